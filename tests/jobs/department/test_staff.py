"""Rosters, against exact answers, an exhaustive search and long fresh runs."""

import datetime
import itertools
import json
import os

import numpy as np
import pytest
import scipy.optimize

import fitq
from fitq.jobs.staff import diagnostics
from fitq.jobs.staff.erlang import erlang_roster
from fitq.jobs.staff.limits import limits_of
from fitq.jobs.staff.rule import plain_words, rule_space, without_idle_delays
from fitq.objectives.goal import parse_requirements
from tests.departments import reference_department, reference_targets

EVERY_PERIOD = [fitq.Target(1, within=1, share=0.8, every_period=True)]


def desk(**changes):
    """A day of four six-hour periods."""
    arguments = {
        "arrival_rates": [[0.1, 0.8, 1.4, 0.5]],
        "period": 360,
        "roster": 7,
        "mean_service": 4,
    }
    return fitq.Department(**arguments | {"time_unit": "minutes", "customers": 60_000} | changes)


def codes(study):
    return {each.code for each in study.diagnostics}


def worst_margin(model, targets):
    return min(target.achieved(model) - target.share for target in targets)


def test_erlang_c_on_the_reference_department():
    model = reference_department()
    limits = limits_of(model, parse_requirements(model, reference_targets()))
    assert erlang_roster(model.system, limits).sum() == 177


def test_the_reference_department_needs_at_most_146_hours():
    study = fitq.staff(reference_department(customers=200_000), reference_targets())
    assert study.feasible
    assert sum(study.model.roster) <= 146
    long_run = study.model.replace({"customers": 5_000_000, "seed": 99})
    assert worst_margin(long_run, reference_targets()) > -0.005
    assert study.value == pytest.approx(long_run.metrics()["server_time"], rel=1e-3)


@pytest.mark.parametrize("rate", [3, 40, 300])
def test_a_steady_queue_gets_erlang_a_answer(rate):
    model = fitq.Department(
        arrival_rates=[rate], roster=1, mean_service=1, mean_patience=2, customers=200_000
    )
    target = fitq.Target(1, within=0.05, share=0.8, of="arrivals")
    [servers] = fitq.staff(model, [target]).model.roster

    def exact(count):
        return target.achieved(
            fitq.Ordered(arrival_rate=rate, server_rates=[1] * count, abandonment=0.5)
        )

    assert exact(servers) >= 0.8
    assert exact(servers - 1) < 0.82  # within the search's margin


def test_no_nearby_roster_is_cheaper_for_a_target_over_the_day():
    targets = [fitq.Target(1, within=1, share=0.8)]
    study = fitq.staff(desk(mean_patience=10), targets)
    found = np.array(study.model.roster)
    assert worst_margin(study.model.replace({"customers": 1_000_000}), targets) > -0.002
    for move in itertools.product((-1, 0, 1), repeat=4):
        if sum(move) == -1 and min(found + move) >= 0:
            assert worst_margin(study.model.replace({"roster": found + move}), targets) < 0.005


def test_overtime_is_not_free():
    model = fitq.Department(
        arrival_rates=[0.25], period=15, roster=[11] * 4, mean_service=40, customers=100_000
    )
    study = fitq.staff(model, [fitq.Target(1, within=60, share=0.85)])
    assert min(study.model.roster) > 0
    assert study.value <= 11 * 60
    assert study.value == pytest.approx(study.result["rostered_time"] + study.result["overtime"])


def test_shifts_are_the_cheapest_cover():
    needed = np.array(fitq.staff(desk(), EVERY_PERIOD).model.roster)
    shifts = [("00:00", "12 hours", 10), ("06:00", 720, 11), ("12:00", 720, 12), ("18:00", 720, 30)]
    as_toml_gives = [(datetime.time.fromisoformat(start), *rest) for start, *rest in shifts]
    study = fitq.staff(desk(), EVERY_PERIOD, shifts=as_toml_gives)
    covers = np.eye(4, dtype=int) + np.roll(np.eye(4, dtype=int), 1, axis=0)
    cheapest = min(
        np.dot(counts, [10, 11, 12, 30])
        for counts in itertools.product(range(10), repeat=4)
        if (covers @ counts >= needed).all()
    )
    on_shift = {each["start"]: each["servers"] for each in study.result["shifts"]}
    counts = [on_shift.get(start, 0) for start, _, _ in shifts]
    assert tuple(covers @ counts) == study.model.roster
    assert np.dot(counts, [10, 11, 12, 30]) == cheapest
    assert study.value == pytest.approx(cheapest, abs=1)  # with a little overtime


