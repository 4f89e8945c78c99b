"""The shifts from which a roster is made. Without any, each period is a shift of its own."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fitq.diagnostics import option
from fitq.errors import InputError, listed, unknown
from fitq.models import checks
from fitq.models.department import Department
from fitq.models.department.periods import DAY, DAYS, cycle_name
from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.units import length_in_words, seconds_in

MOST_SHIFTS = 2_016
_KEYS = ("start", "length", "cost")
_CLOCK = re.compile(r"(?i)\s*(?:([a-z]{3})[a-z]*\s+)?([01]?\d|2[0-3]):([0-5]\d)(?::00)?\s*")
_OTHER_CLOCK = re.compile(r"(?i):|\d\s*[ap]m\b|^[\d.\s]+$")  # such as 8am, 24:00 or 0800
_BUSY = 0.05  # of the mean arrival rate


@dataclass(frozen=True)
class Shift:
    first: int  # the period in which it starts, from 0
    periods: int
    cost: float  # of one server on it


@dataclass(frozen=True, eq=False)
class Shifts:
    each: tuple[Shift, ...]
    period: float
    covers: Integers  # 1 where the shift of a column is on duty in the period of a row

    @classmethod
    def of(cls, shifts: list[Shift], model: Department) -> Self:
        size = len(model.roster)
        covers = np.zeros((size, len(shifts)), np.int64)
        for column, shift in enumerate(shifts):
            covers[(shift.first + np.arange(shift.periods)) % size, column] = 1
        return cls(tuple(shifts), model.cycle / size, covers)

    @classmethod
    def by_period(cls, model: Department) -> Self:
        size = len(model.roster)
        return cls.of([Shift(first, 1, model.cycle / size) for first in range(size)], model)

    @classmethod
    def parse(cls, given: Any, model: Department) -> Self:
        """The shifts that a user gave, refused if they leave a busy period with nobody."""
        entries = [given] if isinstance(given, Mapping) else checks.entries("shifts", given)
        found = (x for place, entry in enumerate(entries, 1) for x in _read(place, entry, model))
        shifts = list(dict.fromkeys(found))
        if len(shifts) > MOST_SHIFTS:
            raise InputError(
                f"There are {len(shifts):,} shifts, and the limit is {MOST_SHIFTS:,}: give fewer "
                "starts or lengths.",
                code="too_many_shifts",
            )
        parsed, rates = cls.of(shifts, model), model.system.rates.sum(axis=0)
        is_missed = ~parsed.is_covered & (rates > _BUSY * rates.mean()) & (model.system.roster > 0)
        if is_missed.any():
            raise InputError(
                "No shift covers the periods that start at "
                f"{listed(np.array(model.period_names)[is_missed])}, in which "
                f"{rates[is_missed].sum() / rates.sum():.0%} of customers arrive: add one to "
                f"{option('shifts')}, or set the model's roster to 0 there if it is closed.",
                code="uncovered_period",
            )
        return parsed

    @property
    def costs(self) -> Floats:
        return np.array([shift.cost for shift in self.each])

    @property
    def has_costs(self) -> bool:
        """Whether any shift costs other than its length."""
        return not np.allclose(self.costs, self.covers.sum(axis=0) * self.period)

    @property
    def is_covered(self) -> Flags:
        return np.asarray(self.covers.any(axis=1))

    @property
    def overtime_cost(self) -> float:
        """For a unit of time: the shifts' mean cost for one."""
        return float(self.costs.sum() / (self.covers.sum() * self.period))

    def settings(self) -> list[dict[str, float]]:
        return [
            {"start": x.first * self.period, "length": x.periods * self.period, "cost": x.cost}
            for x in self.each
        ]


def _read(place: int, entry: Any, model: Department) -> Iterator[Shift]:
    name = f"Shift {place}"
    if checks.is_list(entry) and len(entry) in (2, 3):
        entry = dict(zip(_KEYS, entry, strict=False))
    if isinstance(entry, Mapping):
        for key in entry.keys() - set(_KEYS):
            raise unknown("key of a shift", key, _KEYS)
    if not isinstance(entry, Mapping) or "length" not in entry:
        raise InputError(
            f"{name} is {entry!r}: give its start, its length and perhaps its cost, as in "
            "{'start': '08:00', 'length': '8 hours', 'cost': 400}.",
            code="invalid_shift",
        )
    size, period = len(model.roster), model.cycle / len(model.roster)
    length = checks.duration(f"{name}'s length", entry["length"], model.time_unit)
    periods = _whole_periods(f"{name}'s length", entry["length"], length, model)
    if not 1 <= periods <= size:
        raise InputError(
            f"{name}'s length is {entry['length']!r}: give one from a period ({period:g}) to the "
            f"whole cycle ({model.cycle:g}), in the model's time unit.",
            code="invalid_shift",
        )
    cost = length if entry.get("cost") is None else entry["cost"]
    cost = checks.number(f"{name}'s cost", cost, positive=True)
    starts = entry.get("start")
    if starts is None:
        yield from (Shift(first, periods, cost) for first in range(size))
        return
    for start in checks.entries(f"{name}'s start", starts) if checks.is_list(starts) else [starts]:
        for time in _start_times(f"{name}'s start", start, model):
            yield Shift(_whole_periods(f"{name}'s start", start, time, model), periods, cost)


def _start_times(name: str, start: Any, model: Department) -> list[float]:
    """The times in the cycle. A time of day with no day is on every day of a week."""
    clock = _CLOCK.fullmatch(str(start))  # which reads a datetime.time too
    if clock is None:
        if isinstance(start, str) and _OTHER_CLOCK.search(start):
            raise InputError(
                f"{name} is {start!r}: give one time from '00:00' to '23:59', with any day before "
                "it, as in 'Sat 08:00'. For several starts, give a list.",
                code="invalid_shift",
            )
        time = checks.duration(name, start, model.time_unit)
        if time >= model.cycle:
            raise InputError(
                f"{name} is {start!r}: give a time before the cycle ends, at {model.cycle:g}.",
                code="invalid_shift",
            )
        return [time]
    cycle, day = cycle_name(model.cycle, model.time_unit), (clock[1] or "").title()
    if model.time_unit is None or cycle == "cycle" or (day and cycle == "day"):
        raise InputError(
            f"{name} is {start!r}, which needs a model with a time_unit and a cycle of a "
            f"{'week' if day else 'day or a week'}: give the time since the start of the cycle.",
            code="invalid_shift",
        )
    if day and day not in DAYS:
        raise unknown("day", day, DAYS)
    days = [DAYS.index(day)] if day else range(7 if cycle == "week" else 1)
    seconds = 3600 * int(clock[2]) + 60 * int(clock[3])
    return [(each * DAY + seconds) / seconds_in(model.time_unit) for each in days]


def _whole_periods(name: str, given: Any, time: float, model: Department) -> int:
    period = model.cycle / len(model.roster)
    if abs(time / period - round(time / period)) > 1e-6:
        raise InputError(
            f"{name} is {given!r}, which is not a whole number of periods of "
            f"{length_in_words(period, model.time_unit)}: give a multiple of that, or use shorter "
            "periods.",
            code="shift_between_periods",
        )
    return round(time / period)
