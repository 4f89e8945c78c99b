import itertools
import json
import pickle

import pandas as pd
import pytest

import fitq
from fitq.reading.reader import read_groups, read_waiting

TREATED = """\
Patient ID,Referred,Treated,Priority,Site
007,14/03/2022,20/03/2022,Urgent,A
8,15/03/2022,25/04/2022,Routine,B
"""
WAITING = """\
NHS number,Urgency,Date added,Weeks waiting,Site
9,Urgent,02/04/2022,3,A
10,Routine,03/04/2022,3,B
"""


@pytest.fixture
def both(saved):
    return [saved(TREATED, "a.csv"), saved(WAITING, "b.csv")]


def test_the_treated_and_the_waiting_have_different_columns(both, saved):
    rest = "9,02/04/2022,,Urgent,A\n10,03/04/2022,,Routine,B\n"
    whole = fitq.read(saved(TREATED + rest))
    named = {"arrival": "Referred", "service": "Treated", "priority": "Priority"}
    for files, options in ((both, {}), (both[::-1], {}), (both[::-1], named)):
        records = fitq.read(files, **options)
        assert (records.fingerprint(), records.warnings) == (whole.fingerprint(), ())
    assert records.paths == records.path == tuple(map(str, both[::-1]))
    stored = json.loads(json.dumps([records.path, records.options]))
    assert fitq.read(stored[0], **stored[1]).fingerprint() == whole.fingerprint()
    assert fitq.read(both[:1]).path == str(both[0])


@pytest.mark.parametrize("header", ["Appointment date", "TCI date", "Wait (days)"])
def test_a_booking_or_a_wait_so_far_is_no_service(saved, header, codes):
    value = "12" if "days" in header else "30/04/2022"
    other = saved(f"Referred,Priority,{header}\n20/04/2022,Urgent,{value}\n", "b.csv")
    records = fitq.read([saved(TREATED), other])
    assert (records.served, records.waiting, codes(records)) == (2, 1, ["file_without_service"])


def test_files_may_name_the_service_differently(saved):
    other = saved("Priority,Listed,Date seen\nUrgent,2022-05-01,2022-05-04\n", "b.csv")
    assert fitq.read([saved(TREATED), other]).waits.tolist() == [6, 41, 3]


def test_a_patient_in_two_files_counts_by_the_later_outcome(saved):
    header = "id,Referred,Treated,Removal date"
    march = saved(f"{header}\n01,2022-03-01,,\n2,2022-03-02,,2022-03-09\n3,2022-03-03,,\n", "3.csv")
    april = pd.DataFrame(
        [[1, "2022-03-01", "2022-04-05", None], [2, "2022-03-02", "2022-04-06", None]],
        columns=header.split(","),
    )
    for files in ([march, april], [april, march]):
        records = fitq.read(files, id="id")
        assert (records.waits.tolist(), records.waiting, records.removed) == ([35, 35], 1, 0)
    assert '`id="id"`' in fitq.read([march, april]).warnings[0]


def test_monthly_extracts_share_a_date_order_and_keep_their_lines(saved, tmp_path):
    rows = "".join(f"0{day}/02/2022,0{day}/03/2022\n" for day in range(1, 6))
    saved("Referred,Treated\n" + rows + "soon,\n", "2022-02.csv")
    saved("Title\nReferred,Treated\n14/03/2022,15/03/2022\nTotal,1\n", "2022-03.csv")
    saved("Referred,Treated\n", "2022-04.csv")
    records = fitq.read(str(tmp_path / "2022-*.csv"))
    assert records.waits.tolist() == [28] * 5 + [1]
    assert "(line 7 of '2022-02.csv')" in records.warnings[0]
    assert (records.source_rows.files[-1], records.source_rows.lines[-1]) == ("2022-03.csv", 3)


def test_rows_can_be_marked_by_their_file(saved, codes):
    files = [saved("Listed,Wait (days)\n2022-03-14,5\n", x) for x in ("done.csv", "waiting.csv")]
    assert codes(fitq.read(files)) == ["wait_so_far"]
    records = fitq.read(files, waiting_if="file=waiting.csv")
    assert (records.served, records.waiting, codes(records)) == (1, 1, [])


def test_one_file_of_dates_makes_a_list_of_dates(saved):
    timed = "".join(f"2022-03-{day} 09:30,2022-03-{day + 2} 14:00\n" for day in range(10, 20))
    records = fitq.read([saved("Referred,Treated\n" + timed), saved("Referred\n2022-03-25", "b")])
    assert (records.tick, records.mean_wait, records.waiting) == (1, 2, 1)


