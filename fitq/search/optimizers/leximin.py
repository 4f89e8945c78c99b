"""Raise the margins in turn, from the smallest: the lexicographic max-min, or leximin.

The largest smallest margin often leaves some parameters free. Each round gives a floor to the
margins that cannot rise, which the duals of a linear programme identify, and then maximises the
smallest of the rest by SLSQP. An aim keeps the value that it had.
"""

from dataclasses import replace

import numpy as np

from fitq.numerics.arrays import Flags, Floats
from fitq.search.loop import Problem
from fitq.search.optimizers.smooth import Surface, run_slsqp
from fitq.search.rates import by_ratios
from fitq.search.trial import Trial

_GIVE = 2e-8  # how far a settled margin may fall so that another can rise
_TIED = 1e-6
_WORTHWHILE = 2e-5  # the least rise for which the point is moved
_BLOCKING = 0.01  # a margin with less dual weight than this can rise at little cost
_NEAR_A_BOUND = 1e-4
_STEP = 0.02  # of each range, in the linear programme


def with_margins_raised(problem: Problem, best: Trial) -> Trial:
    """The leximin over any problem's real parameters. A simulated trial is returned as it is."""
    real = problem.space.where(continuous=True)
    if best.outcome.is_simulated or not len(real):
        return best
    held = {name: x for name, x in best.parameters.items() if name not in real.dimensions}
    return _leximin(replace(problem, budget=None, visited={}).narrowed(real, held), best)


def _leximin(problem: Problem, best: Trial) -> Trial:
    """The trial whose margins, from the smallest up, are as large as they can be."""
    if best.score is None or _is_determined(problem, best):
        return best
    problem = by_ratios(problem, best.parameters)
    units = problem.space.units(best.parameters)
    problem.evaluate([best.parameters])
    surface = Surface(problem)
    # Row 0 is the loss, turned over so that every row is better when larger.
    signs = np.array([-1.0 * (problem.aims > 0), *np.ones(surface.margins)])
    floors = np.full(len(signs), np.nan)
    floors[0] = signs[0] * surface.values(units)[0] - (1e-9 if problem.aims else 1)
    least = 0.0 if best.is_feasible else -np.inf
    while (is_free := np.isnan(floors)).any():
        level = surface.values(units)[is_free].min()
        raised = _raise_free(surface, signs, floors, units)
        if surface.values(raised)[is_free].min() > level + _WORTHWHILE:
            units, best = raised, problem.at_units([raised])[0]
        blocked = _blocked(surface, signs, floors, units)
        floors[blocked] = np.maximum(surface.values(units)[blocked] - _GIVE, least)
    return best


def _is_determined(problem: Problem, best: Trial) -> bool:
    """Whether as many conditions hold at the optimum as it takes to fix every parameter."""
    assert best.score is not None
    margins = best.score.margins.values()
    tied = sum(margin <= best.score.smallest_margin + _TIED for margin in margins)
    if problem.aims:
        is_pressed = best.score.smallest_margin <= _TIED
        return not margins or len(problem.space) <= max(tied * is_pressed, 1)
    return tied > len(problem.space) or len(margins) == 1


def _raise_free(surface: Surface, signs: Floats, floors: Floats, start: Floats) -> Floats:
    """Maximise the smallest of the margins that have no floor."""
    is_free = np.isnan(floors)
    # A little above each floor, since SLSQP may end a hair outside a limit.
    limits = np.where(is_free, 0, np.minimum(floors + _GIVE / 2, signs * surface.values(start)))
    up = np.eye(len(start) + 1)[-1]
    found = run_slsqp(
        (lambda x: -x[-1], lambda x: -up),
        (
            lambda x: signs * surface.values(x[:-1]) - limits - is_free * x[-1],
            lambda x: np.column_stack([signs[:, None] * surface.slopes(x[:-1]), -1.0 * is_free]),
        ),
        np.append(start, surface.values(start)[is_free].min()),
        [(0, 1)] * len(start) + [(None, None)],
    )
    end = np.clip(found[:-1], 0, 1)
    # What little the floors give is often spent on leaving a bound, for no gain that matters.
    on_bounds = np.where(np.abs(end - end.round()) < _NEAR_A_BOUND, end.round(), end)
    rows = [signs * surface.values(x) for x in (on_bounds, end)]
    is_as_good = rows[0][is_free].min() > rows[1][is_free].min() - _WORTHWHILE
    if is_as_good and (rows[0] >= floors)[~is_free].all():
        return on_bounds
    for back in (0, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 0.5):
        units: Floats = end + back * (start - end)
        if (signs * surface.values(units) >= floors)[~is_free].all():
            return units
    return start


def _blocked(surface: Surface, signs: Floats, floors: Floats, units: Floats) -> Flags:
    """The free margins that hold the smallest of them down. There is always one."""
    from scipy.optimize import linprog

    is_free = np.isnan(floors)
    values, slopes = signs * surface.values(units), signs[:, None] * surface.slopes(units)
    solution = linprog(
        -np.eye(len(units) + 1)[-1],
        A_ub=np.column_stack([-slopes, 1.0 * is_free]),
        b_ub=values - np.nan_to_num(floors),
        bounds=[*((max(-x, -_STEP), min(1 - x, _STEP)) for x in units), (None, None)],
    )
    is_lowest: Flags = is_free & (values <= values[is_free].min() + _WORTHWHILE)
    if not solution.success:
        return is_lowest
    blocked: Flags = is_lowest & (-solution.ineqlin.marginals > _BLOCKING)
    return blocked if blocked.any() else is_lowest
