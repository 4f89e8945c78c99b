"""The parts of the app that need no browser."""

import asyncio
import ctypes
import dataclasses
import html
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import psutil
import pytest

import fitq
from fitq.app import uploads
from fitq.app.child import Child
from fitq.app.messages import Column, Files, Reading, Source
from fitq.app.reading_form import CONTROLS, ROW_OPTIONS, ReadingForm, RowRule
from fitq.app.typed import numbers
from fitq.app.wording import LABELS, RULES, in_plain_words, remedies
from fitq.app.work import Work
from fitq.disciplines.registry import DISCIPLINES
from fitq.errors import InputError
from fitq.reading.options import ReadOptions
from tests.app.driving import PATIENCE


def test_every_reading_option_and_every_rule_has_a_control():
    options = {each.name for each in dataclasses.fields(ReadOptions)}
    assert options <= {*CONTROLS, *ROW_OPTIONS, "classes", "covariates"}
    assert options <= LABELS.keys()
    assert RULES.keys() == DISCIPLINES.keys()


def test_the_menus_read_the_call_centre(shared_data):
    chosen = {"arrival": "date", "arrival_clock": "vru_exit", "service": "ser_start"}
    rules = (
        RowRule("removed_if", (("outcome", "HANG"),)),
        RowRule("skip_if", (("outcome", "PHANTOM"),)),
        RowRule("skip_if", (("outcome", "HANG"), ("q_exit", "0:00:00"))),
        RowRule("skip_if", (("outcome", "AGENT"), ("ser_start", "0:00:00"))),
    )
    form = ReadingForm(chosen | {"removal": "q_exit", "missing": "0:00:00"}, ("2", "1", "0"), rules)
    records = fitq.read(shared_data / "call-centre.txt", **form.options())
    assert (len(records), records.served, round(records.mean_wait, 2)) == (14_057, 12_400, 35.59)


@pytest.fixture
def ward(tmp_path):
    """A list whose names and labels hold the signs that options are written with."""
    rows = [
        f"2024-01-{k + 13},{k + 1}:00,2024-02-{k + 13},{k % 2 + 1},{team}"
        for k, team in enumerate(["A & E", "x=y & z=1", "A & E", "Eyes"] * 3)
    ]
    (tmp_path / "ward.csv").write_text("\n".join(["arrival,at,service,priority,team (1=x)", *rows]))
    return Work(str(tmp_path / "fitq.db"), print).read(Source(Files((tmp_path / "ward.csv",))))


@pytest.mark.parametrize(
    ("option", "teams", "rows"),
    [("where", ["A & E"], 6), ("where", ["x=y & z=1", "Eyes"], 6), ("skip_if", ["x=y & z=1"], 9)],
)
def test_a_column_and_a_value_from_the_menus_stay_text(ward, option, teams, rows):
    form = ReadingForm(rules=tuple(RowRule(option, (("team (1=x)", x),)) for x in teams))
    assert len(fitq.read(ward.source.files.paths, **form.options())) == rows


@pytest.mark.parametrize(
    ("suggested", "options"),
    [
        ('`arrival=["arrival", "at"]`', {"arrival": ["arrival", "at"]}),
        ('`service="none"`', {"service": "none"}),
        ('`classes="2,1"`', {"classes": ["2", "1"]}),
        ('`missing="0:00:00"`', {"missing": ["0:00:00"]}),
        ("`no_header=True`", {"no_header": True}),
        ('`removed_if="priority=2"`', {"removed_if": ["priority=2"]}),
        ('`waiting_if="none"`', {"waiting_if": ["none"]}),
        # No menu could show these, so they get no button.
        ('`removed_if="priority=VALUE"`', {}),
        ('`classes="A,B"`', {}),
        ('`removal="absent"`', {}),
        ("`warm_up=3`", {}),
    ],
)
def test_a_remedy_fills_in_the_form(ward, suggested, options):
    [remedy] = remedies(f"Give {suggested}.")
    assert ReadingForm().with_remedy(remedy, ward).options() == options


