"""A simulated optimum is partly luck, so its figures are taken again on fresh seeds."""

import math
from functools import partial
from typing import Any

import numpy as np

from fitq.jobs.tune.pareto import compromise, pareto_front
from fitq.numerics.estimates import Estimate, mean_estimate
from fitq.numerics.seeds import derived_seed
from fitq.objectives.goal import CAUTION, Goal
from fitq.objectives.protocol import Readings
from fitq.search.loop import Problem
from fitq.search.space import Point
from fitq.search.trial import SEED, Trial

_SEEDS = 4
_RETREATS = 3
_WORTH_A_WORD = 0.02  # of an aim


def confirmed(problem: Problem, goal: Goal, best: Trial, seed: int) -> tuple[Trial, Readings]:
    """The best point that holds on fresh seeds, or else the last one tried, with its figures."""
    readings, tried = _afresh(problem, best, seed, 0), [best]
    for retreat in range(1, _RETREATS + 1):
        if goal.is_met(readings):
            break
        others = [trial for trial in promising(problem, goal) if trial not in tried]
        if not others:
            break
        luck = luck_of(goal, best, readings)
        safe = [trial for trial in others if _spare(goal, trial, luck, CAUTION) >= 0]
        if safe and goal.aims:
            best = compromise(pareto_front(safe))
        else:
            best = max(others, key=partial(_spare, goal, luck=luck, caution=0))
        readings = _afresh(problem, best, seed, retreat)
        tried.append(best)
    return best, readings


def promising(problem: Problem, goal: Goal) -> list[Trial]:
    """The trials that met every requirement on the search's random numbers, however narrowly."""
    return [t for t in problem.ranked() if t.score and goal.is_met(t.outcome.readings)]


def luck_of(goal: Goal, best: Trial, fresh: Readings) -> dict[str, float]:
    """How far the search's random numbers, which all its points share, flatter each margin."""
    seen, true = goal.margins(best.outcome.readings), goal.margins(fresh)
    return {name: max(seen[name] - true[name], 0) for name in seen}


def narrowly_better(problem: Problem, goal: Goal, best: Trial) -> list[str]:
    """A warning of a much better aim, at a point that meets the targets only within their error."""
    if len(goal.aims) != 1 or not best.outcome.is_simulated:
        return []
    [(name, sign)] = goal.signs.items()
    found = best.outcome.readings[name]
    values = [t.outcome.readings[name] for t in promising(problem, goal)]
    value = min(values, key=lambda x: sign * x, default=found)
    if sign * (found - value) <= _WORTH_A_WORD * abs(found):
        return []
    return [
        f"{name} = {value:.4g} may meet the targets too, but within the simulation's error: run "
        "it for longer to tell."
    ]


def _spare(goal: Goal, trial: Trial, luck: dict[str, float], caution: float) -> float:
    margins = goal.margins(trial.outcome.readings, caution)
    return min(margin - luck[name] for name, margin in margins.items())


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
