"""What the plots over a department's cycle share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from fitq.numerics.arrays import Floats
from fitq.reporting.plotting import finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def by_period(ax: Axes, values: Floats, label: str, *, fill: bool = False, **style: Any) -> None:
    """A value that holds throughout each period, as steps."""
    width = 0 if fill else style.pop("linewidth", 1.8 if len(values) <= 48 else 1.2)
    ax.stairs(
        values, baseline=0 if fill else None, fill=fill, label=label, linewidth=width, **style
    )


def period_axis(ax: Axes, starts: Sequence[str], y_label: str, *, from_zero: bool = True) -> None:
    """Mark the days of a week, or some of the periods of a shorter cycle."""
    is_week, is_clock = starts[0].startswith("Mon"), ":" in starts[0]
    ticks = list(range(0, len(starts), math.ceil(len(starts) / 8)))
    if is_week:
        ticks = [p for p, start in enumerate(starts) if p == 0 or start[:3] != starts[p - 1][:3]]
        ax.grid(axis="x", color="#dddddd")
        ax.set_axisbelow(True)
    ax.set_xticks(ticks, [starts[p][:3] if is_week else starts[p] for p in ticks])
    ax.set_xlim(0, len(starts))
    if from_zero:
        ax.set_ylim(bottom=0)
    x_label = (
        "day, from midnight" if is_week else "time of day" if is_clock else "time in the cycle"
    )
    finish(ax, x_label, y_label)
