"""The figures that a tune's plots need, kept so that a report needs only the stored study."""

from dataclasses import replace
from typing import Any

import numpy as np

from fitq.objectives.goal import Goal
from fitq.objectives.targets import Target
from fitq.search.loop import Problem
from fitq.search.space import Choice, Point, Range, Space
from fitq.search.trial import changed

STAGE = "picture"  # of the points around the answer, which cannot change it
_CURVE_POINTS = 61
_GRID_POINTS = {1: 25, 2: 15}
_GRID_POINTS_IF_SLOW = {1: 13, 2: 7}


def curves(goal: Goal, model: Any, point: Point) -> list[dict[str, Any]]:
    """Each targeted class's distribution function, to beyond the latest target."""
    model = changed(model, point)
    targets = [each for each in goal.requirements.values() if isinstance(each, Target)]
    found = []
    for label, of in dict.fromkeys((str(target.label), target.of) for target in targets):
        own = [each for each in targets if (str(each.label), each.of) == (label, of)]
        latest = max(target.time(model) for target in targets) or 1.0
        times = 1.6 * latest * np.linspace(0, 1, _CURVE_POINTS) ** 1.5
        times = np.unique([*times, *(target.time(model) for target in own)])
        wait = model.wait(own[0].label)
        share = wait.cdf if of == "served" else wait.still_waiting_cdf
        shares = share(times) if hasattr(wait, "exact") else [share(float(t)) for t in times]
        found.append({"class": label, "of": of, "times": times, "shares": shares})
    return found


def landscape(problem: Problem, goal: Goal, best: Point, is_slow: bool) -> dict[str, Any]:
    """Margins and the aim on a grid over the first one or two parameters, the rest held."""
    names = list(problem.space.dimensions)[:2]
    points = (_GRID_POINTS_IF_SLOW if is_slow else _GRID_POINTS)[len(names)]
    axes: dict[str, Choice] = {}
    for name in names:
        each = problem.space.dimensions[name]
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
    return {
        "axes": [{"parameter": name, "values": axis.values} for name, axis in axes.items()],
        "margins": {name: [row.get(name) for row in margins] for name in goal.requirements},
        "aims": {name: [t.outcome.readings.get(name) for t in trials] for name in goal.aims},
        "stable": [trial.outcome.failure != "unstable" for trial in trials],
    }
