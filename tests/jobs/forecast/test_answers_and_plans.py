"""The bands, the outlook, targets with their own limits and dates, and lists with stages."""

import numpy as np
import pandas as pd
import pytest

import fitq
from fitq.models.forecast.changes import Change
from fitq.models.forecast.swings import Counts, Spread
from tests.hospitals import READING, Hospital, Specialty, random_specialties

QUICK = {"model": "fcfs", "futures": 20, "backtest": False, "workers": 1}


def forecast(records, *horizon, **options):
    return fitq.forecast(records, *horizon, **QUICK | options)


def codes(study):
    return {each.code for each in study.diagnostics}


def in_order(arrivals, slots, backlog, first="2023-01-01"):
    """A list with given counts on each day, served in order. Its export starts on the first."""
    days = np.arange(len(arrivals))
    earlier = -1 - np.arange(backlog)[::-1] // int(arrivals[0])
    arrival, service = np.append(earlier, np.repeat(days, arrivals)), np.repeat(days, slots)
    service = np.append(service, np.full(len(arrival) - len(service), np.nan))
    dates = {"arrival": arrival, "service": service}
    return pd.DataFrame(
        {n: pd.Timestamp(first) + pd.to_timedelta(x, "D") for n, x in dates.items()}
    )


@pytest.fixture(scope="module")
def clockwork():
    """Five arrivals and four slots a day, and 1,028 waiting on 28 December 2024."""
    return fitq.read(in_order(np.full(728, 5), np.full(728, 4), 300))


def test_an_outlook_that_is_the_same_is_not_put_down_to_a_change_in_slots():
    steady = forecast(in_order(np.full(140, 4), np.full(140, 4), 100), "4w")
    assert "adjusting their slots, is the same." in " ".join(steady.summary().answer)


def test_the_outlook_halves_the_gap_each_month_and_ignores_every_change(clockwork):
    plain, changed = forecast(clockwork, "26w"), forecast(clockwork, "26w", extra_slots=20)
    assert plain.result["at_horizon"]["list_size"]["median"] == pytest.approx(1028 + 182, abs=3)
    # A gap of one a day that halves each month adds a month / ln 2 in all.
    outlook = plain.result["outlook"]
    assert outlook["list_size"]["median"] == pytest.approx(1028 + 30.4 / np.log(2), abs=5)
    assert outlook.keys() == plain.result["at_horizon"].keys()
    assert changed.result["outlook"] == outlook
    assert plain.table["outlook_list_size_high"].iloc[-1] == outlook["list_size"]["high"]
    assert changed.result["mean_slots"] == pytest.approx(28 + 20)


def test_a_short_history_gets_the_band_of_real_lists_and_a_long_steady_one_does_not(clockwork):
    short = fitq.read(in_order(np.full(300, 8), np.full(300, 8), 1200))
    band = forecast(short, "13w", futures=100).result["at_horizon"]["list_size"]
    steady = Spread.of(Counts(*np.outer([1200, 184, 36], np.ones(11))), 28 / 30.44)
    wanted = 2 * 1.645 * 1.15 * steady.at(np.array([3.0]))[0, 0]  # rows get 15% more than totals
    assert np.log(band["high"] / band["low"]) == pytest.approx(wanted, rel=0.2)
    band = forecast(clockwork, "13w").result["at_horizon"]["list_size"]
    assert band["high"] - band["low"] < 15


def test_added_slots_give_the_same_band_as_a_factor_or_as_a_number():
    model = forecast(fitq.read(in_order(np.full(300, 8), np.full(300, 8), 1200)), "13w").model
    factor, number = (
        model.replace(x).outcomes().final("list_size")
        for x in ({"capacity": 1.5}, {"extra_slots": 28})
    )
    assert number.std() > 50
    assert factor == pytest.approx(number, abs=13)  # each week has whole slots


