"""Warnings and refusals that must point the right way, and stay quiet when nothing is wrong."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fitq
from fitq.reading.preview import preview


def dated_list(seed, rate, in_order, days=200):
    """A synthetic list of dates with no identifier, served in order or at random."""
    random = np.random.default_rng(seed)
    arrival = np.repeat(np.arange(days), random.poisson(rate * random.gamma(4, 1 / 4, days)))
    arrival = arrival[arrival % 7 < 5]
    service = np.maximum(arrival + random.poisson(2, len(arrival)), 0)
    if in_order:
        service = np.maximum.accumulate(arrival + 3) // 7 * 7 + 7
    else:
        service = arrival + random.integers(1, 60, len(arrival))
    start = np.datetime64("2021-01-04")
    frame = pd.DataFrame({"Referred": start + arrival, "Treated": start + service})
    return frame.assign(Priority=random.integers(1, 3, len(frame)), Weekday=arrival % 7)


@pytest.mark.parametrize("in_order", [True, False])
@pytest.mark.parametrize("rate", [0.5, 3, 40])
def test_repeats_are_warned_of_only_beyond_chance(rate, in_order, codes):
    for seed in range(3):
        frame = dated_list(seed, rate, in_order)
        assert "repeated_rows" not in codes(fitq.read(frame))
        assert "repeated_rows" not in codes(fitq.read(frame.sample(frac=1, random_state=0)))
    assert "repeated_rows" in codes(fitq.read(pd.concat([frame, frame]).sort_values("Referred")))
    assert "repeated_rows" in codes(fitq.read(pd.concat([frame, frame.tail(len(frame) // 2)])))


def test_two_who_arrive_in_one_second_and_are_seen_at_once_are_no_repeat(codes):
    # Such pairs are common enough, although here no two arrivals are exactly a second apart.
    random = np.random.default_rng(0)
    seconds = 2 * random.choice(150_000, 1_000, replace=False)
    waits = np.where(np.arange(1_000) % 2, random.integers(1, 900, 1_000), 0)
    rows = np.append(np.arange(1_000), [0, 500])
    times = pd.Timestamp("2025-03-05") + pd.to_timedelta(seconds[rows], "s")
    waits = pd.to_timedelta(waits[rows], "s")
    frame = pd.DataFrame({"Arrived": times, "Seen": times + waits})
    frame.loc[1, "Arrived"] -= pd.Timedelta(seconds=1)  # so that the tick is a second
    assert "repeated_rows" not in codes(fitq.read(frame.sort_values("Arrived")))


def test_a_few_repeats_show_among_names_or_times(codes):
    frame = dated_list(0, 3, True)
    named = frame.assign(Name=[f"name {row}" for row in range(len(frame))])
    timed = frame.assign(Referred=frame["Referred"] + pd.to_timedelta(frame.index * 97, "s"))
    timed["Treated"] += pd.to_timedelta(frame.index * 31, "s")
    for table in (named, timed):
        again = pd.concat([table, table.sample(8, random_state=0)])
        assert "repeated_rows" in codes(fitq.read(again))


def test_only_a_column_whose_repeats_share_an_arrival_is_suggested(codes):
    frame = dated_list(0, 3, False)
    rows = np.arange(len(frame))
    for column in ({"Unit ID": rows % 9}, {"Patient ID": rows % (len(frame) // 2)}):
        assert codes(fitq.read(frame.assign(**column))) == []
    calls = frame.assign(**{"Unit ID": rows % 9, "Incident no": rows})
    (warning,) = fitq.read(pd.concat([calls, calls[::3].assign(**{"Unit ID": 9})])).diagnostics
    assert '`id="Incident no"`' in warning.message
    returning = frame.assign(id=rows % (len(frame) // 2))
    (warning,) = fitq.read(pd.concat([returning, returning[:3]])).diagnostics
    assert (warning.code, warning.options) == ("repeated_identifier", ())


@pytest.mark.parametrize("in_order", [True, False])
def test_an_export_cut_by_service_date(in_order, codes):
    frame = dated_list(0, 3, in_order, days=400)
    assert "cut_by_service_date" not in codes(fitq.read(frame))
    frame["Treated"] += pd.Timedelta(days=35 * in_order)
    records = fitq.read(frame[frame["Treated"] >= "2021-06-01"])
    (warning,) = (each for each in records.diagnostics if each.code == "cut_by_service_date")
    assert f"`warm_up={np.nanmin(records.service) - records.arrival[0]:.0f}`" in warning.message


@pytest.mark.parametrize(
    ("date", "time"),
    [
        ("Ankunftsdatum", "Ankunftszeit"),
        ("Date d'arrivée", "Heure d'arrivée"),
        ("Fecha de llegada", "Hora de llegada"),
        ("data_chegada", "hora_chegada"),
        ("Data arrivo", "Ora arrivo"),
        ("aankomstdatum", "aankomsttijd"),
        ("Ankomstdato", "Ankomsttid"),
        ("Дата поступления", "Время поступления"),
        ("到达日期", "到达时间"),
    ],
)
def test_a_date_finds_its_time_in_other_languages(read_lines, date, time):
    lines = [f"{time},{date},seen", "09:15,2022-03-14,2022-03-14 10:00"]
    for name in (date, time):
        assert read_lines(*lines, arrival=name, time_unit="minutes").mean_wait == 45


@pytest.mark.parametrize("header", ["service_time", "Treatment duration", "time_in_service"])
def test_a_duration_is_not_a_time_of_day(refusal, header):
    rows = [f"2022-03-14,{hour}:00:00,00:{hour}:00" for hour in range(13, 22)]
    lines = [f"date,arrival_time,{header}", *rows]
    assert f"durations in {header!r}" in refusal(*lines).message
    assert refusal(*lines, service=header).code == "duration_as_time"


def test_a_night_shift_has_times_of_day(read_lines):
    rows = [f"2022-03-14,0{hour}:00,0{hour}:20,1{hour}:00" for hour in range(4)]
    assert read_lines("date,arrival,seen,discharged", *rows).mean_wait == 20


@pytest.mark.parametrize("again", ["Reopen_Time", "Re-opened", "ReOpen date"])
def test_reopening_is_no_arrival(read_lines, again):
    records = read_lines(f"Open_Time,{again},Resolved", "2022-03-14,2022-03-15,2022-03-19")
    assert records.mean_wait == 5


def test_too_many_rejections_name_the_columns_tried(refusal):
    refused = refusal("a,b", "2022-03-14,2022-03-01", arrival="a", service="b")
    assert "Tried: arrival 'a', service 'b'" in refused.message


def test_a_preview_of_a_file_that_is_refused(tmp_path):
    path = tmp_path / "list.xlsx"
    with pd.ExcelWriter(path) as book:
        for name in ("Feb", "Mar"):
            dated_list(0, 1, True).to_excel(book, sheet_name=name, index=False)
    undecided = preview(path, arrival="nonsense")
    assert (undecided.sheets, undecided.problem.options) == (("Feb", "Mar"), ("sheet",))
    columns = {column.name: column for column in preview(path, sheet="Mar").columns}
    assert (columns["Referred"].holds, columns["Priority"].values) == ("dates", ("1", "2"))
    assert sum(columns["Priority"].counts) == len(dated_list(0, 1, True))
    assert preview(tmp_path / "absent.csv").problem.code == "no_file"


def test_an_export_cut_soon_after_the_list_began(codes):
    """Its early arrivals span less than a median wait, but many would have been served by then."""
    path = Path(__file__).parents[2] / "datasets" / "outpatients.csv"
    table = fitq.read(path).to_frame()[["arrival", "service"]]
    cut = table["arrival"].quantile(0.1)
    assert codes(fitq.read(table[table["service"] >= cut])) == ["cut_by_service_date"]
    assert codes(fitq.read(table[table["arrival"] >= cut])) == []
