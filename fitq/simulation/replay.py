"""Replay: a list's own arrivals and slots, with only the choice of who goes next simulated.

One rule covers every discipline. Waiting patients move between classes at the rates `theta`,
joining the back of the new class. A slot goes to the highest priority b · exp(σZ) · (wait - d),
and where nobody's is above zero, to the head of the most urgent class. So b = 0 is strict
priority or switching, and equal b is first come, first served.

An arrival, a slot, a removal and a switch each cost O(log backlog) at most.
"""

import math

import numpy as np

from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.compiling import borrowing, inlined
from fitq.simulation.randomness import exponential, subkey, uniform
from fitq.simulation.timers import (
    NOBODY,
    TIMER,
    Calendar,
    Seats,
    cancel_timer,
    open_page,
    set_timer,
)
from fitq.simulation.tournament import champion, enter

SLOT = -1  # an event's kind; any other kind is a removal from that recorded class
STILL_WAITING = -1  # an outcome; any other is the event at which the patient left
_SHORT_BACKLOG = 32  # up to here the timers' heap is quickest alone, on a single page

# Only those waiting hold a seat, and a seat is one cache line: that keeps a long backlog quick.
_SEAT = np.dtype(
    [
        ("luck", "u8"),
        ("until", "f8"),  # the end of the stay in the `current` class
        *TIMER,
        *((name, "i4") for name in ("patient", "current", "ahead", "behind", "pool_place")),
    ],
    align=True,
)


@inlined
def _join(seats: Seats, seat: int, line: int) -> None:
    last = seats[line]["ahead"]
    seats[seat]["ahead"], seats[seat]["behind"] = last, line
    seats[last]["behind"] = seats[line]["ahead"] = seat


@inlined
def _leave(seats: Seats, seat: int) -> None:
    ahead, behind = seats[seat]["ahead"], seats[seat]["behind"]
    seats[ahead]["behind"], seats[behind]["ahead"] = behind, ahead


@inlined
def _stay(cumulative_theta: Floats, k: int, key: np.uint64) -> float:
    rate = cumulative_theta[k, -1]
    return float(exponential(key) / rate) if rate > 0 else np.inf


@inlined
def _destination(cumulative_theta: Floats, k: int, key: np.uint64) -> int:
    pick, passed = uniform(key) * cumulative_theta[k, -1], 0
    for other in range(cumulative_theta.shape[1] - 1):
        passed += cumulative_theta[k, other] < pick
    return passed


@inlined
def _leaver(pool: Integers, pooled: Integers, kind: int, waiting: int, chance: float) -> int:
    """A taken seat at random: of one recorded class if any wait, or else of any."""
    if kind < len(pooled) and pooled[kind] > 0:
        return int(pool[kind, int(chance * pooled[kind])])
    kind, pick = 0, int(chance * waiting)
    while pick >= pooled[kind]:
        pick -= pooled[kind]
        kind += 1
    return int(pool[kind, pick])


def replay(
    arrivals: Floats,
    recorded: Integers,
    favour: Floats,
    times: Floats,
    kinds: Integers,
    backlogs: Integers,
    departed: Integers,
    cumulative_theta: Floats,
    b: Floats,
    d: Floats,
    sigma: float,
    seed_key: np.uint64,
    outcomes: Integers,
) -> None:
    """Fill `outcomes`, a row for each replicate and a column for each patient.

    `arrivals` (rising), `recorded` (the class) and `favour` (Z, read only if σ > 0) have that shape
    too. `times` (one row, or one a replicate), `kinds`, `backlogs` and `departed` describe
    the events in order. Before each, `departed` patients had really left, and the real queue's
    length was its backlog, counting all who arrived in the same tick.
    `cumulative_theta` holds the running sums of Θ's rows.
    """
    room, classes = int(backlogs.max(initial=0)) + 1, len(b)
    leaves = 1 << room.bit_length()
    _replay(
        *(arrivals, recorded, favour, times, kinds, departed),
        *(cumulative_theta, b, d, sigma, seed_key, outcomes),
        mean_backlog=float(backlogs.sum()) / max(len(backlogs), 1),
        has_removals=bool((kinds != SLOT).any()),
        seats=np.empty(room + classes + 1, _SEAT),
        free=np.empty(leaves, np.int64),
        calendar=(np.empty(leaves, np.int64), np.empty(room), np.empty(room, np.int64)),
        pools=(np.empty((classes, room), np.int64), np.empty(classes, np.int64)),
        race=(np.empty(2 * leaves, np.int64), np.empty(2 * leaves), np.empty(room), np.empty(room)),
    )


