"""A store in one SQLite file."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from fitq.diagnostics import option
from fitq.errors import StorageError
from fitq.storage.database import OPTUNA_ONLY, Database, create_tables, name_digest, open_connection

if TYPE_CHECKING:
    from sqlalchemy import Connection

BUSY_SECONDS = 60
_TIDYING_SECONDS = 2


class _Connection(sqlite3.Connection):
    """Closes its cursors as it closes.

    SQLite keeps a closed connection's locks while it has a statement with unread rows. Ctrl-C can
    leave one in a traceback, and the save that follows would then wait on this process itself.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._cursors: WeakSet[sqlite3.Cursor] = WeakSet()

    def cursor(self, *arguments: Any, **options: Any) -> Any:
        cursor = super().cursor(*arguments, **options)
        self._cursors.add(cursor)
        return cursor

    def close(self) -> None:
        for cursor in list(self._cursors):
            cursor.close()
        self._cursors.clear()
        super().close()


class SQLite(Database):
    """A file, which several processes on one machine can write at once."""

    errors = (sqlite3.Error, OSError)
    begin_writing, begin_reading = "BEGIN IMMEDIATE", "BEGIN"

    def __init__(self, path: Path) -> None:
        self.label, self.path = str(path), path.expanduser().resolve()

    def exists(self) -> bool:
        return self.path.exists()

    def _open(self, timeout: float = BUSY_SECONDS) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self.path, timeout=timeout, isolation_level=None, factory=_Connection
        )
        # Damaged text must spoil only its own study, and not every query that passes over it.
        connection.text_factory = lambda stored: stored.decode(errors="replace")
        return connection

    def connect(self) -> "Connection":
        return open_connection("sqlite://", self._open)

    def _tables(self, connection: "Connection") -> set[str]:
        from sqlalchemy import inspect

        inspector = inspect(connection)
        return {*inspector.get_table_names(), *inspector.get_view_names()}

    def has_store(self, connection: "Connection") -> bool:
        return self._tables(connection) >= OPTUNA_ONLY

    def prepare(self, connection: "Connection") -> None:
        tables = self._tables(connection)
        if tables and not tables >= OPTUNA_ONLY:
            raise self.foreign(tables, "choose another file")
        if connection.exec_driver_sql("PRAGMA quick_check(1)").scalar() != "ok":
            raise sqlite3.DatabaseError("database disk image is malformed")
        if tables:
            return
        # Optuna creates its tables one by one, so they are made in memory and copied all at once.
        with closing(sqlite3.connect(":memory:")) as blank:
            create_tables("sqlite://", lambda: blank)
            script = [line for line in blank.iterdump() if not line.startswith(("BEGIN", "COMMIT"))]
        connection.exec_driver_sql(self.begin_writing)
        for statement in script if not self._tables(connection) else ():
            connection.exec_driver_sql(statement)
        connection.commit()

    @contextmanager
    def lock(self, name: str) -> Iterator[bool]:
        """SQLite's own locking works on every platform, so an empty database serves as the lock.

        If the file were removed while open, Windows would refuse, and elsewhere two runs could each
        lock a file of that name. So it is opened and removed only under the store's write lock.
        """
        path = self.path.with_name(f"{self.path.name}-{name_digest(name).hex()}.lock")
        with self._write_lock(BUSY_SECONDS):
            holder = _hold(path)
        if holder is None:
            yield False
            return
        try:
            yield True
        finally:
            with closing(holder), suppress(*self.errors), self._write_lock(_TIDYING_SECONDS):
                holder.close()
                path.unlink()  # one that is left behind locks nothing

    @contextmanager
    def _write_lock(self, timeout: float) -> Iterator[None]:
        with closing(self._open(timeout)) as connection:
            connection.execute(self.begin_writing)
            yield

    def explain(self, error: Exception) -> StorageError:
        text, elsewhere = str(error), f"choose another file with {option('storage')}"
        if "not a database" in text:
            code, fault = "not_a_database", f"is not a database: {elsewhere}"
        elif "malformed" in text:
            code, fault = "damaged", f"is damaged: restore it from a copy, or {elsewhere}"
        elif "full" in text or "disk I/O" in text:
            code, fault = "full", f"cannot be written ({text}): free some space on its disk"
        elif "locked" in text:
            code, fault = "busy", "is held by another program: close that program"
        elif "no such" in text or "has no column" in text:
            code = "other_layout"
            fault = f"is of another layout ({text}): run `optuna storage upgrade` on it"
        else:
            code = "not_writable"
            fault = (
                f"cannot be written ({text}): give {option('storage')} a file in a folder that "
                "exists and that you can write to"
            )
        return StorageError(f"The store {self.label} {fault}.", code=f"storage_{code}")


def _hold(path: Path) -> sqlite3.Connection | None:
    """A connection that has a file to itself, or None if another has."""
    holder = sqlite3.connect(path, timeout=0.2, isolation_level=None)
    try:
        holder.execute("PRAGMA journal_mode = OFF")
        holder.execute("BEGIN EXCLUSIVE")
    except BaseException as error:
        holder.close()
        if isinstance(error, sqlite3.Error) and error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            return None
        raise
    return holder
