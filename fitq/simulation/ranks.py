"""The overtakes of many replicates at once."""

import numpy as np

from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.compiling import kernel

UNRANKED = np.iinfo(np.int64).min  # stands for the overtakes of a removed patient


@kernel
def doubled_overtakes(arrivals: Floats, outcomes: Integers, turns: Integers, out: Integers) -> None:
    """Fill `out` with twice each patient's arrival rank minus service rank: a whole number.

    `arrivals` rises, and `outcomes` has a row for each replicate. An outcome indexes `turns`, which
    numbers the distinct times of service in order, with -1 for a removal. Its last entry, where
    the outcome -1 points, is the turn that those still waiting share. Ties take the average rank.
    """
    patients = len(arrivals)
    ranks = np.empty(turns[-1] + 1, np.int64)
    for row in range(len(outcomes)):
        for turn in range(len(ranks)):
            ranks[turn] = 0
        for patient in range(patients):
            out[row, patient] = turn = turns[outcomes[row, patient]]
            if turn >= 0:
                ranks[turn] += 1
        before = 0
        for turn in range(len(ranks)):
            before, ranks[turn] = before + ranks[turn], 2 * before + ranks[turn]

        first = before = 0
        while first < patients:
            after, tied = first, 0
            while after < patients and arrivals[after] == arrivals[first]:
                tied += out[row, after] >= 0
                after += 1
            for patient in range(first, after):
                turn = out[row, patient]
                out[row, patient] = 2 * before + tied - ranks[turn] if turn >= 0 else UNRANKED
            first, before = after, before + tied
