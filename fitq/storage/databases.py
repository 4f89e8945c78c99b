"""The two databases that can hold a store, behind one small interface."""

import hashlib
import os
import re
import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from fitq.errors import StorageError

BUSY_SECONDS = 60


class Database(ABC):
    label: str  # safe to show: it holds no password
    errors: tuple[type[Exception], ...]
    placeholder: str
    begin_writing: str
    begin_reading: str

    @abstractmethod
    def connect(self) -> Any:
        """A DB-API connection that commits only when told to."""

    @abstractmethod
    def tables(self, connection: Any) -> set[str]: ...

    @abstractmethod
    def prepare(self, connection: Any) -> None:
        """Have Optuna's tables created if they are missing, safely beside other processes."""

    @abstractmethod
    def lock(self, name: str) -> AbstractContextManager[bool]:
        """Try for a lock on a study's name. It ends with the process, however that ends."""

    @abstractmethod
    def explain(self, error: Exception) -> StorageError:
        """An error that names the cause and the remedy."""

    def exists(self) -> bool:
        return True


def open_database(location: "str | os.PathLike[str]") -> Database:
    text = os.fspath(location)
    scheme, is_url, rest = text.partition("://")
    if not is_url:
        if re.search(r"password\s*=|^postgres\w*:", text):
            raise StorageError("The storage is not a URL: write postgresql://USER@HOST/DATABASE.")
        return SQLite(Path(text))
    if scheme == "sqlite":
        return SQLite(Path(rest.removeprefix("/")))
    if scheme.split("+")[0] in ("postgresql", "postgres"):
        return PostgreSQL(rest)
    raise StorageError(
        f"fitq cannot store studies in {scheme.split(':')[0]!r}: give a file's path, or a "
        "postgresql:// URL."
    )


def _digest(name: str) -> bytes:
    return hashlib.sha256(name.encode()).digest()[:8]


class SQLite(Database):
    errors = (sqlite3.Error, OSError)
    placeholder, begin_writing, begin_reading = "?", "BEGIN IMMEDIATE", "BEGIN"

    def __init__(self, path: Path) -> None:
        self.label, self.path = str(path), path.expanduser().resolve()

    def exists(self) -> bool:
        return self.path.exists()

    def connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self.path, timeout=BUSY_SECONDS, isolation_level=None)

    def tables(self, connection: Any) -> set[str]:
        return {row[0] for row in connection.execute("SELECT name FROM sqlite_master")}

    def prepare(self, connection: Any) -> None:
        tables = self.tables(connection)
        if tables and not tables & {"studies", "version_info"}:
            raise StorageError(
                f"{self.label} is another program's database: choose another file with --storage."
            )
        if connection.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
            raise sqlite3.DatabaseError("database disk image is malformed")
        if tables:
            return
        # Optuna creates its tables one by one, so they are made in memory and copied all at once.
        with closing(sqlite3.connect(":memory:")) as blank:
            _create_tables("sqlite://", lambda: blank)
            script = [line for line in blank.iterdump() if not line.startswith(("BEGIN", "COMMIT"))]
        connection.execute(self.begin_writing)
        for statement in script if not self.tables(connection) else ():
            connection.execute(statement)
        connection.execute("COMMIT")

    @contextmanager
    def lock(self, name: str) -> Iterator[bool]:
        # SQLite's own locking works on every platform, so an empty database serves as the lock.
        path = self.path.with_name(f"{self.path.name}-{_digest(name).hex()}.lock")
        with closing(sqlite3.connect(path, timeout=0.2, isolation_level=None)) as holder:
            try:
                holder.execute("PRAGMA journal_mode = OFF")
                holder.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                    raise
                yield False
                return
            try:
                yield True
            finally:
                with suppress(OSError):  # Windows cannot remove an open file, and it is harmless
                    path.unlink()

    def explain(self, error: Exception) -> StorageError:
        text = str(error)
        if "not a database" in text:
            cause, remedy = "is not a database", "choose another file with --storage"
        elif "malformed" in text:
            cause, remedy = "is damaged", "restore it from a copy, or choose another with --storage"
        elif "full" in text or "disk I/O" in text:
            cause, remedy = f"cannot be written ({text})", "free some space on its disk"
        elif "locked" in text:
            cause, remedy = "is held by another program", "close that program"
        elif "no such" in text or "has no column" in text:
            cause, remedy = f"is of another layout ({text})", "run `optuna storage upgrade` on it"
        else:
            cause = f"cannot be written ({text})"
            remedy = "give --storage a file in a folder that exists and that you can write to"
        return StorageError(f"The store {self.label} {cause}: {remedy}.")


class PostgreSQL(Database):
    placeholder = "%s"
    begin_writing, begin_reading = "BEGIN", "BEGIN ISOLATION LEVEL REPEATABLE READ"

    def __init__(self, address: str) -> None:
        secret = re.search(r"[?&](?:ssl)?password=", address)
        login, _, place = address[: secret.start() if secret else None].rpartition("@")
        user, _, password = login.partition(":")
        if any(mark in login for mark in "@/?#"):
            raise StorageError(
                "The storage URL's password holds @, /, ? or #: write those as %40, %2F, %3F and "
                "%23, or put the password in PGPASSWORD."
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
                "extra, as in pip install '.[postgres]'."
            ) from None
        self._psycopg = psycopg
        self.errors = (psycopg.Error,)

    def connect(self, autocommit: bool = True) -> Any:
        return self._psycopg.connect(self._url, autocommit=autocommit, connect_timeout=5)

    def tables(self, connection: Any) -> set[str]:
        query = "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()"
        return {row[0] for row in connection.execute(query)}

    def prepare(self, connection: Any) -> None:
        connection.execute("SELECT pg_advisory_lock(%s)", [self._key("")])
        is_stamped = "alembic_version" in self.tables(connection) and (
            connection.execute("SELECT 1 FROM alembic_version").fetchone()
        )
        if not is_stamped:
            from sqlalchemy.exc import DBAPIError

            try:
                _create_tables("postgresql+psycopg://", lambda: self.connect(False)).dispose()
            except DBAPIError as error:
                raise self.explain(Exception(error.orig)) from None
        connection.execute("SELECT pg_advisory_unlock(%s)", [self._key("")])

    @staticmethod
    def _key(name: str) -> int:
        return int.from_bytes(_digest(f"fitq {name}"), signed=True)

    @contextmanager
    def lock(self, name: str) -> Iterator[bool]:
        with closing(self.connect()) as holder:
            holder.execute(
                "SET lock_timeout = '1s'"
            )  # a killed run's session takes a moment to end
            try:
                holder.execute("SELECT pg_advisory_lock(%s)", [self._key(name)])
            except self._psycopg.errors.LockNotAvailable:
                yield False
            else:
                yield True

    def explain(self, error: Exception) -> StorageError:
        text = (str(error).strip().splitlines() or [type(error).__name__])[0]
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return StorageError(
            f"Cannot use the store {self.label} ({text}): check that the server is running, and "
            "the URL's host, port, database, user and password."
        )


def _create_tables(dialect: str, connect: Any) -> Any:
    """Optuna is given a way to connect and never the URL, so it cannot log a password."""
    from optuna.storages import RDBStorage

    return RDBStorage(dialect, engine_kwargs={"creator": connect}).engine
