"""Synthetic lists under the column names that real exports have, in several languages."""

import numpy as np
import pandas as pd
import pytest

import fitq

ARRIVALS = pd.Series(pd.date_range("2022-03-14 08:05", periods=40, freq="97min"))
DAYS = pd.Series(pd.date_range("2022-03-14", periods=40))


def after(minutes):
    return ARRIVALS + pd.Timedelta(minutes, "min")


def in_four_columns(names):
    forms = [times.dt.strftime(form) for times in (ARRIVALS, after(20)) for form in ("%F", "%R")]
    return pd.DataFrame(dict(zip(names, forms, strict=True)))


@pytest.mark.parametrize(
    "names",
    [
        ("Aufnahme Datum", "Aufnahme Uhrzeit", "Arztkontakt Datum", "Arztkontakt Uhrzeit"),
        ("FECHAINGRESO", "HORAINGRESO", "FECHAATENCION", "HORAATENCION"),
        ("DATACHEGADA", "HORACHEGADA", "DATAATENDIMENTO", "HORAATENDIMENTO"),
        ("fec_ing", "hor_ing", "fec_ate", "hor_ate"),
        ("ARRDT", "ARRTM", "SEENDT", "SEENTM"),
        ("Arrival day", "Arrival hour", "Seen day", "Seen hour"),
        ("Date of arrival", "Time arrived", "Date treated", "Time of treatment"),
        ("Érkezés dátuma", "Érkezés időpontja", "Ellátás dátuma", "Ellátás időpontja"),
        ("تاريخ الوصول", "وقت الوصول", "تاريخ العلاج", "وقت العلاج"),
    ],
)
def test_a_date_is_joined_to_its_time(names):
    for options in ({}, {"arrival": names[0], "service": names[2]}):
        records = fitq.read(in_four_columns(names), **options)
        assert (records.mean_wait, records.time_unit) == (20, "minutes")


def test_times_that_could_not_be_joined_bring_a_warning(codes):
    table = in_four_columns(("Arrived", "T1", "Seen", "T2"))
    assert codes(fitq.read(table, arrival="Arrived", service="Seen")) == ["no_time_of_day"]


@pytest.mark.parametrize(
    ("header", "days"),
    [
        ("Wartezeit (Wochen)", 21),
        ("Espera (semanas)", 21),
        ("WEEKSWAITED", 21),
        ("Wartezeit in Stunden", 3 / 24),
        ("Attente (jours)", 3),
        ("wait_ms", 0.003 / 86_400),
        ("Time to treatment (hours)", 3 / 24),
        ("Total wait time (min)", 3 / 1_440),
    ],
)
def test_a_wait_is_in_the_unit_that_its_name_gives(header, days):
    records = fitq.read(pd.DataFrame({"Referred": ARRIVALS, header: 3}), time_unit="days")
    assert records.mean_wait == pytest.approx(days, rel=1e-6)


@pytest.mark.parametrize(
    ("header", "code"),
    [("Wait (working days)", "waits_in_working_time"), ("Wait (hh:mm)", "numbers_among_times")],
)
def test_a_wait_in_another_measure_brings_a_warning(header, code, codes):
    table = pd.DataFrame({"Referred": DAYS, header: 3})
    assert codes(fitq.read(table, time_unit="days")) == [code]


def test_a_wait_of_minus_one_second_is_a_code_and_not_a_wait_of_zero():
    table = pd.DataFrame({"submit": range(0, 1_000, 100), "wait": [-1, *[30] * 9]})
    records = fitq.read(table, time_unit="seconds")
    assert (records.served, records.rejected, records.mean_wait) == (9, 1, 30)


