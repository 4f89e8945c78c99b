"""The simulator against the chains, Ciw and textbook queues."""

import pickle

import ciw
import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from fitq import Estimate, InputError, Switching
from fitq.models.switching import simulated
from fitq.models.waits import SampledWait

WARD = Switching(arrival_rates=[1, 1], service_rates=[3.5, 2.5], theta=[[0, 1], [1, 0]])


def assert_agrees(estimate, right):
    error = np.hypot(estimate.standard_error, getattr(right, "standard_error", 0))
    assert estimate == approx(right, abs=4.5 * error, rel=1e-12)
    assert error < 0.1 * right


def always_simulated(model):
    """A hyperexponential with one phase is an exponential that the chains do not recognise."""
    service = {"name": "hyperexponential", "probabilities": [1], "means": [1]}
    return model.replace({"service": service, "bound": None})


@pytest.mark.parametrize("servers", [1, 2, 3])
@pytest.mark.parametrize(("classes", "load"), [(2, 0.6), (3, 0.4), (4, 0.28)])
def test_the_chains_and_the_simulator_agree(classes, load, servers):
    random = np.random.default_rng(classes + 10 * servers)
    model = Switching(
        arrival_rates=random.uniform(1, 2, classes),
        service_rates=random.uniform(1, 1.5, classes),
        theta=random.uniform(0, 2, (classes, classes)),
        servers=servers,
        preemption="resample" if servers == 2 else "resume",
        tolerance=1e-3,
    ).replace({"utilization": load})
    sampled = always_simulated(model)
    assert model.metrics().standard_errors == {}
    for name, estimate in sampled.metrics().items():
        assert_agrees(estimate, model.metrics()[name])
    for k in model.classes:
        assert_agrees(sampled.wait(k).cdf(0.3), model.wait(k).cdf(0.3))
        assert_agrees(sampled.sojourn(k).excess(1), model.sojourn(k).excess(1))


def test_a_class_with_no_arrivals_is_simulated_too():
    model = WARD.replace({"arrival_rates": [1.5, 0]})
    for name in ("mean_sojourn.2", "mean_wait.2"):
        assert_agrees(always_simulated(model).metrics()[name], model.metrics()[name])


@pytest.mark.parametrize("preemption", ["none", "restart"])
def test_a_lone_arrivals_wait_does_not_depend_on_its_own_service(preemption):
    model = Switching(arrival_rates=[1, 0], service_rates=[2, 0.1], preemption=preemption)
    assert_agrees(model.metrics()["mean_wait.2"], 1)  # the work ahead, over 1 - ρ


def test_a_rare_class_keeps_its_own_rate():
    rate = 3e-4
    model = Switching(arrival_rates=[1, rate], service_rates=[2, 0.1], preemption="none")
    cobham = (0.25 + 100 * rate) / (0.5 * (0.5 - 10 * rate))
    assert_agrees(model.metrics()["mean_wait.2"], cobham)
    assert_agrees(model.metrics()["mean_sojourn.2"], cobham + 10)


def test_a_mean_that_restarts_make_infinite_is_doubted():
    model = Switching(arrival_rates=[0.8, 0.05], service_rates=[4, 1], preemption="restart")
    with pytest.warns(UserWarning, match="may be infinite"):
        model.metrics()["mean_number"]


def test_metrics_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(WARD.metrics())) == WARD.metrics()


@pytest.mark.parametrize(
    ("preemption", "servers", "is_regular"),
    [("resample", 1, False), ("resume", 2, False), ("none", 2, True), ("restart", 1, True)],
)
def test_ciw_agrees(preemption, servers, is_regular):
    def time(rate):
        return ciw.dists.Deterministic(1 / rate) if is_regular else ciw.dists.Exponential(rate)

    # Ciw keeps a resumed or restarted service's length when its customer changes class.
    rates = [3, 3] if preemption in ("resume", "restart") else [3.5, 2.5]
    network = ciw.create_network(
        arrival_distributions={k: [ciw.dists.Exponential(0.8 * servers)] for k in "12"},
        service_distributions={"1": [time(rates[0])], "2": [time(rates[1])]},
        number_of_servers=[servers],
        priority_classes=({"1": 0, "2": 1}, [preemption != "none" and preemption]),
        class_change_time_distributions={"1": {"2": time(2.1)}, "2": {"1": time(0.7)}},
    )
    ciw.seed(1)
    peer = ciw.Simulation(network)
    peer.simulate_until_max_customers(15_000)
    leavers = sorted(peer.nodes[-1].all_individuals, key=lambda one: one.id_number)
    origins = np.array([one.data_records[0].original_customer_class for one in leavers])
    stays = [one.data_records[-1].exit_date - one.data_records[0].arrival_date for one in leavers]

    shape = "deterministic" if is_regular else "exponential"
    model = Switching(
        arrival_rates=[0.8 * servers] * 2,
        service_rates=rates,
        theta=[[0, 2.1], [0.7, 0]],
        servers=servers,
        preemption=preemption,
        service=shape,
        switching=shape,
        customers=300_000,
    )
    for k in "12":
        ours = (model if is_regular else always_simulated(model)).sojourn(k)
        theirs = SampledWait(np.array(stays)[origins == k])
        assert_agrees(theirs.mean(), ours.mean())
        assert_agrees(theirs.cdf(0.5), ours.cdf(0.5))


