"""An allocation in words, tables and plots."""

from functools import partial
from typing import TYPE_CHECKING

from fitq.jobs.allocate.levers import EXTRA, RESERVED
from fitq.jobs.allocate.result import AllocatedSlots, AllocationResult, Effect, Spending
from fitq.jobs.forecast.lists import report as lists
from fitq.jobs.forecast.plots import fan_plot, plotted_metrics
from fitq.jobs.forecast.result import ForecastResult, ScenarioResult
from fitq.jobs.forecast.summary_tables import chance_in_words, people, share, target_table
from fitq.jobs.forecast.tables import forecast_rows, forecast_sheets
from fitq.jobs.groups import label_of
from fitq.jobs.results import Row
from fitq.models.forecast import times
from fitq.reporting.formatting import count, format_number, joined
from fitq.reporting.plotting import BLUE, GREY, RED, Plot, finish, floats
from fitq.reporting.summary import Summary, Table
from fitq.units import each_in_words, length_in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = {EXTRA: "ordinary", RESERVED: "reserved"}
_MOST_NAMED = 4  # in a sentence; the tables have the rest


def _often(result: AllocationResult) -> str:
    return each_in_words(result.cycle, result.time_unit)


def _place(result: AllocationResult, each: AllocatedSlots) -> str:
    stage = f" at stage {each.stage}" if each.stage_name else ""
    return (f" in {each.group}" if result.by else "") + stage


def _who(each: Effect) -> str:
    if each.label:
        return f"class {each.label} of {each.group}"
    return each.group + (f" at {each.stage}" if each.stage else "")


def _first_few(phrases: list[str], noun: str) -> str:
    rest = len(phrases) - _MOST_NAMED
    return joined(phrases if rest < 2 else [*phrases[:_MOST_NAMED], f"{rest} other {noun}"])


def _answer(result: AllocationResult) -> list[str]:
    used = sorted((x for x in result.allocation if x.slots), key=lambda x: -abs(x.slots))
    added, taken = (sum(max(sign * x.slots, 0) for x in used) for sign in (1, -1))
    when = times.shown(result.times[-1], result.origin, result.time_unit)
    aims = [x.text for x in result.targets] + [f"{x} in every list" for x in result.each]
    aim = {1: f"the target ({aims[0]})", 2: "both targets"}.get(len(aims), "all the targets")
    chance = f"the chance of meeting {aim} is {chance_in_words(result.chance)}"
    if not used:
        verdict = "No more slots are needed" if result.feasible else "No allowed slots would help"
        return [f"{verdict}: as things stand, {chance}."]
    slots = f"{added:,} more slot{'s' * (added != 1)} {_often(result)} until {when}"
    slots += f", and {taken:,} fewer of the usual ones" * bool(taken)
    slots += f", at a cost of {format_number(result.cost)} {_often(result)}" * result.has_prices
    opening = (
        "The cheapest plan found is" if result.feasible else "The nearest that a plan comes is"
    )
    if not result.feasible and result.cost_needed is not None:
        opening = "The best that the budget buys is"
    without, *shared = result.scenarios
    places = [
        f"{abs(x.slots):,} {'fewer' if x.slots < 0 else _KINDS[x.kind]}{_place(result, x)}"
        for x in used
    ]
    answer = [
        f"{opening} {slots}.",
        f"With it, {chance}, against {chance_in_words(without.chance)} with no more slots.",
        f"The slots are {_first_few(places, 'changes')}.",
    ]
    if any(x.kind == RESERVED for x in used):
        answer.append("A reserved slot must go to whoever has waited longest.")
    for other in shared:
        how = "shared in proportion to the backlog" if result.lists[1:] else "on ordinary slots"
        limit = length_in_words(result.within, result.time_unit)
        shares = (share(x.at_horizon["share_within"].median) for x in (other, result))
        answer.append(
            f"The same cost {how} would give a chance of {chance_in_words(other.chance)}, and "
            "{} within {} against the plan's {}.".format(next(shares), limit, next(shares))
        )
    worse = [_who(each) for each in result.effects if each.is_worse]
    if not worse:
        return [*answer, "No list, class or stage has more waiting with the plan than without it."]
    groups = _first_few(worse, "groups")
    return [*answer, f"With the plan, more are waiting or are past the limit in {groups}."]


def _plan_table(result: AllocationResult) -> Table:
    often = _often(result)
    rows = [
        [
            x.group,
            x.stage_name or "–",
            _KINDS[x.kind],
            *(f"{x.slots:,}", people(x.usual), format_number(x.cost)),
        ]
        for x in result.allocation
        if x.slots
    ]
    header = [label_of(result.by) or "list", "stage", "kind", f"extra slots {often}"]
    header += [f"slots {often} now", f"cost {often}"]
    cycles = result.horizon / result.cycle
    note = (
        "The slots start at once and last until the horizon, which makes the whole cost "
        f"{people(result.cost * cycles)}." + " A slot costs 1." * (not result.has_prices)
    )
    return Table("The plan", header, rows, note, leads=True)


