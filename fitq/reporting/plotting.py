"""What every plot shares."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from fitq.numerics.arrays import Floats
from fitq.reporting.formatting import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# Okabe and Ito's colours. Series also differ in dash or marker, so none rests on colour alone.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
BLUE, RED, GREEN, GREY = COLOURS[0], COLOURS[1], COLOURS[2], "#666666"
# Lengths of dashes and gaps, in line widths. Later series have a long dash and ever more dots.
_DASHES = ("-", "--", "-.", ":", (0, (9, 2)), (0, (3, 1.5, 1, 1.5, 1, 1.5)), (0, (1, 4)))
MARKERS = "os^Dv<>P"
SIZE = (5.8, 3.9)  # inches
ROW_LETTERS = 40  # of a row's label
_UPRIGHT_LETTERS = 40  # that fit along the height of a plot
_LEGEND_LETTERS = 62  # that fit across it
_LEGEND_ROW = 0.19  # inches
_ROOM_FOR_AN_AXIS = 0.8  # inches


@dataclass(frozen=True)
class Plot:
    draw: Callable[[Axes], None]
    caption: str
    on_page: bool = True  # false for another form of a plot that the page has already
    size: tuple[float, float] = SIZE
    is_small: bool = False  # one of a set, such as one for each list, that a page shows together


def literal(text: object) -> str:
    """Users' text as it is: Matplotlib would read $…$ as mathematics, and hide a leading _."""
    escaped = printable(str(text)).replace("$", r"\$")
    return f"\u200b{escaped}" if escaped.startswith("_") else escaped


def _wrapped(label: str, width: int) -> str:
    return textwrap.fill(literal(label), width, break_long_words=False)


class LineStyle(TypedDict):
    color: str
    linestyle: Any


def series(place: int) -> LineStyle:
    """A colour, and a dash pattern that no other place has."""
    more = place - len(_DASHES)
    dashes = _DASHES[place] if more < 0 else (0, (9, 1.5, *(1, 1.5) * (more + 2)))
    return {"color": COLOURS[place % len(COLOURS)], "linestyle": dashes}


def floats(values: Any) -> Floats:
    return np.array(list(values), dtype=float)  # None becomes NaN


def _legend_columns(labels: list[str], room: int) -> int:
    return int(np.clip(room // (max(map(len, labels)) + 6), 1, 6))


def size_with_legend(labels: list[str]) -> tuple[float, float]:
    """A plot's size, made taller so that a long legend takes nothing from the axes."""
    lines = sum(label.count("\n") + 1 for label in labels)
    rows = -(-lines // _legend_columns(labels, _LEGEND_LETTERS))
    return SIZE[0], SIZE[1] + _LEGEND_ROW * max(rows - 2, 0)


def finish(ax: Axes, x_label: str, y_label: str, legend_title: str | None = None) -> None:
    widest = max((len(tick.get_text()) for tick in ax.get_yticklabels()), default=0)
    lost = max(widest - 14, 0)  # in letters; long labels push the axes to the right
    ax.set_xlabel(_wrapped(x_label, max(60 - 2 * lost, 28)))
    ax.set_ylabel(_wrapped(y_label, _UPRIGHT_LETTERS))
    ax.spines[["top", "right"]].set_visible(False)
    labels = ax.get_legend_handles_labels()[1]
    if labels:  # above the axes, where it can cover nothing
        room = _LEGEND_LETTERS - lost
        ax.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1.01),
            borderaxespad=0,
            ncols=_legend_columns(labels, room),
            frameon=False,
            handlelength=2.8,  # long enough to show a dash pattern
            columnspacing=1.2,
            fontsize="small",
            title=legend_title and literal(legend_title),
            title_fontsize="small",
            alignment="left",
        )


def label_rows(ax: Axes, labels: list[Any]) -> None:
    """A plot that has its figure to itself grows until no two labels overlap."""
    texts = [textwrap.fill(literal(label), ROW_LETTERS) for label in labels]
    ax.set_yticks(range(len(labels)), texts)
    lines = [text.count("\n") + 1 for text in texts]
    row = max(map(sum, pairwise(lines)), default=0) / 2 * _LEGEND_ROW
    if (figure := ax.get_figure(root=True)) and len(figure.axes) == 1:
        figure.set_figheight(max(figure.get_figheight(), _ROOM_FOR_AN_AXIS + row * len(labels)))
    ax.set_ylim(len(labels) - 0.5, -0.5)


def positions(ax: Axes, axis: str, values: list[Any]) -> Floats:
    """Numbers stand where they are; names are set out evenly, and labelled."""
    ticks = ax.xaxis if axis == "x" else ax.yaxis
    if all(isinstance(value, int | float) for value in values):
        if all(isinstance(value, int) for value in values):
            ticks.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        return floats(values)
    ticks.set_ticks(range(len(values)), [literal(value) for value in values])
    if axis == "x" and sum(len(str(value)) + 2 for value in values) > 60:
        ax.tick_params(axis="x", labelrotation=90, labelsize="small")
    return floats(range(len(values)))


def heat_map(ax: Axes, places: list[Floats], cells: Floats, label: str) -> None:
    across, up = places
    mesh = ax.pcolormesh(across, up, cells.T, shading="nearest", cmap="viridis", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=_wrapped(label, _UPRIGHT_LETTERS))


def mark(ax: Axes, label: str, across: Floats, up: Floats | None = None) -> None:
    """Mark points that have no value, along the foot of the axes if they have no height."""
    if len(across):
        axes = ax.get_xaxis_transform() if up is None else ax.transData
        heights = np.full(len(across), 0.03) if up is None else up
        marker, colour = ("x", "black") if label == "unstable" else ("v", GREY)
        [line] = ax.plot(across, heights, marker, color=colour, label=label, transform=axes)
        line.set(markersize=5, markerfacecolor="white")  # which shows on a dark map too
