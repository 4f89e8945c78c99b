"""Pictures of a fit."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

from fitq.jobs.fit.summary import TITLES
from fitq.reporting.formatting import labelled, plural
from fitq.reporting.plotting import BLUE, GREY, RED, Plot, Result, finish, floats, label_rows

_MOST_GROUPS = 20


def fit_pictures(study: Result, trials: list[dict[str, Any]]) -> dict[str, Plot]:
    if "groups" in study:
        caption = (
            "How far each group's list is from its fitted rule, and from first come, first served."
        )
        return {"groups": Plot(partial(_groups, study), caption)}
    pictures = {
        "overtakes": Plot(
            partial(_overtakes, study),
            "How far patients moved in the queue. Bars outside the band are where the rule misses.",
        )
    }
    searched = [
        row for row in trials if row["stage"] == "search" and row.get("distance") is not None
    ]
    if study["parameters"] and len(searched) > 3:
        caption = "The distance at each point tried, with the estimate and its 95% intervals."
        if len(study["parameters"]) > 2:
            caption += " The other parameters vary too, and the best trials are drawn on top."
        pictures["surface"] = Plot(partial(_surface, study, searched), caption)
    pictures["waits"] = Plot(
        partial(_waits, study),
        "Waits were not fitted, so this is an independent check of the rule.",
    )
    if "ranking" in study:
        pictures["ranking"] = Plot(
            partial(_ranking, study),
            "Each rule on the stretch that it was not fitted to. Shorter is better. A whisker that "
            "reaches the dotted line cannot be told from the best.",
        )
    return pictures


def _overtakes(study: Result, ax: Axes) -> None:
    edges, bars = floats(study["overtakes"]["edges"]), study["overtakes"]["bars"]
    real, model, low, high = (
        floats(b[k] for b in bars) for k in ("observed", "modelled", "low", "high")
    )
    middles = (edges[1:] + edges[:-1]) / 2 - 0.25
    ax.bar(middles, real, 0.85 * np.diff(edges), color="#BBBBBB", label="observed")
    ax.plot(middles, model, "o-", color=BLUE, markersize=3, label="modelled")
    ax.fill_between(
        middles, low, high, color=BLUE, alpha=0.25, lw=0, zorder=2, label="95% of replays"
    )
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    finish(ax, "overtakes (places gained in the queue)", "patients (share)")


def _surface(study: Result, trials: list[dict[str, Any]], ax: Axes) -> None:
    names, unit = list(study["parameters"])[:2], study["time_unit"]
    trials = sorted(trials, key=lambda row: -row["distance"])
    distances = floats(row["distance"] for row in trials)
    axes = [floats(row[name] for row in trials) for name in names]
    for name, set_scale in zip(names, (ax.set_xscale, ax.set_yscale), strict=False):
        set_scale("log" if study["bounds"][name].get("log") else "linear")
    centre = [study["parameters"][name] for name in names]
    errors = [
        np.abs(np.subtract(study["intervals"].get(name, [x, x]), x))[:, np.newaxis]
        for name, x in zip(names, centre, strict=True)
    ]
    if len(names) == 1:
        ax.plot(axes[0], distances, ".", color=BLUE, label="trials")
        centre.append(distances[-1])
    else:
        floor = max(distances[-1], distances[0] * 1e-3, 1e-9)
        norm = LogNorm(floor, max(distances[0], 1.01 * floor))
        colours: dict[str, Any] = {"cmap": "viridis", "norm": norm}
        if len(study["parameters"]) == 2:
            _shade(ax, axes, np.maximum(distances, floor), colours)
        dots = ax.scatter(
            axes[0], axes[1], c=np.maximum(distances, floor), s=9, linewidths=0, **colours
        )
        bar = ax.figure.colorbar(dots, ax=ax, label="distance (places)", format="%g")
        bar.locator = LogLocator(subs=(1, 2, 5))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
    ax.errorbar(
        centre[0],
        centre[1],
        xerr=errors[0],
        yerr=errors[1] if errors[1:] else None,
        fmt="o",
        color=RED,
        markerfacecolor="white",
        capsize=3,
        label="estimate and 95% interval" if study["intervals"] else "estimate",
    )
    finish(
        ax, labelled(names[0], unit), labelled(names[1], unit) if names[1:] else "distance (places)"
    )


def _shade(ax: Axes, axes: list[Any], distances: Any, colours: dict[str, Any]) -> None:
    """Fill between the trials, joining them as they lie on the page."""
    from matplotlib.tri import Triangulation

    placed = ax.transScale.transform(np.column_stack(axes))
    placed = (placed - placed.min(axis=0)) / np.maximum(np.ptp(placed, axis=0), 1e-12)
    if np.linalg.matrix_rank(placed - placed[0]) == 2:
        mesh = Triangulation(axes[0], axes[1], Triangulation(*placed.T).triangles)
        levels = np.geomspace(colours["norm"].vmin, colours["norm"].vmax, 14)
        ax.tricontourf(mesh, distances, levels=levels, alpha=0.55, **colours)


def _waits(study: Result, ax: Axes) -> None:
    rows = {"bumped up or level": study["bumped"]["up"], "bumped down": study["bumped"]["down"]}
    for each in study["waits"]:
        who = "everyone" if len(study["waits"]) == 1 else f"class {each['class'][:24]}"
        rows |= {f"{who}, mean": each["mean"], f"{who}, 90th pct": each["p90"]}
    real, model, low, high = (
        floats(row[key] for row in rows.values()) for key in ("observed", "modelled", "low", "high")
    )
    places = np.arange(len(rows))
    ax.hlines(places, low, high, color=BLUE, alpha=0.3, linewidth=7, label="95% of replays")
    ax.plot(model, places, "|", color=BLUE, markersize=12, markeredgewidth=2, label="modelled")
    ax.plot(real, places, "o", color=RED, markersize=5, label="observed")
    label_rows(ax, list(rows))
    ax.set_xlim(left=0)
    finish(ax, f"wait ({plural(study['time_unit'])})", "patients")


def _ranking(study: Result, ax: Axes) -> None:
    rows = study["ranking"]
    best = rows[0]["distance"]
    for place, row in enumerate(rows):
        label = "chosen" if row["chosen"] else None
        look: dict[str, Any] = {"color": BLUE} if row["chosen"] else {"color": "#BBBBBB"}
        ax.barh(place, row["distance"], 0.6, label=label, **look)
        ax.hlines(place, *(best + floats(row["gap_interval"])), color="black")
    ax.axvline(best, color=GREY, linestyle=":", label="the best")
    label_rows(ax, [row["discipline"] for row in rows])
    ax.set_xlim(left=0)
    finish(ax, "distance on the last 30% of arrivals (places)", "rule")


def _groups(study: Result, ax: Axes) -> None:
    fitted = [group for group in study["groups"] if "error" not in group]
    shown = sorted(fitted, key=lambda group: -group["patients"])[:_MOST_GROUPS]
    places = np.arange(len(shown))
    ax.plot([g["fcfs_distance"] for g in shown], places, "s", color=GREY, label=TITLES["fcfs"])
    ax.plot([g["value"] for g in shown], places, "o", color=BLUE, label="fitted rule")
    label_rows(ax, [group["group"] for group in shown])
    ax.set_xlim(left=0)
    largest = f" (the {len(shown)} largest)" if len(shown) < len(fitted) else ""
    finish(ax, "distance (places)", study["settings"]["by"] + largest)
