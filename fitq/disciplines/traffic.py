"""The patients and slots that a discipline matches, in a replay, a forecast or a generated list."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import TypeVar, cast

import numpy as np

from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.numerics.caching import cached_property
from fitq.records.waiting_list import WaitingList
from fitq.simulation.replay import UNSERVED

__all__ = ["UNSERVED", "Traffic"]

Kept = TypeVar("Kept")


@dataclass(frozen=True, eq=False, kw_only=True)
class Traffic:
    """All that chance decides before a discipline acts.

    A matrix has a row for each replicate, and a column for each patient in order of arrival.
    A patient can take a slot from when its moment is not before theirs. A slot that nobody can
    take is lost.
    """

    records: WaitingList
    source: Integers  # matrix: each patient's row in `records`
    priority: Integers  # matrix: the class
    arrival: Floats  # as recorded, in whole ticks; the same in every replicate
    slots: Floats  # likewise
    arrival_moments: Floats  # matrix: spread within the tick, and rising
    slot_moments: Floats  # one row, or one for each replicate
    key: np.uint64  # of the discipline's own random numbers
    favour: Floats | None = None  # matrix of standard normals, if the discipline needs them
    leaves_before: Integers | None = None  # matrix: the first slot after the patient has given up
    is_reserved: Flags | None = None  # slots that go to the longest waiter, whatever the rule
    _kept: dict[Hashable, object] = field(default_factory=dict, init=False, repr=False)

    def remember(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """Keep what a discipline derives from this traffic, since a search serves it many times."""
        if key not in self._kept:
            self._kept[key] = make()
        return cast(Kept, self._kept[key])

    @cached_property
    def backlog_bounds(self) -> Integers:
        """The most who can be waiting at each slot, under any discipline.

        It is Lindley's recursion, as if nobody gave up or was served in their tick of arrival.
        """
        earlier = np.searchsorted(self.arrival, self.slots) - np.arange(len(self.slots))
        lost = np.minimum.accumulate(np.append(0, earlier - 1))[:-1]
        arrived = np.searchsorted(self.arrival, self.slots, side="right")
        return np.asarray(arrived - np.arange(len(self.slots)) - lost, dtype=np.int64)

    @cached_property
    def mean_backlog(self) -> float:
        """A rough figure, by which a kernel may size its tables."""
        bounds = self.backlog_bounds
        if self.leaves_before is not None:
            gone = np.bincount(self.leaves_before[0], minlength=len(bounds) + 1).cumsum()[:-1]
            bounds = np.minimum(bounds, np.searchsorted(self.arrival, self.slots, "right") - gone)
        return float(bounds.sum()) / max(len(bounds), 1)


def slots_until(slots: Floats, deadlines: Floats, tick: float) -> Integers:
    """For `leaves_before`: how many slots come no later than each deadline."""
    return np.searchsorted(slots, deadlines + tick / 4, side="right").astype(np.int64, copy=False)
