"""What is measured in each future, and the metrics that follow from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fitq.models.replay.timeline import Timeline
from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.numerics.caching import cached_property
from fitq.numerics.estimates import Estimate
from fitq.simulation.forecast import (
    ARRIVED,
    LATE,
    LONGEST,
    REMOVED,
    SERVED,
    SERVED_IN_TIME,
    SIZE,
    WAITED,
    tally,
)

OF_THE_WAITING = ("list_size", "share_within", "past_limit", "longest_wait")
METRICS = (*OF_THE_WAITING, "mean_wait", "served_share_within", "removals", "total_removals")
SHARES = ("share_within", "served_share_within")
_MEANS_OF_THE_SERVED = {"mean_wait": WAITED, "served_share_within": SERVED_IN_TIME}
_COUNTS = {
    "list_size": SIZE,
    "past_limit": LATE,
    "longest_wait": LONGEST,
    "arrivals": ARRIVED,
    "served": SERVED,
    "removals": REMOVED,
}
Waits = tuple[NDArray[np.float32], ...]  # of each class, rising


def _mean(total: Floats, count: Floats) -> Floats:
    return total / np.where(count > 0, count, np.nan)


@dataclass(frozen=True, eq=False)
class Future:
    counts: Floats  # by kind, class and step: see `fitq.simulation.forecast.tally`
    waiting: Waits  # so far, of those waiting at the horizon
    served: Waits  # in the last stretch
    removed: Integers  # by class, in the last stretch


@dataclass(frozen=True)
class Schedule:
    """When a future is measured. Times count from the start of the forecast."""

    horizon: float
    step: float
    within: float
    last_stretch: float  # up to the horizon, over which a target counts those served
    classes: int
    slack: float  # more than any rounding error, and less than a tick

    @cached_property
    def edges(self) -> Floats:
        """0, and then whole steps that end at the horizon. So only the first may be short."""
        steps = math.ceil((self.horizon - self.slack) / self.step)
        return np.append(0.0, self.horizon - self.step * np.arange(steps - 1, -1, -1))

    def observe_records(self, timeline: Timeline, start: float) -> "Futures":
        """What really happened from a time on, as if it were the one future."""
        real = timeline.observed
        arrival = real.arrival - start
        left = np.where(real.is_waiting[0], np.inf, arrival + real.waits[0])
        return Futures(self, [self.observe(arrival, left, real.is_served[0], real.priority[0])])

    def observe(
        self, arrival: Floats, left: Floats, is_served: Flags, priority: Integers
    ) -> Future:
        """Measure one history, in which `arrival` rises and `left` is ∞ for one who stays."""
        counts = tally(
            *(arrival, left, is_served, priority, self.classes),
            *(self.edges, self.step, self.within, self.slack),
        )
        end = self.horizon + self.slack
        waiting = np.flatnonzero((left > end) & (arrival <= end))
        lately = np.flatnonzero((left > end - self.last_stretch) & (left <= end))
        served, removed = lately[is_served[lately]], lately[~is_served[lately]]

        def by_class(waits: Floats, labels: Integers) -> Waits:
            return tuple(
                np.sort(waits[labels == k].astype(np.float32)) for k in range(self.classes)
            )

        return Future(
            counts,
            by_class(self.horizon - arrival[waiting], priority[waiting]),
            by_class(left[served] - arrival[served], priority[served]),
            np.bincount(priority[removed], minlength=self.classes),
        )


@dataclass(frozen=True, eq=False)
class Futures:
    """Each method gives a value for each future, for the class at place `k` or for everyone."""

    schedule: Schedule
    each: Sequence[Future]

    @cached_property
    def _counts(self) -> Floats:
        return np.array([future.counts for future in self.each])

    def _total(self, kind: int, k: int | None) -> Floats:
        counts = self._counts[:, kind, slice(None) if k is None else [k]]
        return np.asarray(counts.max(axis=1) if kind == LONGEST else counts.sum(axis=1))

    def paths(self, metric: str, k: int | None = None) -> Floats:
        """A metric at each of the schedule's edges. One of the served is NaN where nobody was."""
        if metric == "share_within":
            return 1 - self._total(LATE, k) / np.maximum(self._total(SIZE, k), 1)
        if metric in _MEANS_OF_THE_SERVED:
            return _mean(self._total(_MEANS_OF_THE_SERVED[metric], k), self._total(SERVED, k))
        if metric == "total_removals":
            return self._total(REMOVED, k).cumsum(axis=1)
        return self._total(_COUNTS[metric], k)

    def _places(self, k: int | None) -> Sequence[int]:
        return range(self.schedule.classes) if k is None else [k]

    def count(self, who: str, k: int | None, within: float = math.inf) -> Floats:
        """Those "waiting" at the horizon, or "served" in the last stretch, within a time."""
        limit = np.float32((within + self.schedule.slack) * (1 + 1e-6))
        waits = [future.waiting if who == "waiting" else future.served for future in self.each]
        places = self._places(k)
        return np.array(
            [sum(w[c].searchsorted(limit, "right") for c in places) for w in waits], float
        )

    def removed(self, k: int | None) -> Floats:
        """In the last stretch."""
        return np.array([future.removed[self._places(k)].sum() for future in self.each], float)

    def shares(self, k: int | None, time: float, of: str) -> Floats:
        """The share of `of` within a time. With nobody to count it is 0 if any wait longer."""
        counted = self.count(of, k) + (self.removed(k) if of == "arrivals" else 0)
        nobody = self.paths("longest_wait", k)[:, -1] <= time + self.schedule.slack
        return np.where(counted > 0, self.count(of, k, time) / np.maximum(counted, 1), nobody)

    def final(self, metric: str, k: int | None = None) -> Floats:
        """A metric at the horizon. One of the served is over the last stretch."""
        if metric == "served_share_within":
            return self.shares(k, self.schedule.within, "served")
        if metric == "mean_wait":
            waited = [
                sum(float(future.served[c].sum(dtype=np.float64)) for c in self._places(k))
                for future in self.each
            ]
            return _mean(np.array(waited), self.count("served", k))
        return self.paths(metric, k)[:, -1]

    def mean_total(self, flow: str) -> float:
        """The mean number of "arrivals", "served" or "removals" up to the horizon."""
        return float(self.paths(flow).sum(axis=1).mean())


def reached(values: Floats, chance: float, *, higher_is_better: bool) -> Estimate:
    """The value that is reached or bettered in a share `chance` of the futures.

    Its standard error comes from the order statistics one binomial deviation to either side.
    """
    ordered = np.sort(values[~np.isnan(values)])[:: -1 if higher_is_better else 1]
    if not len(ordered):
        return Estimate(math.nan, math.nan)
    place = math.ceil(chance * len(ordered) - 1e-9) - 1
    deviation = math.sqrt(len(ordered) * chance * (1 - chance))
    reach = math.ceil(2 * deviation)
    low, high = max(place - reach, 0), min(place + reach, len(ordered) - 1)
    error = abs(ordered[high] - ordered[low]) * deviation / max(high - low, 1)
    return Estimate(ordered[place], error)
