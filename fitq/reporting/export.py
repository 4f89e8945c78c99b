"""Rows as CSV or a workbook, and plain data as JSON or TOML. Text never becomes a formula."""

import csv
import datetime
import io
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from fitq.errors import InputError
from fitq.records.covariates import NumericCovariate
from fitq.records.waiting_list import WaitingList
from fitq.reporting.files import check_output, write_whole
from fitq.reporting.sheets import Percentage
from fitq.reporting.tables import aligned

Rows = Sequence[Mapping[str, object]]
_MOST_ROWS, _MOST_COLUMNS, _MOST_LETTERS = 1_048_576, 16_384, 32_767  # Excel's limits
_WIDEST = 600  # pixels of a column, beyond which its text is wrapped


def json_bytes(data: Mapping[str, object]) -> bytes:
    return json.dumps(data, indent=2, allow_nan=False).encode()


def toml_bytes(tables: Mapping[str, object]) -> bytes:
    import tomlkit

    def without_none(value: object) -> Any:
        if isinstance(value, Mapping):
            return {key: without_none(each) for key, each in value.items() if each is not None}
        if isinstance(value, list | tuple):  # in a list, None stands for "no limit"
            return [math.inf if each is None else without_none(each) for each in value]
        return value

    return tomlkit.dumps(without_none(tables)).encode()


def _cells(rows: Rows) -> list[list[Any]]:
    rows = aligned(rows)
    return [list(rows[0]), *(list(row.values()) for row in rows)] if rows else []


def csv_bytes(rows: Rows) -> bytes:
    def as_text(cell: Any) -> Any:
        is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if is_formula else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [as_text(cell) for cell in row] for row in _cells(rows)
    )
    contents = text.getvalue()
    return contents.encode("utf-8" if contents.isascii() else "utf-8-sig")  # Excel needs the mark


def with_dates(rows: Rows) -> Rows:
    """A job's rows, with the ISO text of its `date` and `…_date` columns as dates for Excel."""

    def typed(key: str, cell: object) -> object:
        if key.rpartition("_")[2].lower() == "date" and isinstance(cell, str):
            for kind in (datetime.date, datetime.datetime):
                with suppress(ValueError):
                    return kind.fromisoformat(cell)
        return cell

    return [{key: typed(key, cell) for key, cell in row.items()} for row in rows]


def _refuse_too_large(title: str, cells: Sequence[Sequence[object]]) -> None:
    longest = max((len(x) for row in cells for x in row if isinstance(x, str)), default=0)
    for count, most, noun in (
        (len(cells), _MOST_ROWS, "rows"),
        (len(cells[0]) if cells else 0, _MOST_COLUMNS, "columns"),
        (longest, _MOST_LETTERS, "characters in one cell"),
    ):
        if count > most:
            raise InputError(
                f"The table {title!r} has {count:,} {noun}, and a sheet holds at most {most:,}: "
                "write a .csv or .json file instead.",
                code="too_large",
            )


def workbook_bytes(sheets: Mapping[str, Rows], opens_on: str | None = None) -> bytes:
    """A sheet for each table. The one that it opens on is for reading, so its text is wrapped."""
    from xlsxwriter import Workbook

    tables = {title: _cells(rows) for title, rows in sheets.items()}
    for title, cells in tables.items():
        _refuse_too_large(title, cells)
    file = io.BytesIO()
    # Excel has no time zones, so a time is written as its local clock shows it.
    with Workbook(file, {"in_memory": True, "remove_timezone": True}) as book:
        dates = book.add_format({"num_format": "yyyy-mm-dd"})
        times = book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
        bold = book.add_format({"bold": True})
        wrapped = book.add_format({"text_wrap": True, "valign": "top"})
        for title, cells in tables.items():
            sheet = book.add_worksheet(title)
            text = wrapped if title == opens_on else None
            for down, row in enumerate(cells):
                for across, cell in enumerate(row):
                    if isinstance(cell, str):
                        sheet.write_string(down, across, cell, text if down else bold)
                    elif isinstance(cell, datetime.date):
                        has_clock = isinstance(cell, datetime.datetime)
                        sheet.write_datetime(down, across, cell, times if has_clock else dates)
                        sheet.set_column(across, across, 17)  # autofit allows only for a date
                    elif isinstance(cell, Percentage):
                        shown = book.add_format({"num_format": f"{0:.{cell.places}%}"})
                        sheet.write_number(down, across, cell, shown)
                    else:
                        sheet.write(down, across, cell)
            sheet.freeze_panes(1, 0)
            sheet.autofit(_WIDEST)
            if title == opens_on:
                sheet.activate()
    return file.getvalue()


def write_records(records: WaitingList, path: "str | os.PathLike[str]") -> None:
    """A list in days as a hospital might export it. It never replaces a file, which may be real."""
    target = check_output(path)
    if target.exists():
        raise InputError(f"{target} already exists: remove it, or choose another name.")
    start = np.datetime64(records.origin, "D")
    identifiers = [f"S{row + 1:05}" for row in range(len(records))]
    columns: dict[str, Iterable[str | float]] = {"patient": identifiers}
    if records.classes:
        columns["priority"] = np.array(records.classes)[records.priority]
    for each in records.covariates:
        columns[each.name] = (
            each.values if isinstance(each, NumericCovariate) else np.array(each.levels)[each.codes]
        )
    dates = {"referral": records.arrival, "treatment": records.service, "removal": records.removal}
    for name, days in dates.items():
        if not np.isnan(days).all():
            text = (start + np.nan_to_num(days).astype("timedelta64[D]")).astype(str)
            columns[f"{name}_date"] = np.where(np.isnan(days), "", text)
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    write_whole(target, csv_bytes(rows))
