"""Each stage of a pathway is described and fitted as its own queue, on the one clock."""

import numpy as np
import pandas as pd
import pytest

import fitq
from fitq.records.stages import split_stages
from tests.hospitals import READING, Hospital, Specialty

STAGED = READING | {"stage_end": "clinic_date"}
SLOW_THEATRE = Specialty("Hips", 30, (29.5, 9), backlog=250, discretion=0)
SLOW_CLINIC = Specialty("Eyes", 30, (25, 14), backlog=200)


def export(*specialties):
    return Hospital.started(list(specialties), weeks=60, seed=1).export()


def test_who_goes_on_and_who_skips_a_stage():
    rows = [
        # arrival, added, first, second, service, removal
        (0, None, 5, 8, 12, None),  # through all three
        (1, None, None, None, 6, None),  # treated at the first
        (2, None, 7, None, 7, None),  # the same, with its date written twice
        (3, None, None, 9, 14, None),  # sent straight to the second
        (4, 10, 6, None, None, None),  # transferred in after the first, and waiting at the second
        (5, None, 9, None, None, 11),  # left from the second
    ]
    table = pd.DataFrame(rows, columns=["arrival", "added", "a", "b", "service", "removal"])
    records = fitq.WaitingList(
        **{
            name: table[name].to_numpy(float) for name in ("arrival", "added", "service", "removal")
        },
        stage_ends={name: table[name].to_numpy(float) for name in "ab"},
        is_removed=table.removal.notna().to_numpy(),
        priority=np.zeros(6, int),
    )
    first, second, third = split_stages(records)
    assert [x.rows.tolist() for x in (first, second, third)] == [[0, 1, 2, 5], [0, 3, 4, 5], [0, 3]]
    assert first.records.service.tolist() == [5, 6, 7, 9]
    assert first.goes_on.tolist() == [True, False, False, True]
    assert second.records.joined.tolist() == [5, 3, 10, 9]
    assert (second.records.served, second.records.waiting, second.records.removed) == (2, 1, 1)
    assert third.records.waits.tolist() == [12, 11]


def test_a_direct_referral_uses_no_slot_and_a_stage_is_named_by_a_date_that_is_used():
    table = pd.DataFrame({"arrival": [0, 1, 2], "a": [5, 1, 2], "b": np.nan, "service": [9, 8, 2]})
    first, second = split_stages(fitq.read(table, stage_end=["a", "b"]))
    assert (first.rows.tolist(), second.rows.tolist()) == ([0, 2], [0, 1])
    assert (first.name, second.name) == ("stage 1 (to a)", "stage 2 (after a)")


def test_a_list_in_which_nobody_goes_on_has_one_stage():
    table = fitq.generate(300, "fcfs").to_frame().assign(clinic=lambda x: x.service)
    records = fitq.read(table, stage_end="clinic")
    assert records.describe()["stages"] == []
    assert fitq.fit(records, "fcfs", intervals=False).result["already_fcfs"]


@pytest.mark.parametrize(("specialty", "slowest"), [(SLOW_CLINIC, 1), (SLOW_THEATRE, 2)])
def test_a_description_names_the_stage_that_is_short_of_slots(specialty, slowest):
    table = export(specialty)
    stages = fitq.read(table, **STAGED).describe()["stages"]
    assert [each["number"] for each in stages if each["holds_back"]] == [slowest]
    is_waiting = table.treatment_date.isna() & table.removal_date.isna()
    assert stages[1]["waiting"] == (is_waiting & table.clinic_date.notna()).sum()
    assert stages[0]["waiting"] + stages[1]["waiting"] == is_waiting.sum()


def test_each_stages_rule_is_recovered_and_its_study_comes_back(tmp_path):
    path, store = tmp_path / "hips.csv", tmp_path / "s.db"
    export(SLOW_THEATRE).to_csv(path, index=False)
    run = {"intervals": False, "replicates": 2, "workers": 1, "name": "hips", "storage": store}
    study = fitq.fit(path, "apq", reading=STAGED, **run)
    assert study.table["stage"].tolist() == [1, 2]
    assert study.table["b.Routine"].tolist() == pytest.approx([1 / 4] * 2, rel=0.1)
    assert study.summary().answer[1].startswith("Stage 2 (after clinic_date) holds the list back")
    assert "Stage 2 is short of slots" in study.summary().answer[1]
    assert "--by" not in study.page().command

    theatre = fitq.load("hips/stage 2", store)
    assert theatre.summary().scope == ["Only stage 2 of the pathway."]
    assert theatre.model.metrics()["mean_wait"] == pytest.approx(study.table.mean_wait[1], rel=0.05)
    ranked = fitq.rank(path, theatre)
    assert len(ranked) == theatre.result["data"]["waiting"]


def test_groups_are_divided_by_stage_only_where_they_have_several():
    table = export(SLOW_THEATRE, Specialty("Skin", 10, (10,), backlog=40))
    study = fitq.fit(table, "fcfs", by="specialty", reading=STAGED, intervals=False, workers=1)
    assert study.table["group"].tolist() == ["Hips / stage 1", "Hips / stage 2", "Skin"]
    assert study.table["specialty"].tolist() == ["Hips", "Hips", "Skin"]
    assert study.result["data"]["rows"] == len(table)
    assert "holds Hips back" in study.summary().answer[1]


@pytest.mark.parametrize(("reading", "remedy"), [(STAGED, "give 1 to 2"), (READING, "stage_end")])
def test_a_stage_that_the_pathway_lacks_is_refused(reading, remedy):
    with pytest.raises(fitq.InputError, match=remedy):
        fitq.read(export(SLOW_CLINIC), stage=3, **reading)
