"""What ``fitq describe`` and the app show of a list: how it was read, and its history."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from fitq.records.history import ListHistory, list_history
from fitq.records.summary import mean
from fitq.records.totals import Totals
from fitq.records.waiting_list import WaitingList
from fitq.reporting.formatting import format_number, plural
from fitq.reporting.history_plots import history_plots
from fitq.reporting.page import Page
from fitq.reporting.records_summary import records_summary
from fitq.reporting.scope import scope_of
from fitq.reporting.summary import Table
from fitq.reporting.totals_page import totals_page
from fitq.units import date_at, seconds_in

_MOST_ROWS = 6


def _history_table(records: WaitingList, history: ListHistory) -> Table:
    """The history in a few stretches of about equal length, for all classes together."""
    count = len(history.times)
    places = np.linspace(0, count, min(count, _MOST_ROWS) + 1).astype(int)[1:] - 1
    sizes = np.sum([each.size for each in history.classes], axis=0)
    ends = np.array(history.times)[places]
    rows = []
    for place, (start, end) in zip(
        places, pairwise([-np.inf, *ends + records.tick / 4]), strict=True
    ):
        arrived, served, removed = (
            (times > start) & (times <= end)
            for times in (records.joined, records.service, records.removal)
        )
        totals = [int(each.sum()) for each in (arrived, served, removed, sizes[place])]
        values = [*totals, mean((records.service - records.arrival)[served])]
        rows.append([_when(history, history.times[place]), *map(format_number, values)])
    unit = plural(history.time_unit)
    header = ["up to", "arrivals", "served", "removed", "list size", f"mean wait ({unit})"]
    note = "Each row covers the stretch since the row above, and gives the list's size at its end."
    if undated := int((records.is_removed & np.isnan(records.removal)).sum()):
        note += f" Removals with no date ({undated:,}) count only as arrivals."
    return Table("History", header, rows, note)


def _when(history: ListHistory, time: float) -> str:
    if history.origin is None or history.time_unit is None:
        return format_number(time)
    is_daily = history.step * seconds_in(history.time_unit) >= seconds_in("days")
    moment = date_at(time, history.origin, history.time_unit)
    return f"{moment:%Y-%m-%d}" if is_daily else f"{moment:%Y-%m-%d %H:%M}"


def records_page(records: WaitingList | Totals) -> Page:
    if isinstance(records, Totals):
        return totals_page(records)
    history, summary = list_history(records), records_summary(records.summary())
    tables = [*summary.tables, *([_history_table(records, history)] if history.times else [])]
    names = [Path(path).name for path in records.paths]
    title = f"How {names[0] if len(names) == 1 else 'the list'} was read"
    summary = replace(
        summary,
        title=title,
        tables=tables,
        diagnostics=records.diagnostics,
        scope=scope_of(records.options),
    )
    return Page(summary, [x for x in history_plots(history).values() if x.on_page])
