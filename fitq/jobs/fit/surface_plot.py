"""The distance at each point that a fit's search tried."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fitq.jobs.fit.result import FitResult
from fitq.numerics.arrays import Floats
from fitq.reporting.formatting import labelled
from fitq.reporting.plotting import BLUE, RED, finish, floats
from fitq.search.trial import Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_surface(result: FitResult, trials: Sequence[Trial], ax: Axes) -> None:
    """Against the first parameter, or in colour over the first two."""
    names, unit = list(result.parameters)[:2], result.time_unit
    trials = sorted(trials, key=lambda trial: -trial.outcome.readings["distance"])
    distances = floats(trial.outcome.readings["distance"] for trial in trials)
    axes = [floats(trial.parameters[name] for trial in trials) for name in names]
    for name, set_scale in zip(names, (ax.set_xscale, ax.set_yscale), strict=False):
        set_scale("log" if result.bounds[name].get("log") else "linear")
    centre = [result.parameters[name] for name in names]
    errors = [
        np.abs(np.subtract(result.intervals.get(name, (x, x)), x))[:, np.newaxis]
        for name, x in zip(names, centre, strict=True)
    ]
    if len(names) == 1:
        ax.plot(axes[0], distances, ".", color=BLUE, label="trials")
        centre.append(distances[-1])
    else:
        _colour(ax, axes, distances, fill=len(result.parameters) == 2)
    ax.errorbar(
        centre[0],
        centre[1],
        xerr=errors[0],
        yerr=errors[1] if errors[1:] else None,
        fmt="o",
        color=RED,
        markerfacecolor="white",
        capsize=3,
        label="estimate and 95% interval" if result.intervals else "estimate",
    )
    finish(
        ax, labelled(names[0], unit), labelled(names[1], unit) if names[1:] else "distance (places)"
    )


def _colour(ax: Axes, axes: Sequence[Floats], distances: Floats, fill: bool) -> None:
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import LogLocator, NullFormatter
    from matplotlib.tri import Triangulation

    least = max(distances[-1], distances[0] * 1e-3, 1e-9)
    most, shown = max(distances[0], 1.01 * least), np.maximum(distances, least)
    norm = LogNorm(least, most)
    # Trials are joined as they lie on the page.
    placed = ax.transScale.transform(np.column_stack(axes))
    placed = (placed - placed.min(axis=0)) / np.maximum(np.ptp(placed, axis=0), 1e-12)
    if fill and np.linalg.matrix_rank(placed - placed[0]) == 2:
        mesh = Triangulation(axes[0], axes[1], Triangulation(*placed.T).triangles)
        levels = np.geomspace(least, most, 14)
        ax.tricontourf(mesh, shown, levels=levels, alpha=0.55, cmap="viridis", norm=norm)
    dots = ax.scatter(axes[0], axes[1], c=shown, s=9, linewidths=0, cmap="viridis", norm=norm)
    bar = ax.figure.colorbar(dots, ax=ax, label="distance (places)", format="%g")
    bar.locator = LogLocator(subs=(1, 2, 5))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
