"""The accumulating priority queue, in two passes.

A service time does not depend on the class, so the times at which services start do not depend on
who is chosen. `dispatch` finds those times, and `prioritise` hands them out. Every b and d then
sees the very same starts.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.compiling import inlined, kernel
from fitq.simulation.randomness import subkey, uniform

IN_ORDER, WEIGHTED, LONGEST_IDLE, SHORTEST_IDLE = range(4)
_LANES = 4


@kernel
def label(shares: Floats, key: np.uint64, classes: Integers) -> None:
    """Fill `classes` at random. `shares` are the cumulative shares of all classes but the last."""
    for i in range(len(classes)):
        classes[i] = 0
    for share in shares:
        for i in range(len(classes)):
            classes[i] += uniform(subkey(key, i)) > share


@inlined
def _weighted_choice(finish: Floats, now: float, weights: Floats, chance: float) -> int:
    total = 0.0
    for j in range(len(finish)):
        total += weights[j] if finish[j] <= now else 0.0
    mark, below, chosen = chance * total, 0.0, 0
    for j in range(len(finish) - 1):
        below += weights[j] if finish[j] <= now else 0.0
        chosen += below <= mark
    return chosen if total > 1e-280 else -1


@kernel
def dispatch(
    arrival: Floats,
    work: Floats,
    means: Floats,
    policy: int,
    log_weights: Floats,
    key: np.uint64,
    free: Floats,
    server: NDArray[np.int16],
) -> None:
    """Fill `free`, when a server is first free for each service in turn, and `server`, who does it.

    Service i starts at the later of ``free[i]`` and ``arrival[i]``. Servers come in order of
    preference, with `log_weights` falling from 0. `free` may be the same array as `work`.
    """
    servers = len(means)
    finish, weights, rescaled = np.zeros(servers), np.empty(servers), np.empty(servers)
    for j in range(servers):
        weights[j] = math.exp(log_weights[j])
    for i in range(len(arrival)):
        soonest, chosen = finish[0], 0
        for j in range(1, servers):
            chosen = j if finish[j] < soonest else chosen
            soonest = min(soonest, finish[j])
        now = max(soonest, arrival[i])
        if arrival[i] >= soonest and policy != LONGEST_IDLE:
            chance = uniform(subkey(key, i))
            if policy == SHORTEST_IDLE:
                for j in range(servers):
                    chosen = j if finish[chosen] < finish[j] <= now else chosen
            elif policy == WEIGHTED:
                chosen = _weighted_choice(finish, now, weights, chance)
            if policy == IN_ORDER or chosen < 0:
                for j in range(servers - 1, -1, -1):
                    chosen = j if finish[j] <= now else chosen
                if policy == WEIGHTED:  # r is so large that the idle servers' weights underflow
                    for j in range(servers):
                        rescaled[j] = math.exp(min(log_weights[j] - log_weights[chosen], 0))
                    chosen = _weighted_choice(finish, now, rescaled, chance)
        finish[chosen] = now + work[i] * means[chosen]
        free[i], server[i] = soonest, chosen


@inlined
def _priority(waited: float, rate: float, delay: float) -> float:
    """Below 0 for one who has not yet arrived."""
    return rate * max(waited - delay, 0.0) + min(waited, 0.0)


@kernel
def prioritise(
    arrival: Floats, classes: Integers, free: Floats, rates: Floats, delays: Floats, start: Floats
) -> None:
    """Fill `start`, when each customer's service starts. A tie goes to the first class listed."""
    # Each choice waits on the last, which leaves the processor idle. So cut the run into lanes, at
    # customers who find the queue empty, and take the lanes in turn.
    count, size = len(arrival), len(rates)
    cuts, longest = np.full(_LANES + 1, count), 0
    head, since = np.full(_LANES * size, count), np.full(_LANES * size, np.inf)
    successor = start.view(np.int64)  # until a customer is served: the next of their class
    for lane in range(_LANES - 1, -1, -1):
        first = count * lane // _LANES
        while first > 0 and free[first] > arrival[first]:
            first -= 1
        cuts[lane], longest = first, max(longest, cuts[lane + 1] - first)
        for i in range(cuts[lane + 1] - 1, first - 1, -1):
            queue = np.uint64(lane * size + classes[i])
            successor[i] = head[queue]
            head[queue], since[queue] = i, arrival[i]
    for step in range(longest):
        for lane in range(_LANES):
            if cuts[lane] + step < cuts[lane + 1]:
                turn = np.uint64(cuts[lane] + step)
                now, best, chosen = max(free[turn], arrival[turn]), -np.inf, np.uint64(0)
                for k in range(size):
                    queue = np.uint64(lane * size + k)
                    priority = _priority(now - since[queue], rates[k], delays[k])
                    chosen = queue if priority > best else chosen
                    best = max(best, priority)
                served = np.uint64(head[chosen])
                following = head[chosen] = successor[served]
                since[chosen] = arrival[np.uint64(following)] if following < count else np.inf
                start[served] = now


@kernel
def probe(
    arrival: Floats,
    classes: Integers,
    free: Floats,
    served: Integers,
    rates: Floats,
    delays: Floats,
    place: int,
) -> Floats:
    """The waits of lone customers of class `place`, who come at even intervals and take no time.

    That is the wait of a class with no arrivals. `served` lists the customers in order of service.
    """
    count = len(arrival)
    waits, following, turn = np.zeros(count), 0, 0
    for i in range(count):
        came = arrival[-1] * (i / count)
        while arrival[following] < came:
            following += 1
        if free[following] <= came:
            continue
        while turn < count - 1:
            rival, now = served[turn], free[turn]
            if now > came:
                k = classes[rival]
                theirs = _priority(now - arrival[rival], rates[k], delays[k])
                mine = _priority(now - came, rates[place], delays[place])
                wins_tie = came < arrival[rival] if place == k else place < k
                if mine > theirs or (mine == theirs and wins_tie):
                    break
            turn += 1
        waits[i] = max(free[turn] - came, 0)
    return waits
