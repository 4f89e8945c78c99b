"""Choose the method from the problem.

Whole numbers and choices are searched outside, and the real parameters inside. Exact values go to
SLSQP, and several aims to NSGA-II. Simulated values go to interval halving if there is one real
parameter, and otherwise to TPE and CMA-ES.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from fitq.objectives.protocol import Objective, Readings, Score
from fitq.search.loop import Problem
from fitq.search.optimizers.cover import cover, even_points
from fitq.search.optimizers.evolution import cma_es
from fitq.search.optimizers.sampling import sample
from fitq.search.optimizers.smooth import slsqp
from fitq.search.rates import by_ratios, varied_rates
from fitq.search.space import Choice, Point, Range, Space

MOST_LISTED = 2_000  # whole-number and choice combinations that are simply all tried
MOST_POLISHED = 32  # such combinations that each get an exact search of their own
_SQUEEZED = 0.01  # an answer this near the low end of a range is too small for its steps
_FINEST, _MOST_HALVINGS = 1e-3, 16  # of a simulated parameter's range
_ALONG_A_FRONT = 49


def auto(problem: Problem, seed: int) -> None:
    """Try everything where that is cheap; otherwise cover the space, then polish."""
    if problem.aims < 2 and not problem.is_rough:
        problem = replace(problem, space=problem.space.on_ratio_scales())
    real, discrete = (problem.space.where(continuous=flag) for flag in (True, False))
    if not len(real) and discrete.grid_size <= (problem.budget or MOST_LISTED):
        problem.evaluate(discrete.grid())
        return
    cover(problem, seed)
    if problem.aims > 1:
        _trace_front(problem, seed)
    elif problem.is_rough and not len(discrete):
        cma_es(problem, seed)
    elif problem.is_simulated and len(real) == len(problem.space) == 1:
        _halve(problem)
    elif not problem.is_simulated and len(real) and discrete.grid_size <= MOST_POLISHED:
        for held in discrete.grid():
            _settle(problem.narrowed(real, held) if held else problem, seed)
    else:
        sample("tpe", problem, seed, count=(40 if len(discrete) else 16) * len(problem.space))
        held = _step_through(problem, real, discrete, seed)
        if len(real) and problem.is_simulated:
            cma_es(problem.narrowed(real, held), seed, rivals=1)


def _halve(problem: Problem) -> None:
    """Try a step to each side of the best point, and halve the step. At a limit, that bisects."""
    step, side = 1 / 16, -1
    for _ in range(_MOST_HALVINGS):
        best = problem.ranked()[0]
        [unit] = problem.space.units(best.parameters)
        for each in (side, -side):
            if 0 < unit + each * step < 1:
                [trial] = problem.at_units([[unit + each * step]])
                if trial.rank < best.rank:
                    side = each
                    break
        # An answer at the foot of a range that is far too wide needs finer steps.
        if step < min(_FINEST, _SQUEEZED * (unit or _FINEST)):
            return
        step /= 2


def is_always_unstable(problem: Problem) -> bool:
    """Whether the queue is overloaded, by an amount that no parameter in the space changes."""
    size = len(problem.space)
    [middle] = problem.at_units([np.full(size, 0.5)])
    if middle.outcome.failure != "unstable" or middle.outcome.utilization is None:
        return False
    moved = problem.at_units([*np.eye(size), *(1 - np.eye(size))])
    return all(trial.outcome.utilization == middle.outcome.utilization for trial in moved)


def _settle(part: Problem, seed: int) -> None:
    """Search real parameters. Where a range proves far too wide, do it again on a tighter one."""
    if not len(part.space):
        part.evaluate([{}])
        return
    if is_always_unstable(part):
        return
    cover(part, seed)
    in_ratios = varied_rates(part.space) if (ordered := by_ratios(part)) is not part else {}
    if in_ratios and not part.is_simulated:
        ordered.at_units(even_points(8 * len(part.space), len(part.space), seed) ** 2)
    whole, tried = part.space.dimensions, None
    for _ in range(0 if part.is_simulated else 6):
        slsqp(part, seed)
        best = part.ranked()[0].parameters
        tighter = {
            name: replace(each, high=each.at(10 * unit))
            for name, each in whole.items()
            if isinstance(each, Range) and name not in in_ratios
            if 1e-9 < (unit := each.unit(best[name])) < _SQUEEZED
        }
        if best == tried or not (tighter or tried):
            return
        part, tried = part.narrowed(Space({**whole, **tighter}), {}), best


def _step_through(problem: Problem, real: Space, discrete: Space, seed: int) -> Point:
    """Move one whole number or choice at a time, settling the rest, until no move is better."""

    def best() -> Point:
        return {name: problem.ranked()[0].parameters[name] for name in discrete.dimensions}

    stood = None
    while stood != best():
        stood = best()
        _settle(problem.narrowed(real, stood), seed)
        for name, each in discrete.dimensions.items():
            if isinstance(each, Choice):
                values = list(each.values[:MOST_POLISHED])
            else:
                steps = [2**power for power in range(max(each.size // 8, 1).bit_length())]
                values = [x for step in steps for x in (stood[name] - step, stood[name] + step)]
            for value in (value for value in values if value in each):
                _settle(problem.narrowed(real, {**stood, name: value}), seed)
    return best()


@dataclass(frozen=True)
class _OneAim:
    whole: Objective
    place: int

    def read(self, model: Any) -> Readings:
        return self.whole.read(model)

    def score(self, readings: Readings) -> Score | None:
        score = self.whole.score(readings)
        return score and Score((score.losses[self.place],), score.margins)


def _trace_front(problem: Problem, seed: int) -> None:
    """Find the ends of a Pareto front by taking each aim alone, then fill in between them."""
    ends = []
    for place in range(problem.aims if problem.budget is None else 0):
        objective, stage = _OneAim(problem.objective, place), f"aim {place + 1}"
        alone = replace(problem, stage=stage, objective=objective, aims=1, visited={})
        auto(alone, seed)
        ends.append(
            problem.space.units(problem.evaluate([alone.ranked()[0].parameters])[0].parameters)
        )
    for first, second in combinations(ends, 2):
        problem.at_units(np.linspace(first, second, _ALONG_A_FRONT)[1:-1])
    if len(problem.space) > 1 or not ends:
        sample("nsga2", problem, seed)
