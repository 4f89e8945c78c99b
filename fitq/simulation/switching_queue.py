"""The multi-server priority queue whose waiting customers change class.

Nearly every event is a switch, and the order of switches matters only while one of them could
pre-empt somebody. At other times the waiting room is left stale, and each customer is brought up to
date when a server next comes free.

The room is an unordered array in blocks. The blocks form a binary heap, in which each one knows the
soonest switch and the first in line, both of its own customers and of all those beneath it. A short
queue is thus one scan, and a long one costs a logarithm.
"""

from typing import Any, NamedTuple

import numpy as np

from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.compiling import inlined, kernel
from fitq.simulation.randomness import EXPONENTIAL, draw, subkey, uniform
from fitq.simulation.ziggurat import quick_exponential

Shape = tuple[int, Floats]  # a family and its parameters, as `draw` takes them

_RESUME, _RESTART, _RESAMPLE, _NONE = range(4)
_ARRIVAL, _CLASS, _SERVICE, _SWITCHING = range(4)  # a customer's streams of random numbers
_BLOCK = 32
_NEXT_RACE = np.uint64(0xD1B54A32D192ED03)  # any large odd step gives a fresh key

_CUSTOMER = np.dtype(
    [
        ("number", np.int64),
        ("level", np.int64),  # the present class
        ("entered", float),  # when the customer joined that class, which is the order within it
        ("due", float),  # the next switch, or in service the completion
        ("target", np.int64),  # the class after it; a switch to one's own only starts the clocks
        ("switching_key", np.uint64),
        ("service_key", np.uint64),
        ("work", float),  # still to do, in mean service times
    ]
)
_SUMMARY = np.dtype(
    [("own_due", float), ("own_first", np.int64), ("due", float), ("first", np.int64)]
)


class Probes(NamedTuple):
    """Extra arrivals that sample the times of a class with few or none of its own."""

    level: int = 0
    rate: float = 0.0
    are_ghosts: bool = True  # who wait their turn, but take no server and so delay nobody


class Run(NamedTuple):
    """What happened to each customer, in order of arrival."""

    arrival: Floats
    level: Integers  # the class of arrival; for a probe, the number of classes
    first_start: Floats
    last_start: Floats
    departure: Floats
    stays: Floats  # the time spent in each class, by the stretch of arrivals in which a stay ended


@inlined
def _is_ahead(one: Any, other: Any) -> Any:
    return (one.level < other.level) | ((one.level == other.level) & (one.entered < other.entered))


@kernel
def _variate(shape: Shape | None, key: np.uint64) -> float:
    # Numba compiles only the branch that the type of `shape` picks.
    return quick_exponential(key) if shape is None else draw(shape[0], shape[1], key)


@kernel
def _mark_stale(blocks: Any, place: int) -> None:
    block = place // _BLOCK
    blocks[block].own_due = -np.inf
    while block >= 0:
        blocks[block].due = -np.inf
        block = (block - 1) >> 1


@kernel
def _summarise(room: Any, size: int, blocks: Any, block: int) -> None:
    """Bring the summaries of a block, and of those above it, up to date."""
    due, first, level, entered = np.inf, 0, 1 << 62, np.inf
    for place in range(block * _BLOCK, min(size, (block + 1) * _BLOCK)):
        other = room[np.uint64(place)]
        is_ahead = (other.level < level) | ((other.level == level) & (other.entered < entered))
        first = place if is_ahead else first
        entered = other.entered if is_ahead else entered
        level, due = min(level, other.level), min(due, other.due)
    blocks[block].own_due, blocks[block].own_first = due, first
    while block >= 0:
        due, first = blocks[block].own_due, blocks[block].own_first
        for child in range(2 * block + 1, 2 * block + 3):
            if child * _BLOCK < size:
                due = min(due, blocks[child].due)
                if _is_ahead(room[blocks[child].first], room[first]):
                    first = blocks[child].first
        blocks[block].due, blocks[block].first = due, first
        block = (block - 1) >> 1