def test_a_tuned_rule_saves_over_both_fixed_rules():
    model = fitq.Department(
        arrival_rates=[0.45, 0.45],
        roster=1,
        mean_service=20,
        mean_patience=[None, 2000],
        customers=200_000,
    )
    targets = [fitq.Target(1, within=10, share=0.9), fitq.Target(2, within=35, share=0.9)]
    study = fitq.staff(model, targets, vary={"b.2": (0, 1)})
    needs = {each["name"]: each["roster"][0] for each in study.result["comparisons"]}
    assert needs["found"] <= needs["strict"]
    assert needs["found"] < needs["fcfs"]
    assert 0 <= study.model.b[1] < 1
    assert worst_margin(study.model.replace({"customers": 2_000_000, "seed": 5}), targets) > -0.005


@pytest.mark.parametrize("tight", [("abandoned", 0.02), ("utilization", 0.5), ("mean_wait", 0.1)])
def test_bounds_are_met(tight):
    metric, limit = tight
    bounds = [fitq.Bound(metric, at_most=limit), fitq.Target(1, within=5, share=0.8)]
    study = fitq.staff(desk(mean_patience=3), bounds)
    assert 0.75 * limit < study.model.replace({"customers": 500_000}).metrics()[metric] < limit


@pytest.mark.parametrize(
    ("targets", "options", "code", "roster"),
    [
        (EVERY_PERIOD, {"max_servers": 6}, "target_not_met", (2, 6, 6, 6)),
        (EVERY_PERIOD, {"max_servers": 2}, "unstable", (2, 2, 2, 2)),
        ([fitq.Target(1, within=1, share=1)], {}, "unreachable_target", (6, 12, 16, 9)),
    ],
)
def test_targets_that_cannot_be_met_give_the_nearest(targets, options, code, roster):
    study = fitq.staff(desk(), targets, **options)
    assert study.feasible is False
    assert code in codes(study)
    assert all(found <= most for found, most in zip(study.model.roster, roster, strict=True))
    assert max(study.model.roster) >= min(max(roster), 12)
    json.dumps(study.to_dict(), allow_nan=False)
    assert "No roster" in str(study)


def test_the_remedy_for_a_missed_target_is_one_that_can_work():
    closed = desk(roster=[0, 7, 7, 7], mean_patience=10)
    for model, options, remedies in (
        (desk(), {"max_servers": 6}, ("max_servers",)),
        (closed, {"shifts": [("06:00", "18 hours")]}, ()),
    ):
        found = fitq.staff(model, EVERY_PERIOD, **options).diagnostics
        assert [x.options for x in found if x.code == "target_not_met"] == [remedies]


def test_a_target_too_strict_for_the_short_sample_to_see_a_miss_is_met():
    targets = [fitq.Target(1, within=0, share=0.999, every_period=True)]
    study = fitq.staff(reference_department(customers=20_000), targets)
    assert study.feasible
    assert study.model.servers <= 22


def test_a_target_for_a_rare_class_costs_no_more_than_the_least_flat_roster():
    model = desk(arrival_rates=[0.0005, 0.05], period=60, roster=[3] * 48, mean_service=[30, 30])
    target = fitq.Target(1, within=2, share=0.9)
    assert target.achieved(model.replace({"roster": [4] * 48, "customers": 500_000})) > 0.92
    study = fitq.staff(model.replace({"customers": 30_000}), [target])
    assert study.feasible
    assert sum(study.model.roster) <= 4 * 48


def test_what_the_solver_prints_stays_out_of_standard_output(monkeypatch, capfd):
    solve = scipy.optimize.milp

    def noisy(*arguments, **options):
        os.write(1, b"debugging")
        return solve(*arguments, **options)

    monkeypatch.setattr(scipy.optimize, "milp", noisy)
    fitq.staff(desk(customers=5_000), EVERY_PERIOD)
    os.write(1, b"the answer")
    assert capfd.readouterr().out == "the answer"


def test_customers_left_waiting_at_closing_are_warned_of():
    model, target = desk(arrival_rates=[[0, 0.8, 1.4, 0]]), fitq.Target(1, within=10, share=0.6)
    assert "waiting_while_closed" in codes(fitq.staff(model, [target]))
    assert "waiting_while_closed" not in codes(fitq.staff(model, [target], min_servers=1))


