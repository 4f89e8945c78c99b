"""A simulated optimum is partly luck, so its figures are taken again on fresh seeds."""

import math
from typing import Any

import numpy as np

from fitq.jobs.tuning.pareto import compromise, pareto_front
from fitq.numerics.estimates import Estimate, mean_estimate
from fitq.numerics.seeds import derived_seed
from fitq.objectives.goal import Goal
from fitq.objectives.protocol import Readings
from fitq.search.loop import Problem
from fitq.search.space import Point
from fitq.search.trial import SEED, Trial

_SEEDS = 4
_RETREATS = 3


def confirmed(problem: Problem, goal: Goal, best: Trial, seed: int) -> tuple[Trial, Readings]:
    """The best point that holds on fresh seeds, or else the last one tried, with its figures."""
    readings = _afresh(problem, best, seed, 0)
    for retreat in range(1, _RETREATS + 1):
        if not (goal.aims and best.is_feasible) or goal.is_met(readings):
            break
        luck = luck_of(goal, best, readings)
        others = [trial for trial in problem.ranked() if trial.is_feasible and trial != best]
        if not others:
            break
        spare = [_margin_less(luck, trial) for trial in others]
        safe = [trial for trial, x in zip(others, spare, strict=True) if x >= min(0, max(spare))]
        best = compromise(pareto_front(safe))
        readings = _afresh(problem, best, seed, retreat)
    return best, readings


def luck_of(goal: Goal, best: Trial, fresh: Readings) -> dict[str, float]:
    """How far the search's random numbers, which all its points share, flatter each margin."""
    seen, true = goal.margins(best.outcome.readings), goal.margins(fresh)
    return {name: seen[name] - true[name] for name in seen}


def _margin_less(luck: dict[str, float], trial: Trial) -> float:
    margins = trial.score.margins if trial.score else {}
    return min(margin - max(luck[name], 0) for name, margin in margins.items())


def _afresh(problem: Problem, best: Trial, seed: int, attempt: int) -> Readings:
    if not best.outcome.is_simulated or not hasattr(problem.model, "with_seed"):
        return best.outcome.readings
    numbers = range(attempt * _SEEDS, (attempt + 1) * _SEEDS)
    points: list[Point] = [
        {**best.parameters, SEED: derived_seed(seed, "confirm", number)} for number in numbers
    ]
    trials = problem.loop.evaluate("confirm", problem.model, problem.objective, points)
    runs = [trial.outcome.readings for trial in [t for t in trials if t.score] or [best]]
    return {name: _pooled([run[name] for run in runs]) for name in runs[0]}


def _pooled(figures: list[Any]) -> Any:
    if not all(isinstance(figure, Estimate) for figure in figures):
        return figures[0]
    error = math.hypot(*(figure.standard_error for figure in figures)) / len(figures)
    between_seeds = mean_estimate(figures)  # for a figure that does not know its own error
    return Estimate(between_seeds, error or np.nan_to_num(between_seeds.standard_error))
