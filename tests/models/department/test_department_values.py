"""A department's values, against exact models, Ciw and a plain simulation."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import gammainc, gammaln

import fitq
from fitq.models.department.replication import Customers
from fitq.models.department.system import RunLength
from fitq.numerics.estimates import ratio_estimate
from tests.departments import in_ciw, reference_department, two_clinics


def assert_near(found, right, errors=4):
    error = math.hypot(found.standard_error, getattr(right, "standard_error", 0))
    assert abs(found - right) <= errors * error, (found, right)


@pytest.mark.parametrize("d", [[0, 0], [0, 2]])
def test_steady_and_exponential_it_is_the_apq(d):
    rule = {"arrival_rates": [0.9, 0.7], "b": [1, 0.4], "d": d}
    model, exact = (
        fitq.Department(**rule, roster=2, mean_service=1),
        fitq.APQ(**rule, server_rates=[1, 1]),
    )
    for label in (1, 2):
        for name in (f"mean_wait.{label}", f"mean_queue_length.{label}"):
            assert_near(model.metrics()[name], exact.metrics()[name])
        assert_near(model.share_within(label, 3), exact.wait(label).cdf(3))
        assert_near(model.wait(label).cdf(1), exact.wait(label).cdf(1))
        assert_near(model.wait(label).still_waiting_cdf(2), exact.wait(label).still_waiting_cdf(2))
    assert_near(model.metrics()["utilization"], 0.8)
    assert (model.metrics()["server_time"], model.metrics()["overtime"]) == (2, 0)


@pytest.mark.parametrize(("rate", "servers"), [(9, 10), (12, 10), (100, 96)])
def test_with_patience_it_is_erlang_a(rate, servers):
    model = fitq.Department(arrival_rates=[rate], roster=servers, mean_service=1, mean_patience=2)
    x, y, blocked = servers * 2, rate * 2, 1.0  # Palm's formula, from Erlang B
    for n in range(1, servers + 1):
        blocked = rate * blocked / (n + rate * blocked)
    a = x * math.exp(y - x * math.log(y) + gammaln(x)) * gammainc(x, y)
    delayed = a * blocked / (1 + (a - 1) * blocked)
    abandoned = delayed * (servers / (rate * a) + 1 - servers / rate)
    assert_near(model.metrics()["abandoned"], abandoned)
    assert_near(model.share_within(None, 0), 1 - delayed)
    assert_near(model.metrics()["mean_queue_length"], abandoned * rate * 2)


def test_the_reference_department():
    model = reference_department(customers=6_000_000)
    waits, left, shares = [4.85, 10.99, 18.3], [0, 0.0186, 0.0647], [0.92, 0.961, 0.919]
    for k, within in enumerate([15, 60, 120]):
        assert model.metrics()[f"mean_wait.{k + 1}"] == pytest.approx(waits[k], rel=0.015)
        assert model.metrics()[f"abandoned.{k + 1}"] == pytest.approx(left[k], rel=0.02)
        assert model.share_within(k + 1, within) == pytest.approx(shares[k], abs=0.003)
    assert model.metrics()["rostered_time"] == 141 * 60


def test_with_a_roster_it_agrees_with_ciw():
    model, cycles = two_clinics(), 200
    records = [r for r in in_ciw(model, cycles) if 4 <= r.arrival_date / model.cycle < cycles - 4]
    came, wait = np.array([(r.arrival_date, r.waiting_time) for r in records]).T
    served = np.array([r.record_type == "service" for r in records])
    labels, batch = (
        np.array([r.customer_class for r in records]),
        (came // (4 * model.cycle)).astype(int),
    )

    def ratio(top, bottom):
        return ratio_estimate(np.bincount(batch, top * bottom)[1:], np.bincount(batch, bottom)[1:])

    for label in model.classes:
        own = labels == label
        assert_near(model.metrics()[f"mean_wait.{label}"], ratio(wait, own & served))
        assert_near(model.metrics()[f"abandoned.{label}"], ratio(~served, own))
        for period, share in enumerate(model.share_within_by_period(label, 60)):
            arrived = own & (came // model.period % 6 == period)
            assert_near(share, ratio(served & (wait <= 60), arrived))


def plain_simulation(system, customers, slots):
    """Each customer's wait and fate, and the overtime, by looking at everyone at every event."""
    places = (
        np.searchsorted(customers.offsets[:, 0], np.arange(len(customers.arrival)), "right") - 1
    )
    coming = sorted(
        np.flatnonzero(np.isfinite(customers.arrival)), key=customers.arrival.__getitem__
    )
    now, slot, overtime, queue, ends, waits = 0.0, 0, 0.0, [], [], {}
    while coming or queue or slot < slots:
        edge = (slot + 1) * system.period
        following = min([edge, *ends, *customers.arrival[coming[:1]]])
        if slot < slots:
            overtime += max(len(ends) - system.roster[slot % system.periods], 0) * (following - now)
        now, slot = following, slot + (following == edge)
        ends = [end for end in ends if end > now]
        if coming and customers.arrival[coming[0]] <= now:
            queue.append(coming.pop(0))
        queue = [i for i in queue if customers.arrival[i] + customers.patience[i] >= now]
        while queue and len(ends) < system.roster[slot % system.periods]:
            late = now - customers.arrival[queue] - system.d[places[queue]]
            i = queue.pop(np.lexsort((places[queue], -system.b[places[queue]] * late.clip(0)))[0])
            waits[i] = now - customers.arrival[i]
            ends.append(now + customers.service[i])
    return waits, overtime


