import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from fitq import Estimate, Switching, UnstableError

DOWN, BOTH, UP = [[0, 1], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [1, 0]]
CASCADE = Switching(
    arrival_rates=[1, 1, 1], service_rates=[2, 3, 8], theta=[[0, 1, 0], [0, 0, 1], [0, 0, 0]]
)


def growth(model, customers=50_000):
    """How fast the simulated queue grows, in customers a time unit."""
    numbers, end = model.number_in_system(customers), model.simulate(customers).arrival[-1]
    return numbers[:end].iloc[-1] / end


@pytest.mark.parametrize(
    ("rates", "theta", "capacity", "stable"),
    [
        ([3, 5], DOWN, 3.9113577, False),
        ([3, 5], BOTH, 3.0, False),
        ([3, 5], UP, 3.0, False),
        ([5, 3], DOWN, 3.7370422, False),
        ([5, 3], BOTH, 5.0, True),
        ([5, 3], UP, 5.0, True),
        ([3, 6], None, 4.0, False),
    ],
)
def test_the_exact_rules(rates, theta, capacity, stable):
    verdict = Switching(arrival_rates=[2, 2], service_rates=rates, theta=theta).stability()
    assert (verdict.stable, bool(verdict), verdict.exact) == (stable, stable, True)
    assert type(verdict.capacity) is float
    assert verdict.capacity == approx(capacity, rel=1e-6)


def test_the_endoscopy_what_if_has_no_steady_state():
    model = Switching(arrival_rates=[0.463, 0], service_rates=[0.4, 0.6], theta=[[0, 3], [1, 0]])
    assert (model.stability().stable, model.stability().capacity) == (False, 0.4)
    for ask in (model.metrics, lambda: model.wait(1), lambda: model.sojourn(2)):
        with pytest.raises(UnstableError, match=r"0\.463 .* 0\.4,") as error:
            ask()
        assert error.value.utilization == approx(0.463 / 0.4)
    assert model.replace({"bound": 5}).metrics()["mean_number"] < 10


def test_classes_that_nobody_reaches_are_ignored():
    theta = [[0, 1, 1], [0, 0, 1], [0, 0, 0]]
    model = Switching(arrival_rates=[0, 2, 2], service_rates=[0.1, 3, 5], theta=theta)
    assert model.stability().capacity == approx(3.9113577)


@pytest.mark.parametrize("servers", [1, 3])
@pytest.mark.parametrize("model", [CASCADE, CASCADE.replace({"arrival_rates.1": 0})])
def test_an_overloaded_queue_grows_by_what_the_capacity_leaves(model, servers):
    model = model.replace({"servers": servers, "utilization": 1.1})
    rate = sum(model.arrival_rates)
    assert growth(model) == approx(rate - model.stability().capacity, abs=0.02 * rate)


@pytest.mark.parametrize(("leaving", "capacity"), [(1e-12, 3 * 2 / 3 + 5 / 3), (1e12, 4.2)])
def test_the_limits_of_downgrading(leaving, capacity):
    model = Switching(arrival_rates=[2, 2], service_rates=[3, 5], theta=[[0, leaving], [0, 0]])
    assert model.stability().capacity == approx(capacity)


@pytest.mark.parametrize(("scale", "stable"), [(0.5, True), (3, False)])
def test_proposition_1_proves_the_verdict_but_not_the_capacity(scale, stable):
    verdict = CASCADE.replace({"arrival_rates": [scale] * 3}).stability()
    assert (verdict.stable, verdict.exact) == (stable, True)
    assert isinstance(verdict.capacity, Estimate)


@pytest.mark.parametrize(("scale", "stable"), [(0.8, True), (2, False)])
def test_simulation_decides_the_rest(scale, stable):
    model = CASCADE.replace({"arrival_rates": [scale] * 3})
    verdict = model.stability()
    assert (verdict.stable, verdict.exact, verdict.p_value < 0.01) == (stable, False, stable)
    assert (growth(model) < 0.01) == stable


@pytest.mark.parametrize(("rate", "stable"), [(4, True), (1, False)])
def test_the_dickey_fuller_test_by_itself(rate, stable):
    model = Switching(arrival_rates=[2, 1], service_rates=[rate, rate], theta=BOTH)
    verdict = model.stability("adf")
    assert (verdict.stable, verdict.exact) == (stable, False)


def test_work_lost_to_restarts_is_not_overlooked():
    model = Switching(arrival_rates=[1, 0.45], service_rates=[4, 1], service="deterministic")
    assert model.stability().stable
    restarting = model.replace({"preemption": "restart"})
    verdict = restarting.stability()
    assert (verdict.stable, verdict.exact) == (False, True)
    # A job of length 1 needs e - 1 of the time that class 1 leaves free.
    expected = 1 + 0.75 / (np.e - 1)
    assert verdict.capacity == approx(expected)
    simulated = restarting.replace({"theta.1.2": 1e-9}).stability()
    assert (simulated.stable, simulated.exact) == (False, False)
    assert simulated.capacity == approx(expected, abs=4 * simulated.capacity.standard_error)


def test_a_service_that_restarts_without_end_leaves_its_class_no_capacity():
    model = Switching(arrival_rates=[1, 0.03], service_rates=[4, 1], preemption="restart")
    assert (model.stability().stable, model.stability().capacity) == (False, 1)


def test_a_deterministic_clock_that_always_loses_leads_nowhere():
    theta = [[0, 2, 1], [0, 0, 0], [0, 0, 0]]
    model = Switching(
        arrival_rates=[1, 0, 0], service_rates=[2, 2, 0.01], theta=theta, switching="deterministic"
    )
    assert (model.stability().capacity, model.stability().exact) == (2, True)


def test_a_class_with_no_clock_leads_nowhere():
    model = Switching(
        arrival_rates=[0, 1], service_rates=[9, 2], theta=DOWN, switching="deterministic"
    )
    assert (model.stability().capacity, model.stability().exact) == (2, True)


@pytest.mark.parametrize("theta", [None, DOWN, BOTH])
@pytest.mark.parametrize("utilization", [0.01, 0.9, 1, 2])
def test_utilization_can_be_set(theta, utilization):
    model = Switching(arrival_rates=[2, 1], service_rates=[3, 5], theta=theta, servers=2)
    scaled = model.replace({"utilization": utilization})
    assert sum(scaled.arrival_rates) / scaled.stability().capacity == approx(utilization)
    assert scaled.arrival_rates[0] == approx(2 * scaled.arrival_rates[1])
    assert scaled.stability().stable == (utilization < 1)
