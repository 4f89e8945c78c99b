"""A wait with an outcome, a service with a wait, years, and blank times."""

import numpy as np
import pandas as pd
import pytest

import fitq

DAYS = pd.Series(pd.date_range("2022-03-01", periods=12))
WAITS = [10, 20, 30, 200, 50, 70] * 2


def survival(served, waiting, died, withdrew, header="event"):
    outcomes = [served, served, served, waiting, died, withdrew] * 2
    return pd.DataFrame({"listed": DAYS, "futime": WAITS, header: outcomes})


def read(frame, **options):
    return fitq.read(frame, wait="futime", time_unit="days", **options)


def assert_right(records):
    assert (records.served, records.waiting, records.removed, records.mean_wait) == (6, 2, 4, 20)
    assert (records.removal - records.arrival)[records.is_removed].tolist() == [50, 70] * 2
    assert records.warnings == ()


@pytest.mark.parametrize(
    "words",
    [
        ("ltx", "censored", "death", "withdraw"),
        ("Transplanted", "Active", "Died while waiting", "Delisted", "Outcome"),
        ("TREATED", "Still waiting", "Cancelled", "Removed - other", "Pathway"),
    ],
)
def test_a_plain_status_is_obeyed(words):
    assert_right(read(survival(*words)))
    assert read(survival(*words), waiting_if="none").served == 12


def test_a_plain_status_completes_the_options():
    frame = survival("ltx", "censored", "death", "withdraw")
    assert_right(read(frame, removed_if=["event=death", "event=withdraw"]))
    assert_right(read(frame, waiting_if="event=censored"))


@pytest.mark.parametrize("header", ["status", "event", "cens", "delta"])
def test_coded_outcomes_need_the_options(header, codes):
    frame = survival(1, 0, 2, 3, header)
    removed = {header: [2, 3]}
    assert_right(read(frame, waiting_if=f"{header}=0", removed_if=removed))
    for partial in ({}, {"removed_if": removed}):
        (warning,) = read(frame, **partial).diagnostics
        assert (warning.code, warning.serious) == ("outcome_not_used", True)
        assert warning.options == ("waiting_if", "removed_if")
    assert codes(read(frame, where=f"{header}=1")) == []


@pytest.mark.parametrize(
    "words",
    [("Closed", "Open", "Closed", "Closed", "status"), ("op", "op", "death", "other", "x")],
)
def test_a_doubtful_status_is_only_warned_of(words, codes):
    records = read(survival(*words))
    assert (records.served, codes(records)) == (12, ["outcome_not_used"])


def test_a_status_with_words_that_are_not_known(codes):
    assert_right(read(survival("Graft", "censored", "death", "withdraw")))
    records = read(survival("Graft", "censored", "death", "moved away"))
    assert (records.waiting, records.removed, codes(records)) == (2, 2, ["outcome_not_used"])


def test_other_statuses_are_no_outcomes(codes):
    assert codes(read(survival("married", "single", "widowed", "", "Marital status"))) == []


def test_a_status_beside_service_dates(read_lines, codes):
    rows = ["2022-03-01,2022-03-05,Treated", "2022-03-02,2022-03-09,Died", "2022-03-03,,Died"]
    rows += ["2022-03-04,2022-04-20,Waiting", "2022-03-05,2022-03-20,Cancelled", "2022-03-06,,"]
    records = read_lines("Referred,Surgery date,Status", *rows)
    assert (records.waits.tolist(), records.waiting, records.removed) == ([4, 7], 2, 2)
    undated = read_lines("Referred,Surgery date,Status", *rows, "2022-03-07,,Treated")
    assert codes(undated) == ["served_without_time"]


def test_an_outcome_date_with_a_wait():
    frame = survival("served", "waiting", "removed", "removed", "status")
    ended = frame.assign(listed=DAYS + pd.to_timedelta(WAITS, "D"))
    records = read(ended.rename(columns={"listed": "ended"}), service="ended")
    assert records.fingerprint() == read(frame).fingerprint()


def test_a_service_time_with_a_wait(read_lines, refusal):
    lines = ["Date,Time seen,Wait (mins)", "2022-03-14,00:10,25", "2022-03-14,09:00,5"]
    records = read_lines(*lines)
    assert (records.origin, records.arrival.tolist()) == ("2022-03-13T00:00:00", [1425, 1975])
    assert read_lines("served,wait", "10,4", "12,9").arrival.tolist() == [3, 6]
    named = {"arrival": "Date", "service": "Time seen", "wait": "Wait (mins)"}
    assert refusal(*lines, **named).code == "conflicting_options"


@pytest.mark.parametrize("header", ["Admission date", "Date", "Appointment", "Start date"])
def test_one_date_that_could_be_either_names_both_options(read_lines, header):
    (warning,) = read_lines(f"{header},Days waited", "2022-03-14,3").diagnostics
    assert (warning.code, set(warning.options)) == ("arrival_or_service", {"arrival", "service"})


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("listed", [1990, 1995, 1999]),
        ("listed", ["1990.0", "1995.0", "1999.0"]),
        ("year", [1990.25, 1995.5, 1999.1]),
        ("Yr listed", [90, 95, 99]),
        ("listed", ["1990-01-01", "1995-01-01", "1999-01-01"]),
    ],
)
def test_a_column_of_years_is_refused(refusal, header, values):
    lines = [f"{header},futime", *(f"{value},30" for value in values * 10)]
    for role in ("arrival", "service"):
        options = {role: header, "wait": "futime", "time_unit": "days"}
        assert refusal(*lines, **options).code == "only_years"


