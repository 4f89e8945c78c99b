"""Pages and workbooks as an analyst reads them."""

import datetime
import io

import openpyxl
import pandas as pd
import pytest

import fitq
from fitq.reporting import export
from fitq.reporting.page import Page
from fitq.reporting.sheets import readable_sheets
from fitq.reporting.summary import Summary, Table
from fitq.reporting.totals_page import unexplained_flows
from tests.examples import two_doctors


def test_shares_and_dates_are_values_in_a_workbook():
    table = Table("Steps", ["Date", "share", "band"], [["2025-07-04", "75.3%", "70% to 80%"]])
    sheets = {x: export.with_dates(y) for x, y in readable_sheets(Summary([], [table])).items()}
    date, share, band = openpyxl.load_workbook(io.BytesIO(export.workbook_bytes(sheets)))["Steps"][
        2
    ]
    assert date.value == datetime.datetime(2025, 7, 4)
    assert (share.value, share.number_format, band.value) == (0.753, "0.0%", "70% to 80%")


def test_a_sheets_title_is_whole_words():
    titles = ["The plan, beside the alternatives", "Backtest", "x" * 40]
    summary = Summary([], [Table(each, ["a"], [["1"]]) for each in titles])
    _, *found = readable_sheets(summary, taken=["backtest"])
    assert found == ["The plan, beside the", "Backtest table", "x" * 31]


@pytest.mark.parametrize(("columns", "is_wide"), [(2, False), (4, True)])
def test_figures_wrap_in_print_only_where_the_table_would_not_fit(columns, is_wide):
    table = Table(
        "Lists", ["site", *"abcd"[:columns]], [["A", *["63.8% (47.7% to 78.2%)"] * columns]]
    )
    assert ('class="scroll wide"' in Page(Summary([], [table]), []).fragment()) == is_wide


def test_a_page_does_not_write_out_draws():
    draws = pd.DataFrame({"b.2": [0.2 + k / 777 for k in range(40)]})
    study = fitq.sweep(
        two_doctors(), {"utilization": [0.7]}, metrics="mean_wait.1", uncertain=draws
    )
    command, names = study.page().command, {"fitq": fitq, "given": draws}
    assert len(command) < 600
    exec(command.replace("= ...", "= given").replace("fitq.sweep(", "again = fitq.sweep("), names)
    assert names["again"].name == study.name


def test_a_page_has_no_empty_plot_or_table():
    sparse = pd.DataFrame({"arrival": range(0, 3000, 100), "service": range(150, 3150, 100)})
    page = fitq.fit(fitq.read(sparse, time_unit="days"), "fcfs", intervals=False).page()
    assert [x.caption[:13] for x in page.plots].count("The mean wait") == 0
    assert fitq.sweep(lambda x: x, {"x": [1, 2]}).summary().page_tables == []


def test_only_the_flows_that_totals_need_are_named():
    assert unexplained_flows(0, 86, 390) == (
        "For the counts to add up, at least 86 a month (22% of the referrals) must leave "
        "unrecorded."
    )


def test_a_sheet_of_notes_is_named_and_separators_are_not_blamed(tmp_path):
    pd.DataFrame({"Extract from the records system": []}).to_excel(
        tmp_path / "list.xlsx", sheet_name="Notes", index=False
    )
    with pytest.raises(fitq.InputError, match=r"The sheet 'Notes' of .* holds no dates"):
        fitq.read(tmp_path / "list.xlsx", sheet="Notes")
