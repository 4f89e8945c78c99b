"""How far each parameter can move from a good point before a requirement fails."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fitq.objectives.goal import Goal
from fitq.search.loop import Problem
from fitq.search.space import Choice, Point, Range

_SCAN = (1e-3, 0.03, 0.12, 0.3, 0.6, 1.0)  # shares of the way to a bound, nearest first
_UNSTABLE = -1.0


def feasible_ranges(problem: Problem, goal: Goal, best: Point) -> dict[str, list[Any]]:
    """Each parameter's (low, high) with the others held, or for a choice the values that work."""
    probe = replace(problem, budget=None, visited={})
    ranges = {}
    for name, dimension in problem.space.dimensions.items():

        def margin(value: Any, name: str = name) -> float:
            [trial] = probe.evaluate([{**best, name: value}])
            is_scored = trial.score is not None
            return min(goal.margins(trial.outcome.readings).values()) if is_scored else _UNSTABLE

        if isinstance(dimension, Choice):
            ranges[name] = [value for value in dimension.values if margin(value) >= 0]
        else:
            tolerance = 1e-3 if problem.is_simulated else 1e-9
            ranges[name] = [
                _edge(margin, dimension, best[name], bound, tolerance)
                for bound in (dimension.low, dimension.high)
            ]
    return ranges


def _edge(
    margin: Callable[[Any], float], dimension: Range, start: float, bound: float, tolerance: float
) -> float:
    """The last value, from `start` towards `bound`, at which the margin is not negative."""
    inside, here, there = start, dimension.unit(start), dimension.unit(bound)
    if start == bound or margin(start) < 0:
        return start
    for share in _SCAN:
        outside = bound if share == 1 else dimension.at(here + share * (there - here))
        if margin(outside) < 0:
            break
        inside = outside
    else:
        return bound
    if dimension.integer:
        while abs(outside - inside) > 1:
            middle = (inside + outside) // 2
            inside, outside = (middle, outside) if margin(middle) >= 0 else (inside, middle)
        return inside
    from scipy.optimize import brentq

    # A share that is exactly on target counts as met, so zero must not pass for the root.
    width = abs(outside - inside)
    return float(brentq(lambda x: margin(x) or 1e-300, inside, outside, xtol=tolerance * width))
