"""Runs of the full queue, and the steady-state figures that they estimate."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from fitq.errors import InputError, caution
from fitq.models.switching.queue import Queue, once
from fitq.models.waits import BATCHES, SampledWait
from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.estimates import Estimate, ratio_estimate

if TYPE_CHECKING:
    from fitq.simulation.switching_queue import Run

MOST_SWITCHES = 5_000_000_000
_SWITCHES_OF_A_PROBE = 30_000_000
_WARM_UP = 3  # batches dropped at the start; one more goes at the end, when nobody can overtake
_STRETCHES = _WARM_UP + BATCHES + 1


def full_run(queue: Queue, customers: int, seed: int, stretches: int = 1) -> "Run":
    """A run of exactly this many customers."""
    run = queue.run(customers, seed, MOST_SWITCHES, stretches)
    if run is None:
        raise InputError(
            f"A run of {customers:,} customers needs over {MOST_SWITCHES:,} switches, because the "
            "queue is long or theta is large: simulate fewer customers, or lower theta."
        )
    return run


def run_within_budget(queue: Queue, customers: int, seed: int) -> "Run":
    """A run that is cut shorter if need be: the switches of a growing queue go as its square."""
    while customers > 2000:
        if (run := queue.run(customers, seed, _SWITCHES_OF_A_PROBE)) is not None:
            return run
        customers //= 4
    return full_run(queue, customers, seed)


def number_in_system(run: "Run") -> tuple[Floats, Integers]:
    """Time 0 and each time of change, with the number in the system from then on."""
    times = np.concatenate([[0], run.arrival, run.departure])
    order = np.argsort(times, kind="stable")
    changes = np.repeat([0, 1, -1], [1, len(run.arrival), len(run.arrival)])
    return times[order], changes[order].cumsum()


class Sample:
    """One long run of a stable queue, cut into batches of successive arrivals."""

    def __init__(self, queue: Queue, utilization: float, customers: int, seed: int) -> None:
        self._queue, self._customers, self._seed = queue, customers, seed
        self._slack = max(1 - utilization, 1e-3)
        # A class with next to no arrivals is given this share of them, in a run of its own. They
        # disturb the queue by far less than the standard error of their own figures.
        harmless = 0.05 * self._slack * queue.service_rates.min() / queue.service_rates.max()
        self._trickle = min(customers**-0.4, harmless)
        self._edges = -(-np.arange(_WARM_UP, _STRETCHES) * customers // _STRETCHES)
        self._kept = slice(self._edges[0], self._edges[-1])

    @once
    def _run(self, probed: int | None) -> "Run":
        queue = self._queue
        if probed is not None:
            rates = queue.arrival_rates * (1 - self._trickle)
            rates[probed] = queue.arrival_rate * self._trickle
            queue = dataclasses.replace(queue, arrival_rates=rates)
        run = full_run(queue, self._customers, self._seed, _STRETCHES)
        # A batch must outlast the queue's memory, which grows with its load and with its length.
        length = queue.arrival_rate * np.mean(run.departure - run.arrival)
        if self._customers < (needed := _STRETCHES * (4 / self._slack**2 + 5 * length)):
            caution(
                f"A run of {self._customers:,} customers is too short for this queue, so its "
                "figures may be further off than their errors say: "
                f"set customers to {float(f'{needed:.1g}') * 2:,.0f} or more."
            )
        return run

    def mean_number(self, weights: Floats) -> Estimate:
        """The mean of a weighted sum of the numbers in each class, by Little's law."""
        stays = self._run(None).stays[_WARM_UP : _WARM_UP + BATCHES] @ weights
        return ratio_estimate(stays * self._queue.arrival_rate, np.diff(self._edges))

    def _times(self, event: str, level: int | None) -> Floats:
        is_rare = self._queue.arrival_rates < self._queue.arrival_rate * self._trickle / 2
        is_probed = level is not None and is_rare[level]
        run, kept = self._run(level if is_probed else None), self._kept
        times = (run.departure if event == "sojourn" else run.first_start)[kept] - run.arrival[kept]
        return times if level is None else times[run.level[kept] == level]

    @once
    def distribution(self, event: str, level: int | None) -> SampledWait:
        """The "wait" or the "sojourn" of those who arrive in one class, or in any."""
        return SampledWait(self._times(event, level))

    def sojourn_variance(self) -> float:
        times = self._times("sojourn", None)
        return SampledWait((times - times.mean()) ** 2).mean()
