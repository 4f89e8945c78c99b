"""Score those who are waiting, and sort them. Ties go to the more urgent class, then by arrival."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from fitq.diagnostics import Diagnostic, option
from fitq.errors import InputError, listed, unknown
from fitq.jobs.fit.record_diagnostics import FEWEST_SERVED
from fitq.jobs.forecast import times
from fitq.jobs.rank.rule import RankingRule
from fitq.models import checks
from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.objectives.measures import one_or_many
from fitq.objectives.standards import standard_for
from fitq.objectives.targets import Target
from fitq.records.waiting_list import WaitingList
from fitq.units import seconds_in

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING = 12  # digits, so that a conversion of units breaks no tie


@dataclass(frozen=True)
class RankedList:
    table: "pd.DataFrame"
    as_of: str  # in words
    diagnostics: Sequence[Diagnostic]


@dataclass(frozen=True)
class _Classes:
    """As much of a model as a standard needs."""

    classes: Sequence[str]


def _moment(records: WaitingList, as_of: object) -> float:
    if as_of is None:
        return float(np.nanmax([records.arrival, records.service, records.removal]))
    if times.is_date(as_of):
        return times.time_of("as_of", as_of, records)
    if records.origin is not None:
        raise InputError(
            f"as_of is {as_of!r}, but the records are dated: give a date such as 2027-03-31.",
            code="not_a_date",
            options=["as_of"],
        )
    return checks.number("as_of", as_of)


def _waiting_at(records: WaitingList, now: float) -> Flags:
    """One who was removed on no known date is taken to have gone."""
    left = np.where(records.is_served, records.service, records.removal)
    is_open: Flags = ~records.is_served & ~records.is_removed
    return (records.arrival <= now) & (is_open | (left > now))


def _rule_classes(records: WaitingList, used: RankingRule, is_waiting: Flags) -> Integers:
    """Each patient's place among the rule's classes."""
    rule, priority = used.rule, records.priority[is_waiting]
    if not used.by_class:
        return np.zeros_like(priority)
    if not records.classes:
        raise InputError(
            f"The rule has the classes {listed(used.classes)}, and this list has none: name the "
            f"column with {option('priority')}.",
            code="needs_classes",
        )
    places = {label.casefold(): rule.classes.index(label) for label in used.classes}
    found = np.array([places.get(label.casefold(), -1) for label in records.classes])
    is_ordered = records.options.get("classes") and len(records.classes) == len(rule.classes)
    if is_ordered and np.all(found < 0):  # other names for the same classes
        return priority
    if strays := [records.classes[k] for k in np.unique(priority) if found[k] < 0]:
        raise InputError(
            f"The rule has no value for the class {listed(strays)}; its classes are "
            f"{listed(used.classes)}. If the list only names them differently, give its names in "
            f"that order with {option('classes')}. Otherwise leave those rows out with "
            f"{option('where')}.",
            code="unknown_class",
        )
    return found[priority]


def _order(scores: Floats, priority: Integers, waits: Floats) -> Integers:
    rounded = np.array([float(f"{score:.{_ROUNDING}g}") for score in scores.tolist()])
    return np.lexsort((-waits, priority, -rounded))


def _scores(records: WaitingList, used: RankingRule, priority: Integers, waits: Floats) -> Floats:
    """The rule's scores, with the waits in its own unit."""
    theirs, ours = used.time_unit, records.time_unit
    if theirs and ours:
        return used.rule.score(priority, waits * (seconds_in(ours) / seconds_in(theirs)))
    scores = used.rule.score(priority, waits)
    if theirs == ours:
        return scores
    order = _order(scores, priority, waits)
    for factor in (2.0**-16, 2.0**16):
        if np.any(_order(used.rule.score(priority, waits * factor), priority, waits) != order):
            remedy = (
                f"the list's times have none: give {option('time_unit')}"
                if theirs
                else f"the rule's times have none: give its model a time_unit, such as {ours!r}"
            )
            raise InputError(
                f"The order depends on the unit of time, and {remedy}.", code="no_time_unit"
            )
    return scores


def _limit(target: Target, records: WaitingList, used: RankingRule) -> float:
    """A target's time in the records' unit. A number is in the rule's, if it has one."""
    if not isinstance(target.within, str) and not used.time_unit:
        return float(target.within)
    if records.time_unit is None:
        raise InputError(
            f"The target of {target} has a unit of time, and the list's times have none: give "
            f"{option('time_unit')}.",
            code="no_time_unit",
        )
    unit = seconds_in(records.time_unit)
    if isinstance(target.within, str):
        return seconds_in(target.within) / unit
    return target.within * seconds_in(str(used.time_unit)) / unit


