"""A waiting list made ready to replay: who counts, and the luck that spreads them in a tick."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from threading import RLock
from typing import Any, TypeVar

import numpy as np

from fitq.models.replay.histories import Events, Histories
from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.records.waiting_list import WaitingList
from fitq.simulation.replay import SLOT

Kept = TypeVar("Kept")

_GOLDEN = (5**0.5 - 1) / 2
_MOST_KEPT = 4


def undated_removals(records: WaitingList) -> Flags:
    return records.is_removed & np.isnan(records.removal)


def stale_rows(records: WaitingList) -> Flags:
    """Unserved rows over twice as old as the longest served wait: they left unrecorded."""
    end = np.nanmax(np.concatenate([records.arrival, records.service, records.removal]))
    longest = max(records.waits.max(initial=0), records.tick)
    is_old: Flags = end - records.arrival > 2 * longest
    return is_old & ~records.is_served & ~records.is_removed


@dataclass(frozen=True)
class RandomStreams:
    """What chance decides before any discipline acts: a row for each replicate."""

    arrivals: Floats
    priority: Integers
    favour: Floats  # standard normal, for discretion
    moments: Floats  # of the events; one row serves all unless they are spread through their tick


class Timeline:
    """The arrivals, slots and dated removals of one list. Every replay of that list shares it."""

    def __init__(self, records: WaitingList, keep_stale: bool = False) -> None:
        self.source, self.keep_stale = records, keep_stale
        left_out = undated_removals(records) | (stale_rows(records) & (not keep_stale))
        self.records = records.subset(~left_out) if left_out.any() else records
        self.observed = Histories.of(self.records, records.tick)
        # The mean wait, which scales the rates worth trying.
        self.time_scale = float(self.observed.waits.mean()) or records.tick or 1.0
        # A list with no priorities has two classes, and everyone arrives in the first.
        self.classes = records.classes if len(records.classes) > 1 else ("1", "2")
        self.class_sizes = np.bincount(self.records.priority, minlength=len(self.classes))
        span = float(np.ptp(self.records.arrival)) + records.tick or self.time_scale
        self.arrival_rates: tuple[float, ...] = tuple((self.class_sizes / span).tolist())
        self._kept: dict[Hashable, Any] = {}
        self._lock = RLock()

    def __len__(self) -> int:
        return len(self.records)

    def __reduce__(self) -> tuple[Any, ...]:
        return Timeline, (self.source, self.keep_stale)  # all else is quicker to make than to send

    def __repr__(self) -> str:
        return f"<{len(self):,} patients>"

    def settings(self) -> dict[str, Any]:
        """Where the records came from and their hash, but none of their rows."""
        # A file that has gained only faulty rows must not get the old file's account of them.
        rejected = {"rejected": int(self.source.rejected)} if self.source.rejected else {}
        return rejected | {
            "path": self.source.path,
            "options": dict(self.source.options),
            "hash": self.source.fingerprint(),
            "keep_stale": self.keep_stale,
        }

    def remember(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """Keep the last few things derived from this list, since a search asks for them again."""
        with self._lock:
            if key in self._kept:
                self._kept[key] = known = self._kept.pop(key)
                return known  # type: ignore[no-any-return]
        made = make()
        with self._lock:
            self._kept[key] = made
            if len(self._kept) > _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
        return made

    def luck(
        self, seed: int, replicates: int, with_favour: bool, slot_time: float | str = 1
    ) -> RandomStreams:
        """Arrivals spread at random within their tick, which also shuffles those that tie."""

        def draw() -> RandomStreams:
            generator, tick = np.random.default_rng(seed), self.records.tick
            arrival, times = self.observed.arrival, self.observed.events.times
            order, within = _spread(arrival, replicates, generator)
            favour = generator.standard_normal(order.shape if with_favour else (1, 1))
            is_spread = isinstance(slot_time, str)
            phase = (
                _spread(times, replicates, generator)[1] if is_spread else np.array([[slot_time]])
            )
            # A recorded time stands for the end of its tick.
            arrivals, moments = arrival + (within - 1) * tick, times + (phase - 1) * tick
            # Someone had come for every slot, however early in the tick it was.
            arrivals[:, : len(times)] = np.minimum(arrivals[:, : len(times)], moments)
            return RandomStreams(arrivals, self.observed.priority[0][order], favour, moments)

        return self.remember(("luck", seed, replicates, with_favour, slot_time), draw)

    def events(self, capacity: float) -> Events:
        """The real events, with some slots repeated.

        A larger capacity includes the repeats of a smaller one.
        """
        real = self.observed.events
        if capacity == 1:
            return real
        is_slot = real.kinds == SLOT
        # Multiples of the golden ratio spread the repeats evenly, at every capacity.
        threshold = np.cumsum(is_slot) * _GOLDEN % 1
        copies = np.where(is_slot, int(capacity) + (threshold < capacity % 1), 1)
        each = np.repeat(real.departed, copies)
        return Events(real.times[each], real.kinds[each], real.backlogs[each], each, real.end)


def _spread(times: Floats, rows: int, generator: np.random.Generator) -> tuple[Integers, Floats]:
    """For each row, an order that shuffles ties, and how far through its tick each then falls."""
    tie = np.cumsum(np.diff(times, prepend=-np.inf) > 0)
    within = tie + generator.random((rows, len(times)))
    order = np.argsort(within, axis=1, kind="stable")
    return order, np.take_along_axis(within, order, axis=1) - tie
