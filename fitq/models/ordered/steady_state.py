"""Cooper's exact answers, for exponential service."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from fitq.models.dispatch.occupancy import with_queue
from fitq.models.dispatch.overflow import Overflow
from fitq.models.ordered.waiting_room import WaitingRoom
from fitq.models.waits import ExactWait
from fitq.numerics.arrays import Floats
from fitq.numerics.caching import cached_property

if TYPE_CHECKING:
    from fitq.models.ordered.model import Ordered


@lru_cache(maxsize=256)
def _overflow(rates: tuple[float, ...], arrival_rate: float, order: tuple[int, ...]) -> Overflow:
    return Overflow(np.array(rates), arrival_rate, np.array(order))


class SteadyState:
    """The figures of `Ordered.metrics`, which says what each one is."""

    def __init__(self, model: "Ordered") -> None:
        self._arrival_rate, self._capacity = model.arrival_rate, model._capacity
        self._first_mean = 1 / model.server_rates[model._tried[0]]
        self._servers = _overflow(tuple(model.server_rates), model.arrival_rate, model._tried)
        self._room = WaitingRoom(model.utilization, self._servers.all_busy, model._impatience)

    def all_busy(self) -> float:
        return self._room.all_busy

    def mean_wait(self) -> float:
        return self._room.mean_wait / self._capacity

    def mean_service_time(self) -> float:
        if self._arrival_rate == 0:
            return self._first_mean
        return float(self.utilizations().sum()) / self.throughput()

    def mean_queue_length(self) -> float:
        return self._room.mean_length

    def loss(self) -> float:
        return self._room.loss

    def abandoned(self) -> float:
        return self._room.abandoned

    def throughput(self) -> float:
        return self._arrival_rate * self._room.served

    def overflow(self) -> Floats:
        return self._servers.overflow

    def utilizations(self) -> Floats:
        return with_queue(self._servers, self._room.queueing)

    @cached_property
    def wait(self) -> ExactWait:
        curves = self._room.positive_wait()
        return ExactWait(curves, self._room.waited, self._capacity, self.mean_wait())
