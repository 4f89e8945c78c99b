"""Reasons to refuse a forecast, or to doubt it."""

from collections.abc import Iterator

import numpy as np

from fitq.diagnostics import Diagnostic, option
from fitq.errors import InputError
from fitq.jobs.forecast import times
from fitq.jobs.forecast.flow_diagnostics import about_flows
from fitq.jobs.forecast.result import Backtest, ForecastResult, ScenarioResult
from fitq.models.forecast.model import Forecast
from fitq.models.forecast.past import OFTEN_EMPTY, empty_share
from fitq.models.replay.timeline import Timeline, undated_removals
from fitq.records.list_end import stale_rows
from fitq.reporting.formatting import count, format_number, joined, plural
from fitq.units import length_in_words

_LARGE_SHARE = 0.05  # of the backlog, or of the arrivals
_LONGER_WAIT = 1.2
_NEGLIGIBLE = 0.01  # an error, as a share of the list
_TITLES = {"list_size": "the list's size", "share_within": "the share within the limit"}


def require_backlog(timeline: Timeline, as_of: float | None) -> None:
    """Refuse an export of the treated alone. A queue that often empties may really be empty."""
    records, end = timeline.records, timeline.observed.events.end
    if not records.served:
        raise InputError(
            "Nobody in the records was served, so they show no slots and no rule: add the patients "
            "who were treated, over a year or more if you can.",
            code="nobody_served",
        )
    margin = (end - records.arrival[0]) / 10
    is_complete = as_of is not None and as_of <= end - np.quantile(records.waits, 0.99)
    is_often_empty = empty_share(timeline, records.arrival[0] + margin, end - margin) > OFTEN_EMPTY
    if not (records.waiting or is_complete or is_often_empty):
        stale = timeline.source.waiting
        raise InputError(
            "Nobody is still waiting at the end of the records, so they seem to hold only the "
            "treated, and there is no backlog to start from. Add those still waiting, with no date "
            "of service, to the file or as a second file."
            + (
                f" {count(stale, 'very old unserved row')} were left out: "
                f"{option('keep_stale', True)} keeps them."
                if stale
                else ""
            ),
            code="no_backlog",
        )


def _older_than_any_served(timeline: Timeline) -> int:
    observed = timeline.observed
    return int(np.sum(observed.waits[0][observed.is_waiting[0]] > timeline.records.waits.max()))


def _undated(model: Forecast) -> Iterator[Diagnostic]:
    source = model.timeline.source
    if undated := int(undated_removals(source).sum()):
        later = (
            ""
            if model.as_of is None
            else f" Who had left by the {option('as_of')} date is estimated from all the records, "
            "including the later ones."
        )
        yield Diagnostic(
            "undated_removals",
            f"The records have {count(undated, 'removal')} with no date "
            f"({undated / len(source):.1%} of the rows). Each was given an estimated date, as if "
            "patients leave at a constant rate while they wait, fitted to the share of their class "
            "who left. The list's past size, the backtest and the future removals rest on that "
            f"assumption, and the bands do not allow for its being wrong.{later} If you have the "
            f"dates, give them with {option('removal')}.",
            serious=undated > _LARGE_SHARE * len(source),
        )


def _left_out(timeline: Timeline) -> Iterator[Diagnostic]:
    source, waiting = timeline.source, timeline.records.waiting
    if stale := int(stale_rows(source).sum()):
        treated = (
            f"They are kept, and are part of the backlog of {waiting:,}."
            if timeline.keep_stale
            else f"They are left out of the backlog, which is {waiting:,} without them. If they "
            f"are really waiting, give {option('keep_stale', True)}."
        )
        if not timeline.keep_stale and (old := _older_than_any_served(timeline)):
            treated += (
                f" Of that backlog, {old:,} have waited longer than anyone who was served, and may "
                "have left too: check them."
            )
        yield Diagnostic(
            "stale_rows",
            "Unserved rows over twice as old as the longest served wait seem to have left "
            f"unrecorded, and the records have {stale:,}. {treated}",
            serious=stale > _LARGE_SHARE * waiting,
        )


def _never_served(timeline: Timeline) -> Iterator[Diagnostic]:
    """As when those waiting come in a file with no priority, or with other names for it."""
    records, is_waiting = timeline.records, timeline.observed.is_waiting[0]
    for k, label in enumerate(records.classes):
        is_in = records.priority == k
        waiting = int(np.sum(is_in & is_waiting))
        if waiting > _LARGE_SHARE * records.waiting and not records.is_served[is_in].any():
            yield Diagnostic(
                "class_never_served",
                f"Class {label} holds {waiting:,} of the {records.waiting:,} who are waiting, but "
                "nobody in it was ever served, so the forecast cannot tell when they are chosen or "
                "leave. If their priority is missing or is written differently, correct it, or "
                f"give {option('priority', 'none')}.",
                serious=True,
            )


