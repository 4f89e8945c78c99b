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
from fitq.simulation.randomness import EXPONENTIAL, draw, exponential, subkey, uniform

_RESUME, _RESTART, _RESAMPLE, _NONE = range(4)
_ARRIVAL, _CLASS, _SERVICE, _SWITCHING = range(4)  # a customer's streams of random numbers
_BLOCK = 64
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


class Run(NamedTuple):
    """What happened to each customer, in order of arrival."""

    arrival: Floats
    level: Integers  # the class of arrival
    first_start: Floats
    last_start: Floats
    departure: Floats
    stays: Floats  # the time spent in each class, by the stretch of arrivals in which a stay ended


@inlined
def _is_ahead(one: Any, other: Any) -> Any:
    return (one.level < other.level) | ((one.level == other.level) & (one.entered < other.entered))


@kernel
def _summarise(room: Any, size: int, blocks: Any, block: int) -> None:
    """Bring a block that has changed, and those above it, up to date."""
    due, first, level, entered = np.inf, -1, 1 << 62, np.inf
    for place in range(block * _BLOCK, min(size, (block + 1) * _BLOCK)):
        customer = room[np.uint64(place)]
        due = min(due, customer.due)
        ahead = (customer.level < level) | (
            (customer.level == level) & (customer.entered < entered)
        )
        first = place if ahead else first
        entered = customer.entered if ahead else entered
        level = min(level, customer.level)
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
def _catch_up(
    room: Any,
    size: int,
    blocks: Any,
    now: float,
    pending: Integers,
    stays: Floats,
    mean_times: Floats,
    family: int,
    shape: Floats,
) -> int:
    """Make the switches that are due by `now` in one block, and count them."""
    block = 0
    while blocks[block].own_due > now:
        block = 2 * block + (1 if blocks[2 * block + 1].due <= now else 2)
    # A ring of those with a switch due, kept without branches, which would be unpredictable.
    head = tail = 0
    for place in range(block * _BLOCK, min(size, (block + 1) * _BLOCK)):
        pending[tail] = place
        tail += room[np.uint64(place)].due <= now
    while head < tail and head < 1 << 16:  # a limit lets the caller stop an endless run
        place = pending[head & (2 * _BLOCK - 1)]
        customer = room[np.uint64(place)]
        level, entered = customer.target, customer.entered
        customer.entered = entered if level == customer.level else customer.due
        stays[np.uint64(customer.level)] += customer.entered - entered
        soonest, winner = np.inf, level
        for other in range(1, len(stays)):  # race a clock for each of the other classes
            target, clock = other - (other <= level), subkey(customer.switching_key, other)
            time = mean_times[np.uint64(level), np.uint64(target)]
            if time < np.inf:
                time *= exponential(clock) if family == EXPONENTIAL else draw(family, shape, clock)
                winner = target if time < soonest else winner
                soonest = min(time, soonest)
        customer.switching_key += _NEXT_RACE
        customer.level, customer.target, customer.due = level, winner, customer.due + soonest
        pending[tail & (2 * _BLOCK - 1)] = place
        tail += customer.due <= now
        head += 1
    _summarise(room, size, blocks, block)
    return head


@kernel
def _arrive(cumulative_rates: Floats, key: np.uint64, arrival: Floats, level: Integers) -> None:
    now, total = 0.0, cumulative_rates[-1]
    for number in range(len(arrival)):
        own = subkey(key, number)
        now += exponential(subkey(own, _ARRIVAL)) / total
        chance = uniform(subkey(own, _CLASS)) * total
        arrival[number], level[number] = now, 0
        for rate in cumulative_rates:
            level[number] += rate < chance


