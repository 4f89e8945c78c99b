"""One simulated run of ordered servers."""

import numpy as np

from fitq.models.ordered.queue import Queue
from fitq.models.runs import Batches, Stream, arrival_times, work_amounts
from fitq.models.waits import SampledWait
from fitq.numerics.arrays import Floats
from fitq.numerics.caching import cached_property
from fitq.numerics.estimates import Estimate
from fitq.simulation.ordered_queue import serve_in_order


class Run:
    """The records of a run from empty, with estimates of the values of `Ordered.metrics`."""

    def __init__(self, queue: Queue, customers: int, seed: int) -> None:
        self._queue, self._seed = queue, seed
        self._tried, self._rates = np.array(queue.tried), np.array(queue.server_rates)
        self.arrival = arrival_times(queue.arrival_rate, customers, seed)
        self._work = work_amounts(queue.service, customers, seed)
        self._batches = Batches(self.arrival)
        self.start, self.removal = np.full(customers, np.nan), np.full(customers, np.nan)
        self._rank = np.full(customers, -1, np.int16)
        serve_in_order(
            self.arrival,
            self._work,
            1 / self._rates[self._tried],
            queue.impatience.joining,
            queue.impatience.leaving * queue.capacity,
            Stream.BALKING.key(seed),
            Stream.PATIENCE.key(seed),
            self.start,
            self.removal,
            self._rank,
        )
        self._is_served = self._rank >= 0

    def all_busy(self) -> Estimate:
        return self._batches.average(self.start != self.arrival)

    def mean_wait(self) -> float:
        return self.wait.mean()

    def mean_service_time(self) -> Estimate:
        lengths = self._work / self._rates[self._tried[self._rank]]
        return self._batches.average(lengths * self._is_served, self._is_served)

    def mean_queue_length(self) -> Estimate:
        return self._batches.per_time(np.fmin(self.start, self.removal) - self.arrival)

    def loss(self) -> Estimate:
        return self._batches.average(self.removal == self.arrival)

    def abandoned(self) -> Estimate:
        return self._batches.average(self.removal > self.arrival)

    def throughput(self) -> Estimate:
        return self._batches.per_time(self._is_served)

    def overflow(self) -> list[Estimate]:
        run = Run(self._queue.with_no_queue(), len(self.arrival), self._seed)
        passed = np.where(run._is_served, run._rank, len(self._rates))
        return [self._batches.average(passed > rank) for rank in range(len(self._rates))]

    def utilizations(self) -> list[Estimate]:
        server = np.where(self._is_served, self._tried[self._rank], -1)
        return self._batches.utilizations(server, self._work, self._rates)

    def leaving_share(self) -> Estimate:
        return self._batches.average(~self._is_served)

    def served_within(self, t: float) -> Estimate:
        return self._batches.average(self.start - self.arrival <= t)

    @property
    def waits(self) -> Floats:
        """The waits of those served after the warm-up, in order of arrival."""
        steady = self._batches.steady
        return np.asarray((self.start - self.arrival)[steady][self._is_served[steady]])

    @cached_property
    def wait(self) -> SampledWait:
        return SampledWait(self.waits)
