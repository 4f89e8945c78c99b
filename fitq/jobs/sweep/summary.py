"""A sweep in words and a table."""

import math
from itertools import groupby, pairwise

from fitq.jobs.results import Row
from fitq.jobs.stored import StoredStudy
from fitq.jobs.sweep.grid import Grid, is_number, number
from fitq.jobs.sweep.result import CHANCE_MET, SweepResult
from fitq.reporting.formatting import (
    count,
    format_number,
    joined,
    percent,
    point,
    with_error,
)
from fitq.reporting.names import axis_label, in_words, with_unit
from fitq.reporting.summary import Summary, Table

_MOST_ROWS, _FIRST_ROWS = 80, 20
_MOST_COLUMNS = 8
_MOST_STRETCHES = 4


def sweep_summary(study: StoredStudy[SweepResult]) -> Summary:
    grid = Grid(study)
    leading = [name for name in grid.metrics if name not in ("smallest_margin", CHANCE_MET)]
    if grid.reads_all:  # each class's mean wait would say much the same as the overall one
        leading = leading[:1] + [x for x in leading[1:] if not x.startswith(leading[0] + ".")]
    answer = [_targets_met(grid)] if grid.is_tuned or grid.result.targets else []
    if grid.result.uncertain and grid.result.targets:
        met = [row for row in grid.rows if grid.meets_targets_throughout(row)]
        whole = "95% interval" if grid.result.draws_used else "range of the uncertain parameters"
        answer[0] = f"With the model's own values, {answer[0][0].lower()}{answer[0][1:]}"
        verb = "they are" if grid.result.targets[1:] else "it is"
        answer.append(f"Over the whole {whole}, {verb} met {_where(grid, met)}.")
    answer += _counting_leavers(grid)
    answer += [_course(grid, name) for name in leading[:2] if grid.known(name)]
    if unstable := [row for row in grid.rows if not row["stable"]]:
        answer.append(f"The queue grows without limit {_where(grid, unstable)}.")
    answer = answer or [f"There is no value at the {count(len(grid.rows), 'point')} of the sweep."]
    if grid.result.uncertain:
        answer.append(f"In brackets is {interval_in_words(grid.result)}.")
    if grid.result.simulated:
        error = (
            "the intervals include that error"
            if grid.result.uncertain
            else "± is one standard error"
        )
        answer.append(f"These values are simulated, and {error}.")
    varied = joined([in_words(name) for name in grid.varied])
    title = f"How {in_words(leading[0]) if leading else 'the model'} changes with {varied}"
    if grid.result.targets or grid.is_tuned:
        title = f"Which values of {varied} meet the targets"
    return Summary(answer, [_table(grid)], title=title)


def interval_in_words(result: SweepResult) -> str:
    names = joined(result.uncertain)
    if result.draws_used:
        return f"the 95% interval from {result.draws_used:,} draws of {names}"
    return f"the span of the values over the ranges of {names}"


def _targets_met(grid: Grid) -> str:
    met, targets = [row for row in grid.rows if grid.meets_targets(row)], grid.result.targets
    if grid.is_tuned:
        lead = "The targets can be met"
    else:
        lead = "Every target is met" if targets[1:] else f"The target of {targets[0].target} is met"
    if not met and grid.rows[1:]:
        what = "the targets" if grid.is_tuned else "every target" if targets[1:] else None
        what = what or f"the target of {targets[0].target}"
        verdict = f"None of the {len(grid.rows):,} points meets {what}"
    else:
        verdict = f"{lead} {_where(grid, met)}"
    close = sum(grid.meets_targets(row, -2) != grid.meets_targets(row, 2) for row in grid.rows)
    unsure = f"; the simulation is too short to be sure at {count(close, 'point')}" * bool(close)
    return f"{verdict}{unsure}."


def _counting_leavers(grid: Grid) -> list[str]:
    """The verdict on targets of the served, were those who leave counted as misses."""
    targets = grid.result.targets
    others = {x.name: x.of_arrivals for x in targets if x.of_arrivals in grid.columns}
    if not others:
        return []
    met = [
        row
        for row in grid.rows
        if grid.meets_targets(row | {name: number(row, str(x)) for name, x in others.items()})
    ]
    verb = "they are" if targets[1:] else "it is"
    return [f"If each who leaves unserved counts as a miss, {verb} met {_where(grid, met)}."]