@pytest.mark.parametrize("seed", range(8))
def test_the_kernel_is_the_plain_simulation(seed):
    random = np.random.default_rng(seed)
    system = fitq.Department(
        arrival_rates=random.uniform(-0.3, 1.5, (3, 4)).clip(0),
        period=random.uniform(0.5, 4),
        roster=random.permutation([0, 1, *random.integers(2, 9, 2)]),
        mean_service=random.uniform(0.5, 2, 3),
        service=["exponential", "deterministic", {"name": "lognormal", "cv": 2}],
        mean_patience=[None, 3, 8],
        b=random.choice([0, 0.3, 1], 3),
        d=random.choice([0, 1.5], 3),
    ).system
    customers = Customers.draw(system, RunLength(1, 1, 20, 0, 0), seed, 0)
    outcome = customers.serve(system)
    waits, overtime = plain_simulation(system, customers, 80)
    came = np.flatnonzero(np.isfinite(customers.arrival))
    assert set(came[outcome.served[came]]) == set(waits)
    assert outcome.waited[list(waits)] == pytest.approx(list(waits.values()))
    assert outcome.overtime.sum() == pytest.approx(overtime)


@pytest.mark.parametrize(
    ("service", "right"),
    [
        ({"name": "lognormal", "sigma": 1}, stats.lognorm(1, scale=math.exp(-0.5))),
        *(({"name": "gamma", "shape": x}, stats.gamma(x, scale=1 / x)) for x in (0.5, 1.2, 4)),
    ],
)
def test_service_times_have_their_distribution_into_the_tails(service, right):
    system = fitq.Department(arrival_rates=[1], roster=2, mean_service=1, service=service).system
    times = Customers.draw(system, RunLength(1, 1, 60_000, 0, 0), 0, 0).service[:-1]
    levels = np.array([0, 1e-5, 1e-4, 1e-3, *np.arange(1, 100) / 100, 0.999, 0.9999, 0.99999, 1])
    counts = np.histogram(times, right.ppf(levels))[0]
    assert stats.chisquare(counts, np.diff(levels) * len(times)).pvalue > 0.001


def test_overtime_is_part_of_the_server_time():
    arguments = {"arrival_rates": [0.25], "period": 15, "mean_service": 40, "customers": 200_000}
    flat = fitq.Department(**arguments, roster=[11, 11]).metrics()
    flipping = fitq.Department(**arguments, roster=[13, 0]).metrics()
    assert flipping["rostered_time"] < flat["rostered_time"] < flipping["server_time"]
    assert flipping["server_time"] == pytest.approx(13 * 15 + flipping["overtime"])
    assert flipping["utilization"] * flipping["server_time"] == pytest.approx(300, rel=0.01)


def test_the_periods_add_up_to_the_whole():
    model = reference_department(customers=200_000)
    table, metrics = model.by_period(errors=True), model.metrics()
    assert (len(table), table["start"][9], table["roster"][12]) == (24, "08:00", 8)
    assert table["overtime"].sum() == pytest.approx(metrics["overtime"])
    assert table["mean_queue_length"].mean() == pytest.approx(metrics["mean_queue_length"])
    left = np.average(table["abandoned"], weights=table["arrivals"])
    assert left == pytest.approx(metrics["abandoned"], rel=0.02)
    waiting = model.leaving_share(3) * 300 * np.mean(model.arrival_rates[2])  # Little's law
    assert metrics["mean_queue_length.3"] == pytest.approx(waiting, rel=0.04)
    assert (table["mean_wait_error"] > 0).all()


def test_a_fraction_of_a_server_is_rounded_at_random():
    # With long periods, each is nearly a steady queue of one or of two servers.
    model = fitq.Department(arrival_rates=[0.5], period=2000, roster=1.25, mean_service=1)
    assert_near(model.metrics()["mean_wait"], 0.75 * 1 + 0.25 / 15)


def test_the_standard_errors_are_honest():
    runs = [reference_department(customers=60_000, seed=seed).metrics() for seed in range(40)]
    for name in ("mean_wait.1", "abandoned", "overtime"):
        stated = np.mean([run[name].standard_error for run in runs])
        assert np.std([run[name] for run in runs], ddof=1) == pytest.approx(stated, rel=0.35)


def test_a_target_counts_all_arrivals_unless_it_says_otherwise():
    model = reference_department(customers=100_000)
    unstated, served, worst = (
        fitq.Target(3, 120, 0.8, **how).for_model(model).achieved(model)
        for how in ({}, {"of": "served"}, {"every_period": True})
    )
    assert unstated == pytest.approx(served * (1 - model.metrics()["abandoned.3"]))
    assert worst == min(model.share_within_by_period(3, "2 hours")) < unstated
