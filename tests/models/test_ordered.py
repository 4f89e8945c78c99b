import itertools
import math

import ciw
import numpy as np
import pytest
from scipy import stats

from fitq import Estimate, InputError, Ordered, UnstableError
from fitq.models.ordered.run import Run
from fitq.models.waits import SampledWait
from tests.models.peers import ciw_records

LINKS = Ordered(arrival_rate=4, server_rates=[1, 2, 0.5, 1.5])
VARIANTS = [
    {},
    {"order": "3-1-4-2", "waiting_room": 0},
    {"order": "fastest", "waiting_room": 5, "utilization": 1.5},
    {"balking": 0.5, "utilization": 1.4},
    {"abandonment": 0.3, "utilization": 1.2},
    {"balking": [0, 0.2, 0.5], "abandonment": [0.1, 2, 0], "utilization": 1.5},
    {"balking": [0.1, 0.6, 1], "abandonment": [3, 1]},
]


def by_server(metrics, name):
    return [value for key, value in metrics.items() if key.startswith(f"{name}.")]


@pytest.mark.parametrize("unit", [1, 1e-8, 1e8])
@pytest.mark.parametrize(
    "case",
    [
        {
            "model": {"arrival_rate": 4, "server_rates": [2, 1.5, 1, 0.5]},
            "all_busy": 0.590815918898,
            "mean_wait": 0.590815918898,
            "server_utilization": [0.824217578373, 0.789854097453, 0.770642337382, 0.792282719385],
        },
        {
            "model": {"arrival_rate": 3.5, "server_rates": [1, 2, 0.5, 1.5]},
            "all_busy": 0.455523029299,
            "mean_wait": 0.303682019532,
            "server_utilization": [0.848636915669, 0.692580402366, 0.80007012892, 0.577444810093],
        },
    ],
)
def test_reference_values(case, unit):
    metrics = Ordered(**{k: np.divide(v, unit) for k, v in case["model"].items()}).metrics()
    assert metrics["all_busy"] == pytest.approx(case["all_busy"], abs=1e-11)
    assert metrics["mean_wait"] / unit == pytest.approx(case["mean_wait"], abs=1e-11)
    assert by_server(metrics, "server_utilization") == pytest.approx(
        case["server_utilization"], abs=1e-11
    )


@pytest.mark.parametrize(
    "rates", [[1, 2, 0.5, 1.5, 3, 0.2], [1e-7, 5, 1e-3, 1e3] * 3, np.linspace(0.1, 2, 14), [2]]
)
def test_each_overflow_follows_coopers_recursion_taken_literally(rates):
    def gamma(j, z):
        if j == 0:
            return 4 / (4 + z)
        shifted = gamma(j - 1, z + rates[j - 1])
        return shifted / (1 - gamma(j - 1, z) + shifted)

    expected = np.cumprod([gamma(j, rate) for j, rate in enumerate(rates)])
    metrics = LINKS.replace({"server_rates": rates, "waiting_room": 1}).metrics()
    assert by_server(metrics, "overflow") == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("changes", VARIANTS)
def test_agrees_with_the_whole_markov_chain(changes):
    model = LINKS.replace(changes)
    rates, full, longest = model.server_rates, (1, 1, 1, 1), 150
    room = longest if model.waiting_room == "unlimited" else model.waiting_room
    balking = np.take(np.ravel(model.balking), range(longest), mode="clip")
    leaving = np.take(np.ravel(model.abandonment), range(longest), mode="clip").cumsum()
    states = [(busy, 0) for busy in itertools.product((0, 1), repeat=4)]
    states += [(full, length + 1) for length in range(room)]
    flows = np.zeros((len(states), len(states)))
    for here, (busy, length) in enumerate(states):
        for j in range(4 if length == 0 else 0):
            there = states.index(((*busy[:j], 1 - busy[j], *busy[j + 1 :]), 0))
            is_first_idle = j == next((i for i in model._tried if not busy[i]), None)
            flows[there, here] = rates[j] if busy[j] else model.arrival_rate * is_first_idle
        if busy == full and length < room:
            flows[here + 1, here] = model.arrival_rate * (1 - balking[length])
            flows[here, here + 1] = sum(rates) + leaving[length]
    flows -= np.diag(flows.sum(axis=0))
    flows[0] = 1
    chances = np.linalg.solve(flows, np.eye(len(states))[0])
    busy, lengths = map(np.array, zip(*states, strict=True))

    metrics = model.metrics()
    assert by_server(metrics, "server_utilization") == pytest.approx(chances @ busy)
    assert metrics["all_busy"] == pytest.approx(chances @ busy.all(axis=1))
    assert metrics["mean_queue_length"] == pytest.approx(chances @ lengths)
    assert metrics["throughput"] == pytest.approx(chances @ busy @ rates)
    served = 1 - metrics["loss"] - metrics["abandoned"]
    assert served * model.arrival_rate == pytest.approx(metrics["throughput"])


