"""The forecast of a list from its published totals."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar

import numpy as np

from fitq.errors import InputError, unknown
from fitq.models import checks
from fitq.models.base import Axis
from fitq.models.forecast.changes import LEVERS
from fitq.models.forecast.cohort_flows import FEWEST_MONTHS, CohortFlows, Paths, as_limit
from fitq.models.forecast.forecaster import Assumption, Clock, FlowName, Forecaster
from fitq.models.forecast.outcomes import Futures, Limit, Schedule
from fitq.models.forecast.swings import shock_on
from fitq.models.protocol import Value
from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.caching import cached_property
from fitq.records.cohorts import MONTH, longer_than, month_ends
from fitq.records.totals import Totals, needs_rows
from fitq.records.wait_curve import MOST_STRICTNESS, WaitCurve

RULES = ("choice", "fcfs")
_SAME_DATE = 0.12  # months; "3 months" and "13 weeks" both end within this of a month's end
_LEAST_EXCLUDED = 7  # days of a month, for the whole of it to be left out
_NOBODY = 0.5  # a count below this is none, since cohorts shrink by shares and never reach 0

Stretches = tuple[tuple[float, float], ...]


@lru_cache(maxsize=256)  # a model's copies share these, and a plan makes many
def _flows(
    totals: Totals, months: int, recent: int, exclude: Stretches, keeps_all: bool
) -> CohortFlows:
    ends = month_ends(totals.first_month, -1, months) * totals.tick
    used = np.arange(months) >= months - recent
    for first, last in exclude:
        overlap = np.minimum(ends[1:], last) - np.maximum(ends[:-1], first - totals.tick)
        used &= overlap < _LEAST_EXCLUDED * totals.tick
    strictness = _strictness(totals, months) or 0.0
    return CohortFlows.of(totals.first(months), used, strictness, keeps_all=keeps_all)


@lru_cache(maxsize=256)
def _strictness(totals: Totals, months: int) -> float | None:
    curve = WaitCurve.of(totals.first(months))
    return None if curve is None else curve.strictness()


def check_rule(name: str) -> None:
    """Refuse a discipline that totals cannot show."""
    from fitq.disciplines.registry import DISCIPLINES

    if name not in (*DISCIPLINES, "all"):
        raise unknown("model", name, RULES)
    if name not in RULES:
        message = needs_rows(
            f"the model {name!r}",
            "totals show only how priority changes with the wait, which is the model 'choice', "
            "and not each patient's class or place in the order",
        )
        raise InputError(message, code="needs_rows")


@dataclass(frozen=True, kw_only=True)
class TotalsForecast(Forecaster):
    """A `Forecaster` that moves monthly cohorts, and shares the slots as the list has done.

    Its cycle is a calendar month, so `extra_slots` and `reserved_slots` are by the month, and the
    horizon is the nearest month's end. Referrals, slots, late entries and unrecorded removals stay
    at their recent means, in which a month counts 0.65 as much as the next, and are scaled by each
    month's weekdays. The part of the gap between those flows that is likely to be noise is taken
    out of the slots (see `CohortFlows.slots`). The futures differ by the list's swings, which
    include its random noise.

    `strictness` tilts the list's own curve of priority against wait. The mean wait takes the open
    band at its start, so it is a lower bound, and the longest wait is not known.
    """

    kind: ClassVar[str] = "totals-forecast"
    layout: ClassVar[Mapping[str, tuple[Axis, ...]]] = dict.fromkeys(LEVERS, ())
    fewest_cycles: ClassVar[int] = FEWEST_MONTHS
    futures_in_a_task: ClassVar[int] = 2000
    plans_by_capacity: ClassVar[bool] = False  # a factor follows the weekdays, and slots do not

    timeline: Totals  # the name under which a store keeps a model's records
    discipline: str = "choice"
    strictness: float | None = None  # None is the list's own
    recent: int = 52  # months
    exclude: Sequence[tuple[float, float]] = ()  # first and last times of stretches to ignore
    keep_unusual: bool = False  # whether closures and one-off changes count in the flows

    def __post_init__(self) -> None:
        self._settle(time_unit=self.timeline.time_unit)
        super().__post_init__()
        check_rule(self.discipline)
        given = self.strictness
        if given is not None and not (
            isinstance(given, int | float) and abs(given) <= MOST_STRICTNESS
        ):
            raise InputError(
                f"strictness is {given!r}: give a number from {-MOST_STRICTNESS:g} to "
                f"{MOST_STRICTNESS:g}."
            )
        self._settle(
            horizon=self._to_month_end(self.horizon),
            recent=checks.count("recent", self.recent, least=FEWEST_MONTHS),
            exclude=tuple((float(first), float(last)) for first, last in self.exclude),
        )

    def _end_of(self, months: int) -> float:
        """The time at which so many months have passed."""
        return float(month_ends(self.timeline.first_month, months - 1, months)[0] * self.clock.tick)

    def _month_at(self, time: float) -> float:
        """How many months have passed at a time."""
        months = (time / self.clock.tick + 1) / MONTH
        return round(months) if abs(months - round(months)) < _SAME_DATE else months

    def _to_month_end(self, ahead: float) -> float:
        months = max(round(self._month_at(self.start + ahead)), self._months + 1)
        return self._end_of(months) - self.start

    def time_ahead(self, when: object) -> float:
        ahead = super().time_ahead(when)
        return self._to_month_end(ahead) if ahead > 0 else ahead

    @property
    def _months(self) -> int:
        """Of the totals, up to the start."""
        months = len(self.timeline.treated)
        return months if self.as_of is None else int(np.clip(self._month_at(self.as_of), 0, months))

    @cached_property
    def flows(self) -> CohortFlows:
        """What is known at the start."""
        return _flows(
            self.timeline, self._months, self.recent, tuple(self.exclude), self.keep_unusual
        )

    @property
    def clock(self) -> Clock:
        return self.timeline

    @cached_property
    def start(self) -> float:
        return self._end_of(self._months)

    @property
    def cycle_length(self) -> float:
        return MONTH * self.clock.tick

    @property
    def cycles_ahead(self) -> int:
        return round(self.horizon / self.cycle_length)

    @property
    def known_cycles(self) -> int:
        return self._months - 1 - int(np.isnan(self.timeline.sizes).argmin())

    @property
    def recorded_until(self) -> float:
        return self._end_of(int(np.flatnonzero(~np.isnan(self.timeline.sizes))[-1]) + 1)

    @property
    def _own_strictness(self) -> float | None:
        return _strictness(self.timeline, self._months)

    @property
    def rule_values(self) -> Mapping[str, float]:
        own = self._own_strictness if self.discipline == "choice" else None
        if own is None:
            return {}
        return {"strictness": own if self.strictness is None else float(self.strictness)}

    @property
    def parameters(self) -> dict[str, Value]:
        return {**self.rule_values, **super().parameters}

    @property
    def metric_names(self) -> dict[str, tuple[str, int | None]]:
        return {name: x for name, x in super().metric_names.items() if name != "longest_wait"}

    def check_size(self) -> None:
        super().check_size()
        as_limit(self.flows.totals, self.within / self.clock.tick)

    def schedule_over(self, start: float, length: float) -> Schedule:
        first, last = (round(self._month_at(time)) for time in (start, start + length))
        ends = month_ends(self.timeline.first_month, first - 1, last) * self.clock.tick
        return Schedule(
            start=float(ends[0]),
            edges=tuple((ends - ends[0]).tolist()),
            step=self.cycle_length,
            last_stretch=self.cycle_length,
            limits=(Limit(self.within),),
            bin_width=self.cycle_length,
        )

    def expected(self, flow: FlowName, first: int, after: int, stage: int | None = None) -> Floats:
        level = self.flows.arrivals if flow == "arrivals" else self.flows.slots
        return level * self.flows.days(after)[first:]

    def assumption(self, flow: FlowName) -> Assumption:
        flows = self.flows
        return Assumption(
            recent=flows.arrivals if flow == "arrivals" else float(flows.balance.treated.sum()),
            ahead=float(self.expected(flow, 0, self.cycles_ahead).mean()),
            cycles=flows.balance.months,
            is_weighted=True,
        )

    def _levers(self, months: int) -> tuple[Floats, Floats, Floats, Floats]:
        """By month: the factors on demand and on slots, and the extra and reserved slots."""
        demand, capacity = np.ones((2, months))
        extra, reserved = np.zeros((2, months))
        ends = np.arange(1.0, months + 1)
        for change in self.all_changes:
            first = self._month_at(self.start + change.start) - self._months
            last = np.inf
            if change.until is not None:
                last = self._month_at(self.start + change.until) - self._months
            part = np.clip(np.minimum(ends, last) - np.maximum(ends - 1, first), 0, 1)
            grown = (1 + change.growth) ** (np.maximum(ends - 0.5 - first, 0) / 12)
            demand *= 1 + part * (change.demand * grown - 1)
            capacity *= 1 + part * (change.capacity - 1)
            extra += part * change.extra_slots
            reserved += part * change.reserved_slots
        return demand, capacity, extra, reserved

    def simulate(self, numbers: Iterable[int], schedule: Schedule) -> Futures:
        self.check_size()
        flows, months = self.flows, len(schedule.edges) - 1
        shocks = flows.swings.drawn(
            self.seed, list(numbers), months, self.list_number, self.together
        )
        demand, capacity, extra, reserved = self._levers(months)
        slots = flows.slots * shock_on(capacity, shocks.capacity)
        if self.reacts:
            closed = 1 - 0.5 ** np.arange(1, months + 1)
            slots = slots + closed * (flows.steady_slots - flows.slots)
        slots = np.maximum(slots * capacity * flows.days(months) + extra, 0)
        if self.discipline == "fcfs":
            flows = replace(flows, weights=None)
        elif self.strictness is not None and (own := self._own_strictness) is not None:
            flows = flows.tilted(self.strictness - own)
        kept = reserved if reserved.any() else None
        paths = flows.run(demand * shocks.demand, slots, shocks.strictness, kept)
        # Those treated are counted by their wait on the day, as the totals count them.
        earlier = paths.treated * flows.balance.earlier
        paths.treated[...] -= earlier
        paths.treated[..., :-1] += earlier[..., 1:]
        known, days = flows.totals, [each.time / self.clock.tick for each in schedule.limits]
        late = np.stack([flows.waiting_past(each, paths.waiting) for each in days], axis=-1)
        by_band = np.nansum(known.treated_by_band, axis=0)
        shares = np.column_stack([flows.shares_past(each, by_band) for each in days])
        treated_late = paths.treated @ shares
        late[1:] *= late[1:] >= _NOBODY
        return _as_futures(known, schedule, paths, late, treated_late * (treated_late >= _NOBODY))

    def recorded(self, schedule: Schedule) -> Futures:
        is_past = schedule.times[-1] <= self.start + self.clock.tick
        late_entries = float(self.flows.balance.late_entries.sum())
        return count_totals(self.flows.totals if is_past else self.timeline, schedule, late_entries)


def count_totals(totals: Totals, schedule: Schedule, late_entries: float = 0.0) -> Futures:
    """What the totals show, as a single future. A missing month is filled from those beside it.

    Arrivals hold the `late_entries` that are expected in a month, and removals are the rest of
    the change in size.
    """
    cohorts = totals.cohorts
    months = np.rint((np.array(schedule.times) / totals.tick + 1) / MONTH - 1).astype(int)
    limits = np.array([as_limit(totals, each.time / totals.tick) for each in schedule.limits])
    treated_late = longer_than(totals.treated_by_band, totals.edges, limits)
    if np.isnan(treated_late).any():
        regrouped = longer_than(cohorts.treated, cohorts.edges, limits)
        treated_late = np.where(np.isnan(treated_late), regrouped, treated_late)
    waiting, late, treated, treated_late, arrivals = (
        _filled(counts, months)[first:, None]
        for counts, first in (
            (cohorts.waiting, 0),
            (longer_than(totals.waiting_by_band, totals.edges, limits), 0),
            (cohorts.treated, 1),
            (treated_late, 1),
            ((cohorts.referred + late_entries * cohorts.days)[:, None], 1),
        )
    )
    least = np.diff(waiting.sum(axis=2), axis=0) + treated.sum(axis=2)
    paths = Paths(waiting, treated, np.maximum(arrivals[..., 0], least))
    return _as_futures(totals, schedule, paths, late, treated_late)


def _filled(counts: Floats, months: Integers) -> Floats:
    """Some months' rows of counts: a straight line across a gap, and 0 outside those known."""
    is_known = ~np.isnan(counts @ np.ones(counts.shape[1]))
    if months[0] >= 0 and months[-1] < len(counts) and is_known[months].all():
        return counts[months]
    if not is_known.any():
        return np.zeros((len(months), counts.shape[1]))
    known = np.flatnonzero(is_known)
    return np.column_stack([np.interp(months, known, each, 0, 0) for each in counts[known].T])


