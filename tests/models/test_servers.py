import pickle

import numpy as np
import pytest

from fitq import APQ, InputError, Loss, Ordered


@pytest.fixture(params=[APQ, Ordered, Loss])
def build(request):
    arrivals = {"arrival_rates": [0.5, 1]} if request.param is APQ else {"arrival_rate": 1.5}
    return lambda *rates: request.param(server_rates=rates, **arrivals)


@pytest.mark.parametrize(
    ("before", "G", "after"),
    [
        ((1, 1), 0.19, (1.19, 0.81)),
        ((1, 1, 1), 0.9, (1.9, 1, 0.1)),
        ((0.1, 1.9), 0.5, (0.5, 1.5)),
        ((1, 4, 1), 0.5, (1.2, 3.6, 1.2)),
        ((1, 4, 1), 0, (2, 2, 2)),
        ((2,), 0, (2,)),
    ],
)
def test_g_keeps_the_total_rate_and_each_servers_place(build, before, G, after):
    model = build(*before).replace({"G": G})
    assert model.server_rates == pytest.approx(after)
    assert model.parameters["G"] == pytest.approx(G)


def test_servers_adds_the_mean_rate_or_drops_the_last(build):
    assert build(3, 1).replace({"servers": 3}).server_rates == (3, 1, 2)
    assert build(3, 1).replace({"servers": np.float64(1)}).server_rates == (3,)
    assert set(build(0.1, 0.1, 0.1).replace({"servers": 9}).server_rates) == {0.1}


def test_derived_parameters_all_hold_at_once(build):
    changes = {"utilization": 0.7, "G": 0.4, "servers": 5}
    parameters = build(1).replace(changes | {"server_rates.1": 2}).parameters
    assert {name: parameters[name] for name in changes} == pytest.approx(changes)
    assert parameters["server_rates.3"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"G": 1}, "below 1"),
        ({"G": 0.5, "servers": 1}, "two or more servers"),
        ({"servers": 2.5}, "servers is 2.5"),
        ({"servers": 10**9}, "from 1 to 20,000"),
        ({"utilization": -1}, "utilization is -1"),
        ({"time_unit": "minuets"}, "did you mean 'minutes'"),
        ("G", "give a dict"),
    ],
)
def test_bad_changes(build, changes, message):
    with pytest.raises(InputError, match=message):
        build(1, 2).replace(changes)


def test_a_load_of_nothing_cannot_be_scaled(build):
    with pytest.raises(InputError, match="no arrivals to scale"):
        build(1, 2).replace({"utilization": 0}).replace({"utilization": 0.5})


def test_a_copy_for_another_process_leaves_its_run_behind():
    model = APQ(arrival_rates=[1], server_rates=[1, 1], service="deterministic", customers=10_000)
    assert model.wait(1) is model.wait("1")
    assert len(pickle.dumps(model)) < 2000
