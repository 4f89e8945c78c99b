"""Where nothing meets the targets: which of them conflict, and what it would take."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fitq.errors import InputError
from fitq.jobs.tune.ranges import feasible_ranges
from fitq.models.identity import parameters_of
from fitq.objectives.goal import Goal
from fitq.objectives.measures import Sum
from fitq.search.loop import Problem
from fitq.search.optimizers import solve
from fitq.search.space import Point, Range, Space
from fitq.search.trial import Trial, changed

Values = Mapping[str, Any]  # of every parameter, by name

_BINDING = 1e-4  # margins this close to the smallest are pulling against one another


def _searching(problem: Problem, stage: str, goal: Goal, **changes: Any) -> Problem:
    fresh = replace(problem, stage=stage, objective=goal, aims=len(goal.aims), budget=None)
    return replace(fresh, visited={}, **changes)


def second_look(problem: Problem, goal: Goal, seed: int, optimizer: str) -> Trial:
    """Before saying that nothing works, seek the margins alone and with no cap on the trials."""
    if problem.budget is not None or optimizer != "auto" or goal.aims:
        starts = [trial.parameters for trial in problem.ranked()[:3]]
        margins_only = Goal(requirements=goal.requirements)
        found = solve(_searching(problem, "margins", margins_only, starts=starts), seed)
        replace(problem, budget=None).evaluate([found.parameters])
        if found.is_feasible and goal.aims:
            return solve(replace(problem, budget=None), seed)
    return problem.ranked()[0]


def each_alone(problem: Problem, goal: Goal, seed: int) -> dict[str, dict[str, Any]]:
    """The best that each requirement can reach by itself, and the values that meet it."""
    found = {}
    for name, requirement in goal.requirements.items():
        own = Goal(requirements={name: requirement})
        search = _searching(problem, f"{name} alone", own)
        best = solve(search, seed)
        found[name] = {
            "best": best.outcome.readings.get(name),
            "can_be_met": best.is_feasible,
            "ranges": feasible_ranges(search, best.parameters) if best.is_feasible else {},
        }
    return found


def conflicts(nearest: Trial, alone: dict[str, dict[str, Any]]) -> list[str]:
    """Those that cannot be met even alone, or else those that hold the nearest point in place."""
    hopeless = [name for name, found in alone.items() if not found["can_be_met"]]
    if hopeless or nearest.score is None:
        return hopeless
    margins = nearest.score.margins
    binding = [name for name, x in margins.items() if x <= nearest.score.smallest_margin + _BINDING]
    # With steps or noise the margins do not come out level, so take the two tightest.
    tightest = sorted(margins, key=margins.__getitem__)[:2]
    return [name for name in margins if name in binding or name in tightest]


def remedies(problem: Problem, goal: Goal, nearest: Point, seed: int) -> list[dict[str, Any]]:
    """The least cut in load, and the least added capacity, at which every target can be met."""
    present = parameters_of(changed(problem.model, nearest))
    found = []
    sets_load = any(name.startswith("arrival_rate") for name in problem.space.dimensions)
    is_replay = getattr(problem.model, "kind", "") == "replay"  # elsewhere capacity is not slots
    for lever in ("capacity",) if is_replay else ("utilization", "servers"):
        if present.get(lever) and not (lever == "utilization" and sets_load):
            remedy = (_more_servers if lever == "servers" else _least_change)(
                problem, goal, lever, present, nearest, seed
            )
            found.append({"lever": lever, "now": present[lever], "needed": None} | remedy)
    return found


def _least_change(
    problem: Problem, goal: Goal, lever: str, present: Values, nearest: Point, seed: int
) -> dict[str, Any]:
    now, is_cut = present[lever], lever == "utilization"
    reach = (
        Range(0.02 * min(now, 1), now, log=True) if is_cut else Range(max(now, 1), max(3 * now, 3))
    )
    space = Space({**problem.space.dimensions, lever: reach})
    # Capacity can move with the other parameters, so the arrivals themselves measure a cut.
    rates = [name for name in present if is_cut and name.startswith("arrival_rate")]
    size = Sum(dict.fromkeys(rates or [lever], 1))
    least = Goal({"size": (size, -1 if is_cut else 1)}, goal.requirements)
    starts = [{**nearest, lever: reach.at(unit)} for unit in (0, 0.05, 0.2, 0.5, 0.8, 0.95, 1)]
    search = _searching(problem, f"{lever} needed", least, space=space, starts=starts)
    best = solve(search, seed)
    remedy = _remedy(best, lever)
    if remedy and is_cut:
        before = sum(present[name] for name in size.weights)
        remedy["cut"] = 1 - best.outcome.readings["size"] / before
    return remedy


def _more_servers(
    problem: Problem, goal: Goal, lever: str, present: Values, nearest: Point, seed: int
) -> dict[str, Any]:
    model = problem.model
    settled: tuple[str, ...] = (lever,)
    if "utilization" in problem.space.dimensions:  # which would bring arrivals with each server
        model, settled = changed(model, nearest), (lever, "utilization", "arrival_rate")
    rest = Space({n: x for n, x in problem.space.dimensions.items() if not n.startswith(settled)})
    margins_only = Goal(requirements=goal.requirements)

    def best_with(servers: int) -> Trial:
        search = _searching(
            problem, "servers needed", margins_only, model=model, space=rest, held={lever: servers}
        )
        return solve(search, seed)

    now, load = present[lever], present.get("utilization", 1)
    most = 8 * now * max(load, 1) + 32
    try:
        too_few, enough = now, now + 1
        while not (best := best_with(enough)).is_feasible and enough < most:
            too_few, enough = enough, now + 2 * (enough - now)
        while best.is_feasible and enough - too_few > 1:
            middle = (too_few + enough) // 2
            if (trial := best_with(middle)).is_feasible:
                enough, best = middle, trial
            else:
                too_few = middle
    except InputError:  # the model has a limit on its size
        return {}
    return _remedy(best, lever)


def _remedy(best: Trial, lever: str) -> dict[str, Any]:
    others = {name: value for name, value in best.parameters.items() if name != lever}
    return {"needed": best.parameters[lever], "parameters": others} if best.is_feasible else {}
