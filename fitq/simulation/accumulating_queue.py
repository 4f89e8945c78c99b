"""The simulation of the accumulating priority queue.

While a service time does not depend on the class, the times at which services start do not depend
on who is chosen. `dispatch` finds those times, and `prioritise` hands them out, so every b and d
sees the very same starts. Otherwise `serve_by_class` does both in one pass.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.compiling import borrowing, inlined, kernel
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


@inlined
def _first_free(finish: Floats) -> tuple[float, int]:
    soonest, chosen = finish[0], 0
    for j in range(1, len(finish)):
        chosen = j if finish[j] < soonest else chosen
        soonest = min(soonest, finish[j])
    return soonest, chosen


@inlined
def _idle_choice(
    finish: Floats,
    now: float,
    chosen: int,
    policy: int,
    weights: Floats,
    log_weights: Floats,
    chance: float,
) -> int:
    """The idle server that takes an arrival. `chosen` comes in as the one idle for longest."""
    if policy == SHORTEST_IDLE:
        for j in range(len(finish)):
            chosen = j if finish[chosen] < finish[j] <= now else chosen
    elif policy == WEIGHTED:
        chosen = _weighted_choice(finish, now, weights, chance)
    if policy == IN_ORDER or chosen < 0:
        for j in range(len(finish) - 1, -1, -1):
            chosen = j if finish[j] <= now else chosen
        if policy == WEIGHTED:  # r is so large that the idle servers' weights underflow
            chosen = _rescaled_choice(finish, now, log_weights, chosen, chance)
    return chosen


@borrowing
def _rescaled_choice(
    finish: Floats, now: float, log_weights: Floats, first: int, chance: float
) -> int:
    """As `_weighted_choice`, with weights relative to that of the first idle server."""
    mark, chosen = 0.0, first
    for j in range(first, len(finish)):
        mark += chance * math.exp(log_weights[j] - log_weights[first]) * (finish[j] <= now)
    for j in range(first, len(finish)):
        if finish[j] <= now and mark >= 0:
            mark, chosen = mark - math.exp(log_weights[j] - log_weights[first]), j
    return chosen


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
    finish, weights = np.zeros(len(means)), np.exp(log_weights)
    for i in range(len(arrival)):
        soonest, chosen = _first_free(finish)
        now = max(soonest, arrival[i])
        if arrival[i] >= soonest and policy != LONGEST_IDLE:
            chance = uniform(subkey(key, i))
            chosen = _idle_choice(finish, now, chosen, policy, weights, log_weights, chance)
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
def serve_by_class(
    arrival: Floats,
    classes: Integers,
    work: Floats,
    rates: Floats,
    delays: Floats,
    means: Floats,
    policy: int,
    log_weights: Floats,
    key: np.uint64,
    free: Floats,
    server: NDArray[np.int16],
    start: Floats,
) -> None:
    """Do `dispatch` and `prioritise` together. Here `work` and `server` go by customer."""
    count, size = len(arrival), len(rates)
    finish, weights = np.zeros(len(means)), np.exp(log_weights)
    head, since = np.full(size, count), np.full(size, np.inf)
    successor = start.view(np.int64)  # until a customer is served: the next of their class
    for i in range(count - 1, -1, -1):
        successor[i] = head[classes[i]]
        head[classes[i]], since[classes[i]] = i, arrival[i]
    for turn in range(count):
        soonest, chosen = _first_free(finish)
        now, best, winner = max(soonest, arrival[turn]), -np.inf, 0
        if arrival[turn] >= soonest and policy != LONGEST_IDLE:
            chance = uniform(subkey(key, turn))
            chosen = _idle_choice(finish, now, chosen, policy, weights, log_weights, chance)
        for k in range(size):
            priority = _priority(now - since[k], rates[k], delays[k])
            winner = k if priority > best else winner
            best = max(best, priority)
        served = head[winner]
        following = head[winner] = successor[served]
        since[winner] = arrival[following] if following < count else np.inf
        finish[chosen] = now + work[served] * means[chosen]
        free[turn], server[served], start[served] = soonest, chosen, now


@kernel
def waits_of(arrival: Floats, classes: Integers, start: Floats, place: int) -> Floats:
    """The waits of one class, in order of arrival."""
    members = 0
    for i in range(len(classes)):
        members += classes[i] == place
    waits, filled = np.empty(members + 1), np.uint64(0)
    for i in range(len(classes)):  # with no branch, which the classes would make unpredictable
        waits[filled] = start[i] - arrival[i]
        filled += np.uint64(classes[i] == place)
    return waits[:members]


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
