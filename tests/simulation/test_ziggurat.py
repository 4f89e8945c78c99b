import numba
import numpy as np
from scipy import stats

from fitq.simulation.randomness import root_key, subkey
from fitq.simulation.ziggurat import quick_exponential


@numba.njit
def sample(key, size):
    return np.array([quick_exponential(subkey(key, index)) for index in range(size)])


def test_the_variates_are_exponential_out_to_the_far_tail():
    edges = np.concatenate([[0], np.geomspace(1e-3, 12, 200), [np.inf]])
    counts = np.histogram(sample(root_key(1), 10_000_000), edges)[0]
    assert stats.chisquare(counts, -np.diff(np.exp(-edges)) * counts.sum()).pvalue > 0.001