@pytest.mark.parametrize("preemption", ["none", "resume"])
@pytest.mark.parametrize(
    ("service", "second_moment"),
    [
        ("deterministic", 1),
        ({"name": "erlang", "shape": 2}, 1.5),
        ({"name": "lognormal", "cv": 0.5}, 1.25),
        ({"name": "hyperexponential", "cv": 2}, 5),
        ({"name": "empirical", "values": [0, 1, 2]}, 5 / 3),
    ],
)
def test_general_service_gives_the_textbook_waits(preemption, service, second_moment):
    model = Switching(
        arrival_rates=[0.3, 0.6], service_rates=[1, 2], service=service, preemption=preemption
    )
    residuals = np.cumsum([0.3, 0.6 / 4]) * second_moment / 2
    first = residuals[1 if preemption == "none" else 0]
    assert_agrees(model.metrics()["mean_wait.1"], first / 0.7)
    assert_agrees(model.metrics()["mean_wait.2"], residuals[1] / (0.7 * 0.4))


def test_a_restarted_service_is_not_a_resampled_one():
    model = WARD.replace({"preemption": "restart", "customers": 100_000})
    assert isinstance(model.metrics()["mean_number"], Estimate)
    assert model.metrics()["mean_number"] > 1.2 * WARD.metrics()["mean_number"]


def test_records_have_one_row_a_customer():
    model = WARD.replace({"classes": ["urgent", "routine"], "time_unit": "days"})
    first, last = (model.simulate(5000, 1, start=start) for start in ("first", "last"))
    assert (len(first), first.classes, first.time_unit) == (5000, ("urgent", "routine"), "days")
    assert first.service[0] == first.arrival[0]
    assert np.all((first.arrival <= first.service) & (first.service <= last.service))
    assert 0.05 < np.mean(first.service < last.service) < 0.5
    assert np.array_equal(first.service, model.simulate(5000, 1).service)
    assert not np.array_equal(first.service, model.simulate(5000, 2).service)
    assert len(model.simulate(1)) == 1


def test_nearby_rates_share_their_luck():
    base, near = (WARD.replace({"theta.1.2": x}).simulate(2000, 1) for x in (1, 1.001))
    assert np.array_equal(base.arrival, near.arrival)
    assert np.mean(np.isclose(base.service, near.service)) > 0.9


@pytest.mark.parametrize("servers", [1, 3])
def test_a_long_queue_keeps_its_order(servers):
    """With deterministic clocks, whom each free server should take can be worked out."""
    model = Switching(
        arrival_rates=[2 * servers, 2 * servers],
        service_rates=[1, 1],
        theta=[[0, 1 / 7], [1 / 20, 0]],
        servers=servers,
        switching="deterministic",
        preemption="none",
    )
    records = model.simulate(1500, 3)
    for number, now in enumerate(records.service):
        present = np.flatnonzero((records.arrival <= now) & (records.service >= now))
        phase = (now - records.arrival[present] + 7 * records.priority[present]) % 27
        assert present[np.argmax(np.where(phase < 7, phase + 27, phase))] == number


def test_a_switch_may_take_no_time():
    """Half of those who would wait in class 1 leave for class 3 at once, and the rest never do."""
    model = Switching(
        arrival_rates=[2, 0, 0],
        service_rates=[1, 1, 1],
        theta=[[0, 0, 1e-9], [0, 0, 0], [0, 0, 0]],
        switching={"name": "empirical", "values": [0, 1]},
        preemption="none",
    )
    start = model.simulate(2000, 1).service
    is_overtaken = start > np.minimum.accumulate(start[::-1])[::-1]
    assert is_overtaken.mean() == approx(0.5, abs=0.05)


def test_the_number_in_the_system_over_time():
    numbers = WARD.number_in_system(200_000, seed=1)
    assert (numbers.iloc[0], numbers.iloc[-1], numbers.min(), len(numbers)) == (0, 0, 0, 400_001)
    mean = np.average(numbers.to_numpy()[:-1], weights=np.diff(numbers.index))
    assert mean == approx(WARD.metrics()["mean_number"], rel=0.03)


def test_an_endless_run_is_stopped(monkeypatch):
    monkeypatch.setattr(simulated, "MOST_SWITCHES", 1_000_000)
    with pytest.raises(InputError, match="lower theta"):
        WARD.replace({"theta": [[0, 1e30], [1e30, 0]]}).simulate(100)


@pytest.mark.parametrize(
    "changes",
    [{"utilization": 0.97}, {"theta": [[0, 0], [0.001, 0]], "service_rates": [10, 0.1]}],
)
def test_a_run_too_short_for_the_queue_says_so(changes):
    model = WARD.replace({"preemption": "none", "customers": 10_000} | changes)
    with pytest.warns(UserWarning, match="too short"):
        model.metrics()["mean_wait"]
