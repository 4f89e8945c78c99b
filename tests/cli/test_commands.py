import csv
import html
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import openpyxl
import pytest

import fitq
from fitq.api.studies import listings
from tests.examples import Ishigami, short_list

QUICK = ("--trials", 20, "--replicates", 3)


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture
def waiting_list(in_empty_folder):
    short_list().to_frame()[["arrival", "service"]].to_csv("list.csv", index=False)
    return "list.csv"


def test_describe_gives_the_endoscopy_figures(cli, shared_data):
    text = cli("describe", shared_data / "endoscopy.csv").stdout
    for figure in ("169 served", "24.994 days", "-79.5 to 14", "15.808", "51.091", "TCI_DATE"):
        assert figure in text


def test_the_reading_options_reach_the_reader(cli, shared_data):
    options = """--arrival date --arrival vru_exit --service date --service ser_start
        --missing 0:00:00 --where outcome=AGENT --priority priority --classes 2,1,0 --json"""
    found = strict(cli("describe", shared_data / "call-centre.txt", *options.split()).stdout)
    assert (found["served"], round(found["mean_wait"], 2)) == (12_400, 35.59)
    assert found["time_unit"] == "seconds"


def test_a_fit_is_stored_found_again_shown_and_deleted(cli, waiting_list):
    fitted = strict(cli("fit", waiting_list, *QUICK, "--json").stdout)
    assert {"name", "job", "parameters", "value", "warnings", "intervals", "time_unit"} <= set(
        fitted
    )
    name = fitted["name"]
    assert re.fullmatch("list-switching-[0-9a-f]{8}", name)
    assert "drops in priority about once every" in cli("fit", waiting_list, *QUICK).stdout
    assert [each["name"] for each in strict(cli("list", "--json").stdout)["studies"]] == [name]
    assert strict(cli("show", name, "--json").stdout) == fitted
    assert "did you mean" in cli("show", name[:-1], status=2).stderr

    for answer in ("n\n", ""):
        cli("delete", name, typed=answer, status=2)
    assert name in cli("list").stdout
    cli("delete", name, typed="y\n")
    assert "no studies" in cli("list").stdout
    assert sorted(os.listdir()) == ["fitq.db", "list.csv"]


def test_the_command_in_a_report_repeats_the_study(cli, waiting_list):
    options = "--fix theta.2.1=0.2 --vary theta.1.2=0.01:1 --no-intervals --warm-up 5 --seed 3"
    cli("fit", waiting_list, *QUICK, *options.split(), "--time-unit", "weeks", "--report", "r.html")
    command = html.unescape(re.search("<pre>(.*)</pre>", Path("r.html").read_text())[1])
    cli(*shlex.split(command)[1:])
    assert len(listings("fitq.db")) == 1