@kernel
def _switch(
    room: Any,
    places: tuple[int, int],
    now: float,
    pending: Integers,
    stays: Floats,
    mean_times: Floats,
    switching: Shape | None,
) -> int:
    """Make the switches that are due by `now` in one block, and count them."""
    # A ring of those with a switch due, kept without branches, which would be unpredictable.
    head = tail = 0
    for place in range(places[0], places[1]):
        pending[np.uint64(tail)] = place
        tail += room[np.uint64(place)].due <= now
    while head < tail and head < 1 << 16:  # a limit lets the caller stop an endless run
        place = pending[head & (2 * _BLOCK - 1)]
        customer = room[np.uint64(place)]
        level, entered = customer.target, customer.entered
        customer.entered = max(entered, customer.due * (level != customer.level))
        stays[np.uint64(customer.level)] += customer.entered - entered
        # Race a clock for each of the other classes. The first stands outside the loop for speed.
        key = subkey(customer.switching_key, 0)
        customer.switching_key += _NEXT_RACE
        winner = np.int64(level == 0)
        soonest = mean_times[np.uint64(level), np.uint64(winner)] * _variate(switching, key)
        soonest = soonest if soonest < np.inf else np.inf  # no clock, times a draw of 0, is NaN
        for other in range(2, len(stays)):
            target = other - (other <= level)
            time = mean_times[level, target] * _variate(switching, subkey(key, other))
            if time < soonest:
                winner, soonest = target, time
        customer.level, customer.target, customer.due = level, winner, customer.due + soonest
        pending[tail & (2 * _BLOCK - 1)] = place
        tail += customer.due <= now
        head += 1
    return head


@kernel
def _arrive(cumulative_rates: Floats, key: np.uint64, arrival: Floats, level: Integers) -> None:
    now, total = 0.0, cumulative_rates[-1]
    for number in range(len(arrival)):
        own = subkey(key, number)
        now += quick_exponential(subkey(own, _ARRIVAL)) / total
        chance = uniform(subkey(own, _CLASS)) * total
        arrival[number], level[number] = now, 0
        for rate in cumulative_rates:
            level[number] += rate < chance