@pytest.mark.parametrize("changes", VARIANTS)
def test_the_simulator_agrees_with_exact_results(changes):
    model = LINKS.replace(changes)
    run, metrics = Run(model._stable_queue(), 500_000, seed=1), model.metrics()
    pairs = [(getattr(run, name)(), metrics[name]) for name in metrics if "." not in name]
    pairs += zip(run.overflow(), by_server(metrics, "overflow"), strict=True)
    pairs += zip(run.utilizations(), by_server(metrics, "server_utilization"), strict=True)
    pairs += [(run.wait.cdf(t), model.wait().cdf(t)) for t in (0, 0.2, 1)]
    pairs += [(run.wait.excess(0.3), model.wait().excess(0.3))]
    for estimate, exact in pairs:
        assert estimate == pytest.approx(exact, abs=4 * estimate.standard_error + 1e-12)


def test_ciw_agrees_on_general_service_with_a_waiting_room_and_abandonment():
    settings = {"service": "deterministic", "waiting_room": 3, "abandonment": 0.5}
    model = Ordered(arrival_rate=2.5, server_rates=[1, 1], **settings)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(2.5)],
        service_distributions=[ciw.dists.Deterministic(1)],
        reneging_time_distributions=[ciw.dists.Exponential(0.5)],
        number_of_servers=[2],
        queue_capacities=[3],
    )
    records = ciw_records(network, until=10_000)
    samples = {
        "mean_wait": [r.waiting_time for r in records if r.record_type == "service"],
        "abandoned": [r.record_type == "renege" for r in records],
        "loss": [r.record_type == "rejection" for r in records],
    }
    for name, sample in samples.items():
        peer, ours = SampledWait(np.array(sample, float)).mean(), model.metrics()[name]
        assert isinstance(ours, Estimate)
        assert ours == pytest.approx(peer, abs=4 * peer.standard_error)


def test_the_plain_wait_is_exponential_however_heavy_the_load():
    model = LINKS.replace({"utilization": 0.9999})
    expected = model.metrics()["all_busy"] * math.exp(-1)
    assert model.wait("1").sf(1 / (5 * 0.0001)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("room", [10, 2000])
def test_a_full_waiting_room_has_a_narrow_peak_of_waits(room):
    model = Ordered(arrival_rate=3, server_rates=[1], waiting_room=room)
    found = np.arange(room + 1)
    shares = (1 / 3) ** (room - found) / ((1 / 3) ** found).sum()
    for t in room * np.array([0.3, 0.5, 0.97, 1, 1.05, 1.5, 3]):
        assert model.wait().sf(t) == pytest.approx(
            shares[1:] @ stats.gamma.sf(t, found[1:]), abs=1e-9
        )


def test_a_room_that_never_fills_is_as_good_as_no_limit():
    roomy = LINKS.replace({"waiting_room": 100_000})
    assert roomy.wait().ppf(0.9) == pytest.approx(LINKS.wait().ppf(0.9), rel=1e-9)


def test_order_is_a_parameter_and_fastest_first_is_best():
    orders = itertools.permutations("1234")
    best = min(orders, key=lambda order: LINKS.replace({"order": order}).metrics()["mean_wait"])
    model = LINKS.replace({"order": best})
    assert model.parameters["order"] == "2-4-1-3"
    assert model.metrics() == LINKS.replace({"order": "fastest"}).metrics()
    assert [model.replace({"servers": n}).order for n in (3, 5)] == ["2-1-3", "2-4-1-3-5"]


@pytest.mark.parametrize("changes", [{"utilization": 1.25}, {"utilization": 2.5, "balking": 0.5}])
def test_unstable(changes):
    model = LINKS.replace(changes)
    for answer in (model.metrics, model.wait, model.simulate):
        with pytest.raises(UnstableError, match=r"utilization is 1\.25"):
            answer()


def test_no_arrivals():
    model = LINKS.replace({"arrival_rate": 0, "order": "slowest", "abandonment": 1})
    assert {name: x for name, x in model.metrics().items() if x} == {"mean_service_time": 2}
    assert model.wait().cdf([0, 1]).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"order": "1-2-2-4"}, "each server's number from 1 to 4 once"),
        ({"waiting_room": 2.5}, "waiting_room is 2.5"),
        ({"balking": 20}, "balking is 20.0: give a probability"),
        ({"abandonment": [1, -1]}, "abandonment is -1.0"),
        ({"abandonment": 1e-9, "utilization": 2}, "raise `abandonment`"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        LINKS.replace(changes).metrics()


@pytest.mark.parametrize("changes", [{"abandonment": 2}, {"waiting_room": 0}, {"balking": 0.5}])
def test_the_share_of_all_arrivals_counts_those_who_leave(changes):
    model = Ordered(arrival_rate=100 / 30, server_rates=[1 / 3], servers=7).replace(changes)
    records = model.simulate(200_000, seed=1)
    in_time = np.sum(records.waits <= 1 / 3) / len(records)
    assert model.share_within(1, 1 / 3, "arrivals") == pytest.approx(in_time, abs=0.01)
    assert model.leaving_share() == pytest.approx(records.is_removed.mean(), abs=0.01)
    one_phase = {"name": "hyperexponential", "probabilities": [1], "means": [1]}
    general = model.replace({"service": one_phase, "customers": 200_000})
    assert general.share_within(1, 1 / 3, "arrivals") == pytest.approx(
        model.share_within(1, 1 / 3, "arrivals"), abs=0.01
    )
    assert general.nearest_exact().leaving_share() == model.leaving_share()
