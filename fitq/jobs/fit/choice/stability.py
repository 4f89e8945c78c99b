"""Keep the replay of a fitted rule from running away.

Place in line is the one departure that feeds back: if those behind are held back, the line grows,
and holds more back. A fit sees only the lines that really formed, so only a replay can show that.
"""

from dataclasses import replace

from fitq.jobs.fit.choice.estimation import ChoiceFit
from fitq.jobs.fit.choice.penalty import fit_departures, kinds_of_departure
from fitq.jobs.fit.method import FitProblem
from fitq.models.replay.model import Replay
from fitq.objectives.overtakes import OvertakeDistance

_NEAR_ENOUGH = 0.02  # of the distance of first come, first served
_CLEARLY_NEARER = 2 / 3


def _without_order(fit: ChoiceFit) -> ChoiceFit:
    likelihood = replace(fit.likelihood, has_departures=True, ties="exact")
    kinds = kinds_of_departure(likelihood.decisions.scale, likelihood.layout, with_pauses=True)
    _, point, _ = fit_departures(
        replace(fit.core.objective, likelihood=likelihood),
        [kind for kind in kinds if kind.name != "order"],
        fit.core.point.coefficients,
    )
    return replace(fit, without_order=point.coefficients)


def with_stable_replay(fit: ChoiceFit, problem: FitProblem) -> ChoiceFit:
    """The fit, with place in line left out of its replay if that brings it clearly nearer."""
    if "order" not in fit.kept or fit.is_ordered:
        return fit
    timeline, objective = problem.model.timeline, OvertakeDistance(problem.patients)

    def distance(model: Replay) -> float:
        return objective.observed(timeline).distance(objective.tally(timeline, model.histories()))

    def replay(each: ChoiceFit) -> Replay:
        fitted = {name: each.values[name] for name in each.intervals}
        return problem.model.replace({**fitted, "details": each.departures})

    found = distance(replay(fit))
    if found <= _NEAR_ENOUGH * distance(problem.model.replace({"discipline": "fcfs"})):
        return fit
    rival = _without_order(fit)
    return rival if distance(replay(rival)) < _CLEARLY_NEARER * found else fit
