"""First come, first served at ordered servers, with balking and abandonment."""

import numpy as np
from numpy.typing import NDArray

from fitq.numerics.arrays import Floats
from fitq.numerics.compiling import inlined, kernel
from fitq.simulation.randomness import exponential, subkey, uniform


@inlined
def _gives_up(
    now: float, turn: float, exits: Floats, first: int, end: int, leaving: Floats, patience: float
) -> float:
    """When a newcomer's patience runs out, as those ahead exit; infinity if their turn comes."""
    for ahead in range(min(end - first, len(leaving) - 1), -1, -1):
        until = exits[end - ahead] if ahead else turn
        spent = leaving[ahead] * (until - now)
        if spent > patience:
            return float(now + patience / leaving[ahead])
        patience, now = patience - spent, until
    return np.inf


@kernel
def serve_in_order(
    arrival: Floats,
    work: Floats,
    means: Floats,
    joining: Floats,
    leaving: Floats,
    balking_key: np.uint64,
    patience_key: np.uint64,
    start: Floats,
    removal: Floats,
    server: NDArray[np.int16],
) -> None:
    """Fill `start` and `server` for each customer who is served, and `removal` for the rest.

    Nobody depends on later arrivals, so each customer's fate is settled on arrival. `joining` is
    by the number waiting and `leaving` by place in the queue; the last entry of each holds on.
    """
    finish = np.zeros(len(means))
    exits, first, end = np.empty(len(arrival)), 0, 0  # when those waiting leave the queue, sorted
    for i in range(len(arrival)):
        now, chosen = arrival[i], 0
        for j in range(len(means)):
            if finish[j] < finish[chosen]:
                chosen = j
            if finish[j] <= now:
                break
        turn = max(now, finish[chosen])
        if turn > now:
            while first < end and exits[first] <= now:
                first += 1
            if uniform(subkey(balking_key, i)) > joining[min(end - first, len(joining) - 1)]:
                removal[i] = now
                continue
            patience = exponential(subkey(patience_key, i))
            quits = _gives_up(now, turn, exits, first, end, leaving, patience)
            place = end
            while place > first and exits[place - 1] > quits:
                exits[place] = exits[place - 1]
                place -= 1
            exits[place] = min(quits, turn)
            end += 1
            if quits < turn:
                removal[i] = quits
                continue
        start[i], server[i] = turn, chosen
        finish[chosen] = turn + work[i] * means[chosen]
