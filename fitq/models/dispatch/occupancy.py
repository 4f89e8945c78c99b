"""The answer that every method of solving a dispatch policy gives."""

from typing import Protocol

import numpy as np

from fitq.numerics.arrays import Floats


class Occupancy(Protocol):
    """The steady state of servers with no waiting room."""

    @property
    def all_busy(self) -> float:
        """The probability that every server is busy."""

    @property
    def utilizations(self) -> Floats:
        """The share of time that each server is busy."""


def with_queue(occupancy: Occupancy, queueing: float) -> Floats:
    """Each server's utilisation, when somebody is waiting for a share `queueing` of the time."""
    return occupancy.utilizations * (1 - queueing) + queueing


def pooled(values: Floats, rates: Floats) -> Floats:
    """Each server's value averaged over the servers of its rate."""
    _, group, sizes = np.unique(rates, return_inverse=True, return_counts=True)
    return np.asarray(np.bincount(group, values) / sizes)[group]
