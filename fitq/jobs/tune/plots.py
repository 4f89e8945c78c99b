"""Pictures of a tune."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from fitq.reporting import plotting as style
from fitq.reporting.formatting import labelled, plural
from fitq.reporting.plotting import BLUE, GREEN, RED, Plot, Result, finish, floats, literal


def tune_pictures(study: Result) -> dict[str, Plot]:
    pictures = {}
    if "front" in study:
        caption = "Each point can be bettered on one aim only by giving way on another."
        pictures["front"] = Plot(partial(_front, study), caption)
    if study.get("curves"):
        caption = "Waits at the answer. A target is met where its curve passes above its mark."
        pictures["cdf"] = Plot(partial(_cdf, study), caption)
    landscape = study.get("landscape")
    if not landscape:
        return pictures
    held = " Other parameters are held at the answer." if len(study["parameters"]) > 2 else ""
    if landscape["margins"]:
        caption = "How far each target is from its limit. All are met where no line is below zero."
        if landscape["axes"][1:]:
            caption = "The smallest margin over the targets. All are met where it is hatched."
        if any(x is not None and x < -1 for row in landscape["margins"].values() for x in row):
            caption += " Margins below -1 are drawn at -1."
        pictures["range"] = Plot(partial(_range, study), caption + held)
    if len(landscape["aims"]) == 1 and not landscape["aims"].keys() & study["parameters"].keys():
        pictures["aim"] = Plot(partial(_aim, study), f"The aim over the range searched.{held}")
    return pictures


def _cdf(study: Result, ax: Axes) -> None:
    for place, curve in enumerate(study["curves"]):
        look = style.series(place)
        who = f"class {curve['class']}" + (", still waiting" if curve["of"] == "waiting" else "")
        ax.plot(curve["times"], floats(curve["shares"]), label=literal(who), **look)
        for row in study["targets"]:
            if (row.get("class"), row.get("of")) == (curve["class"], curve["of"]):
                marker = "o" if row["met"] else "X"
                ax.plot(
                    row["time"], row["share"], marker, color=look["color"], mec="black", zorder=3
                )
    for marker, label in (("o", "target met"), ("X", "target missed")):
        if any(row["met"] == (marker == "o") for row in study["targets"] if "time" in row):
            ax.plot([], [], marker, color="white", mec="black", label=label)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set_xlim(left=0)
    ax.set_ylim(top=1.02)
    finish(ax, f"wait ({plural(study['time_unit'])})", "share within that wait")


def _ground(study: Result, ax: Axes) -> tuple[list[np.ndarray], list[float], list[str]]:
    """Lay out the axes, and return their positions, the answer's place and their labels."""
    places, best, labels = [], [], []
    for side, axis in zip("xy", study["landscape"]["axes"], strict=False):
        name, values = axis["parameter"], axis["values"]
        places.append(style.positions(ax, side, values))
        value = study["parameters"][name]
        best.append(places[-1][values.index(value)] if value in values else value)
        labels.append(labelled(name, study["time_unit"]))
        if study["settings"]["tune"]["vary"][name].get("log"):
            ax.set(**{f"{side}scale": "log"})
    unstable = ~np.array(study["landscape"]["stable"])
    grids = np.meshgrid(*places, indexing="ij")
    style.mark(ax, "unstable", *(grid.ravel()[unstable] for grid in grids))
    return places, [x if isinstance(x, int | float) else np.nan for x in best], labels


def _mark_answer(study: Result, ax: Axes, best: list[float]) -> None:
    label = "best" if study["feasible"] else "nearest"
    if best[1:]:
        ax.plot(
            *best,
            "*",
            color="white",
            mec="black",
            markersize=14,
            label=label,
            clip_on=False,
            zorder=5,
        )
    else:
        ax.axvline(best[0], color="black", linewidth=1, linestyle=":", label=label)


def _look(study: Result, place: int) -> dict[str, Any]:
    """Lines for a real parameter, and marks alone for a choice."""
    axis = study["landscape"]["axes"][0]
    if axis["parameter"] in study["choices"]:
        return style.series(place) | {"linestyle": "", "marker": style.MARKERS[place % 8]}
    is_whole = all(isinstance(value, int) for value in axis["values"])
    return style.series(place) | ({"marker": style.MARKERS[place % 8]} if is_whole else {})


def _range(study: Result, ax: Axes) -> None:
    places, best, labels = _ground(study, ax)
    margins = {name: floats(row) for name, row in study["landscape"]["margins"].items()}
    words = {row["name"]: row["target"] for row in study["targets"]}
    are_shares = all("share" in row for row in study["targets"])
    unit = "share above target" if are_shares else "share of the limit"
    # A bound that is missed many times over would flatten all else.
    margins = {name: np.maximum(row, -1) for name, row in margins.items()}
    if places[1:]:
        smallest = np.min(list(margins.values()), axis=0).reshape(len(places[0]), -1)
        style.heat_map(ax, places, smallest, f"smallest margin ({unit})")
        if np.nanmax(smallest, initial=-1) > 0 and min(smallest.shape) > 1:
            known = np.nan_to_num(smallest.T, nan=-1)
            ax.contourf(*places, known, [0, np.inf], colors="none", hatches=["//"])
            ax.contour(*places, known, [0], colors="black", linewidths=1)
            ax.fill([], [], fill=False, hatch="//", label="meets every target")
    else:
        for place, (name, row) in enumerate(margins.items()):
            ax.plot(places[0], row, label=literal(words[name]), **_look(study, place))
        ax.axhline(0, color=style.GREY, linewidth=0.8)
        name = study["landscape"]["axes"][0]["parameter"]
        if name in study["ranges"] and name not in study["choices"]:
            ax.axvspan(
                *study["ranges"][name], color=GREEN, alpha=0.18, lw=0, label="meets every target"
            )
        labels.append(f"margin ({unit})")
    _mark_answer(study, ax, best)
    finish(ax, *labels)


def _aim(study: Result, ax: Axes) -> None:
    places, best, labels = _ground(study, ax)
    [(name, values)] = study["landscape"]["aims"].items()
    label = labelled(name, study["time_unit"])
    if places[1:]:
        style.heat_map(ax, places, floats(values).reshape(len(places[0]), -1), label)
    else:
        ax.plot(places[0], floats(values), **_look(study, 0))
        labels.append(label)
    _mark_answer(study, ax, best)
    finish(ax, *labels)


def _front(study: Result, ax: Axes) -> None:
    names = list(study["aims"])
    columns = [floats(row[name] for row in study["front"]) for name in names]
    if names[2:]:
        dots = ax.scatter(
            columns[0], columns[1], c=columns[2], s=14, cmap="viridis", label="Pareto front"
        )
        ax.figure.colorbar(dots, ax=ax, label=literal(labelled(names[2], study["time_unit"])))
    else:
        ax.plot(*columns, "o", color=BLUE, markersize=3.5, label="Pareto front")
    ax.plot(*study["value"][:2], "*", color=RED, mec="black", markersize=14, label="compromise")
    finish(ax, *(labelled(name, study["time_unit"]) for name in names[:2]))
