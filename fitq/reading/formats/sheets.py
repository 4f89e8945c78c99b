"""The sheet of a workbook that holds the list becomes a table."""

import datetime as dt
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    CellError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from fitq.diagnostics import option
from fitq.errors import InputError, listed, unknown
from fitq.reading import headers
from fitq.reading.formats.layout import HEAD_ROWS, Header, find_header, no_table
from fitq.reading.formats.workbooks import EXCEL_DAY_0, Workbook, prepared
from fitq.reading.log import NEEDS, ReadingLog
from fitq.reading.settings import Settings
from fitq.reading.table import TextTable
from fitq.reading.text import cell_text, folded, letters

_LONGEST_TYPED_WAIT = dt.timedelta(days=10 * 365)


def sheet_titles(content: bytes, name: str) -> list[str]:
    with _refusing_damage(name):
        return list(_worksheets(_opened(prepared(content, name))))


def sheet_table(content: bytes, name: str, settings: Settings, log: ReadingLog) -> TextTable:
    workbook = prepared(content, name)
    with _refusing_damage(name):
        book = _opened(workbook)
        is_visible = _worksheets(book)
        titles = list(is_visible)
        wanted = titles if settings.sheet is None else [_named(settings.sheet, titles)]
        sheets = {title: book.get_sheet_by_name(title, load_merged_cells=False) for title in wanted}
        heads = {title: _head(sheet) for title, sheet in sheets.items()}

    found: dict[str, Header] = {
        title: header
        for title, head in heads.items()
        if (header := find_header(head, settings, first=_corner(sheets[title])[1] + 1))
    }
    if not found:
        where = name if settings.sheet is None else f"The sheet {wanted[0]!r} of {name}"
        raise no_table(max(heads.values(), key=len, default=[]), where, is_text=False)
    ranks = {title: (*header.likeness, is_visible[title]) for title, header in found.items()}
    title, *rivals = (title for title, rank in ranks.items() if rank == max(ranks.values()))
    if rivals:
        raise InputError(
            f"The sheets {listed(map(repr, [title, *rivals]))} of {name} each look like a list: "
            f"choose one with {option('sheet')}.",
            code="ambiguous_sheet",
        )
    if len(sheets) > 1:
        others = listed(repr(other) for other in titles if other != title)
        log.note(f"Read the sheet {title!r}, and not {others} (see {option('sheet')}).")
    if unread := [x for x in found if x != title and is_visible[x] and found[x].is_of_patients]:
        log.warn(
            "sheet_not_read",
            f"{listed(map(repr, unread))} of {name} may also hold patients, and was not read. To "
            "read sheets as one list, save each as a file and give them all. Otherwise confirm "
            f"the choice with {option('sheet', title)}.",
            serious=True,
        )

    header, sheet = found[title], sheets[title]
    with _refusing_damage(name):
        cells = np.array(_cells(sheet), dtype=object)
    cells = cells[header.row + 1 :]
    columns = [
        _as_waits(column, each, workbook, log) if _holds_waits(each, settings) else column
        for each, column in zip(header.names, map(_without_drift, cells.T), strict=False)
    ]
    lines = np.arange(len(cells)) + _corner(sheet)[0] + header.row + 2
    return TextTable(
        name, header.names, columns, lines, is_sheet=True, serial_shift=workbook.serial_shift
    )


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A fault in calamine's Rust arrives as a PanicException, which cannot be imported.
        if isinstance(error, OverflowError) or type(error).__name__ == "PanicException":
            raise InputError(
                f"{name} is damaged, or holds a date or a time that is far out of range: correct "
                "any cell that Excel shows as ####, or save the table as CSV.",
                code="damaged_file",
            ) from None
        if not isinstance(error, CalamineError):
            raise
        raise InputError(
            f"{name} is damaged, locked by a password or not a workbook: {NEEDS}.",
            code="damaged_file",
        ) from None


def _opened(workbook: Workbook) -> CalamineWorkbook:
    return CalamineWorkbook.from_filelike(io.BytesIO(workbook.content))


def _worksheets(book: CalamineWorkbook) -> dict[str, bool]:
    """Whether each sheet of cells is visible."""
    return {
        sheet.name: sheet.visible == SheetVisibleEnum.Visible
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }


def _named(sheet: str, titles: list[str]) -> str:
    for title in titles:
        if folded(title) == folded(sheet):
            return title
    if sheet.isdecimal() and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1]
    raise unknown(f"{option('sheet')} named", sheet, titles)


def _corner(sheet: Any) -> tuple[int, int]:
    """The row and the column, from 0, of the first cell that calamine gives."""
    row, column = sheet.start or (0, 0)
    return row, column


def _head(sheet: Any) -> list[list[str]]:
    return [[cell_text(cell) for cell in row] for row in _cells(sheet, HEAD_ROWS)]


def _cells(sheet: Any, rows: int | None = None) -> list[list[object]]:
    """The cells, with each error as its text, since a blank would mean "still waiting"."""
    return [
        [cell.value if type(cell) is CellError else cell for cell in row]
        for row in sheet.to_python(nrows=rows, preserve_errors=True)
    ]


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


def _holds_waits(header: str, settings: Settings) -> bool:
    if letters(header) in map(letters, settings.wait):
        return True
    return headers.is_wait(header) and letters(header) not in map(letters, settings.named_columns)


def _as_waits(column: Any, header: str, workbook: Workbook, log: ReadingLog) -> Any:
    """A sheet holds a wait as a number of days, which calamine gives as a time or an early date."""
    waits = {
        row: wait
        for row, cell in enumerate(column)
        if (wait := _length(cell, workbook)) is not None
    }
    seconds = np.array([wait.total_seconds() for wait in waits.values()])
    if waits and headers.says_minutes_and_seconds(header) and not (seconds % 60).any():
        # Excel takes a typed 12:30 for hours and minutes, whatever the header says.
        is_long = np.median(seconds) >= 3_600
        if workbook.time_formats == "hours" or (is_long and workbook.time_formats != "minutes"):
            waits = {row: wait / 60 for row, wait in waits.items()}
            log.note(
                f"The waits in {header!r} are stored as hours:minutes, and were read as "
                "minutes:seconds, as that name says."
            )
    column[list(waits)] = list(waits.values())
    return column


def _length(cell: object, workbook: Workbook) -> dt.timedelta | None:
    if isinstance(cell, dt.timedelta):
        return cell
    if isinstance(cell, dt.time):
        return dt.datetime.combine(EXCEL_DAY_0, cell) - EXCEL_DAY_0
    if not isinstance(cell, dt.date):
        return None
    moment = cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
    before_leap_day = workbook.is_excel and moment < dt.datetime(1900, 3, 1)
    length = moment - EXCEL_DAY_0 - dt.timedelta(days=workbook.serial_shift + before_leap_day)
    return length if length < _LONGEST_TYPED_WAIT else None