def _limits(
    records: WaitingList, used: RankingRule, targets: object, labels: Sequence[Sequence[str]]
) -> Floats:
    """The earliest target of each patient, who has the list's label and the rule's. Else NaN."""
    known = list(dict.fromkeys([*used.classes, *records.classes])) or [used.rule.classes[0]]
    parsed: list[object] = []
    for given in one_or_many(targets):
        is_standard = isinstance(given, str | PathLike)
        classes = _Classes(used.classes or known)
        parsed += standard_for(given, classes) if is_standard else one_or_many(given)
    limits = np.full(len(labels[0]), np.nan)
    for target in parsed:
        if not isinstance(target, Target):
            raise InputError(
                f"{target!r} is not a target: give a fitq.Target or the name of a standard.",
                code="not_a_target",
            )
        if target.label is not None and str(target.label) not in known:
            raise unknown("class", target.label, known)
        applies = np.any(np.equal(labels, str(target.label)), axis=0) | (target.label is None)
        limits[applies] = np.fmin(limits[applies], _limit(target, records, used))
    return limits


def _own_targets(records: WaitingList, used: RankingRule) -> tuple[object, list[Diagnostic]]:
    """The study's targets, unless their times cannot be put on the list's clock."""
    if not used.targets or bool(used.time_unit) == bool(records.time_unit):
        return list(used.targets), []
    whose = "the list's times have no unit" if used.time_unit else "their times have no unit"
    message = f"The study's targets are left out, since {whose}: give {option('targets')}."
    return [], [Diagnostic("targets_left_out", message)]


def _about_rule(used: RankingRule, priority: Integers, waits: Floats) -> list[Diagnostic]:
    discipline, found = used.rule.discipline, list(used.diagnostics)
    if discipline.needs_favour or discipline.fitted_by == "likelihood":
        message = (
            f"{discipline.title.capitalize()} has chance in it, so this order is by its "
            "noise-free score."
        )
        if discipline.takes_covariates:
            message += " Only the class and the wait count: every covariate's odds are set to 1."
        found.append(Diagnostic("noise_free_score", message))
    if np.any(used.rule.score(priority, 2 * waits) < used.rule.score(priority, waits)):
        message = (
            "Under this rule a longer wait lowers the score, so recent arrivals come first. It "
            "describes what happened, and is not fit to order a list by: tune a rule instead."
        )
        found.append(Diagnostic("score_falls_with_wait", message, serious=True))
    return found


def _about_list(records: WaitingList, waits: Floats) -> list[Diagnostic]:
    found = list(records.diagnostics)
    if not len(waits):
        found.append(Diagnostic("nobody_waiting", "Nobody on this list is waiting at that time."))
    longest = max(records.waits.max(initial=0), records.tick)
    if records.served >= FEWEST_SERVED and (stale := int(np.count_nonzero(waits > 2 * longest))):
        message = (
            f"{stale:,} of those ranked have waited over twice the longest served wait: check "
            "that they are still waiting."
        )
        found.append(Diagnostic("stale_rows", message))
    return found


def _who(records: WaitingList, rows: Integers) -> dict[str, object]:
    """The identifier, or else the line in the file, or else the place in the records."""
    if records.source_rows is None:
        return {"line": rows + 1}
    source = records.source_rows.take(rows)
    if source.identifiers is not None:
        return {"id": source.identifiers}
    return ({} if source.files is None else {"file": source.files}) | {"line": source.lines}


def ranked_list(
    records: WaitingList, used: RankingRule, targets: object, as_of: object
) -> RankedList:
    """Those waiting at a time, in the rule's order."""
    import pandas as pd

    from fitq.records.frames import time_column

    now = _moment(records, as_of)
    is_waiting = _waiting_at(records, now)
    rows, waits = np.flatnonzero(is_waiting), now - records.arrival[is_waiting]
    priority = _rule_classes(records, used, is_waiting)
    scores = _scores(records, used, priority, waits)
    diagnostics = [*_about_rule(used, priority, waits), *_about_list(records, waits)]
    if targets is None:
        targets, left_out = _own_targets(records, used)
        diagnostics += left_out
    names = np.array(records.classes or [""])[records.priority[rows]]
    in_rule = (
        np.array(used.rule.classes)[priority] if used.by_class or not records.classes else names
    )
    limits = _limits(records, used, targets, [names.tolist(), in_rule.tolist()])
    order = _order(scores, priority, waits)
    rows, waits, limits = rows[order], waits[order], limits[order]
    due = time_column(records.arrival[rows] + limits, records.origin, records.time_unit)
    is_overdue = pd.array(waits > limits * (1 + 1e-9), dtype="boolean")
    is_overdue[np.isnan(limits)] = pd.NA
    table = pd.DataFrame(
        {
            "place": np.arange(1, len(rows) + 1),
            **_who(records, rows),
            "class": names[order] if records.classes else None,
            "wait": waits.round(9),
            "time_unit": records.time_unit,
            "score": scores[order],
            "passes_target": due,
            "overdue": is_overdue,
        }
    )
    unit = records.time_unit
    with_clock = bool(unit) and records.tick * seconds_in(str(unit)) < seconds_in("days")
    return RankedList(table, times.shown(now, records.origin, unit, with_clock), diagnostics)
