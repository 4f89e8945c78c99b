"""A scenario: changes to a forecast's capacity, demand or rule."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from fitq.diagnostics import option
from fitq.disciplines.registry import discipline_named
from fitq.errors import InputError, unknown
from fitq.models import checks
from fitq.models.forecast import times
from fitq.models.forecast.changes import LEVERS, Change
from fitq.models.forecast.forecaster import Forecaster
from fitq.records.history import whole_ticks
from fitq.reporting.formatting import format_number, joined
from fitq.units import each_in_words, length_in_words

MOST_SCENARIOS = 12
_TIMING = ("start", "duration")


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Its `levers` and `timed` changes replace the forecast's own."""

    name: str
    levers: Change = field(default_factory=Change)
    timed: tuple[Change, ...] = ()
    discipline: str | None = None  # None keeps the forecast's
    rule_values: Mapping[str, float] = field(default_factory=dict)
    needs_fit: bool = False  # it names another rule, and not all of that rule's parameters
    given: Mapping[str, float | str] = field(default_factory=dict)  # valid input again

    @classmethod
    def like(cls, model: Forecaster, name: str) -> "Scenario":
        """One that changes nothing yet."""
        return cls(name=name, levers=model.own_change, timed=tuple(model.changes))

    @property
    def changes_rule(self) -> bool:
        return self.discipline is not None or bool(self.rule_values)

    def applied_to(self, model: Forecaster) -> Forecaster:
        rule = {"discipline": self.discipline or model.discipline, **self.rule_values}
        return model.replace(rule).with_changes(self.levers, self.timed)


def timed_change(model: Forecaster, change: Change, start: object, duration: object) -> Change:
    """A change for a stretch. `start` and `duration` are each a length, a date or None."""
    records, now = model.clock, model.start
    begins, until = 0.0, None
    if times.is_date(start):
        begins = times.time_of("start", start, records, day_ends=False) - now
    elif start is not None:
        begins = times.length("start", start, model.time_unit)
    if begins >= model.horizon:
        raise InputError(
            f"A change that starts at {start} is past the horizon: give an earlier start, or a "
            f"longer {option('horizon')}.",
            code="change_after_horizon",
        )
    if times.is_date(duration):
        until = times.time_of("duration", duration, records) - now
    elif duration is not None:
        until = begins + times.length("duration", duration, model.time_unit)
    begins = max(begins, 0.0)  # of a change that is under way, only the rest is still to come
    if until is not None and until <= begins:
        first = times.shown(now + begins, records.origin, model.time_unit)
        raise InputError(
            f"A change with a duration of {duration} is over by {first}, before it can affect the "
            "forecast: give a longer duration, or a later last date.",
            code="change_is_over",
        )
    begins = round(begins / records.tick) * records.tick if records.tick else begins
    change = replace(change, start=begins, until=until and whole_ticks(until, records.tick))
    if change.at_stage and replace(change, demand=1.0, growth=0.0).is_neutral:
        raise InputError(
            f"{option('at_stage')} needs slots to change: give {option('capacity')}, "
            f"{option('extra_slots')} or {option('reserved_slots')}.",
            code="nothing_changes",
        )
    if change.is_neutral and change.is_timed:
        raise InputError(
            "A start or a duration needs something to change: give one of "
            f"{', '.join(map(option, LEVERS))}.",
            code="nothing_changes",
        )
    return change


def change_in_words(change: Change, model: Forecaster) -> list[str]:
    """A phrase for each lever that has moved. The last also says when."""
    often = each_in_words(model.cycle_length, model.time_unit)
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
        more = "more" if change.extra_slots > 0 else "fewer"
        phrases.append(f"{abs(change.extra_slots):g} {more} slots {often}")
    if change.reserved_slots:
        phrases.append(f"{change.reserved_slots:g} more slots {often} for the longest waiters")
    if phrases and change.at_stage:
        phrases[-1] += f" at stage {change.at_stage}"
    elif model.stage_names and (change.extra_slots or change.reserved_slots):
        phrases[-1] += " at each stage"
    if phrases and change.until is not None:
        phrases[-1] += f" for {length_in_words(change.until - change.start, model.time_unit)}"
    if phrases and change.start:
        phrases[-1] += f", starting after {length_in_words(change.start, model.time_unit)}"
    return phrases