def test_a_closed_period_needs_no_shift():
    model = desk(arrival_rates=[[0.01, 0.8, 1.4, 0]], roster=[0, 7, 7, 7])
    study = fitq.staff(
        model, [fitq.Target(1, 5, 0.9)], shifts=[{"start": [360, 720], "length": 360}]
    )
    assert study.feasible
    assert study.model.roster[0] == study.model.roster[3] == 0
    assert "period_far_below" in codes(study)


def test_a_class_with_no_target_is_kept_stable():
    model = fitq.Department(
        arrival_rates=[0.2, 5], roster=1, mean_service=[1, 1], b=[1, 0], customers=50_000
    )
    assert fitq.staff(model, [fitq.Target(1, within=5, share=0.5)]).model.roster == (6,)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"shifts": [("06:00", "12 hours")]}, "uncovered_period"),
        ({"shifts": [("07:01", "24 hours")]}, "shift_between_periods"),
        ({"shifts": [(0, "2 days")]}, "invalid_shift"),
        ({"shifts": [{"start": 0}]}, "invalid_shift"),
        *(({"shifts": [(x, 1440)]}, "invalid_shift") for x in ("6am", "24:00", "0600")),
        ({"shifts": [("Mon 00:00", 1440)]}, "invalid_shift"),
        ({"shifts": [{"length": 360, "price": 1}]}, "unknown_name"),
        ({"vary": {"demand": (1, 2)}}, "not_a_rule_parameter"),
        ({"min_servers": 3, "max_servers": 2}, "no_roster_allowed"),
        ({"max_servers": [1, 2]}, "wrong_length"),
        ({"targets": []}, "no_targets"),
        ({"targets": [fitq.Bound("overtime", at_most=1)]}, "bound_not_for_staffing"),
        ({"model": fitq.APQ(arrival_rates=[1], server_rates=[2])}, "not_a_department"),
    ],
)
def test_refusals(options, code):
    with pytest.raises(fitq.InputError) as refusal:
        fitq.staff(**{"model": desk(), "targets": EVERY_PERIOD} | options)
    assert refusal.value.code == code


def test_a_roster_is_stored_exported_and_the_same_on_any_workers(tmp_path):
    ask = {"shifts": [{"length": "12 hours"}], "min_servers": 2, "storage": tmp_path / "s.db"}
    study = fitq.staff(desk(), EVERY_PERIOD, **ask, workers=1)
    loaded = fitq.load(study.name, storage=tmp_path / "s.db")
    assert loaded.model == study.model
    loaded.report(tmp_path / "page.html")
    loaded.export(tmp_path / "again.toml")
    assert fitq.run(tmp_path / "again.toml", workers=2).result == study.result


def test_a_class_that_gains_no_priority_is_given_no_delay():
    model = desk(arrival_rates=[0.1, 0.2, 0.1])
    space = rule_space(model, {"b": (0, 1), "d": (0, 20)})
    point = {"b.2": 0.5, "b.3": 0.0, "d.2": 3.0, "d.3": 7.0}
    assert without_idle_delays(model, space, point) == point | {"d.3": 0}
    assert plain_words(model.replace(point), "found")[0].count("after waiting") == 1


@pytest.mark.parametrize(
    ("targets", "expected"),
    [
        ([fitq.Target(1, 2, 0.8)], {"classes_without_targets"}),
        ([fitq.Target(None, 2, 0.8)], set()),
        ([fitq.Bound("mean_wait", at_most=1)], {"unserved_not_counted"}),
        ([fitq.Bound("mean_wait", at_most=1), fitq.Bound("abandoned", at_most=0.2)], set()),
    ],
)
def test_a_roster_says_whom_its_targets_leave_out(targets, expected):
    model = fitq.Department(
        arrival_rates=[0.3, 1], roster=7, mean_service=[4, 4], mean_patience=5, customers=10_000
    )
    found = codes(fitq.staff(model, targets, workers=1))
    assert found & {"classes_without_targets", "unserved_not_counted"} == expected


def test_a_bound_on_a_share_that_is_written_as_a_percentage_is_pointed_out():
    model = fitq.Department(
        arrival_rates=[2], roster=3, mean_service=1, mean_patience=1, customers=10_000
    )
    for limit in (5, 0.05):
        bound = fitq.Bound("abandoned", at_most=limit)
        tuned = fitq.tune(model, {"servers": (1, 8)}, targets=bound, minimize="servers")
        for study in (tuned, fitq.staff(model, [bound], workers=1)):
            assert ("share_above_one" in codes(study)) == (limit == 5)


