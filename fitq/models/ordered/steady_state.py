"""Cooper's exact values, for exponential service."""

from functools import lru_cache

import numpy as np

from fitq.models.dispatch.occupancy import with_queue
from fitq.models.dispatch.overflow import Overflow
from fitq.models.exact_waits import ExactWait
from fitq.models.ordered.queue import Queue
from fitq.models.ordered.waiting_room import WaitingRoom
from fitq.numerics.arrays import Floats
from fitq.numerics.caching import cached_property


@lru_cache(maxsize=256)
def _overflow(rates: tuple[float, ...], arrival_rate: float, order: tuple[int, ...]) -> Overflow:
    return Overflow(np.array(rates), arrival_rate, np.array(order))


class SteadyState:
    """The values of `Ordered.metrics`, which says what each one is.

    `stretch` multiplies the waits and the queue's length.
    """

    def __init__(self, queue: Queue, stretch: float = 1.0) -> None:
        self._arrival_rate, self._stretch = queue.arrival_rate, stretch
        self._rate = queue.capacity / stretch
        self._first_mean = 1 / queue.server_rates[queue.tried[0]]
        self._servers = _overflow(queue.server_rates, queue.arrival_rate, queue.tried)
        self._room = WaitingRoom(queue.utilization, self._servers.all_busy, queue.impatience)

    def all_busy(self) -> float:
        return self._room.all_busy

    def mean_wait(self) -> float:
        return self._room.mean_wait / self._rate

    def mean_service_time(self) -> float:
        if self._arrival_rate == 0:
            return self._first_mean
        return float(self.utilizations().sum()) / self.throughput()

    def mean_queue_length(self) -> float:
        return self._room.mean_length * self._stretch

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

    def leaving_share(self) -> float:
        return self._room.loss + self._room.abandoned

    def served_within(self, t: float) -> float:
        return float(self._room.served * self.wait.cdf(t))

    @cached_property
    def wait(self) -> ExactWait:
        curves = self._room.positive_wait()
        return ExactWait(curves, self._room.waited, self._rate, self.mean_wait())
