"""What a department accepts and refuses, when it is stable, and the jobs that take it."""

import math

import pytest

import fitq
from fitq.diagnostics import collecting_diagnostics
from tests.departments import reference_department

SMALL = {"arrival_rates": [[1, 2], 0.5], "period": 10, "roster": [2, 4], "mean_service": [1, 1]}


def small(**changes):
    return fitq.Department(**{"customers": 50_000} | SMALL | changes)


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"roster": [2, 4, 4]}, "wrong_length"),
        ({"arrival_rates": [[1, 2], [1, 2, 3]]}, "wrong_length"),
        ({"mean_service": [1, 1, 1]}, "wrong_length"),
        ({"service": ["exponential"]}, "wrong_length"),
        ({"mean_patience": [None]}, "wrong_length"),
        ({"b": [1]}, "wrong_length"),
        ({"roster": [0, 0]}, "empty_roster"),
        ({"roster": [2, -1]}, "invalid_input"),
        ({"roster": 10_001}, "too_many_servers"),
        ({"arrival_rates": [1, 1], "roster": [3] * 2017}, "too_many_periods"),
        ({"period": None}, "no_period"),
        ({"period": 1e7}, "too_many_arrivals"),
        ({"arrival_rates": [0, 0]}, "no_arrivals"),
        ({"arrival_rates": [1, 2], "mean_service": 1}, "classes_or_periods"),
        ({"mean_patience": 0}, "invalid_input"),
        ({"mean_service": 0}, "invalid_input"),
    ],
)
def test_refusals(changes, code):
    with pytest.raises(fitq.InputError) as refusal:
        small(**changes)
    assert refusal.value.code == code


def test_a_period_may_have_no_arrivals_or_no_staff():
    table = small(arrival_rates=[[1, 0, 1], 0], roster=[0, 3, 3]).by_period()
    assert table["mean_wait"][1] > 5
    assert math.isnan(table["mean_wait"][2])


def test_times_may_be_text():
    model = small(period="2 hours", mean_patience=["never", "1 hour"], time_unit="minutes")
    assert (model.period, model.mean_patience) == (120, (None, 60))


def test_servers_shifts_every_staffed_period():
    model = small(arrival_rates=[1, 1], roster=[2, 0, 4])
    assert model.replace({"servers": 5}).roster == (3, 0, 5)
    assert model.replace({"roster.2": 1}).roster == (2, 1, 4)


@pytest.mark.parametrize(
    ("changes", "is_stable"),
    [
        ({"arrival_rates": [[0, 4], 0.5]}, True),  # overloaded for half of the cycle
        ({"demand": 2}, False),
        ({"demand": 1.5, "roster": 3}, False),  # a load of exactly 1
        ({"demand": 3, "mean_patience": 5}, True),
        ({"arrival_rates": [9, 0.5], "mean_patience": [5, None]}, True),
        ({"arrival_rates": [9, 0.5], "mean_patience": [5, None], "b": [1, 0]}, False),
        ({"arrival_rates": [9, 0.5], "mean_patience": [None, 5]}, False),
        # Class 1 offers more than the capacity, but enough of it leaves.
        ({"arrival_rates": [3.1, 0.1], "mean_patience": [0.1, None], "b": [1, 0]}, True),
        # Overtime adds to the capacity: 1.5 are rostered, and 2.45 are at work.
        ({"arrival_rates": [1, 1], "roster": [3, 0], "period": 1}, True),
        ({"arrival_rates": [1.3, 1.3], "roster": [3, 0], "period": 1}, False),
    ],
)
def test_stability(changes, is_stable):
    with collecting_diagnostics():
        if is_stable:
            assert math.isfinite(small(**changes).metrics()["mean_wait"])
        else:
            with pytest.raises(fitq.UnstableError):
                small(**changes).metrics()


def test_a_short_run_of_a_busy_department_warns():
    with collecting_diagnostics() as found:
        small(demand=1.48, roster=3).metrics()["mean_wait"]
    assert [each.code for each in found] == ["short_run"]


@pytest.mark.parametrize(("patience", "codes"), [(100, []), (1500, ["short_run"])])
def test_an_overloaded_queue_is_given_time_to_fill(patience, codes):
    model = fitq.Department(
        arrival_rates=[15], roster=10, mean_service=1, mean_patience=patience, customers=400_000
    )
    with collecting_diagnostics() as found:
        queue = model.metrics()["mean_queue_length"]
    assert queue == pytest.approx(5 * patience, rel=0.04)  # the excess arrivals all leave
    assert [each.code for each in found] == codes


def test_tune_sweep_and_sensitivity_take_a_department():
    model = reference_department(customers=40_000)
    tuned = fitq.tune(
        model, {"servers": (5, 12)}, targets=[fitq.Target(1, 15, 0.95)], minimize="servers"
    )
    assert tuned.parameters == {"servers": 9}
    swept = fitq.sweep(model, {"demand": [0.8, 1.0, 1.2]})
    assert swept.table["mean_wait"].is_monotonic_increasing
    found = fitq.sensitivity(
        model, {"demand": (0.8, 1.1), "b.3": (0.05, 0.2)}, metric="mean_wait.1", samples=16
    )
    assert len(found.table) == 2
