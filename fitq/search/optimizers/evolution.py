"""Local search of a rough surface by CMA-ES.

Each generation samples a normal distribution, and moves and reshapes it towards the better trials.
Only their order is used, so steps and noise in the loss do little harm.
"""

from typing import Any

import numpy as np

from fitq.numerics.arrays import Floats
from fitq.numerics.seeds import derived_seed
from fitq.search.loop import Problem
from fitq.search.optimizers.cover import basins
from fitq.search.trial import Trial

_FIRST_STEP = 0.08  # of each range
LAST_STEP = 3e-4
_MANY = 6
_LONGEST = 5  # times the usual number of generations
_WORTHWHILE = 0.03
_FIRST_GENERATIONS = 5  # that every local search gets


class _Run:
    def __init__(self, strategy: Any) -> None:
        self.strategy = strategy
        self.medians: list[tuple[float, ...]] = []
        self.spread = 1.0

    def tell(self, asked: list[Any], trials: list[Trial]) -> None:
        # Points beyond the cube are evaluated on its face, so that a bound can be reached exactly.
        outside = [np.abs(units - np.clip(units, 0, 1)).sum() for units in asked]
        order = sorted(
            range(len(asked)), key=lambda i: (outside[i] > 0.1, trials[i].rank, outside[i])
        )
        self.strategy.tell([(asked[i], place) for place, i in enumerate(order)])
        self.medians.append(trials[order[len(order) // 4]].rank)
        self.spread = float(np.clip(asked, 0, 1).std(axis=0).max())

    def has_stalled(self, patience: int, gain: float) -> bool:
        """Whether the last generations have failed to cut the loss by more than a share of it."""
        recent, earlier = self.medians[-patience:], self.medians[:-patience]
        if not earlier:
            return False
        shortfall, loss, *rest = min(earlier)
        return min(recent) >= (shortfall, loss - gain * abs(loss), *rest)


def _survivors(runs: list[_Run], is_final: bool) -> list[_Run]:
    """The best run, and unless `is_final` any other whose loss is within twice the best's."""
    leader, *rivals = sorted(runs, key=lambda run: min(run.medians))
    shortfall, loss, *_ = min(leader.medians)
    limit = (2 * shortfall, loss + abs(loss))
    return [leader, *(run for run in rivals if not is_final and min(run.medians)[:2] <= limit)]


def cma_es(
    problem: Problem,
    seed: int,
    rivals: int = 3,
    first_step: float = _FIRST_STEP,
    last_step: float = LAST_STEP,
) -> None:
    """Run a local search from each of a few good points, and follow the best until it stalls."""
    starts = basins(problem, rivals if len(problem.space) > 1 else 1)
    first, along = problem.ranked()[0].rank, basins(problem, 2 * rivals, apart=0.1)
    _local_searches(problem, seed, starts, first_step, last_step)
    if not problem.is_rough or first_step < _FIRST_STEP:
        return
    # Wide steps can lose a narrow basin that a start had found, most of all among many parameters.
    expected_gain = 2 if len(problem.space) >= _MANY else 1.1
    if problem.is_narrow:
        _local_searches(problem, seed, along, first_step / 8, last_step)
    elif first[1] < expected_gain * problem.ranked()[0].rank[1]:
        _local_searches(problem, seed, starts[:1], first_step / 16, last_step)


def _local_searches(
    problem: Problem, seed: int, starts: list[Floats], first_step: float, last_step: float
) -> None:
    from cmaes import CMA

    dimensions = len(problem.space)
    population = 2 * (3 + dimensions // 2 + (dimensions > 1))
    runs = [
        _Run(CMA(start, first_step, seed=derived_seed(seed, "cma", i), population_size=population))
        for i, start in enumerate(starts)
    ]
    usual, patience = 10 + 12 * dimensions, 4 + 2 * dimensions
    for generation in range(_LONGEST * usual if problem.budget is None else problem.budget):
        if generation:
            runs = _survivors(runs, is_final=generation >= _FIRST_GENERATIONS + dimensions // 2)
        asked = [run.strategy.ask() for run in runs for _ in range(population)]
        trials = problem.at_units(np.clip(asked, 0, 1))
        for place, run in enumerate(runs):
            part = slice(place * population, (place + 1) * population)
            run.tell(asked[part], trials[part])
        # A narrow, curved valley takes far longer than usual, and is worth it while the gains last.
        gain = _WORTHWHILE if generation + 1 >= usual else 0.0
        has_stalled = problem.budget is None and runs[0].has_stalled(patience, gain)
        if len(runs) == 1 and (has_stalled or runs[0].spread < last_step):
            return
