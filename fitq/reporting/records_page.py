"""What ``fitq describe`` and the app show of a list: how it was read, and its history."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fitq.records.history import ListHistory, list_history
from fitq.records.waiting_list import WaitingList
from fitq.reporting.formatting import format_number, plural
from fitq.reporting.history_plots import history_plots
from fitq.reporting.page import Page
from fitq.reporting.records_summary import records_summary
from fitq.reporting.summary import Table

_MOST_ROWS = 6


def _history_table(history: ListHistory) -> Table:
    """The history in a few stretches of about equal length, for all classes together."""
    size, arrivals, slots, removals = (
        np.sum([getattr(each, name) for each in history.classes], axis=0)
        for name in ("size", "arrivals", "slots", "removals")
    )
    waited = np.nansum([np.array(x.mean_wait, float) * x.slots for x in history.classes], axis=0)
    count, unit = len(history.times), plural(history.time_unit)
    rows = []
    for first, end in pairwise(np.linspace(0, count, min(count, _MOST_ROWS) + 1).astype(int)):
        totals = [int(each[first:end].sum()) for each in (arrivals, slots, removals)]
        mean_wait = float(np.sum(waited[first:end])) / totals[1] if totals[1] else None
        before_end = history.times[-1] - history.times[end - 1]
        values = [before_end, *totals, int(size[end - 1]), mean_wait]
        rows.append([format_number(value) for value in values])
    header = [f"{unit} before the end", "arrivals", "served", "removed", "list size", "mean wait"]
    note = "Each row covers the stretch since the row above, and gives the list's size at its end."
    return Table("History", header, rows, note)


def records_page(records: WaitingList) -> Page:
    history, summary = list_history(records), records_summary(records.summary())
    tables = [*summary.tables, *([_history_table(history)] if history.times else [])]
    title = "How the list was read"
    summary = replace(summary, title=title, tables=tables, diagnostics=records.diagnostics)
    return Page(summary, list(history_plots(history).values()))
