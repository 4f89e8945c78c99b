"""`track`, on later exports from a plain simulator."""

import pandas as pd
import pytest

import fitq
from fitq.jobs.track.result import AgainstPlan, GapCause
from fitq.study import Study
from tests.hospitals import Hospital
from tests.jobs.hospital.small import QUICK, said, within


def rows_of(study):
    table = study.table.dropna(subset="on_plan")
    gap = table["list_size_actual"] - table["list_size_expected"]
    assert table.filter(like="from_").sum(axis=1).tolist() == pytest.approx(gap.tolist())
    return table.set_index("specialty")


@pytest.fixture(scope="module")
def later(hospital):
    return hospital.after(13, 1, demand={"Eyes": 1.8}, capacity={"Skin": 0.3})


def test_lists_that_are_off_plan_come_first_with_their_causes(from_rows, later):
    study = fitq.track(from_rows, later.export(), **QUICK)
    rows = rows_of(study)
    assert rows["cause"].dropna().to_dict() == {"Eyes": "referrals", "Skin": "slots"}
    assert rows["on_plan"].tolist() == [False, False, True]
    assert rows["list_size_actual"].to_dict() == {name: later.size(name) for name in rows.index}
    assert not rows["from_restatement"].any()
    assert study.result["total"]["size"] == later.size()
    assert study.summary().answer[0].endswith("worse than the forecast: Eyes and Skin.")
    eyes = next(each for each in from_rows.result["lists"] if each["group"] == "Eyes")
    assert rows.loc["Eyes", "list_size_expected"] == eyes["means"]["list_size"][13]


def test_an_export_needs_only_those_who_were_waiting_or_came_since(hospital, from_rows, later):
    short = hospital.waiting_only().after(13, 1).export()
    assert not rows_of(fitq.track(from_rows, short, **QUICK))["from_restatement"].any()


def test_deleted_rows_are_a_restatement(hospital, from_rows, later):
    table = later.export()
    start = hospital.export()["referral_date"].max()
    is_open = table[["treatment_date", "removal_date"]].isna().all(axis=1)
    old = table[is_open & (table["specialty"] == "Eyes") & (table["referral_date"] <= start)]
    study = fitq.track(from_rows, table.drop(old.index[:50]), **QUICK)
    assert rows_of(study)["from_restatement"].to_dict() == {"Eyes": -50, "Hips": 0, "Skin": 0}
    assert "Eyes" in said(study)["large_restatement"]


def test_a_missing_list_and_a_new_one_are_named(from_rows, later):
    study = fitq.track(from_rows, later.export().replace({"Skin": "Rashes"}), **QUICK)
    assert "Skin" in said(study)["list_missing"]
    assert "Rashes" in said(study)["list_added"]
    assert study.result["total"] is None


def test_an_export_past_the_horizon_or_with_bookings_is_read_at_the_right_date(from_rows, later):
    study = fitq.track(from_rows, later.after(13, 2).export(), **QUICK)
    assert "past_horizon" in said(study)
    assert study.result["time"] == from_rows.result["times"][-1]
    table = later.export()
    table.loc[table.index[table["specialty"] == "Eyes"][-1], "treatment_date"] = "2024-06-28"
    study = fitq.track(from_rows, table, **QUICK)
    assert "incomplete_end" in said(study)
    assert study.result["time"] == from_rows.result["times"][13]


def test_the_wrong_export_is_refused_as_that(hospital, from_rows, later):
    other = Hospital.started(hospital.specialties, weeks=73, seed=9).export()
    renamed = later.export().assign(specialty=lambda x: x["specialty"] + " 2")
    for table, code in (
        (hospital.export(), "export_not_later"),
        (other, "other_hospital"),
        (renamed, "other_hospital"),
    ):
        with pytest.raises(fitq.InputError) as refusal:
            fitq.track(from_rows, table, **QUICK)
        assert refusal.value.code == code


def test_totals_are_tracked_with_or_without_the_months_before(published, from_totals):
    whole = rows_of(fitq.track(from_totals, published, **QUICK))
    last = published[published["measure"] == "waiting"].tail(3).set_index("specialty")["total"]
    assert whole["list_size_actual"].to_dict() == pytest.approx(last.to_dict())
    since = published[published["month"] > "2024-01"]
    pd.testing.assert_frame_equal(
        rows_of(fitq.track(from_totals, since, **QUICK)), whole, atol=0.01
    )
    gap = fitq.track(from_totals, since[since["month"] != "2024-02"], **QUICK)
    assert "lack some of the months" in said(gap)["list_missing"]


def test_a_plan_whose_slots_never_came_is_off_plan_for_that_reason(published, from_totals):
    plan = fitq.allocate(from_totals, within(0.5), limits={"Eyes": (120, 120)}, **QUICK)
    eyes = rows_of(fitq.track(plan, published, **QUICK)).loc["Eyes"]
    assert (eyes["on_plan"], eyes["cause"]) == (False, "slots")
    assert eyes["from_slots"] == pytest.approx(3 * 120, rel=0.25)


def test_a_stored_forecast_with_only_its_totals_is_tracked_too(hospital, later):
    def eyes(of):
        return of.export().query("specialty == 'Eyes'").drop(columns="clinic_date")

    study = fitq.forecast(
        eyes(hospital), "20 weeks", model="fcfs", futures=20, backtest=False, **QUICK
    )
    released = {name: x for name, x in study.result.items() if name != "means"}
    old = Study(study.name, {**study._attributes, "result": released}, [])
    new, even = (fitq.track(each, eyes(later), **QUICK) for each in (study, old))
    assert "flows_spread_evenly" in said(even)
    assert even.table["list_size_expected"][0] == pytest.approx(
        new.table["list_size_expected"][0], rel=0.03
    )


@pytest.mark.parametrize(("treated", "cause"), [(108, None), (20, "referrals")])
def test_referrals_that_were_treated_are_not_the_cause_of_a_low_share(treated, cause):
    effects = {"referrals": 109, "slots": -treated}
    parts = {name: GapCause(expected=0, actual=abs(x), effect=x) for name, x in effects.items()}
    off = AgainstPlan.model_construct(on_plan=False, size_is_on_plan=True, parts=parts)
    assert off.cause == cause
