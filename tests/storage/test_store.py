"""The same promises, on SQLite and on PostgreSQL."""

import json
import re
import socket
import sqlite3
import sys
import traceback
from wsgiref.util import setup_testing_defaults

import optuna
import pytest
import sqlalchemy

import fitq
from fitq.api.studies import delete, listings
from fitq.storage.store import Store
from fitq.storage.tables import Tables
from tests.examples import CUBE, JOBS, TARGETS, Ishigami, answer, short_list, two_doctors
from tests.storage.refusals import refused


def optuna_url(storage):
    is_url = "://" in storage
    return (
        storage.replace("postgresql", "postgresql+psycopg", 1) if is_url else f"sqlite:///{storage}"
    )


@pytest.mark.parametrize("job", ["fit", "tune", "sweep", "sensitivity"])
def test_a_study_comes_back_whole_and_optuna_opens_it(storage, job):
    ran = JOBS[job](storage=storage)
    assert answer(fitq.load(ran.name, storage)) == answer(ran) == answer(JOBS[job]())
    theirs = optuna.load_study(study_name=ran.name, storage=optuna_url(storage))
    assert len(theirs.trials) == len(ran.trials)
    assert theirs.user_attrs["format_version"] == 1
    assert {"seed", "settings", "versions", "data_hash"} <= theirs.user_attrs.keys()
    if job == "fit":
        assert theirs.best_params == ran.parameters


def test_optuna_sees_the_constraints_and_its_dashboard_serves_the_study(storage):
    from optuna_dashboard import wsgi

    ran = fitq.tune(
        two_doctors(), {"b.2": (0, 1)}, targets=TARGETS, minimize="mean_wait.1", storage=storage
    )
    theirs = optuna.load_study(study_name=ran.name, storage=optuna_url(storage))
    assert theirs.best_value == pytest.approx(ran.value)
    request = {"PATH_INFO": "/api/studies/1"}
    setup_testing_defaults(request)
    page = json.loads(b"".join(wsgi(optuna_url(storage))(request, lambda *_: None)))
    assert len(page["trials"]) == len(ran.trials)
    assert len(page["trials"][0]["constraints"]) == 2


def test_an_interrupted_study_is_marked_and_resumes_without_repeating_itself(storage, monkeypatch):
    def run(**where):
        return fitq.tune(Ishigami(), CUBE, minimize="y", name="n", **where)

    unbroken = run()
    Ishigami.calls.clear()
    monkeypatch.setenv("INTERRUPT_AT", "30")
    with pytest.raises(KeyboardInterrupt):
        run(storage=storage)
    [line] = listings(storage)
    assert (line.state, line.value) == ("unfinished", unbroken.trials["y"][:30].min())
    assert "unfinished" in str(fitq.load("n", storage))

    monkeypatch.delenv("INTERRUPT_AT")
    assert answer(run(storage=storage)) == answer(unbroken)
    assert len(Ishigami.calls) == len(unbroken.trials)
    run(storage=storage)
    assert len(Ishigami.calls) == len(unbroken.trials)


def test_a_name_that_holds_another_job_is_refused(storage):
    first = JOBS["sweep"](name="mine", storage=storage)
    for other in ({"job": "tune"}, {"job": "sweep", "seed": 1}):
        with refused("name_taken"):
            JOBS[other.pop("job")](name="mine", storage=storage, **other)
    assert answer(fitq.load("mine", storage)) == answer(first)


def test_a_second_run_of_a_running_study_is_told_so(storage):
    with Store(storage) as other, other.writing("busy"):
        with refused("study_running"):
            JOBS["sweep"](name="busy", storage=storage)
        assert JOBS["sweep"](name="another", storage=storage).finished
    assert JOBS["sweep"](name="busy", storage=storage).finished


def test_other_peoples_studies_are_left_alone(storage):
    theirs = optuna.create_study(study_name="theirs", storage=optuna_url(storage))
    theirs.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=2)
    JOBS["sweep"](name="ours", storage=storage)
    assert [line.name for line in listings(storage)] == ["ours"]
    for attempt in (
        lambda: JOBS["sweep"](name="theirs", storage=storage),
        lambda: delete("theirs", storage),
    ):
        with refused("foreign_study"):
            attempt()
    delete("ours", storage)
    theirs.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=1)
    assert optuna.get_all_study_names(optuna_url(storage)) == ["theirs"]
    assert [trial.number for trial in theirs.trials] == [0, 1, 2]


def test_a_newer_format_is_refused_and_untouched(storage):
    JOBS["sweep"](name="later", storage=storage)
    theirs = optuna.load_study(study_name="later", storage=optuna_url(storage))
    theirs.set_user_attr("format_version", 2)
    before = theirs.user_attrs
    for attempt in (fitq.load, delete, lambda name, at: JOBS["sweep"](name=name, storage=at)):
        with refused("newer_format"):
            attempt("later", storage)
    assert listings(storage)[0].state == "newer format"
    assert theirs.user_attrs == before


def test_a_store_that_stumbles_is_tried_again(storage, monkeypatch):
    append, stumbles = Tables.append_trials, [1, 2]

    def unreliable(tables, *rest):
        append(tables, *rest)
        if stumbles and stumbles.pop():
            tables.connection.exec_driver_sql("SELECT nothing_of_the_kind")

    monkeypatch.setattr(Tables, "append_trials", unreliable)
    monkeypatch.setattr("fitq.storage.store.RETRY_PAUSES", (0, 0))
    ran = JOBS["sweep"](storage=storage)
    assert not stumbles
    assert answer(fitq.load(ran.name, storage)) == answer(JOBS["sweep"]())


