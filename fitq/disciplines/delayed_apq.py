"""Delayed accumulating priority: a class gains priority at the rate b once it has waited d."""

from collections.abc import Sequence

import numpy as np

from fitq.disciplines.apq import RATES, AccumulatingPriority, level_rates, mean_waits
from fitq.disciplines.base import Bounds, ClassWaits, Parameter, Rule
from fitq.disciplines.linear import Coefficients

DELAYS = Parameter(
    "d", axes=1, unit="time", meaning="class {label} starts to gain priority after {value} {unit}"
)


class DelayedAccumulatingPriority(AccumulatingPriority):
    name = "delayed-apq"
    title = "delayed accumulating priority"
    description = "Each slot goes to the highest b × (wait - d), with a rate and a delay by class."
    parameters = (RATES, DELAYS)

    def coefficients(self, rule: Rule) -> Coefficients:
        return Coefficients(b=rule.array("b"), d=rule.array("d"))

    def free(self, waits: ClassWaits) -> list[str]:
        first = f"d.{next(iter(waits.present))}"
        return [name for name in super().free(waits) if name != first]

    def bounds(self, name: str, waits: ClassWaits) -> Bounds:
        if self.parameter(name) is not DELAYS:
            return super().bounds(name, waits)
        # A delay that nobody outlasts looks like any longer one.
        own = waits.waits[waits.classes.index(name.partition(".")[2])]
        return Bounds(0.0, max(float(np.quantile(np.append(own, 0), 0.95)), waits.time_scale))

    def _level_priorities(self, free: Sequence[str], waits: ClassWaits) -> list[dict[str, float]]:
        found = super()._level_priorities(free, waits)
        if not any(self.parameter(name) is DELAYS for name in free):
            return found
        # A delay shifts the waits, and only b stretches them.
        means = mean_waits(waits)
        spreads = np.array([x.std() for x in waits.present.values()]) + 1e-3 * waits.time_scale
        by_spread = np.clip(means - means[0] * spreads / spreads[0], 0, 0.95 * means)
        for delays in (by_spread, *(share * means for share in (0.2, 0.4, 0.6, 0.8))):
            named = {f"d.{label}": d for label, d in zip(waits.present, delays, strict=True)}
            found.append(level_rates(waits, delays) | (named if delays.any() else {}))
        return found
