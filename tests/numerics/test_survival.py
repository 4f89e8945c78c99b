import numpy as np
import pytest
from scipy import stats

import fitq
from fitq.models.replay.timeline import Timeline
from fitq.numerics.survival import kaplan_meier


def censored_sample(size, seed=0):
    random = np.random.default_rng(seed)
    true, limit = 10 * random.weibull(2, size), random.exponential(12, size)
    return np.minimum(true, limit), true <= limit


def test_the_curve_and_its_band_are_scipys():
    durations, is_event = censored_sample(500)
    durations = durations.round(1)
    curve = kaplan_meier(durations, is_event)
    theirs = stats.ecdf(stats.CensoredData.right_censored(durations, ~is_event)).sf
    times = np.linspace(1, curve.end, 30)
    assert curve.sf(times) == pytest.approx(theirs.evaluate(times))
    with pytest.warns(RuntimeWarning):
        band = theirs.confidence_interval(method="log-log")
    assert curve.band(times)[0] == pytest.approx(band.low.evaluate(times), rel=1e-5)


@pytest.mark.parametrize("survived", [-1.0, 6.0, 40.0])
def test_draws_follow_the_curve_given_the_time_survived(survived):
    curve = kaplan_meier(*censored_sample(2000))
    drawn = curve.draw(np.full(40_000, survived), np.random.default_rng(1).exponential(size=40_000))
    times = survived + np.array([0.0, 2, 5, 12])
    expected = curve.sf(times) / curve.sf(times[:1])
    assert (drawn[:, None] > times).mean(axis=0) == pytest.approx(expected, abs=0.01)


def test_resampled_curves_vary_as_the_band_says():
    curve, at = kaplan_meier(*censored_sample(500)), np.array([8.0])
    random = np.random.default_rng(2)
    drawn = [curve.resampled(random).sf(at)[0] for _ in range(1000)]
    assert np.quantile(drawn, [0.025, 0.975]) == pytest.approx(np.ravel(curve.band(at)), abs=0.01)


def test_a_lists_patience_is_recovered_though_service_censors_it():
    records = fitq.generate(20_000, "discretion", {"sigma": 1}, mean_patience=35, patience_shape=3)
    days = np.array([10.0, 25, 40])
    true = np.exp(-(((days + 0.5) * 0.89298 / 35) ** 3))
    assert Timeline(records).patience.curves[0].sf(days) == pytest.approx(true, abs=0.02)


def test_slots_come_before_removals_in_a_tick():
    records = fitq.generate(20_000, "fcfs", per_day=100, backlog=200, leaving_rate=0.2)
    curve = Timeline(records).patience.curves[0]
    assert curve.sf(np.array([0.0, 1])) == pytest.approx([0.8, 0.64], abs=0.015)
