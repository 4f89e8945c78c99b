"""A calibration's plots."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fitq.jobs.calibrate.diagnostics import metric_title
from fitq.jobs.calibrate.result import CalibrateResult
from fitq.jobs.stored import StoredStudy
from fitq.models.department.periods import cycle_name
from fitq.numerics.arrays import Floats
from fitq.reporting.formatting import plural
from fitq.reporting.period_plots import by_period, period_axis
from fitq.reporting.plotting import BLUE, GREY, RED, Plot, finish, floats, label_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW = 5  # arrivals in a period over all the records, whose mean would be mostly chance


def _by_time_of_day(result: CalibrateResult) -> bool:
    """Whether the cycle is a week of several periods a day, which one day can sum up."""
    periods = len(result.periods)
    return cycle_name(result.cycle, result.time_unit) == "week" and periods % 7 == 0 and periods > 7


def _in_each_period(result: CalibrateResult, metric: str, days: int, ax: Axes) -> None:
    """With `days` of 7, each time of day is the mean over the days of the week."""
    arrivals = floats(x.arrivals for x in result.periods).reshape(days, -1)
    is_shown = arrivals.sum(axis=0) * result.cycles >= _FEW

    def column(name: str) -> Floats:
        return floats(getattr(x, name) for x in result.periods).reshape(days, -1)

    def mean(source: str) -> Floats:
        values = column(f"{source}_{metric}")
        counted = 1 - column(f"{source}_abandoned") if metric == "mean_wait" else 1
        weights = np.where(np.isnan(values), 0, arrivals * counted)
        total = np.where(is_shown & weights.any(axis=0), weights.sum(axis=0), np.nan)
        means = np.nansum(weights * values, axis=0) / total
        return np.asarray(means if metric == "mean_wait" else 100 * means)

    middles, size = np.arange(len(is_shown)) + 0.5, 5 if len(is_shown) <= 48 else 2.5
    ax.plot(middles, mean("observed"), "o", color=RED, markersize=size, label="observed")
    by_period(ax, mean("modelled"), "modelled", color=BLUE)
    unit = plural(result.time_unit) if metric == "mean_wait" else "%"
    starts = [x.start[-5:] if days > 1 else x.start for x in result.periods[: len(middles)]]
    period_axis(ax, starts, f"{metric_title(metric, result)} ({unit})")


def _by_class(result: CalibrateResult, ax: Axes) -> None:
    waits = [result.comparison("mean_wait", x.label) for x in result.classes]
    rows = np.arange(len(waits))
    errors = 2 * np.nan_to_num(floats(x.observed_error for x in waits))
    observed, modelled = floats(x.observed for x in waits), floats(x.modelled for x in waits)
    ax.errorbar(observed, rows - 0.1, xerr=errors, fmt="o", color=RED, label="observed")
    ax.plot(modelled, rows + 0.1, "s", color=BLUE, label="modelled")
    label_rows(ax, [x.label for x in waits])
    ax.set_xlim(left=0)
    finish(ax, f"mean wait of the served ({plural(result.time_unit)})", "class")


def _roster(result: CalibrateResult, ax: Axes) -> None:
    work = floats(x.load for x in result.periods)
    by_period(ax, work, "work arriving", color=GREY, fill=True, alpha=0.3)
    label = "on duty" if result.roster_source == "given" else "at work, estimated"
    by_period(ax, floats(x.roster for x in result.periods), label, color=BLUE)
    period_axis(ax, [x.start for x in result.periods], "servers")


def calibrate_plots(study: StoredStudy[CalibrateResult]) -> dict[str, Plot]:
    result = study.result
    subjects = {
        "mean_wait": "The mean wait",
        "share_within": "The share served in time",
        "abandoned": "The share who left unserved",
    }
    if not result.comparison("abandoned").observed:
        del subjects["abandoned"]
    days = 7 if _by_time_of_day(result) else 1
    when = "by time of arrival" + ", over all the days of the week" * (days > 1)
    check = "No period's value was fitted, so the pattern is a check."
    plots = {
        name: Plot(partial(_in_each_period, result, name, days), f"{subject} {when}. {check}")
        for name, subject in subjects.items()
    }
    if days > 1:
        caption = f"The share served in time in each period of the week. {check}"
        plots["week"] = Plot(partial(_in_each_period, result, "share_within", 1), caption)
    if len(result.classes) > 1:
        caption = "Each class's mean wait, with two standard errors of the observed. It is a check."
        plots["classes"] = Plot(partial(_by_class, result), caption)
    caption = "The servers in each period, against the number that its arrivals would keep busy."
    return plots | {"roster": Plot(partial(_roster, result), caption)}
