"""The plot of a sensitivity study."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fitq.jobs.sensitivity.result import SensitivityResult, SobolIndices
from fitq.jobs.stored import StoredStudy
from fitq.reporting.formatting import labelled
from fitq.reporting.plotting import BLUE, GREY, RED, Plot, finish, label_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sensitivity_plots(study: StoredStudy[SensitivityResult]) -> dict[str, Plot]:
    caption = f"What {study.result.metric} depends on, most first. Whiskers are 95% intervals."
    has_bars = not np.isnan([row.main[0] for row in study.result.indices]).all()
    return {"indices": Plot(partial(_indices, study.result), caption, on_page=has_bars)}


def _indices(result: SensitivityResult, ax: Axes) -> None:
    rows = result.ranked
    series = {"": [row.main for row in rows]}
    if alone := [(x.first, x.first_low, x.first_high) for x in rows if isinstance(x, SobolIndices)]:
        series = {"alone (first order)": alone, "with interactions (total)": series[""]}
    for place, (label, bars) in enumerate(series.items()):
        heights = np.arange(len(rows)) + 0.38 * (place - (len(series) - 1) / 2)
        sizes, low, high = np.transpose(bars)
        colour, hatch = (RED, "//") if place else (BLUE, None)
        ax.barh(heights, sizes, 0.36, label=label or None, color=colour, hatch=hatch, ec="white")
        ax.hlines(heights, low, high, color="black")
    ax.axvline(0, color=GREY, linewidth=0.8)
    names = [row.parameter for row in rows]
    label_rows(ax, [name + " (noise)" * (name in result.within_noise) for name in names])
    labels = {
        "sobol": f"share of the variance of {result.metric}",
        "morris": f"mean effect on {labelled(result.metric, result.time_unit)}",
        "elasticity": f"change in {result.metric} for 1% more (%)",
    }
    finish(ax, labels[result.method], "parameter")
