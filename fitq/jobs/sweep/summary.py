"""Sweeps and sensitivity studies, in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from fitq.reporting.formatting import count, figure, joined, labelled, point, with_error
from fitq.reporting.summary import Summary, Table

Result = Mapping[str, Any]

_MOST_ROWS = 80
_MOST_FIGURES = 8


def figures_in(rows: Sequence[Result], varied: Sequence[str]) -> list[str]:
    """The columns of a sweep that were read, without their errors and ranges."""
    extras = {f"{name}_{end}" for name in rows[0] for end in ("se", "low", "high")}
    return [name for name in rows[0] if name not in {*varied, *extras, "stable", "note"}]


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def denoised(value: Any) -> Any:
    """Without a solver's last digits, which would make a constant seem to vary."""
    return float(f"{value:.7g}") if isinstance(value, float) else value


def _extremes(
    rows: Sequence[Result], name: str, varied: Sequence[str], unit: str | None
) -> list[str]:
    known = [row for row in rows if is_number(row[name]) and row.get("feasible") is not False]
    if not known:
        return []
    if len({denoised(row[name]) for row in known}) == 1:
        return [f"Over the grid, {labelled(name, unit)} stays at {figure(known[0][name], 4)}."]
    ends = []
    for choose in (min, max):
        row = choose(known, key=lambda row: row[name])
        place = point({each: row[each] for each in varied}, 4)
        ends.append(f"{with_error(row[name], row.get(f'{name}_se'), 4)} at {place}")
    return [f"Over the grid, {labelled(name, unit)} runs from {ends[0]}, to {ends[1]}."]


def sweep_summary(result: Result, varied: Sequence[str]) -> Summary:
    rows, unit = result["table"], result["time_unit"]
    names = figures_in(rows, varied)
    answer, grid = [], f"{count(len(rows), 'point')} in the sweep of {joined(varied)}"
    for name in [name for name in names if name != "smallest_margin"][:2]:
        answer += _extremes(rows, name, varied, unit)
    if "feasible" in rows[0]:
        met = sum(bool(row["feasible"]) for row in rows)
        answer.insert(0, f"The targets can be met at {met:,} of the {grid}.")
    answer = answer or [f"There is no figure at the {grid}."]
    if result["simulated"]:
        answer.append("These figures are simulated; ± is one standard error.")

    def cell(row: Result, name: str) -> str:
        text = with_error(row[name], row.get(f"{name}_se"), 5)
        low, high = (figure(row.get(f"{name}_{end}"), 4) for end in ("low", "high"))
        return text if low == high else f"{text} ({low} to {high})"

    shown, columns = (
        rows if len(rows) <= _MOST_ROWS else rows[:20],
        [*varied, *names[:_MOST_FIGURES]],
    )
    is_marked = not all(row["stable"] for row in rows)
    lines = [
        [*(cell(row, name) for name in columns), *["" if row["stable"] else "unstable"] * is_marked]
        for row in shown
    ]
    reachable = " short of 100%" if result.get("unreachable") else ""
    brackets = f"In brackets are the values that meet every target{reachable}."
    notes = [brackets] if "feasible" in rows[0] else []
    if len(shown) < len(rows) or len(names) > _MOST_FIGURES:
        notes.append("This is only the start of the table: an export holds all of it.")
    return Summary(answer, [Table("The grid", columns + [""] * is_marked, lines, " ".join(notes))])


KEY_INDEX = {"sobol": "total", "morris": "mu_star", "elasticity": "elasticity"}

_NOTES = {
    "sobol": "First is the share of the variance that a parameter explains alone, and total "
    "includes its interactions. They are estimated by sampling, with 95% intervals.",
    "morris": "An effect is the change over a parameter's whole range. mu_star is its mean size, "
    "with a 95% interval, and a large sigma means curvature or interaction.",
    "elasticity": "The per cent change in the figure for 1% more of each parameter, at its value.",
}


def by_importance(result: Result) -> list[Result]:
    key = KEY_INDEX[result["method"]]
    return sorted(result["indices"], key=lambda row: -abs(row[key] or 0))


def sensitivity_summary(result: Result) -> Summary:
    method, rows = result["method"], by_importance(result)
    key, metric = KEY_INDEX[method], labelled(result["metric"], result["time_unit"])
    top = rows[0][key] or 0
    match method:
        case "sobol":
            size = f"which has a part in {min(top, 1):.0%} of its variance"
        case "morris":
            size = f"which moves it by about {figure(top)} over its range"
        case _:
            size = f"where 1% more changes it by {top:+.3g}%"
    answer = [f"What matters most to {metric} is {rows[0]['parameter']}, {size}."]
    if all(row[key] is None for row in rows):
        answer = [f"At these values {metric} has no elasticities."]
    elif not top:
        answer = [f"None of these parameters matters to {metric} here."]
    elif slight := [
        r["parameter"] for r in rows if r[key] is not None and abs(r[key]) < 0.02 * abs(top)
    ]:
        answer.append(
            f"Beside that, {joined(slight)} hardly {'matter' if slight[1:] else 'matters'}."
        )
    if method != "elasticity":
        answer.append(
            f"Over these ranges it averages {figure(result['mean'])}, with a standard deviation of "
            f"{figure(result['deviation'])}."
        )
    if emulator := result.get("emulator"):
        answer.append(
            f"The indices are those of an emulator of {emulator['evaluations']} evaluations, whose "
            f"hold-out error is {figure(emulator['holdout_error'], 2)} "
            f"({emulator['relative_error']:.1%} of that deviation)."
        )
    elif result["simulated"]:
        answer.append("The model's figures are simulated.")

    def show(value: Any) -> str:
        return f"{value:z.3f}" if method == "sobol" and is_number(value) else figure(value)

    def cell(row: Result, name: str) -> str:
        low, high = row.get(f"{name}_low"), row.get(f"{name}_high")
        return show(row[name]) + (f" ({show(low)} to {show(high)})" if low != high else "")

    columns = ["parameter", *figures_in(rows, ["parameter"])]
    lines = [[cell(row, name) for name in columns] for row in rows]
    return Summary(answer, [Table("Indices", columns, lines, _NOTES[method])])
