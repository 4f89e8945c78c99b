"""The work of one search for a roster, from its stages to its result."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from fitq.jobs.staff import diagnostics, rows
from fitq.jobs.staff.descent import Candidate
from fitq.jobs.staff.erlang import erlang_roster
from fitq.jobs.staff.result import Alternative, Compared, StaffResult
from fitq.jobs.staff.rule import (
    first_rule,
    fixed_rules,
    is_out_of_order,
    plain_words,
    round_rule,
    tuned_rule,
    without_idle_delays,
)
from fitq.jobs.staff.search import Rule, Search, Staffing
from fitq.models.department import Department
from fitq.numerics.arrays import Integers
from fitq.objectives.targets import Requirement
from fitq.search.loop import Loop
from fitq.search.space import Point, Space

_ALTERNATIONS = 2  # between tuning the rule and descending on the roster
_WORTH_DISORDER = 0.01  # the share of the cost that a rule must save to defy the order of urgency


@dataclass(frozen=True, eq=False)
class Staff:
    model: Department  # as it was given
    question: Staffing
    requirements: Mapping[str, Requirement]
    space: Space  # of the rule; empty where it is not tuned

    def _rule(self, point: Point) -> Rule:
        system = self.model.replace(point).system
        return system.b, system.d

    def __call__(self, loop: Loop) -> StaffResult:
        search = Search(self.question, loop)
        point, counts = self._rough(loop, search)
        staffed = self._staffed(counts, self.model.customers // 2)
        policy = round_rule(loop, staffed, self.space, self.requirements.values(), point)
        if policy is not None:
            point = {name: policy.parameters[name] for name in point}
            policy = policy.model_copy(update={"targets": (), "spare_demand": None})
        search.size_runs(self._rule(point), counts)
        points: dict[Alternative, Point] = {"found": point}
        starts = {"found": counts}
        for name, fixed in fixed_rules(self.model).items() if len(self.space) else ():
            points[name] = fixed
            starts[name] = _step(loop, f"rough {name}", partial(search.rough, self._rule(fixed)))
        for name, each in points.items():
            refine = partial(search.refine, self._rule(each), starts[name])
            starts[name] = _step(loop, f"refined {name}", refine)
        found = {name: search.confirm(self._rule(x), starts[name]) for name, x in points.items()}
        winner: Alternative = "found"
        for name in list(points)[1:]:
            if self._allows(points[name]) and self._is_better(found[name], found["found"], point):
                point = {each: points[name][each] for each in self.space.dimensions}
                found["found"], winner, policy = found[name], name, None
        units = self.question.units
        added = float((found["found"].roster - units.covers @ starts[winner]).sum() * units.period)
        point = without_idle_delays(self.model, self.space, point)
        if cheaper := self._cheaper_by_erlang(search, point, found["found"]):
            found["found"], added = cheaper, 0.0
        result = self._result(search, point, found)
        words = policy.words if policy else plain_words(self.model.replace(point), winner)
        tuned = {"policy": policy, "rule_in_words": words} if point else {}
        return result.model_copy(update={"added_time": added, **tuned})

    def _staffed(self, counts: Integers, customers: int) -> Department:
        roster = self.question.units.covers @ counts
        return self.question.model.replace({"roster": roster, "customers": max(customers, 1000)})

    def _rough(self, loop: Loop, search: Search) -> tuple[Point, Integers]:
        """A rule and the numbers on the shifts, on the short sample."""
        question = self.question
        point = first_rule(self.model, self.space, question.limits)
        counts = _step(loop, "rough", partial(search.rough, self._rule(point)))
        for turn in range(1, _ALTERNATIONS + 1 if len(self.space) else 0):
            staffed = self._staffed(counts, self.model.customers // 8)
            point = tuned_rule(loop, f"rule {turn}", staffed, self.space, question.limits, point)
            counts = _step(loop, f"rough {turn}", partial(search.rough, self._rule(point), counts))
        return point, counts

    def _is_better(self, one: Candidate, other: Candidate, others_rule: Point) -> bool:
        """By more than a difference in overtime alone, unless the other's rule is out of order."""
        margin = -self.question.units.costs.min() / 2
        if is_out_of_order(self.model, others_rule):
            margin = _WORTH_DISORDER * other.cost
        is_cheaper = one.cost < other.cost + margin
        return one.is_feasible and (is_cheaper or not other.is_feasible)

    def _cheaper_by_erlang(self, search: Search, point: Point, best: Candidate) -> Candidate | None:
        """Erlang C's roster, if it is allowed, clearly meets the targets and beats the search's."""
        question = self.question
        roster = None if question.shifts else erlang_roster(question.model.system, question.limits)
        if roster is None or (roster < question.least).any() or (roster > question.most).any():
            return None
        usual = search.check(self._rule(point), roster)
        is_clear = usual.is_feasible and not rows.is_close(question.limits, usual)
        is_cheaper = usual.roster.sum() < best.roster.sum() and usual.cost < best.cost
        return usual if is_clear and is_cheaper else None

    def _allows(self, point: Point) -> bool:
        """Whether a fixed rule is one of those that `vary` describes."""
        present, varied = self.model.parameters, self.space.dimensions
        return all(x in varied[n] if n in varied else x == present[n] for n, x in point.items())

    def _result(
        self, search: Search, point: Point, found: Mapping[Alternative, Candidate]
    ) -> StaffResult:
        question, best = self.question, found["found"]
        erlang = erlang_roster(question.model.system, question.limits)
        plain_rosters: dict[Alternative, np.ndarray | None] = {
            "erlang_c": erlang,
            "present": np.array(self.model.roster),
        }
        checked = {
            name: search.check(self._rule(point if name == "erlang_c" else {}), roster)
            for name, roster in plain_rosters.items()
            if roster is not None
        }
        model = self.model.replace({**point, "roster": best.roster})
        targets = tuple(rows.targets_met(model, self.requirements, question.limits, best))
        compared = tuple(
            self._compared(name, each, name in found) for name, each in {**found, **checked}.items()
        )
        overtime = best.reading.overtime.overall()
        has_costs = question.shifts is not None and question.shifts.has_costs
        result = StaffResult(
            parameters={f"roster.{p}": x for p, x in enumerate(model.roster, 1)} | point,
            value=compared[0].cost if has_costs else compared[0].server_time,
            standard_error=overtime.standard_error * question.units.overtime_cost
            if best.is_stable
            else None,
            time_unit=model.time_unit,
            feasible=all(each.met for each in targets) and best.is_stable,
            roster=model.roster,
            cycle=model.cycle,
            period=question.units.period,
            rostered_time=compared[0].rostered_time,
            overtime=overtime if best.is_stable else None,
            server_time=compared[0].server_time,
            cost=compared[0].cost,
            abandoned=best.reading.abandoned.overall() if best.is_stable else None,
            customers=round(search.fresh.customers),
            targets=targets,
            shifts=tuple(rows.shift_counts(model, question.shifts, best.counts)),
            periods=tuple(rows.periods(model, self.model.roster, erlang, best)),
            comparisons=compared,
            rule={name: float(value) for name, value in point.items()},
        )
        return result.with_diagnostics(*diagnostics.of_the_roster(result, question))

    def _compared(self, name: Alternative, each: Candidate, is_of_shifts: bool) -> Compared:
        shifts = self.question.shifts
        rostered = float(each.roster.sum() * self.question.units.period)
        met = rows.targets_met(self.model, self.requirements, self.question.limits, each)
        has_cost = is_of_shifts and shifts is not None and shifts.has_costs and each.is_stable
        return Compared(
            name=name,
            rostered_time=rostered,
            server_time=rostered + each.reading.overtime.overall() if each.is_stable else None,
            cost=each.cost if has_cost else None,
            feasible=each.is_stable and all(target.met for target in met),
            is_close=rows.is_close(self.question.limits, each),
            roster=each.roster.tolist(),
        )


def _step(loop: Loop, key: str, search: "partial[Candidate]") -> Integers:
    """The numbers on the shifts that a stage finds. A resumed study does not search again."""
    return np.array(loop.step(key, lambda: search().counts.tolist()), dtype=np.int64)
