"""Reasons to doubt a calibration."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fitq.diagnostics import Diagnostic, option
from fitq.jobs.calibrate.calendar import Calendar
from fitq.jobs.calibrate.comparing import Observed
from fitq.jobs.calibrate.durations import FEWEST_SERVICES, service_lengths
from fitq.jobs.calibrate.mixing import Favoured
from fitq.jobs.calibrate.result import CalibrateResult, Comparison
from fitq.jobs.calibrate.roster import present
from fitq.models.department.periods import DAY, cycle_name
from fitq.numerics.arrays import Floats, Integers
from fitq.records.waiting_list import WaitingList
from fitq.reporting.formatting import count, format_number, joined, plural
from fitq.units import length_in_words, seconds_in

_USUAL_FACTORS = (0.8, 1.25)
_WAITS_DIFFER, _SHARES_DIFFER = 0.25, 0.05  # by this much, a check has failed
_DAYS_VARY = 0.15  # the spread of a day's demand, beyond the Poisson spread, that is worth a word
_FEW_PER_PERIOD = 10
_FEW_CHOICES = 100
_UNDER_ONE = 0.25  # of arrivals
_PERIODS_DIFFER = 0.1  # in the share served in time
_CYCLES_TO_TELL = 6  # with fewer, a period's noise is not known


def of_the_records(records: WaitingList, calendar: Calendar) -> Iterator[Diagnostic]:
    name = cycle_name(calendar.cycle, records.time_unit)
    if calendar.cycles < 2 - 1e-9:
        yield Diagnostic(
            "under_two_cycles",
            f"The records cover {calendar.cycles:.1f} {name}s, so some periods were seen only once "
            f"and their rates are mostly chance: give at least two {name}s of records.",
            serious=True,
        )
    elif len(records) < _FEW_PER_PERIOD * calendar.periods:
        yield Diagnostic(
            "few_arrivals",
            f"Each period's rates rest on {len(records) / calendar.periods:.1f} arrivals on "
            f"average: give more records, or a longer {option('period')}.",
            serious=True,
        )
    missing = np.count_nonzero(np.isnan(service_lengths(records)) & records.is_served)
    if records.end is not None and missing > 0.05 * records.served:
        yield Diagnostic(
            "service_ends_missing",
            f"{missing:,} of {records.served:,} services have no usable end, and were taken to "
            "last as long as the others: check that they are not the longest or the shortest.",
        )
    yield from _of_the_days(records, calendar)


def _of_the_days(records: WaitingList, calendar: Calendar) -> Iterator[Diagnostic]:
    """Days with no records, and demand that varies more than Poisson arrivals would."""
    day = min(DAY / seconds_in(records.time_unit or "days"), calendar.cycle)
    day = day if records.time_unit else calendar.cycle
    edges, rates = calendar.edges, calendar.total(records.arrival) / calendar.exposure

    def day_of(times: Floats) -> Integers:
        days = replace(calendar, cycle=day, periods=1)
        return days.slot(times) - days.slot(edges[:1])

    if calendar.period > day or calendar.cycles < 2:
        return
    expected = np.bincount(day_of(edges[:-1]), rates[calendar.place(edges[:-1])] * np.diff(edges))
    seen = np.bincount(day_of(records.arrival), minlength=len(expected))[: len(expected)]
    if empty := np.count_nonzero((seen == 0) & (expected > 10)):
        yield Diagnostic(
            "days_without_records",
            f"Nobody arrived on {empty:,} of {len(seen):,} days on which arrivals were expected. "
            "Those days lower every rate, and so understate the demand on a working day: "
            f"calibrate on an unbroken stretch, or give {option('cycle', 'week')} if it is closed "
            "on the same days each week.",
            serious=True,
        )
        return
    spare = len(seen) * (1 - 1 / calendar.cycles)
    dispersion = np.sum((seen - expected) ** 2 / np.maximum(expected, 1)) / spare
    spread = math.sqrt(max(dispersion - 1, 0) / expected.mean())
    if spread > _DAYS_VARY and dispersion > 1 + 4 * math.sqrt(2 / spare):
        yield Diagnostic(
            "demand_varies",
            f"A day's demand varies by about {spread:.0%} beyond chance, through a trend, a season "
            "or busy days. The model has the average day: try a `demand` of "
            f"{1 + spread:.2f} before relying on a roster.",
            serious=True,
        )


def of_the_rule(records: WaitingList) -> Iterator[Diagnostic]:
    """The rates b are seen only where a server chose between classes."""
    starts, chosen = records.service[records.is_served], records.priority[records.is_served]
    until, had_rival = np.fmin(records.service, records.removal), np.zeros(len(starts), bool)
    for k in np.unique(chosen):
        own = records.priority == k
        had_rival |= (chosen != k) & (present(records.arrival[own], until[own], starts) > 0)
    if np.ptp(chosen) and (choices := int(had_rival.sum())) < _FEW_CHOICES:
        yield Diagnostic(
            "few_choices",
            f"Only {count(choices, 'service')} started while another class was waiting, so the "
            "records say little about the rates b. These matter more with fewer servers: give "
            "more records, or set b in the model before staffing it.",
            serious=True,
        )


def _is_time(check: Comparison) -> bool:
    return check.metric in ("mean_wait", "p90_wait")


def _distance(check: Comparison) -> float:
    """How far the model is from the records. Above 1, it both matters and is beyond chance."""
    if check.observed is None or check.modelled is None or check.metric == "arrivals":
        return 0.0
    larger = max(check.observed, check.modelled)
    matters = _WAITS_DIFFER * larger if _is_time(check) else _SHARES_DIFFER
    chance = 3 * math.hypot(check.observed_error or 0, check.standard_error or 0)
    return abs(check.modelled - check.observed) / max(matters, chance) if larger else 0.0


def failed_checks(result: CalibrateResult) -> list[Comparison]:
    return [each for each in result.comparisons if _distance(each) > 1]


def metric_title(metric: str, result: CalibrateResult) -> str:
    limit = length_in_words(result.within, result.time_unit)
    return {
        "arrivals": f"arrivals a {cycle_name(result.cycle, result.time_unit)}",
        "mean_wait": "mean wait of the served",
        "p90_wait": "90th percentile of the wait",
        "abandoned": "share who left",
        "share_within": f"share served within {limit}",
    }[metric]


def of_the_periods(result: CalibrateResult, observed: Observed) -> Iterator[Diagnostic]:
    """A pattern through the cycle that differs from the records' by more than their noise."""
    if result.cycles < _CYCLES_TO_TELL:
        return
    modelled = np.array([x.modelled_share_within for x in result.periods], dtype=float)
    gaps = modelled - observed.by_period("share_within")
    excess = gaps**2 - observed.errors_by_period("share_within") ** 2
    weights = np.array([x.arrivals for x in result.periods]) * ~np.isnan(excess)
    if not weights.any():
        return
    typical = math.sqrt(max(np.average(np.nan_to_num(excess), weights=weights), 0))
    if typical > _PERIODS_DIFFER:
        yield Diagnostic(
            "poor_match_by_period",
            f"In a typical period, the model's {metric_title('share_within', result)} is "
            f"{100 * typical:.0f} points from the records', beyond chance. Do not rely on it for "
            "single periods.",
            serious=True,
        )