def _as_futures(
    totals: Totals, schedule: Schedule, paths: Paths, late: Floats, treated_late: Floats
) -> Futures:
    """`late` and `treated_late` are by month, future and limit."""
    edges = totals.cohorts.edges * totals.tick
    ends, ones = np.append(edges[1:], edges[-1]), np.ones(len(edges))
    size, served = paths.waiting @ ones, paths.treated @ ones
    longest = np.zeros_like(size)
    longest[-1] = (ends * (paths.waiting[-1] >= _NOBODY)).max(axis=1)

    def by_future(counts: Floats) -> Floats:
        if len(counts) < len(size):  # a flow, which is 0 at the start
            counts = np.concatenate([np.zeros((1, *counts.shape[1:])), counts])
        return np.moveaxis(counts, 0, -1)[..., None, :]

    return Futures(
        schedule=schedule,
        size=by_future(size),
        longest=by_future(longest),
        arrivals=by_future(paths.arrivals),
        served=by_future(served),
        removals=by_future(np.maximum(paths.arrivals - served - np.diff(size, axis=0), 0)),
        waited=by_future(paths.treated @ ((edges + ends) / 2)),
        late=by_future(late),
        served_in_time=by_future(served[..., None] - treated_late),
        ages=paths.waiting[-1],
    )
