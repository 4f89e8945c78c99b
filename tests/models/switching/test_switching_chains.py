"""The two chains against reference values and textbook queues."""

import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from fitq import Estimate, InputError, Switching
from fitq.models.switching import state_chain

WARD = Switching(arrival_rates=[1, 1], service_rates=[3.5, 2.5], theta=[[0, 1], [1, 0]])
ENDOSCOPY = Switching(arrival_rates=[0.463, 0], service_rates=[0.5, 0.5], theta=[[0, 3], [1, 0]])

# Arrival rates, service rates, theta, bound; mean numbers, mean sojourns, variance, Q and P.
BOUNDED = [
    (
        ([2 / 3, 1 / 3], [1.5, 2.5], [[0, 3], [1, 0]], 15),
        [0.7100113439, 0.9081470393, 1.548083705, 1.768699501],
        [5.649203177, 0.00096093344, 0.0015281993],
    ),
    (
        ([1, 1], [3.5, 2.5], [[0, 1], [1, 0]], 15),
        [0.685117753, 0.9094575328, 0.5679365433, 1.026653702],
        [0.9233973768, 1.3687715e-05, 3.9239001e-05],
    ),
    (
        ([1, 1], [2.5, 3.5], [[0, 0], [2, 0]], 11),
        [2.692749314, 0.4661293904, 1.477099725, 1.775593821],
        [2.371655676, 0.14568864, 0.060398463],
    ),
    (
        ([1, 1], [3.5, 2.5], [[0, 0.4], [3, 0]], 11),
        [1.025395793, 0.4399633561, 0.6012281861, 0.8648161073],
        [0.5929920916, 0.0036739894, 0.0028131663],
    ),
    (
        ([0.3, 0.4, 0.3], [2, 2.5, 3], [[0, 1, 0.5], [0.7, 0, 0.4], [0.2, 1.5, 0]], 5),
        [0.2445542658, 0.3587912769, 0.1848148622, 0.6772331263, 0.8243797943, 0.8661992873],
        [1.06537875, 0.0047475108, 0.015183771],
    ),
]


def means(model):
    metrics = model.metrics()
    return [metrics[f"{x}.{k}"] for x in ("mean_number", "mean_sojourn") for k in model.classes]


def erlang_c(load, servers):
    full = load**servers / math.factorial(servers) / (1 - load / servers)
    return full / (full + sum(load**n / math.factorial(n) for n in range(servers)))


@pytest.mark.parametrize(("given", "expected_means", "rest"), BOUNDED)
def test_a_bound_gives_the_reference_values(given, expected_means, rest):
    names = ("arrival_rates", "service_rates", "theta", "bound")
    model = Switching(**dict(zip(names, given, strict=True)))
    assert means(model) == approx(expected_means, rel=1e-6)
    metrics = model.metrics()
    assert [metrics[name] for name in ("sojourn_variance", "Q", "P")] == approx(rest, rel=1e-6)


def test_no_bound_gives_the_reference_values():
    assert means(WARD) == approx([0.6851301, 0.9094696, 0.5679412, 1.026659], rel=1e-6)
    assert WARD.metrics().standard_errors == {}
    assert 0 < WARD.metrics()["cap_error"] <= 1e-6


def test_the_endoscopy_model_needs_no_bound():
    metrics = ENDOSCOPY.metrics()
    assert metrics["mean_number"] == approx(0.463 / 0.037, rel=1e-6)
    assert metrics["mean_sojourn.1"] == approx(1 / 0.037, rel=1e-6)
    # Little's law is exact, the tagged chain would be too large, and class 2 has no arrivals.
    assert set(metrics.standard_errors) == {
        *("mean_sojourn.2", "mean_wait", "mean_wait.1", "mean_wait.2", "sojourn_variance", "P")
    }
    assert all(math.isfinite(value) for value in metrics.values())
    assert not ENDOSCOPY.wait(1).exact


def test_no_switching_is_the_textbook_preemptive_queue():
    arrivals, rates = np.array([0.3, 0.2, 0.4]), np.array([2.0, 1.5, 3.0])
    above = np.append(0, np.cumsum(arrivals / rates))
    waits = np.cumsum(arrivals / rates**2) / ((1 - above[:-1]) * (1 - above[1:]))
    sojourns = waits + 1 / rates / (1 - above[:-1])
    model = Switching(arrival_rates=arrivals, service_rates=rates)
    assert means(model) == approx([*(arrivals * sojourns), *sojourns], rel=1e-6)
    assert [model.sojourn(k).mean() for k in (1, 2, 3)] == approx(sojourns, rel=1e-6)
    assert [model.wait(k).mean() for k in (1, 2, 3)] == approx(waits, rel=1e-6)


@pytest.mark.parametrize(("classes", "servers"), [(2, 1), (2, 3), (2, 30), (3, 2), (4, 1)])
def test_equal_service_rates_give_the_mmc_total(classes, servers):
    random, load = np.random.default_rng(classes), servers * (0.8 if classes == 2 else 0.4)
    model = Switching(
        arrival_rates=2 * load * random.dirichlet(np.ones(classes)),
        service_rates=[2] * classes,
        theta=3 * random.random((classes, classes)),
        servers=servers,
    )
    total = load + erlang_c(load, servers) * load / (servers - load)
    assert type(model.metrics()["mean_number"]) is float
    assert model.metrics()["mean_number"] == approx(total, rel=1e-6)


