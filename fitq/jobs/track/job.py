"""The track job, as the registry knows it, with its words, tables and plots."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fitq.jobs.basis import no_model
from fitq.jobs.forecast.lists.report import MOST_SHOWN
from fitq.jobs.forecast.summary_tables import people, share
from fitq.jobs.groups import label_of
from fitq.jobs.job_type import JobType
from fitq.jobs.results import Row
from fitq.jobs.track.options import TrackOptions
from fitq.jobs.track.result import PARTS, AgainstPlan, TrackResult
from fitq.jobs.track.run import plan_tracking
from fitq.models.forecast import times
from fitq.reporting.formatting import joined
from fitq.reporting.plotting import BLUE, COLOURS, RED, SIZE, Plot, finish, floats, label_rows
from fitq.reporting.summary import Summary, Table
from fitq.reporting.tables import aligned
from fitq.units import length_in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_EXPLAINED = 5  # lists that get a sentence each
_MOST_PLOTTED = 20  # lists, whose labels fit beside one plot
_HATCHES = ("", "///", "...", "xx")
_CAUSES = {
    "referrals": "more referrals: {actual} against {expected} expected",
    "slots": "fewer treated: {actual} against {expected} expected",
    "removals": "fewer removals: {actual} against {expected} expected",
    "restatement": "a change to old rows: the export shows {actual} waiting at the start, and the "
    "study had {expected}",
}


def _tracked(result: TrackResult) -> dict[str, AgainstPlan]:
    return {each.group: each.progress for each in result.lists if each.progress}


def _state(result: TrackResult, of: AgainstPlan) -> str:
    limit = length_in_words(result.within, result.time_unit)
    return (
        f"{people(of.size)} waiting against {people(of.expected_size)} expected, and "
        f"{share(of.share)} within {limit} against {share(of.share_band.median)}"
    )


def _why(of: AgainstPlan) -> str:
    if of.cause and not (of.size_is_on_plan and of.size <= of.expected_size):
        part = of.parts[of.cause]
        words = _CAUSES[of.cause].format(actual=people(part.actual), expected=people(part.expected))
        return f"The main cause is {words}."
    return "The list's size is inside its band or below it, so check who is being treated first."


def _answer(result: TrackResult) -> list[str]:
    tracked, plan = _tracked(result), "plan" if result.of_plan else "forecast"
    off = {label: each for label, each in tracked.items() if not each.on_plan}
    when = f"At {times.shown(result.time, result.origin, result.time_unit)}"
    verdicts = {True: f"in line with the {plan} or better", False: f"worse than the {plan}"}
    if not tracked:
        return [f"{when}, no list can be compared with the {plan}."]
    if not result.by:
        [only] = tracked.values()
        first = f"{when} the list is {verdicts[only.on_plan]}, with {_state(result, only)}."
        return [first, *map(_why, off.values())]
    named = [*off][:_MOST_EXPLAINED] + [f"{len(off) - _MOST_EXPLAINED} more"] * (
        len(off) > _MOST_EXPLAINED
    )
    answer = [
        f"{when}, {len(off):,} of the {len(tracked):,} lists {'is' if len(off) == 1 else 'are'} "
        f"{verdicts[False]}: {joined(named)}."
        if off
        else f"{when}, every list that can be compared is {verdicts[True]}."
    ]
    answer += [
        f"{label} has {_state(result, each)}. {_why(each)}"
        for label, each in [*off.items()][:_MOST_EXPLAINED]
    ]
    if total := result.total:
        answer.append(f"The total is {verdicts[total.on_plan]}, with {_state(result, total)}.")
    return answer


def _summary(result: TrackResult) -> Summary:
    shown = [*_tracked(result).items()][:MOST_SHOWN] + [
        ("all lists", x) for x in [result.total] if x
    ]
    heading, limit = label_of(result.by) or "list", length_in_words(result.within, result.time_unit)
    state = Table(
        "Each list, those off plan first",
        [heading, "on plan", "waiting", "band for waiting", f"within {limit}", "band for share"],
        [
            [
                *(label, "yes" if x.on_plan else "NO", people(x.size)),
                f"{people(x.size_band.low)} to {people(x.size_band.high)}",
                *(share(x.share), f"{share(x.share_band.low)} to {share(x.share_band.high)}"),
            ]
            for label, x in shown
        ],
        "A list is on plan if both figures are inside their simulated 90% bands, or better. About "
        "one in ten is off plan by chance alone.",
        leads=True,
    )
    gaps = Table(
        "Where each gap comes from",
        [heading, "expected", "gap", "referrals", "slots", "removals", "old rows"],
        [
            [label, people(x.expected_size)]
            + [
                f"{round(n):,}"
                for n in (x.size - x.expected_size, *(y.effect for y in x.parts.values()))
            ]
            for label, x in shown
        ],
        "The gap is the number waiting less the mean of the futures. Each part is its effect on "
        "that number, so fewer slots count as positive.",
        leads=True,
    )
    start = times.shown(result.start, result.origin, result.time_unit)
    title = f"Progress against the {'plan' if result.of_plan else 'forecast'} from {start}"
    return Summary(_answer(result), [state, gaps] if shown else [], title=title)


def _rows(result: TrackResult) -> list[Row]:
    rows = []
    for each in result.lists:
        row: Row = dict(zip(result.by, each.values, strict=True))
        row |= dict.fromkeys(("list_size_expected", "list_size_actual", "on_plan"))
        row |= dict.fromkeys(f"from_{name}" for name in PARTS)
        if of := each.progress:
            row |= {"list_size_expected": of.expected_size, "list_size_actual": of.size}
            row |= {"on_plan": of.on_plan} | {f"from_{n}": x.effect for n, x in of.parts.items()}
            row |= {"list_size_low": of.size_band.low, "list_size_high": of.size_band.high}
            row |= {"share_within_expected": of.share_band.median, "share_within_actual": of.share}
            row |= {"share_within_low": of.share_band.low, "share_within_high": of.share_band.high}
            row["cause"] = of.cause
        rows.append(row | {"note": each.note})
    return aligned(rows, last=("note",))


def _draw_gaps(shown: dict[str, AgainstPlan], ax: "Axes") -> None:
    places, sides = np.arange(len(shown)), np.zeros((2, len(shown)))
    for name, colour, hatch in zip(PARTS, COLOURS, _HATCHES, strict=False):
        effects = floats(x.parts[name].effect for x in shown.values())
        side, label = (effects > 0).astype(int), "old rows" if name == "restatement" else name
        style = {"color": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0}
        ax.barh(places, effects, 0.6, left=sides[side, places], label=label, **style)  # type: ignore[arg-type]
        sides[side, places] += effects
    ax.plot(sides.sum(axis=0), places, "kD", markersize=5, label="gap")
    ax.axvline(0, color="black", linewidth=0.8)
    ax.use_sticky_edges = False
    label_rows(ax, [*shown])
    finish(ax, "more waiting than expected", "")


def _draw_bands(shown: dict[str, AgainstPlan], metric: str, title: str, ax: "Axes") -> None:
    from matplotlib.ticker import PercentFormatter

    places, each = np.arange(len(shown)), shown.values()
    if metric == "share_within":
        low, high, real = floats((x.share_band.low, x.share_band.high, x.share) for x in each).T
    else:
        sizes = floats((x.size_band.low, x.size_band.high, x.size) for x in each).T
        low, high, real = sizes / np.maximum(floats(x.expected_size for x in each), 1) - 1
    ax.hlines(places, low, high, color=BLUE, alpha=0.3, linewidth=9, label="90% band")
    is_on = np.array([x.on_plan for x in each])
    for chosen, marker, colour, label in (
        (is_on, "o", "k", "on plan"),
        (~is_on, "X", RED, "off plan"),
    ):
        if chosen.any():
            ax.plot(real[chosen], places[chosen], marker, color=colour, label=label)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    label_rows(ax, [*shown])
    finish(ax, title, "")


def _plots(result: TrackResult) -> dict[str, Plot]:
    shown = dict([*_tracked(result).items()][:_MOST_PLOTTED])
    size = (SIZE[0], 1.6 + 0.3 * max(len(shown), 2))
    within = f"waiting within {length_in_words(result.within, result.time_unit)}"
    plots = {
        "gaps": (partial(_draw_gaps, shown), "Each list's gap from its expected size, by cause."),
        "list_size": (
            partial(_draw_bands, shown, "list_size", "number waiting, against that expected"),
            "Each list's size, beside its band.",
        ),
        "share_within": (
            partial(_draw_bands, shown, "share_within", within),
            f"Each list's share {within}, beside its band.",
        ),
    }
    return {name: Plot(*parts, size=size) for name, parts in plots.items()} if shown else {}


TRACK = JobType(
    name="track",
    subject="study",
    options=TrackOptions,
    result=TrackResult,
    plan=plan_tracking,
    summary=lambda study: _summary(study.result),
    plots=lambda study: _plots(study.result),
    table=lambda study: _rows(study.result),
    unfinished_table=lambda study: [],
    model=no_model,
)
