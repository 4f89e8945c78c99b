"""Read a file or DataFrame as a waiting list."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pandas as pd

from fitq.errors import InputError
from fitq.numerics.arrays import Flags
from fitq.reading import headers
from fitq.reading.accounting import Rows, account
from fitq.reading.cells import rows_by_code
from fitq.reading.clock import Events, aligned, on_clock
from fitq.reading.columns import TimeColumns, choose_columns
from fitq.reading.conditions import merged_values, removed_rows, selected
from fitq.reading.layout import patients_only
from fitq.reading.priorities import MISSING_CLASS, read_priorities
from fitq.reading.profiles import Profiles
from fitq.reading.remarks import Remarks
from fitq.reading.repeats import patient_codes, repeated_rows
from fitq.reading.settings import NO_COLUMN, Options, checked_options
from fitq.reading.sources import load
from fitq.reading.table import Table, folded
from fitq.reading.times import Times, read_times
from fitq.records.waiting_list import WaitingList

Source = str | os.PathLike[str] | IO[bytes] | IO[str] | pd.DataFrame
Names = str | Sequence[str] | None
Matches = str | Sequence[str] | Mapping[str, Any] | None


def read(
    source: Source,
    *,
    arrival: Names = None,
    service: Names = None,
    wait: str | None = None,
    priority: str | None = None,
    classes: str | Sequence[str | int] | None = None,
    removal: Names = None,
    removed_if: Matches = None,
    where: Matches = None,
    missing: Names = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    id: str | None = None,
) -> WaitingList:
    """Read a table with one row a patient. What is not named is found, and stated in `notes`.

    Args:
        source: A path, "-" for standard input, an open file or a DataFrame.
        arrival: The column of arrivals, or a date column and a time column.
        service: The same, for the start of service.
        wait: A column of waits, in place of `service`.
        priority: The column of priorities, or "none" to read the list without one.
        classes: Its values, most urgent first.
        removal: When patients left unserved, or "none".
        removed_if: "COLUMN=VALUE", a list of those or a dict: any match is a removal.
        where: The same forms: keep the rows that match one value in each column.
        missing: More ways in which the file writes "no value".
        date_order: "dmy", "mdy" or "ymd".
        time_unit: "seconds", "minutes", "hours", "days" or "weeks": the unit of the result,
            and of plain numbers in the file.
        sheet: The name of a workbook's sheet, or its number from 1.
        encoding: The encoding of a text file.
        id: The column of identifiers, to keep one row a patient.

    Raises:
        InputError: If the table cannot be read, or can be read in more than one way.

    >>> import io
    >>> export = io.StringIO("Referred;Treated\\n03/04/2022;25/04/2022\\n05/04/2022;\\n")
    >>> read(export)
    <WaitingList: 1 served, 1 waiting, 0 removed; mean wait 22 days>
    """
    options = checked_options(**{name: v for name, v in locals().items() if name != "source"})
    remarks = Remarks()
    rows, path, time_unit = _prepared(source, options, remarks)
    return replace(account(rows, time_unit, remarks), path=path, options=options.given)


def read_groups(source: Source, by: str, **given: Any) -> dict[str, WaitingList | InputError]:
    """One list for each value of the column `by`, or the reason why its rows make none.

    The options are those of `read`. The columns, date order, time unit and classes are chosen
    once, and written into each list's `options`, with which `read` gives that list again.
    """
    if strays := set(given) - set(read.__kwdefaults__ or ()):
        raise TypeError(f"read_groups() got an unexpected keyword argument {strays.pop()!r}")
    options, remarks = checked_options(**given), Remarks()
    rows, path, time_unit = _prepared(source, options, remarks)
    header = rows.table.find(by, "--by")
    codes, values = merged_values(rows.table, header)
    members = dict(zip(values, rows_by_code(codes, len(values)), strict=True))
    if time_unit is None and not rows.times.is_plain:
        time_unit = _common_unit(rows)
    settled = _settled(rows, options, time_unit)
    others = {
        name: list(wanted)
        for name, wanted in options.where.items()
        if rows.table.find(name, "--where") != header
    }
    groups: dict[str, WaitingList | InputError] = {}
    for value in sorted(values, key=_in_natural_order):
        label = value or ("(blank)" if MISSING_CLASS in members else MISSING_CLASS)
        try:
            records = account(rows.take(members[value]), time_unit, remarks)
        except InputError as error:
            groups[label] = error
        else:
            own = {**settled, "where": {**others, header: value}}
            groups[label] = replace(records, path=path, options=own)
    return groups


def _prepared(
    source: Source, options: Options, remarks: Remarks
) -> tuple[Rows, str | None, str | None]:
    """The rows that --where keeps, the file's path, and the time unit if it is stated."""
    whole, path = load(source, options, remarks)
    whole = patients_only(whole, remarks)
    options = replace(options, time_unit=options.time_unit or whole.known.get("time_unit"))
    keep = selected(whole, options.where)
    table = whole.keep(keep)
    if options.where:
        remarks.notes.append(f"--where kept {len(table):,} of {len(whole):,} rows.")
    profiles = Profiles(table, options)
    columns = choose_columns(table, profiles, options, remarks)
    times = _times(whole, keep, columns, options, remarks)
    used = {name for names in vars(columns).values() for name in names}
    if options.id:
        id_column: str | None = table.find(options.id, "--id")
    else:
        id_column = next(filter(headers.is_identifier, table.headers), None)
    rows = Rows(
        table,
        columns,
        times,
        read_priorities(table, profiles, used, options, remarks),
        marked_removed=removed_rows(whole, options.removed_if, remarks)[keep],
        repeated=np.zeros(len(table), bool)
        if id_column
        else repeated_rows(table, times.arrival.values),
        id_column=id_column,
        patients=patient_codes(table, id_column) if id_column else None,
        one_row_each=bool(options.id),
    )
    return rows, path, options.time_unit


def _times(
    whole: Table, keep: Flags, columns: TimeColumns, options: Options, remarks: Remarks
) -> Times:
    """Rows that --where leaves out may show how dates are written, but cannot spoil the rest."""
    if not keep.all():
        said = Remarks()
        try:
            times = read_times(whole, columns, options, said).take(np.flatnonzero(keep))
        except InputError:
            pass
        else:
            remarks.notes += said.notes
            remarks.warnings += said.warnings
            return times
    return read_times(whole.keep(keep), columns, options, remarks)


def _common_unit(rows: Rows) -> str:
    events = aligned(rows.times, bool(rows.columns.wait), None, Remarks())
    is_usable = (events.service >= events.arrival) & ~rows.marked_removed
    if not is_usable.any():
        return rows.times.wait_unit or "days"
    served = Events(events.arrival[is_usable], *[events.service[is_usable]] * 2)
    return on_clock(served, rows.times, None).time_unit or "days"


def _settled(rows: Rows, options: Options, time_unit: str | None) -> dict[str, Any]:
    """The options as given, with every choice that was made for the whole table."""
    choices = {
        "priority": NO_COLUMN,
        "removal": NO_COLUMN,
        **rows.roles(),
        "classes": list(rows.priorities.classes),
        "date_order": rows.times.date_order,
        "time_unit": time_unit,
    }
    return {**options.given, **{name: value for name, value in choices.items() if value}}


def _in_natural_order(value: str) -> tuple[bool, list[str]]:
    return not value, [
        part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", folded(value))
    ]
