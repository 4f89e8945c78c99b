"""Morris's elementary effects.

Each sample is a random path on a grid that moves one parameter at a time. An effect is the change
in the metric at a move, scaled up to the parameter's whole range.
"""

from dataclasses import replace

import numpy as np

from fitq.jobs.sensitivity.result import MorrisEffects
from fitq.jobs.sensitivity.sobol import resampled_means
from fitq.numerics.arrays import Floats
from fitq.search.space import Choice, Dimension, Space

_LEVELS = 4


class MorrisDesign:
    """`units` has samples × (parameters + 1) rows, in the unit cube."""

    def __init__(self, space: Space, samples: int, seed: int) -> None:
        self._space, self._seed = space, seed
        random, size, jump = np.random.default_rng(seed), len(space), _LEVELS // 2
        levels = random.integers(_LEVELS, size=(samples, 1, size))
        moves = np.where(levels < jump, jump, -jump)
        self._turn = random.permuted(np.tile(np.arange(size), (samples, 1)), axis=1)
        start, end = levels / (_LEVELS - 1), (levels + moves) / (_LEVELS - 1)
        for axis, each in enumerate(space.dimensions.values()):
            if isinstance(each, Choice):  # which has no order, so moves from any value to any other
                pairs = random.permuted(np.tile(np.arange(each.size), (samples, 1)), axis=1)
                start[:, 0, axis], end[:, 0, axis] = (pairs[:, [0, -1]].T + 0.5) / each.size
        has_moved = self._turn[:, np.newaxis, :] < np.arange(size + 1)[:, np.newaxis]
        self._paths = np.clip(np.where(has_moved, end, start), 1e-6, 1 - 1e-6)
        self.units: Floats = self._paths.reshape(-1, size)

    def indices(self, values: Floats) -> list[MorrisEffects]:
        """The effects, from the metric at each row of `units`."""
        dimensions = self._space.dimensions
        steps = [list(map(_step, dimensions.values(), path[0], path[-1])) for path in self._paths]
        changes = np.diff(values.reshape(len(self._paths), -1))
        effects = (np.take_along_axis(changes, self._turn, axis=1) / steps).T
        low, high = np.quantile(
            resampled_means(np.abs(effects), self._seed), [0.025, 0.975], axis=0
        )
        return [
            MorrisEffects(
                parameter=name,
                mu_star=np.abs(effects[k]).mean(),
                mu_star_low=low[k],
                mu_star_high=high[k],
                mu=effects[k].mean(),
                sigma=effects[k].std(ddof=1),
            )
            for k, name in enumerate(dimensions)
        ]


def _step(dimension: Dimension, start: float, end: float) -> float:
    """The share of a range that a move really covers. Any change of a choice is the whole."""
    if isinstance(dimension, Choice):
        return float(np.sign(end - start)) or 1.0
    whole = replace(dimension, integer=False)
    return whole.unit(dimension.at(end)) - whole.unit(dimension.at(start)) or 1.0
