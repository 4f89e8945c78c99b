"""Reasons to doubt a calibration."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from fitq.diagnostics import Diagnostic, option
from fitq.jobs.calibrate.calendar import Calendar
from fitq.jobs.calibrate.comparing import RecordedValues
from fitq.jobs.calibrate.durations import FEWEST_SERVICES, Duration, service_lengths
from fitq.jobs.calibrate.mixing import Favoured
from fitq.jobs.calibrate.outliers import lines_of
from fitq.jobs.calibrate.result import CalibrateResult, Comparison, Metric
from fitq.jobs.calibrate.roster import present
from fitq.models.department import Department
from fitq.models.department.periods import cycle_name
from fitq.numerics.estimates import standard_error_of
from fitq.records.waiting_list import WaitingList
from fitq.reporting.formatting import count, format_number, joined, plural
from fitq.units import length_in_words

_USUAL_FACTORS = (0.8, 1.25)
_WAITS_DIFFER, _SHARES_DIFFER = 0.25, 0.05  # by this much, a check has failed
_SLIGHT = 0.03  # of everyone's mean wait: no class's wait matters to less than this
_DAYS_VARY = 0.15  # the spread of a day's demand, beyond the Poisson spread, that is worth a word
_SOONER = 0.1  # of a mean wait: a smaller lead is of no consequence
_FEW_PER_PERIOD = 10
_FEW_CHOICES = 100
_UNDER_ONE = 0.25  # of arrivals
# A warning's code, and the gap that matters. Few leave, so a smaller gap is a large part of them.
_PERIODS_DIFFER: dict[Metric, tuple[str, float]] = {
    "share_within": ("poor_match_by_period", 0.1),
    "abandoned": ("leaving_differs_by_period", 0.03),
}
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
    if empty := len(calendar.empty_days):
        yield Diagnostic(
            "days_without_records",
            f"Nobody arrived on {count(empty, 'day')} on which arrivals were expected, so the "
            "rates are those of the other days. If the department is closed on the same days each "
            f"week, give {option('cycle', 'week')}.",
        )


def of_the_demand(demand_cv: float) -> Iterator[Diagnostic]:
    if demand_cv > _DAYS_VARY:
        yield Diagnostic(
            "demand_varies",
            f"A day's demand varies by about {demand_cv:.0%} beyond chance. The model allows for "
            "that as `demand_cv`, with busy days at random: if they come from a trend or a season, "
            "calibrate on the weeks that are most like those that you plan for.",
        )


def of_a_given_service(records: WaitingList, service: Sequence[Duration]) -> Iterator[Diagnostic]:
    """A mean service time that was given, far from the one that the records' ends show."""
    lengths, labels, facts = service_lengths(records), records.classes or ("1",), []
    for k, given in enumerate(service):
        own = lengths[(records.priority == k) & (lengths >= 0)]
        is_far = len(own) >= FEWEST_SERVICES and given.source == "given" and given.mean
        if is_far and not _USUAL_FACTORS[0] <= own.mean() / (given.mean or 1) <= _USUAL_FACTORS[1]:
            whose = f" for class {labels[k]}" * (len(labels) > 1)
            facts.append(f"{format_number(given.mean)} against {format_number(own.mean())}{whose}")
    if facts:
        yield Diagnostic(
            "service_differs",
            f"The mean service time that was given is far from the recorded one: {joined(facts)}, "
            f"in {plural(records.time_unit)}. The roster is in proportion to it. If the recorded "
            f"ends are when the server was free again, leave out {option('mean_service')}.",
            serious=True,
        )


def of_the_order(observed: RecordedValues, model: Department) -> Iterator[Diagnostic]:
    """A less urgent class that waits less than a more urgent one, with no pool to explain it."""
    waits, sees = (
        [observed.value("mean_wait", k) for k in range(len(model.classes))],
        model.system.sees,
    )
    for k, (urgent, other) in enumerate(pairwise(waits)):
        chance = 3 * math.hypot(standard_error_of(urgent), standard_error_of(other))
        if (
            urgent - other > max(chance, _SOONER * urgent)
            and not (sees[:, k + 1] > sees[:, k]).any()
        ):
            yield Diagnostic(
                "separate_stream",
                f"Class {model.classes[k + 1]} waits less than the more urgent class "
                f"{model.classes[k]}: {format_number(other)} {plural(model.time_unit)} against "
                f"{format_number(urgent)}. A separate stream, such as a fast track, may be the "
                f"cause. If there is one, give it as {option('pools')} before changing the rule.",
                serious=True,
            )
            return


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


