"""How far each parameter can move from a good point before a requirement fails."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from fitq.search.loop import Problem
from fitq.search.space import Choice, Point, Range

_FIRST_STEPS = (1e-3, 0.03)  # shares of the way to a bound
_SCANNED, _SCANNED_IF_SIMULATED = 25, 13  # in search of a gap; a picture reuses these points
_WORST = -1.0  # root finding needs a finite margin, even where the queue is unstable


def feasible_ranges(
    problem: Problem, best: Point, luck: Mapping[str, float] | None = None
) -> dict[str, list[Any]]:
    """Each parameter's (low, high) with the others held, or for a choice the values that work.

    `luck` is taken off each margin: it is how far the search's random numbers flatter it. Beside an
    aim, a simulated figure must clear its limit as the best point had to.
    """
    probe = replace(problem, budget=None, visited={})

    def spare(point: Point) -> float:
        [trial] = probe.evaluate([point])
        if trial.score is None:
            return -math.inf
        return min(x - (luck[name] if luck else 0) for name, x in trial.score.margins.items())

    # The best point has met the requirements on fresh seeds, whatever these ones say.
    credit = -min(spare(best), 0)
    ranges = {}
    for name, dimension in problem.space.dimensions.items():

        def margin(value: Any, name: str = name) -> float:
            return max(spare({**best, name: value}) + credit, _WORST)

        if isinstance(dimension, Choice):
            ranges[name] = [value for value in dimension.values if margin(value) >= 0]
        else:
            tolerance = 1e-3 if problem.is_simulated else 1e-9
            points = _SCANNED_IF_SIMULATED if problem.is_simulated else _SCANNED
            failed = (t.parameters for t in problem.visited.values() if not t.is_feasible)
            stops = replace(dimension, points=points).grid()
            stops += [point[name] for point in failed if {**point, name: best[name]} == best]
            ranges[name] = [
                _edge(margin, dimension, _way(dimension, best[name], bound, stops), tolerance)
                for bound in (dimension.low, dimension.high)
            ]
    return ranges


def _way(dimension: Range, start: float, bound: float, stops: list[float]) -> list[float]:
    """The values to try from `start` to `bound`, in that order."""
    here, there = dimension.unit(start), dimension.unit(bound)
    near = [dimension.at(here + share * (there - here)) for share in _FIRST_STEPS]
    low, high = sorted([start, bound])
    between = {start, bound, *(x for x in [*near, *stops] if low < x < high)}
    return sorted(between, reverse=bound < start)


def _edge(
    margin: Callable[[Any], float], dimension: Range, way: list[float], tolerance: float
) -> float:
    """The last value along the way before the margin first turns negative."""
    inside = way[0]
    for outside in way[1:]:
        if margin(outside) < 0:
            break
        inside = outside
    else:
        return inside
    if dimension.integer:
        while abs(outside - inside) > 1:
            middle = (inside + outside) // 2
            inside, outside = (middle, outside) if margin(middle) >= 0 else (inside, middle)
        return inside
    from scipy.optimize import brentq

    # A share that is exactly on target counts as met, so zero must not pass for the root.
    width = abs(outside - inside)
    return float(brentq(lambda x: margin(x) or 1e-300, inside, outside, xtol=tolerance * width))
