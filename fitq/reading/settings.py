"""The reading options, checked and in one form each."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitq.diagnostics import option
from fitq.errors import OptionError, unknown
from fitq.reading.options import ReadOptions
from fitq.reading.text import cell_text
from fitq.units import SECONDS_IN, spelled_out

DATE_ORDERS = ("dmy", "mdy", "ymd")
NO_COLUMN = "none"  # in place of a column's name: do not look for one
TIME_ROLES = ("arrival", "service", "removal", "end")

# A row meets a condition if, in each of these columns, it has one of these values.
Condition = tuple[tuple[str, tuple[str, ...]], ...]
# "Trauma & Orthopaedics" is one value, so "&" joins only what is followed by COLUMN=.
_AND = re.compile(r"\s+&\s+(?=[^=&]+=)")
# An = within brackets is part of the column's name, as in "Status (0=waiting, 1=seen)=0".
_CLAUSE = re.compile(r"(?s)((?>\([^()]*\)|\[[^][]*\]|[^=])*)=(.*)")


@dataclass(frozen=True)
class Settings:
    given: dict[str, object]  # as a study stores them
    arrival: tuple[str, ...]
    service: tuple[str, ...]
    removal: tuple[str, ...]
    end: tuple[str, ...]
    wait: tuple[str, ...]
    priority: str | None
    id: str | None
    event: str | None
    event_time: tuple[str, ...]
    classes: tuple[str, ...]
    covariates: tuple[str, ...]
    removed_if: tuple[Condition, ...]  # any of them
    waiting_if: tuple[Condition, ...]
    skip_if: tuple[Condition, ...]
    where: Condition
    reads_status: bool  # whether to look for a column of outcomes
    missing: tuple[str, ...]
    date_order: str | None
    time_unit: str | None
    sheet: str | None
    encoding: str | None
    no_header: bool

    @property
    def named_columns(self) -> tuple[str, ...]:
        single = tuple(name for name in (self.priority, self.id, self.event) if name)
        if self.event:
            return (*single, *self.event_time)
        return (*self.arrival, *self.service, *self.removal, *self.end, *self.wait, *single)


def checked_settings(options: ReadOptions) -> Settings:
    plain = {name: _plain(value) for name, value in vars(options).items()}
    plain["no_header"] = True if options.no_header else None
    given = {name: value for name, value in plain.items() if value not in (None, [], {})}

    def names(name: str) -> tuple[str, ...]:
        return _texts(given.get(name, []))

    def one(name: str) -> str | None:
        check_count(name, names(name), 1)
        return next(iter(names(name)), None)

    def conditions(name: str) -> tuple[Condition, ...]:
        return _conditions(given.get(name, []), name)

    if "event_time" in given and "event" not in given:
        raise OptionError(
            f"{option('event_time')} is for an event log: name the column of events with "
            f"{option('event')}.",
            code="event_not_named",
        )
    classes = given.get("classes", [])
    ignores_status = [text.lower() for text in names("waiting_if")] == [NO_COLUMN]
    return Settings(
        given=given,
        arrival=names("arrival"),
        service=names("service"),
        removal=names("removal"),
        end=names("end"),
        wait=names("wait"),
        priority=one("priority"),
        id=one("id"),
        event=one("event"),
        event_time=names("event_time"),
        classes=_texts(classes.split(",") if isinstance(classes, str) else classes),
        covariates=names("covariates"),
        removed_if=conditions("removed_if"),
        waiting_if=() if ignores_status else conditions("waiting_if"),
        skip_if=conditions("skip_if"),
        where=tuple(clause for condition in conditions("where") for clause in condition),
        reads_status=not ignores_status,
        missing=names("missing"),
        date_order=_choice(one("date_order"), DATE_ORDERS, "date_order"),
        time_unit=_time_unit(one("time_unit")),
        sheet=one("sheet"),
        encoding=one("encoding"),
        no_header=bool(options.no_header),
    )


def check_count(name: str, values: tuple[str, ...], most: int) -> None:
    if len(values) > most:
        remedy = "one column, or a date column and a time column" if most == 2 else "one"
        raise OptionError(
            f"{option(name)} was given {len(values)} values: give {remedy}.", code="too_many_values"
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


def _texts(value: object) -> tuple[str, ...]:
    return tuple(
        cell_text(item).strip() for item in (value if isinstance(value, list) else [value])
    )


def _time_unit(value: str | None) -> str | None:
    return _choice(value and spelled_out(value), SECONDS_IN, "time_unit")


def _choice(value: str | None, known: Iterable[str], name: str) -> str | None:
    if value is None:
        return None
    for choice in known:
        if choice in (value.lower(), value.lower() + "s"):
            return choice
    raise unknown(f"{option(name)} value", value, known)


def _conditions(given: object, name: str) -> tuple[Condition, ...]:
    if isinstance(given, dict):
        return tuple(((column, _texts(values)),) for column, values in given.items())
    return tuple(tuple(_clause(part, name) for part in _AND.split(x)) for x in _texts(given))


def _clause(text: str, name: str) -> tuple[str, tuple[str, ...]]:
    found = _CLAUSE.fullmatch(text)
    column, value = (part.strip() for part in found.groups()) if found else ("", "")
    if not column or column[-1] in "!<>":
        raise OptionError(
            f"{option(name, text)} is not a condition: write it as COLUMN=VALUE.",
            code="not_a_condition",
        )
    return column, (value,)
