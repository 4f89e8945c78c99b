"""Read files or DataFrames as a waiting list."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fitq.errors import InputError
from fitq.reading.columns.named import TIMES_NOT_USED
from fitq.reading.columns.priorities import MISSING_CLASS
from fitq.reading.datetimes.cells import rows_by_code
from fitq.reading.datetimes.clock import aligned, on_clock
from fitq.reading.formats.sources import Sources, load
from fitq.reading.log import ReadingLog
from fitq.reading.options import Matches, Name, Names, ReadOptions
from fitq.reading.parsing import Parsed, parse
from fitq.reading.rows.accounting import waiting_list
from fitq.reading.rows.conditions import by_columns, narrowed
from fitq.reading.rows.parsed import ParsedRows
from fitq.reading.settings import NO_COLUMN, Settings, checked_settings
from fitq.reading.text import merged_values, natural_key
from fitq.reading.totals.reader import read_totals
from fitq.records.stages import one_stage
from fitq.records.totals import Totals, needs_rows
from fitq.records.waiting_list import WaitingList


def read(
    source: Sources,
    *,
    arrival: Names | None = None,
    service: Names | None = None,
    wait: Name | None = None,
    priority: Name | None = None,
    classes: str | Sequence[str | int] | None = None,
    removal: Names | None = None,
    removed_if: Matches | None = None,
    where: Matches | None = None,
    missing: Names | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    id: Name | None = None,
    end: Names | None = None,
    waiting_if: Matches | None = None,
    skip_if: Matches | None = None,
    covariates: Names | None = None,
    event: Name | None = None,
    event_time: Names | None = None,
    no_header: bool = False,
    added: Name | None = None,
    stage_end: Names | None = None,
    stage: int | None = None,
    keep_outliers: bool = False,
    per_file: Mapping[str, Mapping[str, object]] | None = None,
) -> WaitingList | Totals:
    """Read a table with one row a patient, an event log, or monthly totals by time waited.

    Columns that are not named are found by their names and values. The result's `notes` state
    each choice, and its `diagnostics` give any reason to doubt it. Both are stored with a study,
    so they hold counts and line numbers, but no date or identifier.

    A service up to 5 seconds before its arrival is a wait of zero. A time of day with no date of
    its own is on the next day, if that makes a wait of 12 hours or less. A wait such as ``12:30``
    is hours and minutes, unless its header says ``mm:ss``. In a workbook, an error or a formula
    with no stored value rejects its row, except that ``#N/A`` is no value, as a failed lookup of
    a date gives it.

    Two digits of year stand for 1950 to 2049. Plain numbers from 20,000 to 60,000 are Excel dates,
    unless `time_unit` is other than days. Where times have offsets from UTC, waits are elapsed
    time, and dates and hours are local as written. If only one of the arrival and the service has
    a time of day, both are cut to whole days. In an event log, a patient's values come from the
    arrival's row, and the outcome from the last row.

    Typing errors are looked for in a dated list of 100 rows or more. A row is rejected if its dates
    are far outside the others', its wait is over ten times any other, or its class is rare and fits
    no order, as 33 among 1 to 5; a misspelling such as "Urgnet" is not. A service over ten times as
    long as any other is kept, with its end unknown. A date, wait, place in line or covariate that
    stands out but could be real is kept, with a warning.

    Args:
        source: A path, ``"-"`` for standard input, an open file or a DataFrame. A list of those,
            or a pattern such as ``"2023-*.csv"``, is read as one waiting list.
        arrival: The column of arrivals, or a date column and a time column. Found by default.
        service: The same, for the start of service. ``"none"`` if everyone is still waiting.
        wait: A column of waits, in place of `service` or of `arrival`. Its unit is the one in
            its name, or else `time_unit`. By default it is used only if one of those is lacking.
        priority: The column of priorities, or ``"none"`` to read the list without one. Found by
            default.
        classes: Its values, most urgent first. By default, their usual order.
        removal: When patients left unserved, or ``"none"``. By default, a column named so.
        removed_if: Rows that were removed: ``"COLUMN=VALUE"``, a list of those of which any will
            do, or a dict. ``"A=1 & B=2"`` needs both. By default, a plain status column says.
        where: The same forms: keep the rows that have one of the values in each column.
            Conditions with ``&`` that share a column are alternatives. By default, all rows.
        missing: More ways in which the file writes "no value", besides a blank, ``NA``,
            ``NULL`` and the like. None by default.
        date_order: ``"dmy"``, ``"mdy"`` or ``"ymd"``. By default, the order that the dates show.
        time_unit: ``"seconds"``, ``"minutes"``, ``"hours"``, ``"days"`` or ``"weeks"``: the unit
            of the result, and of plain numbers in the file. By default, one that suits the waits.
        sheet: The name of a workbook's sheet, or its number from 1. Found by default.
        encoding: The encoding of a text file. Found by default.
        id: The column of identifiers, to count each patient once. By default, each row is one.
        end: When service ended, as for `arrival`. Not read by default.
        waiting_if: Rows that are still waiting, as for `removed_if`. ``"none"`` ignores any
            status column. By default, a plain status column says.
        skip_if: Rows to leave out, as for `removed_if`. None by default.
        covariates: Columns that may affect who is chosen. ``"COLUMN=REFERENCE"`` reads one as
            categories, and names the level that the others are compared with. None by default.
        event: In an event log, the column of events. `arrival`, `service`, `removal` and `end`
            then name events, and each takes its first occurrence. None by default.
        event_time: In an event log, when each event happened, as for `arrival`. Found by default.
        no_header: Whether the file has no header, so that columns go by number, from 1. False by
            default.
        added: When each patient joined this list, if the clock started earlier, as for a transfer.
            A blank is the arrival. ``"none"`` says that no column is. Not read by default.
        stage_end: For each stage but the last, in order, the column of when it was finished. A
            served patient with a blank there, or the date of service, went no further.
            ``"none"`` says that there is one stage. Not read by default.
        stage: Read only this stage, from 1: those who reached it, on the pathway's clock. By
            default, the whole pathway.
        keep_outliers: Whether to keep rows that look mistyped: those dated far outside the
            others, with a wait or service over ten times as long as any other, or with a rare
            class that fits no order. False by default, which sets them aside and names their lines.
        per_file: Among several files, the options that differ for some, by the file's name:
            `sheet`, `encoding`, `no_header`, the columns of times, `priority`, `id` and `added`.
            None by default.

    Returns:
        The records, in order of arrival; or `Totals`, for a table of counts.

    Raises:
        InputError: If the table cannot be read, or can be read in more than one way.

    >>> import io
    >>> export = io.StringIO("Referred;Treated\\n03/04/2022;25/04/2022\\n05/04/2022;\\n")
    >>> read(export)
    <WaitingList: 1 served, 1 waiting, 0 removed; mean wait 22 days>
    """
    options = ReadOptions(**{name: value for name, value in locals().items() if name != "source"})
    settings, log = checked_settings(options), ReadingLog()
    tables, path = load(source, settings, log)
    if totals := read_totals(tables, settings, log):
        return replace(totals[()], path=path)
    records = _records(parse(tables, settings, False, log), log)
    return one_stage(replace(records, path=path, options=settings.given), stage)


def read_waiting(source: Sources | Totals, **given: Any) -> WaitingList:
    """Read today's list, in which nobody need have been served.

    The options are those of `read`, and may have been made for a file of past patients: any that
    name a column of outcomes which this file lacks are ignored. If it has the waits so far and no
    arrivals, time 0 is when it was exported.

    Returns:
        The records.

    Raises:
        InputError: If the table cannot be read, or is one of totals.
    """
    settings, log = checked_settings(ReadOptions(**given)), ReadingLog()
    settings = replace(settings, keep_outliers=True)  # everyone who is waiting needs a place
    tables, path = ([], None) if isinstance(source, Totals) else load(source, settings, log)
    if not tables or read_totals(tables, settings, log):
        message = needs_rows("a ranking", "it puts each patient in order")
        raise InputError(message, code="needs_rows")
    own = log.copy()
    records = _records(parse(tables, settings, True, own), own)
    if not records.waiting and {"arrival", "wait"} <= set(records.columns):  # the waits so far
        settings = replace(settings, service=(NO_COLUMN,))
        records = _records(parse(tables, settings, True, log), log)
    return one_stage(replace(records, path=path, options=settings.given), given.get("stage"))


Group: TypeAlias = WaitingList | Totals | InputError


def read_groups(source: Sources, by: str | Sequence[str], **given: Any) -> dict[Any, Group]:
    """One list for each value of the columns `by`, or the reason why its rows make none.

    The options are those of `read`. The columns, date order, time unit and classes are chosen
    once, and written into each list's `options`, with which `read` gives that list again.

    Returns:
        The list or the refusal for each value. For a sequence of columns, or for several written
        as ``"site,specialty"``, each key is a tuple of values.
    """
    settings, log = checked_settings(ReadOptions(**given)), ReadingLog()
    tables, path = load(source, settings, log)
    if totals := read_totals(tables, settings, log, by):
        is_one = isinstance(by, str) and len(next(iter(totals))) == 1
        return {key[0] if is_one else key: replace(x, path=path) for key, x in totals.items()}
    parsed = parse(tables, settings, False, log)
    rows, time_unit = parsed.rows, parsed.time_unit
    names = by_columns(by, rows.table)
    if time_unit is None and not rows.times.is_plain:
        time_unit = _common_unit(rows)
    settled = _settled(parsed, settings, time_unit, log)
    where = settings.for_headers(rows.table.match).where
    columns = [merged_values(rows.table.text(header)) for header in names]
    blanks = ["(blank)" if MISSING_CLASS in values else MISSING_CLASS for _, values in columns]
    codes = np.zeros(len(rows.table), np.int64)
    for own, values in columns:
        codes = pd.factorize(codes * len(values) + own)[0]
    members = {
        tuple(values[own[places[0]]] for own, values in columns): places
        for places in rows_by_code(codes, codes.max() + 1)
    }
    groups: dict[Any, Group] = {}
    for key in sorted(members, key=lambda key: [natural_key(value) for value in key]):
        labels = tuple(value or blank for value, blank in zip(key, blanks, strict=True))
        label = labels[0] if isinstance(by, str) and len(names) == 1 else labels
        try:
            records = waiting_list(rows.take(members[key]), time_unit, log)
        except InputError as error:
            groups[label] = error
        else:
            own_rows = narrowed(where, dict(zip(names, key, strict=True)), rows.table)
            records = replace(records, path=path, options={**settled, "where": own_rows})
            groups[label] = one_stage(records, given.get("stage"))
    return groups


def _records(parsed: Parsed, log: ReadingLog) -> WaitingList:
    return waiting_list(parsed.rows, parsed.time_unit, log)


def _common_unit(rows: ParsedRows) -> str:
    instants = aligned(rows.times, None, ReadingLog()).instants
    is_usable = (instants.service >= instants.arrival) & ~rows.marks.unserved
    if not is_usable.any():
        return rows.times.wait_unit or "days"
    served = replace(instants, removal=instants.service, offset=None).take(is_usable)
    return on_clock(served, rows.times, None).time_unit or "days"


def _settled(
    parsed: Parsed, settings: Settings, time_unit: str | None, log: ReadingLog
) -> dict[str, object]:
    """The options as given, with every choice that was made for the whole table."""
    rows = parsed.rows
    choices: dict[str, object] = {"priority": rows.roles.get("priority", NO_COLUMN)}
    if parsed.has_one_layout:
        choices |= {"removal": NO_COLUMN, **rows.roles, "covariates": None}
        for each in log.diagnostics:
            if each.code == TIMES_NOT_USED:  # a group's own waits must not change that choice
                choices[each.options[0]] = [rows.roles[each.options[0]], NO_COLUMN]
    choices |= {
        "classes": list(rows.priorities.classes),
        "date_order": rows.times.date_order,
        "time_unit": time_unit,
    }
    return {**settings.given, **{name: value for name, value in choices.items() if value}}
