"""Replay: a list's own arrivals and slots, with only the choice of who goes next simulated.

One rule covers every discipline. Waiting patients move between classes at the rates `theta`,
joining the back of the new class. A slot goes to the highest priority b · exp(σZ) · (wait - d),
and where nobody's is above zero, to the head of the most urgent class. So b = 0 is strict
priority or switching, and equal b is first come, first served.

An arrival, a slot and a removal each cost O(log backlog), and a switch at most that.
"""

import math

import numpy as np

from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.compiling import inlined, kernel
from fitq.simulation.randomness import exponential, subkey, uniform
from fitq.simulation.timers import settle
from fitq.simulation.tournament import champion, enter

SLOT = -1  # an event's kind; any other kind is a removal from that recorded class
STILL_WAITING = -1  # an outcome; any other is the event at which the patient left


@inlined
def _join(ahead: Integers, behind: Integers, patient: int, line: int) -> None:
    last = ahead[line]
    ahead[patient], behind[patient] = last, line
    behind[last] = ahead[line] = patient


@inlined
def _leave(ahead: Integers, behind: Integers, patient: int) -> None:
    behind[ahead[patient]] = behind[patient]
    ahead[behind[patient]] = ahead[patient]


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
    """A waiting patient at random: of one recorded class if any wait, or else of any."""
    if kind < len(pooled) and pooled[kind] > 0:
        return int(pool[kind, int(chance * pooled[kind])])
    kind, pick = 0, int(chance * waiting)
    while pick >= pooled[kind]:
        pick -= pooled[kind]
        kind += 1
    return int(pool[kind, pick])


@kernel
def replay(
    arrivals: Floats,
    recorded: Integers,
    favour: Floats,
    times: Floats,
    kinds: Integers,
    backlogs: Integers,
    cumulative_theta: Floats,
    b: Floats,
    d: Floats,
    sigma: float,
    seed_key: np.uint64,
    outcomes: Integers,
) -> None:
    """Fill `outcomes`, a row for each replicate and a column for each patient.

    `arrivals` (rising), `recorded` (the class) and `favour` (Z, read only if σ > 0) have that shape
    too. `times` (one row, or one a replicate), `kinds` and `backlogs` describe the events in
    order; a backlog is the real queue's length just before.
    `cumulative_theta` holds the running sums of Θ's rows.
    """
    replicates, patients = arrivals.shape
    classes = len(b)
    zero = classes - classes  # a literal would make Numba compile each helper a second time
    room, leaves, has_removals = 1, 2, False
    for event in range(len(kinds)):
        room = max(room, backlogs[event] + 1)
        has_removals |= kinds[event] != SLOT
    while leaves < room:
        leaves *= 2

    # Each class is a circular line of patients, closed by the entry `patients + class`.
    ahead, behind = np.empty(patients + classes, np.int64), np.empty(patients + classes, np.int64)
    current, place = np.empty(patients, np.int64), np.empty(patients, np.int64)
    luck, until = np.empty(patients, np.uint64), np.empty(patients, np.float64)
    due, owner = np.empty(room + 1, np.float64), np.empty(room + 1, np.int64)
    pool, pooled = np.empty((classes, room), np.int64), np.empty(classes, np.int64)
    pool_place, leaf = np.empty(patients, np.int64), np.empty(patients, np.int64)
    rate, start = np.empty(patients, np.float64), np.empty(patients, np.float64)
    winner, expiry = np.empty(2 * leaves, np.int64), np.empty(2 * leaves, np.float64)
    free = np.empty(leaves, np.int64)

    for row in range(replicates):
        key = subkey(seed_key, row)
        for k in range(classes):
            ahead[patients + k] = behind[patients + k] = patients + k
            pooled[k] = 0
        for node in range(2 * leaves):
            winner[node], expiry[node], free[node >> 1] = -1, np.inf, leaves + (node >> 1)
        for patient in range(patients):
            outcomes[row, patient] = STILL_WAITING
        arrived = waiting = timers = zero

        for event in range(len(kinds)):
            now = times[row % len(times), event]
            while True:  # arrivals and switches, in order of time
                arrival = arrivals[row, arrived] if arrived < patients else np.inf
                switch = due[0] if timers > 0 else np.inf
                time = min(arrival, switch)
                if time > now:
                    break
                if arrival <= switch:
                    patient, k, hole = arrived, recorded[row, arrived], timers
                    luck[patient] = subkey(key, patient)
                    start[patient], rate[patient] = time + d[k], b[k]
                    if sigma > 0:
                        rate[patient] *= math.exp(sigma * favour[row, patient])
                        leaf[patient] = free[waiting]
                        enter(winner, expiry, leaf[patient], patient)
                    if has_removals:
                        pool[k, pooled[k]], pool_place[patient] = patient, pooled[k]
                        pooled[k] += 1
                    arrived += 1
                    waiting += 1
                    until[patient] = time + _stay(cumulative_theta, k, luck[patient])
                else:
                    patient, hole = owner[0], zero
                    k = current[patient]
                    if until[patient] == switch:
                        _leave(ahead, behind, patient)
                        # Stays that end before the next event change nothing, so pass over them.
                        ends, own = switch, luck[patient]
                        while ends <= now:
                            own = subkey(own, zero)
                            k = _destination(cumulative_theta, k, own)
                            own = subkey(own, zero)
                            time, ends = ends, ends + _stay(cumulative_theta, k, own)
                        current[patient], until[patient], luck[patient] = k, ends, own
                        if time > switch:  # come back to join the line when that time comes
                            settle(due, owner, place, timers, hole, time, patient)
                            continue
                _join(ahead, behind, patient, patients + k)
                current[patient] = k
                if until[patient] < np.inf:
                    timers += hole == timers
                    settle(due, owner, place, timers, hole, until[patient], patient)
                elif hole < timers:  # a class that nobody leaves needs no timer
                    timers -= 1
                    settle(due, owner, place, timers, hole, due[timers], owner[timers])

            if waiting == 0:
                continue
            if kinds[event] == SLOT:
                patient, highest = -1, 0.0
                if sigma > 0:
                    best = champion(winner, expiry, rate, start, now)
                    if rate[best] * (now - start[best]) > 0:
                        patient, highest = best, np.inf
                for k in range(classes if patient < 0 else 0):
                    head = behind[patients + k]
                    if head < patients:
                        priority = rate[head] * (now - start[head])
                        if patient < 0 or priority > highest:
                            patient, highest = head, max(priority, 0.0)
            else:
                # A queue shorter than the real one loses fewer patients, in proportion.
                chance = uniform(subkey(key, patients + event)) * backlogs[event] / waiting
                if chance >= 1:
                    continue
                patient = _leaver(pool, pooled, kinds[event], waiting, chance)

            outcomes[row, patient] = event
            waiting -= 1
            _leave(ahead, behind, patient)
            if until[patient] < np.inf:
                timers -= 1
                settle(due, owner, place, timers, place[patient], due[timers], owner[timers])
            if sigma > 0:
                free[waiting] = leaf[patient]
                enter(winner, expiry, leaf[patient], zero - 1)
            if has_removals:
                k = recorded[row, patient]
                pooled[k] -= 1
                moved = pool[k, pooled[k]]
                pool[k, pool_place[patient]], pool_place[moved] = moved, pool_place[patient]
