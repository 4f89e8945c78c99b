"""Times of day that are not real: a stamp on every date, or midnight for "none" or "unknown"."""

from dataclasses import replace

import numpy as np

from fitq.data.cells import DAY, HOUR
from fitq.data.remarks import Remarks, counted
from fitq.data.times import Stamps, Times
from fitq.numerics.arrays import Floats

_NEARLY_ALL = 0.9
_FEWEST = 10  # dates, to tell a habit from chance
_SAMPLE = 2_000
_MIDNIGHTS = (0, 22 * HOUR, 23 * HOUR)  # in UTC, those of European clocks in winter and summer


def without_stamp(times: Times, from_waits: bool, remarks: Remarks) -> Times:
    """Dates alone, if nearly all of them carry one and the same time of day."""
    step = 1 if from_waits else len(times.arrival.values) // _SAMPLE + 1
    arrival, service = times.arrival.values[::step], times.service.values[::step]
    known, waits = _known(np.append(arrival, service)), _known(service - arrival)
    if len(np.unique(known // DAY)) < _FEWEST or not len(waits):
        return times
    clocks, counts = np.unique(known % DAY, return_counts=True)
    stamp = clocks[counts.argmax()]
    stamps = _MIDNIGHTS if stamp in _MIDNIGHTS else (stamp,)
    if stamp not in _MIDNIGHTS and not np.isnan(times.arrival.offset).all():
        return times  # offsets ask for true elapsed time

    def dates(event: Stamps) -> Stamps:
        is_eve = np.isin(event.values % DAY, stamps) & (stamp in _MIDNIGHTS)
        days = (event.values + is_eve * 2 * HOUR) // DAY
        return replace(event, values=days * DAY, offset=np.full(len(days), np.nan))

    least = min(np.isin(_known(values) % DAY, stamps).mean() for values in (arrival, service))
    is_within_a_day = (waits > 0) & (waits < DAY / 2)
    if least < (1 if from_waits else _NEARLY_ALL) or is_within_a_day.mean() > 1 - _NEARLY_ALL:
        return times
    if len(clocks) > 1 or stamp:
        remarks.notes.append(
            "Nearly every date has the same time of day, so waits are counted in whole days."
        )
    start, end, removal = map(dates, (times.arrival, times.service, times.removal))
    return replace(times, arrival=start, service=end, removal=removal)


def is_by_day(event: Stamps) -> bool:
    known = ~np.isnan(event.values)
    if 2 * event.untimed[known].sum() > known.sum():
        return True
    values = event.values[known]
    is_midnight = values % DAY == 0
    return is_midnight.sum() >= _NEARLY_ALL * len(values) and len(np.unique(values)) > 2


def doubtful_midnights(times: Times) -> list[str]:
    """Warnings of more events at midnight than the hours around it explain."""
    found = []
    for what, event in (("arrival", times.arrival), ("service", times.service)):
        clock = event.values % DAY
        near = clock[(clock > 0) & (abs(clock - DAY / 2) >= DAY / 2 - HOUR)]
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
                "no value, say so as the file writes it, such as --missing 0:00:00."
            )
    return found


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]
