"""The values that a tune's plots need, kept so that a report needs only the stored study."""

from dataclasses import replace
from typing import Any

import numpy as np

from fitq.jobs.tune.result import Curve, GridAxis, Landscape
from fitq.models.protocol import HasWaits
from fitq.models.waits import WaitDistribution
from fitq.objectives.goal import Goal
from fitq.objectives.targets import Target
from fitq.search.loop import Problem
from fitq.search.space import Choice, Dimension, Point, Range, RatioRange, Space

STAGE = "picture"  # of the points around the answer, which cannot change it; a stored name
_CURVE_POINTS = 61
_GRID_POINTS = {1: 25, 2: 15}
_GRID_POINTS_IF_SLOW = {1: 13, 2: 7}


def curves(goal: Goal, model: Any) -> tuple[Curve, ...]:
    """Each target's share as a function of the time, to beyond the latest target."""
    targets = [each for each in goal.requirements.values() if isinstance(each, Target)]
    groups: dict[tuple[str | None, str, bool], list[Target]] = {}
    for each in targets:
        label = None if each.label is None else str(each.label)
        groups.setdefault((label, each.of, each.every_period), []).append(each)
    found = []
    for (label, of, every_period), own in groups.items():
        latest = max(target.time(model) for target in targets) or 1.0
        spread = 1.6 * latest * np.linspace(0, 1, _CURVE_POINTS) ** 1.5
        times = np.unique([*spread, *(target.time(model) for target in own)]).tolist()
        shares = _shares(own[0], model, times)
        found.append(
            Curve(label=label, of=of, times=times, shares=shares, every_period=every_period)
        )
    return tuple(found)


def _shares(target: Target, model: Any, times: list[float]) -> tuple[float, ...]:
    is_plain = target.label is not None and target.of == "served" and not target.every_period
    if is_plain and isinstance(model, HasWaits):
        wait = model.wait(target.label)
        if isinstance(wait, WaitDistribution):  # which takes all the times at once
            return tuple(wait.cdf(times))
    return tuple(replace(target, within=time).achieved(model) for time in times)


def _axis(name: str, grid: Choice, searched: Dimension) -> GridAxis:
    scale = {"linear_below": searched.at(0.1)} if isinstance(searched, RatioRange) else {}
    return GridAxis(parameter=name, values=grid.values, **scale)


def landscape(problem: Problem, goal: Goal, best: Point, is_slow: bool) -> Landscape:
    """Margins and the aim on a grid over the first one or two parameters, the rest held."""
    names = list(problem.space.dimensions)[:2]
    points = (_GRID_POINTS_IF_SLOW if is_slow else _GRID_POINTS)[len(names)]
    axes: dict[str, Choice] = {}
    dimensions = problem.space.on_ratio_scales().dimensions
    for name in names:
        each = dimensions[name]
        if isinstance(each, Range) and (not each.integer or each.size > points):
            each = replace(each, points=points)
        values = each.grid()[: 3 * points]
        if isinstance(each, Range):  # through the answer, or a thin region could be missed
            gaps = [abs(each.unit(value) - each.unit(best[name])) for value in values]
            values[int(np.argmin(gaps))] = best[name]
        axes[name] = Choice(tuple(values))
    probe = replace(problem, stage=STAGE, budget=None, visited={})
    trials = probe.evaluate({**best, **point} for point in Space(axes).grid())
    margins = [goal.margins(t.outcome.readings) if t.score else {} for t in trials]
    return Landscape(
        axes=tuple(_axis(name, axis, dimensions[name]) for name, axis in axes.items()),
        margins={name: tuple(row.get(name) for row in margins) for name in goal.requirements},
        aims={name: tuple(t.outcome.readings.get(name) for t in trials) for name in goal.aims},
        stable=tuple(trial.outcome.failure != "unstable" for trial in trials),
    )
