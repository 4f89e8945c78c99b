"""What a store needs from a database.

SQLAlchemy is imported on the first connection, so that a job with no store does not wait for it.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from fitq.diagnostics import option
from fitq.errors import StorageError, listed

if TYPE_CHECKING:
    from sqlalchemy import Connection, Engine

# Other programs have tables named studies or version_info, but none has all of these.
OPTUNA_ONLY = frozenset({"version_info", "study_user_attributes", "trial_params"})
OPTUNA_TABLES = OPTUNA_ONLY | {
    *("alembic_version", "studies", "study_directions", "study_system_attributes", "trials"),
    *("trial_heartbeats", "trial_intermediate_values", "trial_system_attributes"),
    *("trial_user_attributes", "trial_values"),
}


class Database(ABC):
    """One kind of database, at one location."""

    label: str  # safe to show: it holds no password
    errors: tuple[type[Exception], ...]  # the driver's
    begin_writing: str
    begin_reading: str

    @abstractmethod
    def connect(self) -> "Connection":
        """A connection that is in a transaction only once it has been told to begin one."""

    @abstractmethod
    def has_store(self, connection: "Connection") -> bool:
        """Whether Optuna's tables are there."""

    @abstractmethod
    def prepare(self, connection: "Connection") -> None:
        """Have Optuna's tables created if they are missing, safely beside other processes."""

    @abstractmethod
    def lock(self, name: str) -> AbstractContextManager[bool]:
        """Try for a lock on a study's name. It ends with the process, however that ends."""

    @abstractmethod
    def explain(self, error: Exception) -> StorageError:
        """An error that names the cause of one of the driver's, and the remedy."""

    def exists(self) -> bool:
        """Whether connecting would find the database, and not create it."""
        return True

    def foreign(self, tables: Collection[str], remedy: str) -> StorageError:
        """The error for tables that are in the way of Optuna's."""
        return StorageError(
            f"{self.label} has another program's tables ({listed(sorted(tables))}), which are left "
            f"alone: {remedy} with {option('storage')}.",
            code="storage_foreign_tables",
        )


def name_digest(name: str) -> bytes:
    """Eight bytes that stand for a study's name in a lock."""
    return hashlib.sha256(name.encode()).digest()[:8]


def open_connection(dialect: str, connect: Callable[[], Any], **options: bool) -> "Connection":
    """SQLAlchemy is given a way to connect and never the URL, so it cannot log a password."""
    from sqlalchemy import NullPool, create_engine

    return create_engine(dialect, creator=connect, poolclass=NullPool, **options).connect()


def create_tables(dialect: str, connect: Callable[[], Any]) -> "Engine":
    """Have Optuna create its tables and record their version. It never sees the URL either."""
    from optuna.storages import RDBStorage

    engine: Engine = RDBStorage(dialect, engine_kwargs={"creator": connect}).engine
    return engine
