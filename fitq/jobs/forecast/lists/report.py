"""Many lists' forecasts, side by side: in words, small plots and sheets."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from fitq.jobs.forecast.lists.result import KEPT, ListForecast, TotalResult
from fitq.jobs.forecast.result import Band, ForecastResult
from fitq.jobs.forecast.summary import forecast_answer, forecast_summary
from fitq.jobs.forecast.summary_tables import Words, people, share
from fitq.jobs.forecast.tables import forecast_rows, is_within_a_day
from fitq.jobs.groups import by_cells, label_of
from fitq.jobs.results import Row
from fitq.jobs.stored import RecordsFile
from fitq.models.forecast import times
from fitq.numerics.arrays import Floats
from fitq.reporting.formatting import count, joined
from fitq.reporting.history_plots import time_axis
from fitq.reporting.plotting import BLUE, GREY, Plot, floats, literal
from fitq.reporting.summary import Summary, Table
from fitq.reporting.tables import aligned
from fitq.units import length_in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_SHOWN = 40  # lists in a table, or with a plot: a large hospital's specialties
_SMALL = (3.1, 2.0)  # inches
_WORST_NAMED = 3


def banded(band: Band, words: Words) -> str:
    return f"{words(band.median)} ({words(band.low)} to {words(band.high)})"


def _figures(bands: Sequence[Band | None]) -> list[str]:
    """A size and a share, with one figure in each cell."""
    cells = []
    for band, scale, digits in zip(bands, (1, 100), (0, 1), strict=True):
        values = (band.median, band.low, band.high) if band else ()
        cells += [f"{scale * x:,.{digits}f}" for x in values] or [""] * 3
    return cells


def sheet_tables(result: ForecastResult) -> list[Table]:
    """The course of any forecast, and every one of its lists, for those who work in Excel."""
    within = f"% within {length_in_words(result.within, result.time_unit)}"
    header = [x for y in ("Waiting", within) for x in (y, f"{y}, low", f"{y}, high")]
    note = "Simulated medians. Low and high are the ends of the 90% band."
    dates = [row.get("date", row.get("time")) for row in forecast_rows(result)]
    rows = [
        [str(date), *_figures([result.paths[name].at(place) for name in KEPT])]
        for place, date in enumerate(dates, 1)
    ]
    tables = [Table("Forecast by date", ["Date" if result.origin else "Time", *header], rows, note)]
    if isinstance(result, TotalResult) and result.by:
        rows = [
            [
                *each.values,
                people(each.now["list_size"]) if each.now else "",
                f"{100 * each.now['share_within']:.1f}" if "share_within" in each.now else "",
                *_figures([each.paths[name].at(-1) if each.paths else None for name in KEPT]),
                each.error or "",
            ]
            for each in result.worst_first
        ]
        header = [*result.by, "Waiting now", f"{within} now", *header, "Why not forecast"]
        tables.append(Table("Every list at the horizon", header, rows, note))
    return tables


def lists_table(result: TotalResult, title: str = "The lists, worst first") -> Table:
    within = f"within {length_in_words(result.within, result.time_unit)}"
    has_stages = any(each.stage for each in result.lists)
    rows = [
        [
            each.group,
            people(each.now["list_size"]) if each.now else "–",
            banded(each.paths["list_size"].at(-1), people) if each.paths else "not forecast",
            share(each.now["share_within"]) if "share_within" in each.now else "–",
            banded(each.paths["share_within"].at(-1), share) if each.paths else "–",
            *([each.stage or ""] if has_stages else []),
        ]
        for each in result.worst_first[:MOST_SHOWN]
    ]
    header = [label_of(result.by), "waiting now", "waiting at the horizon", f"{within} now"]
    header += [f"{within} at the horizon", *(["held back at"] if has_stages else [])]
    note = "Simulated medians, with 90% bands in brackets. They do not add up to the total's."
    if len(result.lists) > MOST_SHOWN:
        note += f" The workbook has all {len(result.lists):,} lists."
    return Table(title, header, rows, note, leads=True)


def _worst(result: TotalResult) -> list[str]:
    shares = {x.group: x.paths["share_within"].median[-1] for x in result.worst_first if x.paths}
    named = [f"{name} ({share(x)})" for name, x in shares.items() if x < max(shares.values())]
    limit = length_in_words(result.within, result.time_unit)
    lowest = joined(named[:_WORST_NAMED])
    return [f"The share within {limit} is forecast to be lowest in {lowest}."] * bool(named)


def how_it_was_made(result: TotalResult) -> list[str]:
    start = times.shown(result.start, result.origin, result.time_unit)
    lines = [
        f"Each list starts from those waiting at {start}, with its own demand, slots and rule. "
        f"The total adds up their counts in each of {result.futures:,} simulated futures, in which "
        f"the lists move partly together. A chance is good to about "
        f"{100 / math.sqrt(result.futures):.0f} points. The bands leave out any change that the "
        "past did not show. To test a list on its own past, forecast it alone."
    ]
    return [*lines, *result.reading]


def total_summary(result: TotalResult, source: RecordsFile | None) -> Summary:
    """The first three sentences, which a page leads with, have the size, chance and outlook."""
    summary, outlook = forecast_summary(result, source), result.outlook
    size, second, *rest = forecast_answer(result.model_copy(update={"outlook": {}}))
    usual = (
        f"The outlook, which allows for services adjusting their slots, is "
        f"{banded(outlook['list_size'], people)} waiting, with "
        f"{share(outlook['share_within'].median)} within "
        f"{length_in_words(result.within, result.time_unit)}."
    )
    more = ["Slots are counted at every stage."] * any(x.stage for x in result.lists)
    more += _worst(result)
    if result.changes or result.scenarios:
        more.append("A change to demand or slots is made in every list.")
    if result.chance is not None and result.chance < 0.9:
        more.append("To find where extra slots would do most, give this study to allocate.")
    return replace(
        summary,
        title=f"Forecast of {count(len(result.lists), 'list')} by {joined(result.by)}, in total",
        answer=[size, second, usual, *rest, *more],
        tables=[lists_table(result), *summary.tables],
        reading=how_it_was_made(result),
        sheet_tables=sheet_tables(result),
    )


def _draw(result: TotalResult, each: ListForecast, lowest: float, ax: "Axes") -> None:
    from matplotlib.dates import DateFormatter
    from matplotlib.ticker import LinearLocator, PercentFormatter

    def across(steps: tuple[float, ...]) -> Floats:
        return time_axis(ax, steps, result.origin, result.time_unit)

    fan, ahead = each.paths["share_within"], across(result.times)
    ax.plot(across(result.past.times), floats(each.past["share_within"]), "k", linewidth=1)
    ax.fill_between(ahead, floats(fan.low), floats(fan.high), color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(ahead, fan.median, color=BLUE)
    for target in result.targets:
        if (target.label, target.of, target.within) == (None, "waiting", result.within):
            ax.axhline(target.share or 0, color=GREY, linestyle=":")
    ax.set_ylim(lowest, 1.01)
    ax.set_title(literal(each.group[:34]), loc="left", fontsize="medium")
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.margins(x=0)
    ax.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10])
    if result.origin and result.time_unit:
        pattern = "%d %b" if is_within_a_day(result) else "%b %Y"
        ax.xaxis.set_major_locator(LinearLocator(3))
        ax.xaxis.set_major_formatter(DateFormatter(pattern))  # type: ignore[no-untyped-call]
    ax.tick_params(labelsize="small")
    ax.spines[["top", "right"]].set_visible(False)


def list_plots(result: TotalResult) -> dict[str, Plot]:
    """The worst first, and all on one scale."""
    shown = [each for each in result.worst_first if each.paths][:MOST_SHOWN]
    values = [x for y in shown for x in (*y.past["share_within"], *y.paths["share_within"].low)]
    lowest = max(min(x for x in (*values, 0.9) if x == x) - 0.02, 0)
    limit = length_in_words(result.within, result.time_unit)
    return {
        f"list {each.group}": Plot(
            partial(_draw, result, each, lowest),
            f"{each.group}: the share of those waiting who are within {limit}.",
            size=_SMALL,
            is_small=True,
        )
        for each in (shown if result.by else ())
    }


def list_sheets(result: TotalResult) -> dict[str, list[Row]]:
    def cells(each: ListForecast) -> Row:
        return by_cells(result.by, each.values)

    if not result.by:
        return {}
    rows = [cells(x) | ({"note": x.error} if x.error else x.at_horizon) for x in result.lists]
    warnings: list[Row] = [
        cells(each) | {"code": said.code, "serious": said.serious, "message": said.message}
        for each in result.lists
        for said in each.diagnostics
    ]
    sheets: dict[str, list[Row]] = {
        "lists": aligned(rows, last=("note",)),
        "list warnings": warnings,
    }
    return {title: rows for title, rows in sheets.items() if rows}
