"""One simulated run of an accumulating priority queue.

While every class has the same service time, services start at the same times under every b and d.
So a search over those finds the starts once, and for each point only hands them out.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fitq.models.apq.queue import Queue
from fitq.models.dispatch import policies
from fitq.models.runs import Batches, Stream, arrival_times, work_amounts
from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.estimates import Estimate
from fitq.simulation import accumulating_queue as kernels
from fitq.simulation.arrivals import fill_chosen_draws

_MOST_REUSED = 4_000_000  # customers, at 26 bytes each


class _Servers(NamedTuple):
    """The servers from most to least preferred, as the kernels take them."""

    places: Integers
    means: Floats
    policy: int
    log_weights: Floats


class _Common(NamedTuple):
    """The part of a run that does not depend on b and d."""

    arrival: Floats
    classes: Integers
    work: Floats | None = None  # by customer, where the service depends on the class
    starts: tuple[Floats, NDArray[np.int16]] | None = None  # otherwise `free` and the server


class Run:
    """`customers` arrive at an empty queue, and all are served.

    With `reuse`, the run shares arrays with others, which the caller must not change.
    """

    def __init__(self, queue: Queue, customers: int, seed: int, *, reuse: bool = False) -> None:
        self._queue, self._seed = queue, seed
        self._rates, self._delays = np.divide(queue.b, max(queue.b) or 1), np.array(queue.d)
        self._servers = servers = _preference(queue)
        find = _reused_common if reuse and customers <= _MOST_REUSED else _common
        self.arrival, self.classes, self._work, starts = find(queue.without_rule(), customers, seed)
        self.batches, self.start = Batches(self.arrival), np.empty(customers)
        if starts is not None:
            self._free, self._choices = starts
            kernels.prioritise(
                self.arrival, self.classes, self._free, self._rates, self._delays, self.start
            )
            return
        assert self._work is not None
        self._free, self._choices = np.empty(customers), np.empty(customers, np.int16)
        kernels.serve_by_class(
            self.arrival,
            self.classes,
            self._work,
            self._rates,
            self._delays,
            servers.means,
            servers.policy,
            servers.log_weights,
            Stream.DISPATCH.key(seed),
            self._free,
            self._choices,
            self.start,
        )

    def waits(self, place: int) -> Floats:
        """A class's waits after the warm-up, in order of arrival."""
        steady = self.batches.steady
        if self._queue.arrival_rates[place] < 1e-3 * self._queue.arrival_rate:
            # A rare class has too few customers of its own to measure.
            served = np.argsort(self.start, kind="stable")
            return kernels.probe(
                self.arrival, self.classes, self._free, served, self._rates, self._delays, place
            )[steady]
        return kernels.waits_of(
            self.arrival[steady], self.classes[steady], self.start[steady], place
        )

    def all_busy(self) -> Estimate:
        return self.batches.average(self._free > self.arrival)

    def mean_wait(self) -> Estimate:
        return self.batches.average(self.start - self.arrival)

    def utilizations(self) -> list[Estimate]:
        work = _work(self._queue, self.classes, self._seed) if self._work is None else self._work
        rates = np.array(self._queue.server_rates)
        return self.batches.utilizations(self._servers.places[self._choices], work, rates)


def _common(queue: Queue, customers: int, seed: int) -> _Common:
    cumulative = np.cumsum(queue.arrival_rates)
    arrival, classes = arrival_times(cumulative[-1], customers, seed), np.empty(customers, np.int64)
    kernels.label(cumulative[:-1] / cumulative[-1], Stream.CLASS.key(seed), classes)
    work = _work(queue, classes, seed)
    if len(queue.mix) > 1:
        return _Common(arrival, classes, work=work)
    _, means, policy, log_weights = _preference(queue)
    free, choices = work, np.empty(customers, np.int16)  # the work is not needed again
    key = Stream.DISPATCH.key(seed)
    kernels.dispatch(arrival, work, means, policy, log_weights, key, free, choices)
    return _Common(arrival, classes, starts=(free, choices))


_reused_common = lru_cache(maxsize=2)(_common)


def _work(queue: Queue, classes: Integers, seed: int) -> Floats:
    """Each customer's service time at a server of rate 1."""
    (amount, shape), *others = mix = queue.mix
    work = work_amounts(shape, len(classes), seed)
    for other in {each for _, each in mix} - {shape}:
        is_chosen = np.array([each == other for each in queue.shapes])[classes]
        fill_chosen_draws(*other.for_kernel(), Stream.WORK.key(seed), is_chosen, work)
    if others or amount != 1:
        work *= np.take(queue.work, classes) if others else amount
    return work


def _preference(queue: Queue) -> _Servers:
    rates, r = np.array(queue.server_rates), policies.exponent(queue.r)
    places = np.argsort(-np.sign(r) * rates, kind="stable")
    logs = np.log(rates[places] / rates[places[0]])
    code = {"longest-idle": kernels.LONGEST_IDLE, "shortest-idle": kernels.SHORTEST_IDLE}.get(
        str(queue.r), kernels.WEIGHTED
    )
    if not np.isinf(r):
        return _Servers(places, 1 / rates[places], code, np.clip(r, -1e300, 1e300) * logs)
    # Each rate is e^40 times less likely than the last, and equal rates tie.
    steps = np.cumsum(np.diff(logs, prepend=0) != 0)
    code = kernels.IN_ORDER if steps[-1] == len(rates) - 1 else code
    return _Servers(places, 1 / rates[places], code, -40.0 * steps)
