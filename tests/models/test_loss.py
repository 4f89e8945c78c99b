import itertools
import math

import ciw
import numpy as np
import pytest
from scipy import stats

from fitq import Estimate, InputError, Loss
from fitq.models.loss.sampling import Run
from fitq.models.runs import Batches
from fitq.models.waits import SampledWait
from tests.models.peers import ciw_records

DESK = Loss(arrival_rate=15, server_rates=[1, 2, 3, 4, 5], eligibility=0.5)
SHAPES = [
    "deterministic",
    {"name": "gamma", "cv": 2},
    {"name": "hyperexponential", "cv": 3},
    {"name": "lognormal", "cv": 1.5},
    {"name": "empirical", "values": [0, 1, 8]},
]


def named(metrics, name):
    return np.array([value for key, value in metrics.items() if key.startswith(f"{name}.")])


@pytest.mark.parametrize("unit", [1, 1e-8, 1e8])
def test_reference_values(unit):
    rates = np.divide(DESK.server_rates, unit)
    metrics = DESK.replace({"arrival_rate": 15 / unit, "server_rates": rates}).metrics()
    expected = [
        0.148814800827,
        0.297629601654,
        0.29983426537,
        0.181412328627,
        0.0628394389098,
        0.00946956461085,
    ]
    assert named(metrics, "idle_count") == pytest.approx(expected, abs=1e-11)
    assert metrics["all_busy"] == pytest.approx(expected[0], abs=1e-11)
    assert metrics["loss"] == pytest.approx(0.399488097901, abs=1e-11)


@pytest.mark.parametrize("rates", [[1, 2, 3, 4], [1e-5, 2, 2, 1e4]])
@pytest.mark.parametrize("counts", [[0.1, 0.2, 0, 0.3, 0.4], [0, 1]])
def test_agrees_with_the_chain_on_idle_sets(rates, counts):
    model = Loss(arrival_rate=6, server_rates=rates, eligibility=counts)
    sets = [set(s) for size in range(5) for s in itertools.combinations(range(4), size)]
    flows, lost = np.zeros((16, 16)), np.zeros(16)
    for here, idle in enumerate(sets):
        for j in set(range(4)) - idle:
            flows[sets.index(idle | {j}), here] = rates[j]
        for eligible in sets:
            chance = [*counts, 0, 0, 0][len(eligible)] / math.comb(4, len(eligible))
            lost[here] += chance * (not idle & eligible)
            for j in idle & eligible:
                flows[sets.index(idle - {j}), here] += 6 * chance / len(idle & eligible)
    flows -= np.diag(flows.sum(axis=0))
    flows[0] = 1
    chances = np.linalg.solve(flows, np.eye(16)[0])

    assert [model.idle_probability([j + 1 for j in idle]) for idle in sets] == pytest.approx(
        chances
    )
    assert model.metrics()["loss"] == pytest.approx(chances @ lost)
    busy = chances @ [[j not in idle for j in range(4)] for idle in sets]
    assert named(model.metrics(), "server_utilization") == pytest.approx(busy)


@pytest.mark.parametrize("utilization", [0.01, 1, 30])
def test_thousands_of_servers_serve_all_who_are_not_lost(utilization):
    model = DESK.replace({"server_rates": np.geomspace(1e-3, 1e3, 2000), "eligibility": 0.01})
    metrics = model.replace({"utilization": utilization}).metrics()
    busy = named(metrics, "server_utilization")
    assert named(metrics, "server_share").sum() == pytest.approx(1 - metrics["loss"], rel=1e-9)
    assert (1 - busy).sum() == pytest.approx(metrics["mean_idle"], rel=1e-9)
    assert np.all(np.diff(busy) < 0)


def test_a_binomial_count_is_independent_eligibility():
    counted = DESK.replace({"eligibility": stats.binom.pmf(range(6), 5, 0.5)})
    assert dict(counted.metrics()) == pytest.approx(dict(DESK.metrics()))


@pytest.mark.parametrize("assignment", ["random", "longest-idle", "shortest-idle"])
@pytest.mark.parametrize("service", ["exponential", *SHAPES, SHAPES])
def test_simulation_is_insensitive_to_service_and_assignment(service, assignment):
    model = DESK.replace({"service": service, "assignment": assignment})
    run, exact = Run(model._system, 300_000, seed=1), model.metrics()
    batches, rates = Batches(run.arrival), np.array(model.server_rates)
    estimates = {"loss": batches.average(run.server < 0)}
    estimates |= {f"idle_count.{k}": batches.average(run.idle_count == k) for k in range(6)}
    for j, busy in enumerate(batches.utilizations(run.server, run.work, rates)):
        estimates[f"server_utilization.{j + 1}"] = busy
        estimates[f"server_share.{j + 1}"] = batches.average(run.server == j)
    for name, estimate in estimates.items():
        assert estimate == pytest.approx(exact[name], abs=4.5 * estimate.standard_error), name
    lengths = run.work * (run.server == 3) / 4
    remaining = batches.average(lengths**2 / 2, lengths)
    error = 4.5 * remaining.standard_error + 1e-12
    assert remaining == pytest.approx(exact["mean_remaining_service.4"], abs=error)


def test_each_assignment_takes_its_own_server():
    quiet = DESK.replace({"arrival_rate": 1e-6, "eligibility": 1})
    longest, shortest = (
        Run(quiet.replace({"assignment": name})._system, 7, 0).server.tolist()
        for name in ("longest-idle", "shortest-idle")
    )
    assert (longest, shortest) == ([0, 1, 2, 3, 4, 0, 1], [4] * 7)


def test_ciw_agrees_on_equal_servers():
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(2.5)],
        service_distributions=[ciw.dists.Deterministic(1)],
        number_of_servers=[3],
        queue_capacities=[0],
    )
    records = ciw_records(network, until=8000)
    peer = SampledWait(np.array([r.record_type == "rejection" for r in records], float)).mean()
    ours = Loss(arrival_rate=2.5, server_rates=[1] * 3, service="deterministic").simulate()
    assert ours.is_removed.mean() == pytest.approx(peer, abs=4 * peer.standard_error)


def test_the_gibbs_sampler_agrees_within_its_standard_errors():
    sampled, exact = DESK.gibbs(seed=2), DESK.metrics()
    assert list(sampled) == list(exact)
    assert isinstance(sampled["loss"], Estimate)
    for name, error in sampled.standard_errors.items():
        assert sampled[name] == pytest.approx(exact[name], abs=4 * error)
        assert error < 0.03 * exact[name]


def test_no_arrivals():
    metrics = DESK.replace({"arrival_rate": 0}).metrics()
    assert (metrics["idle_count.5"], metrics["server_utilization.1"]) == (1, 0)
    assert metrics["loss"] == 1 / 32


def test_added_servers_take_the_last_service_shape():
    model = DESK.replace({"service": SHAPES}).replace({"servers": 6})
    assert model.service[5] == model.service[4] != model.service[3]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DESK.replace({"eligibility": 50}), "eligibility is 50.0"),
        (lambda: DESK.replace({"eligibility": 0}), "above 0"),
        (lambda: DESK.replace({"eligibility": [0.5] * 5}), "adds up to 2.5"),
        (lambda: DESK.replace({"eligibility": [0] * 6 + [1]}), "7 entries for 5 servers"),
        (lambda: DESK.replace({"assignment": "longest"}), "did you mean 'longest-idle'"),
        (lambda: DESK.replace({"service": SHAPES[:2]}), "length 2 for 5 servers"),
        (lambda: DESK.idle_probability([0]), "from 1 to 5"),
        (lambda: DESK.gibbs(steps=10), "steps is 10"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
