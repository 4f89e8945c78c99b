"""Lists on which a plain fit gives a wrong answer with confidence."""

import numpy as np
import pandas as pd
import pytest

import fitq


def exact_times(b, patients=600, wait=5.0, seed=1):
    """Accumulating priority in continuous time, by a simulation that shares no code with fitq."""
    random = np.random.default_rng(seed)
    arrival = np.cumsum(random.exponential(0.25, patients))
    grade, service = random.integers(len(b), size=patients), np.full(patients, np.nan)
    for now in arrival + wait + random.uniform(0, 0.01, patients):
        waiting = np.flatnonzero((arrival <= now) & np.isnan(service))
        service[waiting[np.argmax(np.take(b, grade[waiting]) * (now - arrival[waiting]))]] = now
    return pd.DataFrame({"arrival": arrival, "service": service, "priority": grade + 1})


def warned(study, code, naming=""):
    return any(each.code == code and naming in each.message for each in study.diagnostics)


@pytest.mark.parametrize("seed", range(3))
def test_with_exact_times_the_true_rule_is_covered_and_not_rejected(seed):
    study = fitq.fit(exact_times([1, 0.3], seed=seed), "apq")
    low, high = study.intervals["b.2"]
    assert 0.28 < low <= 0.3 <= high < 0.32
    assert not study.result["rejected"]


def test_short_waits_on_a_list_of_dates_are_doubted_and_the_slot_time_mends_them():
    days = np.floor(exact_times([1, 0.3]))
    usual = fitq.fit(days, "apq")
    assert usual.intervals["b.2"][0] > 0.3
    assert warned(usual, "coarse_ticks", "`slot_time=`")
    assert "may bias this" in " ".join(str(usual).split())
    low, high = fitq.fit(days, "apq", slot_time="spread").intervals["b.2"]
    assert low < 0.3 < high


def test_many_classes():
    b = 0.85 ** np.arange(12)
    study = fitq.fit(exact_times(b, patients=1200), "apq", intervals=False, replicates=1)
    assert list(study.parameters.values()) == pytest.approx(b[1:], rel=0.15)


def test_a_what_if_repeats_the_fits_doubts_and_shows_the_real_share():
    fitted = fitq.fit(exact_times([1, 0.1]), "fcfs")
    target = fitq.Target(2, within=6, share=0.9)
    study = fitq.tune(fitted.model, {"capacity": [1]}, targets=target)
    [row] = study.result["targets"]
    assert row["observed"] < 0.2 < 0.9 < row["achieved"]
    assert warned(study, "from_the_fit", "more than chance")
    assert warned(study, "from_the_fit", "far off")


def test_a_capped_search_says_so():
    assert warned(fitq.fit(exact_times([1, 0.3]), "apq", trials=3), "short_search")


def test_rates_are_told_against_the_first_class_that_has_patients():
    reading = {"classes": "0,1,2"}
    study = fitq.fit(
        exact_times([1, 0.3]), "apq", reading=reading, fixed={"b.1": 2}, intervals=False
    )
    assert "class 2 gains priority 0.3 times as fast as class 1" in str(study)


def test_a_first_come_first_served_list_still_rejects_another_rule():
    assert "more than chance" in " ".join(str(fitq.fit(exact_times([1, 1]), "priority")).split())


def test_questions_with_no_answer_are_refused():
    with pytest.raises(fitq.InputError, match="no order to fit"):
        fitq.fit(exact_times([1, 0.3]).assign(arrival=0), reading={"arrival": "arrival"})
    with pytest.raises(fitq.InputError, match="Only the ratios"):
        fitq.fit(exact_times([1, 0.3]), "apq", vary=["b.1"])


BRIEF = {"intervals": False, "trials": 8, "replicates": 2}


def test_a_file_that_gains_only_faulty_rows_is_not_given_its_old_account(tmp_path):
    path, run = tmp_path / "list.csv", {"storage": tmp_path / "fitq.db", **BRIEF}
    exact_times([1, 0.3], 200).to_csv(path, index=False)
    assert fitq.fit(path, "apq", **run).result["data"]["rejected"] == 0
    path.write_text(path.read_text() + "7,TBC,1\n" * 10)
    study = fitq.fit(path, "apq", **run)
    assert study.result["data"]["rejected"] == 10
    assert fitq.load(study.name, run["storage"]).model.parameters == study.model.parameters


def test_many_groups_say_how_they_were_read_and_what_b_is_relative_to():
    ent, eyes = exact_times([1, 0.4, 0.2], 200), exact_times([1, 0.5], 200)
    eyes["priority"] += 1
    ent.loc[:9, "service"] = -1.0
    table = pd.concat([ent.assign(specialty="ENT"), eyes.assign(specialty="Eyes")])
    study = fitq.fit(table, "apq", by="specialty", **BRIEF)
    assert any(text.startswith("ENT: Rejected 10 rows") for text in study.warnings)
    assert warned(study, "unlike_references", "(1 in ENT; 2 in Eyes)")
    assert "Columns used. arrival: arrival" in str(study)


def test_a_rule_rejected_after_a_rough_search_is_doubted():
    study = fitq.fit(exact_times([1, 0.3, 0.1], 300), "apq", optimizer="random", replicates=2)
    assert study.result["rejected"]
    assert warned(study, "rough_optimizer")


def test_a_starved_class_is_not_said_to_have_left():
    arrival, is_routine = np.arange(200.0), np.arange(200) % 2 == 1
    table = pd.DataFrame({"arrival": arrival, "priority": is_routine + 1})
    starved = table.assign(service=np.where(is_routine & (arrival > 30), np.nan, arrival + 2))
    assert warned(fitq.fit(starved, "priority", **BRIEF), "starved_class")
    lost = table.assign(service=np.where(arrival % 20 == 1, np.nan, arrival + 2))
    assert warned(fitq.fit(lost, "priority", **BRIEF), "stale_rows")


@pytest.mark.parametrize(("b", "d", "seed"), [(0.5, 20, 2), (0.5, 20, 11), (0.9, 30, 5)])
def test_the_thin_valley_of_rate_and_delay_is_followed_to_its_floor(b, d, seed):
    true, shape = {"b.R": b, "d.R": d}, {"classes": {"U": 0.4, "R": 0.6}, "backlog": 200}
    records = fitq.generate(3000, "delayed-apq", true, per_day=5, seed=seed, **shape)
    assert fitq.fit(records, "delayed-apq", intervals=False).parameters == pytest.approx(true, 0.1)


def test_switching_among_three_classes_finds_the_deepest_basin():
    true = {"theta.U.S": 0.02, "theta.S.U": 0.05, "theta.S.R": 0.02, "theta.R.S": 0.03}
    shape = {"classes": {"U": 0.25, "S": 0.3, "R": 0.45}, "backlog": 200, "per_day": 5}
    records = fitq.generate(3000, "switching", true, seed=5, **shape)
    at_the_truth = fitq.fit(records, fixed=true, intervals=False)
    assert fitq.fit(records, intervals=False).value < 1.1 * at_the_truth.value
    assert "Held fixed, and not fitted: theta.U.S = 0.02" in " ".join(str(at_the_truth).split())


def test_the_queue_method_states_its_rates_and_doubts_an_overload():
    study = fitq.fit(exact_times([1], 100), method="queue", service_rate=0.5, **BRIEF)
    assert "1 server with service rates of 0.5" in " ".join(str(study).split())
    assert warned(study, "overloaded")
