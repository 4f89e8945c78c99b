"""Search a simulated model with the help of its nearest exact model.

The method is defect correction, also called output space mapping. The exact model's values are
shifted to agree with the simulation at one point, the shifted model is optimised, and its optimum
is simulated next. The exact model supplies only the slopes, so a few simulations are enough.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitq.models.protocol import HasNearestExact
from fitq.numerics.estimates import Estimate, is_sampled, standard_error_of
from fitq.objectives.goal import Goal
from fitq.objectives.measures import Function
from fitq.objectives.protocol import Readings, Score
from fitq.objectives.targets import Target
from fitq.search.loop import Loop, Problem
from fitq.search.optimizers import solve
from fitq.search.optimizers.cover import corners
from fitq.search.optimizers.leximin import with_margins_raised
from fitq.search.optimizers.smooth import descend
from fitq.search.progress import Progress
from fitq.search.space import Point, Range, family
from fitq.search.trial import Trial
from fitq.search.workers import LocalWorkers

_MOST_ROUNDS = 8
_SETTLED = 0.2  # standard errors: a smaller predicted change is not worth a simulation
_EXTREME = 1e-4  # a share nearer to 0 or 1 says little about a shift
# Parameters whose effect the exact model has right. The best of any other needs a search of the
# simulation itself.
_WELL_GUIDED = ("b", "utilization", "arrival_rate", "arrival_rates")


@dataclass(frozen=True)
class _Corrected:
    """A goal whose readings are shifted, so that `rough` would be scored as `better`."""

    goal: Goal
    rough: Readings
    better: Readings

    def read(self, model: Any) -> Readings:
        return self.goal.read(model)

    def score(self, readings: Readings) -> Score | None:
        return self.goal.score(self.shifted(readings))

    def shifted(self, readings: Readings) -> Readings:
        measures = self.goal.measures
        return {
            name: _shifted(
                x, self.rough[name], self.better[name], isinstance(measures[name], Target)
            )
            for name, x in readings.items()
        }


def _shifted(value: Any, rough: Any, better: Any, is_share: bool) -> Any:
    if None in (value, rough, better):
        return value
    if value == rough or rough == better:
        moved = better if value == rough else value
    elif is_share:  # by an odds ratio, so that it stays a share
        ratio = _odds(better) / _odds(rough)
        moved = value * ratio / (1 - value + value * ratio)
    else:
        moved = value * better / rough if min(rough, better) > 0 else value + better - rough
    return Estimate(moved, standard_error_of(better)) if is_sampled(better) else moved


def _odds(share: float) -> float:
    share = min(max(share, _EXTREME), 1 - _EXTREME)
    return share / (1 - share)


@dataclass(frozen=True)
class Guide:
    """Predicts a simulated problem's values at one point from good values at another.

    It reads the nearest exact model if there is one. Otherwise it reads the simulation on the
    search's own random numbers, whose error is much the same at nearby points.
    """

    source: Problem
    goal: Goal
    is_exact: bool

    @classmethod
    def of(cls, problem: Problem, goal: Goal) -> "Guide":
        has_function = any(isinstance(each, Function) for each in goal.measures.values())
        if has_function or not isinstance(problem.model, HasNearestExact):
            return cls(problem, goal, is_exact=False)
        # Its evaluations are quick, and are no trials of the model, so they are not stored.
        loop = Loop(LocalWorkers(1), Progress(False))
        exact = replace(problem, loop=loop, model=problem.model.nearest_exact(), visited={})
        return cls(replace(exact, objective=goal, budget=None), goal, is_exact=True)

    def holding(self, held: Point) -> "Guide":
        return replace(self, source=self.source.narrowed(self.source.space.without(*held), held))

    def corrected(self, point: Point, readings: Readings) -> Problem:
        """A problem that scores as `readings` do at `point`."""
        source = replace(self.source, budget=None)
        [rough] = source.evaluate([point])
        if rough.score is None:
            return source
        objective = _Corrected(self.goal, rough.outcome.readings, readings)
        return replace(source, objective=objective, visited={})

    def predictor(self, point: Point, readings: Readings) -> Callable[[Point], Readings | None]:
        """The predicted readings at any point, or None where it has none."""
        problem = self.corrected(point, readings)

        def predict(other: Point) -> Readings | None:
            [trial] = problem.evaluate([other])
            if trial.score is None or not isinstance(problem.objective, _Corrected):
                return None
            return problem.objective.shifted(trial.outcome.readings)

        return predict

    def improved(self, point: Point, readings: Readings) -> tuple[Point, Readings]:
        """The best point in the light of some readings, and the readings predicted there."""
        problem = self.corrected(point, readings)
        if not isinstance(problem.objective, _Corrected):
            return point, readings
        real = problem.space.where(continuous=True)
        if self.is_exact:
            problem = problem.narrowed(
                real, {n: x for n, x in point.items() if n not in real.dimensions}
            )
            descend(problem, point)
            best = with_margins_raised(problem, problem.ranked()[0])
        else:
            problem.evaluate([point, *(trial.parameters for trial in self.source.ranked())])
            best = problem.ranked()[0]
        assert isinstance(problem.objective, _Corrected)
        return best.parameters, problem.objective.shifted(best.outcome.readings)


def is_simulated(problem: Problem) -> bool:
    """Whether the first stable point that can be found is simulated."""
    size, scaled = len(problem.space), problem.space.on_ratio_scales()
    for units in [np.full(size, 0.5), *corners(size, 16)[::-1]]:
        [trial] = replace(problem, space=scaled, budget=None).at_units([units])
        if trial.score is not None:
            return trial.outcome.is_simulated
    return False


def is_well_guided(problem: Problem) -> bool:
    dimensions = problem.space.dimensions.items()
    return all(family(n) in _WELL_GUIDED and isinstance(x, Range) for n, x in dimensions)


def search(problem: Problem, goal: Goal, seed: int, optimizer: str = "auto") -> Trial:
    """The best trial, from a guided search where that applies and otherwise from `solve`."""
    is_free = optimizer == "auto" and problem.budget is None and problem.aims < 2
    may_guide = is_free and len(problem.space) and isinstance(problem.model, HasNearestExact)
    if may_guide and is_simulated(problem) and (guide := Guide.of(problem, goal)).is_exact:
        start = solve(guide.source, seed)
        for held in _whole_numbers_near(problem, start) if start.score else ():
            part = problem.narrowed(problem.space.without(*held), held)
            first = solve(guide.holding(held).source, seed) if held else start
            best = _follow(part, guide.holding(held), first.parameters)
            if not held and best.score and is_well_guided(problem):
                return best
    return solve(problem, seed, optimizer)


def _whole_numbers_near(problem: Problem, start: Trial) -> list[Point]:
    """The whole numbers and choices at the exact model's answer, and one step each way."""
    discrete = problem.space.where(continuous=False).dimensions
    held = {name: start.parameters[name] for name in discrete}
    return [held] + [
        {**held, name: held[name] + step}
        for name, each in discrete.items()
        for step in (-1, 1)
        if isinstance(each, Range) and held[name] + step in each
    ]


def _follow(problem: Problem, guide: Guide, point: Point) -> Trial:
    """Simulate, correct and optimise again, until the prediction stops changing."""
    for _ in range(_MOST_ROUNDS):
        [trial] = problem.evaluate([point])
        if trial.score is None or not len(problem.space):
            return trial
        seen = trial.outcome.readings
        point, predicted = guide.improved(trial.parameters, seen)
        is_settled = all(_is_close(seen[name], predicted[name]) for name in guide.goal.measures)
        # Ranking would prefer a lucky neighbour to the point whose margins are all raised.
        if is_settled and (trial.is_feasible or not problem.aims):
            return trial
    return problem.ranked()[0]


def _is_close(seen: Any, predicted: Any) -> bool:
    if seen is None or predicted is None:
        return True
    error = max(_SETTLED * standard_error_of(seen), 1e-5 if is_sampled(seen) else 0)
    return math.isclose(seen, predicted, rel_tol=1e-3 * (not is_sampled(seen)), abs_tol=error)
