"""The chain of the number in each class, cut off at a bound on each or a cap on the total."""

import bisect
import math
from dataclasses import dataclass

import numpy as np

from fitq.errors import InputError
from fitq.models.switching.queue import Queue
from fitq.models.switching.states import States, counts_within, moves_of
from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.markov import generator_of, stationary

MOST_RATES = 4_000_000  # states times kinds of move, where fitq chooses the size
MOST_BOUNDED_RATES = 40_000_000  # where the user does
SAFETY = 3  # the margin on an error that has been extrapolated


def require_room(queue: Queue, bound: int, chain: str, states: int, most_rates: int) -> None:
    most = most_rates // len(moves_of(queue)[0])
    if states > most:
        raise InputError(
            f"bound is {bound:,}, which gives the {chain} {states:,} states, past the {most:,} "
            "that fit in memory: lower it, or leave it out so that fitq chooses a size."
        )


@dataclass(frozen=True, eq=False)
class StateChain:
    """A stationary distribution. `limit` is the bound or the cap."""

    counts: Integers
    probabilities: Floats
    limit: int
    at_limit: float  # the probability of the boundary
    boundary_share: float  # the share of all states that lie on it

    @property
    def mean_numbers(self) -> Floats:
        return np.asarray(np.einsum("s,sk", self.probabilities, self.counts))

    @property
    def relative_boundary_probability(self) -> float:
        """The paper's Q."""
        return self.at_limit / self.boundary_share


def _solved(queue: Queue, limit: int, cap: int) -> tuple[Integers, Floats]:
    states = States(queue, counts_within(limit * queue.reached(), cap))
    return states.counts, stationary(generator_of(states.rates()))


def bounded_chain(queue: Queue, bound: int) -> StateChain:
    counts, probabilities = _solved(queue, bound, bound * queue.size)
    at_limit = probabilities[counts.max(axis=1) == bound].sum()
    share = 1 - (bound / (bound + 1)) ** queue.size
    return StateChain(counts, probabilities, bound, at_limit, share)


def capped_chain(queue: Queue, cap: int) -> StateChain:
    counts, probabilities = _solved(queue, cap, cap)
    at_limit = probabilities[counts.sum(axis=1) == cap].sum()
    return StateChain(counts, probabilities, cap, at_limit, queue.size / (cap + queue.size))


def largest_cap(queue: Queue) -> int:
    """The greatest cap whose chain is within the size limit."""
    most, classes = MOST_RATES // len(moves_of(queue)[0]), int(queue.reached().sum())
    return bisect.bisect(range(most), most, key=lambda cap: math.comb(cap + classes, classes)) - 1


def likely_cap(queue: Queue, utilization: float, tolerance: float) -> int:
    """The cap at which the mean of an M/M/c queue of this utilisation is within `tolerance`."""
    servers, load = queue.servers, min(max(utilization, 1e-9), 1 - 1e-9)
    totals = np.arange(1, servers + 1)
    logs = np.cumsum(np.log(load * servers / totals))
    logs += np.log(totals) - np.logaddexp.reduce(logs + np.log(totals))
    enough = (logs < math.log(tolerance * (1 - load))) & (totals > load * servers)
    if enough.any():
        return int(totals[enough][0])
    beyond = (math.log(tolerance) - logs[-1]) / math.log(load)
    return servers + max(1, math.ceil(beyond + math.log1p(beyond * (1 - load)) / -math.log(load)))


def converged_chain(queue: Queue, first_cap: int, tolerance: float) -> tuple[StateChain, float]:
    """The chain whose mean numbers are within `tolerance`, or the last tried, and its error.

    The error shrinks in step with the boundary's part in the mean. So two caps give the rate of
    shrinking, and with the change in the means between them, the error that is left.
    """
    most = max(largest_cap(queue), 2)
    cap = min(max(first_cap, 4), most)
    rough = capped_chain(queue, max(1, 3 * cap // 5))
    while True:
        chain = capped_chain(queue, cap)
        means = chain.mean_numbers
        change = np.max(np.abs(means - rough.mean_numbers) / np.where(means > 0, means, 1))
        part = cap * chain.at_limit
        if part <= 1e-14 * means.sum():  # too little is left to measure its shrinking
            return chain, part / means.sum() if part else 0.0
        shrink = min(part / max(rough.limit * rough.at_limit, part), 0.99)
        error = float(max(SAFETY * change * shrink / (1 - shrink), part / means.sum()))
        if error <= tolerance or cap == most:
            return chain, error
        more = (cap - rough.limit) * math.log(tolerance / error / 2) / math.log(shrink)
        if cap + more > 3 * most and cap > most / 4:
            return chain, error
        rough, cap = chain, min(cap + min(math.ceil(more) + 1, 2 * cap), most)
