"""Sobol indices and Morris's elementary effects of a function on the unit cube."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fitq.numerics.arrays import Floats
from fitq.search.space import Choice, Dimension, Space

Response = Callable[[Floats], Floats]  # a row for each point in, a figure for each out

_RESAMPLES = 300
_LEVELS = 4


def sobol_points(count: int, dimensions: int, seed: int) -> Floats:
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimensions, rng=seed).random(count), dtype=float)


def _with_intervals(
    statistics: Callable[[Any], dict[str, Floats]], count: int, seed: int
) -> dict[str, Floats]:
    """Statistics of some rows, each with its 95% percentile bootstrap interval."""
    random = np.random.default_rng(seed)
    resampled = [statistics(random.integers(count, size=count)) for _ in range(_RESAMPLES)]
    columns: dict[str, Floats] = {}
    for name, values in statistics(np.arange(count)).items():
        low, high = np.quantile([each[name] for each in resampled], [0.025, 0.975], axis=0)
        columns |= {name: values, f"{name}_low": low, f"{name}_high": high}
    return columns


def sobol(response: Response, dimensions: int, samples: int, seed: int) -> dict[str, Floats]:
    """Saltelli's design, which takes samples × (dimensions + 2) evaluations."""
    from scipy.stats import sobol_indices

    a, b = np.hsplit(sobol_points(samples, 2 * dimensions, seed), 2)
    mixed = [np.where(np.arange(dimensions) == axis, b, a) for axis in range(dimensions)]
    figures = response(np.vstack([a, b, *mixed])).reshape(dimensions + 2, 1, samples)

    def indices(rows: Any) -> dict[str, Floats]:
        if np.ptp(figures[:2, :, rows]) == 0:
            return {"first": np.zeros(dimensions), "total": np.zeros(dimensions)}
        # SciPy cannot index a result of one parameter, so it is given one more that does nothing.
        chosen = figures[..., rows]
        given: Any = {
            "f_A": chosen[0],
            "f_B": chosen[1],
            "f_AB": chosen[[*range(2, dimensions + 2), 0]],
        }
        found = sobol_indices(func=given, n=samples)
        return {"first": found.first_order[:-1], "total": found.total_order[:-1]}

    return _with_intervals(indices, samples, seed)


def _step(dimension: Dimension, start: float, end: float) -> float:
    """The share of a range that a move really covers. Any change of a choice is the whole."""
    if isinstance(dimension, Choice):
        return float(np.sign(end - start)) or 1.0
    whole = replace(dimension, integer=False)
    return whole.unit(dimension.at(end)) - whole.unit(dimension.at(start)) or 1.0


def morris(response: Response, space: Space, samples: int, seed: int) -> dict[str, Floats]:
    """Random paths on a grid that move one parameter at a time. An effect is per whole range."""
    random = np.random.default_rng(seed)
    dimensions, jump = len(space), _LEVELS // 2
    levels = random.integers(_LEVELS, size=(samples, 1, dimensions))
    moves = np.where(levels < jump, jump, -jump)
    turn = random.permuted(np.tile(np.arange(dimensions), (samples, 1)), axis=1)
    start, end = levels / (_LEVELS - 1), (levels + moves) / (_LEVELS - 1)
    for axis, each in enumerate(space.dimensions.values()):
        if isinstance(each, Choice):  # which has no order, so moves from any value to any other
            pairs = random.permuted(np.tile(np.arange(each.size), (samples, 1)), axis=1)
            start[:, 0, axis], end[:, 0, axis] = (pairs[:, [0, -1]].T + 0.5) / each.size
    has_moved = turn[:, np.newaxis, :] < np.arange(dimensions + 1)[:, np.newaxis]
    paths = np.clip(np.where(has_moved, end, start), 1e-6, 1 - 1e-6)
    figures = response(paths.reshape(-1, dimensions)).reshape(samples, dimensions + 1)
    steps = [
        [
            _step(each, *ends)
            for each, *ends in zip(space.dimensions.values(), path[0], path[-1], strict=True)
        ]
        for path in paths
    ]
    effects = np.take_along_axis(np.diff(figures), turn, axis=1) / steps
    columns = _with_intervals(
        lambda rows: {"mu_star": np.abs(effects[rows]).mean(0)}, samples, seed
    )
    return columns | {"mu": effects.mean(axis=0), "sigma": effects.std(axis=0, ddof=1)}
