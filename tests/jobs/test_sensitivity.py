"""Whole numbers, noise and rounding in sensitivity studies."""

import math

import numpy as np
import pytest

import fitq
from tests.examples import CUBE, Ishigami

METHODS = ["sobol", "morris", "elasticity"]
SIX = fitq.APQ(arrival_rates=[4.99], server_rates=[1], servers=6)
SIMULATED = fitq.APQ(
    arrival_rates=[0.8, 0.8],
    server_rates=[1, 1],
    b=[1, 0.4],
    service={"name": "lognormal", "cv": 0.5},
    customers=20_000,
)
RATES = {"b.1": (0.5, 1), "b.2": (0, 0.5)}


class Formula:
    def __init__(self, formula, **parameters):
        self.formula, self.parameters = formula, parameters

    def replace(self, changes):
        return Formula(self.formula, **self.parameters | changes)

    def metrics(self):
        return {"y": self.formula(**self.parameters)}


def codes(study):
    return [each.code for each in study.diagnostics]


def elasticity(model, vary, metric):
    return fitq.sensitivity(model, vary, metric=metric, method="elasticity")


def test_the_elasticity_of_servers_is_the_arc_to_one_more():
    study = elasticity(SIX, ["servers"], "mean_wait")
    six, seven = (SIX.replace({"servers": c}).metrics()["mean_wait"] for c in (6, 7))
    found = study.indices["elasticity"].item()
    assert found == pytest.approx(math.log(seven / six) / math.log(7 / 6))
    assert round(found, 1) == -8.3
    [step] = study.result["one_more"]
    assert (step["value"], step["before"], step["after"]) == pytest.approx((6, six, seven))
    assert "One more server" in str(study)


def test_a_simulated_whole_number_has_an_interval_that_covers_the_truth():
    model = SIX.replace({"service": {"name": "gamma", "cv": 1.0001}, "customers": 50_000})
    row = elasticity(model, ["servers"], "mean_wait").indices.iloc[0]
    assert -10 < row["elasticity_low"] < -8.3 < row["elasticity_high"] < -7


def test_a_whole_number_at_zero_has_no_elasticity_but_one_more_is_given():
    desk = fitq.Ordered(arrival_rate=1, server_rates=[1], waiting_room=0)
    study = elasticity(desk, ["waiting_room"], "loss")
    assert study.indices["elasticity"].isna().all()
    [step] = study.result["one_more"]
    assert (step["before"], step["after"]) == pytest.approx((1 / 2, 1 / 3))


def test_a_users_whole_number_is_declared_or_shown_by_refusing_fractions():
    def strict(beds):
        if beds % 1:
            raise fitq.InputError("beds must be whole.")
        return 2.0**-beds

    declared = {"beds": {"low": 1, "high": 9, "integer": True}}
    for formula, vary in (lambda beds: 2.0**-beds, declared), (strict, ["beds"]):
        found = elasticity(Formula(formula, beds=3), vary, "y").indices["elasticity"].item()
        assert found == pytest.approx(math.log(1 / 2) / math.log(4 / 3))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", METHODS)
def test_noise_is_not_ranked(method, seed):
    study = fitq.sensitivity(SIMULATED, RATES, metric="mean_wait", method=method, seed=seed)
    assert codes(study) == ["within_noise"]
    assert study.result["within_noise"] == list(RATES)
    assert "matters most" not in str(study)


@pytest.mark.parametrize("method", METHODS)
def test_a_function_of_noise_is_not_ranked(method):
    def hours(model):
        return model.metrics()["mean_wait"] / 60

    assert codes(fitq.sensitivity(SIMULATED, RATES, metric=hours, method=method)) == [
        "within_noise"
    ]


@pytest.mark.parametrize("method", METHODS)
def test_a_real_effect_below_the_standard_error_is_still_found(method):
    study = fitq.sensitivity(SIMULATED, {"b.2": (0.39, 0.41)}, metric="mean_wait.2", method=method)
    assert study.trials["mean_wait.2_se"].min() > study.result.get("deviation", 0)
    assert "within_noise" not in codes(study)


class Rerolled:
    """Its value rises with `a`. `b` only changes the random numbers, and `c` has a small effect."""

    def __init__(self, seed=0, **parameters):
        self.seed, self.parameters = seed, parameters

    def replace(self, changes):
        return Rerolled(self.seed, **self.parameters | changes)

    def with_seed(self, seed):
        return Rerolled(seed, **self.parameters)

    def metrics(self):
        a, b, c = self.parameters.values()
        noise = np.random.default_rng([self.seed, int(1e6 * b)]).normal()
        return {"y": fitq.Estimate(14 * a + 4 * c + noise, 1)}


