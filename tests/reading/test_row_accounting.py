import json

import numpy as np
import pandas as pd
import pytest

import fitq
from fitq.reading.reader import read_groups

HEADER = "id,site,referred,treated,Removal date,status"
GOOD = [f"N{day},A,2022-03-{day},2022-03-{day + 2},,ok" for day in range(13, 27)]


def counts(records):
    assert records.rows == records.served + records.waiting + records.removed + records.rejected
    return records.served, records.waiting, records.removed, records.rejected


def test_a_removal_date_counts_only_without_a_service(read_lines):
    rows = ["x,A,2022-03-01,,2022-03-09,", "y,A,2022-03-02,2022-03-04,2022-03-04,"]
    records = read_lines(HEADER, *rows)
    assert counts(records) == (1, 0, 1, 0)
    np.testing.assert_equal(records.removal, [8, np.nan])
    assert "'Removal date' as the removal" in records.notes[1]
    assert counts(read_lines(HEADER, *rows, removal="none")) == (1, 1, 0, 0)


def test_other_dates_are_removals_only_when_named(read_lines):
    lines = ["referred,treated,Date of death", "2022-03-01,,2022-03-09", "2022-03-01,2022-03-02,"]
    assert counts(read_lines(*lines)) == (1, 1, 0, 0)
    assert read_lines(*lines).diagnostics[0].code == "removal_not_used"
    assert counts(read_lines(*lines, removal="date of death")) == (1, 0, 1, 0)


def test_a_follow_up_date_that_the_unserved_have_is_pointed_out(read_lines, codes):
    lines = ["referred,treated,fu.date", "2022-03-01,2022-03-02,2022-06-01"]
    assert codes(read_lines(*lines, "2022-03-01,,2022-03-09")) == ["removal_not_used"]
    assert codes(read_lines(*lines, "2022-03-01,,")) == []


@pytest.mark.parametrize(
    "removed_if", [["status=did not wait", "site=B"], {"Status": ["DID NOT WAIT"], "site": "B"}]
)
def test_a_match_is_removed_even_with_a_service(read_lines, removed_if):
    rows = [HEADER, *GOOD, "x,A,2022-03-01,2022-03-09,,Did not wait", "y,B,2022-03-01,junk,,"]
    records = read_lines(*rows, removed_if=removed_if)
    assert (counts(records), records.mean_wait) == ((14, 0, 2, 0), 2)
    assert read_lines(*rows).diagnostics[0].code == "removals_not_marked"


def test_conditions_that_match_nothing(read_lines, refusal):
    rows = [HEADER, *GOOD, "x,B,2022-03-01,,,Cancelled"]
    assert "did you mean 'Cancelled'" in refusal(*rows, removed_if="status=Canceled").message
    assert (
        read_lines(*rows, removed_if="status=Died").diagnostics[0].code
        == "condition_matches_nothing"
    )
    assert "A, B" in refusal(*rows, where="site=C").message
    assert "N13" not in refusal(*rows, where="id=N1").message
    assert refusal(*rows, where=["site=B", "status=ok"]).code == "no_rows_selected"


def test_bad_rows_are_rejected_and_counted_by_line(read_lines):
    bad = ["x,A,2022-03-09,2022-03-01,,", "y,A,2022-03-09,2022-02-30,,", "z,A,,,,"]
    records = read_lines(HEADER, *GOOD, *bad)
    assert counts(records) == (14, 0, 0, 3)
    assert records.warnings == (
        "Rejected 1 row with no arrival (line 18).",
        "Rejected 1 row with a service that cannot be read (line 17).",
        "Rejected 1 row with service before arrival (line 16).",
    )


def test_over_a_fifth_is_refused_with_only_the_value_at_fault(read_lines, refusal):
    bad = "SECRET,A,2022-03-09,TBC,,"
    assert counts(read_lines(HEADER, *GOOD[:4], bad)) == (4, 0, 0, 1)
    message = refusal(HEADER, *GOOD[:3], bad).message
    assert "'TBC' (line 5)" in message
    assert "`missing=`" in message
    assert "SECRET" not in message


def test_rows_are_counted_after_where(read_lines):
    rows = [HEADER, *GOOD, "x,B,2022-03-01,2022-03-09,,", "y,C,2022-03-01,,,", "z,D,junk,,,"]
    assert counts(read_lines(*rows, where=["site=b", "site=C"])) == (1, 1, 0, 0)
    assert counts(read_lines(*rows, where={"site": ["A", "B"], "status": ""})) == (1, 0, 0, 0)


def test_an_identifier_keeps_one_row_a_patient(read_lines):
    log = ["x,A,2022-03-01,,,added", "x,A,2022-03-01,2022-03-09,,seen", "y,A,2022-03-02,,,added"]
    log += ["x,A,2022-03-01,2022-03-20,,review", ",A,2022-03-03,,,added", ",A,2022-03-04,,,added"]
    assert read_lines(HEADER, *log).diagnostics[0].code == "repeated_identifier"
    for rows in (log, log[::-1]):
        records = read_lines(HEADER, *rows, id="id")
        assert (counts(records), records.mean_wait) == ((1, 3, 0, 2), 8)


def test_a_description_holds_no_date_or_identifier(read_lines):
    rows = [*GOOD, GOOD[0], "N99,A,2022-03-09,2022-13-45,,", "N98,A,2022-03-09,9999-12-31,,"]
    described = json.dumps(read_lines(HEADER, *rows).describe(), allow_nan=False)
    assert not any(secret in described for secret in ("2022", "9999", "N13", "N9"))


def test_stored_options_read_the_list_again(read_lines):
    records = read_lines(HEADER, *GOOD, where={"site": np.str_("A")}, arrival=("referred",))
    again = fitq.read(records.path, **json.loads(json.dumps(records.options)))
    assert again.fingerprint() == records.fingerprint()


@pytest.mark.parametrize("priorities", [["1", "2", "1", ""], ["1", "2", "hip", "2"]])
def test_each_group_can_be_read_again_alone(saved, priorities):
    rows = [
        "Site 10,a,03/04/2022 09:00,03/04/2022 09:20",
        "site 10 ,a,03/04/2022 10:00,03/04/2022 10:10",
        "Site 2,a,05/04/2022 00:00,25/04/2022 00:00",
        ",a,06/04/2022 10:00,",
    ]
    rows = [f"{row},{priority}" for row, priority in zip(rows, priorities, strict=True)]
    rows += ["Bad,a,09/04/2022 10:00,08/04/2022 10:00,1", "Site 2,b,04/25/2022,,1"]
    path = saved("\n".join(["site,kind,arrival,service,priority", *rows]))
    groups = read_groups(path, "Site", where="kind=a")
    assert list(groups) == ["Bad", "Site 2", "Site 10", "missing"]
    assert isinstance(groups.pop("Bad"), fitq.InputError)
    assert [group.rows for group in groups.values()] == [1, 2, 1]
    assert len({(group.time_unit, group.classes) for group in groups.values()}) == 1
    for group in groups.values():
        again = fitq.read(group.path, **json.loads(json.dumps(group.options)))
        assert again.fingerprint() == group.fingerprint()


def test_thousands_of_groups():
    arrival = np.arange(4000)
    frame = pd.DataFrame({"gp": arrival % 2000, "arrival": arrival, "wait": arrival % 2000})
    groups = read_groups(frame, "gp")
    assert [group.mean_wait for group in groups.values()] == list(range(2000))
