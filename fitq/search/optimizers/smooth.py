"""Polish a smooth, exact problem by SciPy's SLSQP (sequential quadratic programming).

Slopes are central differences, evaluated as one batch. The smallest margin has kinks, so it is
maximised as an extra variable that every margin must stay above.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fitq.numerics.arrays import Floats
from fitq.search.loop import Problem
from fitq.search.optimizers.cover import basins
from fitq.search.rates import OrderedRates, by_ratios, varied_rates
from fitq.search.space import Point
from fitq.search.trial import Trial

_STEP = 2e-5  # of each range: large beside the models' rounding, small beside their curvature
_CLEARANCE = 2e-9  # keeps the answer on the right side of a limit that it presses against
_WALL = 1e3  # what an unstable point looks like


class Surface:
    """The loss, then each margin, as functions on the unit cube."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        scores = [trial.score for trial in problem.ranked() if trial.score is not None]
        losses = np.array([score.losses[0] for score in scores])
        self.margins = len(scores[0].margins)
        self.origin = losses[0]
        self.scale = float(np.median(np.abs(losses - self.origin)) or np.ptp(losses))

    def _row(self, trial: Trial) -> Floats:
        if trial.score is None:
            return np.array([_WALL] + [-_WALL] * self.margins)
        loss = (trial.score.losses[0] - self.origin) / (self.scale or 1)
        return np.array([loss, *trial.score.margins.values()])

    def values(self, units: Floats) -> Floats:
        return self._row(self.problem.at_units([np.clip(units, 0, 1)])[0])

    def slopes(self, units: Floats) -> Floats:
        """Central differences, one-sided at a bound or beside an unstable point."""
        units = np.clip(units, 0, 1)
        steps = _STEP * np.eye(len(units))
        points = np.clip([units, *(units - steps), *(units + steps)], 0, 1)
        trials = self.problem.at_units(points)
        columns = []
        for axis in range(len(units)):
            low, high = (i if trials[i].score else 0 for i in (1 + axis, 1 + axis + len(units)))
            width = points[high, axis] - points[low, axis]
            columns.append((self._row(trials[high]) - self._row(trials[low])) / (width or 1))
        return np.column_stack(columns)


def run_slsqp(
    loss: tuple[Callable[[Any], Any], Callable[[Any], Any]],
    margins: tuple[Callable[[Any], Any], Callable[[Any], Any]] | None,
    start: Floats,
    bounds: list[Any],
) -> Floats:
    from scipy.optimize import minimize

    limits: Any = [{"type": "ineq", "fun": margins[0], "jac": margins[1]}] if margins else []
    options: Any = {"ftol": 1e-10, "maxiter": 40 + 10 * len(start)}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = minimize(
            loss[0],
            start,
            jac=loss[1],
            method="SLSQP",
            bounds=bounds,
            constraints=limits,
            options=options,
        )
    return np.asarray(found.x, dtype=float)


def widen_margins(surface: Surface, start: Floats) -> Floats:
    """Maximise the smallest margin, as a floor under them all, which removes its kinks."""
    gain = 1 / max(np.abs(surface.slopes(start)[1:]).max(), 1e-6)  # to slopes near 1
    up = np.eye(len(start) + 1)[-1]
    return run_slsqp(
        (lambda x: -x[-1], lambda x: -up),
        (
            lambda x: gain * surface.values(x[:-1])[1:] - x[-1],
            lambda x: np.insert(gain * surface.slopes(x[:-1])[1:], len(start), -1, axis=1),
        ),
        np.append(start, gain * surface.values(start)[1:].min()),
        [(0, 1)] * len(start) + [(None, None)],
    )[:-1]


def cut_loss(surface: Surface, start: Floats) -> bool:
    """Minimise the loss, and say whether the search ended where the requirements are met."""
    margins = (lambda x: surface.values(x)[1:] - _CLEARANCE, lambda x: surface.slopes(x)[1:])
    end = run_slsqp(
        (lambda x: surface.values(x)[0], lambda x: surface.slopes(x)[0]),
        margins if surface.margins else None,
        start,
        [(0, 1)] * len(start),
    )
    # SLSQP may stop a hair outside a limit, so step back towards the start until it is met.
    for back in (0, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2):
        if surface.values(end + back * (start - end))[1:].min(initial=0) >= 0:
            return True
    return False


def descend(problem: Problem, start: Point) -> None:
    """One local search from a point, in ratios where several rates vary."""
    [trial] = problem.evaluate([start])
    if trial.score is not None and len(problem.space):
        part = by_ratios(problem, start)
        _descend(Surface(part), part.space.units(start), is_near=True)
        _try_other_orders(problem)


def _descend(surface: Surface, start: Floats, is_near: bool = False) -> None:
    """First meet the requirements, then cut the loss."""
    surface.scale = surface.scale or float(np.abs(surface.slopes(start)[0]).max())
    has_loss = surface.problem.aims > 0 and surface.scale > 0
    # Widening the margins first would throw away a start that is already near the answer.
    if is_near and has_loss and cut_loss(surface, start):
        return
    if surface.margins and (not has_loss or surface.values(start)[1:].min() < 0):
        start = widen_margins(surface, start)
    if has_loss and surface.values(start)[1:].min(initial=0) >= 0:
        cut_loss(surface, start)


def _try_other_orders(problem: Problem) -> None:
    """Where the best point has two rates equal, a better one may have them the other way round."""
    tried = set()
    for _ in range(len(problem.space) ** 2):
        best = problem.ranked()[0].parameters
        space = by_ratios(problem, best).space
        if not isinstance(space, OrderedRates):
            return
        tried.add(space.order)
        for other in [each for each in space.swaps(best) if each.order not in tried]:
            tried.add(other.order)
            _descend(Surface(replace(problem, space=other)), other.units(best))
        if problem.ranked()[0].parameters == best:
            return


def slsqp(problem: Problem, seed: int) -> None:
    """A local search from each of the best few starting points."""
    if problem.ranked()[0].score is None:
        return
    surface = Surface(problem)
    for start in basins(problem, min(len(problem.space), 3)):
        if len(varied_rates(problem.space)) > 1:
            descend(problem, problem.space.at(start))
        else:
            _descend(surface, start)
