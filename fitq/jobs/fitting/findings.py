"""The work of one fit, from the search to its result."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from fitq.jobs.fitting import ranking
from fitq.jobs.fitting.bootstrap import NEAR_BOUND, REPLAYS, bootstrap
from fitq.jobs.fitting.candidates import Candidate
from fitq.jobs.fitting.cautions import cautions, is_first_come_first_served
from fitq.jobs.fitting.checking import compare, fresh_distance
from fitq.models.replay.model import Replay
from fitq.objectives.overtakes import OvertakeDistance
from fitq.search.loop import Loop, Problem
from fitq.search.optimizers import solve
from fitq.search.space import Point, Space
from fitq.store.rows import SEARCH

REJECTED_BELOW = 0.05
_REPLAYS_FOR_A_BAND = 40
_FAR_OFF = 0.25  # of an observed mean wait


@dataclass(frozen=True)
class Fit:
    model: Any
    candidates: list[Candidate]
    objective: OvertakeDistance
    warm_up: float
    optimizer: str
    trials: int | None
    intervals: bool

    def _search(
        self, loop: Loop, stage: str, candidate: Candidate, objective: OvertakeDistance
    ) -> tuple[Problem, Point]:
        problem = Problem(
            *(loop, stage, self.model, objective, candidate.space),
            held={"discipline": candidate.discipline} if self.candidates[1:] else {},
            starts=candidate.starts,
            is_rough=True,
            budget=self.trials,
        )
        best = solve(problem, self.model.seed, self.optimizer)
        return problem, {name: best.parameters[name] for name in candidate.space.dimensions}

    def _ranking(self, loop: Loop) -> list[dict[str, Any]]:
        early, late = ranking.split(self.model.timeline, self.objective.patients)
        fits = {
            c.discipline: self._search(loop, c.discipline, c, early)[1] for c in self.candidates
        }
        return ranking.rank(loop, self.model, late, fits)

    def _distances(self, loop: Loop, point: Point) -> dict[str, float]:
        distance = fresh_distance(loop, self.model, self.objective, point)
        replay = self.model
        if not isinstance(replay, Replay):
            replay = Replay(timeline=replay.timeline, seed=replay.seed)
        baseline = fresh_distance(loop, replay, self.objective, {"discipline": "fcfs"})
        return {
            "value": distance,
            "standard_error": distance.standard_error,
            "fcfs_distance": baseline,
            "fcfs_standard_error": baseline.standard_error,
        }

    def _checks(self, problem: Problem, estimate: Point) -> dict[str, Any]:
        count = REPLAYS if self.intervals else _REPLAYS_FOR_A_BAND
        point = {**problem.held, **estimate}
        replays, beside = compare(problem.loop, self.model, self.objective, point, count)
        unknown: dict[str, Any] = {"intervals": {}, "open_ends": {}, "ratios": {}}
        beside |= unknown | {"not_pinned_down": [], "p_value": None}
        if self.intervals:
            beside |= bootstrap(problem, self.objective, estimate, replays)
        return beside

    def __call__(self, loop: Loop) -> dict[str, Any]:
        timeline, candidate = self.model.timeline, self.candidates[0]
        result: dict[str, Any] = {}
        if self.candidates[1:]:
            result["ranking"] = loop.step("ranking", partial(self._ranking, loop))
            chosen = next(row["discipline"] for row in result["ranking"] if row["chosen"])
            candidate = next(each for each in self.candidates if each.discipline == chosen)
        problem, estimate = self._search(loop, SEARCH, candidate, self.objective)
        result |= {"discipline": candidate.discipline, "parameters": estimate, "held": problem.held}
        result |= loop.step("distances", partial(self._distances, loop, problem.held | estimate))
        result |= loop.step("checks", partial(self._checks, problem, estimate))
        is_fcfs = is_first_come_first_served(timeline)
        doubts = [] if is_fcfs else _doubts(result, candidate.space) + _missed_waits(result)
        return result | {
            "bounds": candidate.space.settings(),
            "rejected": result["p_value"] and result["p_value"] < REJECTED_BELOW,
            "already_fcfs": is_fcfs,
            "time_unit": timeline.records.time_unit,
            "classes": timeline.classes,
            "patients": len(self.objective.patients),
            "data": timeline.source.describe(),
            "warnings": doubts + cautions(timeline, self.warm_up),
        }


def _doubts(result: dict[str, Any], space: Space) -> list[str]:
    """In words: each estimate that sits at a bound, or that the data cannot pin down."""
    found = []
    for (name, value), unit in zip(
        result["parameters"].items(), space.units(result["parameters"]), strict=True
    ):
        is_open = result["open_ends"].get(name, [False, False])
        low, high = result["intervals"].get(name, (None, None))
        words = []
        if min(unit, 1 - unit) <= NEAR_BOUND:
            side = "lower" if unit < 0.5 else "upper"
            words.append(f"{name} ended at the {side} bound of its search ({value:.3g}).")
            if value:
                words.append(
                    f"The best value may lie beyond: widen it with --vary {name}=LOW:HIGH."
                )
        if all(is_open):
            words.append(f"The data cannot pin down {name}: any value searched fits about as well.")
        elif any(is_open):
            limit = f"at most {high:.3g}" if is_open[0] else f"at least {low:.3g}"
            words.append(f"The data cannot pin down {name}: it says only that it is {limit}.")
        elif name in result["not_pinned_down"]:
            words.append(
                f"The data cannot pin down {name}: anything from {low:.3g} to {high:.3g} fits."
            )
        found += [" ".join(words)] if words else []
    return found


def _missed_waits(result: dict[str, Any]) -> list[str]:
    """Overtakes can fit while waits do not, and what-ifs are about waits."""
    missed = []
    for each in result["waits"]:
        real, modelled, low, high = (
            each["mean"][k] for k in ("observed", "modelled", "low", "high")
        )
        if real and modelled and not low <= real <= high and abs(modelled / real - 1) > _FAR_OFF:
            who = f"class {each['class']}" if result["waits"][1:] else "the served"
            missed.append(f"{modelled:.3g} against {real:.3g} observed for {who}")
    if not missed:
        return []
    return [
        f"The modelled mean wait is far off ({'; '.join(missed)}), so do not rely on what-ifs from "
        "this fit. The rule may be wrong, or the chance of leaving may change with the time waited."
    ]
