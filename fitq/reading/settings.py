"""Loose reading options become checked ones."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitq.errors import InputError, unknown
from fitq.reading.table import cell_text
from fitq.units import SECONDS_IN

DATE_ORDERS = ("dmy", "mdy", "ymd")
NO_COLUMN = "none"  # for --priority and --removal: do not look for one

Conditions = Mapping[str, tuple[str, ...]]  # a column, and the values that match


@dataclass(frozen=True)
class Options:
    given: Mapping[str, Any]  # as plain JSON
    arrival: tuple[str, ...]
    service: tuple[str, ...]
    removal: tuple[str, ...]
    wait: str | None
    priority: str | None
    id: str | None
    classes: tuple[str, ...]
    removed_if: Conditions
    where: Conditions
    missing: tuple[str, ...]
    date_order: str | None
    time_unit: str | None
    sheet: str | None
    encoding: str | None

    @property
    def named_columns(self) -> tuple[str, ...]:
        single = (name for name in (self.wait, self.priority, self.id) if name)
        return (*self.arrival, *self.service, *self.removal, *single)


def checked_options(**loose: Any) -> Options:
    plain = {name: _plain(value) for name, value in loose.items()}
    given = {name: value for name, value in plain.items() if value not in (None, [], {})}

    def names(option: str, most: int) -> tuple[str, ...]:
        texts = _texts(given.get(option, []))
        if len(texts) > most:
            remedy = "one column, or a date column and a time column" if most == 2 else "one"
            flag = option.replace("_", "-")
            raise InputError(f"--{flag} was given {len(texts)} values: give {remedy}.")
        return texts

    def one(option: str) -> str | None:
        return next(iter(names(option, 1)), None)

    if "service" in given and "wait" in given:
        raise InputError("--service and --wait both say when service began: give only one.")
    classes = given.get("classes", [])
    return Options(
        given=given,
        arrival=names("arrival", 2),
        service=names("service", 2),
        removal=names("removal", 2),
        wait=one("wait"),
        priority=one("priority"),
        id=one("id"),
        classes=_texts(classes.split(",") if isinstance(classes, str) else classes),
        removed_if=_conditions(given.get("removed_if", []), "--removed-if"),
        where=_conditions(given.get("where", []), "--where"),
        missing=_texts(given.get("missing", [])),
        date_order=_choice(one("date_order"), DATE_ORDERS, "--date-order"),
        time_unit=_choice(one("time_unit"), SECONDS_IN, "--time-unit"),
        sheet=one("sheet"),
        encoding=one("encoding"),
    )


def _plain(value: Any) -> Any:
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, str):
        return str(value)
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Iterable):
        return [_plain(item) for item in value]
    return cell_text(value)


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(
        cell_text(item).strip() for item in (value if isinstance(value, list) else [value])
    )


def _choice(value: str | None, known: Iterable[str], flag: str) -> str | None:
    if value is None:
        return None
    for name in known:
        if name in (value.lower(), value.lower() + "s"):
            return name
    raise unknown(flag, value, known)


def _conditions(given: Any, flag: str) -> Conditions:
    if isinstance(given, dict):
        return {column: _texts(values) for column, values in given.items()}
    conditions: dict[str, tuple[str, ...]] = {}
    for text in _texts(given):
        column, equals, value = (part.strip() for part in text.partition("="))
        if not (column and equals) or column[-1] in "!<>":
            raise InputError(f"{flag} {text!r} is not a condition: write it as COLUMN=VALUE.")
        conditions[column] = (*conditions.get(column, ()), value)
    return conditions