def run_sql(storage, statement):
    engine = sqlalchemy.create_engine(optuna_url(storage), poolclass=sqlalchemy.NullPool)
    with engine.begin() as connection:
        connection.exec_driver_sql(statement)


DAMAGE = {
    "cut JSON": "UPDATE study_user_attributes SET value_json = '{' WHERE key = 'result' AND FIRST",
    "a null": "UPDATE study_user_attributes SET value_json = NULL WHERE key = 'creator' AND FIRST",
    "a lost row": "DELETE FROM study_user_attributes WHERE key = 'job' AND FIRST",
    "a number": "UPDATE study_user_attributes SET value_json = '3' WHERE key = 'aims' AND FIRST",
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_study_blocks_no_other_and_can_be_deleted(storage, damage):
    for name in ("first", "second"):
        JOBS["sweep"](name=name, storage=storage)
    run_sql(storage, DAMAGE[damage].replace("FIRST", "study_id = 1"))
    assert [line.state for line in listings(storage)] == ["damaged", "finished"]
    assert fitq.load("second", storage).finished
    for attempt in (fitq.load, lambda name, at: JOBS["sweep"](name=name, storage=at)):
        with refused("damaged_study"):
            attempt("first", storage)
    delete("first", storage)
    assert JOBS["sweep"](name="first", storage=storage).finished


@pytest.mark.parametrize("text", ["'{'", "'[]'", "'{}'", "NULL"])
def test_a_damaged_trial_is_reported_and_not_skipped(storage, text):
    JOBS["sweep"](name="n", storage=storage)
    run_sql(storage, f"UPDATE trial_user_attributes SET value_json = {text} WHERE trial_id = 2")
    with refused("damaged_study"):
        fitq.load("n", storage)


def test_a_study_is_never_created_into_another(storage):
    JOBS["sweep"](name="n", storage=storage)
    with Store(storage) as store, refused("name_taken"):
        store.create("n", {"job_hash": "another"}, {"aim": 1})


def test_names_stay_text(storage):
    name = "x'; DROP TABLE studies; -- 100% ? %s"
    JOBS["sweep"](name=name, storage=storage)
    assert fitq.load(name, storage).name == name


def test_the_store_holds_no_patients_row_and_checks_the_file_again(tmp_path):
    path, storage = tmp_path / "list.csv", tmp_path / "fitq.db"
    table = short_list().to_frame().assign(patient=lambda t: [f"NHS{n:06}" for n in t.index])
    table.to_csv(path, index=False)
    ran = fitq.fit(path, trials=5, replicates=2, name="n", storage=storage)
    assert b"NHS0" not in storage.read_bytes()
    # The day on which the list starts is kept, for the time axis of its history.
    assert set(re.findall(rb"2024-\d\d-\d\d", storage.read_bytes())) <= {b"2024-01-01"}
    assert dict(fitq.load("n", storage).model.metrics()) == dict(ran.model.metrics())

    moved = path.rename(tmp_path / "moved.csv")
    with pytest.raises(fitq.InputError, match="has moved"):
        _ = fitq.load("n", storage).model
    assert fitq.load("n", storage, data=moved).model.parameters == ran.model.parameters
    table[1:].to_csv(path, index=False)
    with pytest.raises(fitq.InputError, match="has changed"):
        _ = fitq.load("n", storage).model
    assert fitq.load("n", storage).parameters == ran.parameters


def test_files_that_cannot_be_stores_are_refused_and_unharmed(tmp_path):
    text, foreign, damaged = (tmp_path / name for name in ("notes.txt", "other.db", "damaged.db"))
    text.write_text("Minutes of the meeting\n" * 20)
    sqlite3.connect(foreign).execute("CREATE TABLE recipes (name)")
    JOBS["sweep"](storage=damaged)
    damaged.write_bytes(damaged.read_bytes()[:-20_000])
    faults = {text: "not_a_database", foreign: "foreign_tables", damaged: "damaged"}
    for path, code in faults.items():
        before = path.read_bytes()
        with refused(f"storage_{code}"):
            JOBS["tune"](storage=path)
        assert path.read_bytes() == before
    with refused("storage_not_writable"):
        JOBS["tune"](storage=text / "fitq.db")


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://ann:hunter2@{}/db",
        "postgresql://ann:hunter2%40x@{}/db",
        "postgresql://ann:x@hunter2@{}/db",
        "postgresql://ann:x/hunter2@{}/db",
        "postgresql://ann:hunter2%zz@{}/db",
        "postgresql://ann@{}/db?password=hunter2",
        "mysql://ann:hunter2@{}/db",
        "postgresql:/ann:hunter2@{}/db",
    ],
)
def test_no_error_shows_a_password(url):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(fitq.StorageError) as refusal:
            JOBS["sweep"](storage=url.format(f"127.0.0.1:{unused.getsockname()[1]}"))
    assert "hunter2" not in "".join(traceback.format_exception(refusal.value))


def test_no_study_or_message_holds_the_password(storage, cli):
    password = storage.partition("@")[0].rpartition(":")[2]
    if "@" not in storage:
        pytest.skip("a file has no password")
    cli("examples", ".")
    done = cli(
        "run", "studies/best-order.toml", "--storage", storage, "--json", "--report", "r.html"
    )
    with open("r.html") as page:
        assert password not in done.output + cli("list", "--storage", storage).output + page.read()


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with refused("missing_extra"):
        fitq.load("n", "postgresql://127.0.0.1/db")
