"""What ``fitq describe`` and the app show of a table of totals."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fitq.numerics.arrays import Floats
from fitq.records.cohorts import month_ends
from fitq.records.totals import DAYS_IN, Totals, TotalsSummary
from fitq.reporting.formatting import count, format_number, joined
from fitq.reporting.history_plots import time_axis
from fitq.reporting.page import Page
from fitq.reporting.plotting import BLUE, Plot, finish, series
from fitq.reporting.records_summary import how_it_was_read
from fitq.reporting.scope import scope_of
from fitq.reporting.summary import Summary, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROUNDING = 0.08  # of the referrals: the most that simulated lists with no such flows showed


def unexplained_flows(late: float, removed: float, referred: float) -> str:
    """From monthly counts."""
    flows = {"join with their clock already running": late, "leave unrecorded": removed}
    needed = [
        f"at least {n:,.0f} a month{_of_referrals(n, referred)} must {what}"
        for what, n in flows.items()
        if n >= 0.5
    ]
    if not needed:
        return "The counts add up, with nobody joining late or leaving unrecorded."
    small = " Months of unequal length can account for figures this small."
    is_small = max(late, removed) < _ROUNDING * referred
    return f"For the counts to add up, {', and '.join(needed)}.{small * is_small}"


def _of_referrals(number: float, referred: float) -> str:
    return f" ({number / referred:.0%} of the referrals)" if referred else ""


def _answer(data: TotalsSummary) -> list[str]:
    first, counted = data.months[0].month, [x for x in data.months if x.waiting is not None]
    span = f"{first} to {data.months[-1].month}" if data.months[1:] else first
    flows = [
        f"{total:,} {name}"
        for name, total in (("referred", data.referred), ("treated", data.served))
        if any(getattr(each, name) is not None for each in data.months)
    ]
    answer = [
        f"A table of totals for {count(len(data.months), 'month')} ({span}), in "
        f"{count(len(data.waiting_by_band), 'band')}" + (f": {joined(flows)}." if flows else ".")
    ]
    if counted:
        limits = [
            f"{within:,.0f} ({within / data.waiting:.1%}) within {limit} and "
            f"{data.waiting_over[limit]:,.0f} over"
            for limit, within in data.waiting_within.items()
            if data.waiting
        ]
        answer.append(
            f"At the end of {counted[-1].month}, {data.waiting:,} were waiting"
            + (f": {'; '.join(limits)}." if limits else ".")
        )
    if data.late_entries is not None and data.unrecorded_removals is not None:
        referred = [each.referred for each in data.months if each.referred is not None]
        mean = float(np.mean(referred or [0]))
        answer.append(unexplained_flows(data.late_entries, data.unrecorded_removals, mean))
    return answer


def _by_month(totals: Totals, lines: dict[str, Floats], label: str, ax: "Axes") -> None:
    ends = month_ends(totals.first_month, 0, len(totals.months))
    times = time_axis(ax, ends.tolist(), totals.origin, "days")
    for place, (name, values) in enumerate(lines.items()):
        ax.plot(times, values, marker=".", label=name if len(lines) > 1 else None, **series(place))
    ax.set_ylim(0, 1.05 * max(ax.get_ylim()[1], 1))
    finish(ax, "date", label)


def _by_band(totals: Totals, waiting: Floats, ax: "Axes") -> None:
    edges = totals.edges / DAYS_IN[totals.band_unit]
    widths = np.diff(edges, append=2 * edges[-1] - edges[-2])
    ax.bar(edges, waiting / widths, widths, align="edge", color=BLUE, edgecolor="white", lw=0.4)
    unit = totals.band_unit
    finish(ax, f"{unit} waited", f"number waiting, for each {unit.removesuffix('s')} waited")


def totals_plots(totals: Totals, data: TotalsSummary) -> list[Plot]:
    waiting = np.array(list(data.waiting_by_band.values()))
    caption = f"Those waiting now, by the time waited. The last bar is all of {totals.bands[-1]}."
    plots = [Plot(partial(_by_band, totals, waiting), caption)]
    if len(totals.months) > 1:
        sizes = partial(_by_month, totals, {"waiting": totals.sizes}, "number waiting")
        plots.append(Plot(sizes, "The number waiting at each month's end."))
        flows = {"referred": totals.referred, "treated": totals.treated}
        if flows := {name: x for name, x in flows.items() if not np.isnan(x).all()}:
            draw = partial(_by_month, totals, flows, "number a month")
            plots.append(Plot(draw, f"Those {joined(list(flows))} in each month."))
    return plots


def totals_page(totals: Totals) -> Page:
    data, names = totals.summary(), [Path(path).name for path in totals.paths]
    months = [[format_number(value) for value in vars(x).values()] for x in data.months]
    bands = [[band, format_number(waiting)] for band, waiting in data.waiting_by_band.items()]
    while bands[1:] and bands[-1][1] == "0":
        bands.pop()
    summary = Summary(
        _answer(data),
        [Table("By month", ["month", "referred", "treated", "waiting"], months)],
        data.diagnostics,
        how_it_was_read(data),
        title=f"How {names[0] if len(names) == 1 else 'the table'} was read",
        page_tables=[Table("Waiting now, by band", ["time waited", "waiting"], bands)],
        scope=scope_of(totals.options),
    )
    return Page(summary, totals_plots(totals, data))
