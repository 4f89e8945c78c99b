"""The stages of the search for a roster under one rule.

The start is square-root staffing on the offered load (Feldman, Mandelbaum, Massey and Whitt,
"Staffing of time-varying queues to achieve time-stable performance"), with its one constant found
by bisection. A descent on a short sample follows, then a cover by shifts if there are any. The last
descent is judged on a sample that is long enough for the rarest class and period, and must clear
each limit by two standard errors. Fresh random numbers then confirm the roster.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fitq.jobs.staff.descent import Candidate, Descent
from fitq.jobs.staff.limits import Limit
from fitq.jobs.staff.programs import cover
from fitq.jobs.staff.sample import Sample
from fitq.jobs.staff.shifts import Shifts
from fitq.models.department import Department
from fitq.models.department.system import RunLength
from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.caching import cached_property
from fitq.numerics.seeds import derived_seed
from fitq.search.loop import Loop

_AMPLE = 6.0  # the constant of square-root staffing at which almost nobody waits
_WANTED_ERROR = 0.003  # of a share
_NEAR = 0.005  # how near to the best possible value a limit that cannot be met is held

Rule = tuple[Floats, Floats]  # b and d


@dataclass(frozen=True, eq=False)
class Staffing:
    """A checked staffing question."""

    model: Department  # with a whole number on duty in each period
    limits: tuple[Limit, ...]
    shifts: Shifts | None
    least: Integers
    most: Integers
    seed: int

    @cached_property
    def units(self) -> Shifts:
        """What the answer counts: the shifts, or else the periods."""
        return self.shifts or Shifts.by_period(self.model)

    def sample(self, purpose: str, customers: float) -> Sample:
        system = self.model.system
        length = RunLength.of(system, customers)
        return Sample(system, self.limits, length, derived_seed(self.seed, "staff", purpose))


class Search:
    """The search for one question."""

    def __init__(self, question: Staffing, loop: Loop) -> None:
        self._question, self._loop = question, loop
        self._short = question.sample("slopes", question.model.customers / 4)
        self._long: Sample | None = None
        self._fresh: Sample | None = None

    @cached_property
    def offered_load(self) -> Floats:
        """The mean number in service in each period, if nobody ever had to wait."""
        system = self._short.system
        peak = float(system.loads_by_period.max())
        roster = np.full(system.periods, int(peak + _AMPLE * peak**0.5) + 5)
        [reading] = self._short.read(self._loop, "offered load", [roster])
        return np.asarray(
            reading.utilization.top.sum(axis=0) / self._short.length.total_cycles / system.period
        )

    def _square_root(self, constant: float) -> Integers:
        load = self.offered_load
        roster = np.ceil(load + constant * np.sqrt(load + 0.25 * (constant > 2))).astype(np.int64)
        roster[np.argmax(load * (self._question.most > 0))] = max(roster.max(), 1)
        return np.clip(roster, self._question.least, self._question.most)

    def _least_square_root(self, evaluate: Callable[[Integers], Candidate]) -> Candidate | None:
        """The least feasible roster of square-root staffing, by bisection on its constant."""
        best, low, high = None, -_AMPLE, _AMPLE
        for _ in range(9):
            middle = (low + high) / 2
            trial = evaluate(self._square_root(middle))
            best, low, high = (trial, low, middle) if trial.is_feasible else (best, middle, high)
        return best

    def _counts(self, roster: Integers) -> Integers:
        question = self._question
        if question.shifts is None:
            return roster
        counts = cover(question.shifts, roster, question.least, question.most)
        assert counts is not None  # the plan has checked that the limits can be kept
        return counts

    def _descent(
        self, label: str, rule: Rule, sample: Sample, shifts: Shifts, with_margin: bool = False
    ) -> Descent:
        """A descent in which a limit that even ample staff miss is held near its best value."""
        question, short = self._question, self._short.under(*rule)
        descent = Descent(
            self._loop,
            label,
            shifts,
            question.least,
            question.most,
            question.units.covers @ self._ample,
            short,
            sample.under(*rule),
            with_margin,
        )
        if not self._may_fall_short(rule):
            return descent
        roster = self._ample if shifts is question.units else question.units.covers @ self._ample
        slack = descent.evaluate(roster).slack
        plain = replace(descent, with_margin=False).evaluate(roster).slack if with_margin else slack
        return replace(descent, allowance=np.maximum(-slack, 0) + _NEAR * (plain < 0))

    @cached_property
    def _ample(self) -> Integers:
        """The numbers on the shifts with which more staff would not help, or are not allowed."""
        question = self._question
        occupancy = min((x.value for x in question.limits if x.metric == "utilization"), default=1)
        # After a closed period the queue has to be cleared, so the peak is wanted throughout.
        peak = int(self._square_root(_AMPLE).max() / min(occupancy, 1))
        if not question.most.all():
            peak += int(self._short.system.arrivals_per_cycle)
        return self._counts(np.clip(peak, question.least, question.most))

    def _may_fall_short(self, rule: Rule) -> bool:
        """Whether ample staff leave any limit without room to spare."""
        short, roster = self._short.under(*rule), self._question.units.covers @ self._ample
        [reading] = short.read(self._loop, "offered load", [roster])
        pairs = zip(short.limits, reading.ratios, strict=True)
        return any(
            (x.slack(ratio, with_margin=False) < min(0.05, abs(1 - x.value) * 0.9)).any()
            for x, ratio in pairs
        )

    def rough(self, rule: Rule, start: Integers | None = None) -> Candidate:
        """A good roster on the short sample, from a `start` or from the offered load."""
        question = self._question
        ones = np.ones_like(question.least)
        descent = self._descent("search", rule, self._short, question.units)
        if start is not None:
            return descent.descend(descent.evaluate(start), ones, 8)
        free = descent
        if question.shifts is not None:
            free = self._descent("search", rule, self._short, Shifts.by_period(question.model))
        best = free.evaluate(question.units.covers @ self._ample)
        if not best.is_stable:
            return descent.evaluate(self._ample)
        found = self._least_square_root(free.evaluate)
        step = np.sqrt(self.offered_load) / 2 if found else best.roster / 2
        best = found or best
        while step.max() >= 1.5:
            best = free.descend(best, np.maximum(step.round(), 1).astype(np.int64), 3)
            step = step / 2
        best = free.descend(best, ones, 6)
        if question.shifts is None:
            return best
        return descent.descend(descent.evaluate(self._counts(best.roster)), ones, 6)

    def size_runs(self, rule: Rule, counts: Integers) -> None:
        """Set the length of the long samples, from the errors of a good roster on the short one."""
        question, short = self._question, self._short.under(*rule)
        [reading] = short.read(self._loop, "search", [question.units.covers @ counts])
        error = 0.0
        for limit, ratio in zip(short.limits, reading.ratios, strict=True):
            errors = (ratio if limit.every_period else ratio.pooled()).values_and_errors()[1]
            wanted = _WANTED_ERROR if limit.every_period else _WANTED_ERROR / 3
            wanted = min(wanted, (1 - limit.value) / 10) if limit.is_share else 0.01 * limit.value
            error = max(error, np.nan_to_num(errors).max() / wanted)
        usual = question.model.customers
        # A long cycle needs more customers, and so do many servers, whose waits come in long runs.
        size = max(short.system.arrivals_per_cycle / 5_000, self.offered_load.max() / 20)
        most = usual * np.clip(size, 6, 25)
        customers = float(np.clip(short.customers * error**2, usual, most))
        self._long = question.sample("search", customers)
        self._fresh = question.sample("confirm", customers)

    def refine(self, rule: Rule, counts: Integers) -> Candidate:
        """The best roster near a rough one, on the long sample."""
        assert self._long is not None
        descent = self._descent("refine", rule, self._long, self._question.units, with_margin=True)
        start = descent.evaluate(counts)
        if not start.is_stable and np.array_equal(counts, self._ample):
            return start
        question, own = self._question, self._short.system.roster.astype(np.int64)
        is_allowed = (
            question.shifts is None and ((question.least <= own) & (own <= question.most)).all()
        )
        if is_allowed and 0.97 * start.roster.sum() <= own.sum() <= start.roster.sum():
            present = descent.evaluate(own)  # the answer should not be worse than the model's own
            start = present if present.is_feasible else start
        ones = np.ones_like(question.least)
        best = descent.descend(start, ones, 6)
        if start.is_feasible or any(limit.every_period for limit in question.limits):
            return best
        # Where a targeted class is rare, the rough roster may only fit the short sample's noise.
        smooth = self._least_square_root(lambda roster: descent.evaluate(self._counts(roster)))
        if smooth and (smooth.cost < best.cost or not best.is_feasible):
            return descent.descend(smooth, ones, 6)
        return best

    def confirm(self, rule: Rule, counts: Integers) -> Candidate:
        """The roster on fresh random numbers, with more servers where it misses a limit."""
        assert self._long is not None
        assert self._fresh is not None
        self._long.release()
        descent = self._descent("confirm", rule, self._fresh, self._question.units)
        return descent.repair(descent.evaluate(counts))

    def check(self, rule: Rule, roster: Floats | Integers) -> Candidate:
        """Any roster, on the random numbers that confirm the answer."""
        question, fresh = self._question, self.fresh.under(*rule)
        free = Shifts.by_period(question.model)
        least, most = question.least, question.most
        descent = Descent(self._loop, "compare", free, least, most, most, fresh, fresh)
        return descent.evaluate(roster)  # type: ignore[arg-type]

    @property
    def fresh(self) -> Sample:
        assert self._fresh is not None
        return self._fresh
