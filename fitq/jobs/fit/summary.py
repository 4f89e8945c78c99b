"""A fit, in words."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

from fitq.reporting.formatting import count, figure, joined, per, plural, point, unit_of, with_error
from fitq.reporting.records_summary import counts, how_it_was_read
from fitq.reporting.summary import Summary, Table

Result = Mapping[str, Any]

_MOST_IN_A_SENTENCE = 3

TITLES = {
    "fcfs": "first come, first served",
    "priority": "strict priority",
    "apq": "accumulating priority",
    "discretion": "accumulating priority with discretion",
    "delayed-apq": "delayed accumulating priority",
    "switching": "priority switching",
}


def meaning(name: str, value: float, result: Result) -> str:
    """What one fitted value says about the list."""
    family, _, label = name.partition(".")
    classes, unit = result["classes"], plural(result["time_unit"])
    if family == "sigma":
        factor = figure(math.exp(value), 2)
        return f"two in three patients gain priority within a factor of {factor} of the usual rate"
    if family == "b":
        ratio = result["ratios"].get(name)
        first = result["reference"]
        if not first["b"] or label == first["class"]:
            pace = f"at a rate of {figure(value, 2)}"
        elif ratio is None or name not in result["not_pinned_down"]:
            pace = f"{figure(value / first['b'], 2)} times as fast as class {first['class']}"
        else:
            low, high = (figure(end, 2) for end in ratio["interval"])
            times, above = figure(ratio["value"], 2), ratio["to"].removeprefix("b.")
            pace = f"{times} ({low} to {high}) times as fast as class {above}"
        return f"class {label} gains priority {pace}"
    if family == "d":
        return f"class {label} starts to gain priority after {figure(value, 2)} {unit}"
    source, target = next(pair for pair in product(classes, classes) if ".".join(pair) == label)
    is_drop = classes.index(source) < classes.index(target)
    often = f"about once every {figure(1 / value, 2)} {unit}" if value else "never"
    if len(result["data"]["classes"]) < 2:
        move = (
            "a waiting patient drops in priority" if is_drop else "one who has dropped rises again"
        )
        return f"{move} {often}"
    return (
        f"a patient waiting in class {source} {'drops' if is_drop else 'rises'} to {target} {often}"
    )


def _digits(name: str, result: Result) -> int:
    """Enough to tell the ends of a narrow interval apart."""
    low, high = result["intervals"].get(name, (0, 1))
    return 4 if high - low < 0.03 * high else 3


def interval(name: str, result: Result) -> str:
    if name not in result["intervals"]:
        return "–"
    low, high = (figure(end, _digits(name, result)) for end in result["intervals"][name])
    match result["open_ends"][name]:
        case [True, True]:
            return "open at both ends"
        case [True, False]:
            return f"up to {high} (open below)"
        case [False, True]:
            return f"from {low} (open above)"
    return f"{low} to {high}"


def _answer(result: Result) -> list[str]:
    title, sentences = TITLES[result["discipline"]], []
    if result["already_fcfs"]:
        sentences = ["This list is already first come, first served: nobody overtook anybody."]
        if result["rejected"]:
            distance = with_error(result["value"], result["standard_error"])
            sentences += [
                f"{title.capitalize()} misses it by {distance} places.",
                *_verdict(result),
            ]
        return sentences
    if "ranking" in result:
        best = result["ranking"][0]["discipline"]
        sentences.append(
            f"Of {len(result['ranking'])} rules, {title} best predicts the last 30% of the list."
            if best == result["discipline"]
            else f"Of {len(result['ranking'])} rules, {title} is the simplest that the data cannot "
            f"tell from the best, which is {TITLES[best]}."
        )
    meanings = [meaning(name, value, result) for name, value in result["parameters"].items()]
    if len(meanings) > _MOST_IN_A_SENTENCE:
        meanings[_MOST_IN_A_SENTENCE - 1 :] = ["the rest are in the table"]
    if meanings[1:]:
        meanings[-1] = f"and {meanings[-1]}"
    if meanings:
        sentences.append(f"Under {title}, {', '.join(meanings)}.")
    if fixed := result["settings"]["fit"]["fixed"]:
        sentences.append(f"Held fixed, and not fitted: {point(fixed)}.")
    if vague := result["not_pinned_down"]:
        sentences.append(f"But the data cannot pin down {joined(vague)}: see the intervals.")
    if result["depends_on_ticks"]:
        sentences.append(
            "Some waits are short beside the records' tick, which may bias this: see the warning."
        )
    distance = with_error(result["value"], result["standard_error"])
    subject = "This rule" if sentences else title.capitalize()
    sentence = f"{subject} misses the observed overtakes by a distance of {distance} places"
    if result["discipline"] != "fcfs":
        sentence += f"; first come, first served misses by {figure(result['fcfs_distance'])}"
    return [*sentences, f"{sentence}.", *_verdict(result)]


def p_figure(p_value: float | None) -> str:
    """Two figures, unless that would round it across the line at 0.05."""
    return figure(p_value, 3 if figure(p_value, 2) == "0.05" else 2)


def _verdict(result: Result) -> list[str]:
    if result["p_value"] is None:
        return ["Intervals and the test of fit were turned off, so nothing says how sure this is."]
    p_value = f"p {'≤' if result['p_value'] < 0.005 else '='} {p_figure(result['p_value'])}"
    if not result["rejected"]:
        return [
            f"The list is consistent with this rule ({p_value}), though that does not prove it."
        ]
    sentence = (
        f"The rule is rejected as the whole truth ({p_value}): a list that followed it would "
        f"typically miss by only {figure(result['typical_distance'], 2)}."
    )
    narrow = " The intervals assume the rule, so they are too narrow."
    return [sentence + (narrow if result["intervals"] else "")]


def _estimates(result: Result) -> Table:
    rows = []
    for name, value in result["parameters"].items():
        unit = unit_of(name, result["time_unit"]) if name.startswith(("theta.", "d.")) else ""
        estimate = f"{figure(value, _digits(name, result))} {unit}".strip()
        rows.append([name, estimate, interval(name, result), meaning(name, value, result)])
    return Table("Estimates", ["parameter", "estimate", "95% interval", "meaning"], rows)


def _ranking(result: Result) -> Table:
    rows = [
        [
            row["discipline"],
            with_error(row["distance"], row["standard_error"]),
            "best" if not place else " to ".join(figure(x, 2) for x in row["gap_interval"]),
            "chosen" if row["chosen"] else "as good" if row["as_good_as_best"] else "worse",
        ]
        for place, row in enumerate(result["ranking"])
    ]
    return Table(
        "Rules ranked on the last 30% of arrivals",
        ["rule", "distance (places)", "behind the best (95%)", "verdict"],
        rows,
        "Each was fitted to the first 70%. The chosen one was then fitted to the whole list.",
    )


def _waits(result: Result) -> Table:
    def row(title: str, pair: Result) -> list[str]:
        spread = f"{figure(pair['low'])} to {figure(pair['high'])}"
        return [title, figure(pair["observed"]), figure(pair["modelled"]), spread]

    bumped = result["bumped"]
    rows = [row("bumped up or level", bumped["up"]), row("bumped down", bumped["down"])]
    for each in result["waits"]:
        who = "everyone" if len(result["waits"]) == 1 else f"class {each['class']}"
        rows += [row(who, each["mean"])] if result["waits"][1:] else []
        rows.append(row(f"{who}, 90th percentile", each["p90"]))
    note = "Means, unless marked. Modelled waits are simulated, and were not fitted."
    if bumped["mape"] is not None:
        note += f" MAPE for those bumped up and down: {bumped['mape']:.1f}%."
    header = ["", "observed", "modelled", "95% of replays"]
    return Table(f"Waits ({plural(result['time_unit'])})", header, rows, note)


def fit_summary(result: Result) -> Summary:
    tables = [_estimates(result)] if result["parameters"] and not result["already_fcfs"] else []
    tables += [_ranking(result)] if "ranking" in result else []
    data = result["data"]
    reading = [f"{counts(data)} {result['patients']:,} were scored.", *how_it_was_read(data)]
    if (model := result["settings"]["model"])["kind"] == "rerun":
        reading.append(
            f"The whole queue was simulated, on {count(model['servers'], 'server')} with service "
            f"rates of {figure(model['service_rates'])} {per(result['time_unit'])}."
        )
    return Summary(_answer(result), [*tables, _waits(result)], reading=reading)
