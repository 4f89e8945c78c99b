"""The forecast of a list from its patients' rows."""

# ruff: noqa: D102, DOC201 - `Forecaster` documents the members that this model supplies.

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from fitq.diagnostics import option
from fitq.disciplines.base import Rule
from fitq.disciplines.departures import Departures
from fitq.errors import InputError, unknown
from fitq.models import checks
from fitq.models.forecast.baseline import BASELINES, BaselineForm
from fitq.models.forecast.changes import MOST_FACTOR, Change
from fitq.models.forecast.counting import count_records
from fitq.models.forecast.flows import Flow
from fitq.models.forecast.forecaster import Assumption, Clock, FlowName, Forecaster
from fitq.models.forecast.futures import Simulator
from fitq.models.forecast.outcomes import Futures, Limit, Schedule, regular_edges
from fitq.models.forecast.past import Past, PastOptions, has_short_waits, length_of
from fitq.models.forecast.removal_dates import with_removal_dates
from fitq.models.forecast.swings import (
    LIMIT_IN_WEEKS,
    LONGEST_SHARE,
    Counts,
    Shocks,
    Spread,
    Swings,
)
from fitq.models.forecast.unusual import FEWEST_CYCLES
from fitq.models.replay.rules import RuleModel
from fitq.models.replay.timeline import Timeline
from fitq.numerics.arrays import Floats
from fitq.numerics.caching import cached_property
from fitq.records.history import whole_ticks
from fitq.records.waiting_list import WaitingList

MOST_PATIENTS = 5_000_000  # in one future
_MOST_STEPS = 200  # that are shorter than a cycle
_CYCLES_FOR_A_TARGET = 4
_MONTHS_OF_SWINGS = 36
# An export dates late entries back to their clock start, which smooths its history. On England's
# lists, rebuilt as rows, 90% bands from a short history had to be this much wider to hold.
_SMOOTHED, _SHORT_HISTORY = 1.15, 1.5  # a factor, and years
_PILOT, _QUICK_PILOT = 40, 16  # futures, from which the variance that they have is estimated
_PROBED_PATIENTS = 4000  # in the backlogs of the futures that measure the response to a shock