def test_a_column_that_one_file_lacks(saved, codes):
    files = [saved(TREATED), saved("Referred,Ward\n20/04/2022,East\n", "b.csv")]
    assert codes(fitq.read(files)) == ["column_not_in_every_file"]
    for options in ({"where": "Site=A"}, {"id": "Patient ID"}):
        with pytest.raises(fitq.InputError, match=r"in 'b\.csv'"):
            fitq.read(files, **options)
    with pytest.raises(fitq.InputError, match="did you mean 'Treated'"):
        fitq.read(files, service="Treatd")


def test_files_that_make_no_list(saved, both):
    refusals = {
        "repeated_file": both[:1] * 2,
        "no_file": [],
        "files_disagree": [both[0], saved("arrival,service\n1,2\n")],
    }
    for code, files in refusals.items():
        with pytest.raises(fitq.InputError) as caught:
            fitq.read(files)
        assert caught.value.code == code


def test_groups_of_several_files_read_again(both):
    for group in read_groups(both, "Site").values():
        assert (group.served, group.waiting) == (1, 1)
        assert fitq.read(group.path, **group.options).fingerprint() == group.fingerprint()


def test_a_file_of_only_those_waiting(both):
    stored = {"arrival": "Referred", "service": "Treated", "removed_if": "Outcome=Died"}
    for records in (
        fitq.read(both[1], service="none", date_order="dmy"),
        read_waiting(both[1], date_order="dmy"),
        read_waiting(both[1], date_order="dmy", wait="Weeks waiting"),
        read_waiting(both[1], date_order="dmy", priority="Priority", **stored),
    ):
        assert (records.waiting, records.classes) == (2, ("Urgent", "Routine"))
        assert records.source_rows.identifiers == ["9", "10"]
    assert read_waiting(both[0]).served == 2


def test_identifiers_stay_out_of_pickles_hashes_and_descriptions(saved):
    records = fitq.read(saved(TREATED.replace("007", "SECRET")))
    assert records.subset(records.priority == 0).source_rows.identifiers == ["SECRET"]
    assert b"SECRET" not in pickle.dumps(records)
    assert "SECRET" not in json.dumps([records.describe(), records.options]) + repr(records)
    assert records.fingerprint() == fitq.read(saved(TREATED)).fingerprint()


def monthly_snapshots():
    """Everyone who was on the list in each month, with the treatments so far."""
    referred = pd.Series(pd.date_range("2022-01-01", periods=90))
    treated = referred + pd.to_timedelta(referred.index % 2 * 20, "D")
    table = pd.DataFrame({"ID": range(90), "Referred": referred})
    ends = pd.date_range("2022-01-01", periods=4, freq="MS")
    return [
        table.assign(Treated=treated.where(treated < end))[(referred < end) & (treated >= start)]
        for start, end in itertools.pairwise(ends)
    ]


def test_snapshots_with_no_identifier_bring_a_warning(codes):
    snapshots = monthly_snapshots()
    records = fitq.read(snapshots, id="ID")
    assert (records.served, records.waiting, codes(records)) == (80, 10, [])
    assert codes(fitq.read([x.drop(columns="ID") for x in snapshots])) == ["repeated_in_later_file"]


def test_the_lists_of_two_sites_are_not_taken_for_snapshots(codes):
    site = monthly_snapshots()[0].drop(columns="ID")
    assert codes(fitq.read([site.assign(Site="North"), site.assign(Site="South")])) == []


def test_patients_who_vanish_from_the_snapshots_bring_a_warning(codes):
    referred = pd.Series(pd.date_range("2022-01-01", periods=60))
    table = pd.DataFrame({"ID": range(60), "Referred": referred})
    records = fitq.read([table[:40], table[20:]], id="ID", service="none")
    assert codes(records) == ["missing_from_last_file"]


def test_a_second_sheet_of_patients_brings_a_warning(tmp_path, codes):
    table, path = monthly_snapshots()[0], tmp_path / "list.xlsx"
    with pd.ExcelWriter(path) as book:
        table.dropna().to_excel(book, sheet_name="Treated", index=False)
        table.tail(10).drop(columns="Treated").to_excel(book, sheet_name="Waiting", index=False)
    assert codes(fitq.read(path)) == ["sheet_not_read"]
    assert codes(fitq.read(path, sheet="Treated")) == []