def test_classes_with_room_to_spare_keep_their_order_of_urgency():
    model = fitq.Department(
        arrival_rates=[0.002, 0.02, 0.01, 0.001], roster=1, mean_service=30, customers=40_000
    )
    targets = [fitq.Target(k, time, 0.95) for k, time in enumerate((2, 30, 60, 120), 1)]
    study = fitq.staff(model, targets, vary={f"b.{k}": (0, 1) for k in (2, 3, 4)}, seed=4)
    assert list(study.model.b) == sorted(study.model.b, reverse=True)


def test_the_roster_is_no_dearer_than_erlang_cs_where_that_meets_the_targets():
    steady = fitq.Department(
        arrival_rates=[[0.6] * 4], period=360, roster=7, mean_service=10, customers=100_000
    )
    study = fitq.staff(steady, [fitq.Target(1, within=5, share=0.85, every_period=True)])
    assert study.feasible
    assert study.result["roster"] == [8] * 4  # M/M/8 gives 86.9%, and M/M/7 gives 63%


def test_opening_hours_that_shifts_can_only_just_cover():
    closed = [0] * 6
    rates = [0.2, 0.4, 0.8, 0.8, 0.8, 0.6, 0.6, 0.6, 0.5, 0.4, 0.2, 0.1]
    model = desk(
        arrival_rates=[[*closed, *rates, *closed]],
        period=60,
        roster=[*closed, *[8] * 12, *closed],
        mean_service=5,
        mean_patience=10,
        customers=50_000,
    )
    limits = {"shifts": [{"length": "8 hours"}], "max_servers": [*closed, *[30] * 12, *closed]}
    study = fitq.staff(model, EVERY_PERIOD, **limits)
    assert study.feasible
    assert sum(study.model.roster) <= 72


def test_no_roster_is_said_to_exist_only_where_the_most_servers_fail_too():
    full = fitq.staff(desk(), EVERY_PERIOD, max_servers=6)
    assert full.result["is_impossible"]
    assert "No roster that is allowed can meet" in str(full)
    # Eight at noon would need eight at midnight too, where at most two are allowed.
    tied = fitq.staff(
        desk(mean_patience=10), EVERY_PERIOD, shifts=[(0, 1440)], max_servers=[2, 9, 9, 9]
    )
    assert not tied.feasible
    assert not tied.result["is_impossible"]


def test_a_few_left_until_morning_are_warned_of():
    rates, roster = [0] * 9 + [0.2] * 8 + [0] * 7, [0] * 9 + [9] * 8 + [0] * 7
    model = desk(arrival_rates=[rates], period=60, roster=roster, mean_service=15)
    study = fitq.staff(model, [fitq.Target(1, 30, 0.9, every_period=True)], max_servers=roster)
    assert 0.01 < 1 - study.model.share_within_by_period(1, 600)[16] < 0.1
    assert "waiting_while_closed" in codes(study)


def test_shifts_may_start_and_end_inside_a_period(tmp_path):
    shifts = [("07:30", "7.5 hours"), ("15:00", "9 hours"), ("00:00", "7.5 hours")]
    ask = {"shifts": shifts, "min_servers": [1, 1, 1, 1], "storage": tmp_path / "s.db"}
    study = fitq.staff(desk(), EVERY_PERIOD, **ask)
    model = fitq.load(study.name, tmp_path / "s.db").model
    assert (study.feasible, model.period, model.cycle) == (True, 90, 1440)
    assert [(x["start"], x["end"]) for x in study.result["shifts"]][1] == ("07:30", "15:00")
    assert model.system.rates[0, ::4] == pytest.approx([0.1, 0.8, 1.4, 0.5])
    assert worst_margin(model.replace({"customers": 500_000}), EVERY_PERIOD) > -0.005


def test_separate_pools_get_the_rosters_that_each_would_get_alone():
    rates = [[0.1, 0.8, 1.4, 0.5], [0.6, 0.1, 0.3, 1.0]]
    pools = [{"name": name, "roster": 7, "classes": [k]} for k, name in enumerate("ab", 1)]
    targets = [fitq.Target(k, within=1, share=0.8, every_period=True) for k in (1, 2)]
    study = fitq.staff(desk(arrival_rates=rates, roster=0, pools=pools, customers=120_000), targets)
    assert study.model.roster == (0, 0, 0, 0)
    for pool, own in zip(study.model.pools, rates, strict=True):
        alone = fitq.staff(desk(arrival_rates=[own]), EVERY_PERIOD).model.roster
        assert np.abs(np.subtract(pool.roster, alone)).sum() <= 1
    assert "The b roster" in str(study)
    assert list(study.table["roster.a"]) == study.result["pools"]["a"]


