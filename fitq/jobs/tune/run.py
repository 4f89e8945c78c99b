"""The work of one tune, from the search to its result."""

import math
from dataclasses import dataclass, replace
from typing import Any

from fitq.jobs.tune import diagnosis, plot_data
from fitq.jobs.tune.confirming import confirmed, luck_of, narrowly_better, promising
from fitq.jobs.tune.pareto import compromise, pareto_front
from fitq.jobs.tune.ranges import feasible_ranges
from fitq.models.base import QueueModel
from fitq.numerics.estimates import Estimate
from fitq.objectives.goal import CAUTION, Goal
from fitq.objectives.protocol import Readings
from fitq.objectives.targets import ExcessWait, Target
from fitq.search.loop import Loop, Problem
from fitq.search.optimizers import solve
from fitq.search.space import Choice, Range, Space
from fitq.search.trial import Trial
from fitq.storage.rows import SEARCH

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

    def _may_be(self, name: str, value: float) -> bool:
        return value in self.space.dimensions.get(name, [getattr(self.model, name, None)])

    @property
    def unreachable(self) -> list[str]:
        """Targets of 100% in a steady state, where some wait always passes any limit."""
        is_steady = isinstance(self.model, QueueModel) and self.model.kind != "replay"
        can_wait = not (self._may_be("waiting_room", 0) or self._may_be("balking", 1))
        return [
            name
            for name, each in self.goal.requirements.items()
            if is_steady and can_wait and isinstance(each, Target) and each.share == 1
        ]

    @property
    def standing_warnings(self) -> list[str]:
        return [
            f"No queue with random arrivals can meet {self.goal.requirements[name]}: some wait "
            "will always be longer. Ask for a share such as 99% instead."
            for name in self.unreachable
        ]

    @property
    def pursued(self) -> Goal:
        """The goal, with what cannot be met kept from dragging every other target down."""
        everything = self.goal.requirements
        kept = {name: each for name, each in everything.items() if name not in self.unreachable}
        aside = {name: everything[name] for name in self.unreachable}
        if not aside or not (kept or self.goal.aims):
            return self.goal
        first = self.unreachable[0]  # with no other aim, come as near to it as the rest allow
        return Goal(self.goal.aims or {first: (aside[first], -1)}, kept, aside)

    def __call__(self, loop: Loop) -> dict[str, Any]:
        goal = self.pursued
        problem = Problem(
            loop, SEARCH, self.model, goal, self.space, aims=len(goal.aims), budget=self.trials
        )
        best = solve(problem, self.seed, self.optimizer)
        if not best.is_feasible and goal.requirements:
            best = diagnosis.second_look(problem, goal, self.seed, self.optimizer)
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
            front = pareto_front(problem.ranked())
            best = compromise(front)
            result["front"] = [{**t.parameters, **t.outcome.readings} for t in front]
        elif best.is_feasible:
            best = self._nearest_the_unreachable(problem, goal, best)
        nearest = best
        if not best.is_feasible and list(goal.aims) == [ExcessWait.name]:
            # The excess wait is how to choose among points that all miss the targets.
            free = Goal(goal.aims, {}, self.goal.requirements)
            best = solve(replace(problem, stage="excess", objective=free, visited={}), self.seed)

        best, readings = confirmed(problem, goal, best, self.seed)
        result |= {"parameters": best.parameters} | self._verdict(readings)
        doubts = [best.outcome.reason] if best.outcome.reason else []
        if goal.is_met(readings):
            if goal.requirements:
                luck = luck_of(goal, best, readings)
                result["ranges"] = feasible_ranges(
                    replace(problem, stage=plot_data.STAGE), best.parameters, luck
                )
                doubts += narrowly_better(problem, goal, best)
        elif promising(problem, goal) or min(goal.margins(readings, -CAUTION).values()) >= 0:
            result["undecided"] = True
            doubts.append(
                "The simulation is too short to tell whether any point meets every target: run it "
                "for longer, with more customers or replicates."
            )
        else:
            alone = diagnosis.each_alone(problem, goal, self.seed)
            result |= {"alone": alone, "conflicts": diagnosis.conflicts(nearest, alone)}
            if self.in_full and goal.requirements.keys() - set(self.unreachable):
                result["remedies"] = diagnosis.remedies(problem, goal, best.parameters, self.seed)
        if self.in_full:
            is_slow = getattr(self.model, "kind", "") not in _QUICK or (
                problem.is_simulated and self.model.kind != "replay"
            )
            result["curves"] = plot_data.curves(self.goal, self.model, best.parameters)
            result["landscape"] = plot_data.landscape(problem, goal, best.parameters, is_slow)
        return result | {"warnings": self._warnings(result, readings) + doubts}

    def _nowhere_stable(self, problem: Problem, best: Trial) -> dict[str, Any]:
        remedies = []
        if self.in_full and best.outcome.failure == "unstable" and self.pursued.requirements:
            remedies = diagnosis.remedies(problem, self.pursued, best.parameters, self.seed)
        reason = best.outcome.reason or "A figure that the goal needs is undefined."
        return {
            "parameters": {},
            "value": None,
            "feasible": False,
            "targets": [],
            "reason": reason,
            "remedies": remedies,
            "warnings": [f"No point that was tried has an answer. At the best of them: {reason}"],
        }

    def _nearest_the_unreachable(self, problem: Problem, goal: Goal, best: Trial) -> Trial:
        """An aim that is a parameter, such as `servers`, leaves the others free to do more."""
        held = {name: best.parameters[name] for name in goal.aims if name in best.parameters}
        if not goal.watched or len(held) < len(goal.aims):
            return best
        first = self.unreachable[0]
        nearest = Goal({first: (goal.watched[first], -1)}, goal.requirements)
        rest = Space({name: x for name, x in self.space.dimensions.items() if name not in held})
        start = {name: best.parameters[name] for name in rest.dimensions}
        search = Problem(problem.loop, "nearest", self.model, nearest, rest, held, [start])
        found = solve(search, self.seed)
        if not found.is_feasible:
            return best
        point = {name: found.parameters[name] for name in self.space.dimensions}
        return replace(problem, budget=None).evaluate([point])[0]

    def _verdict(self, readings: Readings) -> dict[str, Any]:
        margins, rows = self.goal.margins(readings), []
        for name, each in self.goal.requirements.items():
            rows.append(
                each.settings()
                | {"name": name, "target": str(each), "achieved": readings[name]}
                | {"standard_error": _error(readings[name]), "margin": margins[name]}
                | {"met": margins[name] >= 0 and name not in self.unreachable}
            )
            if isinstance(each, Target):
                rows[-1]["time"] = each.time(self.model)
                if getattr(self.model, "kind", "") == "replay":
                    rows[-1]["observed"] = each.share_of(
                        self.model.wait(each.label, observed=True), self.model
                    )
        values = [readings[name] for name in self.goal.aims]
        errors = [_error(value) for value in values]
        if not values:
            tightest = min(margins, key=margins.__getitem__)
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
        found = self.standing_warnings
        for name, each in self.goal.requirements.items():
            error = _error(readings[name])
            sides = (each.margin(readings[name] + x * CAUTION * (error or 0)) for x in (-1, 1))
            if math.prod(sides) < 0:
                found.append(f"Whether {each} is met is within the simulation's error.")
        for name, value in result["parameters"].items() if len(self.goal.aims) == 1 else ():
            span = self.space.dimensions[name]
            is_least = value == 0 or (name, value) in (("capacity", 1), ("servers", 1))
            if isinstance(span, Range) and value in (span.low, span.high) and not is_least:
                found.append(f"{name} ended at a bound ({value:g}): a better value may lie beyond.")
        return found


def _error(figure: Any) -> float | None:
    return figure.standard_error if isinstance(figure, Estimate) else None
