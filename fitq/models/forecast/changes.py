"""A change in a forecast's demand or capacity, for a stretch of time."""

import math
from dataclasses import dataclass

from fitq.errors import InputError
from fitq.models import checks
from fitq.numerics.arrays import Flags, Floats
from fitq.options import JsonObject, stored_fields

MOST_FACTOR = 20
LEVERS = ("capacity", "demand", "growth", "extra_slots", "reserved_slots")


@dataclass(frozen=True, kw_only=True)
class Change:
    """Times count from the start of the forecast. Changes that overlap multiply, or add."""

    capacity: float = 1.0
    demand: float = 1.0
    growth: float = 0.0  # of demand, in a year from `start`
    extra_slots: float = 0.0  # in each cycle
    reserved_slots: float = 0.0  # in each cycle: extra too, and kept for the longest waiters
    start: float = 0.0
    until: float | None = None

    def __post_init__(self) -> None:
        for name in ("capacity", "demand", "extra_slots", "reserved_slots", "start"):
            object.__setattr__(self, name, checks.number(name, getattr(self, name)))
        for name, factor in (("capacity", self.capacity), ("demand", self.demand)):
            if factor > MOST_FACTOR:
                raise InputError(
                    f"{name} is {factor:g}: give a factor of at most {MOST_FACTOR}, such as 1.1 "
                    "for 10% more.",
                    code="factor_too_large",
                )
        growth = self.growth
        if isinstance(growth, bool) or not isinstance(growth, int | float) or not -1 < growth <= 1:
            raise InputError(
                f"growth is {growth!r}: give a yearly share above -1 and at most 1, such as 0.05 "
                "for 5%."
            )
        object.__setattr__(self, "growth", float(growth))
        if self.until is not None and checks.number("until", self.until) <= self.start:
            raise InputError("A change ends before it starts: give a later end.")

    @property
    def levers(self) -> JsonObject:
        return {name: getattr(self, name) for name in LEVERS}

    @property
    def is_neutral(self) -> bool:
        return self.levers == Change().levers

    def covers(self, times: Floats) -> Flags:
        start, until = self.stretch(0.0)
        return (start < times) & (times <= until)

    def stretch(self, slack: float) -> tuple[float, float]:
        """It applies after the first time, up to and at the second."""
        return self.start + slack, math.inf if self.until is None else self.until + slack

    def settings(self) -> JsonObject:
        return stored_fields(self)
