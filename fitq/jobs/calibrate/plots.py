"""A calibration's plots."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fitq.jobs.calibrate.diagnostics import metric_title
from fitq.jobs.calibrate.result import CalibrateResult
from fitq.jobs.stored import StoredStudy
from fitq.reporting.formatting import plural
from fitq.reporting.period_plots import by_period, period_axis
from fitq.reporting.plotting import BLUE, GREY, RED, Plot, finish, floats, label_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW = 5  # arrivals in a period over all the records, whose mean would be mostly chance


def _in_each_period(result: CalibrateResult, metric: str, ax: Axes) -> None:
    scale = 1 if metric == "mean_wait" else 100
    observed, modelled = (
        scale * floats(getattr(x, f"{source}_{metric}") for x in result.periods)
        for source in ("observed", "modelled")
    )
    is_shown = floats(x.arrivals for x in result.periods) * result.cycles >= _FEW
    middles, size = np.arange(len(observed)) + 0.5, 5 if len(observed) <= 48 else 2.5
    ax.plot(
        middles[is_shown], observed[is_shown], "o", color=RED, markersize=size, label="observed"
    )
    by_period(ax, np.where(is_shown, modelled, np.nan), "modelled", color=BLUE)
    unit = plural(result.time_unit) if metric == "mean_wait" else "%"
    period_axis(ax, [x.start for x in result.periods], f"{metric_title(metric, result)} ({unit})")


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
    model = result.department
    work = np.array(model["mean_service"]) @ np.array(model["arrival_rates"])
    by_period(ax, work, "work arriving", color=GREY, fill=True, alpha=0.3)
    label = "on duty" if result.roster_source == "given" else "at work, estimated"
    by_period(ax, floats(x.roster for x in result.periods), label, color=BLUE)
    period_axis(ax, [x.start for x in result.periods], "servers")


def calibrate_plots(study: StoredStudy[CalibrateResult]) -> dict[str, Plot]:
    result = study.result
    captions = {
        "mean_wait": "The mean wait by period of arrival. Its pattern is a check: no period's wait "
        "was fitted.",
        "share_within": "The share of arrivals served in time, by period. It is a check.",
        "abandoned": "The share who left unserved, by period of arrival. Its pattern is a check.",
    }
    if not result.comparison("abandoned").observed:
        del captions["abandoned"]
    plots = {
        name: Plot(partial(_in_each_period, result, name), caption)
        for name, caption in captions.items()
    }
    if len(result.classes) > 1:
        caption = "Each class's mean wait, with two standard errors of the observed. It is a check."
        plots["classes"] = Plot(partial(_by_class, result), caption)
    caption = "The servers in each period, against the number that its arrivals would keep busy."
    return plots | {"roster": Plot(partial(_roster, result), caption)}