@borrowing
def _replay(
    arrivals: Floats,
    recorded: Integers,
    favour: Floats,
    times: Floats,
    kinds: Integers,
    departed: Integers,
    cumulative_theta: Floats,
    b: Floats,
    d: Floats,
    sigma: float,
    seed_key: np.uint64,
    outcomes: Integers,
    mean_backlog: float,
    has_removals: bool,
    seats: Seats,
    free: Integers,
    calendar: Calendar,
    pools: tuple[Integers, Integers],
    race: tuple[Integers, Floats, Floats, Floats],
) -> None:
    (replicates, patients), (pool, pooled) = arrivals.shape, pools
    (diary, due, owner), (winner, expiry, rate, start) = calendar, race
    classes, room, leaves = len(b), len(rate), len(free)
    zero = classes - classes  # a literal would make Numba compile each helper a second time
    slowest, fastest = np.inf, 0.0
    for k in range(classes):
        slowest = min(slowest, cumulative_theta[k, -1])
        fastest = max(fastest, cumulative_theta[k, -1])

    for row in range(replicates):
        key, moments = subkey(seed_key, row), times[row % len(times)]
        for k in range(classes):  # each class is a circular line, closed by a seat of its own
            seats[room + k]["ahead"] = seats[room + k]["behind"] = room + k
            pooled[k] = 0
        for node in range(2 * leaves):
            winner[node], expiry[node] = -1, np.inf
            free[node >> 1], diary[node >> 1] = node >> 1, NOBODY
        for patient in range(patients):
            outcomes[row, patient] = STILL_WAITING
        arrived = waiting = timers = opened = zero
        first, last = arrivals[row, 0], moments[-1] if len(kinds) else -np.inf
        pace = 0.0  # pages in a unit of time: about one for each timer
        if fastest > 0 and mean_backlog > _SHORT_BACKLOG and last > first:
            pace = patients / (last - first) + mean_backlog * slowest

        for event in range(len(kinds)):
            now = moments[event]
            while True:  # arrivals and switches, in order of time
                arrival = (
                    arrivals[row, arrived] if arrived < patients and waiting < room else np.inf
                )
                while timers == 0 and opened + 1 <= (min(arrival, now) - first) * pace:
                    opened += 1
                    timers = open_page(seats, calendar, opened)
                switch = due[0] if timers > 0 else np.inf
                time = min(arrival, switch)
                if time > now:
                    break
                if arrival <= switch:
                    seat, k, own = free[waiting], recorded[row, arrived], subkey(key, arrived)
                    seats[seat]["patient"] = arrived
                    start[seat], rate[seat] = time + d[k], b[k]
                    if sigma > 0:
                        rate[seat] *= math.exp(sigma * favour[row, arrived])
                        enter(winner, expiry, leaves + seat, seat)
                    if has_removals:
                        pool[k, pooled[k]], seats[seat]["pool_place"] = seat, pooled[k]
                        pooled[k] += 1
                    arrived += 1
                    waiting += 1
                    until = time + _stay(cumulative_theta, k, own)
                else:
                    seat = owner[0]
                    timers = cancel_timer(seats, calendar, timers, opened, seat)
                    k, own = int(seats[seat]["current"]), seats[seat]["luck"]
                    until = seats[seat]["until"]
                    if until == switch:
                        _leave(seats, seat)
                        # Stays that end before the next event change nothing, so pass over them.
                        while until <= now:
                            own = subkey(own, zero)
                            k = _destination(cumulative_theta, k, own)
                            own = subkey(own, zero)
                            time, until = until, until + _stay(cumulative_theta, k, own)
                seats[seat]["current"], seats[seat]["luck"], seats[seat]["until"] = k, own, until
                if time <= switch:  # or else come back to join the line when that time comes
                    _join(seats, seat, room + k)
                    time = until
                seats[seat]["time"] = time
                seats[seat]["alarm"] = (time - first) * pace if time <= last else np.inf
                timers = set_timer(seats, calendar, timers, opened, seat)

            if waiting == 0:
                continue
            if kinds[event] == SLOT:
                seat, highest = -1, 0.0
                if sigma > 0:
                    best = champion(winner, expiry, rate, start, now)
                    if rate[best] * (now - start[best]) > 0:
                        seat, highest = best, np.inf
                for k in range(classes if seat < 0 else 0):
                    head = seats[room + k]["behind"]
                    if head < room:
                        priority = rate[head] * (now - start[head])
                        if seat < 0 or priority > highest:
                            seat, highest = head, max(priority, 0.0)
            else:
                # A queue shorter than the real one loses fewer patients, in proportion.
                really_waiting = arrived - departed[event]
                chance = uniform(subkey(key, patients + event)) * really_waiting / waiting
                if chance >= 1:
                    continue
                seat = _leaver(pool, pooled, kinds[event], waiting, chance)

            patient = seats[seat]["patient"]
            outcomes[row, patient] = event
            waiting -= 1
            free[waiting] = seat
            _leave(seats, seat)
            timers = cancel_timer(seats, calendar, timers, opened, seat)
            if sigma > 0:
                enter(winner, expiry, leaves + seat, zero - 1)
            if has_removals:
                k, place = recorded[row, patient], seats[seat]["pool_place"]
                pooled[k] -= 1
                moved = pool[k, pooled[k]]
                pool[k, place], seats[moved]["pool_place"] = moved, place
