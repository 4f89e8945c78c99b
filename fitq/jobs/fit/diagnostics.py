"""What a fit's own result says about how far it can be trusted."""

from collections.abc import Mapping
from typing import Any

from fitq.jobs.fit.bootstrap import NEAR_BOUND
from fitq.search.space import Space

Result = Mapping[str, Any]

_FAR_OFF = 0.25  # of an observed mean wait


def vague_estimates(result: Result, space: Space) -> list[str]:
    """In words: each estimate that sits at a bound, or that the data cannot pin down."""
    found = []
    for (name, value), unit in zip(
        result["parameters"].items(), space.units(result["parameters"]), strict=True
    ):
        is_open = result["open_ends"].get(name, [False, False])
        low, high = result["intervals"].get(name, (None, None))
        words = []
        if min(unit, 1 - unit) <= NEAR_BOUND:
            side = "lower" if unit < 0.5 else "upper"
            words.append(f"{name} ended at the {side} bound of its search ({value:.3g}).")
            if value:
                words.append(
                    f"The best value may lie beyond: widen it with --vary {name}=LOW:HIGH."
                )
        if all(is_open):
            words.append(f"The data cannot pin down {name}: any value searched fits about as well.")
        elif any(is_open):
            limit = f"at most {high:.3g}" if is_open[0] else f"at least {low:.3g}"
            words.append(f"The data cannot pin down {name}: it says only that it is {limit}.")
        elif name in result["not_pinned_down"]:
            words.append(
                f"The data cannot pin down {name}: anything from {low:.3g} to {high:.3g} fits."
            )
        found += [" ".join(words)] if words else []
    return found


def missed_waits(result: Result) -> list[str]:
    """Overtakes can fit while waits do not, and what-ifs are about waits."""
    missed = []
    for each in result["waits"]:
        real, modelled, low, high = (
            each["mean"][k] for k in ("observed", "modelled", "low", "high")
        )
        if real and modelled and not low <= real <= high and abs(modelled / real - 1) > _FAR_OFF:
            who = f"class {each['class']}" if result["waits"][1:] else "the served"
            missed.append(f"{modelled:.3g} against {real:.3g} observed for {who}")
    if not missed:
        return []
    return [
        f"The modelled mean wait is far off ({'; '.join(missed)}), so do not rely on what-ifs from "
        "this fit. The rule may be wrong, or the chance of leaving may change with the time waited."
    ]


def short_search(trials: int | None, space: Space) -> list[str]:
    enough = 60 + 120 * len(space)
    if trials is None or trials >= enough or not len(space):
        return []
    return [
        f"The search was held to {trials} trials, and usually needs {enough} or more. It may have "
        "missed the best fit, which would put the intervals in the wrong place and could make a "
        "true rule look rejected: drop --trials to be sure."
    ]


def unpolished(optimizer: str, result: Result) -> list[str]:
    if optimizer == "auto" or not result["rejected"] or not result["parameters"]:
        return []
    return [
        f"The {optimizer} optimizer can stop short of the best fit, which would put the intervals "
        "in the wrong place and could make a true rule look rejected: drop --optimizer to be sure."
    ]


def overload(model: Any) -> list[str]:
    """For the queue method, service rates that could never keep up with the list's arrivals."""
    if model.kind != "rerun":
        return []
    arrivals, most = sum(model.arrival_rates), model.servers * max(model.service_rates)
    if arrivals < most:
        return []
    return [
        f"Patients arrive at a rate of {arrivals:.3g} and can be served at only {most:.3g}, so the "
        "simulated queue grows without limit: check --service-rate, its unit, and --servers."
    ]


def coarse_ticks(result: Result) -> list[str]:
    """The other fit, with slots spread through their tick, if it tells another story."""
    other = result["slots_spread"]
    if other is None or other["distance"] > result["value"] + result["typical_distance"]:
        return []
    moved = [
        f"{name} = {value:.3g}"
        for name, value in other["parameters"].items()
        if not result["intervals"][name][0] <= value <= result["intervals"][name][1]
        and abs(value - result["parameters"][name]) > 0.01 * value
    ]
    is_rescued = result["rejected"] and other["distance"] < result["value"] / 2
    if not moved and not is_rescued:
        return []
    return [
        f"Some waits are short beside the records' tick of {result['data']['tick_name']}, so the "
        "answer depends on when in a tick service starts. This fit puts every slot at the end. "
        f"With slots spread through it, the fit gives {''.join(each + ' and ' for each in moved)}a "
        f"distance of {other['distance']:.3g}; the intervals leave that doubt out. Give finer "
        "times, or say which holds with --slot-time."
    ]


def for_what_ifs(result: Result) -> list[str]:
    if not result["rejected"]:
        return []
    return [f"Its rule is rejected as the whole truth (p = {result['p_value']:.2g})."]