def _comparison(result: AllocationResult) -> Table:
    def row(name: str, of: ForecastResult | ScenarioResult) -> list[str]:
        size, within = (of.at_horizon[x] for x in ("list_size", "share_within"))
        return [
            name,
            lists.banded(size, people),
            lists.banded(within, share),
            chance_in_words(of.chance),
        ]

    limit = length_in_words(result.within, result.time_unit)
    return Table(
        "The plan, beside the alternatives",
        ["", "waiting at the horizon", f"within {limit}", "chance of the targets"],
        [row("the plan", result), *(row(each.name, each) for each in result.scenarios)],
        "Simulated medians, with 90% bands in brackets. The plan's are from fresh futures. Sharing "
        "by backlog uses ordinary slots, and ignores the limits.",
    )


def _effects_table(result: AllocationResult, title: str, effects: list[Effect]) -> Table:
    limit = length_in_words(result.within, result.time_unit)
    rows = [
        [_who(x), *map(people, x.waiting), *(map(people, x.past_limit) if x.past_limit else "––")]
        for x in effects
    ]
    header = [
        "who",
        "waiting without",
        "waiting with",
        f"over {limit} without",
        f"over {limit} with",
    ]
    return Table(
        title, header, rows, "Simulated means at the horizon, without the plan and with it."
    )


def allocation_summary(result: AllocationResult) -> Summary:
    each = Table(
        "Targets for every list",
        [label_of(result.by) or "list", "chance"],
        [
            [x.group, chance_in_words(x.chance)]
            for x in sorted(result.each_chances, key=lambda x: x.chance)
        ],
        f"Under the plan. They are: {joined(result.each or [''])}.",
    )
    tables = [
        *([lists.lists_table(result, "The lists under the plan, worst first")] * bool(result.by)),
        _plan_table(result),
        _comparison(result),
        _effects_table(result, "Who waits longer", [x for x in result.effects if x.is_worse]),
        target_table(result),
        each,
    ]
    title = f"Extra slots for {count(len(result.lists), 'list')}"
    reading = [
        f"The search asked for a chance of {result.asked_chance:.0%} on the forecast's "
        f"{result.futures:,} futures, with all the targets met in the same future. The plan was "
        "then run on as many fresh ones. It assumes that demand and the usual slots stay as "
        "forecast, and that every extra slot is offered."
    ]
    changed = _effects_table(result, "Every list that the plan changes", list(result.effects))
    return Summary(
        _answer(result),
        [x for x in tables if x and x.rows],
        reading=reading,
        title=f"{title} by {joined(result.by)}" if result.by else "Extra slots for the list",
        page_tables=[changed] if changed.rows else [],
        sheet_tables=lists.sheet_tables(result),
    )


def allocation_rows(result: AllocationResult) -> list[Row]:
    return [
        dict(zip(result.by, x.values, strict=True))
        | x.model_dump(include={"stage", "kind", "slots", "cost"})
        for x in result.allocation
    ]


def allocation_sheets(result: AllocationResult) -> dict[str, list[Row]]:
    def effect_row(each: Effect) -> Row:
        row: Row = dict(zip(result.by, each.values, strict=True))
        row |= {"class": each.label, "stage": each.stage, "is_worse": each.is_worse}
        for name in ("waiting", "past_limit", "mean_wait"):
            before, after = getattr(each, name) or (None, None)
            row |= {f"{name}_without": before, f"{name}_with": after}
        return row

    def spending_row(each: Spending) -> Row:
        ends = {
            "value": each.value.median,
            "value_low": each.value.low,
            "value_high": each.value.high,
        }
        return {"cost": each.cost, **ends, "chance": each.chance}

    spending = [spending_row(each) for each in result.spending]
    sheets = {"steps": forecast_rows(result), **lists.list_sheets(result), "spending": spending}
    sheets |= {"effects": [effect_row(each) for each in result.effects], **forecast_sheets(result)}
    return {title: rows for title, rows in sheets.items() if rows}


def _draw_spending(result: AllocationResult, ax: "Axes") -> None:
    from matplotlib.ticker import PercentFormatter, StrMethodFormatter

    costs, values = floats(x.cost for x in result.spending), [x.value for x in result.spending]
    low, high = floats(x.low for x in values), floats(x.high for x in values)
    ax.fill_between(costs, low, high, color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(costs, floats(x.median for x in values), ".-", color=BLUE, label="best use")
    ax.axhline(result.first_level, color=GREY, linestyle=":", label="target")
    ax.axvline(max(result.cost, 0), color=RED, linestyle="--", label="the plan")
    if result.is_share:
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    spent = "cost" if result.has_prices else "extra slots"
    finish(ax, f"{spent} {_often(result)}", "share reached" if result.is_share else "value reached")


def allocation_plots(result: AllocationResult) -> dict[str, Plot]:
    plots = {
        metric: fan_plot(result, metric, result.scenarios) for metric in plotted_metrics(result)
    }
    plots["spending"] = Plot(
        partial(_draw_spending, result),
        f"What each sum buys, for the target of {result.first_target}, read on the total. The line "
        "is the median and the band holds 90% of the futures. Points before the plan are "
        "interpolated.",
    )
    return plots | lists.list_plots(result)