def test_a_shift_may_belong_to_one_pool():
    pools = [{"name": "minors", "roster": 1, "classes": [2]}]
    model = desk(arrival_rates=[0.2, [0.1, 0.8, 1.4, 0.5]], pools=pools, customers=20_000)
    shifts = [
        {"start": 0, "length": 1440, "pool": "general", "cost": 100},
        {"length": 720, "pool": "minors", "cost": 10},
    ]
    study = fitq.staff(model, [fitq.Target(k, 2, 0.8) for k in (1, 2)], shifts=shifts)
    assert study.feasible
    assert {(x["pool"], x["length"]) for x in study.result["shifts"]} == {
        ("general", 1440),
        ("minors", 720),
    }


def test_shrinkage_gives_the_staff_to_roster():
    steady = fitq.Department(arrival_rates=[6], roster=8, mean_service=1, customers=50_000)
    target = fitq.Target(1, within=0.5, share=0.8)
    study = fitq.staff(steady, [target], shrinkage=0.3)
    assert fitq.staff(steady, [target]).model.roster == (8,)
    assert study.model.roster == (12,)  # 8 / 0.7, rounded up
    assert "30% of their paid time" in " ".join(str(study).split())
    at_work, rostered = (fitq.staff(desk(), EVERY_PERIOD, shrinkage=x) for x in (None, 0.25))
    assert sum(rostered.model.roster) == pytest.approx(sum(at_work.model.roster) / 0.75, rel=0.1)


def test_the_roster_comes_first_and_then_what_todays_staff_could_do():
    model = reference_department(roster=6, b=1, interrupts=[0.5, 0, 0], customers=24_000)
    study = fitq.staff(model, reference_targets(False), vary={"b.2": (0, 1), "b.3": (0, 1)})
    steps = {each["name"]: each for each in study.result["steps"]}
    assert list(steps) == ["present", "best_rule", "fast_track", "same_servers", "found"]
    assert steps["best_rule"]["achieved"][0] > steps["present"]["achieved"][0] + 0.05
    assert steps["fast_track"]["achieved"][2] > steps["best_rule"]["achieved"][2]
    assert all(steps["found"]["met"])
    roster, _, saving, today, track = study.summary().answer[:5]
    assert "least roster" in roster
    assert "strict priority" in saving
    assert "today's staff" in today
    assert "fast track" in track
    assert study.result["interrupted"] == pytest.approx(study.model.metrics()["interrupted"])
    last = study.result["targets"][2]
    left = study.model.leaving_share(3)
    assert last["of_those_seen"] == pytest.approx(last["achieved"] / (1 - left), abs=1e-6)


def test_a_lead_time_that_no_roster_can_shorten_is_named():
    study = fitq.staff(desk(mean_lead_time=1, customers=10_000), EVERY_PERIOD)
    [message] = [x.message for x in study.diagnostics if x.code == "target_not_met"]
    assert "at most 63% of class 1" in message
    assert study.result["is_impossible"]


def test_no_saving_is_credited_to_a_rule_where_erlang_cs_roster_serves_every_rule():
    model = desk(arrival_rates=[[0.3] * 4] * 2, mean_service=10, customers=100_000)
    targets = [fitq.Target(None, within=5, share=0.85, every_period=True)]
    found = fitq.staff(model, targets, vary={"b.2": (0.9, 1)}).result["comparisons"]
    hours = {each["name"]: each["rostered_time"] for each in found}
    assert hours["found"] == hours["fcfs"] == hours["erlang_c"]


def test_a_short_run_and_an_empty_period_are_warned_of():
    model = desk(arrival_rates=[[0.01, 0.8, 1.4, 0.5]], mean_patience=10, customers=1_000)
    assert "unstaffed_periods" in codes(fitq.staff(model, [fitq.Target(1, 1, 0.7)]))
    found = fitq.staff(desk(), EVERY_PERIOD).typed_result
    target = found.targets[0].model_copy(update={"achieved": 0.81, "standard_error": 0.02})
    [limit] = limits_of(desk(), parse_requirements(desk(), EVERY_PERIOD))
    assert [x.code for x in diagnostics._of_a_target(found, limit, target)] == ["too_close_to_call"]
