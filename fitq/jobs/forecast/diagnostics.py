"""Reasons to doubt a forecast, whatever records it came from."""

from collections.abc import Iterator

from fitq.diagnostics import Diagnostic
from fitq.jobs.forecast.result import Backtest, ForecastResult, ScenarioResult
from fitq.models.forecast.forecaster import Forecaster
from fitq.reporting.formatting import format_number, joined, plural
from fitq.units import length_in_words

_LARGE_SHARE = 0.05  # of the backlog
_LONGER_WAIT = 1.2
_NEGLIGIBLE = 0.01  # an error, as a share of the list
_TITLES = {"list_size": "the list's size", "share_within": "the share within the limit"}


def about_horizon(model: Forecaster) -> Iterator[Diagnostic]:
    history, unit = model.known_cycles * model.cycle_length, model.time_unit
    if model.horizon > history * (1 + 1e-9):
        yield Diagnostic(
            "long_horizon",
            f"The horizon ({length_in_words(model.horizon, unit)}) is longer than the history "
            f"({length_in_words(history, unit)}), so the bands may miss changes that the records "
            "are too short to show. Give a longer history, or a nearer horizon.",
            serious=True,
        )


def _about_backtest(backtest: Backtest, size: float) -> Iterator[Diagnostic]:
    scores = [(name, x) for name, x in backtest.scores.items() if name in _TITLES]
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
    added = max((result.mean_slots or 0) - result.slots.ahead, 0) * result.horizon / result.cycle
    if fall > _LARGE_SHARE * now and removals > max(served - arrivals, 0) and added < fall / 2:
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
