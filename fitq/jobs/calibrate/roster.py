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
_JUST = 1e-6  # of a period: a moment before it starts


def present(begins: Floats, ends: Floats, times: Floats) -> Integers:
    """How many of some intervals hold just after each time."""
    is_known = ~np.isnan(begins + ends)
    came, went = (np.searchsorted(np.sort(x[is_known]), times, "right") for x in (begins, ends))
    return came - went


def _until(records: WaitingList) -> Floats:
    """When each wait ended."""
    return np.asarray(np.fmin(records.service, records.removal))


def _queue_spells(records: WaitingList, calendar: Calendar, ends: Floats) -> tuple[Floats, Floats]:
    """The start of each spell in which nothing changes, and its length if someone waits in it."""
    until = _until(records)
    times = np.unique(np.concatenate([calendar.edges, records.arrival, until, ends]))
    times = times[(times >= calendar.start) & (times <= calendar.end)]
    return times[:-1], np.diff(times) * (present(records.arrival, until, times[:-1]) > 0)


def from_service_ends(records: WaitingList, calendar: Calendar, mean_service: Floats) -> Floats:
    """Each period's mean number in service while someone waits, or its peak if nobody ever does."""
    lengths = service_lengths(records)
    ends = records.service + np.where(np.isnan(lengths), mean_service[records.priority], lengths)
    ends = np.where(np.isnan(lengths), ends, records.end)  # type: ignore[arg-type]
    starts, peak = records.service[records.is_served], np.zeros(calendar.periods)
    np.maximum.at(
        peak, calendar.place(starts), np.maximum(present(records.service, ends, starts), 1)
    )
    # More than were ever busy at a start are finishing after their shift, and are not on duty.
    is_untried = (peak == 0) & (calendar.total(ends[records.is_served]) == 0)
    times, waiting = _queue_spells(records, calendar, ends)
    most = np.where(is_untried, np.inf, peak)[calendar.place(times)]
    busy = calendar.total(times, waiting * np.minimum(present(records.service, ends, times), most))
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
    edges, lag, roster = calendar.edges[1:-1], typical / calendar.period, throughput.copy()
    queues = present(records.arrival, _until(records), edges - _JUST * calendar.period)
    places = calendar.place(edges)
    at_start = [queues[places == p] for p in range(calendar.periods)]
    for _ in range(3 + int(10 * lag / calendar.periods)):  # each period rests on the one before
        for p, before in enumerate(np.roll(np.arange(calendar.periods), 1)):
            change = throughput[p] - roster[before]
            if change > 0:
                change = _rise(change, at_start[p], typical / (observed[p] + weight))
            else:  # those who go off duty start nothing, which lowers the throughput for a while
                change /= 1 + lag
            roster[p] = roster[before] + change if load[p] else 0
    return roster


def _rise(apparent: float, queues: Integers, weight: float) -> float:
    """The servers who came on duty, from the `apparent` number and the `queues` that they found.

    Each who finds someone waiting starts a service at once, which adds `weight` to the throughput.
    """
    rises = np.append(np.unique([0, *queues[queues < apparent]]), apparent)
    at_once = np.minimum(rises[:, None], queues).sum(axis=1)
    return float(np.interp(apparent, rises + weight * at_once, rises))


def with_queue_cleared(roster: Floats, records: WaitingList, calendar: Calendar) -> Floats:
    """Keep one server on after closing, where the records never show anyone left waiting.

    No service need start then for weeks on end. But with nobody on duty, the model would now and
    then keep a customer who never leaves until the next opening.
    """
    waiting = calendar.total(*_queue_spells(records, calendar, np.zeros(0)))
    was_open = np.roll((roster > 0) & (calendar.total(records.arrival) > 0), 1)
    return np.where((roster == 0) & was_open & (waiting == 0), 1.0, roster)
