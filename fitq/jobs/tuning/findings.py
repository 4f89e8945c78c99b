"""The work of one tune, from the search to its result."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitq.jobs.tuning import diagnosis, pictures
from fitq.jobs.tuning.ranges import feasible_ranges
from fitq.models.base import QueueModel
from fitq.numerics.estimates import Estimate, mean_estimate
from fitq.numerics.seeds import derived_seed
from fitq.objectives.goal import CAUTION, Goal
from fitq.objectives.protocol import Readings
from fitq.objectives.targets import ExcessWait, Target
from fitq.search.loop import Loop, Problem
from fitq.search.optimizers import solve
from fitq.search.space import Choice, Point, Range, Space
from fitq.search.trial import SEED, Trial
from fitq.store.rows import SEARCH

_CONFIRMATIONS = 4
_QUICK = ("apq", "ordered", "loss", "replay")  # models that can afford a fine picture


@dataclass(frozen=True)
class Tune:
    model: Any
    space: Space
    goal: Goal
    seed: int
    optimizer: str = "auto"
    trials: int | None = None
    in_full: bool = True  # with remedies and pictures, which a sweep has no place for

    @property
    def unreachable(self) -> list[str]:
        """Targets of 100% in a steady state, where some wait always passes any limit."""
        is_steady = isinstance(self.model, QueueModel) and self.model.kind != "replay"
        return [
            name
            for name, each in self.goal.requirements.items()
            if is_steady and isinstance(each, Target) and each.share == 1
        ]

    @property
    def pursued(self) -> Goal:
        """The goal less what cannot be met, which would otherwise drag every other target down."""
        everything = self.goal.requirements
        kept = {name: each for name, each in everything.items() if name not in self.unreachable}
        if not kept and not self.goal.aims:
            return self.goal
        return Goal(self.goal.aims, kept, {name: everything[name] for name in self.unreachable})

    def __call__(self, loop: Loop) -> dict[str, Any]:
        goal = self.pursued
        problem = Problem(
            loop, SEARCH, self.model, goal, self.space, aims=len(goal.aims), budget=self.trials
        )
        best = solve(problem, self.seed, self.optimizer)
        result: dict[str, Any] = {
            "aims": self.goal.signs,
            "choices": [n for n, x in self.space.dimensions.items() if isinstance(x, Choice)],
            "time_unit": getattr(self.model, "time_unit", None),
            "simulated": problem.is_simulated,
            "ranges": {},
        }
        if best.score is None:
            return result | self._nowhere_stable(problem, best)
        if len(goal.aims) > 1 and best.is_feasible:
            front = _pareto_front(problem.ranked())
            best = _compromise(front)
            result["front"] = [{**t.parameters, **t.outcome.readings} for t in front]
        nearest = best
        if not best.is_feasible and list(goal.aims) == [ExcessWait.name]:
            # The excess wait is how to choose among points that all miss the targets.
            free = Goal(goal.aims, {}, self.goal.requirements)
            best = solve(replace(problem, stage="excess", objective=free, visited={}), self.seed)

        readings = self._confirmed(problem, best)
        result |= {"parameters": best.parameters} | self._verdict(readings)
        if all(margin >= 0 for margin in goal.margins(readings).values()):
            if goal.requirements:
                result["ranges"] = feasible_ranges(problem, goal, best.parameters)
        else:
            alone = diagnosis.each_alone(problem, goal, self.seed)
            result |= {"alone": alone, "conflicts": diagnosis.conflicts(nearest, alone)}
            if self.in_full and goal.requirements.keys() - set(self.unreachable):
                result["remedies"] = diagnosis.remedies(problem, goal, best.parameters, self.seed)
        if self.in_full:
            is_slow = getattr(self.model, "kind", "") not in _QUICK or (
                problem.is_simulated and self.model.kind != "replay"
            )
            result["curves"] = pictures.curves(self.goal, self.model, best.parameters)
            result["landscape"] = pictures.landscape(problem, goal, best.parameters, is_slow)
        doubt = [best.outcome.reason] if best.outcome.reason else []
        return result | {"warnings": self._warnings(result, readings) + doubt}

    def _nowhere_stable(self, problem: Problem, best: Trial) -> dict[str, Any]:
        can_help = self.in_full and best.outcome.failure == "unstable" and self.pursued.requirements
        point = best.parameters
        reason = best.outcome.reason or "A figure that the goal needs is undefined."
        return {
            "parameters": {},
            "value": None,
            "feasible": False,
            "targets": [],
            "reason": reason,
            "remedies": diagnosis.remedies(problem, self.pursued, point, self.seed)
            if can_help
            else [],
            "warnings": [f"No point that was tried has an answer. At the best of them: {reason}"],
        }

    def _confirmed(self, problem: Problem, best: Trial) -> Readings:
        """A simulated optimum is partly luck, so its figures are taken again on fresh seeds."""
        if not best.outcome.is_simulated or not hasattr(self.model, "with_seed"):
            return best.outcome.readings
        seeds = [derived_seed(self.seed, "confirm", i) for i in range(_CONFIRMATIONS)]
        points: list[Point] = [{**best.parameters, SEED: seed} for seed in seeds]
        trials = problem.loop.evaluate("confirm", self.model, problem.objective, points)
        runs = [trial.outcome.readings for trial in trials if trial.score] or [
            best.outcome.readings
        ]
        return {name: _pooled([run[name] for run in runs]) for name in runs[0]}

    def _verdict(self, readings: Readings) -> dict[str, Any]:
        margins, rows = self.goal.margins(readings), []
        for name, each in self.goal.requirements.items():
            rows.append(
                each.settings()
                | {"name": name, "target": str(each), "achieved": readings[name]}
                | {"standard_error": _error(readings[name]), "margin": margins[name]}
                | {"met": margins[name] >= 0 and name not in self.unreachable}
                | ({"time": each.time(self.model)} if isinstance(each, Target) else {})
            )
        values = [readings[name] for name in self.goal.aims]
        errors = [_error(value) for value in values]
        if not values:
            tightest = min(self.pursued.requirements, key=margins.__getitem__)
            shifted = self.goal.margins(readings, caution=1)[tightest]
            values = [margins[tightest]]
            errors = [None if _error(readings[tightest]) is None else values[0] - shifted]
        return {
            "value": values if values[1:] else values[0],
            "standard_error": None if values[1:] else errors[0],
            "feasible": all(row["met"] for row in rows),
            "targets": rows,
            "unreachable": self.unreachable,
        }

    def _warnings(self, result: dict[str, Any], readings: Readings) -> list[str]:
        found = [
            f"No queue with random arrivals can meet {self.goal.requirements[name]}: some wait "
            "will always be longer. Ask for a share such as 99% to have it pursued."
            for name in self.unreachable
        ]
        for name, each in self.goal.requirements.items():
            error = _error(readings[name])
            sides = (each.margin(readings[name] + x * CAUTION * (error or 0)) for x in (-1, 1))
            if math.prod(sides) < 0:
                found.append(f"Whether {each} is met is within the simulation's error.")
        for name, value in result["parameters"].items() if len(self.goal.aims) == 1 else ():
            span = self.space.dimensions[name]
            if isinstance(span, Range) and value and value in (span.low, span.high):
                found.append(f"{name} ended at a bound ({value:g}): a better value may lie beyond.")
        return found


def _error(figure: Any) -> float | None:
    return figure.standard_error if isinstance(figure, Estimate) else None


def _pooled(figures: list[Any]) -> Any:
    if not all(isinstance(figure, Estimate) for figure in figures):
        return figures[0]
    error = math.hypot(*(figure.standard_error for figure in figures)) / len(figures)
    between_seeds = mean_estimate(figures)  # for a figure that does not know its own error
    return Estimate(between_seeds, error or np.nan_to_num(between_seeds.standard_error))


def _losses(trials: list[Trial]) -> Any:
    return np.array([trial.score.losses for trial in trials if trial.score])


def _pareto_front(ranked: list[Trial]) -> list[Trial]:
    """The feasible trials that no other beats on every aim, in order of the first aim."""
    feasible = [trial for trial in ranked if trial.is_feasible]
    losses, front = _losses(feasible), list[int]()
    for place, row in enumerate(losses):  # in this order, only an earlier one can dominate
        if not (losses[front] <= row).all(axis=1).any():
            front.append(place)
    return [feasible[place] for place in front]


def _compromise(front: list[Trial]) -> Trial:
    """The point nearest the ideal, with each aim scaled to its spread along the front."""
    losses = _losses(front)
    scaled = (losses - losses.min(axis=0)) / np.maximum(np.ptp(losses, axis=0), 1e-300)
    return front[int(np.linalg.norm(scaled, axis=1).argmin())]
