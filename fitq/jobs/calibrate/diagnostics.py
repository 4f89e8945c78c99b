"""Reasons to doubt a calibration."""

import math
from collections.abc import Iterator

import numpy as np

from fitq.diagnostics import Diagnostic, option
from fitq.jobs.calibrate.calendar import Calendar
from fitq.jobs.calibrate.durations import FEWEST_SERVICES, service_lengths
from fitq.jobs.calibrate.result import CalibrateResult, Comparison
from fitq.models.department.periods import DAY, cycle_name
from fitq.records.waiting_list import WaitingList
from fitq.reporting.formatting import format_number, joined, plural
from fitq.units import seconds_in

_USUAL_FACTORS = (0.8, 1.25)
_WAITS_DIFFER, _SHARES_DIFFER = 0.25, 0.05  # by this much, a check has failed
_DAYS_VARY = 0.15  # the spread of a day's demand, beyond the Poisson spread, that is worth a word
_FEW_PER_PERIOD = 10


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

    def day_of(times: np.ndarray) -> np.ndarray:
        first = math.floor((calendar.start + calendar.shift) / day + 1e-9)
        return np.floor((times + calendar.shift) / day + 1e-9).astype(np.int64) - first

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


def _has_failed(check: Comparison) -> bool:
    if check.observed is None or check.modelled is None or check.metric == "arrivals":
        return False
    is_time = check.metric in ("mean_wait", "p90_wait")
    matters = _WAITS_DIFFER * max(check.observed, check.modelled) if is_time else _SHARES_DIFFER
    chance = 3 * math.hypot(check.observed_error or 0, check.standard_error or 0)
    return abs(check.modelled - check.observed) > max(matters, chance)


def failed_checks(result: CalibrateResult) -> list[Comparison]:
    return [each for each in result.comparisons if _has_failed(each)]


def metric_title(metric: str, result: CalibrateResult) -> str:
    limit = f"{format_number(result.within)} {plural(result.time_unit)}"
    return {
        "arrivals": f"arrivals a {cycle_name(result.cycle, result.time_unit)}",
        "mean_wait": "mean wait of the served",
        "p90_wait": "90th percentile of the wait",
        "abandoned": "share who left",
        "share_within": f"share served within {limit}",
    }[metric]


def of_the_fit(result: CalibrateResult) -> Iterator[Diagnostic]:
    if failed := failed_checks(result):
        groups: dict[str, list[str]] = {}
        for each in failed:
            who = "everyone" if each.label is None else f"class {each.label}"
            groups.setdefault(metric_title(each.metric, result), []).append(who)
        where = "; ".join(f"the {title}, for {joined(who)}" for title, who in groups.items())
        yield Diagnostic(
            "poor_match",
            f"The model is far from the records in {where}. Do not rely on it for those values.",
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
    if pooled := [x.label for x in result.classes if x.service_source == "pooled"]:
        yield Diagnostic(
            "pooled_service",
            f"Class {joined(pooled)} has under {FEWEST_SERVICES} service times, so it takes those "
            f"of all classes: give {option('mean_service')} by class if it differs.",
        )