def about_records(model: Forecast) -> Iterator[Diagnostic]:
    past, unit = model.past, model.time_unit
    yield from past.timeline.source.diagnostics
    yield from _undated(model)
    yield from _left_out(past.timeline)
    yield from _never_served(past.timeline)
    if past.left_off:
        start = times.shown(past.start, model.records.origin, unit)
        yield Diagnostic(
            "incomplete_end",
            f"The last {length_in_words(past.left_off, unit)} of the records have no arrivals, no "
            "services, or no new patient who is still waiting, and so seem incomplete. The "
            f"forecast starts before them, at {start}.",
            serious=True,
        )
    yield from about_flows(past)
    history = past.cycles * past.cycle
    if model.horizon > history + past.slack:
        yield Diagnostic(
            "long_horizon",
            f"The horizon ({length_in_words(model.horizon, unit)}) is longer than the history "
            f"({length_in_words(history, unit)}), so the bands may miss changes that the records "
            "are too short to show. Give a longer history, or a nearer horizon.",
            serious=True,
        )
    if not past.is_settled:
        yield Diagnostic(
            "unsettled_history",
            "The history is short beside the waits. If the records leave out patients who arrived "
            "before they begin, the slots that those patients took are missing, and capacity is "
            "understated. Give a longer history.",
            serious=True,
        )
    if past.is_often_empty:
        yield Diagnostic(
            "queue_empties",
            f"The queue often empties (after {past.empty_share:.0%} of the times of service). "
            "Records show only the slots that were used, so capacity is understated: the effect of "
            "more demand, and the extra slots that a target needs, come out too high. To plan such "
            "a queue, use `fitq calibrate`.",
            serious=True,
        )


def _about_backtest(backtest: Backtest, size: float) -> Iterator[Diagnostic]:
    scores = backtest.scores.items()
    negligible = {"list_size": max(_NEGLIGIBLE * size, 1), "share_within": _NEGLIGIBLE}
    worse = {name: x for name, x in scores if x.error > x.no_change_error + negligible[name] / 10}
    if worse:
        yield Diagnostic(
            "backtest_worse",
            f"On this list's own past, the forecast of {joined([_TITLES[x] for x in worse])} was "
            'further out than assuming "no change": see the backtest. The list may be steadier '
            "than its counts suggest, or its demand or capacity may have shifted.",
            serious=any(
                x.error > max(1.25 * x.no_change_error, negligible[name])
                for name, x in worse.items()
            ),
        )
    if narrow := [
        f"{x.coverage:.0%} of the time for {_TITLES[n]}" for n, x in scores if x.coverage < 0.6
    ]:
        yield Diagnostic(
            "backtest_coverage",
            f"On this list's own past, the 90% band held what happened only {joined(narrow)}. "
            "Allow for more uncertainty than the bands show.",
            serious=True,
        )


def _shrinks_by_leaving(result: ForecastResult) -> Iterator[Diagnostic]:
    now = result.now["list_size"]
    arrivals, served, removals = (result.totals[x] for x in ("arrivals", "served", "removals"))
    fall = served + removals - arrivals
    if fall > _LARGE_SHARE * now and removals > max(served - arrivals, 0):
        yield Diagnostic(
            "shrinks_by_leaving",
            f"The list shrinks mainly because people leave it untreated: up to the horizon about "
            f"{arrivals:,.0f} arrive, {served:,.0f} are served and {removals:,.0f} leave.",
            serious=True,
        )


def _cost_of_rule(result: ForecastResult, scenario: ScenarioResult) -> Iterator[Diagnostic]:
    longer = [
        f"from {format_number(result.mean_waits[label].median)} to {format_number(band.median)} "
        f"{plural(result.time_unit)} in class {label}"
        for label, band in scenario.mean_waits.items()
        if band.median > _LONGER_WAIT * result.mean_waits[label].median
    ]
    if scenario.changes_rule and longer:
        yield Diagnostic(
            "rule_change_cost",
            f'A change of rule makes some wait longer. In the scenario "{scenario.name}", the mean '
            f"wait rises {joined(longer)}.",
            serious=bool(scenario.chance and scenario.chance > (result.chance or 0)),
        )


def about_result(result: ForecastResult, wants_backtest: bool) -> Iterator[Diagnostic]:
    if result.backtest:
        yield from _about_backtest(result.backtest, result.now["list_size"])
    elif wants_backtest:
        yield Diagnostic(
            "no_backtest", "The records are too short to test this forecast on the list's own past."
        )
    yield from _shrinks_by_leaving(result)
    for scenario in result.scenarios:
        yield from _cost_of_rule(result, scenario)
