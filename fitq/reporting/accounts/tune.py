"""A tune, in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from fitq.reporting.accounts.account import Account, Table
from fitq.reporting.wording import figure, joined, labelled, percent, plural, point, with_error

Result = Mapping[str, Any]

_DIGITS = 5
_MOST_OF_A_FRONT = 12


def _span(name: str, ends: Sequence[Any], result: Result, bounds: Result) -> str:
    """The values that work. An end that is only the search's bound says nothing, so is left out."""
    if name in result["choices"]:
        return f"among {figure(list(ends), _DIGITS)}"
    low, high = (figure(end, _DIGITS) for end in ends)
    reaches = (ends[0] == bounds[name]["low"], ends[1] == bounds[name]["high"])
    if low == high:
        return f"at {low} only"
    if reaches in ((True, False), (False, True)):
        return f"at most {high}" if reaches[0] else f"at least {low}"
    return f"from {low} to {high}"


def _achieved(row: Result, key: str = "achieved") -> str:
    error = row.get("standard_error")
    return percent(row[key], error) if "share" in row else with_error(row[key], error, _DIGITS)


def _aim(result: Result) -> str:
    [(name, sign)] = result["aims"].items()
    value = with_error(result["value"], result["standard_error"], _DIGITS)
    return f"the {'least' if sign > 0 else 'greatest'} {labelled(name, result['time_unit'])} is {value}"


def _success(result: Result, bounds: Result) -> list[str]:
    best, aims = point(result["parameters"]), result["aims"]
    if "front" in result:
        return [
            f"No one point is best for {joined(list(aims))}: {len(result['front']):,} of those tried "
            "are each better than the others in some way.",
            f"The most even compromise is {best}, which gives {joined([figure(x, 4) for x in result['value']])}.",
        ]
    if "smallest_margin" not in aims:
        met = "With every target met, " if result["targets"] else ""
        sentences = [f"{met}{_aim(result)}, at {best}."]
        sentences[0] = sentences[0][0].upper() + sentences[0][1:]
        return sentences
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
                change = f"{1 - needed / now:.1%} fewer arrivals (utilization {needed:.4g}, not {now:.4g})"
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
    if "conflicts" not in result:
        return [f"A target of 100% cannot be met by any queue. All the others are met at {best}."]
    worst = min(result["targets"], key=lambda row: row["margin"])
    nearest = "The nearest is"
    if "excess_wait" in result["aims"]:
        nearest = f"Short of that, {_aim(result)}, at"
    return [
        f"No {joined(list(result['parameters']))} in the range tried meets every target.",
        _conflict(result, bounds),
        f"{nearest} {best}, where {worst['target']} reaches only {_achieved(worst)}.",
        *_remedies(result),
    ]


def tune_account(result: Result, bounds: Result) -> Account:
    unit = result["time_unit"]
    account = Account((_success if result["feasible"] else _failure)(result, bounds))
    if result["simulated"]:
        account.answer.append("These figures are simulated, and were taken again on fresh seeds.")
    if result["targets"]:
        rows = [[r["target"], _achieved(r), figure(r["met"])] for r in result["targets"]]
        has_times = any(isinstance(row.get("within"), float) for row in result["targets"])
        note = f"Times are in {plural(unit)}." if has_times and unit else ""
        account.tables.append(Table("Targets", ["target", "achieved", "met"], rows, note))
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
        rows = [[figure(value, 4) for value in row.values()] for row in shown]
        note = f"{len(shown)} of {len(front)} points. `fitq export` writes them all."
        account.tables.append(Table("The Pareto front", list(front[0]), rows, note))
    return account
