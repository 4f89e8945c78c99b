"""Finite sets of states, each a count for every class, and the moves between them."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from fitq.models.switching.queue import Queue
from fitq.numerics.arrays import Floats, Integers

OUTSIDE = -1  # where an arrival comes from and a served customer goes


def counts_within(limits: Integers, cap: int) -> Integers:
    """Every vector of counts up to each class's limit whose total is at most `cap`."""
    counts = np.zeros((1, 0), np.int64)
    for limit in limits:
        choices = np.minimum(limit, cap - counts.sum(axis=1)) + 1
        added = np.arange(choices.sum()) - np.repeat(choices.cumsum() - choices, choices)
        counts = np.column_stack([np.repeat(counts, choices, axis=0), added])
    return counts


def moves_of(queue: Queue) -> tuple[Integers, Integers, Floats]:
    """Each kind of move's source, destination and rate, which is per customer but for arrivals."""
    rates = np.zeros((queue.size + 1, queue.size + 1))
    rates[:OUTSIDE, :OUTSIDE] = queue.theta
    rates[OUTSIDE, :OUTSIDE], rates[:OUTSIDE, OUTSIDE] = queue.arrival_rates, queue.service_rates
    ends = np.append(np.arange(queue.size), OUTSIDE)
    source, destination = np.nonzero(rates)
    return ends[source], ends[destination], rates[source, destination]


class States:
    """States in order of their total, so that a move never goes far. Repeats are dropped."""

    def __init__(self, queue: Queue, counts: Integers) -> None:
        self.queue = queue
        # A state's code has its total and its counts as digits, so that a move adds a constant.
        radices = [int(most) + 2 for most in counts.max(axis=0)[:-1]]
        *places, top = (math.prod(radices[:digit]) for digit in range(queue.size))
        fits = top * (int(counts.sum(axis=1).max()) + 2) < 2**63
        steps = [*(top + place for place in places), top, 0]
        self._steps = np.array(steps, dtype=np.int64 if fits else object)
        self._codes, order = np.unique(counts @ self._steps[:OUTSIDE], return_index=True)
        self.counts: Integers = counts[order]
        taken = np.minimum(self.counts.cumsum(axis=1), queue.servers)
        self.busy: Integers = np.diff(taken, axis=1, prepend=0)

    def __len__(self) -> int:
        return len(self.counts)

    def _place(self, codes: Any) -> Integers:
        places = np.minimum(np.searchsorted(self._codes, codes), len(self) - 1)
        return np.where(self._codes[places] == codes, places, -1)

    def find(self, counts: Integers) -> Integers:
        """The place of each state, or -1 if it is not here."""
        places = self._place(counts @ self._steps[:OUTSIDE])
        return np.where((self.counts[places] == counts).all(axis=1), places, -1)

    def after_moves(self) -> Integers:
        """The place of the state after each kind of move from each state, or -1."""
        source, destination, _ = moves_of(self.queue)
        changes = self._steps[destination] - self._steps[source]
        return np.ascontiguousarray(self._place(changes[:, None] + self._codes).T)

    def rates(self) -> Any:
        """The sparse rates between the states. A move that would leave the set is dropped."""
        source, destination, unit_rates = moves_of(self.queue)
        busy = self.busy[:, source]
        movers = np.where(destination == OUTSIDE, busy, self.counts[:, source] - busy)
        movers[:, source == OUTSIDE] = 1
        after = self.after_moves()
        made = (movers > 0) & (after >= 0)
        starts = np.append(0, made.sum(axis=1).cumsum())
        return sparse.csr_array(
            ((movers * unit_rates)[made], after[made].astype(np.int32), starts.astype(np.int32)),
            shape=(len(self), len(self)),
        )
