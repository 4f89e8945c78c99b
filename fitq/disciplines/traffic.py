"""The patients and slots that a discipline matches, in a replay, a forecast or a generated list."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from itertools import cycle
from typing import TypeVar, cast

import numpy as np

from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.numerics.caching import cached_property
from fitq.records.waiting_list import WaitingList
from fitq.simulation.replay import UNSERVED, Joining

__all__ = ["UNSERVED", "Traffic"]

Kept = TypeVar("Kept")


@dataclass(frozen=True, eq=False, kw_only=True)
class Traffic:
    """All that chance decides before a discipline acts.

    A matrix has a row for each replicate, and a column for each patient in order of arrival.
    A patient can take a slot from when its moment is not before theirs. A slot that nobody can
    take is lost. An arrival is the start of the clock, from which a rule counts the wait. Where
    some join the list later than that, `joined_moments` says from when each can take a slot.
    """

    records: WaitingList
    source: Integers  # matrix: each patient's row in `records`
    priority: Integers  # matrix: the class
    arrival: Floats  # as recorded, in whole ticks; the same in every replicate
    slots: Floats  # likewise
    arrival_moments: Floats  # matrix: spread within the tick, and rising
    slot_moments: Floats  # one row, or one for each replicate
    key: np.uint64  # of the discipline's own random numbers
    joined_moments: Floats | None = None  # matrix: none before its arrival's moment, in any order
    favour: Floats | None = None  # matrix of standard normals, if the discipline needs them
    earlier_waits: Floats | None = None  # matrix: the scores of the waits at the stage before
    leaves_before: Integers | None = None  # matrix: the first slot after the patient has given up
    is_reserved: Flags | None = None  # slots that go to the longest waiter, whatever the rule
    _kept: dict[Hashable, object] = field(default_factory=dict, init=False, repr=False)

    def remember(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """Keep what a discipline derives from this traffic, since a search serves it many times."""
        if key not in self._kept:
            self._kept[key] = make()
        return cast(Kept, self._kept[key])

    @cached_property
    def joining(self) -> Joining:
        """The patients in the order that they join. It has no rows if all join on arrival."""
        if self.joined_moments is None:
            return Joining(np.empty((0, 0), np.int64), np.empty((0, 0)))
        order = np.argsort(self.joined_moments, axis=1, kind="stable")
        return Joining(order, np.take_along_axis(self.joined_moments, order, axis=1))

    @cached_property
    def _joined_by_slot(self) -> Integers:
        """How many have joined by each slot. It has one row, or one for each replicate."""
        if self.joined_moments is None:
            return np.searchsorted(self.arrival, self.slots, side="right")[None]
        slots = cycle(self.slot_moments)
        return np.array(
            [np.searchsorted(row, next(slots), "right") for row in self.joining.moments]
        )

    @cached_property
    def backlog_bounds(self) -> Integers:
        """The most who can be waiting at each slot, under any discipline.

        It is Lindley's recursion, as if nobody gave up or was served in their tick of arrival.
        """
        joined, used = self._joined_by_slot, np.arange(len(self.slots))
        surely = np.searchsorted(self.arrival, self.slots)
        if self.joined_moments is not None:
            surely = joined.min(axis=0)
        lost = np.minimum.accumulate(np.append(0, surely - used - 1))[:-1]
        return np.asarray(joined.max(axis=0) - used - lost, dtype=np.int64)

    @cached_property
    def mean_backlog(self) -> float:
        """A rough figure, by which a kernel may size its tables."""
        bounds = self.backlog_bounds
        if self.leaves_before is not None:
            gone = np.bincount(self.leaves_before[0], minlength=len(bounds) + 1).cumsum()[:-1]
            bounds = np.minimum(bounds, self._joined_by_slot[0] - gone)
        return float(bounds.sum()) / max(len(bounds), 1)


def slots_until(slots: Floats, deadlines: Floats, tick: float) -> Integers:
    """For `leaves_before`: how many slots come no later than each deadline."""
    return np.searchsorted(slots, deadlines + tick / 4, side="right").astype(np.int64, copy=False)
