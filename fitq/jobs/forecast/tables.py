"""A forecast as rows, for `Study.table`, CSV and the workbook."""

import math
from collections.abc import Mapping

from fitq.jobs.forecast.result import Fan, ForecastResult
from fitq.jobs.results import Row
from fitq.units import date_at, length_in_words, seconds_in


def is_within_a_day(result: ForecastResult) -> bool:
    """Whether the steps are short enough to need a time of day."""
    unit = result.time_unit
    return unit is not None and result.step * seconds_in(unit) < seconds_in("days") - 1


def _rows(result: ForecastResult, paths: Mapping[str, Fan]) -> list[Row]:
    """A row for each step, named by its end."""
    count, _, unit = length_in_words(result.step, result.time_unit).partition(" ")
    step = unit if count == "1" and result.time_unit else "step"
    rows = []
    for place, time in list(enumerate(result.times))[1:]:
        row: Row = {step: place}
        if result.origin and result.time_unit:
            date = date_at(time, result.origin, result.time_unit)
            row["date"] = (date if is_within_a_day(result) else date.date()).isoformat()
        else:
            row["time"] = time
        for name, fan in paths.items():
            cells = {name: fan.median, f"{name}_low": fan.low, f"{name}_high": fan.high}
            row |= {key: None if math.isnan(x[place]) else x[place] for key, x in cells.items()}
        rows.append(row)
    return rows


def forecast_rows(result: ForecastResult) -> list[Row]:
    rows = _rows(result, result.paths)
    for name, values in result.actual.values.items() if result.actual else ():
        for place, row in enumerate(rows, 1):
            row[f"{name}_actual"] = values[place] if place < len(values) else None
    return rows


def forecast_sheets(result: ForecastResult) -> dict[str, list[Row]]:
    planned = [each.outcome for each in result.plan.options] if result.plan else []
    rows = [
        {"scenario": scenario.name, **row}
        for scenario in (*result.scenarios, *planned)
        if scenario is not None
        for row in _rows(result, scenario.paths)
    ]
    return {"Scenarios": rows} if rows else {}
