import datetime as dt
import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fitq

HEADER = "arrival,service"
GOOD = [f"2022-03-{day},2022-03-{day + 2}" for day in range(13, 23)]
DAY_FORMS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m-%d-%Y"),
    *("%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%A, %d %B %Y"),
    *("%Y%m%d", "%y%m%d", "%d%b%Y"),
]
TIME_FORMS = [" %H:%M:%S", "T%H:%M:%S.000", " %I:%M:%S %p", ":%H:%M:%S", " %H:%M:%S+01:00"]


@settings(max_examples=150)
@given(
    day_form=st.sampled_from(DAY_FORMS),
    time_form=st.sampled_from(["", "", *TIME_FORMS]),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    none=st.sampled_from(["", "NA", "N/A", "NULL", "NaT", ".", "-", "?"]),
    title=st.sampled_from(["", "Clinic é, 2022\n\n"]),
    footer=st.sampled_from(["", "Total\n", "\nSource: records office\n"]),
    year=st.sampled_from([1968, 1999, 2012, 2022]),
    random=st.randoms(use_true_random=True),
)
def test_lists_in_random_forms_give_back_their_waits(
    day_form, time_form, separator, encoding, line_end, none, title, footer, year, random
):
    tick = 1 if time_form else 86_400
    pairs = sorted(
        (random.randrange(300 * 86_400 // tick), random.randrange(60 * 86_400 // tick))
        for _ in range(30)
    )

    def written(ticks):
        moment = dt.datetime(year, 6, 1) + dt.timedelta(seconds=ticks * tick)
        return moment.strftime(day_form + time_form)

    rows = [(written(start), written(start + wait)) for start, wait in pairs] + [(written(0), none)]
    random.shuffle(rows)
    table = pd.DataFrame(rows, columns=["Referral date", "Treatment date"])
    text = title + table.to_csv(sep=separator, index=False, lineterminator="\n") + footer
    records = fitq.read(io.BytesIO(text.replace("\n", line_end).encode(encoding)))
    assert records.waits == pytest.approx([wait * tick / 86_400 for _, wait in pairs], abs=1e-9)
    assert (records.rows, records.waiting) == (31, 1)
    assert records.origin.startswith(f"{year}-06-01")


@pytest.mark.parametrize(
    ("arrival", "service", "hours"),
    [
        ("14MAR2022", "16MAR2022", 48),
        ("14th March 2022", "1 Sept 2022", 171 * 24),
        ("14. März 2022", "15 mars 2022", 24),
        ("220314", "220316", 48),
        ("２０２２／０３／１４", "2022/03/16", 48),
        ("050331", "050402", 48),
        ("991230", "000104", 120),
        ("20220314.0", "20220316.0", 48),
        ("14032022", "1042022", 18 * 24),
        ("202203140930", "202203141100", 1.5),
        ("20220314T093000Z", "20220314T110000Z", 1.5),
        ("3/14/2022 12:30 AM", "3/14/2022 12:30\u202fPM", 12),
        ("14/03/2022 9am", "14/03/2022 1.30 p.m.", 4.5),
        ("2022-03-14 23:00", "2022-03-14 24:00", 1),
        ("2022-03-14 09:00:00.25", "2022-03-14 09:00:01.1500000", 0.9 / 3600),
        ("2022-03-27T00:30:00+00:00", "2022-03-27T02:30:00+01:00", 1),
        ("2022-10-30 01:45 BST", "2022-10-30 01:15 GMT", 0.5),
        ("2022-03-13 01:30-0500", "2022-03-13 03:30-0400", 1),
        ("2022-03-14", "25/03/2022", 11 * 24),
    ],
)
def test_ways_of_writing_a_time(read_lines, arrival, service, hours):
    records = read_lines(HEADER, f"{arrival},{service}", time_unit="hours")
    assert records.waits == pytest.approx([hours])


def test_excel_serial_numbers(read_lines):
    records = read_lines(HEADER, "44634,44636", "44635,0")
    assert (records.origin, records.mean_wait, records.waiting) == ("2022-03-14T00:00:00", 2, 1)
    assert read_lines(HEADER, "2022-03-14,44636").mean_wait == 2
    records = read_lines("arrival;service", "44634,3958;44634,4167")
    assert (records.waits.tolist(), records.tick, records.time_unit) == ([30], 1, "minutes")


def test_unix_times(read_lines):
    assert read_lines(HEADER, "1647250200,1647252060").waits.tolist() == [31]


def test_plain_numbers(read_lines):
    records = read_lines(HEADER, "3,7", "0,2")
    assert (records.waits.tolist(), records.tick, records.time_unit) == ([2, 4], 1, None)
    records = read_lines(HEADER, "30000.5,30007", "40000,40002", time_unit="seconds")
    assert (records.waits.tolist(), records.tick, records.origin) == ([6.5, 2], 0, None)
    assert records.diagnostics[0].code == "numbers_may_be_dates"
    rows = [f"{start},{start + 3}" for start in range(100_000, 130_000, 997)]
    assert read_lines(HEADER, *rows, time_unit="seconds").mean_wait == 3


@pytest.mark.parametrize(
    ("lines", "options", "waits", "unit"),
    [
        (["arrival;w", "2022-03-14;1,5", "2022-03-15;2"], {"time_unit": "days"}, [1.5, 2], "days"),
        (["arrival,w", '1,"1,5"', '2,"1.234,25"'], {}, [1.5, 1234.25], None),
        (["arrival,w", '1,"1,500"', "2,750"], {}, [1500, 750], None),
        (["arrival;w", "1;1,500", "2;2,250"], {}, [1.5, 2.25], None),
        (["arrival;w", "1;1 500,5", "2;2"], {}, [1500.5, 2], None),
        (["arrival,w (mins)", "2022-03-14 09:00,90"], {"time_unit": "hours"}, [1.5], "hours"),
        (["arrival,w_weeks", "2022-03-14,2"], {}, [2], "weeks"),
        (["arrival,w", "2022-03-14 09:00,1:30:00"], {}, [90], "minutes"),
        (["arrival,w", "2022-03-14,3 days", "2022-03-15,1 days 00:00:00"], {}, [3, 1], "days"),
    ],
)
def test_a_wait_column(read_lines, lines, options, waits, unit):
    records = read_lines(*lines, wait=lines[0][8:], **options)
    assert (records.waits.tolist(), records.time_unit) == (waits, unit)


def test_plain_arrivals_and_waits_in_different_units(read_lines):
    assert read_lines("arrival_min,wait_hours", "1,2").mean_wait == 120


def test_waits_that_could_mean_two_things(read_lines, refusal):
    assert refusal("arrival,wait", "2022-03-14 09:00,90").code == "no_time_unit"
    assert read_lines("arrival,wait", "2022-03-14,9").diagnostics[0].code == "waits_taken_as_days"
    assert refusal("arrival;wait", "1;1.500", "2;750").code == "ambiguous_number"
    assert refusal(HEADER, "1,2", service="service", wait="service").code == "same_column"


def test_typed_waits_and_zones():
    arrival = pd.to_datetime(["2022-03-27 00:30", "2022-03-28 09:00"]).tz_localize("Europe/London")
    waits = pd.to_timedelta([60, 30], "min")
    for other in ({"wait": waits}, {"service": arrival + waits}):
        assert fitq.read(pd.DataFrame({"arrival": arrival, **other})).waits.tolist() == [60, 30]


def test_one_value_in_either_column_settles_the_order(read_lines):
    records = read_lines(HEADER, "03/04/2022,05/04/2022", "03/04/2022,25/04/2022")
    assert (records.waits.tolist(), records.date_format) == ([2, 22], "DD/MM/YYYY")
    assert records.warnings == ()


def test_rows_outside_where_settle_the_order_but_cannot_spoil_it(read_lines):
    rows = ["site," + HEADER, "A,03/04/2022,05/04/2022", "B,03/04/2022,25/04/2022"]
    assert read_lines(*rows, where="site=A").mean_wait == 2
    assert read_lines(*rows, "C,04/25/2022,", where="site=B").mean_wait == 22


def test_an_unsettled_order_is_the_one_with_no_negative_wait(read_lines):
    records = read_lines(HEADER, "10/03/2022,02/04/2022")
    assert records.mean_wait == 23
    assert records.diagnostics[0].code == "date_order_inferred"
    assert read_lines(HEADER, "03/10/2022,04/02/2022").mean_wait == 23


def test_an_order_that_nothing_settles_is_refused(read_lines, refusal):
    rows = [HEADER, "03/04/2022,05/04/2022", "04/04/2022,31/12/9999"]
    assert refusal(*rows).code == "ambiguous_date_order"
    assert read_lines(*rows, date_order="dmy").mean_wait == 2
    assert read_lines(*rows, date_order="mdy").mean_wait == 61
    assert read_lines(HEADER, "2022-04-03,2022-04-05", date_order="dmy").mean_wait == 2


def test_two_digit_years_first(read_lines):
    rows = [f"22-03-{day:02},22-04-{day:02}" for day in range(1, 29)]
    assert read_lines(HEADER, *rows).origin.startswith("2022-03-01")
    assert read_lines(HEADER, "22-03-14,22-03-16", date_order="ymd").mean_wait == 2


def test_two_orders_are_refused_with_a_row_of_each(refusal):
    message = refusal(HEADER, "25/04/2022,26/04/2022", "04/25/2022,04/26/2022").message
    assert "'25/04/2022' (line 2)" in message
    assert "'04/25/2022' (line 3)" in message


def test_dates_that_excel_swapped_are_refused(tmp_path):
    def workbook(*rows):
        book = openpyxl.Workbook()
        for row in (["arrival", "service"], *rows):
            book.active.append(row)
        book.save(tmp_path / "list.xlsx")
        return tmp_path / "list.xlsx"

    swapped = [dt.date(2022, 3, 4), "25/04/2022"], ["14/04/2022", dt.date(2022, 6, 5)]
    with pytest.raises(fitq.InputError, match=r"'2022-\d\d-\d\d' \(row .\).*'../04/2022' \(row"):
        fitq.read(workbook(*swapped))
    with pytest.raises(fitq.InputError, match="swapped"):
        fitq.read(workbook(swapped[0], [dt.date(2022, 5, 4), "26/04/2022"], swapped[1]))
    typed_in = [dt.date(2022, 3, 14), dt.date(2022, 3, 15)], ["16/03/2022", "18/03/2022"]
    assert fitq.read(workbook(*typed_in)).waits.tolist() == [1, 2]


@pytest.mark.parametrize(
    "none",
    [
        *("", "NA", "n/a", "NULL", "NaT", ".", "-", "?", "TBC", "9999-12-31", "1900-01-01"),
        *("1899-12-30", "31/12/9999", "12/31/2099", "0000-00-00", "00/01/1900", "1970-01-01"),
        *("1753-01-01 00:00:00.000", "31-Dec-99", "00:00:00", "0", "99991231", "2958465"),
    ],
)
def test_no_service_date_is_still_waiting(read_lines, none):
    records = read_lines(HEADER, *GOOD, f"2022-03-14,{none}", missing="tbc")
    assert (records.served, records.waiting, records.mean_wait) == (10, 1, 2)


def test_new_year_is_not_a_placeholder(read_lines):
    assert read_lines(HEADER, "1969-12-20,1970-01-01", "1969-12-31,1970-01-02").served == 2


def test_a_mistyped_year_is_rejected_or_doubted(read_lines):
    records = read_lines(HEADER, *GOOD, "2022-03-14,2202-03-15", "2022-03-14,2023-03-15")
    assert (records.served, records.rejected) == (11, 1)
    assert records.diagnostics[1].code == "very_long_waits"


def test_a_service_still_to_come_is_doubted(read_lines):
    assert read_lines(HEADER, "2090-03-14,2090-03-15").diagnostics[0].code == "future_services"


def test_clocks_may_differ_by_five_seconds(read_lines):
    rows = [f"2022-03-14 09:00:10,2022-03-14 09:00:{second:02}" for second in (4, 5, 9, 10, 13)]
    records = read_lines(HEADER, *rows)
    assert (records.waits.tolist(), records.rejected) == ([0, 0, 0, 3], 1)


@pytest.mark.parametrize("service", ["seen", ["date", "seen"], None])
def test_a_time_just_after_midnight_is_the_next_day(read_lines, service):
    rows = ["2022-03-14,23:50,00:10", "2022-03-15,00:00:02,23:59:59", "2022-03-15,09:00,09:30"]
    rows += ["2022-03-15,10:00,", "2022-03-15,11:00,10:50"]
    arrival = ["date", "arrived"] if service else None
    records = read_lines("date,arrived,seen", *rows, arrival=arrival, service=service)
    assert records.waits == pytest.approx([20, 0, 30])
    assert (records.waiting, records.rejected) == (1, 1)


@pytest.mark.parametrize(
    "times", [("09:30", "1:15 PM"), ("930", "1315"), ("0.395833", "0.552083"), ("9.30", "13.15")]
)
def test_each_date_finds_its_time_column(read_lines, times):
    records = read_lines(
        "Arrival Date,Arrival Time,Seen Date,Seen Time",
        "14/03/2022,{},14/03/2022,{}".format(*times),
    )
    assert records.mean_wait == 225
    assert records.columns["service"] == ["Seen Date", "Seen Time"]


def test_a_date_alone_sets_the_tick(read_lines):
    records = read_lines(HEADER, "2022-03-14 15:30,2022-03-14", "2022-03-14 23:10,2022-03-16")
    assert (records.waits.tolist(), records.tick, records.time_unit) == ([0, 2], 1, "days")


def test_a_service_without_seconds_sets_the_tick(read_lines):
    rows = ["2022-03-14 09:00:40,2022-03-14 09:00", "2022-03-14 09:01:20,2022-03-14 09:08"]
    assert read_lines(HEADER, *rows).waits.tolist() == [0, 7]


def test_slots_on_the_hour_do_not_coarsen_the_arrivals(read_lines):
    assert read_lines(HEADER, "2022-03-14 09:20,2022-03-14 11:00").waits.tolist() == [100]


@pytest.mark.parametrize(
    ("service", "unit", "tick"),
    [
        ("17 09:00", "days", "1 hour"),
        ("14 15:01", "hours", "1 minute"),
        ("14 09:20:01", "minutes", "1 second"),
        ("14 09:00:30.5", "seconds", "continuous"),
    ],
)
def test_the_unit_suits_the_waits(read_lines, service, unit, tick):
    described = read_lines(HEADER, f"2022-03-14 09:00,2022-03-{service}").describe()
    assert (described["time_unit"], described["tick_name"]) == (unit, tick)
