"""The match job: its checks before any work, its tables and its plots."""

from __future__ import annotations

import os
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fitq.errors import InputError
from fitq.jobs.job_type import JobType
from fitq.jobs.match.options import MatchOptions
from fitq.jobs.match.result import MatchResult
from fitq.jobs.match.run import Match
from fitq.jobs.match.summary import match_summary
from fitq.jobs.plan import Job, check_seed, model_job
from fitq.jobs.results import Row
from fitq.jobs.stored import StoredStudy
from fitq.jobs.tables import parameter_rows
from fitq.models.function import as_model
from fitq.models.identity import seeded
from fitq.objectives.observed import Figures
from fitq.reporting import plotting as style
from fitq.reporting.names import axis_label
from fitq.reporting.plotting import BLUE, GREY, RED, Plot, finish, label_rows
from fitq.search.least_squares import MOST_COMBINATIONS, Z_95
from fitq.search.space import Space

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROW_HEIGHT = 0.32  # inches


def _plan(model: Any, options: MatchOptions, seed: int) -> Job:
    model = seeded(as_model(model, options.vary), seed := check_seed(seed))
    space, observed = Space.parse(model, options.vary), options.observed
    if (size := space.where(continuous=False).grid_size) > MOST_COMBINATIONS:
        raise InputError(
            f"The whole numbers and choices in vary make {size:,} combinations, and a match takes "
            f"at most {MOST_COMBINATIONS}: narrow them.",
            code="too_many_points",
        )
    if isinstance(observed, str | os.PathLike) or hasattr(observed, "columns"):
        from fitq.jobs.match.figures_file import read_figures  # which loads pandas

        observed = read_figures(observed)
    figures = Figures.parse(space.largest(model), observed)
    stored = {
        "vary": space.settings(),
        "observed": [each.settings() for each in figures.by_name.values()],
    }
    work = Match(model, space, figures, seed)
    return model_job("match", model, seed, stored, space, {"chi_square": 1}, work)


def _table(study: StoredStudy[MatchResult]) -> list[Row]:
    return [row.model_dump() for row in study.result.figures]


def _sheets(study: StoredStudy[MatchResult]) -> dict[str, list[Row]]:
    result = study.result
    draws = zip(*result.draws.values(), strict=True)
    return {
        "parameters": parameter_rows(result.parameters, result.intervals),
        "draws": [dict(zip(result.draws, draw, strict=True)) for draw in draws],
    }


def _plots(study: StoredStudy[MatchResult]) -> dict[str, Plot]:
    result = study.result
    size = style.SIZE[0], max(1.5 + _ROW_HEIGHT * len(result.figures), 2.8)
    caption = "Each modelled figure against the observed one. 95% should lie within the band."
    plots = {"figures": Plot(partial(_figures, result), caption, size=size)}
    if result.draws:
        caption = "Draws of the parameters from their uncertainty, and the best match."
        plots["draws"] = Plot(partial(_draws, result), caption)
    return plots


def _figures(result: MatchResult, ax: Axes) -> None:
    rows = result.figures
    residuals = [row.residual for row in rows]
    reach = max(1.1 * float(np.abs(residuals).max()), 3.5)
    ax.axvspan(-Z_95, Z_95, color=BLUE, alpha=0.12, linewidth=0)
    ax.axvline(0, color=GREY, linewidth=0.8, label="observed")
    ax.plot(residuals, range(len(rows)), "o", color=RED, label="modelled")
    label_rows(ax, [row.figure for row in rows])
    ax.set_xlim(-reach, reach)
    finish(ax, "modelled less observed, in standard errors", "figure")


def _draws(result: MatchResult, ax: Axes) -> None:
    """The first two parameters, of which any that are not determined come first."""
    names = sorted(result.draws, key=lambda name: name not in result.undetermined)[:2]
    best = [float(result.parameters[name]) for name in names]
    labels = [axis_label(name, result.time_unit) for name in names]
    if names[1:]:
        ax.plot(*(result.draws[name] for name in names), ".", color=BLUE, label="draws")
        ax.plot(*best, "*", color=RED, mec="black", markersize=14, label="best match")
    else:
        ax.hist(result.draws[names[0]], 20, color=BLUE, label="draws")
        ax.axvline(best[0], color=RED, label="best match")
    finish(ax, labels[0], labels[1] if names[1:] else "number of draws")


MATCH = JobType(
    name="match",
    subject="model",
    options=MatchOptions,
    result=MatchResult,
    plan=_plan,
    summary=match_summary,
    plots=_plots,
    table=_table,
    sheets=_sheets,
    likely_models=lambda job: [job.model],
    has_best_trial=True,
)
