"""A store on a PostgreSQL server.

The store is wherever the user's ``search_path`` first finds Optuna's tables, as it is for Optuna.
If it finds none, they are created in the first schema of that path.
"""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from fitq.errors import StorageError, listed
from fitq.storage.database import (
    OPTUNA_ONLY,
    OPTUNA_TABLES,
    Database,
    create_tables,
    name_digest,
    open_connection,
)

if TYPE_CHECKING:
    from sqlalchemy import Connection

_DIALECT = "postgresql+psycopg://"
_VERSION_TABLE = "alembic_version"
_ELSEWHERE = "choose another database, or an empty schema by ?options=-csearch_path%3DSCHEMA,"
_OTHER_LAYOUT = ("other_layout", "its tables are of another layout", "run `optuna storage upgrade`")
_PRIVILEGE = (
    "privilege",
    "the user lacks a privilege",
    "ask for USAGE on the schema, with CREATE to start a store; or, for a store that exists, "
    "SELECT, INSERT, UPDATE and DELETE on its tables and USAGE on their sequences",
)
# By SQLSTATE: the error's code, the cause and the remedy.
_FAULTS = {
    "42501": _PRIVILEGE,
    "3F000": _PRIVILEGE,
    "42P01": _OTHER_LAYOUT,
    "42703": _OTHER_LAYOUT,
    "25006": ("read_only", "the database is read-only", "connect to one that can be written"),
    "53100": ("full", "the server's disk is full", "free some space on it"),
    "22001": (
        "label_too_long",
        "Optuna's tables hold names of at most 512 characters, and a class, group or parameter "
        "here has a longer one",
        "shorten that label, or use a SQLite file",
    ),
    "22P05": (
        "encoding",
        "the database's encoding cannot hold a character in a name or label",
        "use a database with ENCODING 'UTF8', or change the name or label",
    ),
}


