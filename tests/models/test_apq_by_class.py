"""An accumulating priority queue whose service time depends on the class."""

import math

import ciw
import mpmath
import numpy as np
import pytest

from benchmarks.apq import ciw_run
from fitq import APQ, Estimate, InputError, UnstableError
from fitq.models.apq.run import Run
from fitq.models.waits import SampledWait

GAMMAS = [{"name": "gamma", "shape": shape} for shape in (4, 0.5, 2)]
THREE = APQ(
    arrival_rates=[0.1, 0.25, 0.3],
    server_rates=[1],
    b=[1, 0.5, 0.2],
    work=[2.5, 0.6, 1.3],
    service=GAMMAS,
)
MIXED = ["deterministic", {"name": "hyperexponential", "cv": 2}, "deterministic"]


def assert_near(estimate, exact):
    assert estimate == pytest.approx(exact, abs=4.5 * estimate.standard_error)


def test_reference_values():
    means = [2.1702116, 3.3051375, 6.0756204]
    cdfs = [
        [0.389853, 0.8203033, 0.9902676],
        [0.3513791, 0.6883884, 0.9342869],
        [0.3246953, 0.55527, 0.7871738],
    ]
    metrics = THREE.metrics()
    for label, mean, cdf in zip(THREE.classes, means, cdfs, strict=True):
        assert metrics[f"mean_wait.{label}"] == pytest.approx(mean, abs=1e-7)
        assert THREE.wait(label).cdf([1, 4, 10]) == pytest.approx(cdf, abs=1e-6)
    assert metrics["cost"] == pytest.approx(np.dot(THREE.arrival_rates, means))
    assert metrics["mean_wait"] == pytest.approx(metrics["cost"] / 0.65)
    assert [metrics["all_busy"], metrics["server_utilization.1"]] == pytest.approx([0.79, 0.79])
    assert type(THREE.wait(1).cdf(1)) is float


@pytest.mark.parametrize(
    "changes",
    [
        {"b": [0.3, 0, 1]},
        {"service": MIXED},
        {"service": MIXED, "b": [0, 0, 0]},
        {"service": "exponential", "server_rates": [3], "utilization": 0.7},
        {"arrival_rates.2": 0},
    ],
)
def test_the_simulator_agrees_on_one_server(changes):
    model = THREE.replace(changes)
    run = Run(model._stable_queue(), 600_000, seed=1)
    assert_near(run.mean_wait(), model.metrics()["mean_wait"])
    for place, label in enumerate(model.classes):
        sampled, exact = SampledWait(run.waits(place)), model.wait(label)
        assert exact.exact
        for t in (0.3, 1.3, 2.5):
            assert_near(sampled.cdf(t), exact.cdf(t))
            assert_near(sampled.excess(t), exact.excess(t))


def test_a_single_phase_gives_the_exponential_results():
    plain = APQ(arrival_rates=[1, 2, 3, 2.5], server_rates=[8.6], b=[0.55, 1, 0, 0.07])
    one_phase = {"name": "hyperexponential", "probabilities": [1], "means": [1]}
    general, times = plain.replace({"service": one_phase}), [1e-6, 0.1, 1, 30]
    for label in plain.classes:
        assert general.wait(label).sf(times) == pytest.approx(plain.wait(label).sf(times), abs=1e-9)


@pytest.mark.parametrize("load", [0.3, 0.9])
def test_fixed_service_agrees_with_erlangs_formula(load):
    wait = APQ(arrival_rates=[load], server_rates=[1], service="deterministic").wait(1)
    for t in (0.5, 0.999, 1, 1.001, 2, 3.7):
        gaps = [load * mpmath.mpf(k - t) for k in range(int(t) + 1)]
        terms = (x**k / math.factorial(k) * mpmath.exp(-x) for k, x in enumerate(gaps))
        assert wait.cdf(t) == pytest.approx((1 - load) * float(sum(terms)), abs=1e-6)


def test_a_value_that_has_a_formula_stays_an_estimate_with_one_service_for_all():
    wait = THREE.replace({"work": None, "service": GAMMAS[0]}).wait(2)
    for method in ("cdf", "sf", "excess", "still_waiting_cdf", "ppf"):
        value = getattr(wait, method)(0.9)
        assert (value.standard_error, value.method) == (0, "exact")
    assert type(wait.mean()) is float


