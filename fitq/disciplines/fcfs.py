"""First come, first served."""

import numpy as np

from fitq.disciplines.base import Rule
from fitq.disciplines.linear import Coefficients, LinearDiscipline


class FirstComeFirstServed(LinearDiscipline):
    name = "fcfs"
    title = "first come, first served"
    description = "Each slot goes to whoever has waited longest, whatever their class."

    def coefficients(self, rule: Rule) -> Coefficients:
        return Coefficients(b=np.ones(len(rule.classes)))
