"""The plot of a sensitivity study."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fitq.jobs.sensitivity.result import SensitivityResult, SobolIndices
from fitq.jobs.stored import StoredStudy
from fitq.reporting.names import axis_label, in_words, short_words
from fitq.reporting.plotting import BLUE, GREY, RED, ROW_LETTERS, Plot, finish, label_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sensitivity_plots(study: StoredStudy[SensitivityResult]) -> dict[str, Plot]:
    caption = f"What {in_words(study.result.metric)} depends on, most first."
    if any(low < high for _, low, high in (row.main for row in study.result.indices)):
        caption += " Whiskers are 95% intervals."
    has_bars = not np.isnan([row.main[0] for row in study.result.indices]).all()
    return {"indices": Plot(partial(_indices, study.result), caption, on_page=has_bars)}


def _row_label(name: str, is_noise: bool) -> str:
    """In words, unless they would be cut short and lose the class."""
    mark = " (noise)" * is_noise
    words = short_words(name) + mark
    return words if len(words) <= ROW_LETTERS else name + mark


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
    label_rows(ax, [_row_label(name, name in result.within_noise) for name in names])
    labels = {
        "sobol": f"share of the variance of {in_words(result.metric)}",
        "morris": f"mean effect on {axis_label(result.metric, result.time_unit)}",
        "elasticity": f"change in {short_words(result.metric)} for 1% more (%)",
    }
    finish(ax, labels[result.method], "parameter")