def of_a_favoured_class(result: CalibrateResult, favoured: Favoured) -> Diagnostic:
    own = result.classes[favoured.place]
    pooled = " The classes were given one patience, so that the share who leave holds in all."
    return Diagnostic(
        "class_skips_queue",
        f"Class {own.label} is served at once {favoured.share:.0%} of the time, against "
        f"{favoured.others:.0%} for others who come at the same times. It may interrupt other "
        "work, have its own servers, or get its label because it did not queue. The model has one "
        "queue for all, so do not set targets for this class on it."
        + (pooled if own.patience_source == "pooled" else ""),
        serious=True,
    )


def of_the_fit(result: CalibrateResult) -> Iterator[Diagnostic]:
    if failed := failed_checks(result):
        who = dict.fromkeys("everyone" if x.label is None else f"class {x.label}" for x in failed)
        worst = max(failed, key=_distance)
        whose = "" if worst.label is None or len(who) == 1 else f" in class {worst.label}"
        modelled, observed = (
            format_number(x) if _is_time(worst) else f"{x:.1%}"
            for x in (worst.modelled, worst.observed)
        )
        unit = f" {plural(result.time_unit)}" if _is_time(worst) else ""
        yield Diagnostic(
            "poor_match",
            f"The model is far from the records for {joined(list(who))}. For example, the "
            f"{metric_title(worst.metric, result)}{whose} is {modelled}{unit} in the model and "
            f"{observed} in the records. Do not plan on the values that are marked far off.",
            serious=True,
        )
    factor = result.roster_factor
    if factor is not None and not _USUAL_FACTORS[0] <= factor <= _USUAL_FACTORS[1]:
        yield Diagnostic(
            "large_roster_factor",
            f"The estimated roster had to be multiplied by {factor:.2f} to give the observed mean "
            "wait, so the waits may not come from a shortage of servers alone: check the service "
            f"times, or give the real {option('roster')}.",
            serious=True,
        )
    if result.comparison("mean_wait").observed == 0 and factor is not None:
        yield Diagnostic(
            "nobody_waited",
            "Nobody waited, so the records show only the most servers that were ever busy, and "
            f"more may have been free: give the real {option('roster')}.",
            serious=True,
        )
    arrivals = np.array([(x.arrivals, 0 < x.roster < 1) for x in result.periods])
    if (share := np.average(arrivals[:, 1], weights=arrivals[:, 0])) > _UNDER_ONE:
        yield Diagnostic(
            "under_one_server",
            f"{share:.0%} of arrivals come in periods with less than one server at work. The model "
            "then has nobody for a whole period at random, which lengthens urgent waits: check "
            "the service times, or give the real roster.",
            serious=True,
        )
    if pooled := [x.label for x in result.classes if x.service_source == "pooled"]:
        yield Diagnostic(
            "pooled_service",
            f"Class {joined(pooled)} has under {FEWEST_SERVICES} service times, so it takes those "
            f"of all classes: give {option('mean_service')} by class if it differs.",
        )
