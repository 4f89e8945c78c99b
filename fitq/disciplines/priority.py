"""Strict priority."""

import numpy as np

from fitq.disciplines.base import Rule
from fitq.disciplines.linear import Coefficients, LinearDiscipline
from fitq.numerics.arrays import Floats, Integers


class StrictPriority(LinearDiscipline):
    name = "priority"
    title = "strict priority"
    description = "Each slot goes to the longest waiter of the most urgent class that is waiting."
    needs_classes = True

    def coefficients(self, rule: Rule) -> Coefficients:
        return Coefficients(b=np.zeros(len(rule.classes)))

    def score(self, rule: Rule, priority: Integers, waited: Floats) -> Floats:
        return (len(rule.classes) - priority).astype(float)