def test_the_environment_names_the_store(cli, waiting_list, monkeypatch):
    monkeypatch.setenv("FITQ_STORAGE", "elsewhere.db")
    cli("fit", waiting_list, "--model", "fcfs", "--name", "n")
    assert fitq.load("n", "elsewhere.db").finished
    assert not Path("fitq.db").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("fit absent.csv", "absent.csv"),
        ("fit list.csv --arrival arival", "did you mean 'arrival'"),
        ("fit unserved.csv --arrival arrival --service service", "None of the"),
        ("fit few.csv", "too few to fit"),
        ("fit list.csv --fix theta.1.2=-1", "theta.1.2 is -1"),
        ("fit list.csv --fix theta.1.2", "NAME=VALUE"),
        ("fit list.csv --vary theta.1.2=1", "LOW:HIGH"),
        ("fit list.csv --storage absent/fitq.db", "cannot be written"),
        ("fit list.csv --storage list.csv", "not a database"),
        ("fit list.csv --report absent/page.html", "Cannot write"),
        ("fit list.csv --report list.csv", "is an input"),
        ("run absent.toml", "Cannot read"),
        ("show anything", "holds none"),
        ("generate list.csv", "already exists"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_stores_nothing(cli, waiting_list, words, cause):
    table = short_list().to_frame()[["arrival", "service"]]
    table.assign(service=None).to_csv("unserved.csv", index=False)
    table[:8].to_csv("few.csv", index=False)
    done = cli(*words.split(), status=2)
    assert cause in done.stderr
    assert (done.stdout, len(done.stderr.splitlines())) == ("", 1)
    assert not Path("fitq.db").exists()


def test_no_feasible_point_is_a_result(cli):
    cli("examples", ".")
    found = strict(cli("run", "studies/ctas-two-doctors.toml", "--set", "b.2=.5", "--json").stdout)
    assert (found["feasible"], found["parameters"]) == (False, {"b.2": 0.5})


def test_examples_leaves_a_changed_file_alone(cli):
    cli("examples", "here")
    Path("here/objectives/ctas.toml").write_text("mine")
    assert "left as it is" in cli("examples", "here").stderr
    assert Path("here/objectives/ctas.toml").read_text() == "mine"


def test_exported_text_stays_text_and_numbers_stay_numbers(cli):
    texts = ["=1+1", "+1", "-1", "@SUM(A1)"]
    vary = {"x1": texts, "x2": [-2.5]}
    fitq.sweep(Labelled(), vary, name="=n", storage="fitq.db")
    for ending in ("csv", "xlsx", "json"):
        cli("export", "=n", "-o", f"out.{ending}")
    with open("out.csv") as file:
        assert [row[:2] for row in csv.reader(file)][1:] == [[f"'{text}", "-2.5"] for text in texts]
    book = openpyxl.load_workbook("out.xlsx")
    assert [(c.value, c.data_type) for c in book["answer"]["A"][1:]] == [
        (text, "s") for text in texts
    ]
    assert book["answer"]["B2"].value == -2.5
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    assert [row["x1"] for row in strict(Path("out.json").read_text())["table"]] == texts
    assert "end it in" in cli("export", "=n", "-o", "out.pdf", status=2).stderr


class Labelled(Ishigami):
    def metrics(self):
        return {"y": 1.0}


def test_a_files_text_cannot_drive_the_terminal(cli):
    table = short_list().to_frame()[["arrival", "service"]]
    table.assign(site=["[bold]\x1b[2Jx"] * 150 + ["=SUM(A1)"] * 150).to_csv("list.csv", index=False)
    done = cli("fit", "list.csv", "--by", "site", "--model", "fcfs")
    assert "\x1b" not in done.output
    assert "=SUM(A1)" in done.stdout
    assert r"[bold]\x1b[2Jx" in done.stdout


def test_help_loads_nothing_heavy():
    script = "import sys, fitq.cli.main; print({'numpy', 'pandas', 'optuna'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_page_is_written_though_the_pipe_is_closed(waiting_list):
    command = [sys.executable, "-m", "fitq", "fit", waiting_list, "--model", "fcfs"]
    reader, writer = os.pipe()
    os.close(reader)
    subprocess.run([*command, "--report", "page.html"], stdout=writer, check=False, timeout=120)
    os.close(writer)
    assert "To repeat this study" in Path("page.html").read_text()


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_says_how_to_continue(waiting_list):
    with subprocess.Popen(
        [
            sys.executable,
            "-m",
            "fitq",
            "fit",
            waiting_list,
            "--optimizer",
            "random",
            "--trials",
            "9999",
        ],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as running:
        while running.poll() is None and not any(line.value for line in listings("fitq.db")):
            time.sleep(0.1)
        running.send_signal(signal.SIGINT)
        message = running.stderr.read()
    assert running.returncode == 130
    assert "run the same command again" in message
    assert "Traceback" not in message


@pytest.mark.parametrize(
    ("command", "flag"), [("fit", "--slot-time"), ("fit", "--workers"), ("generate", "--per-day")]
)
def test_a_refused_value_is_named_by_its_flag(cli, waiting_list, command, flag):
    file = waiting_list if command == "fit" else "new.csv"
    assert cli(command, file, flag, -3, status=2).stderr.startswith(f"Error: {flag} is -3")
