"""Intervals and goodness of fit, from replays at the estimate that are each fitted again."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from fitq.jobs.fit.refitting import city_block, refit_all
from fitq.numerics.arrays import Floats
from fitq.objectives.overtakes import OvertakeDistance
from fitq.search.loop import Problem
from fitq.search.optimizers.evolution import LAST_STEP
from fitq.search.space import Point

REPLAYS = 200
NEAR_BOUND = 0.01  # of a parameter's range
_SEARCH_ERROR = 0.005  # as a share of the distance of first come, first served
_VAGUE = 0.35  # an interval that covers this much of the range says next to nothing


def bootstrap(
    problem: Problem, objective: OvertakeDistance, estimate: Point, replays: Floats, baseline: float
) -> dict[str, Any]:
    """95% intervals, which ends of them are open, and the p-value of the observed distance.

    `baseline` is the distance of first come, first served.
    """
    observed = objective.observed(problem.model.timeline)
    samples = np.vstack([replays, observed.signature(observed.tally)])
    least, intervals = city_block(samples, replays.mean(axis=0)), {}
    if estimate:
        import sklearn.linear_model  # noqa: F401 - loads the libraries whose threads are limited
        from threadpoolctl import threadpool_limits

        centre, one_swap = problem.space.units(estimate), 2 / len(objective.patients)
        with threadpool_limits(1):  # the matrices are small, and sums must not depend on the cores
            refits, least, alike = refit_all(problem, centre, samples, one_swap)
        # The estimate also carries the noise of the search's own replicates, which a refit lacks.
        refits = centre + (refits - centre) * math.sqrt(1 + 1 / problem.model.replicates)
        step = LAST_STEP
        if np.median(least[:-1]) < one_swap:
            # With exact times a rule leaves nothing to chance, and all that remains is the search's
            # own error, which must not count against the rule.
            least, step = np.maximum(least, 2 * one_swap + _SEARCH_ERROR * baseline), 4 * LAST_STEP
        intervals = _intervals(
            problem, estimate, refits, np.vstack([alike, centre - step, centre + step])
        )
    return intervals | {
        "p_value": np.count_nonzero(least >= least[-1] - 1e-9) / len(least),
        "typical_distance": np.median(least[:-1]),
    }


def _span(refits: Floats, also: Floats) -> Floats:
    """The middle 95% of the refits. On a flat surface they may all agree by accident, though any
    point would do, so the span also takes in the points that cannot be told from the estimate."""
    inside = np.concatenate([np.quantile(refits, [0.025, 0.975], axis=0, method="weibull"), also])
    return np.array([inside.min(axis=0), inside.max(axis=0)])


def _intervals(problem: Problem, estimate: Point, refits: Floats, alike: Floats) -> dict[str, Any]:
    space = problem.space
    ends = np.clip(_span(refits, alike), 0, 1)
    is_open = np.array([ends[0] <= NEAR_BOUND, ends[1] >= 1 - NEAR_BOUND])
    low, high = (space.at(row) for row in np.where(is_open, [[0], [1]], ends))
    is_vague = is_open.any(axis=0) | (ends[1] - ends[0] > _VAGUE)

    # Where one class is far ahead no rate is pinned down, though the ratios of the rest may be.
    ratios = {}
    clouds = [[space.at(row) for row in cloud] for cloud in (refits, alike)]
    for above, below in pairwise(name for name in estimate if name.startswith("b.")):
        if all(point[above] > 0 for cloud in clouds for point in cloud):
            span = _span(*(np.array([p[below] / p[above] for p in cloud]) for cloud in clouds))
            ratios[below] = {
                "to": above,
                "value": estimate[below] / estimate[above],
                "interval": span,
            }
    return {
        "intervals": {n: [min(low[n], x), max(high[n], x)] for n, x in estimate.items()},
        "open_ends": dict(zip(estimate, is_open.T, strict=True)),
        "not_pinned_down": [name for name, flag in zip(estimate, is_vague, strict=True) if flag],
        "ratios": ratios,
    }