def _distance(result: CalibrateResult, check: Comparison) -> float:
    """How far the model is from the records. Above 1, it both matters and is beyond chance."""
    if check.observed is None or check.modelled is None or check.metric == "arrivals":
        return 0.0
    larger = max(check.observed, check.modelled)
    least = max(_SLIGHT * (result.data.mean_wait or 0), result.data.tick)
    matters = max(_WAITS_DIFFER * larger, least) if _is_time(check) else _SHARES_DIFFER
    chance = 3 * math.hypot(check.observed_error or 0, check.standard_error or 0)
    return abs(check.modelled - check.observed) / max(matters, chance) if larger else 0.0


def failed_checks(result: CalibrateResult) -> list[Comparison]:
    return [each for each in result.comparisons if _distance(result, each) > 1]


def metric_title(metric: str, result: CalibrateResult) -> str:
    limit = length_in_words(result.within, result.time_unit)
    return {
        "arrivals": f"arrivals a {cycle_name(result.cycle, result.time_unit)}",
        "mean_wait": "mean wait of the served",
        "p90_wait": "90th percentile of the wait",
        "abandoned": "share who left",
        "share_within": f"share served within {limit}",
    }[metric]


def of_the_periods(result: CalibrateResult, observed: RecordedValues) -> Iterator[Diagnostic]:
    """A pattern through the cycle that differs from the records' by more than their noise."""
    if result.cycles < _CYCLES_TO_TELL:
        return
    for metric, (code, matters) in _PERIODS_DIFFER.items():
        modelled = np.array([getattr(x, f"modelled_{metric}") for x in result.periods], dtype=float)
        gaps = modelled - observed.by_period(metric)
        excess = gaps**2 - observed.errors_by_period(metric) ** 2
        weights = np.array([x.arrivals for x in result.periods]) * ~np.isnan(excess)
        square = np.average(np.nan_to_num(excess), weights=weights) if weights.any() else 0
        if square > matters**2:
            yield Diagnostic(
                code,
                f"In a typical period, the model's {metric_title(metric, result)} is "
                f"{100 * math.sqrt(square):.0f} points from the records', beyond chance. Do not "
                "rely on it for single periods.",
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
    if missed := [
        x for x in result.comparisons if x.role == "not matched" and x.modelled is not None
    ]:
        names = dict.fromkeys(metric_title(x.metric, result) for x in missed)
        yield Diagnostic(
            "not_matched",
            f"The calibration could not bring the model's {joined(list(names))} to the records': "
            f"check the service times and {option('roster')} before planning on it.",
            serious=True,
        )
    if failed := failed_checks(result):
        who = dict.fromkeys("everyone" if x.label is None else f"class {x.label}" for x in failed)
        worst = max(failed, key=partial(_distance, result))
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


def of_small_classes(records: WaitingList, service: Sequence[Duration]) -> Iterator[Diagnostic]:
    if pooled := [records.classes[k] for k, x in enumerate(service) if x.source == "pooled"]:
        yield Diagnostic(
            "pooled_service",
            f"Class {joined(pooled)} has under {FEWEST_SERVICES} service times, so it takes those "
            f"of all classes: give {option('mean_service')} by class if it differs.",
        )
    sizes = np.bincount(records.priority, minlength=len(records.classes))
    if (is_only := sizes[records.priority] == 1).any():
        yield Diagnostic(
            "class_of_one",
            f"Class {joined([records.classes[k] for k in np.flatnonzero(sizes == 1)])} is only at "
            f"{lines_of(records, is_only)}, and is a class of its own in the model: if that is a "
            "typing error, correct it.",
            serious=True,
        )
