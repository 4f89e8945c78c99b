"""Ordered servers whose service time is not exponential: exact where possible, else simulated.

Equal servers with no queue are insensitive to the shape of a service time, so Cooper's values hold
for them. On one server that nobody abandons, the Pollaczek-Khinchine formula scales the exponential
waits by (1 + cv²) / 2. Every value here is an `Estimate`, and an exact one has an error of 0.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from fitq.models.ordered.queue import Queue
from fitq.models.ordered.steady_state import SteadyState
from fitq.models.run_length import warn_if_short
from fitq.models.waits import SampledWait
from fitq.numerics.caching import cached_property
from fitq.numerics.estimates import Estimate, exact_estimate

if TYPE_CHECKING:
    from fitq.models.ordered.run import Run


class GeneralService:
    """The values of `Ordered.metrics`, which says what each one is."""

    def __init__(self, queue: Queue, customers: int, seed: int) -> None:
        self._queue, self._customers, self._seed = queue, customers, seed
        impatience = queue.impatience
        self._are_equal = len(set(queue.server_rates)) == 1
        is_insensitive = self._are_equal and impatience.has_no_queue
        is_single = len(queue.server_rates) == 1 and impatience.ignores_the_queue
        stretch = queue.service.second_moment / 2
        self._exact = SteadyState(queue, stretch) if is_insensitive or is_single else None

    @cached_property
    def _run(self) -> "Run":
        from fitq.models.ordered.run import Run

        queue = self._queue
        load = queue.impatience.long_queue_load(queue.utilization)
        mix, moment = {(1.0, queue.service): 1.0}, queue.impatience.moment_of_waits
        warn_if_short(mix, self._customers, load, len(queue.server_rates), moment)
        return Run(queue, self._customers, self._seed)

    def all_busy(self) -> Estimate:
        return exact_estimate(self._exact.all_busy()) if self._exact else self._run.all_busy()

    def mean_wait(self) -> float:
        if self._exact:
            return exact_estimate(self._exact.mean_wait())
        return self._run.mean_wait()

    def mean_service_time(self) -> Estimate:
        if self._are_equal:
            return exact_estimate(1 / self._queue.server_rates[0])
        return self._run.mean_service_time()

    def mean_queue_length(self) -> Estimate:
        if self._exact:
            return exact_estimate(self._exact.mean_queue_length())
        return self._run.mean_queue_length()

    def loss(self) -> Estimate:
        if self._queue.impatience.joining.min() == 1:
            return exact_estimate(0.0)
        return exact_estimate(self._exact.loss()) if self._exact else self._run.loss()

    def abandoned(self) -> Estimate:
        is_none = self._exact or not self._queue.impatience.leaving.any()
        return exact_estimate(0.0) if is_none else self._run.abandoned()

    def throughput(self) -> Estimate:
        if self._queue.impatience.keeps_everyone:
            return exact_estimate(self._queue.arrival_rate)
        return exact_estimate(self._exact.throughput()) if self._exact else self._run.throughput()

    def overflow(self) -> Sequence[float]:
        if self._are_equal:
            return [exact_estimate(x) for x in SteadyState(self._queue.with_no_queue()).overflow()]
        return self._run.overflow()

    def utilizations(self) -> Sequence[float]:
        if self._exact:
            return [exact_estimate(x) for x in self._exact.utilizations()]
        return self._run.utilizations()

    def leaving_share(self) -> Estimate:
        if self._exact or self._queue.impatience.keeps_everyone:
            return self.loss()
        return self._run.leaving_share()

    def served_within(self, t: float) -> Estimate:
        if self._exact and self._queue.impatience.has_no_queue:
            return exact_estimate(self._exact.served_within(t))
        return self._run.served_within(t)

    @property
    def wait(self) -> SampledWait:
        if not self._exact:
            return self._run.wait
        return SampledWait(lambda: self._run.waits, known_mean=self.mean_wait())
