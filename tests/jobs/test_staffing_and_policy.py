"""The fewest servers, the rule in round numbers, and those who leave."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import fitq
from fitq import Bound, Target
from fitq.jobs.tune.guide import search
from fitq.jobs.tune.options import TuneOptions
from fitq.jobs.tune.plan import plan_tune
from fitq.jobs.tune.result import Policy
from fitq.jobs.tune.round_rules import rule_in_words
from fitq.jobs.tune.staffing import _first_true
from fitq.search.loop import Loop, Problem
from fitq.search.progress import Progress
from fitq.search.workers import LocalWorkers
from tests.examples import TARGETS, two_doctors

WARD = fitq.APQ(
    arrival_rates=[0.0121, 0.1025, 0.2532, 0.1809, 0.0543],
    server_rates=[1 / 15],
    time_unit="minutes",
)
FIVE = [
    Target(label, *limit)
    for label, limit in enumerate([(4, 0.9), (7, 0.95), (24, 0.9), (39, 0.85), (56, 0.8)], 1)
]
CALLS = fitq.Ordered(arrival_rate=100 / 30, server_rates=[1 / 3], abandonment=2)
NEARLY_EXPONENTIAL = {"name": "gamma", "shape": 1.000001}  # simulated, with known answers


def codes(study):
    return {each.code for each in study.diagnostics}


def staffed(model, targets, vary=(), **options):
    vary = {"servers": (1, 20), **dict(vary)}
    return fitq.tune(model, vary, targets=targets, minimize="servers", workers=1, **options)


def smallest_margin(model, targets):
    return min(target.achieved(model) - target.share for target in targets)


def test_a_simulated_search_finds_rates_that_span_powers_of_ten():
    ward = WARD.replace({"service": {"name": "lognormal", "cv": 1}, "customers": 300_000})
    study = staffed(ward, FIVE, {"b": (0, 1)})
    assert study.parameters["servers"] == 10
    assert study.result["staffing"]["one_fewer"]["verdict"] == "unstable"
    assert (~study.trials["stable"]).sum() < 30
    longer = study.model.replace({"customers": 3_000_000, "seed": 99})
    assert smallest_margin(longer, FIVE) > 0
    assert smallest_margin(longer.replace(study.result["policy"]["parameters"]), FIVE) > 0
    assert next(iter(study.plots)) == "staffing"


@pytest.mark.parametrize("options", [{}, {"trials": 5}, {"optimizer": "random", "trials": 20}])
def test_one_server_fewer_is_shown_to_fail_whatever_the_search(options):
    queue = two_doctors(arrival_rates=[0.9, 0.8], server_rates=[1])
    study = staffed(queue, TARGETS, {"b.2": (0, 1)}, **options)
    fewer = study.result["staffing"]["one_fewer"]
    assert (study.value, fewer["count"], fewer["verdict"]) == (3, 2, "missed")
    best = fitq.tune(queue.replace({"servers": 2}), {"b.2": (0, 1)}, targets=TARGETS)
    assert fewer["tightest"]["margin"] == pytest.approx(best.value, abs=1e-6)


@pytest.mark.parametrize(
    ("above", "servers", "verdict"),
    [(0, 5, "undecided"), (0.03, 5, "missed"), (-0.03, 4, "unstable")],
)
def test_a_count_within_the_error_is_called_undecided(above, servers, verdict):
    exact = fitq.APQ(arrival_rates=[3], server_rates=[1] * 4)
    target = Target(1, 1, exact.wait(1).cdf(1) + above)
    study = staffed(exact.replace({"service": NEARLY_EXPONENTIAL, "customers": 30_000}), target)
    assert (study.value, study.result["staffing"]["one_fewer"]["verdict"]) == (servers, verdict)
    assert ("one_fewer_undecided" in codes(study)) == (verdict == "undecided")
    assert study.ranges["servers"][0] == servers


def test_servers_that_work_only_within_a_window_are_found():
    limits = [*TARGETS, Bound("utilization", at_least=0.5)]
    study = staffed(
        two_doctors(arrival_rates=[0.9, 0.8], server_rates=[1]), limits, {"b.2": (0, 1)}
    )
    assert study.ranges["servers"] == (3, 3)


def test_the_search_over_counts_finds_every_threshold_from_every_start():
    for threshold in range(13):
        for start in range(12):
            assert _first_true(lambda i, t=threshold: i >= t, start, 11) == min(threshold, 11)


def test_the_ctas_rule_in_round_numbers():
    ed = fitq.APQ(
        arrival_rates=[0.03, 0.35, 1.0, 0.73, 0.245], server_rates=[0.1] * 24, time_unit="minutes"
    )
    policy = Policy(**fitq.tune(ed, {"b": (0, 1)}, targets="ctas").result["policy"])
    assert policy.groups == ({"1": 1}, {"2": 1}, {"3": 5, "4": 2, "5": 1})
    assert (
        "class 4 who has waited 50 minutes ranks with a class 3 who has waited 20"
        in policy.words[1]
    )
    ruled, targets = ed.replace(policy.parameters), fitq.standard("ctas")

    def margin(rise):
        return smallest_margin(ruled.replace({"utilization": (1 + rise) * ed.utilization}), targets)

    assert policy.spare_demand == pytest.approx(brentq(margin, 0, 0.01), abs=1e-6)


def test_the_rule_is_the_simplest_fraction_in_the_range_that_works():
    study = fitq.tune(two_doctors(), {"b.2": (0, 1)}, targets=TARGETS)
    low, high = study.ranges["b.2"]
    top = next(n for n in range(1, 99) if math.floor(high * n) >= low * n)
    assert study.result["policy"]["groups"] == [{"1": top, "2": math.floor(high * top)}]


def test_a_rule_keeps_to_the_range_and_to_rates_that_are_not_varied():
    queue = fitq.APQ(arrival_rates=[0.2, 0.2, 0.2], server_rates=[1], b=[1, 1, 0.25])
    targets = [Target(label, 10, 0.8) for label in (1, 2, 3)]
    study = fitq.tune(queue, {"b.2": (0.4, 0.8)}, targets=targets)
    assert study.result["policy"]["groups"] == [{"1": 4, "2": 2, "3": 1}]


def test_no_rule_is_offered_where_the_targets_cannot_be_met():
    study = fitq.tune(two_doctors(arrival_rates=[0.95, 0.95]), {"b": (0, 1)}, targets=TARGETS)
    assert not study.feasible
    assert study.result.get("policy") is None


def test_of_equally_simple_rules_the_one_in_order_of_urgency_is_taken():
    study = fitq.tune(WARD.replace({"servers": 10}), {"b": (0, 1)}, targets=FIVE)
    assert study.result["policy"]["groups"][:2] == [{"1": 1}, {"2": 1}]


def test_a_short_run_still_gives_a_rule_and_ranges_for_tiny_rates():
    ward = WARD.replace({"service": {"name": "lognormal", "cv": 1}, "customers": 200_000})
    study = staffed(ward, FIVE, {"b": (0, 1)})
    ruled = study.model.replace({**study.result["policy"]["parameters"], "customers": 3_000_000})
    assert smallest_margin(ruled.with_seed(99), FIVE) > 0
    low, high = study.ranges["b.4"]
    assert 0.5 < low / study.parameters["b.4"] < 0.99 < 1.01 < high / study.parameters["b.4"] < 2


def test_a_rule_leaves_out_the_delay_of_a_class_that_gains_no_points():
    study = fitq.tune(two_doctors(d=[0, 1]), {"b.2": (0, 1)}, targets=Target(1, 3, 0.93))
    assert study.result["policy"]["parameters"] == {"b.2": 0}
    assert study.result["policy"]["delays"] == {}


def test_an_example_allows_for_a_delay_and_for_a_unit_of_several_minutes():
    words = rule_in_words([{"A": 3, "B": 1}], {"B": 1}, {"B": 6}, "10 minutes")
    assert words[1] == "A class B who has waited 70 minutes ranks with a class A who has waited 20."


def test_the_next_margin_is_raised_once_the_least_cannot_be():
    # Class 1 does best with strict priority, which leaves the other two to share what is left.
    queue = fitq.APQ(arrival_rates=[0.2, 0.3, 0.3], server_rates=[1])
    targets = [Target(1, 2, 0.83), Target(2, 10, 0.75), Target(3, 15, 0.8)]
    study = fitq.tune(queue, {"b": (0, 1)}, targets=targets)
    first, second, third = (row["margin"] for row in study.result["targets"])
    assert first == pytest.approx(queue.replace({"b": [1, 0, 0]}).wait(1).cdf(2) - 0.83, abs=1e-6)
    assert second == pytest.approx(third, abs=1e-4)
    assert "do not hold together" in " ".join(str(study).split()).replace("  ", " ")


def test_the_best_rates_may_be_out_of_the_listed_order():
    queue = fitq.APQ(arrival_rates=[0.2, 0.3, 0.3], server_rates=[1])
    targets = [Target(1, 5, 0.8), Target(2, 20, 0.8), Target(3, 7, 0.8)]
    study = fitq.tune(queue, {"b": (0, 1)}, targets=targets)
    assert study.parameters["b.3"] > study.parameters["b.2"]
    assert np.ptp([row["margin"] for row in study.result["targets"]]) < 1e-5


def test_a_family_name_stands_for_every_rate_after_the_first():
    queue = fitq.APQ(arrival_rates=[0.2, 0.3, 0.3], server_rates=[1])
    short, spelt = (
        fitq.tune(queue, vary, minimize="mean_wait.1", trials=3)
        for vary in ({"b": (0, 1), "b.3": (0, 0.5)}, {"b.2": (0, 1), "b.3": (0, 0.5)})
    )
    assert short.name == spelt.name


def test_a_standard_with_one_class_mapped_warns_of_the_others():
    named = WARD.replace({"servers": 12, "classes": ["Red", "Orange", "Yellow", "Green", "Blue"]})
    one = fitq.standard("ctas", classes={"Red": 1})
    assert "classes_without_targets" in codes(fitq.tune(named, {"b.Blue": (0, 1)}, targets=one))
    assert not codes(fitq.tune(two_doctors(), {"b.2": (0, 1)}, targets=TARGETS))


@pytest.mark.parametrize("targets", ["ctas", fitq.standard("ctas")])
def test_a_standard_on_named_classes_says_how_to_map_them(targets):
    named = two_doctors(classes=["Red", "Green"], time_unit="minutes")
    with pytest.raises(fitq.InputError, match=r"fitq\.standard") as refusal:
        fitq.tune(named, {"b": (0, 1)}, targets=targets)
    assert refusal.value.code == "classes_not_levels"


def test_those_who_leave_are_counted_or_else_mentioned():
    served = staffed(CALLS, Target(1, 1 / 3, 0.8))
    [row] = served.result["targets"]
    assert (served.value, round(row["leaving"], 2)) == (7, 0.37)
    assert row["share_of_arrivals"] == pytest.approx(row["achieved"] * (1 - row["leaving"]))
    assert "unserved_not_counted" in codes(served)
    arrivals = staffed(CALLS, Target(1, 1 / 3, 0.8, of="arrivals"))
    assert arrivals.value == 11
    assert "unserved_not_counted" not in codes(arrivals)


def test_a_wait_that_is_cut_by_turning_people_away_gets_a_warning():
    study = fitq.tune(CALLS, {"waiting_room": (0, 5)}, minimize="mean_wait")
    assert "unserved_not_counted" in codes(study)


@pytest.mark.parametrize("options", [{}, {"trials": 60}])
def test_each_point_of_a_front_over_servers_has_the_best_rates(options):
    queue = fitq.APQ(arrival_rates=[0.6, 0.6, 0.5], server_rates=[1])
    vary, aims = {"servers": (2, 9), "b": (0, 1)}, ["servers", "mean_wait.1"]
    front = fitq.tune(queue, vary, minimize=aims, **options).table
    strict = [queue.replace({"servers": n, "b": [1, 0, 0]}).wait(1).mean() for n in range(2, 10)]
    assert front["mean_wait.1"].tolist() == pytest.approx(strict, rel=1e-6)


def test_a_simulated_front_carries_its_errors():
    queue = two_doctors(service=NEARLY_EXPONENTIAL, server_rates=[1], customers=20_000)
    vary, aims = {"servers": (2, 3), "b.2": (0, 1)}, ["servers", "mean_wait.1"]
    front = fitq.tune(queue, vary, minimize=aims, trials=30).table
    exact = queue.replace({"service": "exponential", "b": [1, 0]})
    strict = [exact.replace({"servers": n}).wait(1).mean() for n in (2, 3)]
    assert (abs(front["mean_wait.1"] - strict) < 4 * front["mean_wait.1_se"]).all()


def test_a_simulated_front_with_a_target_is_polished_up_to_it():
    exact, target = two_doctors(server_rates=[1]), Target(2, 6, 0.85)
    queue = exact.replace({"service": NEARLY_EXPONENTIAL, "customers": 200_000})
    vary, aims = {"servers": (2, 3), "b.2": (0, 1)}, ["servers", "mean_wait.1"]
    front = fitq.tune(queue, vary, targets=target, minimize=aims, trials=9).table
    spare = (front["share.2"] - 0.85) / front["share.2_se"]
    assert 2 <= spare[0] < 2.5
    assert front["b.2"][1] == 0


def test_a_front_with_a_target_presses_against_it():
    vary, aims = {"servers": (2, 3), "b.2": (0, 1)}, ["servers", "mean_wait.1"]
    front = fitq.tune(two_doctors(), vary, targets=TARGETS, minimize=aims).table
    assert front["b.2"].tolist() == pytest.approx([0.25617, 0], abs=1e-4)


def test_the_greatest_load_is_found_where_the_exact_model_is_far_out():
    # The nearest exact model gives 0.72, and the rule below works at 0.82.
    ward = WARD.replace({"servers": 10, "service": {"name": "lognormal", "cv": 2}})
    known = {"utilization": 0.82, "b": [1, 0.55, 0.05, 0.016, 0.005]}
    assert smallest_margin(ward.replace(known), FIVE) > 0
    options = TuneOptions(
        vary={"utilization": (0.1, 0.99), "b": (0, 1)}, targets=FIVE, maximize="utilization"
    )
    tune, _ = plan_tune(ward.replace({"customers": 200_000}), options, seed=0)
    loop = Loop(LocalWorkers(1), Progress(False))
    best = search(Problem(loop, "search", tune.model, tune.goal, tune.space), tune.goal, seed=0)
    assert best.is_feasible
    assert best.parameters["utilization"] > 0.82
    assert len(loop.trials) < 30


def test_one_simulated_parameter_is_bisected_to_its_limit():
    exact, target = fitq.APQ(arrival_rates=[1], server_rates=[1, 1]), Target(1, 1, 0.8)
    queue = exact.replace({"service": NEARLY_EXPONENTIAL, "customers": 100_000})

    def load(model):  # a function, so that no exact model guides the search
        return model.utilization

    vary = {"utilization": (0.1, 0.9)}
    study = fitq.tune(queue, vary, targets=target, maximize=load)
    greatest = fitq.tune(exact, vary, targets=target, maximize="utilization").value
    assert greatest - 0.02 < study.value < greatest
    assert (study.trials["stage"] == "search").sum() < 30
    assert study.ranges["utilization"] == pytest.approx((0.1, study.value), abs=0.01)


def test_the_remedies_for_a_department_are_less_demand_or_more_servers():
    ed = fitq.Department(
        arrival_rates=[0.1, 0.2], period=60, roster=7, mean_service=[20, 20], customers=150_000
    )
    targets = [Target(1, 5, 0.9), Target(None, 10, 0.8)]
    demand, servers = fitq.tune(ed, {"b.2": [0, 0.3, 1]}, targets=targets).result["remedies"]
    exact = fitq.APQ(arrival_rates=[0.1, 0.2], server_rates=[1 / 20] * 7, b=[1, 0])
    vary = {"utilization": (0.3, 0.9), "b.2": [0, 0.3, 1]}
    greatest = fitq.tune(exact, vary, targets=targets, maximize="utilization").value
    assert demand["needed"] == pytest.approx(greatest / exact.utilization, abs=0.04)
    assert servers["needed"] == staffed(exact, targets, {"b.2": [0, 0.3, 1]}).value


def test_an_aim_that_no_rate_moves_is_said_to_be_flat():
    """By the conservation law, the overall mean wait depends on b only where the work differs."""
    queue = fitq.APQ(arrival_rates=[0.3, 0.2], server_rates=[1])
    ask = {"vary": {"b.2": (0.1, 1)}, "minimize": "mean_wait", "workers": 1}
    assert codes(fitq.tune(queue, **ask)) == {"no_change"}
    assert "no_change" not in codes(fitq.tune(queue.replace({"work": [1, 2]}), **ask))
    simulated = queue.replace({"servers": 2, "work": [1, 1.01], "customers": 20_000})
    assert "within_noise" in codes(fitq.tune(simulated, **ask))


def test_a_tiny_rate_is_not_printed_as_a_number():
    queue = fitq.APQ(arrival_rates=[0.1, 0.3, 0.4], server_rates=[1])
    targets = [Target(1, 0.1, 0.98), Target(2, 5, 0.8), Target(3, 10, 0.8)]
    study = fitq.tune(queue, {"b": (0, 1)}, targets=targets, workers=1)
    assert 0 < study.parameters["b.2"] < 1e-6
    assert "e-" not in str(study)


def test_a_department_tuned_on_its_peak_says_so_and_gives_one_share_for_each_target():
    ward = fitq.Department(
        arrival_rates=[[0.5, 2]],
        period=100,
        roster=[2, 4],
        mean_service=2,
        mean_patience=3,
        customers=20_000,
    )
    study = staffed(ward, [Target(1, 1, 0.8)])
    [row] = study.result["targets"]
    assert row["share_of_arrivals"] == pytest.approx(row["achieved"])
    assert row["share_of_served"] == pytest.approx(row["achieved"] / (1 - row["leaving"]), rel=0.01)
    assert "servers_on_a_roster" in codes(study)
    even = fitq.sweep(ward.replace({"roster": 4}), {"servers": [4, 5]}, workers=1)
    assert "servers_on_a_roster" not in codes(even)


def test_equal_points_with_a_delay_are_not_the_order_of_arrival():
    rule, example = rule_in_words([{"1": 1, "2": 1}], {"2": 7}, {"2": 15}, "minutes")
    assert "order of arrival" not in rule
    assert example == "A class 2 who has waited 17 minutes ranks with a class 1 who has waited 10."
