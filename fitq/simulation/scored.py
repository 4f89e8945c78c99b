"""Replay under any priority that rises with the wait.

Each class is then served in order of arrival, so a slot compares only the head of each class.
"""

from collections.abc import Callable
from typing import cast

import numba
import numpy as np

from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.simulation.replay import UNSERVED

Kernel = Callable[[Floats, Integers, Floats, Integers, Flags, Floats], Integers]


def scored_kernel(priority: Callable[[float, Floats], float]) -> Kernel:
    """The kernel for one formula. Numba cannot cache a closure, so each process compiles it."""
    compiled = numba.njit(error_model="numpy")(priority)

    def serve(
        arrivals: Floats,
        classes: Integers,
        times: Floats,
        leaves_before: Integers,
        is_reserved: Flags,
        table: Floats,
    ) -> Integers:
        replicates, patients = arrivals.shape
        outcomes = np.full((replicates, patients), UNSERVED)
        for row in range(replicates):
            heads = np.zeros(len(table), np.int64)
            for slot in range(len(is_reserved)):
                now, best, highest = times[row % len(times), slot], -1, 0.0
                for k in range(len(table)):
                    head = heads[k]
                    while head < patients and (
                        classes[row, head] != k or leaves_before[row, head] <= slot
                    ):
                        head += 1
                    heads[k] = head
                    if head < patients and arrivals[row, head] <= now:
                        waited = now - arrivals[row, head]
                        score = -head if is_reserved[slot] else compiled(waited, table[k])
                        if best < 0 or score > highest:
                            best, highest = k, score
                if best >= 0:
                    outcomes[row, heads[best]] = slot
                    heads[best] += 1
        return outcomes

    return cast(Kernel, numba.njit(nogil=True)(serve))
