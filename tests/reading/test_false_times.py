"""Times that look finer, or mean something else, than they do."""

import numpy as np
import pandas as pd
import pytest

import fitq

DAYS = pd.Series(pd.date_range("2022-02-01", periods=120))
WAITS = np.arange(120) * 7 % 11
DATED = pd.DataFrame({"Referred": DAYS, "Treated": DAYS + pd.to_timedelta(WAITS, "D")})


def written(frame, form="%Y-%m-%d %H:%M:%S%z"):
    return frame.apply(lambda column: column.dt.strftime(form))


def with_stray_times(frame):
    frame = frame.copy()
    frame.loc[5, "Referred"] += pd.Timedelta("9h30min")
    frame.loc[50, "Treated"] += pd.Timedelta("14h5min")
    return frame


def in_london(frame):
    return frame.apply(lambda column: column.dt.tz_localize("Europe/London"))


def in_utc(frame):
    return in_london(frame).apply(lambda column: column.dt.tz_convert("UTC"))


@pytest.mark.parametrize(
    "stamped", [with_stray_times, in_london, in_utc, lambda frame: frame + pd.Timedelta("12h")]
)
def test_one_time_on_every_date_gives_the_list_of_dates(stamped):
    assert fitq.read(written(stamped(DATED))).fingerprint() == fitq.read(DATED).fingerprint()


def test_real_times_that_happen_to_be_regular_are_kept():
    clinic = DATED + pd.Timedelta("9h")
    later = clinic.assign(Treated=clinic["Treated"] + pd.Timedelta("1h"))
    assert fitq.read(later).waits == pytest.approx(WAITS + 1 / 24)
    elapsed = in_london(clinic).diff(axis=1)["Treated"] / pd.Timedelta("1D")
    assert fitq.read(written(in_london(clinic))).waits == pytest.approx(elapsed)


def test_dates_rounded_to_mondays_have_a_tick_of_a_week():
    mondays = DATED.apply(lambda column: column - pd.to_timedelta(column.dt.day_of_week, "D"))
    assert (fitq.read(mondays).tick, fitq.read(DATED).tick) == (7, 1)
    assert fitq.read(mondays).diagnostics[-1].code == "whole_weeks"


def calls():
    arrival = pd.Series(pd.date_range("2022-03-14", periods=400, freq="17min"))
    seen = arrival + pd.to_timedelta(np.arange(400) % 9, "min")
    columns = {"Arrival date": "%Y-%m-%d", "Arrival time": "%H:%M"}
    frame = pd.DataFrame({name: arrival.dt.strftime(form) for name, form in columns.items()})
    return frame.assign(**{"Seen time": seen.dt.strftime("%H:%M:%S")})


def test_midnight_for_no_service_is_warned_of():
    frame = calls()
    assert not fitq.read(frame).warnings
    frame.loc[3::20, "Seen time"] = "0:00:00"
    assert fitq.read(frame).diagnostics[0].code == "many_at_midnight"
    assert fitq.read(frame, missing="0:00:00").waiting >= 20


def test_a_few_blank_times_are_rejected():
    frame = calls()
    frame.loc[3::40, "Arrival time"] = ""
    records = fitq.read(frame)
    assert (records.rejected, records.diagnostics[0].code) == (10, "rejected_blank_time")


def test_a_time_column_that_cannot_be_read_is_named():
    frame = DATED.assign(**{"Referred time": np.arange(120) * 697})
    assert fitq.read(frame).diagnostics[0].code == "time_column_unreadable"


@pytest.mark.parametrize("target", ["Treat By Date", "Latest treatment date"])
def test_a_target_date_is_not_taken_for_the_service(target):
    urgency = np.where(WAITS % 2, "Urgent", "Routine")
    due = DAYS + pd.to_timedelta(np.where(WAITS % 2, 28, 365), "D")
    frame = DATED.rename(columns={"Treated": "Admitted"}).assign(Priority=urgency, **{target: due})
    assert fitq.read(frame).columns["service"] == "Admitted"
    assert fitq.read(frame, service=target).diagnostics[-1].code == "fixed_waits"


def test_the_header_says_how_to_read_a_wait(read_lines, refusal):
    def read(header, wait):
        return read_lines(f"arrival,{header}", f"2022-03-14 09:00,{wait}", time_unit="minutes")

    assert read("Wait (mm:ss)", "12:30").mean_wait == 12.5
    assert read("Wait (hh:mm:ss)", "12:30:00").mean_wait == 750
    assert read("Wait (mins)", "12:30").diagnostics[0].code == "waits_may_be_minutes"
    assert read("Wait (years)", "2").mean_wait == 2 * 365.25 * 1440
    assert (
        refusal("arrival,Wait (months)", "2022-03-14,2", time_unit="days").code == "waits_in_months"
    )


@pytest.mark.parametrize("year", [2011, 2021])
def test_a_year_and_month_alone_is_refused(year):
    months = year * 100 + np.arange(40) % 11 + 1
    with pytest.raises(fitq.InputError, match="a year and a month"):
        fitq.read(pd.DataFrame({"Referral date": months, "Treatment date": months + 1}))


@pytest.mark.parametrize(
    "stamped",
    [in_utc, *(lambda frame, at=at: frame + pd.Timedelta(at) for at in ("12h", "23:59:59"))],
)
def test_a_false_time_on_the_services_alone_gives_the_list_of_dates(stamped):
    timed = DAYS + pd.to_timedelta(8 + np.arange(120) % 9, "h")
    frame = written(stamped(DATED), "%Y-%m-%d %H:%M:%S").assign(Referred=timed)
    assert fitq.read(frame).fingerprint() == fitq.read(DATED).fingerprint()


def test_short_waits_among_regular_times_are_kept():
    nine = DAYS + pd.Timedelta("9h")
    late = pd.to_timedelta((np.arange(120) % 15 == 0) * 60, "min")
    clinic = DATED.assign(Referred=nine, Treated=nine + late)
    assert fitq.read(clinic, time_unit="minutes").mean_wait == pytest.approx(4)
    night = DATED.assign(
        Referred=DAYS + pd.Timedelta("23h"), Treated=DAYS + pd.Timedelta("1450min")
    )
    assert fitq.read(night).mean_wait == pytest.approx(70)
    hours = pd.DataFrame({"Referred": DAYS, "Wait (hours)": 22 + WAITS % 2})
    assert fitq.read(hours).waits == pytest.approx(22 + WAITS % 2)


def test_times_recorded_every_four_hours_have_no_pile_at_midnight():
    arrival = pd.Series(pd.date_range("2022-03-14", periods=300, freq="4h"))
    seen = arrival + pd.to_timedelta(np.arange(300) % 5 * 6, "h")
    assert not fitq.read(pd.DataFrame({"arrival": arrival, "seen": seen})).warnings


def test_typed_dates_are_read_as_their_text_is(tmp_path):
    arrival = pd.to_datetime(["2022-04-03 10:30", "2022-04-04 11:00"])
    tiny = pd.DataFrame(
        {"arrival": arrival, "service": pd.to_datetime(["2022-04-03", "2022-04-06"])}
    )
    assert fitq.read(tiny).waits.tolist() == [0, 2]
    assert fitq.read(DATED, where="Referred=2022-02-03").rows == 1
    DATED.apply(lambda column: column.dt.to_period("D")).to_parquet(tmp_path / "periods")
    assert fitq.read(tmp_path / "periods").fingerprint() == fitq.read(DATED).fingerprint()
