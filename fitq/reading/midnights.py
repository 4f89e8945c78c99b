"""Times of day that are not real: a stamp on every date, or midnight for "none" or "unknown"."""

from dataclasses import replace

import numpy as np

from fitq.numerics.arrays import Floats
from fitq.reading.cells import CLOCK_SLACK, DAY, HOUR, MINUTE
from fitq.reading.remarks import Remarks, counted
from fitq.reading.times import Stamps, Times

_NEARLY_ALL = 0.9
_FEWEST = 10  # dates, to tell a habit from chance
_SAMPLE = 2_000
_MIDNIGHTS = (0, 22 * HOUR, 23 * HOUR)  # in UTC, those of European clocks in winter and summer


def without_stamps(times: Times, from_waits: bool, remarks: Remarks) -> Times:
    """Dates alone, in each column whose one time of day cannot be a real one."""
    step = 1 if from_waits else len(times.arrival.values) // _SAMPLE + 1
    arrival, service = times.arrival.values[::step], times.service.values[::step]
    start, end = (_stamp(_known(values), from_waits) for values in (arrival, service))
    waits = _known(service - arrival)
    is_within_a_day = (waits > 0) & (waits < DAY / 2)
    stamps: tuple[float | None, float | None]
    if start is not None and start == end:
        # Offsets on a time other than midnight ask for true elapsed time.
        is_dated = (start in _MIDNIGHTS or np.isnan(times.arrival.offset).all()) and (
            is_within_a_day.sum() <= (1 - _NEARLY_ALL) * (waits >= DAY / 2).sum()
        )
        stamps = (start, end) if is_dated else (None, None)
    elif from_waits:
        stamps = (None, None)
    else:
        # A clinic may really start at noon, but not for patients who arrive that afternoon.
        is_early = (service < arrival - CLOCK_SLACK) & (service // DAY == arrival // DAY)
        is_false = end is not None and (
            end in _MIDNIGHTS or end >= DAY - MINUTE or is_early.sum() > 1
        )
        stamps = (0 if start == 0 else None, end if is_false else None)

    events = [times.arrival, times.service, times.removal]
    for place, stamp in enumerate((*stamps, stamps[1])):
        if stamp is not None:
            events[place] = _dates(events[place], stamp)
    if None not in stamps and (_known(np.append(arrival, service)) % DAY).any():
        remarks.notes.append(
            "Nearly every date has the same time of day, so waits are counted in whole days."
        )
    return replace(times, arrival=events[0], service=events[1], removal=events[2])


def _stamp(values: Floats, is_strict: bool) -> float | None:
    """The time of day that nearly all the values have, if any. A mix of midnights is 0."""
    if len(np.unique(values // DAY)) < _FEWEST:
        return None
    clocks = values % DAY
    if not is_strict and np.isin(_MIDNIGHTS, clocks).sum() > 1:
        clocks = np.where(np.isin(clocks, _MIDNIGHTS), 0, clocks)
    distinct, counts = np.unique(clocks, return_counts=True)
    is_stamp = counts.max() >= (1 if is_strict else _NEARLY_ALL) * len(values)
    return float(distinct[counts.argmax()]) if is_stamp else None


def _dates(event: Stamps, stamp: float) -> Stamps:
    is_eve = np.isin(event.values % DAY, _MIDNIGHTS) & (stamp in _MIDNIGHTS)
    days = (event.values + is_eve * 2 * HOUR) // DAY
    return replace(event, values=days * DAY, offset=np.full(len(days), np.nan))


def is_by_day(event: Stamps, fewest: int) -> bool:
    """Whether a column holds dates alone. Fewer distinct midnights than `fewest` may be chance."""
    known = ~np.isnan(event.values)
    if 2 * event.untimed[known].sum() > known.sum():
        return True
    values = event.values[known]
    is_midnight = values % DAY == 0
    return is_midnight.sum() >= _NEARLY_ALL * len(values) and len(np.unique(values)) >= fewest


def doubtful_midnights(times: Times) -> list[str]:
    """Warnings of more events at midnight than the hours around it explain."""
    found = []
    for what, event in (("arrival", times.arrival), ("service", times.service)):
        clock = event.values % DAY
        reach = HOUR if (_known(clock[:_SAMPLE]) % HOUR).any() else 6 * HOUR
        near = clock[(clock > 0) & (abs(clock - DAY / 2) >= DAY / 2 - reach)]
        usual = np.unique(near, return_counts=True)[1].max(initial=0)
        untimed = int((event.untimed & (clock == 0)).sum())
        written = int((clock == 0).sum()) - untimed
        # Midnight itself is often written as a date alone.
        if untimed > min(4 * usual, len(clock) / 20):
            found.append(
                f"In {counted(untimed, 'row')} the {what} has no time of day, and was taken as "
                "midnight, or as a wait of zero on the day of arrival."
            )
        if written > 4 * max(usual, 1):
            found.append(
                f"In {counted(written, 'row')} the {what} is exactly at midnight, far more than at "
                "the times around it, so these waits are probably wrong. If midnight stands for "
                "no value, blank it, or in a column of times alone give --missing 0:00:00."
            )
    return found


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]
