"""Arrivals, services and removals are put on one clock, with an origin, a tick and a unit."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from fitq.numerics.arrays import Floats
from fitq.reading.cells import CLOCK_SLACK, DAY, HOUR, MINUTE, SECOND
from fitq.reading.midnights import doubtful_midnights, is_by_day, without_stamps
from fitq.reading.remarks import Remarks
from fitq.reading.times import Times
from fitq.units import seconds_in

WEEK = 7 * DAY
_FEWEST_FOR_WEEKS = 50  # patients, all on one weekday, to show that dates were rounded to weeks
_LEAST_MEAN_WAIT = {"days": DAY, "hours": 4 * HOUR, "minutes": 2 * MINUTE}


@dataclass(frozen=True)
class Events:
    """Times that can be compared: microseconds, in UTC if offsets were written, or plain."""

    arrival: Floats
    service: Floats
    removal: Floats
    offset: Floats | None = None  # of each arrival


@dataclass(frozen=True)
class Clock:
    events: Events  # from the origin, in the unit
    tick: float
    time_unit: str | None
    origin: str | None


def aligned(times: Times, from_waits: bool, time_unit: str | None, remarks: Remarks) -> Events:
    """The events at the coarser of their resolutions, with the slips of clocks forgiven."""
    times = times if times.is_plain else without_stamps(times, from_waits, remarks)
    stamps = (times.arrival, times.service, times.removal)
    arrival, service, removal = (event.values for event in stamps)
    if times.is_plain:
        slack = CLOCK_SLACK / SECOND / seconds_in(time_unit) if time_unit else 0
        return Events(arrival, *(_forgiven(arrival, end, slack) for end in (service, removal)))

    by_day = [is_by_day(times.arrival, fewest=3), is_by_day(times.service, fewest=2)]
    has_clock = any((values % DAY > 0).any() for values in (arrival, service))
    if from_waits and by_day[0] and has_clock:
        remarks.warnings.append(
            "The arrivals have no time of day, so the order of service within a day is not known."
        )
    elif any(by_day) and has_clock:
        arrival, service, removal = (event.values // DAY * DAY for event in stamps)
        loses_most = (service == arrival).sum() > (service > arrival).sum()
        (remarks.warnings if loses_most else remarks.notes).append(
            f"The {'arrivals' if by_day[0] else 'services'} have no time of day, "
            "so waits are counted in whole days."
        )
        return Events(arrival, service, removal)
    elif has_clock:
        remarks.warnings += doubtful_midnights(times)

    service, removal = (
        np.where(end == arrival // DAY * DAY, arrival, end) if not from_waits else end
        for end in (service, removal)
    )
    is_cut = (service == arrival // MINUTE * MINUTE) & (service < arrival - CLOCK_SLACK)
    if is_cut.any() and not (times.service.values % MINUTE > 0).any():
        arrival, service, removal = (t // MINUTE * MINUTE for t in (arrival, service, removal))
        remarks.notes.append("The services have no seconds, so waits are counted in whole minutes.")

    offsets = _offsets(times, remarks)
    if offsets:
        arrival, service, removal = arrival - offsets[0], service - offsets[1], removal - offsets[2]
    ends = (_forgiven(arrival, end, CLOCK_SLACK) for end in (service, removal))
    return Events(arrival, next(ends), next(ends), offsets[0] if offsets else None)


def on_clock(events: Events, times: Times, time_unit: str | None) -> Clock:
    """Events in order of arrival, counted from the midnight before the first."""
    arrival, service, removal = events.arrival, events.service, events.removal
    if times.is_plain:
        return Clock(events, _tick((1.0,), arrival, service, removal), time_unit, None)
    offset = 0.0 if events.offset is None else float(events.offset[0])
    midnight = (arrival[0] + offset) // DAY * DAY
    arrival, service, removal = (t - (midnight - offset) for t in (arrival, service, removal))
    is_long = len(arrival) >= _FEWEST_FOR_WEEKS and arrival[-1] >= 8 * WEEK
    if tick := _tick((WEEK, DAY) if is_long else (DAY,), arrival, service):
        removal = removal // tick * tick
    else:
        tick = _tick((HOUR, MINUTE, SECOND), arrival, service, removal)
    unit = time_unit or times.wait_unit or _natural_unit(service - arrival, tick)
    size = seconds_in(unit) * SECOND
    zone = None if events.offset is None else dt.timezone(dt.timedelta(microseconds=offset))
    origin = dt.datetime(1970, 1, 1, tzinfo=zone) + dt.timedelta(microseconds=midnight)
    scaled = Events(arrival / size, service / size, removal / size)
    return Clock(scaled, tick / size, unit, origin.isoformat() if times.has_dates else None)


def _forgiven(arrival: Floats, end: Floats, slack: float) -> Floats:
    return np.where((end < arrival) & (end >= arrival - slack), arrival, end)


def _offsets(times: Times, remarks: Remarks) -> list[Floats]:
    """Each event's offset from UTC, or none if none is written. A row lends its own."""
    events = (times.arrival, times.service, times.removal)
    if all(np.isnan(event.offset).all() for event in events[:2]):
        return []
    lacking = sum((np.isnan(event.offset) & ~np.isnan(event.values)).sum() for event in events[:2])
    if lacking:
        remarks.warnings.append(
            f"Some times have an offset from UTC and {lacking:,} have none: these were taken to "
            "be on the same clock as the others, which is wrong if only some are local times."
        )
    own = np.where(np.isnan(times.arrival.offset), times.service.offset, times.arrival.offset)
    own = np.where(np.isnan(own), np.nanquantile(own, 0.5, method="lower"), own)
    return [np.where(np.isnan(event.offset), own, event.offset) for event in events]


def _tick(steps: tuple[float, ...], *events: Floats) -> float:
    known = np.concatenate([values[~np.isnan(values)] for values in events])
    for step in steps:
        if all((np.round(part / step) * step == part).all() for part in (known[:100], known)):
            return step
    return 0.0


def _natural_unit(waits: Floats, tick: float) -> str:
    waits = waits[~np.isnan(waits)]
    length = waits.mean() if len(waits) else DAY
    for unit, least in _LEAST_MEAN_WAIT.items():
        if length >= least or tick >= seconds_in(unit) * SECOND:
            return unit
    return "seconds"
