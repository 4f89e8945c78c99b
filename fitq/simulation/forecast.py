"""The kernels of a forecast: a future's events from past cycles, and its counts at each step."""

import math

import numpy as np

from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.numerics.compiling import inlined, kernel
from fitq.simulation.randomness import exponential, subkey, uniform

_GOLDEN = (5**0.5 - 1) / 2

# The first axis of a tally. The first three are of those waiting at a step's end.
SIZE, LATE, LONGEST, ARRIVED, SERVED, SERVED_IN_TIME, WAITED, REMOVED = range(8)


@kernel
def repeat_cycles(
    offsets: Floats,
    firsts: Integers,
    chosen: Integers,
    factors: Floats,
    changes: Floats,
    cycle: float,
    horizon: float,
    key: np.uint64,
) -> tuple[Floats, Integers, Floats]:
    """Lay past cycles end to end, with each event copied a scaled number of times.

    Past cycle c has the events `offsets[firsts[c]:firsts[c + 1]]`, and future cycle j repeats
    `chosen[j]`, scaled by `factors[j]`. Each row of `changes` scales a stretch again: it holds the
    start, the end, a factor, and the growth of its logarithm in a unit of time.

    Returns each copy's time, its place in `offsets`, and an exponential variate of its own.
    A larger scale keeps every copy of a smaller one, with the same variate.
    """
    times, places, variates = np.empty(0), np.empty(0, np.int64), np.empty(0)
    for is_filling in (False, True):
        count = 0
        for j in range(len(chosen)):
            cycle_key = subkey(key, j)
            threshold = uniform(cycle_key)
            for place in range(firsts[chosen[j]], firsts[chosen[j] + 1]):
                time, scale = j * cycle + offsets[place], factors[j]
                if time > horizon:
                    break
                for row in range(len(changes)):
                    if changes[row, 0] < time <= changes[row, 1]:
                        scale *= changes[row, 2]
                        if changes[row, 3]:
                            scale *= math.exp(changes[row, 3] * (time - changes[row, 0]))
                # Multiples of the golden ratio spread the extra copies evenly, at every scale.
                threshold += _GOLDEN - (threshold + _GOLDEN >= 1)
                for copy in range(math.ceil(scale - threshold)):
                    if is_filling:
                        times[count], places[count] = time, place
                        variates[count] = exponential(subkey(subkey(cycle_key, place), copy))
                    count += 1
        if not is_filling:
            times, places, variates = np.empty(count), np.empty(count, np.int64), np.empty(count)
    return times, places, variates


@kernel
def spread_evenly(times: Floats, tick: float) -> Floats:
    """Moments through each tick for the rising times that share it. A time is its tick's end."""
    moments, first = np.empty_like(times), 0
    while first < len(times):
        after = first + 1
        while after < len(times) and times[after] == times[first]:
            after += 1
        for place in range(first, after):
            moments[place] = times[first] - tick * (after - place - 0.5) / (after - first)
        first = after
    return moments


@inlined
def _step_of(time: float, edges: Floats, step: float, slack: float) -> int:
    """The first of the edges that is not before a time, or their number if there is none."""
    if time <= slack:
        return 0
    if time > edges[-1] + slack:
        return len(edges)
    return max(len(edges) - 1 - int((edges[-1] + slack - time) / step), 1)


@kernel
def tally(
    arrival: Floats,
    left: Floats,
    is_served: Flags,
    priority: Integers,
    classes: int,
    edges: Floats,
    step: float,
    within: float,
    slack: float,
) -> Floats:
    """The counts by kind, class and edge. `arrival` rises, and `left` is ∞ for one who stays.

    `edges` are 0 and then times that are `step` apart. A flow is that since the edge before.
    `slack` is more than any rounding error, and less than a tick.
    """
    counts = np.zeros((REMOVED + 1, classes, len(edges) + 1))
    known = np.zeros(classes, np.int64)  # the edges whose longest waiter has been found
    for patient in range(len(arrival)):
        k, arrived = priority[patient], arrival[patient]
        first, after = (
            _step_of(arrived, edges, step, slack),
            _step_of(left[patient], edges, step, slack),
        )
        late = min(_step_of(arrived + within + 2 * slack, edges, step, slack), after)
        counts[SIZE, k, first] += 1
        counts[SIZE, k, after] -= 1
        counts[LATE, k, late] += 1
        counts[LATE, k, after] -= 1
        counts[ARRIVED, k, first] += 1
        counts[SERVED if is_served[patient] else REMOVED, k, after] += 1
        if is_served[patient]:
            counts[WAITED, k, after] += left[patient] - arrived
            counts[SERVED_IN_TIME, k, after] += left[patient] - arrived <= within + slack
        for edge in range(max(first, known[k]), after):
            counts[LONGEST, k, edge] = edges[edge] - arrived
        known[k] = max(known[k], after)
    for k in range(classes):
        for kind in (SIZE, LATE):
            counts[kind, k] = np.cumsum(counts[kind, k])
    counts[ARRIVED:, :, 0] = 0
    return counts[:, :, :-1]
