"""Moves between classes while waiting, and their replay where only a few wait at once.

A patient's moves depend on their own key alone. So in a short queue it is quickest to bring
everyone up to date at each slot, with none of the timers that a long backlog needs. The outcomes
are the same.
"""

import numpy as np
from numpy.typing import NDArray

from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.compiling import borrowing, inlined
from fitq.simulation.randomness import exponential, subkey, uniform

WAITER = np.dtype(
    [("key", "u8"), ("since", "f8"), ("until", "f8"), ("patient", "i4"), ("current", "i4")]
)


@inlined
def stay(cumulative_theta: Floats, k: int, key: np.uint64) -> float:
    """How long a patient stays in class k."""
    rate = cumulative_theta[k, -1]
    return float(exponential(key) / rate) if rate > 0 else np.inf


@inlined
def destination(cumulative_theta: Floats, k: int, key: np.uint64) -> int:
    """The class that a patient moves to from class k."""
    pick, passed = uniform(key) * cumulative_theta[k, -1], 0
    while cumulative_theta[k, passed] < pick:
        passed += 1
    return passed


@borrowing
def replay_short_queue(
    arrivals: Floats,
    recorded: Integers,
    leaves_before: Integers,
    times: Floats,
    cumulative_theta: Floats,
    seed_key: np.uint64,
    outcomes: Integers,
    queue: NDArray[np.void],
) -> None:
    """Give each slot to whoever has been longest in the most urgent class that has anyone.

    The arguments are those of `replay`. `queue` has room for all who wait, in order of arrival.
    """
    replicates, patients = arrivals.shape
    zero = patients - patients  # a literal would make Numba compile each helper a second time
    for row in range(replicates):
        key, moments = subkey(seed_key, row), times[row % len(times)]
        arrived = waiting = zero
        for slot in range(len(moments)):
            now = moments[slot]
            while arrived < patients and arrivals[row, arrived] <= now and waiting < len(queue):
                new, k, own = queue[waiting], recorded[row, arrived], subkey(key, arrived)
                new["patient"], new["current"], new["key"] = arrived, k, own
                new["since"] = arrivals[row, arrived]
                new["until"] = new["since"] + stay(cumulative_theta, k, own)
                arrived += 1
                waiting += 1
            if len(leaves_before):
                before, waiting = waiting, zero
                for place in range(before):
                    queue[waiting] = queue[place]
                    waiting += leaves_before[row, queue[place]["patient"]] > slot
            if waiting == 0:
                continue

            best, best_class, best_since = zero, len(cumulative_theta), np.inf
            for place in range(waiting if waiting > 1 else 0):  # one alone needs no class
                each = queue[place]
                k, own, since, until = (
                    int(each["current"]),
                    each["key"],
                    each["since"],
                    each["until"],
                )
                while until <= now:
                    own = subkey(own, zero)
                    k = destination(cumulative_theta, k, own)
                    own = subkey(own, zero)
                    since, until = until, until + stay(cumulative_theta, k, own)
                each["current"], each["key"], each["since"], each["until"] = k, own, since, until
                if (k < best_class) | ((k == best_class) & (since < best_since)):
                    best, best_class, best_since = place, k, since
            outcomes[row, queue[best]["patient"]] = slot
            waiting -= 1
            for place in range(best, waiting):
                queue[place] = queue[place + 1]
