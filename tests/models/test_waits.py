import math

import numpy as np
import pytest

from fitq import Estimate, InputError
from fitq.models.exact_waits import ExactWait, PositiveWait
from fitq.models.metrics import Metrics
from fitq.models.waits import SampledWait

# Half do not wait, and the rest wait an exponential time of rate 4.
EXACT = ExactWait(PositiveWait(lambda s: 1 / (1 + s), mean=1), chance=0.5, rate=4, mean=0.125)


def test_an_exact_wait_gives_plain_floats():
    answers = [EXACT.sf(1), EXACT.excess(1), EXACT.still_waiting_cdf(1), EXACT.ppf(0.75)]
    expected = [math.exp(-4) / 2, math.exp(-4) / 8, 1 - math.exp(-4), math.log(2) / 4]
    assert answers == pytest.approx(expected, abs=1e-11)
    assert {type(answer) for answer in answers} == {float}


def test_the_edges_follow_scipy():
    np.testing.assert_equal(EXACT.cdf([-1, 0, np.inf, np.nan]), [0, 0.5, 1, np.nan])
    np.testing.assert_equal(EXACT.ppf([0, 0.5, 1, np.nan]), [0, 0, np.inf, np.nan])
    assert EXACT.excess(-2) == 2.125
    assert EXACT.cdf([]).shape == (0,)


def test_bad_input():
    with pytest.raises(InputError, match=r"0\.9 for 90%"):
        EXACT.ppf(90)
    with pytest.raises(InputError, match="t is 'soon'"):
        EXACT.cdf("soon")


def test_a_sampled_wait_gives_estimates_that_cover_the_truth():
    rng = np.random.default_rng(0)
    sampled = SampledWait(rng.exponential(0.25, 50_000) * rng.integers(2, size=50_000))
    for method in ("cdf", "sf", "excess", "still_waiting_cdf", "ppf"):
        estimate = getattr(sampled, method)(0.7)
        assert isinstance(estimate, Estimate)
        assert estimate == pytest.approx(
            getattr(EXACT, method)(0.7), abs=4 * estimate.standard_error
        )
        assert getattr(sampled, method)([0.7]) == pytest.approx([estimate])


def test_an_empty_sample_gives_no_number():
    empty = SampledWait(np.zeros(0))
    assert np.isnan([empty.mean(), empty.cdf(1), empty.ppf(0.5)]).all()


def test_metrics_are_found_once_and_only_when_asked_for():
    calls = []
    metrics = Metrics({"a": lambda: calls.append("a") or 1, "b": lambda: Estimate(2, 0.5)})
    assert ("a" in metrics, metrics.get("c"), calls) == (True, None, [])
    assert (metrics["a"], metrics["a"], calls) == (1, 1, ["a"])
    assert metrics.standard_errors == {"b": 0.5}
