"""No header, columns separated by spaces, and comment lines."""

import bz2
import io

import pandas as pd
import pytest

import fitq

CLEAN = """\
id,arrival,service,priority
1,2022-03-14 09:00,2022-03-14 09:30,Urgent
2,2022-03-14 09:10,,Very urgent
3,2022-03-14 09:20,2022-03-14 10:20,Urgent
"""
FRAME = pd.read_csv(io.StringIO(CLEAN))
HEADER, *ROWS = CLEAN.splitlines()
NUMBERED = {"no_header": True, "arrival": 2, "service": "3", "priority": 4}
QUOTED = FRAME.to_csv(sep=" ", index=False)
BARE = CLEAN.replace("Very urgent", '"Very urgent"').replace(",", " ")

FORMS = {
    "quoted, single spaces": (QUOTED, {}),
    "bare, single spaces": (BARE, {}),
    "runs of spaces": (BARE.replace("  ", " NA ").replace(" 2022", "    2022"), {}),
    "aligned": (FRAME.to_string(index=False, na_rep=""), {}),
    "aligned, with row labels": (FRAME.to_string(na_rep=""), {}),
    "aligned, with long names": (
        FRAME.set_axis(
            ["Patient ID", "Referral date", "Treatment date", "Clinical priority"], axis=1
        ).to_string(index=False),
        {},
    ),
    "header in a comment": ("# Made by a script\n# " + QUOTED, {}),
    "spaces and no header": (BARE.split("\n", 1)[1], NUMBERED),
    "commas and no header": ("\n".join(ROWS), NUMBERED),
    "a title and no header": ("Calls, March\n" + "\n".join(ROWS), NUMBERED),
    **{
        f"comments with {mark}": (
            f'{mark} 5" rule, 1, 2, 3\n' * 300
            + "\n".join([HEADER, ROWS[0], f"{mark} {ROWS[0]}", f"{mark}note", *ROWS[1:]]),
            {},
        )
        for mark in ("#", ";", "%", "//")
    },
    "a commented header": ("# Export\n# " + CLEAN, {}),
    "a column named #": (CLEAN.replace("id", "#", 1), {}),
    "tickets named with #": ("\n".join([HEADER, "#" + ROWS[0], *ROWS[1:]]), {}),
    "# for a fracture": (
        "\n".join([HEADER, "hip" + ROWS[0], "# NOF" + ROWS[1], "# wrist" + ROWS[2]]),
        {},
    ),
    "a # inside a cell": (CLEAN.replace("\n1,", '\n"one\n# 1",'), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_list(saved, form):
    text, options = FORMS[form]
    records = fitq.read(saved(text), **options)
    assert records.fingerprint() == fitq.read(io.StringIO(CLEAN)).fingerprint()
    assert (records.rows, records.warnings) == (3, ())


def test_comments_keep_the_numbers_of_lines(read_lines):
    rows = [f"{job} {job} 5" for job in range(1, 7)]
    records = read_lines("; a", "; b", *rows, "; c", "7 7 -1", no_header=True, arrival=2, wait=3)
    assert (records.served, "(line 10)" in records.warnings[0]) == (6, True)


def test_numbered_columns_between_spaces(read_lines):
    rows = ["2022-03-14 09:00 09:30", "2022-03-15 09:00 09:40"]
    for arrival, service in (([1, 2], 3), (2, 3), (1, 2)):
        assert read_lines(*rows, no_header=True, arrival=arrival, service=service).mean_wait == 35
    assert read_lines(" 1\t 0  5", " 2\t 3  9", no_header=True, arrival=2, wait=3).mean_wait == 7


def test_lines_that_lack_a_cell_are_warned_of(read_lines, codes):
    records = read_lines("arrival service", "1 12", "10 200", "100 1000", "200")
    assert (records.served, records.waiting, codes(records)) == (3, 1, ["short_lines"])


def test_a_file_with_no_header_is_told_of_the_option(refusal):
    for rows in (ROWS, ["1 0 5", "2 3 9"]):
        assert refusal(*rows).options == ("no_header",)


def test_a_sheet_with_no_header_numbers_its_columns_from_a(tmp_path):
    FRAME.drop(columns="id").to_excel(tmp_path / "a.xlsx", header=False, index=False, startcol=1)
    assert fitq.read(tmp_path / "a.xlsx", **NUMBERED).waits.tolist() == [30, 60]


@pytest.mark.parametrize("level", range(1, 10))
def test_bzip2_at_any_level(saved, level):
    assert fitq.read(saved(bz2.compress(CLEAN.encode(), level))).served == 2