@pytest.mark.parametrize("method", ["sobol", "morris"])
def test_one_parameters_noise_is_set_apart_from_the_real_effects_of_others(method):
    ranges, model = dict.fromkeys("abc", (0, 1)), Rerolled(a=0, b=0, c=0)
    study = fitq.sensitivity(model, ranges, metric="y", method=method, samples=128, emulate=False)
    assert study.result["within_noise"] == ["b"]
    assert codes(study) == ["within_noise"]
    assert "Next comes c" in str(study)
    assert study.plots


def test_an_elasticity_within_noise_is_set_apart_from_a_real_one():
    study = elasticity(SIMULATED, ["b.2", "utilization"], "mean_wait")
    assert study.result["within_noise"] == ["b.2"]
    assert study.indices["elasticity_low"]["utilization"] > 3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("slope", "is_noise"), [(0, True), (100, False)])
def test_a_model_with_errors_and_no_seed_is_judged_by_its_errors(method, slope, is_noise):
    random = np.random.default_rng(0)
    model = Formula(lambda a: fitq.Estimate(5 + slope * a + random.normal(0, 0.01), 0.01), a=0.5)
    study = fitq.sensitivity(model, {"a": (0, 1)}, metric="y", method=method)
    assert ("within_noise" in codes(study)) == is_noise


def test_randomness_that_a_model_does_not_declare_is_noticed():
    random = np.random.default_rng(0)
    model = Formula(lambda a: random.normal(), a=0.5)
    assert codes(fitq.sensitivity(model, {"a": (0, 1)}, metric="y", samples=64)) == ["within_noise"]


@pytest.mark.parametrize("offset", [0, 1e10, -1e13])
@pytest.mark.parametrize("emulate", [False, True])
def test_a_large_constant_changes_no_index(offset, emulate):
    model, ranges = Formula(lambda a, b: offset + a + 2 * b, a=1, b=1), {"a": (0, 1), "b": (0, 1)}
    study = fitq.sensitivity(model, ranges, metric="y", samples=256, emulate=emulate)
    assert codes(study) == []
    for kind in ("first", "total"):
        assert study.indices[kind].tolist() == pytest.approx([0.2, 0.8], abs=0.005)


def test_a_large_constant_hides_no_effect_or_elasticity():
    model, ranges = Formula(lambda a, b: 1e10 + a + 2 * b, a=1, b=1), {"a": (0, 1), "b": (0, 1)}
    effects = fitq.sensitivity(model, ranges, metric="y", method="morris").indices["mu"]
    assert effects.tolist() == pytest.approx([1, 2], rel=1e-4)
    found = elasticity(model, ranges, "y").indices["elasticity"]
    assert found.tolist() == pytest.approx([1e-10, 2e-10], rel=1e-3, abs=0)


def test_a_solvers_rounding_is_no_change():
    def total(model):  # which the order of service conserves
        return model.wait(1).excess(1e-9) + model.wait(2).excess(1e-9)

    exact = SIMULATED.replace({"service": "exponential"})
    assert codes(fitq.sensitivity(exact, RATES, metric=total, samples=16)) == ["no_change"]
    assert not elasticity(exact, RATES, total).indices["elasticity"].any()


def test_sobol_indices_are_accurate_and_exactly_zero_for_an_idle_parameter():
    def without_x3(model):
        return model.replace({"x3": 1.0}).metrics()["y"]

    indices = fitq.sensitivity(Ishigami(), CUBE, metric=without_x3, samples=512).indices
    shares = np.array([1.1**2 / 2, 49 / 8, 0]) / (1.1**2 / 2 + 49 / 8)
    assert indices["first"].tolist() == pytest.approx(shares, abs=0.005)
    assert not indices.loc["x3"].any()


@pytest.mark.parametrize("method", ["morris", "elasticity"])
def test_a_wait_of_the_served_comes_with_a_warning_of_those_who_leave(method):
    calls = fitq.Ordered(arrival_rate=3, server_rates=[1, 1], abandonment=2)
    study = fitq.sensitivity(calls, {"arrival_rate": (1, 4)}, metric="mean_wait", method=method)
    assert codes(study) == ["unserved_not_counted"]
