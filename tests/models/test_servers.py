import pickle
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

import fitq
from fitq import APQ, InputError, Loss, Ordered
from fitq.models.identity import code_identity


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


KINDS = [
    partial(fitq.APQ, arrival_rates=[1, 2]),
    partial(fitq.Ordered, arrival_rate=3),
    partial(fitq.Loss, arrival_rate=3),
]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rates", [0.75, [0.75], [0.75, 0.75], [0.75] * 6])
def test_servers_repeats_one_rate(kind, rates):
    model, listed = kind(server_rates=rates, servers=6), kind(server_rates=[0.75] * 6)
    assert (model, model.settings(), model.parameters["servers"]) == (listed, listed.settings(), 6)
    assert model.replace({"server_rates": [4]}).servers == 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ({"servers": 6}, "no_server_rate"),
        ({"servers": 6, "server_rates": [1, 2]}, "wrong_length"),
        ({"servers": 2.5, "server_rates": [1]}, "invalid_input"),
        ({"server": 2, "server_rates": [1]}, "unknown_name"),
    ],
)
def test_servers_that_are_not_clear_are_refused(kind, arguments, code):
    with pytest.raises(fitq.InputError) as raised:
        kind(**arguments)
    assert raised.value.code == code


def test_a_subclass_with_its_own_argument_and_metric_can_be_tuned():
    @dataclass(frozen=True, kw_only=True)
    class Priced(fitq.APQ):
        wage: float = 1.0

        def metrics(self):
            waiting = super().metrics()["cost"]
            return {"total": self.wage * self.servers + 10 * waiting}

    model = Priced(arrival_rates=[1, 1], server_rates=[1], wage=2)
    assert fitq.tune(model, {"servers": (1, 8)}, minimize="total").parameters == {"servers": 4}
    others = [model.replace({"work": [1, 1]}), model.replace({"service": "deterministic"})]
    assert len({code_identity(each) for each in [model, *others]}) == 3
