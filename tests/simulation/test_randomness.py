import numpy as np
import pytest
from scipy import stats

from fitq.simulation.arrivals import poisson_times, variates
from fitq.simulation.randomness import EXPONENTIAL, exponential, normal, root_key, subkey, uniform


def stream(function, key, count=5000):
    return np.array([function(np.uint64(subkey(key, i))) for i in range(count)])


def test_subkeys_are_splitmix64():
    # The first outputs of the generator from a state of 0.
    assert [subkey(np.uint64(0), i) for i in range(2)] == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


def test_uniforms_never_reach_0_or_1():
    assert 0 < uniform(np.uint64(0)) < uniform(np.uint64(2**64 - 1)) < 1


@pytest.mark.parametrize(
    ("function", "law"), [(uniform, "uniform"), (exponential, "expon"), (normal, "norm")]
)
def test_variates_follow_their_laws(function, law):
    assert stats.kstest(stream(function, root_key(3)), law).pvalue > 0.001


def test_seeds_and_streams_are_uncorrelated():
    keys = [root_key(0), root_key(1), root_key(0, 0), root_key(0, 1), root_key(2**80)]
    correlations = np.corrcoef([stream(uniform, key) for key in keys])
    assert correlations == pytest.approx(np.eye(5), abs=0.05)


def test_a_whole_stream_gives_each_customer_their_own_keys_number():
    key = root_key(7)
    one_by_one = stream(exponential, key, 50)
    assert variates(EXPONENTIAL, np.zeros(0), key, 50) == pytest.approx(one_by_one)
    assert poisson_times(4, key, 99)[:50] == pytest.approx(one_by_one.cumsum() / 4)