def test_equal_work_only_slows_the_servers():
    rates = {"arrival_rates": [0.5, 0.4], "b": [1, 0.5], "d": [0, 1], "r": 2}
    slowed = APQ(**rates, server_rates=[3, 1], work=[2, 2], service=["exponential"] * 2)
    plain = APQ(**rates, server_rates=[1.5, 0.5])
    assert dict(slowed.metrics()) == pytest.approx(dict(plain.metrics()))
    assert slowed.wait(2).cdf(2) == pytest.approx(plain.wait(2).cdf(2))
    assert slowed.dispatch_threshold() == plain.dispatch_threshold()


@pytest.mark.parametrize("r", ["random", "fastest", 2, 900, "longest-idle", "shortest-idle"])
def test_all_but_equal_work_is_simulated_to_the_exact_values(r):
    plain = APQ(arrival_rates=[1, 1], server_rates=[0.4, 2.2, 0.4004], b=[1, 0.3], r=r)
    model = plain.replace({"work": [1, 1 + 1e-9], "customers": 200_000})
    for name, value in model.metrics().items():
        assert_near(value, plain.metrics()[name])


def test_ciw_agrees_on_several_servers_with_delays():
    changes = {"server_rates": [0.7, 0.4], "d": [0, 1, 0.5], "r": "fastest", "customers": 300_000}
    model = THREE.replace(changes)
    shapes = (each["shape"] for each in GAMMAS)
    work = [ciw.dists.Gamma(k, mean / k) for k, mean in zip(shapes, model.work, strict=True)]
    records = sorted(ciw_run(model, 25_000, work).get_all_records(), key=lambda x: x.arrival_date)
    for label in model.classes:
        waits = [record.waiting_time for record in records[500:] if record.customer_class == label]
        assert_near(SampledWait(np.array(waits)).cdf(2), model.wait(label).cdf(2))
    busy = [model.metrics()[f"server_utilization.{j}"] for j in (1, 2)]
    assert np.dot(busy, model.server_rates) == pytest.approx(0.79, rel=0.01)


def test_a_lognormal_class_keeps_its_means_exact():
    model = THREE.replace({"service": [{"name": "lognormal", "cv": 0.5}, *GAMMAS[1:]]})
    assert dict(model.metrics()) == pytest.approx(dict(THREE.metrics()))  # the same two moments
    assert isinstance(model.wait(1).cdf(1), Estimate)


def test_work_decides_stability_and_is_a_parameter():
    assert THREE.replace({"utilization": 0.395}).arrival_rates == pytest.approx([0.05, 0.125, 0.15])
    with pytest.raises(UnstableError) as raised:
        THREE.replace({"work.1": 5}).metrics()
    assert raised.value.utilization == pytest.approx(1.04)
    plain = THREE.replace({"work": None})
    assert "work" not in plain.settings()
    assert set(THREE.parameters) - set(plain.parameters) == {"work.1", "work.2", "work.3"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"work": [1, 2]}, "work has length 2"),
        ({"work": 3}, "work is 3"),
        ({"work.2": 0}, "work.2 is 0"),
        ({"work.4": 1}, "no parameter 'work.4': did you mean"),
        ({"service": GAMMAS[:2]}, "service has length 2"),
        ({"service": ["gama", "gamma", "gamma"]}, "service.1 distribution"),
        ({"service_rates.1": 2}, "give the model `work`"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        THREE.replace(changes)


def test_service_rates_points_to_work():
    with pytest.raises(InputError, match="give the model `work`"):
        APQ(arrival_rates=[1, 1], service_rates=[3, 4])


def test_the_nearest_exact_model_is_close_and_never_simulated():
    model = THREE.replace({"server_rates": [0.3] * 3, "d.3": 0.1})
    near = model.nearest_exact().replace({"b.2": 0.4})
    assert near.parameters == model.replace({"b.2": 0.4}).parameters
    assert not near.metrics().standard_errors
    simulated = model.replace({"b.2": 0.4}).wait(2).cdf(5)
    assert near.wait(2).cdf(5) == pytest.approx(simulated, abs=0.04)
