"""Who went ahead of whom."""

import numpy as np

from fitq.numerics.arrays import Floats


def average_ranks(values: Floats) -> Floats:
    """Ranks from 1, with ties sharing the mean of their places.

    >>> average_ranks(np.array([5.0, 2.0, 5.0])).tolist()
    [2.5, 1.0, 2.5]
    """
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Floats = (np.cumsum(counts) - (counts - 1) / 2)[place]
    return ranks


def overtakes(arrival: Floats, service: Floats) -> Floats:
    """Each patient's arrival rank minus service rank. Positive is bumped up."""
    return average_ranks(arrival) - average_ranks(service)
