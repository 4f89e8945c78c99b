"""The shape of a study file, and where in one a mistake lies."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from fitq.errors import InputError, unknown

Names = str | list[str]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Top(Table):
    description: str = ""
    name: str | None = None
    seed: int = 0
    model: dict[str, Any] | None = None
    data: dict[str, Any] | None = None
    fit: dict[str, Any] | None = None
    tune: dict[str, Any] | None = None
    sweep: dict[str, Any] | None = None
    sensitivity: dict[str, Any] | None = None


class Data(Table):
    file: str
    arrival: Names | None = None
    service: Names | None = None
    wait: str | None = None
    priority: str | None = None
    classes: str | list[str | int] | None = None
    removal: Names | None = None
    removed_if: Names | dict[str, Any] | None = None
    where: Names | dict[str, Any] | None = None
    missing: Names | None = None
    date_order: str | None = None
    time_unit: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    id: str | None = None


class Fit(Table):
    model: str = "switching"
    vary: dict[str, Any] | list[str] | None = None
    fixed: dict[str, Any] | None = None
    warm_up: float | str = 0.0
    slot_time: float | str = 1.0
    keep_stale: bool = False
    intervals: bool = True
    method: str = "replay"
    service_rate: float | list[float] | None = None
    servers: int | None = None
    optimizer: str = "auto"
    trials: int | None = None
    replicates: int | None = None
    by: str | None = None


class Tune(Table):
    vary: dict[str, Any]
    targets: Any = None
    minimize: Any = None
    maximize: Any = None
    optimizer: str = "auto"
    trials: int | None = None


class Sweep(Table):
    vary: dict[str, Any]
    metrics: Any = None
    targets: Any = None
    tune: dict[str, Any] | None = None


class Sensitivity(Table):
    vary: dict[str, Any] | list[str]
    metric: Any
    method: str = "sobol"
    samples: int | None = None
    emulate: bool | None = None
    targets: Any = None


class TargetEntry(Table):
    label: str | int = Field(alias="class")
    within: float | str
    share: float
    of: str = "served"
    weight: float = 1.0


class BoundEntry(Table):
    metric: str
    at_most: float | None = None
    at_least: float | None = None


class StandardEntry(Table):
    standard: str
    classes: list[str | int] | dict[str, str | int] | None = None


Shape = TypeVar("Shape", bound=Table)


def parsed(shape: type[Shape], given: Any) -> Shape:
    """A table in its shape. A misspelt key is reported before the missing one that it meant."""
    if not isinstance(given, Mapping):
        raise InputError(f"{given!r} is not a table: write it as {{ key = value, … }}.")
    keys = [field.alias or name for name, field in shape.model_fields.items()]
    for key in given:
        if key not in keys:
            raise unknown("key", key, keys)
    try:
        return shape.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        key = fault["loc"][0]
        if fault["type"] == "missing":
            raise InputError(f"The key {key!r} is missing: add it.") from None
        remedy = fault["msg"].replace("Input should be", "give").replace("dictionary", "table")
        raise InputError(f"{key!r} is {given[key]!r}: {remedy.replace('a valid', 'a')}.") from None


def flattened(table: Any) -> Any:
    """TOML reads an unquoted ``b.2`` as a table within a table. This joins the name up again."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_leaf = not isinstance(value, Mapping) or value.keys() & _LEAF_KEYS
        flat |= {key: value} if is_leaf else {f"{key}.{k}": x for k, x in flattened(value).items()}
    return flat


_LEAF_KEYS = {"low", "high", "choices", "points", "name"}


@dataclass(frozen=True)
class Source:
    """A study file's text, for saying where an error lies."""

    path: Path
    text: str

    @contextmanager
    def at(self, table: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not str(error).startswith(f"{self.path}"):
                line = self._line(table, str(error))
                place = (f", line {line}" if line else "") + (f", in [{table}]" if table else "")
                error.args = (f"{self.path}{place}: {error}",)
            raise

    def _line(self, table: str, message: str) -> int | None:
        """The line in a table that shares most with the complaint, before its remedy."""
        complaint = message.partition(": ")[0]
        quoted = re.findall(r"'([^']+)'", complaint)
        words = set(quoted or re.findall(r"\w+(?:\.\w+)*", complaint.partition(", ")[0]))
        inside, most, best = not table, 0, None
        for number, line in enumerate(self.text.split("\n"), 1):
            code = line.partition("#")[0]
            if header := re.fullmatch(r"\s*\[+\s*([\w.]+)\s*\]+\s*", code):
                inside = not table or f"{header[1]}.".startswith(f"{table}.")
            shared = len(words & set(re.findall(r"[\w-]+(?:\.\w+)*", code)))
            if inside and shared > most:
                most, best = shared, number
        return best