def test_every_study_of_the_first_format_reopens_and_downloads_without_its_file(tmp_path):
    store = shutil.copy(Path(__file__).parents[1] / "storage/format-1/studies.db", tmp_path)
    work = Work(store, print)
    found = work.studies()
    assert found.store == str(Path(store).resolve())
    jobs = {each.job: each.name for each in found.studies if each.state == "finished"}
    assert jobs.keys() >= {"fit", "tune", "sweep", "sensitivity"}
    for name in jobs.values():
        report = work.reopen(name)
        assert report.title in html.unescape(report.html)
        assert work.export(name, "xlsx").startswith(b"PK")


def test_an_event_log_has_events_in_its_menus():
    columns = (Column("what", "text", ("joined", "seen")), Column("when", "dates", ()))
    menus = ReadingForm({"event": "what"}).menus(Reading(Source(Files(())), (), columns))
    assert list(menus["arrival"]) == ["", "joined", "seen"]
    assert list(menus["event_time"]) == ["", "what", "when"]


@pytest.mark.parametrize(
    ("message", "plain"),
    [
        ("Give `arrival=`.", "Give “Arrival”."),
        ('Give `service="none"`.', "Give “Start of service: Not in this file”."),
        ('Give `arrival=["day", "time"]`.', "Give “Arrival: day, time”."),
        ("Give `no_header=True`.", "Give “The file has no row of headings”."),
        ("Give `slot_time=0.5`.", "Give “slot time: 0.5” (an option outside this app)."),
    ],
)
def test_messages_name_controls(message, plain):
    assert in_plain_words(message) == plain


@pytest.mark.parametrize("text", ["1,5", "-1", "nan", "3 doctors"])
def test_a_number_that_could_be_misread_is_refused(text):
    with pytest.raises(InputError) as refusal:
        numbers(text, "The roster", "roster")
    assert refusal.value.diagnostic.options == ("roster",)


def test_an_upload_keeps_its_name_and_stays_in_its_folder(tmp_path):
    names, given = ["Liste d'attente é.csv", "../up.csv", "..", "é" * 300 + ".csv"], []
    for place, name in enumerate(names):
        (tmp_path / str(place)).touch()
        given.append({"name": name, "datapath": str(tmp_path / str(place))})
    files = uploads.kept(given, tmp_path)
    assert files.names[:3] == (names[0], "_up.csv", "list")
    assert all(path.is_file() and path.parents[1] == tmp_path for path in files.paths)


def test_a_killed_apps_folder_is_deleted_and_a_running_apps_is_not(tmp_path, monkeypatch):
    (tmp_path / "fitq-app-old").mkdir()
    (tmp_path / "fitq-app-old" / "in-use").touch()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with uploads.private_folder() as first:
        tempfile.tempdir = str(tmp_path)
        with uploads.private_folder() as second:
            assert set(tmp_path.iterdir()) == {first, second}
    assert not list(tmp_path.iterdir())


def test_closing_a_windows_console_deletes_the_uploads(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(uploads, "sys", mock.Mock(platform="win32"))
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    monkeypatch.setattr(ctypes, "windll", mock.Mock(), raising=False)
    ctrl_c, closed = 0, 2
    with uploads.private_folder() as folder:
        (folder / "list.csv").touch()
        handler, _ = ctypes.windll.kernel32.SetConsoleCtrlHandler.call_args.args
        handler(ctrl_c)
        assert (folder / "list.csv").exists()
        handler(closed)
        assert not (folder / "list.csv").exists()


def start_a_worker(work):
    worker = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
    work._progress("working", worker.pid, 0)
    time.sleep(100)


def divide(work):
    return 1 / 0


def test_cancelling_ends_the_childs_workers_and_a_new_child_takes_over(tmp_path):
    async def scenario():
        child, steps = Child(tmp_path, None), asyncio.Queue()
        try:
            call = asyncio.create_task(child.call(start_a_worker, steps.put_nowait))
            worker = psutil.Process((await asyncio.wait_for(steps.get(), PATIENCE)).done)
            call.cancel()
            return worker, await child.call(divide)
        finally:
            child.stop()

    worker, fault = asyncio.run(scenario())
    assert not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE
    assert fault.code == "unexpected"


def test_the_server_imports_nothing_heavy():
    code = "import sys, fitq.app.server; print({'numba', 'pandas', 'optuna'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_without_the_extra_it_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "shiny", None)
    assert "fitq[app]" in cli("app", status=2).stderr


def test_a_port_that_is_taken_is_refused(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port}" in cli("app", "--port", port, "--no-browser", status=2).stderr
