import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats

from fitq.numerics.estimates import Estimate, mean_estimate, ratio_estimate, scaled


def test_an_estimate_is_a_number_that_keeps_its_error_between_processes():
    estimate = pickle.loads(pickle.dumps(Estimate(2.5, 0.1, "Gibbs")))
    assert repr(estimate) == "2.5 ± 0.1 (Gibbs)"
    assert str(estimate) == json.dumps(estimate) == "2.5"


def test_the_mean_has_the_usual_standard_error():
    values = [1, 4, 2, 8]
    assert mean_estimate(values).standard_error == pytest.approx(stats.sem(values))


def test_a_ratios_standard_error_matches_its_spread():
    rng = np.random.default_rng(0)
    counts = rng.poisson(20, (2000, 30))
    ratios = [ratio_estimate(rng.gamma(row), row) for row in counts]
    assert np.mean([x.standard_error for x in ratios]) == pytest.approx(np.std(ratios), rel=0.05)


def test_too_little_data_gives_no_number():
    assert math.isnan(ratio_estimate([0, 0], [0, 0]))
    assert math.isnan(mean_estimate([3]).standard_error)


def test_scaling_keeps_an_estimate_apart_from_an_exact_figure():
    assert repr(scaled(Estimate(2, 0.1), -3)) == "-6 ± 0.3 (simulation)"
    assert type(scaled(2.0, 3)) is float
