"""The work of one fit, from the search to its result."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fitq.jobs.fit import diagnostics as doubts
from fitq.jobs.fit import ranking
from fitq.jobs.fit.bootstrap import REPLAYS, bootstrap
from fitq.jobs.fit.candidates import Candidate
from fitq.jobs.fit.checking import compare, fresh_distance
from fitq.jobs.fit.record_diagnostics import cautions, is_first_come_first_served, left_out
from fitq.jobs.fit.refitting import city_block
from fitq.jobs.fit.result import FitResult
from fitq.models.replay.model import Replay
from fitq.numerics.plain import plain
from fitq.objectives.overtakes import OvertakeDistance
from fitq.search.loop import BudgetSpentError, Loop, Problem
from fitq.search.optimizers import solve
from fitq.search.optimizers.evolution import cma_es
from fitq.search.space import Point, Space
from fitq.search.trial import changed
from fitq.storage.rows import SEARCH

REJECTED_BELOW = 0.05
_REPLAYS_FOR_A_BAND = 40
_SPREAD = {"slot_time": "spread"}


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
            is_narrow=any(name.startswith("d.") for name in candidate.space.dimensions),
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

    def _checks(self, problem: Problem, estimate: Point, baseline: float) -> dict[str, Any]:
        count = REPLAYS if self.intervals else _REPLAYS_FOR_A_BAND
        point = {**problem.held, **estimate}
        replays, beside = compare(problem.loop, self.model, self.objective, point, count)
        unknown: dict[str, Any] = {"intervals": {}, "open_ends": {}, "ratios": {}}
        beside |= unknown | {"not_pinned_down": [], "p_value": None, "feels_ticks": False}
        if self.intervals:
            beside |= bootstrap(problem, self.objective, estimate, replays, baseline)
            if getattr(self.model, "slot_time", None) == 1 and self.model.timeline.records.tick:
                shifted = self.objective.signature(changed(self.model, point | _SPREAD))
                gaps = city_block(np.vstack([replays, shifted]), replays.mean(axis=0))
                beside["feels_ticks"] = gaps[-1] > np.median(gaps)
        return beside

    def _slots_spread(self, problem: Problem, estimate: Point) -> dict[str, Any]:
        """Fit again with slots spread through their tick, which the bootstrap cannot doubt."""
        held = problem.held | _SPREAD
        other = replace(problem, stage="slots spread", held=held, visited={})
        with suppress(BudgetSpentError):
            other.evaluate([estimate])
            if estimate:
                cma_es(other, self.model.seed, rivals=1, first_step=0.02, last_step=2e-3)
        best = other.ranked()[0].parameters
        distance = fresh_distance(problem.loop, self.model, self.objective, best)
        return {"parameters": {name: best[name] for name in estimate}, "distance": distance}

    def __call__(self, loop: Loop) -> FitResult:
        timeline, candidate = self.model.timeline, self.candidates[0]
        result: dict[str, Any] = {}
        if self.candidates[1:]:
            result["ranking"] = loop.step("ranking", partial(self._ranking, loop))
            chosen = next(row["discipline"] for row in result["ranking"] if row["chosen"])
            candidate = next(each for each in self.candidates if each.discipline == chosen)
        problem, estimate = self._search(loop, SEARCH, candidate, self.objective)
        result |= {"discipline": candidate.discipline, "parameters": estimate, "held": problem.held}
        result |= loop.step("distances", partial(self._distances, loop, problem.held | estimate))
        checks = partial(self._checks, problem, estimate, result["fcfs_distance"])
        result |= loop.step("checks", checks)
        slots_spread = partial(self._slots_spread, problem, estimate)
        result |= {
            "slots_spread": loop.step("slots spread", slots_spread)
            if result.pop("feels_ticks")
            else None,
            "bounds": candidate.space.settings(),
            "rejected": result["p_value"] and result["p_value"] < REJECTED_BELOW,
            "already_fcfs": is_first_come_first_served(timeline),
            "reference": self._reference(problem.held | estimate),
            "time_unit": timeline.records.time_unit,
            "classes": timeline.classes,
            "patients": len(self.objective.patients),
            "data": timeline.source.describe(),
        }
        return FitResult(**plain(result | self._warnings(result, candidate.space)))

    def _reference(self, point: Point) -> dict[str, Any]:
        """The first class that has patients, and its b, against which the others' are told."""
        timeline = self.model.timeline
        label = timeline.classes[int(np.flatnonzero(timeline.class_sizes)[0])]
        return {"class": label, "b": changed(self.model, point).parameters.get(f"b.{label}")}

    def _warnings(self, result: dict[str, Any], space: Space) -> dict[str, Any]:
        timeline = self.model.timeline
        vague = [] if result["already_fcfs"] else doubts.vague_estimates(result, space)
        ticks = doubts.coarse_ticks(result)
        search = doubts.short_search(self.trials, space) + doubts.unpolished(self.optimizer, result)
        grave = doubts.overload(self.model) + search + ticks + doubts.missed_waits(result)
        return {
            "depends_on_ticks": bool(ticks),
            "warnings": vague + grave + cautions(timeline, self.warm_up),
            "what_if_cautions": doubts.for_what_ifs(result) + grave + left_out(timeline),
        }
