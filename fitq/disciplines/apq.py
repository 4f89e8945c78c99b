"""Accumulating priority: each class gains priority at its own rate, b, while it waits."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from fitq.disciplines.base import Bounds, ClassWaits, Guess, Parameter, Rule, Wording
from fitq.disciplines.linear import Coefficients, LinearDiscipline
from fitq.numerics.arrays import Floats

RATES = Parameter(
    "b",
    axes=1,
    default=1.0,
    low=1e-3,
    high=10.0,
    log=True,
    relative=True,
    meaning="class {label} gains priority at a rate of {value}",
)


class AccumulatingPriority(LinearDiscipline):
    name = "apq"
    title = "accumulating priority"
    description = "Each slot goes to the highest b × wait, where b is the rate of the class."
    parameters: ClassVar[tuple[Parameter, ...]] = (RATES,)
    needs_classes = True

    def coefficients(self, rule: Rule) -> Coefficients:
        return Coefficients(b=rule.array("b"))

    def bounds(self, name: str, waits: ClassWaits) -> Bounds:
        usual = super().bounds(name, waits)
        if self.parameter(name) is RATES:  # each class needs room to fall behind the one before
            return usual._replace(low=10.0 ** -min(len(waits.classes) + 1, 6))
        return usual

    def guesses(self, free: Sequence[str], waits: ClassWaits) -> list[Guess]:
        """Rates that fall from class to class, which a blind cover would seldom try."""
        rates = [name for name in free if self.parameter(name) is RATES]
        if not rates:
            return [Guess(positions=dict.fromkeys(free, 0.0))]
        found = self._level_priorities(free, waits)
        found += [{name: r ** (1 + k) for k, name in enumerate(rates)} for r in (1, 0.6, 0.3, 0.1)]
        return [
            Guess(values, {name: position for name in free if name not in values})
            for values in found
            for position in (0.0, 0.25)
        ]

    def _level_priorities(self, free: Sequence[str], waits: ClassWaits) -> list[dict[str, float]]:
        """Values at which every class is served at about the same priority.

        That holds in a long queue, and leaves a narrow valley that a blind search finds slowly.
        """
        return [level_rates(waits, np.zeros(len(waits.present)))]

    def meaning(self, name: str, values: Mapping[str, float], wording: Wording) -> str:
        label, first = name.partition(".")[2], values.get(f"b.{wording.reference}")
        if self.parameter(name) is not RATES or not first or label == wording.reference:
            return super().meaning(name, values, wording)
        times = wording.number(values[name] / first)
        return f"class {label} gains priority {times} times as fast as class {wording.reference}"


def mean_waits(waits: ClassWaits) -> Floats:
    """The mean wait of each class that has patients, kept above zero."""
    return np.array([each.mean() + 1e-3 * waits.time_scale for each in waits.present.values()])


def level_rates(waits: ClassWaits, delays: Floats) -> dict[str, float]:
    """The rates at which b × (mean wait - delay) is the same in every class."""
    means = mean_waits(waits)
    rates = means[0] / (means - delays)
    return {f"b.{label}": rate for label, rate in zip(waits.present, rates, strict=True)}
