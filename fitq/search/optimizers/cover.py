"""Cover the whole space evenly, so that a local search starts in the right basin."""

from collections.abc import Callable
from itertools import product

import numpy as np

from fitq.numerics.arrays import Floats
from fitq.search.loop import Problem


def even_points(count: int, dimensions: int, seed: int) -> Floats:
    """Points spread over the unit cube by a Kronecker sequence with a random shift."""
    if dimensions == 1:
        return np.linspace(0, 1, count)[:, np.newaxis]
    ratio = 2.0  # the generalised golden ratio: the root of x^(d+1) = x + 1
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    steps = ratio ** -np.arange(1.0, dimensions + 1)
    return np.mod(np.random.default_rng(seed).random(dimensions) + np.outer(range(count), steps), 1)


def corners(dimensions: int, most: int) -> Floats:
    """The corners of the unit cube, or an even choice among them if there are too many."""
    if 2**dimensions <= most:
        return np.array(list(product((0.0, 1.0), repeat=dimensions)))
    return np.round(even_points(most, dimensions, 0))


def cover(problem: Problem, seed: int) -> None:
    dimensions = len(problem.space)
    count = 9 if dimensions == 1 else min(16 * dimensions, 128)
    count *= 2 if problem.is_rough else 1
    if problem.budget is not None:
        count = max(min(count, problem.budget // 3), 1)
    problem.evaluate(problem.starts[: max(count // 2, 1)])
    problem.at_units(even_points(count, dimensions, seed))
    if problem.is_rough or problem.budget is not None:
        return
    # What matters may lie in a corner, or at the foot of a range that is far too wide.
    problem.at_units(corners(dimensions, 16))
    if not problem.is_simulated:
        problem.at_units(even_points(6 * dimensions, dimensions, seed + 1) ** 7)
    for share in 0.4 ** np.arange(6):  # close in on a stable part that is only a sliver
        ranked = problem.ranked()
        if sum(trial.score is not None for trial in ranked) > 2 * dimensions + 1:
            break
        best = problem.space.units(ranked[0].parameters)
        problem.at_units(best + share * (even_points(count + 1, dimensions, seed + 2) - best))


def covered(polish: Callable[[Problem, int], None]) -> Callable[[Problem, int], None]:
    def optimizer(problem: Problem, seed: int) -> None:
        cover(problem, seed)
        polish(problem, seed)

    return optimizer


def basins(problem: Problem, most: int, apart: float = 0.25) -> list[Floats]:
    """The best few points, no two of them close together."""
    found: list[Floats] = []
    for trial in problem.ranked():
        units = problem.space.units(trial.parameters)
        is_new = all(np.abs(units - other).max() > apart for other in found)
        if not found or (is_new and trial.score is not None):
            found.append(units)
        if len(found) == most:
            break
    return found
