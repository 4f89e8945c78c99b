"""Calibration, against departments whose truth is known and against real records."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fitq
from fitq.bundles import bundled
from fitq.diagnostics import option
from fitq.jobs.calibrate import diagnostics
from fitq.jobs.calibrate.options import CalibrateOptions
from fitq.jobs.calibrate.run import Calibration
from tests.departments import call_centre, reference_department


def clinic(**changes):
    """One class, which spares a fit of b, and a closed night."""
    arguments = {
        "arrival_rates": [[0, 0.2, 0.3, 0.1]],
        "period": 360,
        "roster": [0, 4, 6, 3],
        "mean_service": 20,
        "mean_patience": 60,
        "time_unit": "minutes",
    }
    return fitq.Department(**arguments | changes)


def first_estimate(records, **options):
    return Calibration.checked(records, CalibrateOptions(**options), 0)


def codes(study):
    return {each.code for each in study.diagnostics}


def roles(study):
    rows = study.result["comparisons"]
    return {(row["metric"], row["label"]) for row in rows if row["role"] == "fitted"}


def test_a_synthetic_department_is_recovered():
    real = reference_department()
    study = fitq.calibrate(real.simulate(60_000, seed=3))
    found = study.model
    assert (found.cycle, found.period) == (1440, 60)
    assert found.mean_arrival_rates == pytest.approx(real.mean_arrival_rates, rel=0.03)
    assert found.system.rates.sum(axis=0) == pytest.approx(real.system.rates.sum(axis=0), rel=0.1)
    assert found.mean_service == pytest.approx(real.mean_service, rel=0.03)
    assert found.service[0].second_moment == pytest.approx(1.64, rel=0.05)
    assert found.mean_patience[0] is None
    assert found.mean_patience[1:] == pytest.approx(real.mean_patience[1:], rel=0.1)
    assert found.b == pytest.approx(real.b, rel=0.15)
    assert found.roster == pytest.approx(real.roster, rel=0.03)
    more = [x.replace({"servers": x.servers + 1}).metrics() for x in (found, real)]
    for name in ("mean_wait.1", "mean_wait.2", "mean_wait.3"):
        assert more[0][name] == pytest.approx(more[1][name], rel=0.15)
    assert not codes(study)
    assert ("mean_wait", None) in roles(study)
    assert not roles(study) & {("mean_wait", "1"), ("abandoned", None)}


def test_patience_that_is_not_exponential_keeps_its_shape():
    real = clinic(patience={"name": "gamma", "cv": 0.5}, mean_patience=30, demand=1.2)
    found = first_estimate(real.simulate(40_000), period=360).first_model
    assert found.patience[0].name == "quantiles"
    assert found.mean_patience[0] == pytest.approx(30, rel=0.1)
    assert found.leaving_share() == pytest.approx(real.leaving_share(), rel=0.05)
    assert found.roster == real.roster


def test_with_no_ends_and_no_times_of_leaving():
    real = clinic()
    records = real.simulate(30_000)
    bare = replace(records, end=None, removal=np.full(len(records), np.nan))
    study = fitq.calibrate(bare, period="6 hours", mean_service="20 minutes")
    assert study.model.roster == pytest.approx(real.roster, rel=0.06)
    assert study.model.mean_patience[0] == pytest.approx(60, rel=0.1)
    assert study.model.leaving_share() == pytest.approx(records.removed / len(records), rel=0.04)
    assert {("abandoned", None), ("mean_wait", None)} <= roles(study)
    assert "proportion" in str(study)  # to the service time, which the checks cannot test


def test_the_queue_at_opening_is_not_taken_for_more_servers():
    real = clinic(arrival_rates=[[0.005, 0.1, 0.1, 0]], roster=[0, 5, 5, 5], mean_patience=None)
    records = replace(real.simulate(30_000), end=None)
    found = first_estimate(records, period=360, mean_service=20).first_model
    assert found.roster[:3] == pytest.approx([0, 5, 5], rel=0.1)


def test_nobody_is_kept_overnight_if_nobody_was_in_the_records():
    real = clinic(arrival_rates=[[0, 0.2, 0.06, 0]], roster=[0, 5, 5, 1], mean_patience=None)
    records = real.simulate(3_000)
    assert not (records.service % 1440 > 1080).any()  # no service shows the last server
    assert first_estimate(records, period=360).first_model.roster == (0, 5, 5, 1)


def test_rates_that_the_records_barely_show_are_warned_of():
    quiet, busy = (reference_department(demand=x).simulate(4_000) for x in (0.45, 1))
    assert [each.code for each in diagnostics.of_the_rule(quiet)] == ["few_choices"]
    assert not list(diagnostics.of_the_rule(busy))


def test_a_given_roster_is_kept_and_makes_the_mean_wait_a_check():
    records = clinic().simulate(10_000)
    right, wrong = (fitq.calibrate(records, roster=x) for x in ([0, 4, 6, 3], [0, 6, 8, 5]))
    assert (right.model.roster[::6], right.model.period) == ((0, 4, 6, 3), 60)
    assert ("mean_wait", None) not in roles(right)
    assert "poor_match" in codes(wrong) - codes(right)
    assert "far from the records" in " ".join(fitq.sweep(wrong.model, {"demand": [1]}).warnings)


def test_a_given_roster_that_cannot_keep_up_is_a_result():
    study = fitq.calibrate(clinic(mean_patience=None).simulate(3_000), roster=1)
    assert "unstable" in codes(study)
    assert "grows without limit" in str(study)


def test_the_cycle_is_a_week_where_its_days_differ_and_starts_on_monday():
    rates = [0.2] * 5 + [0.05] * 2
    records = clinic(arrival_rates=[rates], period=1440, roster=6).simulate(12_000)
    from_wednesday = replace(records, origin="2025-03-05T00:00:00")
    assert first_estimate(records).first_model.cycle == 10_080
    found = first_estimate(from_wednesday, period="1 day").first_model
    assert found.arrival_rates[0] == pytest.approx(np.roll(rates, 2), rel=0.12)


def test_a_rare_class_gets_no_empty_periods_by_chance_but_keeps_a_pattern_of_its_own():
    rates = [0.0005, [0.006] * 6 + [0] * 18, 0.1]
    real = clinic(arrival_rates=rates, period=60, roster=4, mean_service=[20] * 3)
    records = real.simulate(6_000)
    steady, nightly, _ = first_estimate(records).first_model.system.rates
    assert steady == pytest.approx(np.full(24, steady.mean()), rel=0.6)
    assert steady.mean() == pytest.approx(np.mean(records.priority == 0) * 0.102, rel=0.05)
    assert nightly[:6].sum() > 0.9 * nightly.sum()


def test_part_of_a_day_does_not_lower_the_rates():
    records = clinic(arrival_rates=[2], roster=50).simulate(9_000)
    part = records.subset((records.arrival > 720) & (records.arrival < 3_600))
    assert first_estimate(part, period=720).first_model.arrival_rates[0] == pytest.approx(
        [2, 2], rel=0.06
    )


@pytest.mark.parametrize(
    ("customers", "options", "code"),
    [
        (100, {}, "under_one_cycle"),
        (1_000, {"cycle": "week"}, "under_one_cycle"),
        (10, {}, "too_few_served"),
        (1_000, {"period": "7 hours"}, "period_does_not_divide"),
        (1_000, {"period": 0.5}, "too_many_periods"),
        (1_000, {"period": 60, "roster": [3, 4, 5, 4, 3]}, "wrong_length"),
        (1_000, {"roster": [4] * 23}, "wrong_length"),
        (1_000, {"roster": [0, 0]}, "empty_roster"),
        (1_000, {"mean_service": [1, 2]}, "wrong_length"),
    ],
)
def test_refusals(customers, options, code):
    with pytest.raises(fitq.InputError) as refusal:
        fitq.calibrate(clinic().simulate(customers), **options)
    assert refusal.value.code == code


@pytest.mark.parametrize("name", ["cycle", "period", "roster", "mean_service", "within"])
def test_a_refusal_names_the_option(name):
    with pytest.raises(fitq.InputError) as refusal:
        fitq.calibrate(clinic().simulate(1_000), **{name: -1})
    assert option(name) in str(refusal.value)


@pytest.mark.parametrize(
    ("lacking", "code"), [("end", "no_service_times"), ("time_unit", "no_time_unit")]
)
def test_what_the_records_lack_is_asked_for(lacking, code):
    with pytest.raises(fitq.InputError) as refusal:
        fitq.calibrate(replace(clinic().simulate(1_000), **{lacking: None}))
    assert refusal.value.code == code


def test_short_or_broken_records_are_warned_of():
    records = clinic().simulate(4_000)
    short = records.subset(records.arrival < 2_300)
    broken = records.subset(np.abs(records.arrival - 10_080) > 2_880)
    assert "under_two_cycles" in codes(fitq.calibrate(short, roster=[0, 4, 6, 3]))
    assert "days_without_records" in codes(fitq.calibrate(broken, roster=[0, 4, 6, 3]))


def test_the_stored_model_needs_no_file_and_holds_no_patients_times(cli, tmp_path):
    records = clinic(service={"name": "lognormal", "cv": 1}).simulate(3_000)
    records.to_frame().to_csv("visits.csv", index=False)
    cli(
        "calibrate",
        "visits.csv",
        "--end",
        "end",
        "--time-unit",
        "minutes",
        "--period",
        "6 hours",
        "--name",
        "c",
    )
    (tmp_path / "visits.csv").unlink()
    model = fitq.load("c", storage="fitq.db").model
    stored = model.service[0].settings()["values"]
    assert len(stored) < 30
    assert not set(stored) & set(records.end - records.service)
    cli("report", "c", "-o", "page.html")
    cli("export", "c", "-o", "model.toml")
    assert fitq.run("model.toml").model == model


def test_the_call_centre(shared_data):
    records = call_centre(shared_data)
    assert len(records) == 14_057
    model = fitq.calibrate(records).model
    assert model.metrics()["mean_wait"] == pytest.approx(35.6, rel=0.03)
    assert model.leaving_share() == pytest.approx(0.118, abs=0.015)
    assert model.share_within(None, 60) == pytest.approx(0.704, abs=0.03)
    waits = [model.metrics()[f"mean_wait.{label}"] for label in "210"]
    assert waits == pytest.approx([55.7, 66.4, 19.7], rel=0.15)


def test_a_label_that_depends_on_the_queue_is_found_and_patience_pooled():
    records = clinic(demand=0.8).simulate(20_000)
    had_to_wait = ~(records.service == records.arrival)
    labels = np.where(had_to_wait, np.arange(len(records)) % 2, 1)
    labelled = replace(records, priority=labels, classes=("member", "unknown"))
    work = first_estimate(labelled, period=360)
    assert [each.place for each in work.favoured] == [1]
    assert {each.source for each in work.patience} == {"pooled"}
    assert not first_estimate(reference_department().simulate(20_000)).favoured


def test_a_wrong_pattern_through_the_day_is_warned_of():
    records = clinic().simulate(6_000)
    assert "poor_match_by_period" in codes(fitq.calibrate(records, roster=[0, 7, 5, 2]))


def test_leaving_that_follows_the_time_of_day_and_not_the_wait_is_warned_of():
    records = clinic().simulate(6_000)
    is_evening = (records.arrival % 1440 >= 1080) & (np.arange(len(records)) % 5 == 0)
    left = replace(
        records,
        service=np.where(is_evening, np.nan, records.service),
        end=np.where(is_evening, np.nan, records.end),
        removal=np.where(is_evening, records.arrival + 1, records.removal),
        is_removed=records.is_removed | is_evening,
    )
    usual, odd = (codes(fitq.calibrate(x, roster=[0, 4, 6, 3])) for x in (records, left))
    assert "leaving_differs_by_period" in odd - usual


def test_a_roster_by_shift_keeps_hourly_or_shorter_periods():
    records = reference_department().simulate(5_000)
    thirds = first_estimate(records, roster=[4, 7, 7]).first_model
    assert (thirds.period, thirds.roster) == (60, (4,) * 8 + (7,) * 16)
    assert thirds.arrival_rates == first_estimate(records).first_model.arrival_rates
    halves = first_estimate(records, roster={"07:30-15:00": 4, "12:00-07:30": 3}).first_model
    assert (halves.period, halves.roster[14:16], halves.roster[24]) == (30, (3, 4), 7)


def bundled_department(tmp_path, *rows):
    path = tmp_path / "visits.csv"
    path.write_text((bundled("datasets") / "department.csv").read_text() + "".join(rows))
    names = {"arrival": "arrived", "service": "seen", "end": "finished", "removal": "left"}
    return fitq.read(path, priority="triage", **names)


@pytest.mark.parametrize(
    "row",
    [
        "3,2025-03-10 10:00,2025-03-10 10:10,2025-04-10 10:30,",
        "3,2025-03-10 10:00,2025-03-10 10:10,2025-03-11 10:30,",
        "2,2025-03-10 10:00,2025-03-11 10:10,2025-03-11 10:30,",
        "4,2025-03-10 10:00,,,2025-03-12 10:30",
        "3,2024-03-10 10:00,2024-03-10 10:10,2024-03-10 10:30,",
        "3,2025-03-01 10:00,2025-03-01 10:10,2025-03-01 10:30,",
    ],
)
def test_one_mistyped_time_is_named_and_moves_nothing(row, tmp_path):
    clean = first_estimate(records := bundled_department(tmp_path)).first_model
    work = first_estimate(typed := bundled_department(tmp_path, row))
    found = work.first_model
    said = [x.message for x in work.doubts if x.code == "rows_set_aside"] + list(typed.warnings)
    assert f"line {len(records) + 2}" in " ".join(said).replace(",", "")
    assert found.mean_arrival_rates == pytest.approx(clean.mean_arrival_rates, rel=0.002)
    assert found.mean_service == pytest.approx(clean.mean_service, rel=0.002)
    assert found.mean_patience[1:] == pytest.approx(clean.mean_patience[1:], rel=0.01)
    assert found.roster == pytest.approx(clean.roster, rel=0.01)


def test_one_visit_at_night_does_not_open_a_clinic_then():
    records = clinic().simulate(4_000)
    first = np.argmax(records.arrival > 1_440)
    times = {name: getattr(records, name).copy() for name in ("arrival", "service", "end")}
    for each in times.values():
        each[first] -= 180
    found = first_estimate(replace(records, **times), period=360).first_model
    assert (found.arrival_rates[0][0], found.roster[0]) == (0, 0)


def test_hours_of_the_day_follow_the_clock_through_its_change():
    days = pd.date_range("2025-03-10", "2025-04-27")
    came = pd.DatetimeIndex(
        [day + pd.Timedelta(minutes=x) for day in days for x in range(545, 1020, 20)]
    )
    came = came.tz_localize("Europe/London")
    table = pd.DataFrame({"arrival": came, "service": came + pd.Timedelta(minutes=4)})
    found = first_estimate(fitq.read(table), mean_service="10 minutes").first_model
    assert np.flatnonzero(found.arrival_rates[0]).tolist() == list(range(9, 17))
    assert found.system.rates[0, 9:17] * found.period == pytest.approx(np.full(8, 3), rel=0.001)


def test_weeks_without_records_do_not_lower_the_demand():
    records = clinic().simulate(12_000)
    alternate = records.subset(records.arrival // 10_080 % 2 == 0)
    found = first_estimate(alternate, period=360).first_model
    assert found.mean_arrival_rates == pytest.approx(clinic().mean_arrival_rates, rel=0.03)
    assert found.demand_cv == 0


def test_days_that_vary_beyond_chance_do_so_in_the_model():
    found = first_estimate(clinic(demand_cv=0.25).simulate(20_000), period=360).first_model
    assert found.demand_cv == pytest.approx(0.25, abs=0.04)
    assert [x.code for x in diagnostics.of_the_demand(found.demand_cv)] == ["demand_varies"]


def test_a_mean_service_that_cannot_be_right_is_doubted_or_refused():
    records = clinic().simulate(2_000)
    near, far = (first_estimate(records, mean_service=x).doubts for x in (21, 40))
    assert {x.code for x in far} - {x.code for x in near} == {"service_differs"}
    with pytest.raises(fitq.InputError, match="mean_service") as refusal:
        fitq.calibrate(records, mean_service="5000 years")
    assert refusal.value.code == "too_much_work"


def test_a_wait_that_no_roster_gives_is_not_called_fitted():
    records = clinic(mean_patience=None, roster=[1, 9, 12, 9]).simulate(600)
    late = replace(records, service=records.service + 2_000, end=None)
    study = fitq.calibrate(late, mean_service=0.001, period=360)
    assert study.table.set_index("metric")["role"]["mean_wait"] == "not matched"
    assert {"not_matched", "large_roster_factor", "under_one_server"} <= codes(study)
    assert "guessed_service" in " ".join(study.model.cautions)


def test_thin_records_are_warned_of():
    real = clinic(arrival_rates=[0.002, 0.05], mean_service=[5, 5], period=60, roster=[9] * 24)
    records = real.simulate(200)
    odd = np.where(np.arange(200) == 7, 2, records.priority)
    ends = np.where(np.arange(200) % 5 == 0, np.nan, records.end)
    records = replace(records, priority=odd, classes=("1", "2", "22"), end=ends)
    doubts = {each.code for each in first_estimate(records, period=60).doubts}
    assert doubts >= {"few_arrivals", "pooled_service", "class_of_one", "service_ends_missing"}
    assert "nobody_waited" in codes(fitq.calibrate(clinic(roster=[0, 30, 30, 30]).simulate(600)))
