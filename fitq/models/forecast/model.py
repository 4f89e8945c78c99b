"""The model that a forecast returns."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar, Self

import numpy as np

from fitq.diagnostics import option
from fitq.disciplines.base import Rule
from fitq.errors import InputError, OptionError, unknown
from fitq.models import checks
from fitq.models.base import Axis
from fitq.models.forecast.baseline import BASELINES
from fitq.models.forecast.changes import LEVERS, Change, Levers
from fitq.models.forecast.futures import Simulator
from fitq.models.forecast.outcomes import METRICS, SHARES, Futures, Schedule, reached
from fitq.models.forecast.past import FEWEST_CYCLES, Past, has_short_waits, length_of
from fitq.models.forecast.removal_dates import with_removal_dates
from fitq.models.metrics import Metrics
from fitq.models.replay.rules import RuleModel
from fitq.models.replay.timeline import Timeline
from fitq.numerics.caching import cached_property
from fitq.numerics.estimates import ratio_estimate
from fitq.records.history import whole_ticks
from fitq.records.waiting_list import WaitingList
from fitq.units import length_in_words

MOST_CYCLES = 530  # ten years of weeks
MOST_PATIENTS = 5_000_000  # in one future
FEWEST_FUTURES, MOST_FUTURES = 20, 10_000
_MOST_STEPS = 200  # that are shorter than a cycle
_CYCLES_FOR_A_TARGET = 4


def _as_change(given: Change | Mapping[str, float]) -> Change:
    return given if isinstance(given, Change) else Change(**given)


@dataclass(frozen=True, kw_only=True)
class Forecast(RuleModel):
    """The ``study.model`` of a forecast. Times are in the list's unit.

    Its parameters are its discipline's, and those of a `Change` that lasts throughout. Metrics and
    targets are read at the horizon, at the value reached or bettered in `chance` of the futures.
    """

    kind: ClassVar[str] = "forecast"
    layout: ClassVar[Mapping[str, tuple[Axis, ...]]] = dict.fromkeys(LEVERS, ())

    horizon: float  # or text such as "52 weeks", as is `within`
    within: float
    capacity: float = 1.0
    demand: float = 1.0
    growth: float = 0.0
    extra_slots: float = 0.0
    reserved_slots: float = 0.0
    changes: Sequence[Change] = ()  # more of them, each for a stretch of time
    chance: float = 0.5
    as_of: float | None = None  # the time after which the records are ignored
    cycle: float | None = None  # None chooses a week or a day
    recent: int = 52  # cycles
    baseline: str = "auto"
    futures: int = 0  # 0 chooses by the list's size
    # Each fitted parameter's estimate, and then draws from its uncertainty.
    draws: Mapping[str, Sequence[float]] = field(default_factory=dict, hash=False)
    cautions: Sequence[str] = ()  # about the forecast that this came from, for what-ifs to repeat

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.baseline not in BASELINES:
            raise unknown("baseline", self.baseline, BASELINES)
        if not 0 < checks.probability("chance", self.chance) < 1:
            raise InputError(f"chance is {self.chance}: give a share between 0 and 1, such as 0.9.")
        if self.futures:
            checks.count("futures", self.futures, least=FEWEST_FUTURES, most=MOST_FUTURES)
        horizon = checks.duration("horizon", self.horizon, self.time_unit)
        tick = self.timeline.records.tick
        self._settle(
            **Levers.of(self).by_name(),
            horizon=whole_ticks(checks.number("horizon", horizon, positive=True), tick),
            within=checks.duration("within", self.within, self.time_unit),
            changes=tuple(map(_as_change, self.changes)),
            recent=checks.count("recent", self.recent, least=FEWEST_CYCLES),
            futures=int(self.futures),
            cautions=tuple(self.cautions),
        )
        if self.time_unit is None and any(change.growth for change in self.all_changes):
            raise InputError(
                f"Growth is by the year, and the records have no time unit: read them with "
                f"{option('time_unit')}."
            )

    @property
    def all_changes(self) -> tuple[Change, ...]:
        """The changes to demand and slots: those for the whole horizon, then the dated ones."""
        return (Levers.of(self).during(), *self.changes)

    def with_changes(self, levers: Levers, timed: Sequence[Change] = ()) -> Self:
        """A copy with these changes to demand and capacity in place of its own."""
        return self.replace({**levers.by_name(), "changes": tuple(timed)})

    @property
    def dated_timeline(self) -> Timeline:
        """All the records, with imputed dates for the removals that have none."""
        return self.timeline.remember(with_removal_dates, lambda: with_removal_dates(self.timeline))

    @cached_property
    def past(self) -> Past:
        """What is known at the start."""
        arguments = (self.as_of, self.cycle, self.recent, self.baseline)
        return self.timeline.remember(
            (Past, *arguments), lambda: Past(self.dated_timeline, *arguments)
        )

    @property
    def records(self) -> WaitingList:
        """The list that the forecast starts from."""
        return self.past.timeline.records

    @property
    def arrival_rates(self) -> tuple[float, ...]:
        """Each class's past arrivals per unit of time."""
        return self.past.timeline.arrival_rates

    @property
    def labels(self) -> tuple[str, ...]:
        """The classes that have patients, if there are two or more."""
        sizes = self.past.timeline.class_sizes
        labels = tuple(label for label, size in zip(self.classes, sizes, strict=True) if size)
        return labels if labels[1:] else ()

    @cached_property
    def schedule(self) -> Schedule:
        """The times at which the futures are read."""
        past = self.past
        steps = [past.cycle]
        if has_short_waits(past.timeline):  # the queue then changes within a cycle
            shorter = (length_of(unit, self.time_unit) for unit in ("hours", "days"))
            steps += [whole_ticks(x, past.tick) for x in shorter if self.horizon / x <= _MOST_STEPS]
        last_stretch = min(_CYCLES_FOR_A_TARGET * past.cycle, self.horizon)
        return Schedule(
            self.horizon, min(steps), self.within, last_stretch, len(self.classes), past.slack
        )

    def _rules(self) -> list[Rule]:
        """A parameter that has been moved from its estimate is a decision, and so is exact."""
        values = self.rule.values
        fitted = {name: row[1:] for name, row in self.draws.items() if values.get(name) == row[0]}
        return [
            dataclasses.replace(self.rule, values={**values, **dict(zip(fitted, row, strict=True))})
            for row in zip(*fitted.values(), strict=True)
        ] or [self.rule]

    def check_size(self) -> None:
        """Refuse a forecast that is too large to run."""
        past = self.past
        if self.horizon > MOST_CYCLES * past.cycle:
            longest = length_in_words(MOST_CYCLES * past.cycle, self.time_unit)
            raise OptionError(
                f"The horizon is {length_in_words(self.horizon, self.time_unit)}: give at most "
                f"{longest}.",
                code="too_large",
            )
        if (events := self._most_events()) > MOST_PATIENTS:
            raise InputError(
                f"One future would hold about {events:,.0f} patients or slots, and the limit is "
                f"{MOST_PATIENTS:,}: give a shorter {option('horizon')}, or smaller changes.",
                code="too_large",
            )

    @cached_property
    def simulator(self) -> Simulator:
        """The simulator of these futures, once their size has been checked."""
        self.check_size()
        return Simulator(self.past, self._rules(), self.all_changes, self.schedule, self.seed)

    def _most_events(self) -> float:
        past, changes = self.past, self.all_changes
        years = self.horizon / (length_of("years", self.time_unit) or np.inf)
        demand = math.prod(max(x.demand * (1 + x.growth) ** years, 1) for x in changes)
        slots = float(past.slots.means[-1]) * math.prod(max(x.capacity, 1) for x in changes)
        slots += sum(x.extra_slots + x.reserved_slots for x in changes)
        return float(max(past.arrivals.means[-1] * demand, slots)) * self.horizon / past.cycle

    @property
    def future_count(self) -> int:
        """How many futures are run: from 200 for a large list to 400 for a small one."""
        past = self.past
        patients = len(past.backlog_rows) + past.arrivals.means[-1] * self.horizon / past.cycle
        return self.futures or 100 * int(np.clip(10_000 / (patients + 1), 2, 4))

    @cached_property
    def outcomes(self) -> Futures:
        """Every future."""
        return self.simulator.run(range(self.future_count))

    def place_of(self, label: object) -> int | None:
        """A class's index from 0, or None for the whole list."""
        return None if label is None else checks.class_index(label, self.classes)

    def share_within(self, label: str | None, time: float, of: str) -> float:
        """The share of those waiting at the horizon, or of those served in its last four cycles."""
        shares = self.outcomes.shares(self.place_of(label), time, of)
        return reached(shares, self.chance, higher_is_better=True)

    def leaving_share(self, label: object = None) -> float:
        """Of those who leave the list in the last four cycles, the share who leave unserved."""
        k = self.place_of(label)
        removed = self.outcomes.removed(k)
        return ratio_estimate(removed, np.maximum(removed + self.outcomes.count("served", k), 1))

    @property
    def metric_names(self) -> dict[str, tuple[str, int | None]]:
        """Each dotted name's metric, and the place of its class."""
        return {
            name if label is None else f"{name}.{label}": (name, self.place_of(label))
            for label in (None, *self.labels)
            for name in METRICS
        }

    def metrics(self) -> Metrics:
        """At the horizon. Those that count the served do so over its last four cycles."""

        def read(name: str, k: int | None) -> float:
            values = self.outcomes.final(name, k)
            return reached(values, self.chance, higher_is_better=name in SHARES)

        return Metrics({name: partial(read, *each) for name, each in self.metric_names.items()})
