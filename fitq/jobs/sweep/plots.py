"""Pictures of sweeps and sensitivity studies."""

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fitq.jobs.sweep.summary import (
    KEY_INDEX,
    by_importance,
    denoised,
    figures_in,
    is_number,
)
from fitq.reporting import plotting as style
from fitq.reporting.formatting import figure, joined, labelled, point
from fitq.reporting.plotting import BLUE, RED, Plot, Result, finish, floats, literal

_MOST_LINES = 8
_MOST_BANDS = 3


def _values(study: Result) -> dict[str, list[Any]]:
    """Each swept parameter's values, with the one that makes the best x-axis first."""
    found = {}
    for name in study["settings"]["sweep"]["vary"]:
        values = list(dict.fromkeys(row[name] for row in study["table"]))
        found[name] = sorted(values) if all(map(is_number, values)) else values
    order = sorted(
        found, key=lambda n: (-(len(found[n]) > 1), -all(map(is_number, found[n])), -len(found[n]))
    )
    return {name: found[name] for name in order}


def sweep_pictures(study: Result) -> dict[str, Plot]:
    """One for each figure, by its name. ``lines`` and ``heatmap`` show the first in that form."""
    rows, values = study["table"], _values(study)
    names = [n for n in figures_in(rows, list(values)) if any(is_number(row[n]) for row in rows)]
    names.sort(key=lambda name: (f"{name}_low" not in rows[0], name == "smallest_margin"))
    others = list(values.values())[1:]
    is_dense = bool(others) and len(others[0]) > 6
    pictures: dict[str, Plot] = {}
    forms = {"lines": _lines, "heatmap": _heat_map} if others else {"lines": _lines}
    for name in names:
        # With one parameter there is room for a whole family, such as every class's mean wait.
        family = [n for n in names if n.split(".")[0] == name.split(".")[0]]
        together = [name] if others or f"{name}_low" in rows[0] else family[:_MOST_LINES]
        caption = f"{', '.join(together)} against {joined(list(values))}."
        if f"{name}_low" in rows[0] and math.prod(map(len, others)) <= _MOST_BANDS:
            caption += " The band holds the values that meet every target."
        elif f"{name}_se" in rows[0] and not is_dense:
            caption += " The band is two standard errors of the simulation each way."
        if name == names[0]:
            first = {
                form: Plot(partial(draw, study, together), caption) for form, draw in forms.items()
            }
        if together[0] == name:
            draw = _heat_map if is_dense else _lines
            pictures[name] = Plot(partial(draw, study, together), caption)
    return pictures | (first if names else {})


def _known(row: Result, name: str) -> Any:
    is_missed = row.get("feasible") is False and name != "smallest_margin"
    return None if is_missed else denoised(row.get(name))


def _lines(study: Result, names: list[str], ax: Axes) -> None:
    values, unit = _values(study), study["time_unit"]
    across, *others = values
    places = dict(zip(values[across], style.positions(ax, "x", values[across]), strict=True))
    groups: dict[tuple[Any, ...], list[Result]] = {}
    for row in sorted(study["table"], key=lambda row: places[row[across]]):
        groups.setdefault(tuple(row[name] for name in others), []).append(row)
    shown = list(groups.items())[:: -(-len(groups) // _MOST_LINES)]
    lines = [(name, key, rows) for name in names for key, rows in shown]
    for place, (name, key, rows) in enumerate(lines):
        look, x = style.series(place), floats(places[row[across]] for row in rows)
        y = floats(_known(row, name) for row in rows)
        label = ", ".join(figure(each, 4) for each in key) if others else name
        marks: dict[str, Any] = (
            {"marker": style.MARKERS[place % 8], "markersize": 4} if len(x) <= 16 else {}
        )
        look |= {} if is_number(values[across][0]) else {"linestyle": ""}
        ax.plot(x, y, label=literal(label) if lines[1:] else None, **look, **marks)
        low, high, error = (
            floats(row.get(f"{name}_{end}") for row in rows) for end in ("low", "high", "se")
        )
        if np.isnan(low).all() or len(lines) > _MOST_BANDS:
            low, high = y - 2 * error, y + 2 * error
        ax.fill_between(x, low, high, color=look["color"], alpha=0.18, linewidth=0)
    table = study["table"]
    style.mark(ax, "unstable", floats({places[row[across]] for row in table if not row["stable"]}))
    missed = {places[row[across]] for row in table if row.get("feasible") is False}
    missed -= {places[row[across]] for row in table if row.get("feasible")}
    style.mark(ax, "targets missed", floats(missed))
    if study["settings"]["sweep"]["vary"][across].get("log"):
        ax.set_xscale("log")
    title = labelled(names[0].split(".")[0] if names[1:] else names[0], unit)
    finish(
        ax,
        labelled(across, unit),
        title,
        ", ".join(others) or None,
    )


def _heat_map(study: Result, names: list[str], ax: Axes) -> None:
    values, unit = _values(study), study["time_unit"]
    across, up, *others = values
    held = {name: values[name][0] for name in others}
    rows = {
        (row[across], row[up]): row
        for row in study["table"]
        if all(row[name] == value for name, value in held.items())
    }
    grid = [[rows[x, y] for y in values[up]] for x in values[across]]
    xs, ys = style.positions(ax, "x", values[across]), style.positions(ax, "y", values[up])
    cells = np.array([floats(_known(row, names[0]) for row in column) for column in grid])
    style.heat_map(ax, [xs, ys], cells, labelled(names[0], unit))
    for label, key in (("unstable", "stable"), ("targets missed", "feasible")):
        i, j = np.nonzero([[row.get(key) is False for row in column] for column in grid])
        style.mark(ax, label, xs[i], ys[j])
    if held:
        ax.set_title(literal(f"at {point(held)}"), loc="right", fontsize="small")
    finish(ax, labelled(across, unit), labelled(up, unit))


def sensitivity_pictures(study: Result) -> dict[str, Plot]:
    caption = f"What {study['metric']} depends on, most first. Whiskers are 95% intervals."
    return {"indices": Plot(partial(_indices, study), caption)}


def _indices(study: Result, ax: Axes) -> None:
    rows, method = by_importance(study), study["method"]
    bars = {"first": "alone (first order)", "total": "with interactions (total)"}
    bars = bars if method == "sobol" else {KEY_INDEX[method]: ""}
    for place, (key, label) in enumerate(bars.items()):
        heights = np.arange(len(rows)) + 0.38 * (place - (len(bars) - 1) / 2)
        look: dict[str, Any] = (
            {"color": RED, "hatch": "//", "edgecolor": "white"} if place else {"color": BLUE}
        )
        ax.barh(heights, floats(row[key] for row in rows), 0.36, label=label or None, **look)
        low, high = (floats(row[f"{key}_{end}"] for row in rows) for end in ("low", "high"))
        ax.hlines(heights, low, high, color="black")
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    style.label_rows(ax, [row["parameter"] for row in rows])
    labels = {
        "sobol": f"share of the variance of {study['metric']}",
        "morris": f"mean effect on {labelled(study['metric'], study['time_unit'])}",
        "elasticity": f"change in {study['metric']} for 1% more (%)",
    }
    finish(ax, labels[method], "parameter")