def test_years_are_read_as_years(read_lines):
    assert read_lines("arrival,service", "1990.5,1992", time_unit="years").mean_wait == 1.5


def calls(size=60, step="7min"):
    arrival = pd.Series(pd.date_range("2022-03-14 09:00", periods=size, freq=step))
    return pd.DataFrame({"Arrival": arrival, "Seen": arrival + pd.Timedelta("2min")})


@pytest.mark.parametrize("column", ["Arrival", "Seen"])
@pytest.mark.parametrize(("size", "step"), [(60, "7min"), (3000, "1min")])
def test_a_date_alone_among_times_is_rejected(tmp_path, column, size, step):
    frame = calls(size, step).astype(object)
    frame.loc[[5, 25], column] = [frame.loc[row, column].date() for row in (5, 25)]
    frame.to_excel(tmp_path / "list.xlsx", index=False)
    for source in (frame, tmp_path / "list.xlsx"):
        records = fitq.read(source)
        assert (records.rejected, records.waiting, records.mean_wait) == (2, 0, pytest.approx(2))


def test_a_blank_in_a_column_of_times_is_rejected(codes):
    frame = pd.DataFrame(
        {
            f"{name} {part}": column.dt.strftime(form)
            for name, column in calls().items()
            for part, form in (("date", "%Y-%m-%d"), ("time", "%H:%M"))
        }
    )
    frame.loc[3, "Arrival time"] = frame.loc[9, "Seen time"] = ""
    records = fitq.read(frame)
    assert (records.served, records.mean_wait, codes(records)) == (58, 2, ["rejected_blank_time"])


def test_long_waits_with_many_blank_times_are_counted_in_days():
    arrival = pd.Series(pd.date_range("2022-03-14 09:00", periods=30, freq="25h"))
    frame = pd.DataFrame({"Arrival": arrival, "Seen": arrival + pd.Timedelta("9D")}).astype(str)
    frame["Seen"] = np.where(np.arange(30) % 3, frame["Seen"], frame["Seen"].str[:10])
    records = fitq.read(frame)
    assert (records.served, records.tick, records.mean_wait) == (30, 1, 9)


def ended_by(header, values, **columns):
    """Waits of 10, 20 and 30 days, which end in service, go on, and end in removal."""
    listed = pd.Series(pd.date_range("2022-03-01", periods=30))
    waits = pd.Series([10, 20, 30] * 10)
    table = pd.DataFrame({"Listed": listed, header: list(values) * 10})
    ends = {"wait": waits, "date": listed + pd.to_timedelta(waits, "D")}
    return table.assign(**{name: ends[kind] for name, kind in columns.items()})


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Ergebnis", ("behandelt", "wartend", "verstorben")),
        ("Statut", ("Opéré", "En attente", "Décédé")),
        ("Estado", ("Atendido", "En espera", "Cancelado")),
        ("Situação", ("Realizado", "Aguardando", "Cancelado")),
        ("Stato", ("Operato", "In attesa", "Deceduto")),
        ("Pathway type", ("Admitted", "Incomplete", "Removed")),
        ("event", ("ltx", "censored", "death")),
        ("outcome", ("transplant", "alive", "dead")),
    ],
)
@pytest.mark.parametrize(
    ("column", "options"),
    [({"wait_days": "wait"}, {}), ({"end_date": "date"}, {"service": "end_date"})],
)
def test_plain_outcomes_beside_a_wait_or_its_end(header, values, column, options):
    records = fitq.read(ended_by(header, values, **column), **options)
    assert (records.served, records.waiting, records.mean_wait) == (10, 10, 10)
    assert (records.removal - records.arrival)[records.is_removed].tolist() == [30] * 10
    assert not records.diagnostics


@pytest.mark.parametrize(
    "header", ["d", "endpoint", "REM_CD", "cause", "observed", "got_transplant", "Still on list?"]
)
@pytest.mark.parametrize(
    ("column", "options"), [({"wait_days": "wait"}, {}), ({"stop": "date"}, {"service": "stop"})]
)
def test_coded_outcomes_bring_a_warning_until_they_are_explained(header, column, options, codes):
    table = ended_by(header, (1, 0, 2), **column)
    assert codes(fitq.read(table, **options)) == ["outcome_not_used"]
    records = fitq.read(table, **options, waiting_if=f"{header}=0", removed_if=f"{header}=2")
    assert (records.served, records.mean_wait, codes(records)) == (10, 10, [])
    assert (records.removal - records.arrival)[records.is_removed].tolist() == [30] * 10


def test_a_blank_outcome_beside_a_wait_brings_a_warning(codes):
    table = ended_by("Removal reason", ("Treated", "", "Died"), wait_days="wait")
    assert codes(fitq.read(table)) == ["blank_outcome"]
    records = fitq.read(table, waiting_if="Removal reason=")
    assert (records.served, records.waiting, codes(records)) == (10, 10, [])


def test_a_condition_can_name_a_column_that_lists_its_codes():
    header = "Status (0=waiting, 1=seen)"
    table = ended_by(header, (1, 0, 1), wait_days="wait")
    assert fitq.read(table, waiting_if=f"{header}=0").waiting == 10


def test_the_warning_of_leavers_gives_the_condition():
    table = ended_by("Disposal", ("Home", "Ward", "DID NOT WAIT"), Seen="date")
    (warning,) = fitq.read(table).warnings
    assert '`removed_if="Disposal=DID NOT WAIT"`' in warning
