import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fitq
from fitq.diagnostics import collecting_diagnostics
from fitq.jobs.fit.choice.change import find_changes
from fitq.jobs.fit.choice.estimation import fit_choice
from tests.jobs.choice.lists import (
    CLASS_ODDS,
    MALE_ODDS,
    STRICTNESS,
    halved_at_mid_list,
    halved_with_a_target,
    plain_list,
    switching_list,
    usual_score,
)

TRUE = {
    "strictness": STRICTNESS,
    "class_odds.Soon": CLASS_ODDS[1],
    "class_odds.Routine": CLASS_ODDS[2],
    "odds.sex.M": MALE_ODDS,
    "odds.rural.yes": 1.0,
}


def codes(study):
    return [each.code for each in study.diagnostics]


def blind_to_sex(patients, waited, progress):
    return usual_score(patients, waited, progress) - np.log(MALE_ODDS) * patients["male"]


@pytest.fixture(scope="module")
def study():
    return fitq.fit(plain_list(0))


def test_covariates_imply_the_rule_and_its_intervals_hold_the_truth(study):
    assert study.result["discipline"] == "choice"
    assert study.parameters.keys() == TRUE.keys()
    for name, (low, high) in study.intervals.items():
        assert low < TRUE[name] < high < 1.3 * low


def test_where_the_core_is_true_it_is_the_whole_model_and_gives_b(study):
    details = study.result["details"]
    assert not details["departures"]
    b = details["equivalent_b"]["Routine"]
    assert b["low"] < CLASS_ODDS[2] ** (1 / STRICTNESS) < b["high"]
    later = details["prediction"]
    assert later["r_squared"] == pytest.approx(later["core_r_squared"], abs=0.005)
    assert later["named"] > 3 * later["named_by_chance"]


def test_only_the_real_covariate_stands(study):
    sex, rural = study.result["details"]["covariates"]
    assert sex["adjusted_p_value"] == pytest.approx(2 * sex["p_value"], abs=0)
    assert sex["adjusted_p_value"] < 0.001 < 0.05 < rural["adjusted_p_value"]
    assert "association" in str(study)


def test_the_extra_wait_is_that_of_the_simulator_with_the_bias_removed(study):
    def mean_wait_of_men(seed, score):
        records = plain_list(seed, score=score)
        return records.waits[records.covariates[0].codes[records.is_served] == 1].mean()

    true = np.mean(
        [mean_wait_of_men(s, usual_score) - mean_wait_of_men(s, blind_to_sex) for s in range(6)]
    )
    extra = study.result["details"]["covariates"][0]["wait"]["extra"]
    assert 0 < extra["low"] < true < extra["high"] < 2 * true


def test_a_number_has_odds_per_unit():
    def ageist(patients, waited, progress):
        return blind_to_sex(patients, waited, progress) - 0.02 * patients["age"]

    study = fitq.fit(plain_list(0, 2000, ageist, covariates=("age",)))
    low, high = study.intervals["odds.age"]
    assert 0.97 < low < np.exp(-0.02) < high < 0.99
    wait = study.result["details"]["covariates"][0]["wait"]
    assert wait["above"] == pytest.approx(77, abs=1)
    assert wait["extra"]["low"] > 0


def test_a_what_if_moves_the_fitted_model(study):
    waits = study.model.metrics()
    kinder = study.model.replace({"class_odds.Routine": 0.3}).metrics()
    assert kinder["mean_wait.Routine"] < 0.9 * waits["mean_wait.Routine"]
    assert kinder["mean_wait.Urgent"] > 1.1 * waits["mean_wait.Urgent"]
    tuned = fitq.tune(
        study.model,
        vary={"class_odds.Routine": (0.01, 1)},
        targets=[fitq.Target("Urgent", within=21, share=0.8)],
        minimize="mean_wait.Routine",
        trials=30,
    )
    assert tuned.feasible


def test_the_score_for_ranking_is_the_core_without_covariates(study):
    priority, waited = np.array([0, 2, 2]), np.array([3.0, 3.0, 40.0])
    odds = np.array([1, *(study.parameters[f"class_odds.{c}"] for c in ("Soon", "Routine"))])
    expected = np.log(odds[priority]) + study.parameters["strictness"] * np.log1p(waited)
    assert study.model.rule.score(priority, waited) == pytest.approx(expected)


def test_draws_spread_as_the_intervals_do():
    fit = fit_choice(plain_list(1))
    draws = fit.draws(2000, seed=0)
    assert draws == fit.draws(2000, seed=0)
    spread = np.std([np.log(draw["odds.sex.M"]) for draw in draws])
    assert spread == pytest.approx(fit.intervals["odds.sex.M"].standard_error, rel=0.2)


