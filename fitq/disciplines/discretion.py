"""Accumulating priority with discretion: each patient's rate is b · exp(σZ), Z standard normal."""

import math
from collections.abc import Mapping

from fitq.disciplines.apq import RATES, AccumulatingPriority
from fitq.disciplines.base import Parameter, Rule, Wording
from fitq.disciplines.linear import Coefficients


class Discretion(AccumulatingPriority):
    name = "discretion"
    title = "accumulating priority with discretion"
    description = "As accumulating priority, but each patient's rate varies around their class's."
    parameters = (RATES, Parameter("sigma", high=3.0, most=20.0))
    needs_classes = False
    needs_favour = True
    has_noise = True

    def coefficients(self, rule: Rule) -> Coefficients:
        return Coefficients(b=rule.array("b"), sigma=rule.values["sigma"])

    def meaning(self, name: str, values: Mapping[str, float], wording: Wording) -> str:
        if name != "sigma":
            return super().meaning(name, values, wording)
        factor = wording.number(math.exp(values[name]))
        return f"two in three patients gain priority within a factor of {factor} of the usual rate"
