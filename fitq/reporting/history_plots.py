"""Plots of a list's history: its size, its arrivals and slots, and its waits."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fitq.numerics.arrays import Floats
from fitq.records.history import ListHistory
from fitq.reporting.formatting import plural
from fitq.reporting.plotting import Plot, finish, floats, literal, series
from fitq.units import date_at, each_in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOTAL = "all classes"
_TOTAL_STYLE: Any = {"color": "black", "linewidth": 2.2}


def time_axis(
    ax: "Axes", times: Sequence[float], origin: str | None, time_unit: str | None
) -> Floats:
    """Where times fall on the x axis, which shows dates if the records have them."""
    if origin is None or time_unit is None:
        return floats(times)
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return floats(dates.date2num([date_at(t, origin, time_unit) for t in times]))  # type: ignore[no-untyped-call]


def time_label(origin: str | None, time_unit: str | None) -> str:
    return "date" if origin and time_unit else f"time ({plural(time_unit)})"


def _lines(
    history: ListHistory, lines: dict[str, Floats], label: str, title: str | None, ax: "Axes"
) -> None:
    times = time_axis(ax, history.times, history.origin, history.time_unit)
    for place, (name, values) in enumerate(lines.items()):
        known = ~np.isnan(values)
        shown = literal(name) if len(lines) > 1 else None
        ax.plot(
            times[known],
            values[known],
            marker="" if known.all() else ".",
            label=shown,
            **(_TOTAL_STYLE if name == _TOTAL else {"linewidth": 1.3, **series(place)}),
        )
    ax.set_ylim(bottom=0)
    finish(ax, time_label(history.origin, history.time_unit), label, title)


def history_plots(history: ListHistory | None) -> dict[str, Plot]:
    """Nothing for a history of under two periods."""
    if history is None or len(history.times) < 2:
        return {}
    classes = [each for each in history.classes if any(each.arrivals) or any(each.size)]
    sizes = {each.label: floats(each.size) for each in classes}
    if len(sizes) > 1:
        sizes[_TOTAL] = np.sum(list(sizes.values()), axis=0)
    flows = {
        "arrivals": np.sum([each.arrivals for each in history.classes], axis=0, dtype=float),
        "slots used": np.sum([each.slots for each in history.classes], axis=0, dtype=float),
    }
    if any(any(each.removals) for each in classes):
        flows["removals"] = np.sum([each.removals for each in classes], axis=0, dtype=float)
    waits = {each.label: floats(each.mean_wait) for each in classes}
    often, unit = each_in_words(history.step, history.time_unit), plural(history.time_unit)
    return {
        "history_size": Plot(
            partial(_lines, history, sizes, "number waiting", "class"),
            "The number waiting over time. Anyone who is not in the records is not counted, so "
            "the start may be too low.",
        ),
        "history_flow": Plot(
            partial(_lines, history, flows, f"number {often}", None),
            "Arrivals and slots over time. The list grows while arrivals exceed slots and "
            "removals together.",
        ),
        "history_waits": Plot(
            partial(_lines, history, waits, f"mean wait ({unit})", "class"),
            "The mean wait of those served, by when they were served. A period in which a "
            "class had under five served is left out.",
            on_page=any(np.isfinite(each).any() for each in waits.values()),
        ),
    }