def test_a_departure_from_the_core_is_kept_and_replayed():
    def breach_at_four_weeks(patients, waited, progress):
        return usual_score(patients, waited, progress) + 2.5 * (waited >= 28)

    study = fitq.fit(plain_list(0, 3000, breach_at_four_weeks), intervals=False)
    details = study.result["details"]
    assert "curves" in details["departures"]
    assert not details["equivalent_b"]
    low, high = details["estimates"][3]["low"], details["estimates"][3]["high"]
    assert low < MALE_ODDS < high
    for row in study.result["waits"]:
        assert row["p90"]["modelled"] == pytest.approx(row["p90"]["observed"], rel=0.06)


def test_place_in_line_does_not_make_the_replay_run_away():
    rates = {"theta.Routine.Soon": 0.02, "theta.Soon.Urgent": 0.02, "theta.Urgent.Soon": 0.01}
    classes = {"Urgent": 1, "Soon": 2, "Routine": 4}
    records = fitq.generate(12_000, "switching", rates, classes=classes, per_day=20, backlog=1400)
    study = fitq.fit(records, "choice", intervals=False, workers=1)
    assert not study.result["details"]["replays_order"]
    urgent = study.result["waits"][0]["mean"]
    assert urgent["modelled"] == pytest.approx(urgent["observed"], abs=1)


def test_fixed_and_bounded_parameters_are_respected():
    options = {"fixed": {"odds.sex.M": 1}, "vary": {"strictness": (0, 1)}, "intervals": False}
    study = fitq.fit(plain_list(0, 1000), **options)
    assert "odds.sex.M" not in study.parameters
    assert (study.model.parameters["odds.sex.M"], study.parameters["strictness"]) == (1, 1)
    assert "at_bound" in codes(study)
    assert "perfect_order" not in codes(study)


def test_a_stored_study_rebuilds_its_model_and_holds_no_row(tmp_path):
    table = plain_list(0, 800).to_frame()
    table["ward"] = np.where(np.arange(800) % 2, "A", "B")
    table.loc[:2, "ward"] = "the unit for one rare disease"
    table.to_csv(tmp_path / "list.csv", index=False)
    storage, reading = tmp_path / "store.db", {"covariates": ["sex=F", "ward"]}
    ran = fitq.fit(tmp_path / "list.csv", reading=reading, storage=storage)
    loaded = fitq.load(ran.name, storage)
    assert loaded.model.metrics()["mean_wait.Soon"] == ran.model.metrics()["mean_wait.Soon"]
    assert "levels_pooled" in codes(loaded)
    assert "rare disease" not in json.dumps(loaded.to_dict())
    assert b"rare disease" not in storage.read_bytes()
    loaded.report(tmp_path / "page.html")
    assert loaded.plot("odds") is not None
    assert loaded.plot("priority") is not None


def test_no_change_is_reported_of_a_steady_rule(study):
    assert study.result["details"]["change"]["p_value"] > 0.05
    assert "rule_changed" not in codes(study)


def test_a_halving_is_found_named_and_dated():
    records = plain_list(0, score=halved_at_mid_list)
    study = fitq.fit(records)
    [change] = study.result["details"]["change"]["changes"]
    assert (change["name"], change["shift"]) == ("class_odds.Soon", pytest.approx(0.5, abs=0.1))
    assert change["earliest"] <= 333 <= change["latest"] < change["earliest"] + 120
    assert "rule_changed" in codes(study)
    with collecting_diagnostics() as repeated:
        fitq.rank(records, study)
    assert "rule_changed" in [each.code for each in repeated]


@pytest.mark.parametrize(
    ("name", "shift"),
    [
        ("odds.sex.M", lambda patients, waited: -0.7 * patients["male"]),
        ("class_odds.Urgent", lambda patients, waited: 0.9 * (patients["priority"] == 0)),
        ("strictness", lambda patients, waited: 0.8 * np.log1p(waited)),
    ],
)
def test_each_kind_of_change_is_told_from_the_others(name, shift):
    def score(patients, waited, progress):
        return usual_score(patients, waited, progress) + (progress > 0.6) * shift(patients, waited)

    records = plain_list(0, score=score)
    assert find_changes(fit_choice(records), records).changes[0].name == name


def test_swings_under_another_steady_rule_are_seldom_taken_for_a_change():
    lists = map(switching_list, (5, 6, 13, 25, 29, 39, 44))  # each of which swings widely
    assert sum(bool(find_changes(fit_choice(each), each).changes) for each in lists) <= 2


def test_a_halving_is_found_among_departures_from_the_core():
    records = plain_list(0, score=halved_with_a_target)
    fit = fit_choice(records)
    assert fit.kept
    assert find_changes(fit, records).changes[0].name == "class_odds.Soon"


def test_an_export_of_the_treated_is_not_taken_for_a_change():
    records = plain_list(0, backlog=500)
    treated = records.subset(records.is_served)
    assert not find_changes(fit_choice(treated), treated).changes


