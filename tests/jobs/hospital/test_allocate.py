"""`allocate`, against exhaustive search and the true futures of a plain simulator."""

import json
from collections import defaultdict

import numpy as np
import pytest

import fitq
from fitq.jobs.allocate import run, search
from fitq.jobs.allocate.levers import EXTRA, Lever, ListLevers, limits_given, prices_given
from tests.exhaustive import cheapest
from tests.jobs.hospital.small import QUICK, said, within


def better(study, by=0.1):
    return round(study.result["at_horizon"]["share_within"]["median"] + by, 2)


def slots(plan):
    return plan.table.groupby("specialty")["slots"].sum().to_dict()


@pytest.fixture(scope="module")
def usual(from_totals):
    return fitq.allocate(from_totals, within(better(from_totals)), **QUICK)


def test_a_plan_from_rows_meets_its_target_in_the_true_futures(hospital, from_rows):
    share = better(from_rows)
    plan = fitq.allocate(from_rows, within(share), costs={("Hips", 2): 20}, **QUICK)
    assert list(plan.table) == ["specialty", "stage", "kind", "slots", "cost"]
    assert plan.table["slots"].dtype == int
    assert plan.table["cost"].sum() == plan.value
    assert (
        plan.table["cost"] == plan.table["slots"] * np.where(plan.table["stage"] == 2, 20, 1)
    ).all()
    assert "unpriced_slots" in said(plan)
    given = defaultdict(dict)
    for row in plan.table.itertuples():
        given[row.kind][row.specialty, row.stage] = row.slots
    now = hospital.waiting_only()
    true = [
        now.after(20, n, given["extra"], given["reserved"]).share_within(140) for n in range(20)
    ]
    assert np.mean(np.array(true) >= share) >= 0.7
    expected = plan.result["at_horizon"]["share_within"]["median"]
    assert np.median(true) == pytest.approx(expected, abs=0.03)


def test_it_costs_about_what_the_best_plan_does(published):
    two = published[published["specialty"] != "Skin"]
    study = fitq.forecast(two, "6 months", by="specialty", within="20 weeks", futures=100, **QUICK)
    prices, share = {"Hips": [3], "Eyes": [2]}, better(study, 0.06)
    plan = fitq.allocate(study, within(share), costs=prices, limits=60, **QUICK)
    levers = {(1, "reserved_slots"): range(61)}
    best = cheapest(study.model, share, 0.8, prices, {"Hips": levers, "Eyes": levers})
    assert 0.97 * best <= plan.value <= 1.1 * best


def test_it_beats_sharing_by_backlog_and_spending_more_buys_more(usual):
    without, shared = (each["chance"] for each in usual.result["scenarios"])
    assert without < shared < usual.result["chance"] == pytest.approx(0.8, abs=0.1)
    assert usual.tables["spending"]["value"].is_monotonic_increasing
    assert usual.tables["spending"]["cost"].iloc[-1] == usual.value


