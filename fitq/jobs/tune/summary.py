"""A tune, in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from fitq.reporting.formatting import (
    figure,
    joined,
    labelled,
    percent,
    plural,
    point,
    unit_of,
    with_error,
)
from fitq.reporting.summary import Summary, Table

Result = Mapping[str, Any]

_DIGITS = 5
_MOST_OF_A_FRONT = 12


def _span(name: str, ends: Sequence[Any], result: Result, bounds: Result) -> str:
    """The values that work. An end that is only the search's bound says nothing, so is left out."""
    if name in result["choices"]:
        return f"among {figure(list(ends), _DIGITS)}"
    low, high = (figure(end, _DIGITS) for end in ends)
    reaches = (ends[0] == bounds[name]["low"], ends[1] == bounds[name]["high"])
    scale = min(bounds[name]["high"] - bounds[name]["low"], 1)
    if low == high or ends[1] - ends[0] < 1e-6 * scale:
        return f"at {low} only"
    if reaches in ((True, False), (False, True)):
        return f"at most {high}" if reaches[0] else f"at least {low}"
    return f"from {low} to {high}"


def _achieved(row: Result, key: str = "achieved") -> str:
    error = row.get("standard_error")
    return percent(row[key], error) if "share" in row else with_error(row[key], error, _DIGITS)


def _aim(result: Result) -> str:
    """The aim's best value, and the parameters that give it."""
    [(name, sign)] = result["aims"].items()
    value = with_error(result["value"], result["standard_error"], _DIGITS)
    unit = unit_of(name, result["time_unit"])
    unit = f" {unit}" if unit == plural(result["time_unit"]) else ""
    others = {other: x for other, x in result["parameters"].items() if other != name}
    where = f", with {point(others)}" if others else ""
    return f"{name} can be as {'low' if sign > 0 else 'high'} as {value}{unit}{where}"


def _success(result: Result, bounds: Result) -> list[str]:
    best, aims = point(result["parameters"]), result["aims"]
    if "front" in result:
        values = point(dict(zip(aims, result["value"], strict=True)), 4)
        return [
            f"No one point is best for {joined(list(aims))}: each of the {len(result['front']):,} "
            "on the Pareto front is better than any other in some way.",
            f"The most even compromise is {best}, which gives {values}.",
        ]
    if "smallest_margin" not in aims:
        opening = "With every target met" if result["targets"] else "Over the range searched"
        [aim] = aims
        if result["targets"] and len(bounds.get(aim, {}).get("choices", ())) == 1:
            return [f"Every target is met at {best}, where {aim} was held."]
        return [f"{opening}, {_aim(result)}."]
    tightest = min(result["targets"], key=lambda row: row["margin"])
    spans = [f"{n} {_span(n, ends, result, bounds)}" for n, ends in result["ranges"].items()]
    held = ", each with the others held" if spans[1:] else ""
    return [
        f"Every target can be met, and the safest choice is {best}.",
        f"The tightest is then {tightest['target']}, which reaches {_achieved(tightest)}.",
        *([f"The targets hold for {joined(spans)}{held}."] if spans else []),
    ]


def _conflict(result: Result, bounds: Result) -> str:
    targets = {row["name"]: row for row in result["targets"]}
    needs = []
    for name in result["conflicts"]:
        alone, row = result["alone"][name], targets[name]
        if not alone["can_be_met"]:
            best = _achieved({**row, **alone, "standard_error": None}, "best")
            needs.append(f"{row['target']} is out of reach even alone, at best {best}")
        elif len(alone["ranges"]) == 1:
            [(parameter, ends)] = alone["ranges"].items()
            needs.append(
                f"{row['target']} needs {parameter} {_span(parameter, ends, result, bounds)}"
            )
        else:
            needs.append(row["target"])
    can_each = all(result["alone"][name]["can_be_met"] for name in result["conflicts"])
    return f"{'These conflict' if can_each else 'The obstacle'}: {'; '.join(needs)}."


