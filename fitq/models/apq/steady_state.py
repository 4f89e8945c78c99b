"""An accumulating priority queue's metrics: each exact where a result exists, else simulated."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fitq.models.apq.accumulating import Accumulating
from fitq.models.apq.delayed import Delayed
from fitq.models.apq.one_server import OneServer
from fitq.models.apq.queue import Queue, mean_work, second_moment
from fitq.models.dispatch import policies
from fitq.models.dispatch.occupancy import Occupancy, with_queue
from fitq.models.distributions import Distribution
from fitq.models.exact_waits import ExactWait, ExactWaitAsEstimates
from fitq.models.run_length import warn_if_short
from fitq.models.waits import SampledWait, WaitDistribution
from fitq.numerics.arrays import Floats
from fitq.numerics.caching import cached_property
from fitq.numerics.estimates import Estimate, exact_estimate

if TYPE_CHECKING:
    from fitq.models.apq.run import Run


class _Simulation:
    """A run that is made only if it is needed."""

    def __init__(self, queue: Queue, customers: int, seed: int) -> None:
        self._queue, self._customers, self._seed = queue, customers, seed

    @cached_property
    def run(self) -> "Run":
        from fitq.models.apq.run import Run

        queue = self._queue
        warn_if_short(queue.mix, self._customers, math.fsum(queue.loads), queue.servers)
        return Run(queue, self._customers, self._seed, reuse=True)

    def waits(self, place: int) -> Floats:
        return self.run.waits(place)


class SteadyState:
    """The values for a stable queue, each found when it is first asked for.

    With `as_estimates`, an exact distribution under service that is not exponential gives
    estimates with no error. `stretch` multiplies the exact waits.
    """

    def __init__(
        self,
        queue: Queue,
        customers: int,
        seed: int,
        *,
        as_estimates: bool = False,
        stretch: float = 1.0,
    ) -> None:
        self._queue, self._mix, self._as_estimates = queue, queue.mix, as_estimates
        self._simulation = _Simulation(queue, customers, seed)
        self._work = mean_work(self._mix)
        self._rate = math.fsum(queue.server_rates) / self._work  # of services, when all are busy
        self._load = queue.arrival_rate / self._rate
        self._rate /= stretch
        self._is_same_work = len({work for work, _ in self._mix}) == 1
        self._is_exponential = self._is_same_work and all(s.is_exponential for _, s in self._mix)
        self._waits: dict[int, WaitDistribution] = {}

    @cached_property
    def _occupancy(self) -> Occupancy | None:
        queue = self._queue
        if not self._is_exponential and queue.servers > 1:
            return None
        offered = queue.arrival_rate * self._work
        return policies.solve(queue.server_rates, offered, policies.exponent(queue.r))

    @cached_property
    def _discipline(self) -> Accumulating | Delayed | None:
        queue = self._queue
        delayed = [k for k in range(queue.size) if queue.b[k] and queue.d[k]]
        if not delayed or queue.size == 1 or self._load == 0:
            return Accumulating(queue.loads, queue.b)
        (_, shape), *others = self._mix
        if queue.size > 2 or len(delayed) > 1 or not shape.has_transform:
            return None
        lower, upper = delayed[0], 1 - delayed[0]
        if queue.b[lower] > queue.b[upper] or (others and not self._is_exponential):
            return None
        rate, delay = queue.b[lower] / queue.b[upper], queue.d[lower] * self._rate
        return Delayed(queue.loads[upper], queue.loads[lower], rate, delay, shape, lower)

    @property
    def has_exact_means(self) -> bool:
        return self._occupancy is not None and self._discipline is not None

    @cached_property
    def all_busy(self) -> float:
        if self._occupancy is None:
            return self._simulation.run.all_busy()
        blocked = self._occupancy.all_busy
        return blocked / (1 - self._load + self._load * blocked)

    @cached_property
    def _mean_to_next_finish(self) -> float:
        return self.all_busy * second_moment(self._mix) / (2 * self._rate)

    def overall_mean(self) -> float:
        # While every class brings the same mean work, the order of service leaves this unchanged.
        if self._occupancy is not None and self._is_same_work:
            return self._mean_to_next_finish / (1 - self._load)
        if not self.has_exact_means:
            return self._simulation.run.mean_wait()
        rates = self._queue.arrival_rates
        return math.fsum(rate * self.mean(k) for k, rate in enumerate(rates)) / math.fsum(rates)

    def utilizations(self) -> Floats | list[Estimate]:
        queue = self._queue
        if self._occupancy is not None:
            return with_queue(self._occupancy, self.all_busy * self._load)
        if len(set(queue.server_rates)) == 1:  # equal servers share the work equally
            return [exact_estimate(self._load)] * queue.servers
        return self._simulation.run.utilizations()

    def mean(self, place: int) -> float:
        if self._occupancy is None or self._discipline is None:
            return self.wait(place).mean()
        return float(self._mean_to_next_finish * self._discipline.mean(place))

    def wait(self, place: int) -> WaitDistribution:
        if place not in self._waits:
            self._waits[place] = self._exact_wait(place) or self._sampled_wait(place)
        return self._waits[place]

    def _sampled_wait(self, place: int) -> SampledWait:
        if not self.has_exact_means:
            return SampledWait(self._simulation.waits(place))
        return SampledWait(partial(self._simulation.waits, place), known_mean=self.mean(place))

    def _exact_wait(self, place: int) -> ExactWait | None:
        queue, discipline = self._queue, self._discipline
        if self._occupancy is None or discipline is None:
            return None
        mean = self.mean(place)
        if self._is_exponential:
            return ExactWait(discipline.wait(place), self.all_busy, self._rate, mean)
        if isinstance(discipline, Delayed) or not all(s.has_transform for _, s in self._mix):
            return None
        services = [(w / self._work, s) for w, s in zip(queue.work, queue.shapes, strict=True)]
        server = OneServer(discipline, np.divide(queue.arrival_rates, self._rate), services)
        curves = server.wait(place, mean * self._rate / self.all_busy)
        kind = ExactWaitAsEstimates if self._as_estimates else ExactWait
        return kind(curves, self.all_busy, self._rate, mean)


def approximation(queue: Queue) -> SteadyState:
    """An exponential queue of the same load, with its waits stretched by (1 + cv²) / 2.

    That is the Allen-Cunneen approximation. Delays, and dispatch by rate, are left out where they
    have no exact result.
    """
    mix, size = queue.mix, queue.size
    work, stretch = mean_work(mix), second_moment(mix) / 2
    # Each class keeps its load, which is what decides the waits of the others.
    rates = tuple(x * w / work for x, w in zip(queue.arrival_rates, queue.work, strict=True))
    plain = replace(
        queue, arrival_rates=rates, work=(work,) * size, shapes=(Distribution(),) * size
    )
    undelayed = replace(plain, d=(0.0,) * size)
    simpler = (plain, undelayed, replace(undelayed, r="random"))
    states = (SteadyState(each, 0, 0, stretch=stretch) for each in simpler)
    return next(state for state in states if state.has_exact_means)
