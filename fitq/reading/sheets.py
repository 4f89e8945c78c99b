"""The sheet of a workbook that holds the list becomes a table."""

import datetime as dt
import io
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from fitq.errors import InputError, listed, unknown
from fitq.reading.layout import HEAD_ROWS, Header, find_header, no_table
from fitq.reading.remarks import NEEDS, Remarks
from fitq.reading.settings import Options
from fitq.reading.table import Table, cell_text, folded
from fitq.reading.workbooks import prepared


def sheet_table(content: bytes, name: str, options: Options, remarks: Remarks) -> Table:
    content = prepared(content, name, remarks)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        is_visible = {
            sheet.name: sheet.visible == SheetVisibleEnum.Visible
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }
        titles = list(is_visible)
        wanted = titles if options.sheet is None else [_named(options.sheet, titles)]
        sheets = {title: book.get_sheet_by_name(title) for title in wanted}
    except CalamineError:
        raise InputError(
            f"{name} is damaged, locked by a password or not a workbook: {NEEDS}."
        ) from None

    heads = {title: _head(sheet) for title, sheet in sheets.items()}
    headers: dict[str, Header] = {
        title: header for title, head in heads.items() if (header := find_header(head, options))
    }
    if not headers:
        raise no_table(max(heads.values(), key=len, default=[]), name)
    ranks = {title: (*header.likeness, is_visible[title]) for title, header in headers.items()}
    title, *rivals = (title for title, rank in ranks.items() if rank == max(ranks.values()))
    if rivals:
        raise InputError(
            f"The sheets {listed(map(repr, [title, *rivals]))} of {name} each look like a list: "
            "choose one with --sheet."
        )
    if len(sheets) > 1:
        others = listed(repr(other) for other in titles if other != title)
        remarks.notes.append(f"Read the sheet {title!r}, and not {others} (see --sheet).")

    header, sheet = headers[title], sheets[title]
    cells = np.array(sheet.to_python(), dtype=object)[header.row + 1 :]
    first_line = (sheet.start or (0, 0))[0] + header.row + 2
    columns = [_without_drift(cells[:, place]) for place in range(len(header.names))]
    return Table(name, header.names, columns, np.arange(len(cells)) + first_line, is_sheet=True)


def _named(sheet: str, titles: list[str]) -> str:
    for title in titles:
        if folded(title) == folded(sheet):
            return title
    if sheet.isdecimal() and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1]
    raise unknown("--sheet", sheet, titles)


def _head(sheet: Any) -> list[list[str]]:
    return [[cell_text(cell) for cell in row] for row in sheet.to_python(nrows=HEAD_ROWS)]


def _without_drift(column: Any) -> Any:
    """Times that formulas left a few milliseconds off the second, put back on it."""
    drifted = {
        row: cell
        for row, cell in enumerate(column)
        if isinstance(cell, dt.datetime) and cell.microsecond and cell.year < dt.MAXYEAR
    }
    if all(abs(cell.microsecond - 500_000) >= 495_000 for cell in drifted.values()):
        for row, cell in drifted.items():
            column[row] = (cell + dt.timedelta(seconds=0.5)).replace(microsecond=0)
    return column
