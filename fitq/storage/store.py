"""Studies in Optuna's relational storage. Other people's studies there are left alone."""

import json
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from fitq.errors import InputError, StorageError, unknown
from fitq.search.space import Space
from fitq.search.trial import Trial
from fitq.storage import rows
from fitq.storage.databases import open_database
from fitq.storage.rows import Sql

Result = TypeVar("Result")

FORMAT_VERSION = 1
STORAGE_VARIABLE = "FITQ_STORAGE"
RETRY_PAUSES = (0.2, 0.8, 2.0)  # seconds


@dataclass(frozen=True)
class Entry:
    """A stored study's id, name and attributes."""

    study: int
    name: str
    attributes: dict[str, Any]

    @property
    def is_ours(self) -> bool:
        return self.attributes.get("creator") == "fitq"

    @property
    def is_readable(self) -> bool:
        return self.attributes.get("format_version") in range(1, FORMAT_VERSION + 1)


def usual_storage() -> str:
    return os.environ.get(STORAGE_VARIABLE) or "fitq.db"


class Store:
    """Every write is one transaction, so a run that dies leaves whole trials and whole studies."""

    def __init__(self, location: "str | os.PathLike[str]") -> None:
        if not isinstance(location, str | os.PathLike):
            raise InputError("storage is not a path or a URL: give one, such as 'fitq.db'.")
        self._database = open_database(location)
        self.label = self._database.label
        self._connection: Any = None
        self._pauses: Sequence[float] = ()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._disconnect()

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with suppress(*self._database.errors):
                connection.close()

    def _using(self, work: Callable[[Any], Result]) -> Result:
        for pause in (*self._pauses, None):
            try:
                self._connection = self._connection or self._database.connect()
                return work(self._connection)
            except BaseException as error:
                self._disconnect()  # which rolls back
                if not isinstance(error, self._database.errors):
                    raise
                failure = self._database.explain(error)
            if pause is not None:
                time.sleep(pause)
        raise failure  # outside the handler, so that no traceback carries the driver's own message

    def _transaction(self, work: Callable[[Sql], Result], *, writes: bool) -> Result:
        def within(connection: Any) -> Result:
            database = self._database
            connection.execute(database.begin_writing if writes else database.begin_reading)
            result = work(Sql(connection, database.placeholder))
            connection.execute("COMMIT")
            return result

        return self._using(within)

    def _entries(self, condition: str, *values: Any) -> list[Entry]:
        if not self._database.exists():
            return []
        if "study_user_attributes" not in self._using(self._database.tables):
            return []
        query = f"""
            SELECT study_id, study_name, "key", value_json
            FROM studies LEFT JOIN study_user_attributes USING (study_id)
            WHERE {condition} ORDER BY study_id
        """
        found: dict[int, Entry] = {}
        for study, name, key, value in self._transaction(
            lambda sql: sql.run(query, *values).fetchall(), writes=False
        ):
            entry = found.setdefault(study, Entry(study, name, {}))
            if key is not None:
                entry.attributes[key] = self._parsed(lambda: json.loads(value))  # noqa: B023
        return list(found.values())

    def _parsed(self, parse: Callable[[], Result]) -> Result:
        try:
            return parse()
        except (json.JSONDecodeError, UnicodeDecodeError):
            raise StorageError(
                f"The store {self.label} is damaged: restore it from a copy."
            ) from None

    def entries(self) -> list[Entry]:
        """Our studies, oldest first, without those that are parts of another."""
        whole = """study_id NOT IN
            (SELECT study_id FROM study_user_attributes WHERE "key" = 'part_of')"""
        return [entry for entry in self._entries(whole) if entry.is_ours]

    def find(self, name: str) -> Entry | None:
        """The study of a name, if there is one. It is refused unless this fitq can read it."""
        for entry in self._entries("study_name = ?", name):
            if not entry.is_ours:
                raise InputError(
                    f"{name!r} in {self.label} is an Optuna study that fitq did not make, and is "
                    "left alone: choose another name."
                )
            if not entry.is_readable:
                version = entry.attributes.get("format_version")
                raise StorageError(
                    f"The study {name!r} has format version {version}, and this fitq reads up to "
                    f"{FORMAT_VERSION}: upgrade fitq to open it."
                )
            return entry
        return None

    def require(self, name: str) -> Entry:
        entry = self.find(name)
        if entry is not None:
            return entry
        if names := [each.name for each in self.entries()]:
            raise unknown("study", name, names)
        raise InputError(
            f"There is no study {name!r}, as {self.label} holds none: check --storage."
        )

    def trials(self, study: int) -> list[dict[str, Any]]:
        return self._parsed(
            lambda: self._transaction(lambda sql: rows.read_trials(sql, study), writes=False)
        )

    @contextmanager
    def writing(self, name: str) -> Iterator[None]:
        """Make the store ready, and hold a study's name against other runs."""
        self._using(self._database.prepare)
        with ExitStack() as held:
            if not self._using(lambda _: held.enter_context(self._database.lock(name))):
                raise StorageError(
                    f"The study {name!r} is running now in another process: wait for it to "
                    "finish, or choose another name."
                )
            self._transaction(lambda sql: sql.run("DELETE FROM studies WHERE 1 = 0"), writes=True)
            self._pauses = RETRY_PAUSES  # from here on, giving up would cost work
            yield

    def create(self, name: str, attributes: Mapping[str, Any], signs: Mapping[str, int]) -> int:
        def work(sql: Sql) -> int:
            query = "SELECT study_id FROM studies WHERE study_name = ?"
            if known := sql.run(query, name).fetchall():  # a retry, after a commit that was unsure
                return int(known[0][0])
            sql.insert("studies", "study_name", [(name,)])
            [(study,)] = sql.run(query, name).fetchall()
            directions = ["MINIMIZE" if sign > 0 else "MAXIMIZE" for sign in signs.values()]
            sql.insert(
                "study_directions",
                "study_id, objective, direction",
                [(study, *pair) for pair in enumerate(directions)],
            )
            names = (study, "study:metric_names", json.dumps(list(signs)))
            sql.insert("study_system_attributes", 'study_id, "key", value_json', [names])
            _set(sql, study, {"creator": "fitq", "format_version": FORMAT_VERSION, **attributes})
            return int(study)

        return self._transaction(work, writes=True)

    def update(self, study: int, attributes: Mapping[str, Any]) -> None:
        self._transaction(lambda sql: _set(sql, study, attributes), writes=True)

    def append(
        self, study: int, trials: Sequence[Trial], space: Space, signs: Mapping[str, int]
    ) -> None:
        self._transaction(
            lambda sql: rows.append_trials(sql, study, trials, space, list(signs.values())),
            writes=True,
        )

    def delete(self, entry: Entry) -> None:
        """Remove a study and its parts."""

        def work(sql: Sql) -> None:
            query = """SELECT study_id FROM study_user_attributes
                WHERE "key" = 'part_of' AND value_json = ?"""
            parts = [row[0] for row in sql.run(query, json.dumps(entry.name)).fetchall()]
            for study in (*parts, entry.study):
                its_trials = "SELECT trial_id FROM trials WHERE study_id = ?"
                for table in rows.TRIAL_TABLES:
                    sql.run(f"DELETE FROM {table} WHERE trial_id IN ({its_trials})", study)
                for table in _STUDY_TABLES:
                    sql.run(f"DELETE FROM {table} WHERE study_id = ?", study)

        self._transaction(work, writes=True)


_STUDY_TABLES = (
    "trials",
    "study_user_attributes",
    "study_system_attributes",
    "study_directions",
    "studies",
)


def _set(sql: Sql, study: int, attributes: Mapping[str, Any]) -> None:
    statement = """
        INSERT INTO study_user_attributes (study_id, "key", value_json) VALUES (?, ?, ?)
        ON CONFLICT (study_id, "key") DO UPDATE SET value_json = excluded.value_json
    """
    for key, value in attributes.items():
        sql.run(statement, study, key, json.dumps(value, allow_nan=False))
