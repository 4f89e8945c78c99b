"""The loss system with skill-based servers, and Haji and Ross's Gibbs sampler for it."""

import numpy as np
from numpy.typing import NDArray

from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.compiling import inlined, kernel
from fitq.simulation.randomness import draw, subkey, uniform

RANDOM, LONGEST_IDLE, SHORTEST_IDLE = range(3)


@inlined
def _remove(servers: Integers, size: int, place: int) -> None:
    for j in range(place, size - 1):
        servers[j] = servers[j + 1]


@kernel
def assign(
    arrival: Floats,
    means: Floats,
    families: Integers,
    parameters: Floats,
    edges: Integers,
    acceptance: Floats,
    policy: int,
    dispatch_key: np.uint64,
    work_key: np.uint64,
    server: NDArray[np.int16],
    work: Floats,
    idle_count: NDArray[np.int16],
) -> None:
    """Fill `server` and `work` for each customer who is served, and the `idle_count` each found.

    Server j draws from ``families[j]``, with ``parameters[edges[j, 0]:edges[j, 1]]``.
    """
    servers = len(means)
    idle, idlers = np.arange(servers), servers  # longest idle first
    busy, finish = np.arange(servers), np.zeros(servers)  # soonest to finish last
    for i in range(len(arrival)):
        while idlers < servers and finish[busy[servers - idlers - 1]] <= arrival[i]:
            idle[idlers] = busy[servers - idlers - 1]
            idlers += 1
        idle_count[i] = idlers
        chance = uniform(subkey(dispatch_key, i))
        if chance >= acceptance[idlers]:
            continue
        place = 0
        if policy == RANDOM:
            place = min(int(idlers * chance / acceptance[idlers]), idlers - 1)
        else:
            # Of the idle servers in any order, the k-th is the first eligible with β_k - β_(k-1).
            while chance >= acceptance[place + 1]:
                place += 1
            place = place if policy == LONGEST_IDLE else idlers - 1 - place
        chosen = idle[place]
        _remove(idle, idlers, place)
        shape = parameters[edges[chosen, 0] : edges[chosen, 1]]
        server[i], work[i] = chosen, draw(families[chosen], shape, subkey(work_key, i))
        finish[chosen] = arrival[i] + work[i] * means[chosen]
        place = servers - idlers
        while place > 0 and finish[busy[place - 1]] < finish[chosen]:
            busy[place] = busy[place - 1]
            place -= 1
        busy[place] = chosen
        idlers -= 1


@kernel
def gibbs_steps(
    loads: Floats,
    acceptance: Floats,
    key: np.uint64,
    steps: int,
    is_idle: NDArray[np.bool_],
    visits: Floats,
    busy_steps: Floats,
) -> None:
    """Move `is_idle` on, counting the steps at each idle count and each server's busy steps.

    ``loads[j]`` is the arrival rate times server j's mean service time.
    """
    idlers = 0
    for j in range(len(loads)):
        idlers += is_idle[j]
        busy_steps[j] = 0 if is_idle[j] else steps
    for step in range(steps):
        j = int(uniform(subkey(key, 2 * step)) * len(loads))
        others = idlers - is_idle[j]
        pull = loads[j] * acceptance[others + 1]
        now_idle = uniform(subkey(key, 2 * step + 1)) * (others + 1 + pull) > pull
        # Count the new state as lasting to the end; the next change corrects that.
        busy_steps[j] += (others + now_idle - idlers) * (step - steps)
        is_idle[j], idlers = now_idle, others + now_idle
        visits[idlers] += 1
