import ciw
import numpy as np
import pytest

from benchmarks.apq import ciw_run
from fitq import APQ, Estimate
from fitq.models.apq.run import Run
from fitq.models.waits import SampledWait

TWO = APQ(arrival_rates=[0.8, 0.7], server_rates=[0.5, 1.5], b=[1, 0.5])
FOUR = APQ(arrival_rates=[0.3, 0.6, 0.9, 0.5], server_rates=[0.4, 1.7, 0.9], b=[0.2, 1, 0, 0.2])
POLICIES = ["random", "fastest", "slowest", "rate-balanced", "longest-idle", "shortest-idle", -2.5]


def assert_near(estimate, exact):
    assert isinstance(estimate, Estimate)
    assert not isinstance(exact, Estimate)
    assert estimate == pytest.approx(exact, abs=4 * estimate.standard_error)
    assert estimate.standard_error < 0.03 * exact


@pytest.mark.parametrize(
    "model",
    [
        *(FOUR.replace({"r": r}) for r in POLICIES),
        FOUR.replace({"r": "fastest", "server_rates": [1.2, 0.6, 1.2]}),
        FOUR.replace({"r": 900, "server_rates": [0.4, 2.2, 0.4004]}),
        FOUR.replace({"b": [0, 0, 0, 0]}),
        FOUR.replace({"arrival_rates.1": 0, "utilization": 0.75}),
        FOUR.replace({"arrival_rates.3": 1e-4, "b.4": 0, "utilization": 0.75}),
        TWO.replace({"d.2": 1.5}),
        TWO.replace({"d.2": 3, "b.2": 1, "r": "slowest"}),
        TWO.replace({"d.2": 1, "arrival_rates": [1.4, 0]}),
    ],
)
def test_the_simulator_agrees_with_exact_results(model):
    run, metrics = Run(model._stable_queue(), 1_000_000, seed=1), model.metrics()
    assert_near(run.all_busy(), metrics["all_busy"])
    assert_near(run.mean_wait(), metrics["mean_wait"])
    for j, busy in enumerate(run.utilizations()):
        assert_near(busy, metrics[f"server_utilization.{j + 1}"])
    for place, label in enumerate(model.classes):
        sampled, exact = SampledWait(run.waits(place)), model.wait(label)
        assert_near(sampled.mean(), exact.mean())
        for method in ("cdf", "still_waiting_cdf"):
            for t in (0.5, 2.5):
                assert_near(getattr(sampled, method)(t), getattr(exact, method)(t))
        assert_near(sampled.ppf(0.9), exact.ppf(0.9))


@pytest.mark.parametrize(
    ("service", "delay"),
    [
        ("deterministic", 1.3),
        ({"name": "erlang", "shape": 3}, 2),
        ({"name": "gamma", "shape": 0.4}, 2),
        ({"name": "hyperexponential", "cv": 2}, 4),
        ({"name": "lognormal", "cv": 0.8}, 0),
        ({"name": "empirical", "values": [1, 2, 7]}, 0),
    ],
)
def test_the_simulator_agrees_with_exact_means_on_one_server(service, delay):
    model = TWO.replace({"server_rates": [2], "service": service, "d.2": delay})
    run = Run(model._stable_queue(), 2_000_000, seed=2)
    for place, label in enumerate(model.classes):
        assert_near(SampledWait(run.waits(place)).mean(), model.wait(label).mean())
    assert isinstance(model.wait(1).cdf(1), Estimate)


def test_ciw_agrees_where_there_is_no_exact_result():
    model = APQ(
        arrival_rates=[0.5, 0.5, 0.5],
        server_rates=[1.5, 0.5],
        b=[0.6, 1, 0.3],
        d=[0, 1, 0.5],
        r="fastest",
        service={"name": "erlang", "shape": 2},
    )
    records = ciw_run(model, 60_000, [ciw.dists.Erlang(2, 2)] * 3).get_all_records()
    records.sort(key=lambda record: record.arrival_date)
    for label in model.classes:
        waits = [record.waiting_time for record in records[500:] if record.customer_class == label]
        peer, ours = SampledWait(np.array(waits)), model.wait(label)
        for theirs, mine in ((peer.mean(), ours.mean()), (peer.cdf(1), ours.cdf(1))):
            assert mine == pytest.approx(theirs, abs=4 * theirs.standard_error)


@pytest.mark.parametrize("changes", [{"d": [0, 1, 0, 2]}, {"b": [0, 0, 1, 0], "d": [1, 1, 2, 0]}])
def test_every_service_goes_to_the_highest_priority(changes):
    model = FOUR.replace(changes | {"utilization": 0.95})
    records = model.simulate(1500, seed=3)
    b, d = np.take(model.b, records.priority), np.take(model.d, records.priority)
    for served, now in enumerate(records.service):
        waiting = np.flatnonzero((records.arrival <= now) & (records.service >= now))
        accrued = b * np.maximum(now - records.arrival - d, 0)
        assert served == max(waiting, key=lambda i: (accrued[i], -records.priority[i]))


@pytest.mark.parametrize(
    ("changes", "exact"),
    [
        ({"d": [1, 2]}, {"all_busy", "cost", "mean_wait", "server_utilization"}),
        ({"d.2": 1, "b.2": 2}, {"all_busy", "cost", "mean_wait", "server_utilization"}),
        ({"service": "deterministic"}, set()),
        ({"server_rates": np.linspace(0.05, 0.15, 40), "r": 1, "utilization": 0.9}, set()),
    ],
)
def test_estimates_say_so_and_exact_values_stay_exact(changes, exact):
    metrics = TWO.replace(changes | {"customers": 50_000}).metrics()
    plain = metrics.keys() - metrics.standard_errors.keys()
    assert {name.replace(".1", "").replace(".2", "") for name in plain} == exact
    assert isinstance(metrics["mean_wait.2"], Estimate)
    assert metrics["mean_queue_length.2"].standard_error > 0


def test_standard_errors_allow_for_correlation():
    model = TWO.replace({"d": [1, 2], "customers": 60_000})
    means = [model.with_seed(seed).wait(2).mean() for seed in range(80)]
    assert np.mean([mean.standard_error for mean in means]) == pytest.approx(
        np.std(means), rel=0.25
    )


def test_nearby_parameters_share_their_random_numbers():
    model = TWO.replace({"d": [1, 2], "customers": 200_000})
    mean = model.wait(2).mean()
    for changes in ({"b.2": 0.501}, {"utilization": 0.75005}):
        assert 0 < abs(model.replace(changes).wait(2).mean() - mean) < 0.2 * mean.standard_error


def test_a_run_too_short_for_its_load_warns():
    with pytest.warns(UserWarning, match="raise `customers`"):
        TWO.replace({"d": [1, 2], "utilization": 0.99, "customers": 10_000}).wait(1)
