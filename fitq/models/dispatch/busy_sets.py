"""The Markov chain on sets of busy servers, for dispatch at any finite r."""

import math
from collections import Counter

import numpy as np

from fitq.numerics.arrays import Floats, Integers

MOST_STATES = 2**18
_DENSE_STATES = 96


class BusySets:
    """Servers of one rate are pooled, so a state counts how many of each rate are busy."""

    @staticmethod
    def can_solve(rates: Floats) -> bool:
        return math.prod(size + 1 for size in Counter(rates.tolist()).values()) <= MOST_STATES

    def __init__(self, rates: Floats, arrival_rate: float, r: float) -> None:
        distinct, group, sizes = np.unique(rates, return_inverse=True, return_counts=True)
        busy = np.indices(tuple(sizes + 1)).reshape(len(sizes), -1)
        idle = sizes[:, None] - busy
        strides = np.append(np.cumprod(sizes[:0:-1] + 1)[::-1], 1)
        pool, state = np.nonzero(idle)
        fuller = state + strides[pool]
        arriving = arrival_rate * _choices(distinct, idle[:, :-1], r)[pool, state]
        finishing = distinct[pool] * busy[pool, fuller]
        probabilities = _stationary(
            np.concatenate([state, fuller]),
            np.concatenate([fuller, state]),
            np.concatenate([arriving, finishing]) / rates.sum(),
        )
        self.all_busy = float(probabilities[-1])
        self.utilizations: Floats = (busy @ probabilities / sizes)[group]


def _choices(rates: Floats, idle: Integers, r: float) -> Floats:
    """The chance that an arrival goes to each pool, in each state that has an idle server."""
    powers = np.where(idle > 0, np.clip(r, -1e300, 1e300) * np.log(rates)[:, None], -np.inf)
    weights = idle * np.exp(powers - powers.max(axis=0))
    return np.asarray(weights / weights.sum(axis=0))


def _stationary(source: Integers, target: Integers, rates: Floats) -> Floats:
    states = int(source.max()) + 1
    if states > _DENSE_STATES:
        from scipy import sparse

        from fitq.numerics.markov import generator_of, stationary

        return stationary(generator_of(sparse.csr_array((rates, (source, target)))))
    # A search solves thousands of tiny chains, and would spend its time building sparse arrays.
    flows = np.zeros((states, states))
    flows[target, source] = rates
    flows[np.diag_indices(states)] = -flows.sum(axis=0)
    flows[0] = 1
    return np.maximum(np.linalg.solve(flows, np.eye(1, states)[0]), 0)
