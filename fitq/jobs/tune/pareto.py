"""The trials that trade one aim against another.

A sampled front holds points that are only near the true one. Each is polished by Benson's method:
minimise the sum of the aims, with none allowed to get worse. A simulated point is tried on its
parameters' bounds, and where its nearest exact model, corrected to agree with it, is polished to.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitq.jobs.tune.guide import Guide
from fitq.numerics.arrays import Floats
from fitq.objectives.goal import Goal
from fitq.objectives.protocol import Objective, Readings, Score
from fitq.search.loop import Problem
from fitq.search.optimizers.auto import is_always_unstable
from fitq.search.optimizers.smooth import descend
from fitq.search.space import Point
from fitq.search.trial import Trial

_STAGE = "polish"
_MOST_POLISHED, _MOST_SIMULATED = 60, 20  # points of a front
_MOST_COMBINATIONS = 64  # of whole numbers and choices, that are each given a point
_SLACK = 1e-8  # of an aim, which SLSQP needs where that aim cannot move
_TIED, _BETTER = 1e-6, 1e-3  # of an aim
_SHORT_OF = (0.0, 0.1, 0.5)  # of the way back from a predicted point, which may be over a limit


def _losses(trials: list[Trial]) -> Floats:
    return np.array([trial.score.losses for trial in trials if trial.score])


def pareto_front(trials: list[Trial]) -> list[Trial]:
    """The feasible trials that no other beats on every aim, in order of the first aim."""
    feasible = sorted((each for each in trials if each.is_feasible), key=lambda each: each.rank)
    losses, front = _losses(feasible), list[int]()
    for place, row in enumerate(losses):  # in this order, only an earlier one can dominate
        if not (losses[front] <= row).all(axis=1).any():
            front.append(place)
    return [feasible[place] for place in front]


def compromise(front: list[Trial]) -> Trial:
    """The point nearest the ideal, with each aim scaled to its spread along the front."""
    losses = _losses(front)
    scaled = (losses - losses.min(axis=0)) / np.maximum(np.ptp(losses, axis=0), 1e-300)
    return front[int(np.linalg.norm(scaled, axis=1).argmin())]


@dataclass(frozen=True)
class _NoWorse:
    """The sum of the aims, each kept within its cap. With no caps, the smallest margin."""

    whole: Objective
    caps: tuple[float, ...] = ()
    scales: tuple[float, ...] = ()

    def read(self, model: Any) -> Readings:
        return self.whole.read(model)

    def score(self, readings: Readings) -> Score | None:
        score = self.whole.score(readings)
        if score is None or not self.caps:
            return score and Score((-score.smallest_margin,), score.margins)
        gains = np.subtract(self.caps, score.losses) / self.scales
        kept = {f"aim {place}": float(gain) + _SLACK for place, gain in enumerate(gains)}
        return Score((-float(gains.sum()),), {**score.margins, **kept})


def polished_front(problem: Problem, goal: Goal) -> list[Trial]:
    """The front of a finished search, with each point moved until no aim can gain for free."""
    front, real = pareto_front(problem.ranked()), problem.space.where(continuous=True)
    if not len(real):
        return front
    spreads = np.ptp(_losses(front), axis=0)
    if len(problem.space) > 1:
        most = _MOST_SIMULATED if problem.is_simulated else _MOST_POLISHED
        front = [
            front[i] for i in np.unique(np.linspace(0, len(front) - 1, most).round().astype(int))
        ]
    aside = replace(problem, stage=_STAGE, budget=None, visited={})
    starts = [trial.parameters for trial in front] + _other_combinations(problem, front)
    points = [_polished(aside, goal, start, spreads) for start in starts]
    polished = (problem if problem.budget is None else aside).evaluate(points)
    return _without_near_ties(pareto_front(polished))


def _without_near_ties(front: list[Trial]) -> list[Trial]:
    """Drop a point that only beats another in the seventh digit, and is clearly worse elsewhere."""
    if len(front) < 2:
        return front
    losses = _losses(front)
    scales = np.minimum(np.abs(losses), np.ptp(losses, axis=0))

    def is_beaten(row: Floats, scale: Floats) -> bool:
        no_worse = (losses <= row + _TIED * scale).all(axis=1)
        return bool((no_worse & (losses < row - _BETTER * scale).any(axis=1)).any())

    return [x for x, *own in zip(front, losses, scales, strict=True) if not is_beaten(*own)]


def _other_combinations(problem: Problem, front: list[Trial]) -> list[Point]:
    """A start for each combination of whole numbers and choices that the front lacks."""
    discrete, ranked = problem.space.where(continuous=False), problem.ranked()
    starts = []
    for held in discrete.grid() if discrete.grid_size <= _MOST_COMBINATIONS else ():
        if not any(held.items() <= trial.parameters.items() for trial in front):
            own = (trial for trial in ranked if held.items() <= trial.parameters.items())
            starts.append(next(own, front[0]).parameters | held)
    return starts


def _polished(problem: Problem, goal: Goal, start: Point, spreads: Floats) -> Point:
    real = problem.space.where(continuous=True)
    held = {name: value for name, value in start.items() if name not in real.dimensions}
    part = replace(problem.narrowed(real, held), visited={})
    [trial] = part.evaluate([start])
    is_exact = not trial.outcome.is_simulated
    if is_exact and trial.score and not trial.is_feasible and not is_always_unstable(part):
        widest = replace(part, objective=_NoWorse(part.objective), aims=0, visited={})
        descend(widest, start)
        [trial] = part.evaluate([widest.ranked()[0].parameters])
    if trial.score is None or not trial.is_feasible:
        return start
    rivals = _on_bounds(part, trial.parameters)
    if not is_exact and (guide := Guide.of(part, goal)).is_exact:
        corrected = guide.corrected(trial.parameters, trial.outcome.readings)
        here = real.units(trial.parameters)
        there = real.units(_polished(corrected, goal, trial.parameters, spreads))
        rivals += [real.at(there + back * (here - there)) for back in _SHORT_OF]
    caps = trial.score.losses
    scales = tuple(
        min(abs(x) or np.inf, y or np.inf, 1e300) for x, y in zip(caps, spreads, strict=True)
    )
    part = replace(part, objective=_NoWorse(part.objective, caps, scales), aims=1, visited={})
    part.evaluate([trial.parameters, *rivals])
    if is_exact:
        descend(part, part.ranked()[0].parameters)
        # A descent stalls among rates near 0, where only their ratios matter.
        for _ in real.dimensions:
            part.evaluate(_on_bounds(part, part.ranked()[0].parameters))
    best = part.ranked()[0]
    has_gained = best.score is not None and best.score.losses[0] < -10 * _SLACK
    return best.parameters if has_gained else trial.parameters


def _on_bounds(problem: Problem, point: Point) -> list[Point]:
    """The point with each parameter in turn on each of its bounds, and with all on their lows."""
    lows, highs = (problem.space.at([end] * len(problem.space)) for end in (0, 1))
    return [point | lows, *({**point, n: x} for ends in (lows, highs) for n, x in ends.items())]
