"""A forecast as rows, for `Study.table`, CSV and the workbook."""

import math
from collections.abc import Mapping

from fitq.jobs.forecast.result import PLOTTED, Band, Fan, ForecastResult, ScenarioResult
from fitq.jobs.results import Row
from fitq.units import date_at, length_in_words, seconds_in

_OWN = "this forecast"


def is_within_a_day(result: ForecastResult) -> bool:
    """Whether the steps are short enough to need a time of day."""
    unit = result.time_unit
    return unit is not None and result.step * seconds_in(unit) < seconds_in("days") - 1


def _when(result: ForecastResult, time: float, prefix: str = "") -> Row:
    if not (result.origin and result.time_unit):
        return {f"{prefix}time": time}
    date = date_at(time, result.origin, result.time_unit)
    return {f"{prefix}date": (date if is_within_a_day(result) else date.date()).isoformat()}


def _number(value: float) -> float | None:
    return None if math.isnan(value) else value


def _cells(name: str, band: Band | None) -> Row:
    values = (band.median, band.low, band.high) if band else (math.nan,) * 3
    return dict(zip((name, f"{name}_low", f"{name}_high"), map(_number, values), strict=True))


def _columns(bands: Mapping[str, Band | None]) -> Row:
    return {key: cell for name, band in bands.items() for key, cell in _cells(name, band).items()}


def _rows(result: ForecastResult, paths: Mapping[str, Fan]) -> list[Row]:
    """A row for each step, named by its end."""
    count, _, unit = length_in_words(result.step, result.time_unit).partition(" ")
    step = unit if count == "1" and result.time_unit else "step"
    rows = []
    for place, time in list(enumerate(result.times))[1:]:
        row: Row = {step: place, **_when(result, time)}
        for name, fan in paths.items():
            row |= _cells(name, fan.at(place))
        rows.append(row)
    return rows


def forecast_rows(result: ForecastResult) -> list[Row]:
    rows = _rows(result, result.paths)
    for name, values in result.actual.values.items() if result.actual else ():
        for place, row in enumerate(rows, 1):
            row[f"{name}_actual"] = values[place] if place < len(values) else None
    return rows


def _outcome(of: ForecastResult | ScenarioResult) -> Row:
    """Every metric at the horizon, and each class's mean wait as the summary gives it."""
    waits = {f"final_mean_wait.{label}": band for label, band in of.mean_waits.items()}
    return _columns({**of.at_horizon, **waits})


def _scenario_rows(result: ForecastResult) -> list[Row]:
    def row(name: str, of: ForecastResult | ScenarioResult, change: Band | None) -> Row:
        chance: Row = {"chance": of.chance} if result.targets else {}
        return {"scenario": name, **chance, **_cells("difference", change), **_outcome(of)}

    others = [row(each.name, each, each.size_change) for each in result.scenarios]
    return [row(_OWN, result, None), *others] if others else []


def _plan_rows(result: ForecastResult) -> list[Row]:
    if (plan := result.plan) is None:
        return []
    return [
        {
            "chance": each.chance,
            "assumed_slots": plan.slots,
            **each.model_dump(exclude={"chance", "outcome"}),
            **(_outcome(each.outcome) if each.outcome else {}),
        }
        for each in plan.options
    ]


def _target_rows(result: ForecastResult) -> list[Row]:
    return [
        {
            "target": each.text,
            "at_start": _number(each.now),
            **_cells("at_horizon", each.at_horizon),
            "chance": each.chance,
        }
        for each in result.targets
    ]


def _step_rows(result: ForecastResult) -> list[Row]:
    planned = [each.outcome for each in result.plan.options] if result.plan else []
    paths = [(each.name, each.paths) for each in (*result.scenarios, *planned) if each]
    if paths:
        paths.insert(0, (_OWN, {name: result.paths[name] for name in PLOTTED}))
    return [{"scenario": name, **row} for name, fans in paths for row in _rows(result, fans)]


def _backtest_rows(result: ForecastResult) -> list[Row]:
    scores = result.backtest.scores if result.backtest else {}
    return [{"metric": name, **score.model_dump()} for name, score in scores.items()]


def _cut_rows(result: ForecastResult) -> list[Row]:
    rows = []
    for cut in result.backtest.cuts if result.backtest else ():
        for place, time in list(enumerate(cut.actual.times))[1:]:
            row = _when(result, cut.start, "cut_") | _when(result, time)
            for name, fan in cut.forecast.items():
                row |= _cells(name, fan.at(place))
                row[f"{name}_actual"] = _number(cut.actual.values[name][place])
                row[f"{name}_no_change"] = _number(cut.no_change[name].median[place])
            rows.append(row)
    return rows


def _waiting_rows(result: ForecastResult) -> list[Row]:
    waiting = result.waiting
    return [
        {
            "waited_up_to": waiting.width * (place + 1),
            "at_start": count,
            **_cells("at_horizon", waiting.at_horizon.at(place)),
        }
        for place, count in enumerate(waiting.now)
    ]


def forecast_sheets(result: ForecastResult) -> dict[str, list[Row]]:
    sheets = {
        "targets": _target_rows(result),
        "plan": _plan_rows(result),
        "scenarios": _scenario_rows(result),
        "scenario steps": _step_rows(result),
        "backtest": _backtest_rows(result),
        "backtest steps": _cut_rows(result),
        "waiting": _waiting_rows(result),
    }
    return {title: rows for title, rows in sheets.items() if rows}
