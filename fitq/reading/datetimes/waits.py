"""A column of waits gives the service from the arrival, or the arrival from the service."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fitq.diagnostics import option
from fitq.errors import InputError
from fitq.numerics.arrays import Floats
from fitq.reading import headers
from fitq.reading.datetimes.cells import DAY, MINUTE, SECOND, Cells
from fitq.reading.datetimes.patterns import Kind
from fitq.reading.datetimes.stamps import Stamps, TimeColumns, Times
from fitq.reading.log import ReadingLog
from fitq.reading.settings import Settings
from fitq.units import seconds_in

_LONGEST_WAIT = 100 * 365 * DAY


def with_waits(
    times: Times,
    columns: TimeColumns,
    cells: Mapping[str, Cells],
    settings: Settings,
    log: ReadingLog,
) -> Times:
    """The times with the one that was lacking, in the unit that the column or the user states."""
    waits = cells[columns.wait[0]]
    known = times.arrival if columns.arrival else times.service
    unit = headers.unit_named(waits.header) or settings.time_unit
    if headers.says_milliseconds(waits.header):
        waits, unit = replace(waits, number=waits.number / 1_000), "seconds"
    if unit == "seconds" and set(waits.number[waits.number < 0]) == {-1}:
        # This is a code for "unknown", which would pass for a difference between two clocks.
        waits = replace(waits, number=np.where(waits.number < 0, np.nan, waits.number))
    has_numbers = bool(waits.are(Kind.NUMBER).any())
    if unit is None and waits.are(Kind.CLOCK, Kind.SPAN).sum() > waits.are(Kind.NUMBER).sum():
        # Among waits that state their unit, a bare number other than 0 has no meaning.
        waits, has_numbers = replace(waits, number=np.where(waits.number == 0, 0, np.nan)), False
    if has_numbers and headers.says_months(waits.header):
        raise InputError(
            f"The waits in {waits.header!r} are in months, which differ in length: "
            "give the service dates, or waits in days or weeks.",
            code="waits_in_months",
            options=["wait"],
        )
    if has_numbers:
        _warn_of_other_units(waits, unit, log)
    spans = np.where(waits.are(Kind.CLOCK, Kind.SPAN), waits.clock, np.nan)
    if waits.are(Kind.CLOCK).any():
        spans = spans / _clock_scale(waits, log)
    if times.is_plain:
        own = settings.time_unit or headers.unit_named((columns.arrival or columns.service)[0])
        lengths = _plain_lengths(waits, spans, unit, own)
    else:
        if unit is None and has_numbers:
            unit = _assumed_unit(waits, known, log)
        lengths = np.fmin(np.round(waits.number * seconds_in(unit or "days") * SECOND), spans)
        lengths[abs(lengths) > _LONGEST_WAIT] = np.nan
    other = Stamps.of(lengths, ~waits.are(Kind.BLANK))
    times = replace(
        times, from_wait=np.ones(len(lengths), bool), wait_unit=unit if has_numbers else None
    )
    if columns.arrival:
        service = replace(other, values=known.values + lengths, offset=known.offset)
        return replace(times, service=service, derived="service")
    # A patient who was removed waited until then.
    is_removed = np.isnan(known.values) & ~known.unreadable
    arrival = replace(
        other,
        values=np.where(is_removed, times.removal.values, known.values) - lengths,
        offset=np.where(is_removed, times.removal.offset, known.offset),
    )
    return replace(times, arrival=arrival, derived="arrival")


def _warn_of_other_units(waits: Cells, unit: str | None, log: ReadingLog) -> None:
    if headers.says_working_time(waits.header):
        log.warn(
            "waits_in_working_time",
            f"The waits in {waits.header!r} leave out the time when the service is closed, but "
            "were read as calendar time, so they are too short. If the file has both dates, name "
            f"them with {option('arrival')} and {option('service')}.",
            serious=True,
        )
    if headers.says_hours_and_minutes(waits.header) and (waits.number > 0).any():
        log.warn(
            "numbers_among_times",
            f"{waits.header!r} has plain numbers, which were read as {unit or 'days'}. If they are "
            "times, format them as times, or write them as 1:30.",
            serious=True,
        )


def _plain_lengths(waits: Cells, spans: Floats, unit: str | None, own: str | None) -> Floats:
    """The waits in `own`, the unit of the plain numbers that they go with."""
    if own is None and not np.isnan(spans).all():
        raise InputError(
            f"The waits in {waits.header!r} have units and the other times have none: "
            f"give the unit of those with {option('time_unit')}.",
            code="no_time_unit",
        )
    scale = seconds_in(unit) / seconds_in(own) if unit and own else 1
    return np.fmin(waits.number * scale, spans / SECOND / seconds_in(own or "seconds"))


def _assumed_unit(waits: Cells, known: Stamps, log: ReadingLog) -> str:
    if (known.values % DAY > 0).any():
        raise InputError(
            f"The waits in {waits.header!r} have no unit: give it with {option('time_unit')}.",
            code="no_time_unit",
        )
    log.warn(
        "waits_taken_as_days",
        f"The waits in {waits.header!r} were taken as days: confirm it with "
        f"{option('time_unit', 'days')}.",
    )
    return "days"


def _clock_scale(waits: Cells, log: ReadingLog) -> int:
    """60 where a wait such as 12:30 is minutes and seconds, and 1 where it is hours and minutes."""
    has_two_parts = not (waits.clock % MINUTE > 0).any()
    if has_two_parts and headers.says_minutes_and_seconds(waits.header):
        # 00:05:00 is five minutes. Only a spreadsheet's 12:30:00 can be a typed 12:30.
        is_full = waits.has_seconds and np.nanmedian(waits.clock) < 60 * MINUTE
        if not is_full:
            log.note(f"The waits in {waits.header!r} were read as minutes:seconds.")
            return 60
    said = f"The waits in {waits.header!r} were read as hours:minutes[:seconds]"
    is_short = headers.unit_named(waits.header) in ("minutes", "seconds")
    if has_two_parts and is_short and not waits.has_seconds:
        log.warn(
            "waits_may_be_minutes", f"{said}: if they are minutes:seconds, put mm:ss in that name."
        )
    else:
        log.note(f"{said}.")
    return 1
