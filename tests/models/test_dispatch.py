import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fitq import APQ, InputError, Loss, Ordered
from fitq.models.dispatch.busy_sets import BusySets
from fitq.models.dispatch.policies import solve

RATES = st.lists(st.sampled_from([0.001, 0.5, 1, 1.5, 2, 7.0]), min_size=1, max_size=9)


def erlang_b(servers, offered):
    blocked = 1.0
    for count in range(1, servers + 1):
        blocked = offered * blocked / (count + offered * blocked)
    return blocked


@pytest.mark.parametrize(("servers", "load"), [(1, 0.5), (7, 0.05), (200, 0.9), (3000, 0.99)])
def test_equal_servers_give_erlang_b_and_c(servers, load):
    b = erlang_b(servers, load * servers)
    c = b / (1 - load + load * b)
    rates, arrivals = [0.1] * servers, 0.1 * load * servers
    for r in ("random", "fastest", 1.5):
        metrics = APQ(arrival_rates=[arrivals], server_rates=rates, r=r).metrics()
        assert metrics["all_busy"] == pytest.approx(c, rel=1e-9)
        assert metrics[f"server_utilization.{servers}"] == pytest.approx(load)
    single = {"arrival_rate": arrivals, "server_rates": rates}
    assert Ordered(**single).metrics()["all_busy"] == pytest.approx(c, rel=1e-9)
    assert Loss(**single).metrics()["loss"] == pytest.approx(b, rel=1e-9)


@given(
    RATES, st.floats(0.01, 0.99), st.sampled_from([(0, 0), (1e308, math.inf), (-500, -math.inf)])
)
def test_the_chain_agrees_with_the_closed_forms(rates, load, exponents):
    chain = BusySets(np.array(rates, float), load * sum(rates), exponents[0])
    closed = solve(tuple(map(float, rates)), load * sum(rates), exponents[1])
    assert chain.all_busy == pytest.approx(closed.all_busy, abs=1e-10)
    assert chain.utilizations == pytest.approx(closed.utilizations, abs=1e-9)


def test_many_servers_of_two_speeds_agree_with_the_pooled_chain():
    rates = np.array([2.0] * 100 + [0.3] * 100)
    chain, cooper = BusySets(rates, 220, 1e3), solve(tuple(rates), 220, math.inf)
    assert cooper.all_busy == pytest.approx(chain.all_busy, rel=1e-9)
    assert cooper.utilizations == pytest.approx(chain.utilizations, abs=1e-10)


@given(st.floats(0, 0.99), st.floats(0.01, 0.99), st.floats(-8, 8))
def test_two_servers_follow_li_and_stanfords_cost(G, rho, r):
    model = APQ(arrival_rates=[1], server_rates=[1, 1], r=r).replace({"G": G, "utilization": rho})
    edge = math.tanh(r * math.atanh(G))
    below = 2 * (G**2 + 1) * rho**2 + (3 - G**2 - 2 * G * edge) * rho + 1 - G**2
    cost = 2 * rho**3 * (2 * rho + 1 - G * edge) / ((1 - rho) * below)
    assert model.metrics()["cost"] == pytest.approx(cost, rel=1e-9)


def test_the_threshold_and_the_range_are_where_equal_servers_tie():
    model = APQ(arrival_rates=[1.6], server_rates=[1.2, 0.8])

    def advantage(**changes):
        return model.replace({"G": 0}).metrics()["cost"] - model.replace(changes).metrics()["cost"]

    threshold = model.dispatch_threshold()
    assert advantage(r=threshold - 0.1) < 0 < advantage(r=threshold + 0.1)
    assert advantage(r=threshold) == pytest.approx(0, abs=1e-12)
    for r in (3, 50, 1e9, "fastest"):
        low, high = model.replace({"r": r}).better_than_equal()
        assert low == 0 < advantage(r=r, G=high / 2)
        assert advantage(r=r, G=high) == pytest.approx(0, abs=1e-12)
    assert model.replace({"G": 0.5}).dispatch_threshold() is None
    assert model.replace({"r": "rate-balanced"}).better_than_equal() is None
    with pytest.raises(InputError, match="2 exponential servers, not 3"):
        model.replace({"servers": 3}).dispatch_threshold()


def test_infinite_r_takes_its_name():
    assert APQ(arrival_rates=[1], server_rates=[2], r=-math.inf).settings()["r"] == "slowest"