def _flat(given: Mapping[object, object], prefix: str = "") -> dict[str, float | str]:
    """TOML reads an unquoted ``b.2`` as a table within a table."""
    flat: dict[str, float | str] = {}
    for key, value in given.items():
        name, stored = f"{prefix}{key}", times.as_stored(value)
        if isinstance(value, Mapping):
            flat |= _flat(value, f"{name}.")
        elif name == "name":
            flat[name] = str(value)
        elif isinstance(stored, float | str):
            flat[name] = stored
        elif value is not None:
            raise InputError(
                f"{name} is {value!r} in a scenario: give one number, length of time or date.",
                code="not_a_scenario",
            )
    return flat


def _numbers(given: Mapping[str, float | str], names: Collection[str]) -> dict[str, float]:
    for name in given.keys() & set(names):
        if isinstance(given[name], str):
            raise InputError(
                f"{name} is {given[name]!r} in a scenario: give a number.", code="not_a_scenario"
            )
    return {name: float(value) for name, value in given.items() if name in names}


def scenario(model: Forecaster, entry: object) -> Scenario:
    """A lever that it names replaces the forecast's own, unless it is for a stretch or a stage."""
    if not isinstance(entry, Mapping) or not entry.keys() - {"name"}:
        raise InputError(
            f"A scenario is {entry!r}: give its changes, such as {{'capacity': 1.1}}.",
            code="not_a_scenario",
        )
    given = _flat(entry)
    discipline = discipline_named(str(given.get("model", model.discipline)))
    ruled = model.replace({"discipline": discipline.name})
    own = ruled.rule_values
    keys = ["name", "model", "at_stage", *LEVERS, *_TIMING, *own]
    for key in given.keys() - set(keys):
        raise unknown("key of a scenario called", key, keys)
    values, moved = _numbers(given, own), _numbers(given, LEVERS)
    is_timed = bool(given.keys() & set(_TIMING))
    if is_timed and (values or "model" in given):
        raise InputError(
            "A change of rule applies to the whole forecast: take start and duration out of that "
            "scenario.",
            code="timed_rule",
        )
    stage = checks.count("at_stage", given["at_stage"]) if "at_stage" in given else None
    change = Change(**moved, at_stage=stage)
    change = timed_change(model, change, given.get("start"), given.get("duration"))
    is_on_top = is_timed or stage is not None
    phrases = change_in_words(change, model) + [discipline.title] * ("model" in given)
    phrases += [f"{name} = {format_number(value)}" for name, value in values.items()]
    unset = ruled.free_rule_values - values.keys()
    own_change = Change(**(model.own_change.by_name() | moved), at_stage=model.at_stage)
    found = Scenario(
        name=str(given.get("name") or joined(phrases) or "no change"),
        levers=model.own_change if is_on_top else own_change,
        timed=(*model.changes, change) if is_on_top else tuple(model.changes),
        discipline=discipline.name if "model" in given else None,
        rule_values=values,
        needs_fit=discipline.name != model.discipline and bool(unset),
        given=given,
    )
    found.applied_to(model).check_size()
    return found


def scenarios(model: Forecaster, given: object) -> list[Scenario]:
    """From a list of changes, or from changes by name."""
    if isinstance(given, Mapping):
        is_named = all(isinstance(each, Mapping) for each in given.values())
        given = [{"name": name, **each} for name, each in given.items()] if is_named else [given]
    is_empty = given is None or (isinstance(given, list | tuple) and not given)
    entries = [] if is_empty else checks.entries("scenarios", given)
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