def test_a_small_budget_buys_the_best_that_it_can(from_totals, usual):
    plan = fitq.allocate(from_totals, within(better(from_totals)), budget=usual.value // 2, **QUICK)
    assert (plan.feasible, plan.value) == (False, usual.value // 2)
    assert plan.result["cost_needed"] == pytest.approx(usual.value, rel=0.1)
    assert "budget_too_small" in said(plan)
    assert plan.result["chance"] > plan.result["scenarios"][1]["chance"]


def test_slots_can_be_moved_and_those_who_lose_are_shown(from_totals, usual):
    limits = {"skin": (-30, 0)}
    plan = fitq.allocate(
        from_totals, fitq.Bound("past_limit", at_most=_late(usual)), limits=limits, **QUICK
    )
    assert -30 <= slots(plan)["Skin"] < 0
    assert plan.value < usual.value
    assert plan.tables["effects"].query("is_worse")["specialty"].tolist() == ["Skin"]
    assert "in Skin" in plan.summary().answer[-1]


def _late(study):
    return study.result["at_horizon"]["past_limit"]["high"]


def test_every_list_meets_its_own_targets_at_their_dates(from_totals):
    each = [within(0.9, at="2024-04-30"), within(1, "36 weeks")]
    plan = fitq.allocate(from_totals, each=each, **QUICK)
    assert plan.feasible
    assert min(x["chance"] for x in plan.result["each_chances"]) >= plan.result["chance"] > 0.72
    assert all(x["paths"]["share_within"]["median"][3] >= 0.9 for x in plan.result["lists"])


def test_no_slots_where_the_target_is_met(from_totals):
    plan = fitq.allocate(from_totals, within(0.2), limits=(-10, 10), **QUICK)
    assert (plan.feasible, plan.value, plan.table["slots"].abs().sum()) == (True, 0, 0)
    assert str(plan).startswith("No more slots are needed")


def test_targets_out_of_reach_name_the_list_and_the_limit(from_totals):
    plan = fitq.allocate(from_totals, each=within(0.95), limits={"Eyes": 2}, **QUICK)
    assert not plan.feasible
    assert "cannot be met in Eyes." in said(plan)["targets_out_of_reach"]
    assert "limit in Eyes (at most 2)" in said(plan)["targets_out_of_reach"]


def test_a_list_that_was_not_forecast_is_named_where_it_is_in_the_way(from_rows):
    options = {"each": within(0.1), "limits": {"extra": 0, "reserved": 0}, **QUICK}
    plan = fitq.allocate(from_rows, within(1, "30 weeks"), **options)
    assert "Nothing can be planned for New" in said(plan)["targets_out_of_reach"]
    assert "New" in said(plan)["each_not_checked"]


def test_a_list_that_was_not_forecast_is_named_where_it_lowers_the_chance(from_rows):
    held = next(x["now"] for x in from_rows.result["lists"] if x["group"] == "New")
    nearly_empty = fitq.Bound("list_size", at_most=held["list_size"] + 25)
    plan = fitq.allocate(from_rows, nearly_empty, chance=0.5, **QUICK)
    assert f"the {held['list_size']:.0f} waiting in New" in said(plan)["plan_held_back"]


def test_doubt_does_not_keep_every_point_past_those_that_meet_a_list_s_own_target():
    random = np.random.default_rng(0)
    levers = ListLevers("A", tuple(Lever(n, EXTRA, 1.0, 10.0) for n in (1, 2, 3)), ())
    layout = search.Measures(shared=0, own=1, is_capped=np.zeros(1, bool))
    response = search.SlotResponse(levers, random.normal(-10, 1, (1, 20)), layout)
    for slots in random.integers(1, 30, (30, 3)).tolist():
        response.probed[tuple(slots)] = random.normal(sum(slots) - 10, 1, (1, 12))
    assert len(response.candidates(levers.none, is_rough=True, doubt=1.0).slots) < 200


def test_a_chance_that_fresh_futures_do_not_bear_out_is_a_warning(from_totals, monkeypatch):
    monkeypatch.setattr(run.Allocation, "_noise", -0.19)
    plan = fitq.allocate(from_totals, within(better(from_totals)), **QUICK)
    assert "chance_not_confirmed" in said(plan)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"costs": {"Eye": 2}}, "did you mean 'Eyes'"),
        ({"limits": {"Hisp.1": 2}}, "did you mean 'Hips'"),
        ({"costs": {"Eyes.2": 2}}, "Eyes has no stage 2"),
        ({"costs": {"Eyes": 0}}, "cost of Eyes"),
        ({"limits": {"Eyes": (5, 2)}}, "limit on Eyes"),
        ({"limits": {"Eyes": "many"}}, "limit on Eyes"),
        ({"limits": {"Eyes": (5, 9)}, "budget": 3}, "over the budget"),
        ({"limits": {"Eyes": (5, 9), "extra": 1, "reserved": 1}}, "within its limits"),
        ({"chance": 1}, "chance is 1"),
        ({"targets": None}, "nothing to plan for"),
    ],
)
def test_bad_options_are_refused(from_totals, options, message):
    with pytest.raises(fitq.InputError, match=message):
        fitq.allocate(from_totals, **{"targets": within(0.9), **options})


def test_it_starts_only_from_a_forecast_and_has_no_model(usual):
    for subject in (usual, "name"):
        with pytest.raises(fitq.InputError) as refusal:
            fitq.allocate(subject, within(0.9))
        assert refusal.value.code == "not_a_forecast"
    with pytest.raises(fitq.InputError, match="no model"):
        _ = usual.model


def test_keys_may_be_dotted_nested_or_tuples():
    by, wanted = ("site", "specialty"), {"N / Hips.1": 2, "N / Hips.2": 9}
    assert prices_given({"N / Hips": [2, 9]}, by) == wanted
    assert prices_given({"N / Hips": {1: 2, "2": 9}}, by) == wanted
    assert prices_given({("N", "Hips", 1): 2, ("N", "Hips", 2): 9}, by) == wanted
    assert limits_given({"a": 3, "b": {"low": -1}}, by) == {"a": (0, 3), "b": (-1, np.inf)}


def test_the_command_takes_costs_and_limits(published, cli):
    published.to_csv("totals.csv", index=False)
    cli("forecast", "totals.csv", "--by", "specialty", "--target", "nhs-rtt-overall", "--name", "h")
    words = ["--cost", "4", "--cost", "Eyes=2.5", "--limit", "Skin=-3:0", "--limit", "Hips=1:"]
    whole = json.loads(cli("allocate", "h", *words, "--json").stdout)
    assert whole["settings"]["allocate"]["limits"] == {"Skin": [-3, 0], "Hips": [1, None]}
    prices = {x["specialty"]: x["cost"] / x["slots"] for x in whole["table"] if x["slots"]}
    assert (prices["Eyes"], prices["Hips"]) == (2.5, 4)
    again = fitq.load(whole["name"]).page().command.split()[1:]
    assert json.loads(cli(*again, "--json").stdout)["name"] == whole["name"]