@kernel
def _serve(
    run: Run,
    space: tuple[Any, Any, Any, Integers, Floats],
    service_rates: Floats,
    mean_times: Floats,
    preemption: int,
    service: Shape | None,
    switching: Shape | None,
    key: np.uint64,
    switches_left: int,
    probed: int,
    ghostly: int,
) -> bool:
    arrivals, levels, first_start, last_start, departure, stays_by_stretch = run
    room, blocks, serving, pending, stays = space
    customers, servers, stretches = len(arrivals), len(serving) - 1, len(stays_by_stretch)
    arrived = size = busy = stretch = 0
    now = 0.0
    while arrived < customers or busy or size:
        finishing = weakest = 0
        for server in range(1, busy):
            finishing = server if serving[server].due < serving[finishing].due else finishing
            weakest = server if _is_ahead(serving[weakest], serving[server]) else weakest
        exposed = serving[weakest].level if busy == servers and preemption != _NONE else 0

        while (exposed or busy < servers) and blocks[0].due <= now:
            block = 0
            while blocks[block].own_due > now:
                block = 2 * block + (1 if blocks[2 * block + 1].due <= now else 2)
            places = block * _BLOCK, min(size, (block + 1) * _BLOCK)
            switches_left -= _switch(room, places, now, pending, stays, mean_times, switching)
            _summarise(room, size, blocks, block)
            if switches_left < 0:
                return False

        place = blocks[0].first
        if size and (busy < servers or room[place].level < exposed):
            serving[servers] = room[place]  # a spare place
            if ghostly >= 0 and levels[room[place].number] == ghostly:
                ghost, size = serving[servers], size - 1
                first_start[ghost.number] = last_start[ghost.number] = now
                departure[ghost.number] = now + ghost.work / service_rates[ghost.level]
                room[place] = room[size]
                _mark_stale(blocks, size)
                _mark_stale(blocks, place)
                continue
            if busy < servers:
                server, busy, size = busy, busy + 1, size - 1
                room[place] = room[size]
                _mark_stale(blocks, size)
            else:
                server, room[place] = weakest, serving[weakest]
                displaced = room[place]
                if preemption == _RESUME:
                    displaced.work = (displaced.due - now) * service_rates[displaced.level]
                elif preemption == _RESAMPLE:
                    displaced.service_key = subkey(displaced.service_key, -2)
                    displaced.work = _variate(service, displaced.service_key)
                displaced.due, displaced.target = now, displaced.level
            _mark_stale(blocks, place)
            serving[server] = serving[servers]
            chosen = serving[server]
            chosen.due = now + chosen.work / service_rates[chosen.level]
            first_start[chosen.number] = min(first_start[chosen.number], now)
            last_start[chosen.number] = now
            continue

        completion = serving[finishing].due if busy else np.inf
        arrival = arrivals[arrived] if arrived < customers else np.inf
        now = min(arrival, completion, blocks[0].due if exposed else np.inf)
        if now == completion and busy:
            leaver, busy = serving[finishing], busy - 1
            departure[leaver.number] = now
            stays[leaver.level] += now - leaver.entered
            serving[finishing] = serving[busy]
        elif now == arrival:
            new, own = room[size], subkey(key, arrived)
            level = levels[arrived] if levels[arrived] < len(stays) else probed
            new.number, new.level, new.target = arrived, level, level
            new.service_key, new.switching_key = subkey(own, _SERVICE), subkey(own, _SWITCHING)
            new.entered, new.due, new.work = now, now, _variate(service, new.service_key)
            first_start[arrived] = np.inf
            _mark_stale(blocks, size)
            size, arrived = size + 1, arrived + 1
            if arrived * stretches >= (stretch + 1) * customers and stretch < stretches:
                for level in range(len(stays)):
                    stays_by_stretch[stretch, level], stays[level] = stays[level], 0
                stretch += 1
    return True


def run_queue(
    *,
    customers: int,
    key: np.uint64,
    arrival_rates: Floats,
    service_rates: Floats,
    theta: Floats,
    servers: int,
    preemption: int,
    service: Shape,
    switching: Shape,
    most_switches: int,
    stretches: int,
    probes: Probes,
) -> Run | None:
    """Run from empty until all have left, or give None if that takes over `most_switches`.

    `Run.stays` has a row for each of `stretches` equal runs of arrivals.
    """
    arrival, first_start, last_start, departure = (np.empty(customers) for _ in range(4))
    stays = np.zeros((stretches, len(theta)))
    run = Run(arrival, np.empty(customers, np.int64), first_start, last_start, departure, stays)
    _arrive(np.append(arrival_rates, probes.rate).cumsum(), key, run.arrival, run.level)
    blocks = np.zeros(customers // _BLOCK + 1, _SUMMARY)
    blocks["due"] = np.inf
    room, serving = np.empty(customers, _CUSTOMER), np.zeros(min(servers, customers) + 1, _CUSTOMER)
    space = (room, blocks, serving, np.zeros(2 * _BLOCK, np.int64), np.zeros(len(theta)))
    mean_times = np.full((len(theta), len(theta) + 1), np.inf)  # a lone class races a spare column
    np.divide(1, theta, out=mean_times[:, :-1], where=theta > 1e-300)
    shapes = [None if shape[0] == EXPONENTIAL else shape for shape in (service, switching)]
    ghostly = len(theta) if probes.rate and probes.are_ghosts else -1
    rules = (service_rates, mean_times, preemption, shapes[0], shapes[1])
    is_done = _serve(run, space, *rules, key, most_switches, probes.level, ghostly)
    return run if is_done else None
