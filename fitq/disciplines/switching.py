"""Priority switching: strict priority, with waiting patients changing class at the rates θ."""

from collections.abc import Mapping, Sequence
from itertools import combinations, pairwise, product

import numpy as np

from fitq.disciplines.base import ClassWaits, Guess, Parameter, Rule, Wording
from fitq.disciplines.linear import Coefficients, LinearDiscipline

# A fit searches from one switch in 100 waits to 100 switches in one.
_RATES = Parameter("theta", axes=2, low=0.01, high=100, log=True, unit="rate")


class PrioritySwitching(LinearDiscipline):
    name = "switching"
    title = "priority switching"
    description = "Strict priority, with waiting patients moving between classes at random."
    parameters = (_RATES,)
    has_score = False
    has_downgrades = True

    def coefficients(self, rule: Rule) -> Coefficients:
        return Coefficients(b=np.zeros(len(rule.classes)), theta=rule.array("theta"))

    def free(self, waits: ClassWaits) -> list[str]:
        """The moves between neighbouring classes."""
        return [f"theta.{a}.{b}" for pair in pairwise(waits.classes) for a, b in (pair, pair[::-1])]

    def guesses(self, free: Sequence[str], waits: ClassWaits) -> list[Guess]:
        """Next to no switching; then one rate for every drop and one for every rise."""
        drops = {f"theta.{a}.{b}" for a, b in combinations(waits.classes, 2)}
        pairs = [(0.0, 0.0)]
        if len(free) > 2:  # a cover of many rates seldom tries even ones
            pairs += list(product((0.25, 0.375, 0.5, 0.625, 0.75), (0.25, 0.375, 0.5, 0.625, 0.75)))
        return [
            Guess(positions={name: drop if name in drops else rise for name in free})
            for drop, rise in pairs
        ]

    def meaning(self, name: str, values: Mapping[str, float], wording: Wording) -> str:
        source, target = _RATES.places(wording.classes)[name]
        rate, is_drop = values[name], source < target
        often = f"about once every {wording.number(1 / rate)} {wording.unit}" if rate else "never"
        if not wording.has_classes:
            move = "a waiting patient drops in priority"
            return f"{move if is_drop else 'one who has dropped rises again'} {often}"
        move = f"{'drops' if is_drop else 'rises'} to {wording.classes[target]}"
        return f"a patient waiting in class {wording.classes[source]} {move} {often}"
