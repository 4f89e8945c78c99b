"""Covariates, patience, and what a fit says of itself."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import fitq
from fitq.jobs.fit.fitted import fit_rule
from fitq.jobs.identity import hashed_text
from fitq.search.loop import Loop
from fitq.search.progress import Progress
from fitq.search.workers import LocalWorkers

QUICK = {"intervals": False, "replicates": 3}
SHAPE = {"classes": {1: 3, 2: 7}, "backlog": 30}
CHOICE = {"strictness": 3, "class_odds.2": 0.1}


def codes(study):
    return {each.code for each in study.diagnostics}


def with_sex(patients=800, seed=0):
    true, sex = CHOICE | {"odds.sex.M": 0.5}, {"sex": {"F": 1, "M": 1}}
    return fitq.generate(patients, "choice", true, covariates=sex, seed=seed, **SHAPE)


def test_covariates_imply_choice_unless_a_rule_is_named():
    records = with_sex()
    implied = fitq.fit(records, **QUICK)
    assert implied.result["discipline"] == "choice"
    assert implied.name == fitq.fit(records, "choice", **QUICK).name
    for named in ("switching", "apq"):
        with pytest.raises(fitq.InputError, match="sex") as caught:
            fitq.fit(records, named)
        assert caught.value.code == "unused_covariates"


def test_among_all_rules_only_choice_sees_the_covariates():
    records, brief = with_sex(1500), {"trials": 20, **QUICK}
    seen, unseen = (
        {row["discipline"]: row for row in fitq.fit(each, "all", **brief).result["ranking"]}
        for each in (records, dataclasses.replace(records, covariates=()))
    )
    assert seen["apq"]["distance"] == unseen["apq"]["distance"]
    assert seen["choice"]["parameters"]["odds.sex.M"] == pytest.approx(0.5, abs=0.1)


def test_choice_is_fitted_by_group_and_each_stored_model_comes_back(tmp_path):
    path, store = tmp_path / "sites.csv", tmp_path / "s.db"
    pd.concat([with_sex(seed=n).to_frame().assign(site=n) for n in (1, 2)]).to_csv(
        path, index=False
    )
    reading = {"covariates": ["sex=F"]}
    study = fitq.fit(path, by="site", reading=reading, name="sites", storage=store, workers=1)
    assert (study.table["odds.sex.M_high"] < 1).all()
    part = fitq.load("sites/2", store)
    alone = fitq.fit(path, reading=reading | {"where": "site=2"})
    assert part.model.metrics()["mean_wait.2"] == alone.model.metrics()["mean_wait.2"]


def test_the_verdict_gives_the_size_first_and_suggests_choice():
    study = fitq.fit(fitq.generate(800, "choice", CHOICE, **SHAPE), "apq", replicates=3)
    text, result = " ".join(str(study).split()), study.result
    assert result["explained"] == pytest.approx(1 - study.value / result["fcfs_distance"])
    assert text.index(f"explains {result['explained']:.0%}") < text.index("(p ")
    assert "try_choice" in codes(study)
    assert "try_choice" not in codes(
        fitq.fit(fitq.generate(800, "apq", {"b.2": 0.4}, **SHAPE), "apq")
    )


def test_a_gap_under_one_tick_is_no_reason_to_distrust_what_ifs():
    random = np.random.default_rng(0)
    arrival, is_urgent = np.sort(random.integers(0, 60, 1200)), random.random(1200) < 0.2
    wait = np.where(is_urgent, random.random(1200) < 0.6, 10)
    table = pd.DataFrame({"arrival": arrival, "service": arrival + wait, "priority": 2 - is_urgent})
    study = fitq.fit(table, "priority", **QUICK)
    urgent = study.result["waits"][0]["mean"]
    assert urgent["high"] < 0.75 * urgent["observed"] < 1
    assert "waits_far_off" not in codes(study)
    assert "waits_far_off" in codes(fitq.fit(table, "fcfs", **QUICK))


def test_downgrades_are_mentioned_only_for_a_rule_that_has_them():
    records = fitq.generate(500, "apq", {"b.2": 0.4}, leaving_rate=0.02, **SHAPE)
    undated = dataclasses.replace(records, removal=np.full(len(records), np.nan))
    rigid, switching = (fitq.fit(undated, x, trials=5, **QUICK) for x in ("apq", "switching"))
    assert "undated_removals" in codes(rigid)
    assert "downgrade" not in str(rigid)
    assert "downgrades" in str(switching)
    # The warning is part of a what-if's name, which must stay as it was released.
    assert hashed_text(rigid.model.cautions[-1]).endswith(
        "fairer than it was: downgrades come out too slow and upgrades too fast. Give their dates "
        "with --removal."
    )


def test_patience_that_shortens_with_the_wait_biases_neither_the_rule_nor_a_what_if():
    true = {"b.2": 0.4, "b.3": 0.2}
    shape = {"classes": {1: 2, 2: 3, 3: 5}, "mean_patience": 37, "patience_shape": 3, "seed": 30}
    records, more = (fitq.generate(3000, "apq", true, capacity=x, **shape) for x in (1, 1.1))
    study = fitq.fit(records, "apq", replicates=4)
    assert records.removed / len(records) == pytest.approx(0.2, abs=0.06)
    assert all(low < true[name] < high for name, (low, high) in study.intervals.items())
    assert study.parameters == pytest.approx(true, rel=0.05)
    what_if = study.model.replace({"capacity": 1.1}).metrics()["mean_wait"]
    assert what_if == pytest.approx(more.mean_wait, rel=0.08)
    curve = study.result["patience"][-1]
    weibull = np.exp(-((np.array(curve["times"]) * 0.893 / 37) ** 3))  # 0.893 is Γ(4/3)
    assert curve["survival"] == pytest.approx(weibull, abs=0.08)
    assert "patience" in study.plots


def test_patience_does_not_hide_that_the_answer_depends_on_the_time_of_the_slots():
    shape = {"classes": {1: 1, 2: 2}, "backlog": 40, "mean_patience": 15, "patience_shape": 3}
    records = fitq.generate(2500, "apq", {"b.2": 0.3}, **shape)
    study = fitq.fit(records, "apq", replicates=3)
    assert study.result["slots_spread"]["parameters"]["b.2"] < study.intervals["b.2"][0]
    assert "coarse_ticks" in codes(study)


def test_another_job_gets_the_rule_and_draws_with_no_trials_in_its_study():
    loop = Loop(LocalWorkers(1), Progress(False))
    found = fit_rule(fitq.generate(500, "apq", {"b.2": 0.4}, **SHAPE), "apq", loop=loop)
    low, high = found.result.intervals["b.2"]
    assert found.model.parameters["b.2"] == found.parameters["b.2"]
    assert np.mean([low <= each["b.2"] <= high for each in found.draws]) > 0.9
    assert not loop.trials


@pytest.mark.parametrize(
    ("size", "fault", "released"),
    [
        (12, {}, "14633e71"),
        (40, {"service": pd.NaT}, "d47d2fae"),
        (100, {"priority": "1"}, "9805b35b"),
        (40, {"arrival": pd.NaT}, "444cc637"),
        (40, {"service": pd.Timestamp("2020-01-01")}, "6f75398e"),
    ],
)
def test_a_group_that_cannot_be_fitted_leaves_the_released_name(size, fault, released):
    def site(patients, seed):
        shape = {"classes": {1: 1, 2: 1}, "backlog": 10, "seed": seed}
        records = fitq.generate(patients, "apq", {"b.2": 0.4}, **shape)
        return records.to_frame()[["arrival", "service", "priority"]]

    table = pd.concat([site(200, 0).assign(site="ok"), site(size, 1).assign(site="z", **fault)])
    study = fitq.fit(table, "apq", by="site", trials=4, replicates=2, intervals=False, workers=1)
    assert "group_not_fitted" in codes(study)
    assert study.name == f"list-apq-by-site-{released}"


def test_an_export_cut_by_service_date_is_warned_of_until_the_warm_up_covers_it():
    records = fitq.generate(1500, "apq", {"b.2": 0.2}, classes={1: 3, 2: 7}, backlog=200)
    table = records.subset(records.service >= 200).to_frame()
    assert codes(fitq.fit(table, "fcfs", **QUICK)) & {"cut_by_service_date", "starts_empty"} == {
        "cut_by_service_date"
    }
    assert "cut_by_service_date" not in codes(fitq.fit(table, "fcfs", warm_up=90, **QUICK))


def test_a_rejected_rule_that_is_chosen_for_want_of_data_points_to_the_best(shared_data, tmp_path):
    study = fitq.fit(shared_data / "endoscopy.csv", "all")
    assert (study.result["discipline"], study.result["rejected"]) == ("fcfs", True)
    [warning] = [x for x in study.diagnostics if x.code == "ranking_inconclusive"]
    assert warning.serious
    assert f'model="{study.result["ranking"][0]["discipline"]}"' in warning.message

    study.export(tmp_path / "all.xlsx")
    sheets = pd.read_excel(tmp_path / "all.xlsx", sheet_name=None, engine="openpyxl")
    assert len(sheets["answer"])
    assert sheets["ranking"].query("chosen").discipline.tolist() == ["fcfs"]
    assert sheets["waits"].observed[0] == pytest.approx(24.994, abs=1e-3)
    assert sheets["about"].set_index("key").value["time_unit"] == "days"