@pytest.mark.parametrize(("arrival_rate", "servers"), [(0.9, 1), (2, 3), (2, 8)])
def test_one_class_has_the_mmc_wait(arrival_rate, servers):
    wait = Switching(arrival_rates=[arrival_rate], service_rates=[1], servers=servers).wait(1)
    chance, decay = erlang_c(arrival_rate, servers), servers - arrival_rate
    times = np.array([0, 0.1, 1, 10, 1e300])
    tail = chance * np.exp(-decay * times)
    assert wait.sf(times) == approx(tail, abs=1e-6)
    assert wait.excess(times) == approx(tail / decay, abs=2e-6 * chance / decay)
    assert wait.still_waiting_cdf(times) == approx(1 - tail / chance, abs=1e-5)
    assert wait.ppf(1 - chance / 10) == approx(math.log(10) / decay, rel=1e-5)
    assert wait.exact


@pytest.mark.parametrize(
    "changes",
    [
        {"service_rates": [2.5, 5], "arrival_rates": [0.7, 0.7]},
        {"theta.1.2": 20, "theta.2.1": 0},
        {"arrival_rates": [1.5, 0], "theta.2.1": 0.01},
        {"arrival_rates": [0.02, 1], "service_rates": [0.5, 5], "theta": None},
        {"servers": 3, "arrival_rates": [3, 2]},
    ],
)
def test_the_tolerance_is_met(changes):
    def figures(tolerance):
        model = WARD.replace(changes | {"tolerance": tolerance})
        metrics = model.metrics()
        values = [metrics[name] for name in metrics if name.startswith(("mean", "sojourn"))]
        assert not any(isinstance(value, Estimate) for value in values)
        return values, model.wait(2).cdf([0.2, 2])

    (values, shares), (right_values, right_shares) = figures(1e-4), figures(1e-7)
    assert values == approx(right_values, rel=1e-4)
    assert shares == approx(right_shares, abs=1e-4)


@pytest.mark.parametrize(
    ("arrival_rates", "service_rates", "theta"),
    [
        ([0.0525, 0.035], [0.35, 2.64], [[0, 4.386], [4.258, 0]]),
        ([0.2774, 0.026], [0.74, 2.18], [[0, 0.012], [0.001, 0]]),
    ],
)
def test_states_left_out_do_not_trap_the_customer(arrival_rates, service_rates, theta):
    model = Switching(arrival_rates=arrival_rates, service_rates=service_rates, theta=theta)
    for name in ("mean_wait.1", "sojourn_variance"):
        right = model.replace({"tolerance": 1e-9}).metrics()[name]
        assert model.metrics()[name] == approx(right, rel=1e-6)


def test_the_tagged_chain_obeys_littles_law():
    model = WARD.replace({"servers": 2, "arrival_rates": [1, 3]})
    customers = sum(model.sojourn(k).mean() * rate for k, rate in ((1, 1), (2, 3)))
    assert customers == approx(model.metrics()["mean_number"], rel=1e-6)


@pytest.mark.parametrize("bound", [None, 6])
def test_no_answer_depends_on_the_time_unit(bound):
    model, scale = WARD.replace({"bound": bound}), 1e-6
    rates = ("arrival_rates", "service_rates", "theta")
    slow = model.replace({name: np.multiply(getattr(model, name), scale) for name in rates})
    assert slow.metrics()["P"] == approx(model.metrics()["P"], rel=1e-5)
    assert slow.wait(2).cdf(1 / scale) == approx(model.wait(2).cdf(1), abs=1e-7)


def test_a_chain_that_misses_the_tolerance_is_not_exact(monkeypatch):
    monkeypatch.setattr(state_chain, "MOST_RATES", 2500)
    metrics = WARD.replace({"customers": 100_000}).metrics()
    assert metrics["cap_error"] > 1e-6
    for name, right in (("mean_number.1", 0.6851301), ("mean_sojourn.2", 1.026659)):
        assert metrics[name] == approx(right, abs=4 * metrics[name].standard_error)


def test_a_time_beyond_the_chain_is_labelled(monkeypatch):
    model = WARD.replace({"customers": 100_000})
    right = model.wait(2).cdf(1)
    monkeypatch.setattr("fitq.models.switching.times._MOST_WORK", 1)
    wait = model.wait(2)
    assert wait.cdf(1) == approx(right, abs=4 * wait.cdf(1).standard_error)
    assert not wait.exact


def test_a_rare_long_stall_is_not_missed(monkeypatch):
    monkeypatch.setattr(state_chain, "MOST_RATES", 50_000)
    # Class 1 comes once in a billion time units, and then blocks the server for a thousand.
    model = Switching(arrival_rates=[1e-9, 0.1], service_rates=[1e-3, 1], customers=1000)
    metrics = model.metrics()
    assert metrics["cap_error"] > 1e-6
    assert isinstance(metrics["mean_number.2"], Estimate)


def test_a_bounded_queue_may_be_overloaded():
    metrics = Switching(arrival_rates=[10], service_rates=[1], bound=100).metrics()
    assert metrics["mean_number"] == approx(100 - 1 / 9)
    assert metrics["mean_sojourn"] == approx(101 - 1 / 9)


def test_a_bound_too_large_is_refused_with_its_state_count():
    with pytest.raises(InputError, match="100,020,001 states"):
        WARD.replace({"bound": 10_000})
    metrics = WARD.replace({"bound": 199}).metrics()
    assert metrics["mean_number.1"] == approx(0.6851301)
    with pytest.raises(InputError, match="16,000,000 states"):
        metrics["mean_sojourn.1"]