@dataclass(frozen=True, kw_only=True)
class Forecast(Forecaster, RuleModel):
    """A `Forecaster` that follows each patient, and has its discipline's parameters too."""

    kind: ClassVar[str] = "forecast"
    fewest_cycles: ClassVar[int] = FEWEST_CYCLES

    cycle: float | None = None  # None chooses it from the records
    recent: int = 52  # cycles
    baseline: str = "auto"
    exclude: Sequence[tuple[float, float]] = ()  # the first and last times of stretches to ignore
    keep_unusual: bool = False  # whether closures and validation drives count as the usual past
    # Each fitted parameter's estimate, and then draws from its uncertainty.
    draws: Mapping[str, Sequence[float]] = field(default_factory=dict, hash=False)
    # For a list with stages, each one's fitted discipline, parameters, details and draws.
    stage_rules: Sequence[Mapping[str, Any]] = field(default=(), hash=False)
    swings: Mapping[str, float] = field(default_factory=dict, hash=False)  # of `fitted_swings`

    def __post_init__(self) -> None:
        if self.baseline not in BASELINES:
            raise unknown("baseline", self.baseline, BASELINES)
        self._settle(
            recent=checks.count("recent", self.recent, least=FEWEST_CYCLES),
            exclude=tuple((float(first), float(last)) for first, last in self.exclude),
            stage_rules=tuple(self.stage_rules),
        )
        super().__post_init__()

    @property
    def dated_timeline(self) -> Timeline:
        """All the records, with imputed dates for the removals that have none."""
        return self.timeline.remember(with_removal_dates, lambda: with_removal_dates(self.timeline))

    @cached_property
    def past(self) -> Past:
        """What is known at the start."""
        options = PastOptions(
            *(self.as_of, self.cycle, self.recent, self.baseline),
            *(tuple(self.exclude), self.keep_unusual),
        )
        return self.timeline.remember(options, lambda: Past(self.dated_timeline, options))

    @property
    def records(self) -> WaitingList:
        """The list that the forecast starts from."""
        return self.past.timeline.records

    @property
    def arrival_rates(self) -> tuple[float, ...]:
        """Each class's past arrivals per unit of time."""
        return self.past.timeline.arrival_rates

    @property
    def classes(self) -> tuple[str, ...]:
        return self.timeline.classes

    @property
    def labels(self) -> tuple[str, ...]:
        """The classes that have patients, if there are two or more."""
        sizes = self.past.timeline.class_sizes
        labels = tuple(label for label, size in zip(self.classes, sizes, strict=True) if size)
        return labels if labels[1:] else ()

    @property
    def clock(self) -> Clock:
        return self.timeline.records

    @property
    def origin(self) -> str | None:
        return self.timeline.records.origin_at(self.start)

    @property
    def stage_names(self) -> tuple[str, ...]:
        stages = self.past.stages
        return tuple(each.name for each in stages) if stages[1:] else ()

    @property
    def start(self) -> float:
        return self.past.start

    @property
    def cycle_length(self) -> float:
        return self.past.cycle

    @property
    def known_cycles(self) -> int:
        return self.past.cycles

    @property
    def recorded_until(self) -> float:
        return self.dated_timeline.observed.events.end

    @property
    def rule_values(self) -> Mapping[str, float]:
        return self.rule.values

    @property
    def free_rule_values(self) -> frozenset[str]:
        return frozenset(self.rule.discipline.free(self.past.timeline.class_waits))

    def cut_at(self, time: float, horizon: float) -> Self:
        return super().cut_at(time, horizon).replace({"cycle": self.past.cycle, "swings": {}})

    def schedule_over(self, start: float, length: float) -> Schedule:
        past = self.past
        steps = [past.cycle]
        if has_short_waits(past.timeline):  # the queue then changes within a cycle
            shorter = (length_of(unit, self.time_unit) for unit in ("hours", "days"))
            steps += [whole_ticks(x, past.tick) for x in shorter if self.horizon / x <= _MOST_STEPS]
        step = min(steps)
        is_coarse = max(-past.backlog_arrival.min(initial=0), self.within) < 6 * step
        return Schedule(
            start=start,
            edges=regular_edges(length, step),
            step=step,
            last_stretch=min(_CYCLES_FOR_A_TARGET * past.cycle, length),
            limits=(Limit(self.within),),
            bin_width=whole_ticks(self.within / 10 or step, past.tick) if is_coarse else step,
        )

    def recorded(self, schedule: Schedule) -> Futures:
        is_past = schedule.times[-1] <= self.start + self.past.slack
        timeline = self.past.timeline if is_past else self.dated_timeline
        return count_records(timeline, schedule, self.past.slack)

    def _flows(self, flow: FlowName) -> list[Flow]:
        return [self.past.arrivals] if flow == "arrivals" else [x.slots for x in self.past.stages]

    def expected(self, flow: FlowName, first: int, after: int, stage: int | None = None) -> Floats:
        flows = self._flows(flow) if stage is None else [self._flows(flow)[stage - 1]]
        return np.asarray(sum(each.baseline.expected(first, after) for each in flows))

    def assumption(self, flow: FlowName) -> Assumption:
        baselines = [each.baseline for each in self._flows(flow)]
        has_trend = any(each.form.trend for each in baselines)
        return Assumption(
            recent=sum(float(np.diff(each.firsts).mean()) for each in self._flows(flow)),
            ahead=float(self.expected(flow, 0, self.cycles_ahead).mean()),
            cycles=-int(min(each.counts.cycles[-each.cycles] for each in baselines)),
            trend=sum(each.slope for each in baselines) if has_trend else None,
            season=any(each.form.harmonics for each in baselines),
            is_weighted=any(each.form.decay < 1 for each in baselines),
        )

    def _rules(self, place: int) -> list[Rule]:
        """A stage's rule, once for each draw of its fitted parameters.

        A parameter that has been moved from its estimate is a decision. So it is exact, and holds
        at every stage. Stages' rules differ in scale, so the rest of the first stage's rule then
        comes with it, unless only a covariate's odds were moved.
        """
        rule, draws = self.rule, self.draws
        if place and self.stage_rules and self.stage_rules[0]["discipline"] == self.discipline:
            first, own = self.stage_rules[0]["parameters"], self.stage_rules[place]
            moved = {name: x for name, x in rule.values.items() if x != first.get(name, x)}
            if all(name.startswith("odds.") for name in moved):
                details = Departures.load(own["details"], len(self.classes))
                rule = dataclasses.replace(rule, values=own["parameters"] | moved, details=details)
                draws = own["draws"]
        fitted = {name: row[1:] for name, row in draws.items() if rule.values.get(name) == row[0]}
        return [
            dataclasses.replace(rule, values={**rule.values, **dict(zip(fitted, row, strict=True))})
            for row in zip(*fitted.values(), strict=True)
        ] or [rule]

    def fitted_swings(self, *, is_quick: bool = False) -> dict[str, float]:
        """The lasting shocks that make the futures move as far as this list's history says.

        There are none for a queue that is over in days or that empties, whose size has no memory.
        """
        past, week = self.past, length_of("weeks", self.time_unit)
        if not week or has_short_waits(past.timeline) or past.stages[0].idle is not None:
            return {}
        step, month = past.cycles_in_a_month * past.cycle, length_of("years", self.time_unit) / 12

        longest = np.quantile(np.append(-past.backlog_arrival, 0), 1 - LONGEST_SHARE)
        limits = (Limit(LIMIT_IN_WEEKS * week), Limit(float(longest)))

        def by_month(start: float, steps: int) -> Schedule:
            schedule, edges = (
                self.schedule_over(start, steps * step),
                regular_edges(steps * step, step),
            )
            return dataclasses.replace(schedule, edges=edges, step=step, limits=limits)

        def counts(futures: Futures) -> Floats:
            """As `Counts`, by future and step."""
            return np.array([futures.paths("list_size"), *futures.late.sum(axis=2).swapaxes(0, 1)])

        steps = min(min(past.settled_cycles) // past.cycles_in_a_month, _MONTHS_OF_SWINGS)
        history = self.recorded(by_month(self.start - steps * step, max(steps, 1)))
        seen = Counts(*counts(history)[:, 0])
        times = np.array(history.schedule.times)
        for each in past.unusual:  # a gap at one end of a step leaves that step out
            seen.size[:-1][(times[:-1] < each.last) & (each.first <= times[1:])] = np.nan
        forms = [each.baseline.form for each in (past.arrivals, *self._flows("slots"))]
        form = BaselineForm(1, any(x.trend for x in forms), min(max(x.harmonics for x in forms), 2))
        spread = Spread.of(seen, step / month, form.design(times[1:] / step, 12 * month / step))
        if past.cycles < _SHORT_HISTORY * past.year:
            spread = dataclasses.replace(spread, monthly=_SMOOTHED * spread.monthly)
        plain = self.with_changes(Change()).replace({"swings": {}, "reacts": False})

        def pilot(shocks: Shocks) -> Counts:
            schedule = by_month(self.start, shocks.demand.shape[1])
            simulator = plain.replace({"horizon": schedule.horizon}).simulator
            return Counts(
                *counts(simulator.run(range(len(shocks.demand)), schedule, shocks))[..., 1:]
            )

        # A large list's response to a shock stands out from its noise in fewer futures.
        probes = int(np.clip(_PROBED_PATIENTS / (len(past.backlog_rows) + 1), 2, 8))
        futures = (_QUICK_PILOT if is_quick else _PILOT, probes)
        swings = Swings.fitted(spread, pilot, step / month, futures)
        return {name: float(f"{x:.4g}") for name, x in dataclasses.asdict(swings).items()}

    def check_size(self) -> None:
        super().check_size()
        if (events := self._most_events()) > MOST_PATIENTS:
            raise InputError(
                f"One future would hold about {events:,.0f} patients or slots, and the limit is "
                f"{MOST_PATIENTS:,}: give a shorter {option('horizon')}, or smaller changes.",
                code="too_large",
            )

    def _most_events(self) -> float:
        past, changes = self.past, self.all_changes
        years = self.horizon / (length_of("years", self.time_unit) or np.inf)
        demand = math.prod(max(x.demand * (1 + x.growth) ** years, 1) for x in changes)
        slots = sum(float(each.slots.means[-1]) for each in past.stages) * math.prod(
            max(x.capacity, 1) for x in changes
        )
        slots += sum(x.extra_slots + x.reserved_slots for x in changes)
        return float(max(past.arrivals.means[-1] * demand, slots)) * self.horizon / past.cycle

    @property
    def most_capacity(self) -> float:
        slots = float(self.expected("slots", 0, self.cycles_ahead).sum())
        return min(MOST_FACTOR, 0.5 * MOST_PATIENTS / max(slots, 1e-9))

    @property
    def future_count(self) -> int:
        """How many futures are run: from 200 for a large list to 400 for a small one."""
        past = self.past
        patients = len(past.backlog_rows) + past.arrivals.means[-1] * self.horizon / past.cycle
        return self.futures or 100 * int(np.clip(10_000 / (patients + 1), 2, 4))

    @cached_property
    def simulator(self) -> Simulator:
        """The simulator of these futures, once their size has been checked."""
        self.check_size()
        simulator = Simulator(
            past=self.past,
            rules=[self._rules(place) for place in range(len(self.past.stages))],
            changes=self.all_changes,
            horizon=self.horizon,
            generators=self.generators,
            shocks=partial(
                Swings(**self.swings).drawn,
                self.seed,
                list_number=self.list_number,
                together=self.together,
            ),
        )
        return simulator.reacting() if self.reacts else simulator

    def simulate(self, numbers: Iterable[int], schedule: Schedule) -> Futures:
        return self.simulator.run(numbers, schedule)

    def _limits_asked(self) -> set[Limit]:
        return self.timeline.remember(Limit, set)
