"""The chosen columns become a time of arrival, service and removal for each row."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fitq.errors import InputError
from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.reading import dates, headers
from fitq.reading.cells import CLOCK_SLACK, DAY, MINUTE, SECOND, Cells, parse_cells
from fitq.reading.columns import TimeColumns
from fitq.reading.packed import refuse_months, times_of_day, with_packed_dates
from fitq.reading.profiles import holds
from fitq.reading.remarks import Remarks
from fitq.reading.settings import Options
from fitq.reading.shapes import DATES, Kind
from fitq.reading.table import Table
from fitq.units import seconds_in

_LONGEST_WAIT = 100 * 365 * DAY


@dataclass(frozen=True)
class Stamps:
    """One event of each row: microseconds on the wall clock, or plain numbers."""

    values: Floats  # NaN where there is none
    offset: Floats  # from UTC; NaN where none is written
    unreadable: Flags
    untimed: Flags  # a date with no time of day
    placeholder: Flags

    def take(self, rows: Integers) -> "Stamps":
        return Stamps(*(values[rows] for values in vars(self).values()))


@dataclass(frozen=True)
class Times:
    arrival: Stamps
    service: Stamps
    removal: Stamps
    is_plain: bool = False  # numbers, and not dates or times of day
    has_dates: bool = False
    date_format: str | None = None
    date_order: str | None = None  # what reads these dates again
    wait_unit: str | None = None  # where the service comes from a column of plain waits

    def take(self, rows: Integers) -> "Times":
        events = (self.arrival, self.service, self.removal)
        arrival, service, removal = (stamps.take(rows) for stamps in events)
        return replace(self, arrival=arrival, service=service, removal=removal)


def read_times(table: Table, columns: TimeColumns, options: Options, remarks: Remarks) -> Times:
    events = (columns.arrival, columns.service, columns.removal)
    names = dict.fromkeys(name for event in (*events, columns.wait) for name in event)
    cells = {name: parse_cells(table, name, options.missing) for name in names}
    first = cells[columns.arrival[0]]
    if not table.known:
        refuse_months(first, options)
        first = with_packed_dates(first, options)
    if holds(first) == "numbers" and len(columns.arrival) == 1:
        arrival, service, removal = (_plain(cells, event, len(table)) for event in events)
        times = Times(arrival, service, removal, is_plain=True)
        if options.time_unit is None:
            remarks.notes.append("The times are plain numbers: give their unit with --time-unit.")
        elif (
            not table.known and with_packed_dates(first, replace(options, time_unit=None)).packed_as
        ):
            remarks.warnings.append(
                f"The numbers in {first.header!r} were read as {options.time_unit}, though they "
                "could be dates: if they are, give --date-order ymd."
            )
    else:
        cells[first.header] = first
        times = _dated(cells, columns, table, options, remarks)
    if columns.wait:
        return _with_waits(times, first.header, cells[columns.wait[0]], options, remarks)
    return times


def _stamps(values: Floats, is_filled: Flags) -> Stamps:
    never = np.zeros(len(values), bool)
    return Stamps(values, np.full(len(values), np.nan), is_filled & np.isnan(values), never, never)


def _plain(cells: Mapping[str, Cells], names: tuple[str, ...], size: int) -> Stamps:
    if not names:
        return _stamps(np.full(size, np.nan), np.zeros(size, bool))
    return _stamps(cells[names[0]].number, ~cells[names[0]].are(Kind.BLANK))


def _dated(
    cells: dict[str, Cells], columns: TimeColumns, table: Table, options: Options, remarks: Remarks
) -> Times:
    events = (columns.arrival, columns.service, columns.removal)
    leading = dict.fromkeys(event[0] for event in events if event)
    for name in leading:
        cells[name] = with_packed_dates(cells[name], options, among_dates=True)
    # Where the arrival's time of day is a number such as 930, a lone column of numbers is one too.
    has_packed_clock = holds(cells[columns.arrival[-1]]) == "numbers" and len(columns.arrival) == 2
    clocks = ("clocks", "numbers") if has_packed_clock else ("clocks",)
    dated = [cells[name] for name in leading if holds(cells[name]) not in clocks]
    unset = {}
    for column, found in zip(dated, dates.placeholders(dated) if dated else [], strict=True):
        column.kind[found] = Kind.BLANK
        unset[column.header] = found

    def stamps(days: dates.Days) -> list[Stamps]:
        arrival = _event(columns.arrival, None, columns, cells, days, unset)
        return [arrival, *(_event(e, arrival, columns, cells, days, unset) for e in events[1:])]

    def early(days: dates.Days) -> int:
        arrival, *ends = (event.values // DAY for event in stamps(days))
        return int((np.where(np.isnan(ends[0]), ends[1], ends[0]) < arrival).sum())

    order, days = dates.settle_order(dated, options.date_order, early, table, remarks)
    has_dates = columns.arrival[0] in days
    if not has_dates:
        remarks.warnings.append("The times have no dates, so all arrivals were put on one day.")
    packed = [column for column in dated if column.packed_as]
    if packed and not any(headers.says_date(column.header) for column in dated):
        remarks.notes.append(f"The numbers in {packed[0].header!r} were read as dates.")
    arrival, service, removal = stamps(days)
    has_clock = any(
        (~event.untimed & ~np.isnan(event.values)).any() for event in (arrival, service)
    )
    form = dates.format_name([column for column in dated if column.are(*DATES).any()], order)
    form = f"{form} with a time" if form and has_clock else form or "time of day"
    order = order or ("ymd" if packed else None)
    return Times(arrival, service, removal, False, has_dates, form, order)


def _event(
    names: tuple[str, ...],
    arrival: Stamps | None,
    columns: TimeColumns,
    cells: Mapping[str, Cells],
    days: dates.Days,
    unset: Mapping[str, Flags],
) -> Stamps:
    size = len(cells[columns.arrival[0]].kind)
    if not names:
        return _plain(cells, names, size)
    first, last = cells[names[0]], cells[names[-1]]
    has_date = first.header in days
    clock = first.clock if has_date and first is last else times_of_day(last)
    has_time = ~last.are(Kind.BLANK)
    shares_date = first is not last and columns.service[:1] == columns.arrival[:1] == names[:1]
    if arrival is not None and (not has_date or names[0] == columns.arrival[0]):
        # On the arrival's date, the nearer reading is right: 00:10 after 23:50 is the next day.
        gap = (clock - arrival.values) % DAY
        is_overnight = (clock < arrival.values % DAY) & (gap <= DAY / 2)
        is_slack = gap >= DAY - CLOCK_SLACK
        same_day = arrival.values // DAY * DAY + clock
        values = np.where(is_slack, arrival.values + gap - DAY, same_day + is_overnight * DAY)
        offset = np.where(np.isnan(last.offset), arrival.offset, last.offset)
        return replace(_stamps(values, has_time & ~np.isnan(arrival.values)), offset=offset)
    if not has_date:
        return replace(_stamps(clock, has_time), offset=last.offset)
    untimed = np.isnan(clock) if first is last else ~has_time
    values = days[first.header] + np.where(untimed, np.nan if shares_date else 0, clock)
    is_filled = has_time if shares_date else ~first.are(Kind.BLANK)
    return Stamps(values, last.offset, is_filled & np.isnan(values), untimed, unset[first.header])


def _with_waits(
    times: Times, arrival_header: str, waits: Cells, options: Options, remarks: Remarks
) -> Times:
    """Service is the arrival plus the wait, in the unit that the column or the user states."""
    unit = headers.unit_named(waits.header) or options.time_unit
    spans = np.where(waits.are(Kind.CLOCK, Kind.SPAN), waits.clock, np.nan)
    has_numbers, has_spans = waits.are(Kind.NUMBER).any(), not np.isnan(spans).all()
    if has_numbers and headers.says_months(waits.header):
        raise InputError(
            f"The waits in {waits.header!r} are in months, which differ in length: "
            "give the service dates, or waits in days or weeks."
        )
    if waits.are(Kind.CLOCK).any():
        spans = spans / _clock_scale(waits, remarks)
    arrival = times.arrival
    if times.is_plain:
        own = options.time_unit or headers.unit_named(arrival_header)
        if has_spans and own is None:
            raise InputError(
                f"The waits in {waits.header!r} have units and the arrivals have none: "
                "give the arrivals' unit with --time-unit."
            )
        scale = seconds_in(unit) / seconds_in(own) if unit and own else 1
        lengths = np.fmin(waits.number * scale, spans / SECOND / seconds_in(own or "seconds"))
    else:
        if unit is None and has_numbers:
            if (arrival.values % DAY > 0).any():
                raise InputError(
                    f"The waits in {waits.header!r} have no unit: give it with --time-unit."
                )
            unit = "days"
            remarks.warnings.append(
                f"The waits in {waits.header!r} were taken as days: confirm it with --time-unit."
            )
        lengths = np.fmin(np.round(waits.number * seconds_in(unit or "days") * SECOND), spans)
        lengths[lengths > _LONGEST_WAIT] = np.nan
    service = _stamps(lengths, ~waits.are(Kind.BLANK))
    service = replace(service, values=arrival.values + lengths, offset=arrival.offset)
    return replace(times, service=service, wait_unit=unit if has_numbers else None)


def _clock_scale(waits: Cells, remarks: Remarks) -> int:
    """60 where a wait such as 12:30 is minutes and seconds, and 1 where it is hours and minutes."""
    has_two_parts = not (waits.clock % MINUTE > 0).any()
    if has_two_parts and headers.says_minutes_and_seconds(waits.header):
        remarks.notes.append(f"The waits in {waits.header!r} were read as minutes:seconds.")
        return 60
    said = f"The waits in {waits.header!r} were read as hours:minutes[:seconds]"
    if has_two_parts and headers.unit_named(waits.header) in ("minutes", "seconds"):
        remarks.warnings.append(f"{said}: if they are minutes:seconds, put mm:ss in that name.")
    else:
        remarks.notes.append(f"{said}.")
    return 1