@pytest.mark.parametrize(
    ("header", "years"),
    [
        ("entry", np.linspace(1990.1, 1998.7, 40)),
        ("acceptyear", np.arange(40) // 6 + 67),
        ("year", np.linspace(0.1, 6.4, 40)),
    ],
)
def test_years_are_refused_however_they_are_written(header, years):
    table = pd.DataFrame({header: years, "futime": 30})
    with pytest.raises(fitq.InputError) as caught:
        fitq.read(table, arrival=header, wait="futime", time_unit="days")
    assert caught.value.code == "only_years"


@pytest.mark.parametrize(
    "names",
    [
        ("TimeCreate", "TimeDispatch", "TimeArrive", "TimeClosed"),
        ("Alarm_Time", "Turnout_Time", "Arrival_Time", "Clear_Time"),
        ("INCIDENT_DATETIME", "ASSIGNMENT_DATETIME", "ON_SCENE_DATETIME", "HOSP_ARRIVAL_DATETIME"),
    ],
)
def test_the_arrival_of_a_crew_is_not_the_start_of_a_wait(names):
    table = pd.DataFrame(dict(zip(names, map(after, (0, 2, 9, 50)), strict=True)))
    with pytest.raises(fitq.InputError) as caught:
        fitq.read(table.assign(Closed=after(70)) if "HOSP" in names[3] else table)
    assert f'`arrival="{names[0]}"` and `service="{names[2]}"`' in str(caught.value)


@pytest.mark.parametrize(
    "names",
    [
        ("REFERRAL_TO_TREATMENT_PERIOD_START_DATE", "REFERRAL_TO_TREATMENT_PERIOD_END_DATE"),
        ("Decided to Admit Date", "Admission Date"),
        ("Fecha de solicitud", "Fecha de cirugía"),
        ("Data da solicitação", "Data do atendimento"),
        ("Data prenotazione", "Data erogazione"),
    ],
)
def test_usual_names_need_no_options(names):
    others = {"Fecha de nacimiento": DAYS - pd.Timedelta("9000D"), "Withdrawal": pd.NaT}
    table = pd.DataFrame({**others, names[0]: DAYS, names[1]: DAYS + pd.Timedelta("9D")})
    records = fitq.read(table)
    assert (records.mean_wait, records.warnings) == (9, ())


def test_one_midnight_with_an_impossible_wait_brings_a_warning(codes):
    table = pd.DataFrame({"Arrived": ARRIVALS, "Seen": after(2)})
    table.loc[3, "Arrived"] = ARRIVALS[3].normalize()
    assert codes(fitq.read(table)) == ["long_wait_at_midnight"]


def test_a_huge_plain_number_brings_a_warning(codes):
    table = pd.DataFrame({"arrival": range(20), "service": [*range(3, 22), 1e12]})
    assert codes(fitq.read(table)) == ["very_long_waits"]


@pytest.mark.parametrize(
    "form", ["%Y年%m月%d日 %H:%M", "%Y년 %m월 %d일 %H:%M", "%d.%m.%Y %H:%M Uhr"]
)
def test_dates_with_words_in_them(form):
    times = {"Arrived": ARRIVALS, "Seen": after(20)}
    table = pd.DataFrame({name: each.dt.strftime(form) for name, each in times.items()})
    assert fitq.read(table).fingerprint() == fitq.read(pd.DataFrame(times)).fingerprint()


def test_a_service_time_that_is_a_length_gives_way_to_the_wait():
    table = pd.DataFrame({"arrival_time": range(0, 200, 5), "service_time": 4, "waiting_time": 3})
    assert fitq.read(table).mean_wait == 3


@pytest.mark.parametrize(
    "arrivals", [np.arange(1, 13), [0, 1], pd.date_range("2022-01-01", periods=12, freq="MS")]
)
def test_months_or_codes_as_arrivals_bring_a_warning(arrivals, codes):
    table = pd.DataFrame({"Referred": np.resize(arrivals, 120), "wait_days": range(120)})
    assert "coarse_arrivals" in codes(fitq.read(table))


@pytest.mark.parametrize("header", ["Incident", "CAD", "callid", "Einsatznummer"])
def test_the_call_is_found_among_other_numbers(header, codes):
    others = {name: np.arange(80) % 7 for name in ("Unit ID", "Box No", "Zone No", "Station No")}
    calls = pd.DataFrame({header: range(40), "Received": ARRIVALS, "On scene": after(8)})
    table = pd.concat([calls, calls], ignore_index=True).assign(**others).iloc[:, ::-1]
    (warning,) = fitq.read(table).warnings
    assert f'`id="{header}"`' in warning
    assert codes(fitq.read(table, id=header)) == []
    assert codes(fitq.read(table, id="Unit ID")) == ["identifier_joins_waits"]