def _where(grid: Grid, rows: list[Row]) -> str:
    """Some of the points, by their values if one parameter was swept."""
    total = len(grid.rows)
    if len(rows) in (0, total):
        if total == 1:
            return f"at {point(grid.point(grid.rows[0]), 4)}" if rows else "nowhere in the sweep"
        return f"at {'all' if rows else 'none of the'} {total:,} points"
    share = f"at {len(rows):,} of the {total:,} points"
    (name, values), *others = grid.axes.items()
    if others:
        return share + (f", where {point(grid.point(rows[0]), 4)}" if len(rows) == 1 else "")
    chosen = {row[name] for row in rows}
    stretches = [list(run) for is_in, run in groupby(values, chosen.__contains__) if is_in]
    words = []
    for run in stretches:
        ends = [format_number(x, 4) for x in run]
        words += [f"{ends[0]} to {ends[-1]}"] if len(run) > 2 and is_number(run[0]) else ends
    listed = " or ".join([", ".join(words[:-1]), words[-1]] if words[1:] else words)
    return share if len(words) > _MOST_STRETCHES else f"{share}, where {name} is {listed}"


def _course(grid: Grid, name: str) -> str:
    """How one column moves over the grid."""
    known, label = grid.known(name), axis_label(name, grid.result.time_unit)
    share_of = next((x.share_of for x in grid.result.targets if x.name == name), None)
    words = with_unit(name, grid.result.time_unit)
    label = f"The best {label}" if grid.has_range(name) else f"Over the sweep, {words}"
    label = f"The share of {share_of}" if share_of else label
    least, most = (choose(known, key=lambda row: number(row, name)) for choose in (min, max))
    digits = _digits(number(least, name), number(most, name)) if grid.varies(name) else 4

    def value(row: Row) -> str:
        error = number(row, f"{name}_se")
        if grid.result.uncertain:  # whose interval holds the simulation's error too
            cells = (number(row, name + end) for end in ("", "_low", "_high"))
            middle, low, high = (
                percent(x) if share_of else format_number(x, digits) for x in cells
            )
            return f"{middle} ({'no interval' if low == '–' else f'{low} to {high}'})"
        if share_of:
            return percent(number(row, name), error if error > 0 else None)
        return with_error(number(row, name), error if error > 0 else None, digits)

    def at(row: Row) -> str:
        return f"{value(row)} at {point(grid.point(row), 4)}"

    if len(known) == 1:
        return f"{label} is {at(least)}."
    if not grid.varies(name):
        return f"{label} stays at {value(least)}."
    if number(most, name) - number(least, name) < number(most, f"{name}_se"):
        return f"{label} stays within one standard error of {value(most)}."
    (across, values), *others = grid.axes.items()
    if not others and is_number(values[0]):
        ordered = sorted(known, key=lambda row: number(row, across))
        steps = [number(b, name) - number(a, name) for a, b in pairwise(ordered)]
        if min(steps) >= 0 or max(steps) <= 0:
            verb = "rises" if min(steps) >= 0 else "falls"
            return f"{label} {verb} from {at(ordered[0])} to {at(ordered[-1])}."
    return f"{label} has a least value of {at(least)}, and a greatest of {at(most)}."


def _digits(low: float, high: float) -> int:
    """Enough significant digits to show two values apart."""
    return max(4, math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 1)


def _table(grid: Grid) -> Table:
    def cell(row: Row, name: str) -> str:
        error = number(row, f"{name}_se")
        text = with_error(number(row, name), error, 5) if error > 0 else format_number(row[name], 5)
        low, high = (format_number(row.get(f"{name}_{end}"), 4) for end in ("low", "high"))
        if grid.result.uncertain:
            text = format_number(row[name], 4)
        return text if low == high else f"{text} ({low} to {high})"

    def verdict(row: Row) -> str:
        is_met = bool(grid.result.targets) and grid.meets_targets(row)
        if is_met and grid.result.uncertain and not grid.meets_targets_throughout(row):
            return "met, but not over the whole interval"
        return "unstable" if not row["stable"] else "targets met" if is_met else ""

    shown = grid.rows if len(grid.rows) <= _MOST_ROWS else grid.rows[:_FIRST_ROWS]
    columns = [*grid.varied, *grid.columns[:_MOST_COLUMNS]]
    is_marked = any(map(verdict, shown))
    lines = [[*(cell(row, x) for x in columns), *[verdict(row)] * is_marked] for row in shown]
    reachable = " short of 100%" if grid.result.unreachable else ""
    notes = [f"In brackets are the values that meet every target{reachable}."] * grid.is_tuned
    if CHANCE_MET in columns:
        notes.append(f"{CHANCE_MET} is the share of the draws in which every target is met.")
    if any(name.startswith("leaving") for name in columns):
        notes.append("leaving is the share of arrivals who are never served.")
    if len(shown) < len(grid.rows) or len(grid.columns) > _MOST_COLUMNS:
        notes.append("This is only the start of the table: an export holds all of it.")
    return Table("The grid", columns + ["verdict"] * is_marked, lines, " ".join(notes))
