import numpy as np
import pytest
from scipy import stats

from fitq import InputError
from fitq.models.distributions import Distribution
from fitq.models.runs import work_amounts
from fitq.simulation.arrivals import variates
from fitq.simulation.randomness import root_key

SECOND_MOMENTS = [
    ("exponential", 2),
    ("deterministic", 1),
    ({"name": "erlang", "shape": 4}, 1.25),
    ({"name": "gamma", "cv": 2}, 5),
    ({"name": "hyperexponential", "cv": 2}, 5),
    ({"name": "hyperexponential", "probabilities": [0.5, 0.5], "means": [10, 30]}, 2.5),
    ({"name": "lognormal", "cv": 0.5}, 1.25),
    ({"name": "empirical", "values": [10, 30]}, 1.25),
]


def sample(shape):
    return variates(*shape.for_kernel(), root_key(1), 200_000)


@pytest.mark.parametrize(("given", "second_moment"), SECOND_MOMENTS)
def test_draws_have_the_stated_moments_and_transforms(given, second_moment):
    shape = Distribution.parse("service", given)
    assert Distribution.parse("service", shape.settings()) == shape
    assert shape.second_moment == pytest.approx(second_moment)
    draws = sample(shape)
    assert (draws.mean(), (draws**2).mean()) == pytest.approx((1, second_moment), rel=0.04)
    if shape.has_transform:
        s = np.array([0.3, 1 + 2j])
        decay = np.exp(-np.outer(s, draws))
        assert shape.transform(s) == pytest.approx(decay.mean(axis=1), abs=0.005)
        assert shape.transform_slope(s) == pytest.approx(-(decay * draws).mean(axis=1), abs=0.005)
        assert shape.remaining_transform(s) == pytest.approx((1 - shape.transform(s)) / s)
        tiny = np.array([1e-9 + 1e-9j])
        expected = 1 - tiny * second_moment / 2
        assert shape.remaining_transform(tiny) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    ("given", "law"),
    [
        ("exponential", stats.expon()),
        ({"name": "gamma", "shape": 0.3}, stats.gamma(0.3, scale=1 / 0.3)),
        ({"name": "gamma", "shape": 7}, stats.gamma(7, scale=1 / 7)),
        ({"name": "lognormal", "sigma": 1}, stats.lognorm(1, scale=np.exp(-0.5))),
    ],
)
def test_draws_follow_scipys_distributions(given, law):
    assert stats.kstest(sample(Distribution.parse("service", given)), law.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("determinstic", "did you mean 'deterministic'"),
        (3, "not a distribution"),
        ({"name": "gamma", "scale": 2}, "gamma with scale"),
        ({"name": "erlang", "shape": 2.5}, "whole number"),
        ({"name": "hyperexponential", "cv": 0.5}, "use gamma"),
        ({"name": "hyperexponential", "probabilities": [0.5], "means": [1]}, "adding up to 1"),
        ({"name": "empirical", "values": [0, 0]}, "above 0"),
        ({"name": "lognormal", "sigma": 30}, "sigma is 30.0"),
        ({"name": "gamma", "cv": 1e-200}, "from 0.001 to 100"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(InputError, match=message):
        Distribution.parse("service", given)


def test_quantiles_are_joined_by_straight_lines():
    given = {"name": "quantiles", "probabilities": [0, 0.5, 0.75, 1], "values": [0, 2, 2, 6]}
    shape = Distribution.parse("service", given)
    assert shape.settings() == given
    draws = work_amounts(shape, 200_000, seed=1)  # the mean as given is 2
    assert np.quantile(draws, [0.25, 0.6, 0.875]) == pytest.approx([0.5, 1, 2], abs=0.02)
    assert shape.second_moment == pytest.approx(1.5)
    assert shape.growth(0.5) == pytest.approx(np.exp(draws / 2).mean(), rel=0.01)
    assert shape.share_in_tail(0.25, 1) == pytest.approx(0.5)
    for bad in ({"probabilities": [0, 0.5, 0.5, 1]}, {"values": [0, 2, 1, 6]}, {"values": [1]}):
        with pytest.raises(InputError, match=next(iter(bad))):
            Distribution.parse("service", given | bad)
