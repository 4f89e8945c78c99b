"""Schemas, privileges and encodings, on the real server that FITQ_TEST_POSTGRES names."""

import os
import uuid
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

import fitq
from fitq.api.studies import delete, listings
from fitq.storage.store import Store
from tests.examples import JOBS, answer, two_doctors
from tests.storage.refusals import refused

SERVER = os.environ.get("FITQ_TEST_POSTGRES")
pytestmark = pytest.mark.skipif(not SERVER, reason="FITQ_TEST_POSTGRES does not name a server")
GRANT_ALL = """
    GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO {0};
    GRANT USAGE ON ALL SEQUENCES IN SCHEMA public TO {0}
"""


def run_sql(url, statement):
    import psycopg

    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


@pytest.fixture
def new(monkeypatch):
    """Makes databases and users that last for one test."""
    monkeypatch.setattr("fitq.storage.store.RETRY_PAUSES", ())
    with ExitStack() as users, ExitStack() as databases:

        class New:
            def database(self, encoding="UTF8"):
                name = f"fitq_{uuid.uuid4().hex}"
                how = f"ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0"
                run_sql(SERVER, f"CREATE DATABASE {name} {how}")
                databases.callback(run_sql, SERVER, f"DROP DATABASE {name} WITH (FORCE)")
                return urlsplit(SERVER)._replace(path=name).geturl()

            def user(self, url):
                name, password, parts = f"u{uuid.uuid4().hex}", uuid.uuid4().hex, urlsplit(url)
                run_sql(SERVER, f"CREATE ROLE {name} LOGIN PASSWORD '{password}'")
                users.callback(run_sql, SERVER, f"DROP ROLE {name}")
                place = parts.netloc.rpartition("@")[2]
                return name, parts._replace(netloc=f"{name}:{password}@{place}").geturl()

        yield New()


def test_a_user_with_a_schema_of_their_own_shares_the_store_that_their_path_finds(new):
    url = new.database()
    first = JOBS["sweep"](name="taken", storage=url)
    user, theirs = new.user(url)
    run_sql(url, f"CREATE SCHEMA AUTHORIZATION {user}; {GRANT_ALL.format(user)}")

    ran = JOBS["sweep"](name="mine", seed=1, storage=theirs)
    assert answer(fitq.load("mine", theirs)) == answer(fitq.load("mine", url)) == answer(ran)
    with refused("name_taken"):
        JOBS["tune"](name="taken", storage=theirs)
    assert answer(fitq.load("taken", url)) == answer(first)
    delete("mine", theirs)
    assert [line.name for line in listings(theirs)] == ["taken"]


def test_stores_in_two_schemas_keep_their_studies_and_locks_apart(new):
    url = new.database()
    user, theirs = new.user(url)
    run_sql(url, f"CREATE SCHEMA AUTHORIZATION {user}")
    JOBS["sweep"](name="n", storage=theirs)
    with Store(theirs) as store, store.writing("n"):
        JOBS["tune"](name="n", storage=url)
    assert (fitq.load("n", theirs).job, fitq.load("n", url).job) == ("sweep", "tune")


def test_a_missing_privilege_is_named(new):
    url = new.database()
    user, theirs = new.user(url)
    run_sql(url, "REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    with refused("storage_privilege", "schema public"):
        JOBS["sweep"](storage=theirs)
    JOBS["sweep"](name="n", storage=url)
    with refused("storage_privilege", "table"):
        fitq.load("n", theirs)
    run_sql(url, f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {user}")
    assert JOBS["sweep"](name="n", storage=theirs).finished
    with refused("storage_privilege", "table studies"):
        JOBS["tune"](storage=theirs)
    run_sql(url, f"GRANT ALL ON ALL TABLES IN SCHEMA public TO {user}")
    with refused("storage_privilege", "sequence"):
        JOBS["tune"](storage=theirs)
    run_sql(url, "REVOKE USAGE ON SCHEMA public FROM PUBLIC")
    with refused("storage_privilege", "search_path"):
        listings(theirs)
    run_sql(url, f"REVOKE CONNECT ON DATABASE {urlsplit(url).path[1:]} FROM PUBLIC")
    with refused("storage_privilege", "CONNECT"):
        listings(theirs)


def test_a_read_only_database_is_named(new):
    url = new.database()
    JOBS["sweep"](storage=url)
    with refused("storage_read_only"):
        JOBS["tune"](storage=f"{url}?options=-cdefault_transaction_read_only%3Don")


@pytest.mark.parametrize(
    ("table", "definition"),
    [
        ("alembic_version", "AS SELECT '3f2a9c' AS version_num"),
        ("alembic_version", "(version_num text)"),
        ("studies", "(id int, sponsor text)"),
        ("studies", "(study_id serial PRIMARY KEY, study_name text)"),
    ],
)
def test_another_programs_table_is_named_and_left_alone(new, table, definition):
    url = new.database()
    run_sql(url, f"CREATE TABLE {table} {definition}")
    before = run_sql(url, f"TABLE {table}")
    with refused("storage_foreign_tables", f"public.{table}"):
        JOBS["sweep"](storage=url)
    assert run_sql(url, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'") == [(table,)]

    run_sql(url, "CREATE SCHEMA queues")  # as the message advises
    own = f"{url}?options=-csearch_path%3Dqueues"
    assert fitq.load(JOBS["sweep"](storage=own).name, own).finished
    assert run_sql(url, f"TABLE {table}") == before


def test_a_table_that_hides_one_of_the_stores_is_named(new):
    url = new.database()
    JOBS["sweep"](name="n", storage=url)
    run_sql(url, "CREATE SCHEMA mine; CREATE TABLE mine.studies (study_id serial, study_name text)")
    with refused("storage_foreign_tables", "mine.studies"):
        JOBS["tune"](name="n", storage=f"{url}?options=-csearch_path%3Dmine,public")


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "WIN1252"])
def test_a_database_in_another_encoding_works_or_names_it(new, encoding):
    url = new.database(encoding)
    ran = JOBS["sweep"](name="café", storage=url)
    assert answer(fitq.load("café", url)) == answer(ran)
    if encoding == "SQL_ASCII":
        assert fitq.load(JOBS["sweep"](name="łóżka", storage=url).name, url).name == "łóżka"
    else:
        with refused("storage_encoding", "WIN1252"):
            JOBS["sweep"](name="łóżka", storage=url)


def test_a_label_that_is_too_long_is_named(new):
    label = "x" * 600
    with refused("storage_label_too_long"):
        fitq.sweep(
            two_doctors(classes=["a", label]), {f"b.{label}": [0, 1]}, storage=new.database()
        )
