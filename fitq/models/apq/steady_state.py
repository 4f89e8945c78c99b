"""An accumulating priority queue's answers: each exact where a result exists, else simulated."""

from typing import TYPE_CHECKING

from fitq.models.apq.accumulating import Accumulating
from fitq.models.apq.delayed import Delayed
from fitq.models.dispatch import policies
from fitq.models.dispatch.occupancy import Occupancy, with_queue
from fitq.models.runs import warn_if_short
from fitq.models.waits import ExactWait, SampledWait, WaitDistribution
from fitq.numerics.arrays import Floats
from fitq.numerics.caching import cached_property
from fitq.numerics.estimates import Estimate

if TYPE_CHECKING:
    from fitq.models.apq.model import APQ
    from fitq.models.apq.run import Run


class SteadyState:
    """The answers for a stable model, each found when it is first asked for."""

    def __init__(self, model: "APQ") -> None:
        self._model = model
        self._capacity, self._load = model._capacity, model.utilization
        self._is_exponential = model._service.is_exponential or self._load == 0
        self._waits: dict[int, WaitDistribution] = {}

    @cached_property
    def _run(self) -> "Run":
        from fitq.models.apq.run import Run

        model = self._model
        warn_if_short(model.customers, self._load, model.servers, model._service)
        return Run(model, model.customers, model.seed)

    @cached_property
    def _occupancy(self) -> Occupancy | None:
        model = self._model
        if not self._is_exponential and model.servers > 1:
            return None
        rates, r = tuple(model.server_rates), policies.exponent(model.r)
        return policies.solve(rates, model._total_arrival_rate, r)

    @cached_property
    def _discipline(self) -> Accumulating | Delayed | None:
        model = self._model
        loads = [rate / self._capacity for rate in model.arrival_rates]
        delayed = [k for k in range(len(loads)) if model.b[k] and model.d[k]]
        if not delayed or len(loads) == 1 or self._load == 0:
            return Accumulating(loads, model.b)
        if len(loads) > 2 or len(delayed) > 1 or not model._service.has_transform:
            return None
        lower, upper = delayed[0], 1 - delayed[0]
        if model.b[lower] > model.b[upper]:
            return None
        rate, delay = model.b[lower] / model.b[upper], model.d[lower] * self._capacity
        return Delayed(loads[upper], loads[lower], rate, delay, model._service, lower)

    @cached_property
    def all_busy(self) -> float:
        if self._occupancy is None:
            return self._run.all_busy()
        blocked = self._occupancy.all_busy
        return blocked / (1 - self._load + self._load * blocked)

    @property
    def _mean_to_next_finish(self) -> float:
        return self.all_busy * self._model._service.second_moment / (2 * self._capacity)

    def overall_mean(self) -> float:
        if self._occupancy is None:
            return self._run.mean_wait()
        return self._mean_to_next_finish / (1 - self._load)

    def utilizations(self) -> Floats | list[Estimate]:
        if self._occupancy is None:
            return self._run.utilizations()
        return with_queue(self._occupancy, self.all_busy * self._load)

    def mean(self, place: int) -> float:
        if self._occupancy is None or self._discipline is None:
            return self.wait(place).mean()
        return float(self._mean_to_next_finish * self._discipline.mean(place))

    def wait(self, place: int) -> WaitDistribution:
        if place not in self._waits:
            if self._occupancy is None or self._discipline is None:
                self._waits[place] = SampledWait(self._run.waits(place))
            elif not self._is_exponential:
                self._waits[place] = _WithExactMean(self, place)
            else:
                curves, mean = self._discipline.wait(place), self.mean(place)
                self._waits[place] = ExactWait(curves, self.all_busy, self._capacity, mean)
        return self._waits[place]


class _WithExactMean(SampledWait):
    """A wait whose mean is known, so that only its other answers need the run."""

    def __init__(self, state: SteadyState, place: int) -> None:
        super().__init__(lambda: state._run.waits(place))
        self._mean = state.mean(place)

    def mean(self) -> float:
        return self._mean