def test_a_short_history_follows_no_trend_but_weights_its_latest_months():
    rising = fitq.read(in_order(8 + np.arange(300) // 75, np.full(300, 8), 1200))
    arrivals = forecast(rising, "13w").result["arrivals"]
    assert arrivals["trend"] is None
    assert 7 * 10 < arrivals["ahead"] < 7 * 11


def test_lists_forecast_together_repeat_the_same_past_weeks():
    weekly = np.repeat(np.random.default_rng(0).integers(2, 12, 104), 7)
    model = forecast(fitq.read(in_order(weekly, np.full(728, 6), 900)), "26w").model
    first, second = (model.replace({"list_number": n, "swings": {}}).outcomes() for n in (1, 2))
    arrivals = [each.paths("arrivals")[:, 1:].ravel() for each in (first, second)]
    assert 0.8 < np.corrcoef(arrivals)[0, 1] < 1
    assert (
        (first + second).final("list_size") == first.size[:, 0, -1] + second.size[:, 0, -1]
    ).all()


def test_each_targets_share_is_in_the_table_the_plots_and_the_backtest(clockwork):
    targets = [fitq.Target(None, f"{n} weeks", 0.5, of="waiting") for n in (18, 52)]
    study = forecast(clockwork, "4w", targets=targets, backtest=True)
    last, name = study.table.iloc[-1], "share_within_18_weeks"
    assert last[name] == pytest.approx(127 * 5 / (1028 + 28), abs=0.003)
    assert last["share_within_52_weeks"] == last["share_within"] == 1
    assert {name, f"backtest_{name}"} <= set(study.plots)
    assert study.result["backtest"]["scores"][name]["error"] < 0.005
    assert study.result["backtest"]["outlook_scores"]["list_size"]["error"] > 1


def test_a_target_in_whole_days_counts_between_dates():
    """All wait 28 days and 6 hours, and those who arrive after 18:00 are seen on day 29."""
    hours = np.add.outer(24 * np.arange(300), [9, 12, 15, 20]).ravel()
    arrival = pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, "h")
    service = pd.Series(arrival + pd.Timedelta(days=28, hours=6))
    table = pd.DataFrame({"arrival": arrival, "service": service.where(service <= arrival[-1])})
    targets = [fitq.Target(None, "28 days", 0.01, whole_days=x) for x in (True, False)]
    study = forecast(fitq.read(table), "1w", targets=targets[0])
    assert study.result["targets"][0]["now"] == 0.75
    steady = study.model.replace({"swings": {}})
    assert [each.achieved(steady) for each in targets] == pytest.approx([0.75, 0], abs=0.03)


def test_targets_at_dates_get_the_slots_for_each_stretch(clockwork):
    # 635 have waited at most 18 weeks, so the list must fall to 907 and then to 706.
    first = fitq.Target(None, "18w", 0.7, of="waiting", at="2025-04-07")  # 100 days ahead
    second = fitq.Target(None, "18w", 0.9, of="waiting", at="2026-02-01")  # 400 days ahead
    study = forecast(clockwork, targets=[first, second])
    assert study.table["date"].iloc[-1] == "2026-02-01"
    assert study.result["targets"][0]["at_horizon"]["median"] == pytest.approx(
        635 / 1128, abs=0.003
    )
    assert first.achieved(study.model) == pytest.approx(635 / 1128, abs=0.003)
    even = study.result["plan"]["options"][0]
    wanted = [7 * (1 + (1028 - 907) / 100), 7 * (1 + (907 - 706) / 300)]
    assert [each["slots"] for each in even["parts"]] == pytest.approx(wanted, abs=0.4)
    assert [x["total_slots"] - x["slots"] for x in even["parts"]] == pytest.approx([28, 28])
    assert even["outcome"]["chance"] >= 0.5
    assert study.tables["plan parts"]["until_date"][0] == "2025-04-07"


@pytest.mark.parametrize("at", ["2024-01-01", "2026-01-01"])
def test_a_target_outside_the_forecast_is_refused(clockwork, at):
    with pytest.raises(fitq.InputError) as error:
        forecast(clockwork, "26w", targets=fitq.Target(None, "18w", 0.7, at=at))
    assert error.value.code == "target_outside_forecast"


def test_a_plan_for_long_waits_tries_reserved_slots():
    records = fitq.generate(1500, "choice", {"strictness": 0}, backlog=400)
    target = fitq.Target(None, "18w", 0.95, of="waiting")
    study = forecast(records, "13w", targets=target, model="choice")
    ordinary, reserved = (study.result["plan"][kind][0] for kind in ("options", "reserved"))
    assert reserved["extra_slots"] < 0.6 * ordinary["extra_slots"]
    assert target.achieved(study.model.replace({"reserved_slots": reserved["extra_slots"]})) >= 0.95
    assert "If they are kept for the longest waiters" in " ".join(str(study).split())


def test_a_short_or_changing_history_is_warned_of():
    referred_since = in_order(np.full(130, 8), np.where(np.arange(130) < 3, 1, 2), 0)
    assert "unsettled_history" in codes(forecast(fitq.read(referred_since), "4w"))
    nine_weeks = in_order(np.full(63, 8), np.full(63, 7), 200)
    assert "no_backtest" in codes(forecast(fitq.read(nine_weeks), "4w", backtest=True))
    falling = in_order(np.full(1100, 9), 9 - np.maximum(np.arange(1100) - 1002, 0) // 14, 900)
    assert "backtest_coverage" in codes(forecast(fitq.read(falling), "4w", backtest=True))


@pytest.fixture(scope="module")
def pathway():
    """The theatre is short of slots, and the clinic is not."""
    hips = Specialty("Hips", 30, (29, 10), backlog=250, discretion=0.0, urgent_rate=1.0)
    return Hospital.started([hips], weeks=80, seed=3)


@pytest.fixture(scope="module")
def staged(pathway):
    records = fitq.read(pathway.export(), stage_end=["clinic_date"], **READING)
    target = fitq.Target(None, "18w", 0.92, of="waiting")
    return forecast(records, "26w", targets=target, scenarios=[{"extra_slots": 8, "at_stage": 2}])


@pytest.mark.parametrize("stage", [1, 2])
def test_extra_slots_at_a_stage_do_what_they_do_in_a_plain_simulator(pathway, staged, stage):
    true = [pathway.waiting_only().after(26, n, {("Hips", stage): 8}) for n in range(12)]
    # The records show the true means only roughly, so give the forecast those.
    model = staged.model.replace({"demand": 30 / staged.result["arrivals"]["ahead"], "futures": 60})
    right = [Change(capacity=x / model.mean_slots(n), at_stage=n) for n, x in ((1, 29), (2, 10))]
    found = model.plus(*right, Change(extra_slots=8, at_stage=stage)).metrics()
    assert found["list_size"] == pytest.approx(np.mean([x.size() for x in true]), abs=30)
    shares = [each.share_within(126) for each in true]
    assert found["share_within"] == pytest.approx(np.mean(shares), abs=0.04)


def test_urgency_that_lasts_from_clinic_to_theatre_does_not_make_clinic_slots_harmful():
    hospital = Hospital.started(random_specialties(5)[:1], weeks=80, seed=5)
    records = fitq.read(hospital.export(), stage_end="clinic_date", **READING)
    study, real = forecast(records, "26w", within="18w", model="choice"), hospital.waiting_only()
    assert "stage before" not in str(study.diagnostics)
    model = study.model.replace({"swings": {}, "futures": 40})
    theatre = model.stage_rules[1]["parameters"]
    assert theatre["strictness"] > 5 > 1 > theatre["odds.wait at the stage before"]
    true = [
        np.mean(
            [real.after(26, n, {("Orthopaedics", 1): slots}).share_within(126) for n in range(40)]
        )
        for slots in (0, 12)
    ]
    found = [
        model.plus(Change(extra_slots=slots, at_stage=1)).outcomes().final("share_within").mean()
        for slots in (0, 12)
    ]
    assert np.diff(found) == pytest.approx(np.diff(true), abs=0.015)


def test_the_stages_add_up_and_the_plan_goes_to_the_one_that_holds_the_list_back(pathway, staged):
    futures, result = staged.model.outcomes(), staged.result
    assert (futures.stage_sizes.sum(axis=1) == futures.paths("list_size")).all()
    assert result["now"]["list_size"] == pathway.size()
    assert result["bottleneck"] == 2
    assert result["scenarios"][0]["size_change"]["median"] == pytest.approx(-8 * 26, rel=0.1)
    extra = {("Hips", x["stage"]): x["slots"] for x in result["plan"]["options"][0]["parts"]}
    assert extra["Hips", 2] > 2 * extra["Hips", 1]
    true = [pathway.waiting_only().after(26, n, extra).share_within(126) for n in range(12)]
    assert np.median(true) == pytest.approx(0.92, abs=0.06)


def test_nothing_after_as_of_reaches_a_forecast_with_stages(pathway):
    later = pathway.after(10, seed=1).export()
    day = pathway.export()["referral_date"].max().date()
    now, then = (
        forecast(fitq.read(table, stage_end=["clinic_date"], **READING), "4w", as_of=day).result
        for table in (pathway.export(), later)
    )
    assert then["at_horizon"] == now["at_horizon"]
