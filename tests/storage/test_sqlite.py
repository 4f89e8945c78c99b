"""URLs, lock files and damaged bytes, which only a store in a file has."""

import os
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest

import fitq
from fitq.storage.store import Store
from tests.examples import JOBS
from tests.storage.refusals import refused


@pytest.mark.parametrize(
    "url",
    [
        "sqlite:///my.db",
        "sqlite:///my.db?timeout=30&check_same_thread=false",
        "sqlite+pysqlite:///my.db?timeout=30",
        "sqlite:///file:my.db?mode=rwc&uri=true",
    ],
)
def test_a_urls_query_is_no_part_of_the_files_name(url, in_empty_folder):
    JOBS["sweep"](name="n", storage=url)
    assert os.listdir() == ["my.db"]
    assert fitq.load("n", "my.db").finished


@pytest.mark.skipif(os.name == "nt", reason="a file's name cannot hold a question mark")
def test_a_file_that_was_named_with_its_query_is_still_found(in_empty_folder):
    JOBS["sweep"](name="n", storage="my.db?timeout=30")
    assert fitq.load("n", "sqlite:///my.db?timeout=30").finished


@pytest.mark.parametrize("url", ["sqlite://", "sqlite:///:memory:", "sqlite:///x?mode=memory"])
def test_a_database_in_memory_is_refused(url, in_empty_folder):
    with refused("storage_bad_url"):
        JOBS["sweep"](storage=url)
    assert not os.listdir()


def test_another_programs_studies_table_is_named(tmp_path):
    with closing(sqlite3.connect(tmp_path / "trials.db")) as theirs:
        theirs.execute("CREATE TABLE studies (study_id, study_name)")
    with refused("storage_foreign_tables", "studies"):
        JOBS["sweep"](storage=tmp_path / "trials.db")


def test_bytes_that_are_not_text_spoil_only_their_study(tmp_path):
    path = tmp_path / "fitq.db"
    for name in ("first", "second"):
        JOBS["sweep"](name=name, storage=path)
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(
            "UPDATE study_user_attributes SET value_json = CAST(x'22ff22' AS TEXT) "
            "WHERE key = 'created' AND study_id = 1"
        )
    with Store(path) as store:
        assert [entry.is_damaged for entry in store.entries()] == [True, False]


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="open files cannot be listed")
def test_a_lock_file_is_closed_before_it_is_removed(tmp_path, monkeypatch):
    unlink, was_open = Path.unlink, []

    def watched(path):
        was_open.append(path in [each.resolve() for each in Path("/proc/self/fd").iterdir()])
        unlink(path)

    with Store(tmp_path / "fitq.db") as store, store.writing("n"):
        monkeypatch.setattr(Path, "unlink", watched)
    assert was_open == [False]
    assert os.listdir(tmp_path) == ["fitq.db"]


def test_a_name_has_one_holder_while_it_passes_from_run_to_run(tmp_path):
    path, holders, most = tmp_path / "fitq.db", [], []
    with Store(path) as store, store.writing("n"):
        pass

    def contend():
        for _ in range(12):
            with Store(path)._database.lock("n") as is_held:
                if is_held:
                    holders.append(1)
                    threading.Event().wait(0.005)
                    most.append(len(holders))
                    holders.pop()

    threads = [threading.Thread(target=contend) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert set(most) == {1}


def test_sqlalchemy_is_not_imported_until_a_store_is_used():
    code = "import sys, fitq.storage.store as s; s.Store('x'); print('sqlalchemy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_ctrl_c_with_rows_unread_leaves_the_file_unlocked(tmp_path):
    path = tmp_path / "fitq.db"
    JOBS["sweep"](storage=path)

    def interrupted(connection):
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        unread = connection.exec_driver_sql("SELECT * FROM trials")
        raise KeyboardInterrupt(unread)

    with Store(path) as store, closing(sqlite3.connect(path, timeout=0)) as other:
        with pytest.raises(KeyboardInterrupt) as interruption:
            store._using(interrupted)
        assert interruption.value.args[0].cursor is not None
        other.execute("BEGIN EXCLUSIVE")
        assert other.in_transaction
