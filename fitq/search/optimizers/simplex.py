"""SciPy's searches that need no slopes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fitq.search.loop import Problem
from fitq.search.optimizers.cover import basins, cover
from fitq.search.trial import Trial


def _one_number(problem: Problem) -> Callable[[Trial], float]:
    """A trial's rank as a number: any feasible one, then the infeasible, then the unstable."""
    losses = [abs(trial.score.losses[0]) for trial in problem.ranked() if trial.score]
    scale = float(np.median(losses)) or 1.0 if losses else 1.0

    def number(trial: Trial) -> float:
        if trial.score is None:
            return 4.0
        if trial.score.shortfall:
            return 2 + float(np.arctan(trial.score.shortfall))
        return float(np.arctan(trial.score.losses[0] / scale))

    return number


def nelder_mead(problem: Problem, seed: int) -> None:
    from scipy.optimize import minimize

    number, dimensions = _one_number(problem), len(problem.space)
    cube: Any = [(0, 1)] * dimensions

    def loss(units: Any) -> float:
        return number(problem.at_units([units])[0])

    for start in basins(problem, 3):
        inwards = np.diag(np.where(start < 0.5, 0.1, -0.1))
        options: Any = {
            "initial_simplex": np.vstack([start, start + inwards]),
            "xatol": 1e-3 if problem.is_rough else 1e-7,
            "fatol": np.inf,
            "maxfev": 100 * dimensions,
        }
        minimize(
            loss,
            start,
            method="Nelder-Mead",
            bounds=cube,
            options=options,
        )


def differential_evolution(problem: Problem, seed: int) -> None:
    from scipy.optimize import differential_evolution

    cover(problem, seed)
    number = _one_number(problem)
    cube: Any = [(0, 1)] * len(problem.space)

    def losses(columns: Any) -> Any:
        return np.array([number(trial) for trial in problem.at_units(columns.T)])

    differential_evolution(
        losses,
        cube,
        x0=basins(problem, 1)[0].clip(1e-9, 1 - 1e-9),
        popsize=8,
        maxiter=problem.budget or 40,
        tol=1e-9,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=seed,
    )
