"""What the models of a real list share: its timeline, and a discipline with its parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np

from fitq.disciplines.base import Rule
from fitq.disciplines.departures import Departures
from fitq.disciplines.registry import DISCIPLINES, discipline_named
from fitq.errors import InputError, unknown
from fitq.models import checks
from fitq.models.base import QueueModel
from fitq.models.protocol import Changes, Value
from fitq.models.replay.timeline import Timeline
from fitq.numerics.caching import cached_property
from fitq.records.waiting_list import WaitingList

# The families of parameters that are arguments of their own. Any other is held in `values`.
FIELDS = ("theta", "b", "d", "sigma")
MOST_SIGMA = 20
MOST_SWITCHES = 100_000  # of one patient in a mean wait: each one has to be simulated


@dataclass(frozen=True, kw_only=True)
class RuleModel(QueueModel):
    """A list under a discipline, whose parameters come before those in the subclass's `layout`.

    The values of other disciplines are kept, so that a change of discipline can be undone.
    """

    releases_gil: ClassVar[bool] = True

    timeline: Timeline
    discipline: str = "switching"
    theta: Any = None
    b: Any = None
    d: Any = None
    sigma: float = 0.0
    values: Mapping[str, float] = field(default_factory=dict, hash=False)  # by dotted name
    details: Departures | None = None  # what a fit found besides the parameters

    def __post_init__(self) -> None:
        self._settle(time_unit=self.timeline.records.time_unit or self.time_unit)
        super().__post_init__()
        discipline_named(self.discipline)
        labels, size = self.classes, len(self.classes)
        rows = np.zeros((size, size)) if self.theta is None else checks.entries("theta", self.theta)
        if len(rows) != size:
            raise InputError(f"theta has {len(rows)} rows: give {size}, one for each class.")
        self._settle(
            theta=tuple(
                checks.numbers(f"theta.{label}", row, labels)
                for label, row in zip(labels, rows, strict=True)
            ),
            b=checks.numbers("b", [1] * size if self.b is None else self.b, labels),
            d=checks.numbers("d", [0] * size if self.d is None else self.d, labels),
            sigma=checks.number("sigma", self.sigma),
            values={name: self._checked(name, value) for name, value in self.values.items()},
            details=Departures.load(self.details, size),
        )
        for name, value, most in (
            ("sigma", self.sigma, MOST_SIGMA),
            ("The largest theta", np.max(self.theta), MOST_SWITCHES / self.timeline.time_scale),
        ):
            if value > most:
                raise InputError(f"{name} is {value:g}: a replay takes at most {most:.3g}.")

    def _checked(self, name: str, value: object) -> float:
        rules = (DISCIPLINES[self.discipline], *DISCIPLINES.values())
        families = {p.name: p for rule in reversed(rules) for p in rule.parameters}
        declared = families.get(name.partition(".")[0])
        if declared is None or declared.name in FIELDS:
            raise unknown("parameter", name, families.keys() - set(FIELDS))
        number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else None
        if number is None or not (
            math.isfinite(number) and declared.least <= number <= declared.most
        ):
            raise InputError(
                f"{name} is {value!r}: give a finite number from {declared.least:g} to "
                f"{declared.most:g}."
            )
        return number

    @property
    def classes(self) -> tuple[str, ...]:
        return self.timeline.classes

    @property
    def records(self) -> WaitingList:
        """Those that the rule applies to."""
        return self.timeline.records

    def _addresses(self) -> dict[str, tuple[str, tuple[int, ...]]]:
        own = {
            name: (declared.name, place)
            for declared in DISCIPLINES[self.discipline].parameters
            if declared.name in FIELDS
            for name, place in declared.places(self.classes).items()
        }
        return own | super()._addresses()

    @cached_property
    def rule(self) -> Rule:
        """The discipline, with the value of each of its parameters."""
        discipline = DISCIPLINES[self.discipline]
        given = {**self.values, **super().parameters}
        defaults = discipline.defaults(self.records)
        values = {name: float(given.get(name, default)) for name, default in defaults.items()}
        return Rule(discipline, self.classes, values, self.details)

    @property
    def parameters(self) -> dict[str, Value]:
        """The present value of every parameter, by its dotted name."""
        return {**self.rule.values, **super().parameters}

    def replace(self, changes: Changes) -> Self:
        """As for any model. A new discipline applies first, since it decides the names."""
        if not isinstance(changes, Mapping):
            return super().replace(changes)
        if changes.get("discipline", self.discipline) != self.discipline:
            return super().replace({"discipline": changes["discipline"]}).replace(changes)
        names = self.rule.values.keys()
        own = {n: x for n, x in changes.items() if n in names and n.split(".")[0] not in FIELDS}
        rest = {name: value for name, value in changes.items() if name not in own}
        for name in rest.keys() - vars(self).keys() - names:
            if name not in self.parameters:
                raise unknown("parameter", name, self.parameters)
        if own:
            values = rest.get("values", self.values)
            rest["values"] = {**values, **own} if isinstance(values, Mapping) else values
        return super().replace(rest)