class PostgreSQL(Database):
    """A database on a server, which many machines can share."""

    begin_writing, begin_reading = "BEGIN", "BEGIN ISOLATION LEVEL REPEATABLE READ"

    def __init__(self, address: str) -> None:
        secret = re.search(r"[?&](?:ssl)?password=", address)
        login, _, place = address[: secret.start() if secret else None].rpartition("@")
        user, _, password = login.partition(":")
        if any(mark in login for mark in "@/?#"):
            raise StorageError(
                "The storage URL's password holds @, /, ? or #: write those as %40, %2F, %3F and "
                "%23, or put the password in PGPASSWORD.",
                code="storage_bad_url",
            )
        self.label = f"postgresql://{user}{'@' if user else ''}{place.partition('?')[0]}"
        self._url = f"postgresql://{address}"
        secrets = [password, *re.findall(r"password=([^&]*)", address)]
        self._secrets = [form for each in secrets if each for form in (each, unquote(each))]
        try:
            import psycopg
        except ImportError:
            raise StorageError(
                "PostgreSQL needs psycopg, which is not installed: install fitq with its postgres "
                'extra, as in pip install ".[postgres]".',
                code="missing_extra",
            ) from None
        self._psycopg = psycopg
        self.errors = (psycopg.Error,)

    def _open(self, autocommit: bool = True) -> Any:
        # Without client_encoding, a SQL_ASCII database would give bytes in place of text.
        return self._psycopg.connect(
            self._url, autocommit=autocommit, connect_timeout=5, client_encoding="utf8"
        )

    def connect(self) -> "Connection":
        return open_connection(_DIALECT, self._open, use_native_hstore=False)

    def _schemas(self, connection: "Connection") -> dict[str, str]:
        """The schema in which the search path finds each name that Optuna gives a table."""
        from sqlalchemy import column, func, select, table

        relations = table("pg_class", *map(column, ("oid", "relname", "relnamespace")))
        schemas = table("pg_namespace", column("oid"), column("nspname"))
        query = select(relations.c.relname, schemas.c.nspname).where(
            relations.c.relnamespace == schemas.c.oid,
            relations.c.relname.in_(sorted(OPTUNA_TABLES)),
            func.pg_table_is_visible(relations.c.oid),
        )
        found = {row[0]: row[1] for row in connection.execute(query)}
        if not found and connection.scalar(select(func.current_schema())) is None:
            raise self._refusal(*_PRIVILEGE, "it can use no schema on its search_path")
        if found.keys() >= OPTUNA_ONLY:
            home = found["trial_params"]
            hiding = [f"{x}.{name}" for name, x in found.items() if x != home]
            if hiding := [name for name in hiding if not name.endswith(_VERSION_TABLE)]:
                raise StorageError(
                    f"In {self.label}, another program's {listed(sorted(hiding))} comes before "
                    f"the store's own table in the schema {home}: put {home} first in the "
                    f"search_path, as by adding ?options=-csearch_path%3D{home} to the URL.",
                    code="storage_foreign_tables",
                )
        return found

    def has_store(self, connection: "Connection") -> bool:
        return self._schemas(connection).keys() >= OPTUNA_ONLY

    def prepare(self, connection: "Connection") -> None:
        from sqlalchemy import column, func, select, table

        connection.execute(select(func.pg_advisory_lock(_lock_key(""))))
        found = self._schemas(connection)
        if found and not found.keys() >= OPTUNA_ONLY:
            raise self.foreign([f"{schema}.{name}" for name, schema in found.items()], _ELSEWHERE)
        # Optuna records its version last, so a store without one was cut short as it was made.
        version = select(table(_VERSION_TABLE, column("version_num")))
        if _VERSION_TABLE not in found or (
            found[_VERSION_TABLE] == found["trial_params"] and connection.scalar(version) is None
        ):
            create_tables(_DIALECT, lambda: self._open(autocommit=False)).dispose()
        connection.execute(select(func.pg_advisory_unlock(_lock_key(""))))

    @contextmanager
    def lock(self, name: str) -> Iterator[bool]:
        with closing(self._open()) as holder:
            # A lock covers the whole database, in which each schema may have a store of its own.
            place = "SELECT relnamespace::regnamespace::text FROM pg_class WHERE oid = %s::regclass"
            [schema] = holder.execute(place, ["studies"]).fetchone()
            key = _lock_key(name if schema == "public" else f"{schema}\n{name}")
            holder.execute("SET lock_timeout = '1s'")  # a killed run's session takes time to end
            try:
                holder.execute("SELECT pg_advisory_lock(%s)", [key])
            except self._psycopg.errors.LockNotAvailable:
                yield False
            else:
                yield True

    def explain(self, error: Exception) -> StorageError:
        text = (str(error).strip().splitlines() or [type(error).__name__])[0]
        for secret in self._secrets:
            text = text.replace(secret, "***")
        state = error.sqlstate if isinstance(error, self._psycopg.Error) else None
        if state in _FAULTS:
            return self._refusal(*_FAULTS[state], text)
        if "permission denied" in text:  # a refused connection has no SQLSTATE
            remedy = "ask for CONNECT on the database"
            return self._refusal("privilege", "the user lacks a privilege", remedy, text)
        if "NUL" in text:
            return self._refusal("encoding", "a name or label holds a zero byte", "remove it", text)
        return StorageError(
            f"Cannot use the store {self.label} ({text}): check that the server is running, and "
            "the URL's host, port, database, user and password.",
            code="storage_unreachable",
        )

    def _refusal(self, code: str, cause: str, remedy: str, detail: str) -> StorageError:
        return StorageError(
            f"Cannot use the store {self.label}, because {cause} ({detail}): {remedy}.",
            code=f"storage_{code}",
        )


def _lock_key(name: str) -> int:
    return int.from_bytes(name_digest(f"fitq {name}"), signed=True)
