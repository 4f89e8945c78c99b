"""A kinetic tournament: the highest of many priorities that each rise at their own rate.

Node 1 is the root, and the upper half of the arrays are the leaves. `winner` holds a patient, or
-1 for nobody. `expiry` is the time until which a node's result stands, so that a query replays
only the matches that a crossing or a new entry has upset: O(log² n) a patient, not O(n).
"""

import numpy as np

from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.compiling import kernel


@kernel
def enter(winner: Integers, expiry: Floats, leaf: int, patient: int) -> None:
    """Put a patient, or -1 for nobody, at a leaf."""
    winner[leaf] = patient
    node = leaf >> 1
    while node > 0 and expiry[node] > -np.inf:
        expiry[node] = -np.inf
        node >>= 1


@kernel
def champion(winner: Integers, expiry: Floats, rate: Floats, start: Floats, now: float) -> int:
    """The patient with the highest rate × (now - start). Time must not run backwards."""
    node = 1
    while expiry[1] < now:
        left = 2 * node
        if expiry[left] < now:
            node = left
        elif expiry[left + 1] < now:
            node = left + 1
        else:
            best, other = winner[left], winner[left + 1]
            until = min(expiry[left], expiry[left + 1])
            if best < 0 or other < 0:
                best = max(best, other)
            else:
                lead = rate[best] * (now - start[best]) - rate[other] * (now - start[other])
                if lead < 0:
                    best, other, lead = other, best, -lead
                if rate[other] > rate[best]:
                    until = min(until, now + lead / (rate[other] - rate[best]))
            winner[node], expiry[node] = best, until
            node >>= 1
    return int(winner[1])
