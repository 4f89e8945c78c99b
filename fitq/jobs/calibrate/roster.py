"""The effective roster: how many servers were really at work in each period.

While someone waits, every server who is at work is busy. So the mean number in service at such
times estimates the roster. Where services have no recorded end, the rate at which they start at
such times, multiplied by the mean service time, estimates the same number.
"""

import numpy as np

from fitq.jobs.calibrate.calendar import Calendar
from fitq.jobs.calibrate.durations import service_lengths
from fitq.numerics.arrays import Floats, Integers
from fitq.records.waiting_list import WaitingList

_PRIOR_SERVICES = 2  # the weight of the first guess, where hardly anyone waited


def _present(begins: Floats, ends: Floats, times: Floats) -> Integers:
    """How many of some intervals hold just after each time."""
    is_known = ~np.isnan(begins + ends)
    came, went = (np.searchsorted(np.sort(x[is_known]), times, "right") for x in (begins, ends))
    return came - went


def _queue_spells(records: WaitingList, calendar: Calendar, ends: Floats) -> tuple[Floats, Floats]:
    """The start of each spell in which nothing changes, and its length if someone waits in it."""
    until = np.fmin(records.service, records.removal)
    times = np.unique(np.concatenate([calendar.edges, records.arrival, until, ends]))
    times = times[(times >= calendar.start) & (times <= calendar.end)]
    return times[:-1], np.diff(times) * (_present(records.arrival, until, times[:-1]) > 0)


def from_service_ends(records: WaitingList, calendar: Calendar, mean_service: Floats) -> Floats:
    """Each period's mean number in service while someone waits, or its peak if nobody ever does."""
    lengths = service_lengths(records)
    ends = records.service + np.where(np.isnan(lengths), mean_service[records.priority], lengths)
    ends = np.where(np.isnan(lengths), ends, records.end)  # type: ignore[arg-type]
    starts, peak = records.service[records.is_served], np.zeros(calendar.periods)
    np.maximum.at(
        peak, calendar.place(starts), np.maximum(_present(records.service, ends, starts), 1)
    )
    # More than were ever busy at a start are finishing after their shift, and are not on duty.
    is_untried = (peak == 0) & (calendar.total(ends[records.is_served]) == 0)
    times, waiting = _queue_spells(records, calendar, ends)
    most = np.where(is_untried, np.inf, peak)[calendar.place(times)]
    busy = calendar.total(times, waiting * np.minimum(_present(records.service, ends, times), most))
    observed = calendar.total(times, waiting)
    roster = np.divide(busy, observed, out=peak.copy(), where=observed > 0)
    return np.asarray(np.where(roster > 0, roster, peak))


def from_throughput(records: WaitingList, calendar: Calendar, mean_service: Floats) -> Floats:
    """Each period's work started per unit of time while someone waits."""
    served, work = records.is_served, mean_service[records.priority]
    had_waited, typical = records.service > records.arrival, float(work[served].mean())
    started = calendar.total(records.service[had_waited], work[had_waited])
    load = calendar.total(records.service[served], work[served]) / calendar.exposure
    observed = calendar.total(*_queue_spells(records, calendar, np.zeros(0)))
    weight = _PRIOR_SERVICES * typical
    throughput = (started + weight * (load + np.sqrt(load))) / (observed + weight)
    # Servers who come on duty all start at once, and those who go off start nothing more. So the
    # throughput is the roster plus `lag` times its rise, which is solved for around the cycle.
    lag, roster = typical / calendar.period, throughput.copy()
    for _ in range(3 + int(10 * lag / calendar.periods)):
        for p in range(calendar.periods):
            roster[p] = (throughput[p] + lag * roster[p - 1]) / (1 + lag) if load[p] else 0
    return roster