@kernel
def _serve(
    run: Run,
    space: tuple[Any, Any, Any, Integers],
    service_rates: Floats,
    mean_times: Floats,
    preemption: int,
    service: tuple[int, Floats],
    switching: tuple[int, Floats],
    key: np.uint64,
    switches_left: int,
) -> bool:
    room, blocks, serving, pending = space
    family, shape = switching
    customers, servers = len(run.arrival), len(serving) - 1
    spare = serving[servers]
    stays, stretch = run.stays[0], 0
    arrived = size = busy = 0
    while arrived < customers or busy:
        finishing = weakest = 0
        for server in range(1, busy):
            finishing = server if serving[server].due < serving[finishing].due else finishing
            weakest = server if _is_ahead(serving[weakest], serving[server]) else weakest
        exposed = serving[weakest].level if busy == servers and preemption != _NONE else 0
        completion = serving[finishing].due if busy else np.inf
        arrival = run.arrival[arrived] if arrived < customers else np.inf
        now = min(arrival, completion, blocks[0].due if exposed else np.inf)
        while (exposed or now == completion) and blocks[0].due <= now:
            switches_left -= _catch_up(
                room, size, blocks, now, pending, stays, mean_times, family, shape
            )
            if switches_left < 0:
                return False
        if now == completion:
            leaver = serving[finishing]
            run.departure[leaver.number] = now
            stays[leaver.level] += now - leaver.entered
            busy -= 1
            serving[finishing] = serving[busy]
        elif now == arrival:
            new, own = room[size], subkey(key, arrived)
            new.number, new.level, new.entered = arrived, run.level[arrived], now
            new.service_key, new.switching_key = subkey(own, _SERVICE), subkey(own, _SWITCHING)
            new.work = draw(service[0], service[1], new.service_key)
            run.first_start[arrived] = np.inf
            new.due, new.target = now, new.level
            size, arrived = size + 1, arrived + 1
            _summarise(room, size, blocks, (size - 1) // _BLOCK)
            if arrived * (len(run.stays) - 1) >= (stretch + 1) * customers:
                stretch = arrived * (len(run.stays) - 1) // customers
                stays = run.stays[stretch]
        # Fill a free server, or pre-empt. Tied switches that call for more come round again.
        while size and (busy < servers or room[blocks[0].first].level < exposed):
            place = blocks[0].first
            serving[servers] = room[place]
            if busy < servers:
                server, busy, size = busy, busy + 1, size - 1
                room[place] = room[size]
                if size // _BLOCK != place // _BLOCK:
                    _summarise(room, size, blocks, size // _BLOCK)
            else:
                server, room[place] = weakest, serving[weakest]
                displaced = room[place]
                if preemption == _RESUME:
                    displaced.work = (displaced.due - now) * service_rates[displaced.level]
                elif preemption == _RESAMPLE:
                    displaced.service_key = subkey(displaced.service_key, -2)
                    displaced.work = draw(service[0], service[1], displaced.service_key)
                displaced.due, displaced.target = now, displaced.level
            _summarise(room, size, blocks, place // _BLOCK)
            spare.due = now + spare.work / service_rates[spare.level]
            run.first_start[spare.number] = min(run.first_start[spare.number], now)
            run.last_start[spare.number] = now
            serving[server], exposed = serving[servers], 0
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
    service: tuple[int, Floats],
    switching: tuple[int, Floats],
    most_switches: int,
    stretches: int = 1,
) -> Run | None:
    """Run from empty until all have left, or give None if that takes over `most_switches`.

    `Run.stays` has a row for each of `stretches` equal runs of arrivals, and one for what follows.
    """
    arrival, first_start, last_start, departure = (np.empty(customers) for _ in range(4))
    stays = np.zeros((stretches + 1, len(theta)))
    run = Run(arrival, np.empty(customers, np.int64), first_start, last_start, departure, stays)
    _arrive(arrival_rates.cumsum(), key, run.arrival, run.level)
    blocks = np.zeros(customers // _BLOCK + 1, _SUMMARY)
    blocks["due"] = np.inf
    room, serving = np.empty(customers, _CUSTOMER), np.zeros(min(servers, customers) + 1, _CUSTOMER)
    space = (room, blocks, serving, np.zeros(2 * _BLOCK, np.int64))
    with np.errstate(divide="ignore", over="ignore"):
        mean_times = 1 / theta
    is_done = _serve(
        run, space, service_rates, mean_times, preemption, service, switching, key, most_switches
    )
    return run if is_done else None
