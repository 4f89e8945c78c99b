"""What ``fitq describe --by`` shows: each list in one file, side by side."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from fitq.diagnostics import Diagnostic
from fitq.jobs.groups import Groups, each_kind_once, how_read, label_of, reading_in_words
from fitq.options import JsonObject
from fitq.records.summary import RecordsSummary
from fitq.records.totals import Totals, TotalsSummary
from fitq.reporting.formatting import count, format_number, joined, percent, plural
from fitq.reporting.page import Page
from fitq.reporting.plotting import BLUE, Plot, finish, label_rows
from fitq.reporting.scope import scope_of
from fitq.reporting.summary import Summary, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PLOTTED = 20  # lists, whose labels fit beside one plot


def _figures(data: RecordsSummary) -> dict[str, str]:
    if not isinstance(data, TotalsSummary):
        unit = plural(data.time_unit)
        values = {x: getattr(data, x) for x in ("rows", "served", "waiting", "removed", "rejected")}
        values |= {f"mean wait ({unit})": data.mean_wait, "90th percentile": data.p90_wait}
        return {title: format_number(value) for title, value in values.items()}
    months = sum(each.waiting is not None for each in data.months)
    counts = {"months": months, "referred": data.referred, "treated": data.served}
    cells = {title: f"{x:,}" for title, x in (counts | {"waiting": data.waiting}).items()}
    for limit, within in data.waiting_within.items():
        size = within + data.waiting_over[limit]
        cells[f"within {limit}"] = percent(within / size if size else None)
    return cells


def _draw(sizes: Mapping[str, int], ax: "Axes") -> None:
    ax.barh(range(len(sizes)), [*sizes.values()], color=BLUE)
    label_rows(ax, [*sizes])
    ax.locator_params(axis="x", nbins=3)  # long labels leave the bars little room
    finish(ax, "number waiting", "")


def described(groups: Groups[Any]) -> tuple[Page, JsonObject]:
    """The page, and the same as plain data."""
    lists = groups.checked(lambda _: None, "read").lists
    summaries = {label: records.summary() for label, records in lists.items()}
    errors = {label: x for label, x in groups.members.items() if isinstance(x, str)}
    figures = {label: _figures(each) for label, each in summaries.items()}
    header = [*next(iter(figures.values()))]
    rows = [[x, *(figures.get(x, {}).get(y, "–") for y in header)] for x in groups.members]
    sizes = dict(sorted(((n, x.waiting) for n, x in summaries.items()), key=lambda x: -x[1]))
    answer = [f"There are {count(len(groups.members), 'list')} by {joined(groups.by)}."]
    if (largest := next(iter(sizes))) and sizes[largest]:
        answer.append(
            f"They have {sum(sizes.values()):,} waiting, and the largest is {largest}, with "
            f"{sizes[largest]:,}."
        )
    note = "Each list's number waiting is that in its own last month."
    note *= isinstance(groups.first, Totals)
    warned = {n: [Diagnostic("group_not_read", x)] for n, x in errors.items()}
    warned |= {label: [*records.diagnostics] for label, records in lists.items()}
    said = tuple(each_kind_once(warned, dict.fromkeys(errors, 0) | sizes))
    summary = Summary(
        answer,
        [Table("The lists", [label_of(groups.by), *header], rows, note, leads=True)],
        said,
        reading_in_words(lists),
        f"The lists by {joined(groups.by)}",
        scope=scope_of(groups.reading),
    )
    shown = dict([*sizes.items()][:_MOST_PLOTTED])
    caption = "The number waiting" + f" on the {len(shown)} largest lists" * (shown != sizes)
    each = [
        {"group": label, "values": list(values)}
        | (summaries[label].to_dict() if label in summaries else {"error": errors[label]})
        for label, values in groups.values.items()
    ]
    whole = replace(how_read(lists), diagnostics=said).to_dict()
    page = Page(summary, [Plot(partial(_draw, shown), f"{caption}.")])
    return page, whole | {"by": list(groups.by), "groups": each}
