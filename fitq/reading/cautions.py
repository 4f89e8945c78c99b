"""Signs, in a list that could be read, that it may not mean what it seems to."""

import datetime as dt

import numpy as np

from fitq.numerics.arrays import Flags
from fitq.reading.remarks import counted
from fitq.records.summary import tick_name
from fitq.records.waiting_list import WaitingList
from fitq.units import seconds_in

_MOST_SERVICES = 20_000
_FEWEST_FIXED = 50


def reversed_order(records: WaitingList) -> str | None:
    """A warning if, of two patients waiting together, the less urgent is usually served first.

    Mean waits cannot show this: an urgent class may arrive mainly at the busiest times.
    """
    ranked = [place for place, label in enumerate(records.classes) if label != "missing"]
    if len(ranked) < 2:
        return None
    served = records.is_served & np.isin(records.priority, ranked)
    arrival, service = records.arrival[served], records.service[served]
    priority = records.priority[served]
    step = len(service) // _MOST_SERVICES + 1
    moments, chosen = service[::step], priority[::step]
    wrong, right = np.zeros(len(moments)), np.zeros(len(moments))
    for place in ranked:
        members = (priority == place) & (service > arrival)
        arrived = np.searchsorted(arrival[members], moments, "right")
        left_waiting = arrived - np.searchsorted(np.sort(service[members]), moments, "right")
        wrong += left_waiting * (place < chosen)
        right += left_waiting * (place > chosen)
    # In order of arrival the two are about equal, so the excess must also be more than chance.
    excess = wrong - right
    if wrong.sum() <= 1.5 * right.sum() or excess.sum() <= 2 * np.sqrt(excess @ excess):
        return None
    share = wrong.sum() / (wrong.sum() + right.sum())
    reverse = ",".join(records.classes[place] for place in reversed(ranked))
    return (
        f"When patients of two classes were both waiting, the less urgent went first {share:.0%} "
        f"of the time, so the order may be reversed: if it is, give --classes {reverse}."
    )


def fixed_waits(records: WaitingList) -> str | None:
    """A warning if each class has one wait of its own, as target dates give."""
    if records.served < _FEWEST_FIXED or records.waiting or len(records.classes) < 2:
        return None
    waits, priority = records.waits.round(6), records.priority[records.is_served]
    if np.ptp(waits) == 0 or any(np.ptp(waits[priority == k]) for k in np.unique(priority)):
        return None
    return "Within each class every wait is the same, as for a target date: check --service."


def whole_weeks(records: WaitingList) -> str | None:
    if records.origin is None or tick_name(records.tick, records.time_unit) != "1 week":
        return None
    return (
        "Every date falls on one weekday, so they were taken as rounded to weeks. That biases a "
        "fit, beyond its intervals, where any class waits only a week or two: give the true days."
    )


def doubtful_dates(records: WaitingList) -> dict[str, Flags]:
    """The patients whose dates may be slips or bookings, under a warning with a gap for lines."""
    if records.origin is None or records.time_unit is None or not records.served:
        return {}
    day = seconds_in("days") / seconds_in(records.time_unit)
    waits = records.service - records.arrival
    doubts = {}
    if records.waits.max() > 360 * day:
        usual = np.quantile(records.waits, 0.9, method="lower")
        is_long = waits > max(360 * day, 10 * usual)
        doubts[
            f"Kept {counted(is_long.sum(), 'wait')} of a year or more, over ten times as long as "
            "most ({}): check for a mistyped year, or a placeholder to name with --missing."
        ] = is_long
    days_to_now = (dt.date.today() - dt.date.fromisoformat(records.origin[:10])).days
    is_booked = records.service > (days_to_now + 2) * day
    doubts[
        f"Counted {counted(is_booked.sum(), 'patient')} as served on a date still to come ({{}}): "
        "if these are bookings, blank them."
    ] = is_booked
    return {warning: patients for warning, patients in doubts.items() if patients.any()}
