"""The loss system by chance: a simulated run, and the Gibbs sampler."""

from typing import TYPE_CHECKING

import numpy as np

from fitq.models.runs import Stream, arrival_times
from fitq.models.waits import BATCHES
from fitq.numerics.arrays import Floats
from fitq.simulation import loss_system

if TYPE_CHECKING:
    from fitq.models.loss.model import Loss

_POLICIES = {
    "random": loss_system.RANDOM,
    "longest-idle": loss_system.LONGEST_IDLE,
    "shortest-idle": loss_system.SHORTEST_IDLE,
}
_WARM_UP_BATCHES = 4


class Run:
    """`customers` arrive at idle servers. One who is lost has a `server` of -1."""

    def __init__(self, model: "Loss", customers: int, seed: int) -> None:
        self.arrival = arrival_times(model.arrival_rate, customers, seed)
        self.server, self.work = np.full(customers, -1, np.int16), np.zeros(customers)
        self.idle_count = np.empty(customers, np.int16)
        families, parameters = zip(*(shape.for_kernel() for shape in model._shapes), strict=True)
        edges = np.cumsum([0, *map(len, parameters)])
        shape_of = np.arange(model.servers) % len(families)
        loss_system.assign(
            self.arrival,
            1 / np.array(model.server_rates),
            np.array(families)[shape_of],
            np.concatenate(parameters),
            np.column_stack([edges[shape_of], edges[shape_of + 1]]),
            model._eligible[0],
            _POLICIES[model.assignment],
            Stream.DISPATCH.key(seed),
            Stream.WORK.key(seed),
            self.server,
            self.work,
            self.idle_count,
        )


def gibbs_batches(model: "Loss", steps: int, seed: int) -> tuple[Floats, Floats]:
    """By batch after the warm-up: the law of the idle count, and each server's busy share."""
    batches, length = _WARM_UP_BATCHES + BATCHES, steps // BATCHES
    loads = model.arrival_rate / np.array(model.server_rates)
    is_idle = np.ones(model.servers, bool)
    visits, busy = np.zeros((batches, model.servers + 1)), np.zeros((batches, model.servers))
    for batch in range(batches):
        key = Stream.GIBBS.key(seed, batch)
        loss_system.gibbs_steps(
            loads, model._eligible[0], key, length, is_idle, visits[batch], busy[batch]
        )
    return visits[_WARM_UP_BATCHES:] / length, busy[_WARM_UP_BATCHES:] / length
