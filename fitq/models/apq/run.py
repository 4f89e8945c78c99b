"""One simulated run of an accumulating priority queue."""

from typing import TYPE_CHECKING

import numpy as np

from fitq.models.dispatch import policies
from fitq.models.runs import Batches, Stream, arrival_times, work_amounts
from fitq.numerics.arrays import Floats
from fitq.numerics.estimates import Estimate
from fitq.simulation import accumulating_queue as kernels

if TYPE_CHECKING:
    from fitq.models.apq.model import APQ


class Run:
    """`customers` arrive at an empty queue, and all are served."""

    def __init__(self, model: "APQ", customers: int, seed: int) -> None:
        self._rates, self._delays = np.divide(model.b, max(model.b) or 1), np.array(model.d)
        self._arrival_rates = np.array(model.arrival_rates)
        self._server_rates = np.array(model.server_rates)
        self._service, self._seed = model._service, seed
        cumulative = np.cumsum(self._arrival_rates)
        self.arrival = arrival_times(cumulative[-1], customers, seed)
        self.batches = Batches(self.arrival)

        self._preferred, policy, log_weights = _preference(self._server_rates, model.r)
        self._free = work_amounts(self._service, customers, seed)
        self._choices = np.empty(customers, np.int16)
        means, key = 1 / self._server_rates[self._preferred], Stream.DISPATCH.key(seed)
        kernels.dispatch(
            self.arrival, self._free, means, policy, log_weights, key, self._free, self._choices
        )

        self.classes, self.start = np.empty(customers, np.int64), np.empty(customers)
        kernels.label(cumulative[:-1] / cumulative[-1], Stream.CLASS.key(seed), self.classes)
        kernels.prioritise(
            self.arrival, self.classes, self._free, self._rates, self._delays, self.start
        )

    def waits(self, place: int) -> Floats:
        """A class's waits after the warm-up, in order of arrival."""
        steady = self.batches.steady
        if self._arrival_rates[place] < 1e-3 * self._arrival_rates.sum():
            # A rare class has too few customers of its own to measure.
            served = np.argsort(self.start, kind="stable")
            return kernels.probe(
                self.arrival, self.classes, self._free, served, self._rates, self._delays, place
            )[steady]
        return np.extract(self.classes[steady] == place, (self.start - self.arrival)[steady])

    def all_busy(self) -> Estimate:
        return self.batches.average(self._free > self.arrival)

    def mean_wait(self) -> Estimate:
        return self.batches.average(self.start - self.arrival)

    def utilizations(self) -> list[Estimate]:
        work = work_amounts(self._service, len(self.arrival), self._seed)
        return self.batches.utilizations(self._preferred[self._choices], work, self._server_rates)


def _preference(rates: Floats, policy: float | str) -> tuple[np.ndarray, int, Floats]:
    """The servers from most to least preferred, the kernel's policy, and their log weights."""
    r = policies.exponent(policy)
    preferred = np.argsort(-np.sign(r) * rates, kind="stable")
    logs = np.log(rates[preferred] / rates[preferred[0]])
    code = {"longest-idle": kernels.LONGEST_IDLE, "shortest-idle": kernels.SHORTEST_IDLE}.get(
        str(policy), kernels.WEIGHTED
    )
    if np.isinf(r):
        # Each rate is e^40 times less likely than the last, and equal rates tie.
        steps = np.cumsum(np.diff(logs, prepend=0) != 0)
        return preferred, kernels.IN_ORDER if steps[-1] == len(rates) - 1 else code, -40.0 * steps
    return preferred, code, np.clip(r, -1e300, 1e300) * logs