def _remedies(result: Result) -> list[str]:
    options = []
    for remedy in result.get("remedies", ()):
        now, needed = remedy["now"], remedy["needed"]
        if needed is None:
            continue
        match remedy["lever"]:
            case "utilization":
                load = f"utilization {needed:.4g}, not {now:.4g}"
                cut = remedy.get("cut", 1 - needed / now)
                change = f"{figure(100 * cut, 2)}% fewer arrivals ({load})"
            case "servers":
                change = f"{needed} servers in place of {now}"
            case _:
                change = f"{needed - 1:.1%} more slots than the list had (capacity {needed:.3f})"
        options.append(
            change + (f", with {point(remedy['parameters'], 3)}" if remedy["parameters"] else "")
        )
    if options:
        return [f"It would take {'; or '.join(options)}."]
    return (
        ["No cut in load or added capacity that was tried meets them."]
        if result.get("remedies")
        else []
    )


def _failure(result: Result, bounds: Result) -> list[str]:
    if not result["parameters"]:
        return [
            "The queue is unstable, or has no answer, at every point tried.",
            *_remedies(result),
        ]
    best = point(result["parameters"])
    if result.get("undecided"):
        worst = min(result["targets"], key=lambda row: row["margin"])
        return [
            "It is too close to call: no point that was tried meets every target on fresh seeds, "
            "but the simulation's error could hide one that does.",
            f"At {best}, {worst['target']} reaches {_achieved(worst)}.",
        ]
    if "conflicts" not in result:
        others = (
            "With the other targets met"
            if any(r["met"] for r in result["targets"])
            else "Short of it"
        )
        has_aim = len(result["aims"]) == 1 and "smallest_margin" not in result["aims"]
        choice = "most even compromise between the aims" if "front" in result else "nearest"
        nearest = _aim(result) if has_aim else f"the {choice} is {best}"
        return ["No queue with random arrivals can meet a target of 100%.", f"{others}, {nearest}."]
    worst = min(result["targets"], key=lambda row: row["margin"])
    is_excess = list(result["aims"]) == ["excess_wait"]
    nearest = f"Short of that, {_aim(result)}" if is_excess else f"The nearest is {best}"
    return [
        "Nothing in the range searched meets every target.",
        _conflict(result, bounds),
        f"{nearest}, where {worst['target']} reaches only {_achieved(worst)}.",
        *_remedies(result),
    ]


def tune_summary(result: Result, bounds: Result) -> Summary:
    unit = result["time_unit"]
    account = Summary((_success if result["feasible"] else _failure)(result, bounds), [])
    if result["simulated"]:
        account.answer.append("These figures are simulated, and were taken again on fresh seeds.")
    if result["targets"]:
        header = ["target", "achieved", "met"]
        rows = [[r["target"], _achieved(r), figure(r["met"])] for r in result["targets"]]
        if any("observed" in row for row in result["targets"]):
            header.append("on the real list")
            for cells, row in zip(rows, result["targets"], strict=True):
                cells.append(percent(row.get("observed")))
        has_times = any(isinstance(row.get("within"), float) for row in result["targets"])
        note = f"Times are in {plural(unit)}." if has_times and unit else ""
        account.tables.append(Table("Targets", header, rows, note))
    if result["ranges"]:
        rows = [
            [
                labelled(name, unit),
                figure(value, _DIGITS),
                _span(name, result["ranges"][name], result, bounds),
            ]
            for name, value in result["parameters"].items()
        ]
        note = "Within the range searched, and with the other parameters held at their best."
        account.tables.append(
            Table("Parameters", ["parameter", "best", "meets every target"], rows, note)
        )
    if "front" in result:
        front = result["front"]
        shown = front[:: -(-len(front) // _MOST_OF_A_FRONT)]
        rows = [[figure(row[name], 4) for name in front[0]] for row in shown]
        note = f"{len(shown)} of {len(front)} points. An export holds them all."
        account.tables.append(Table("The Pareto front", list(front[0]), rows, note))
    return account
