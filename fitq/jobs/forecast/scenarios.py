"""A scenario: changes to a forecast's capacity, demand or rule."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fitq.diagnostics import option
from fitq.disciplines.registry import discipline_named
from fitq.errors import InputError, unknown
from fitq.jobs.forecast import times
from fitq.models import checks
from fitq.models.forecast.changes import LEVERS, Change
from fitq.models.forecast.model import Forecast
from fitq.options import JsonObject
from fitq.records.history import whole_ticks
from fitq.reporting.formatting import format_number, joined
from fitq.units import each_in_words, length_in_words

MOST_SCENARIOS = 12
_TIMING = ("start", "duration")


@dataclass(frozen=True)
class Scenario:
    name: str
    changes: JsonObject  # for `Forecast.replace`
    given: JsonObject  # as it is stored, which is valid input again
    needs_fit: bool = False  # it names another rule, and not all of that rule's parameters

    @property
    def changes_rule(self) -> bool:
        return bool(self.changes.keys() - {*LEVERS, "changes"})


def timed_change(model: Forecast, given: Mapping[str, object]) -> Change:
    """The levers that are given, for the stretch that `start` and `duration` give."""
    records, now = model.timeline.records, model.past.start
    start, until = 0.0, None
    if (value := given.get("start")) is not None:
        if times.is_date(value):
            start = max(times.time_of("start", value, records, day_ends=False) - now, 0.0)
        elif value != 0:
            start = times.length("start", value, model.time_unit)
    if start >= model.horizon:
        raise InputError(
            f"A change that starts at {value} is past the horizon: give an earlier start, or a "
            f"longer {option('horizon')}.",
            code="change_after_horizon",
        )
    if (value := given.get("duration")) is not None:
        if times.is_date(value):
            until = max(times.time_of("duration", value, records) - now, 0.0)
        else:
            until = start + times.length("duration", value, model.time_unit)
    start = model.past.on_ticks(np.array(start)).item()
    until = until and whole_ticks(until, records.tick)
    levers: JsonObject = {name: given[name] for name in LEVERS if name in given}
    change = Change(**levers, start=start, until=until)
    if change.is_neutral and (start or until):
        raise InputError(
            f"A start or a duration needs something to change: give one of {joined(LEVERS)}.",
            code="nothing_changes",
        )
    return change


def change_in_words(change: Change, model: Forecast) -> list[str]:
    """A phrase for each lever that has moved. The last also says when."""
    often = each_in_words(model.past.cycle, model.time_unit)
    phrases = [
        f"{format_number(100 * abs(factor - 1))}% {more if factor > 1 else fewer}"
        for factor, more, fewer in (
            (change.capacity, "more slots", "fewer slots"),
            (change.demand, "more demand", "less demand"),
            (1 + change.growth, "more demand each year", "less demand each year"),
        )
        if factor != 1
    ]
    if change.extra_slots:
        phrases.append(f"{change.extra_slots:g} more slots {often}")
    if change.reserved_slots:
        phrases.append(f"{change.reserved_slots:g} more slots {often} for the longest waiters")
    if phrases and change.until is not None:
        phrases[-1] += f" for {length_in_words(change.until - change.start, model.time_unit)}"
    if phrases and change.start:
        phrases[-1] += f", starting after {length_in_words(change.start, model.time_unit)}"
    return phrases


def _flat(given: Mapping[object, object], prefix: str = "") -> JsonObject:
    """TOML reads an unquoted ``b.2`` as a table within a table."""
    flat: JsonObject = {}
    for key, value in given.items():
        name = f"{prefix}{key}"
        flat |= _flat(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return flat


def scenario(model: Forecast, entry: object) -> Scenario:
    """A lever that it names replaces the forecast's own, unless it is for a stretch of time."""
    if not isinstance(entry, Mapping) or not entry.keys() - {"name"}:
        raise InputError(
            f"A scenario is {entry!r}: give its changes, such as {{'capacity': 1.1}}.",
            code="not_a_scenario",
        )
    given = {k: x if k == "name" else times.as_stored(x) for k, x in _flat(entry).items()}
    discipline = discipline_named(given.get("model", model.discipline))
    own = model.replace({"discipline": discipline.name}).rule.values
    for key in given.keys() - {"name", "model", *LEVERS, *_TIMING, *own}:
        raise unknown("key of a scenario called", key, ["name", "model", *LEVERS, *_TIMING, *own])
    changes = {name: value for name, value in given.items() if name in own}
    phrases = [f"{name} = {format_number(value)}" for name, value in changes.items()]
    if "model" in given:
        changes, phrases = {"discipline": discipline.name, **changes}, [discipline.title, *phrases]
    is_timed = bool(given.keys() & set(_TIMING))
    if is_timed and changes:
        raise InputError(
            "A change of rule applies to the whole forecast: take start and duration out of that "
            "scenario.",
            code="timed_rule",
        )
    change = timed_change(model, given)
    if is_timed:
        changes["changes"] = (*model.changes, change)
    else:
        changes |= {name: given[name] for name in LEVERS if name in given}
    model.replace(changes).simulator  # noqa: B018 - refuses a bad value before any work
    free = discipline.free(model.past.timeline.class_waits)
    name = given.get("name") or joined([*change_in_words(change, model), *phrases]) or "no change"
    is_other = discipline.name != model.discipline
    return Scenario(str(name), changes, given, is_other and bool(set(free) - changes.keys()))


def scenarios(model: Forecast, given: object) -> list[Scenario]:
    """From a list of changes, or from changes by name."""
    if isinstance(given, Mapping):
        is_named = all(isinstance(each, Mapping) for each in given.values())
        given = [{"name": name, **each} for name, each in given.items()] if is_named else [given]
    entries = [] if given is None or given in ([], ()) else checks.entries("scenarios", given)
    if len(entries) > MOST_SCENARIOS:
        raise InputError(
            f"There are {len(entries)} scenarios: give at most {MOST_SCENARIOS}, or sweep the "
            "forecast's model.",
            code="too_large",
        )
    found = [scenario(model, each) for each in entries]
    names = [each.name for each in found]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two scenarios are called {name!r}: give each a name of its own.")
    return found