def test_a_perfect_order_has_open_intervals_and_no_huge_number():
    def accumulating(patients, waited, progress):
        return CLASS_ODDS[patients["priority"]] * (1 + waited)

    study = fitq.fit(plain_list(0, 800, accumulating, noise=1e-9, covariates=()), "choice")
    assert "perfect_order" in codes(study)
    assert study.result["open_ends"]["strictness"] == [False, True]
    assert study.result["open_ends"]["class_odds.Soon"] == [True, False]
    assert all(1e-6 < value <= 20 for value in study.parameters.values())
    b = study.result["details"]["equivalent_b"]
    assert [b["Soon"]["value"], b["Routine"]["value"]] == pytest.approx(CLASS_ODDS[1:], rel=0.05)
    assert study.value < 0.02 * study.result["fcfs_distance"]
    [warning] = (each for each in study.diagnostics if each.code == "perfect_order")
    assert warning.message in study.model.cautions


def test_a_rigid_rule_whose_times_are_rounded_is_described_by_its_rates():
    random, b = np.random.default_rng(1), np.array([1, 0.5, 0.2])
    arrival, priority = random.exponential(6, 1200).cumsum(), random.choice(3, 1200)
    service, now = np.full(1200, np.nan), 0.0
    for gap in random.exponential(5.6, 1200):
        now = max(now + gap, arrival[np.isnan(service)].min())
        service[np.argmax(np.where(np.isnan(service), b[priority] * (now - arrival), -1))] = now
    table = pd.DataFrame({"arrival": arrival, "service": service, "priority": priority + 1}) // 1
    study = fitq.fit(table.astype(int), "choice", intervals=False)
    rates = study.result["details"]["equivalent_b"]
    assert [rates["2"]["value"], rates["3"]["value"]] == pytest.approx(b[1:], rel=0.1)
    assert "perfect_order" not in codes(study)
    assert "multiplies the odds" not in " ".join(str(study).split())


def test_an_order_of_arrival_in_continuous_time_is_replayed_as_one():
    arrival = np.random.RandomState(0).exponential(size=300).cumsum()
    table = pd.DataFrame({"arrival": arrival[:-10], "service": arrival[10:] + 0.01})
    study = fitq.fit(table, "choice", intervals=False)
    assert "perfect_order" in codes(study)
    assert study.value < 0.02  # the core alone, at its strictest, gives 0.22


def test_the_odds_of_the_first_in_line_are_found():
    def favours_the_first(patients, waited, progress):
        return np.log(6) * (waited == waited.max(initial=0))

    records = plain_list(0, 1500, favours_the_first, per_day=1, backlog=15, covariates=())
    classless = replace(records, priority=0 * records.priority, classes=())
    first = fitq.fit(classless, "choice", intervals=False).result["details"]["first_in_line"]
    assert 4 < first["low"] < 6 < first["high"] < 9


def test_a_level_that_is_always_first_is_open_and_biases_nothing_else():
    def men_first(patients, waited, progress):
        return usual_score(patients, waited, progress) + 100 * patients["male"]

    study = fitq.fit(plain_list(0, 1500, men_first))
    assert "open_interval" in codes(study)
    assert study.result["not_pinned_down"] == ["odds.sex.M"]
    assert 50 < study.parameters["odds.sex.M"] < 1001
    extra = study.result["details"]["covariates"][0]["wait"]["extra"]
    assert extra["low"] is None
    assert extra["high"] == extra["value"] < 0
    low, high = study.intervals["strictness"]
    assert low < STRICTNESS < high


def test_classes_that_both_follow_another_keep_their_ratio():
    def urgent_first(patients, waited, progress):
        return usual_score(patients, waited, progress) + 100 * (patients["priority"] == 0)

    fit = fit_choice(plain_list(0, 1500, urgent_first))
    assert (
        fit.intervals["class_odds.Soon"].low == fit.intervals["class_odds.Routine"].low == -np.inf
    )
    ratio = fit.values["class_odds.Routine"] / fit.values["class_odds.Soon"]
    assert ratio == pytest.approx(CLASS_ODDS[2] / CLASS_ODDS[1], rel=0.2)


def test_a_list_on_which_nobody_waits_says_so():
    records = plain_list(0, 200)
    unqueued = {"removal": records.removal * np.nan, "is_removed": records.is_removed & False}
    study = fitq.fit(replace(records, service=records.arrival, **unqueued))
    assert {"few_decisions", "not_pinned_down"} <= set(codes(study))
    assert study.result["open_ends"]["odds.sex.M"] == [True, True]


def test_the_real_lists(shared_data):
    assert fitq.fit(shared_data / "endoscopy.csv", "choice", intervals=False).value < 1.25
    reading = {"removed_if": "Departure Status Desc.=DID NOT WAIT"}
    path = shared_data / "emergency-department.xlsx"
    study = fitq.fit(path, "choice", reading=reading, intervals=False)
    assert study.value < 0.075
    for row in study.result["waits"][1:]:
        assert row["mean"]["modelled"] == pytest.approx(row["mean"]["observed"], rel=0.06)
