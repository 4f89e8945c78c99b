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


def warned(study, words):
    return any(words in warning for warning in study.warnings)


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
    assert warned(usual, "--slot-time")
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
    assert warned(study, "rejected")
    assert warned(study, "far off")


def test_a_capped_search_says_so():
    assert warned(fitq.fit(exact_times([1, 0.3]), "apq", trials=3), "held to 3 trials")


def test_rates_are_told_against_the_first_class_that_has_patients():
    reading = {"classes": "0,1,2"}
    study = fitq.fit(
        exact_times([1, 0.3]), "apq", reading=reading, fixed={"b.1": 2}, intervals=False
    )
    assert "class 2 gains priority 0.3 times as fast as class 1" in str(study)


def test_a_first_come_first_served_list_still_rejects_another_rule():
    assert "rejected" in str(fitq.fit(exact_times([1, 1]), "priority"))


def test_questions_with_no_answer_are_refused():
    with pytest.raises(fitq.InputError, match="no order to fit"):
        fitq.fit(exact_times([1, 0.3]).assign(arrival=0), reading={"arrival": "arrival"})
    with pytest.raises(fitq.InputError, match="Only the ratios"):
        fitq.fit(exact_times([1, 0.3]), "apq", vary=["b.1"])
