"""Run a list forward from its backlog.

Each future draws its cycles of arrivals and slots (see `flows`), its lasting shocks (see `swings`),
and the rule's parameters and the patience curves from their uncertainty. Then it replays each stage
in turn, on the one clock. Its random numbers depend only on the seed and its number, so any two
scenarios are compared on the same futures.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitq.disciplines.base import Rule
from fitq.disciplines.traffic import Traffic, slots_until
from fitq.models.forecast.changes import Change
from fitq.models.forecast.counting import Counter, Stays
from fitq.models.forecast.earlier_waits import earlier_wait_scores
from fitq.models.forecast.flows import draw_cycles
from fitq.models.forecast.outcomes import Futures, Schedule
from fitq.models.forecast.past import Past, StagePast, length_of
from fitq.models.forecast.swings import Shocks, shock_on
from fitq.models.replay.patience import Patience
from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.simulation.forecast import repeat_cycles, spread_evenly

_TIMES_FOR_EXTRA_SLOTS = 64
_FUTURES_FOR_REMOVALS, _MONTHS_FOR_REMOVALS = 8, 3


def _without(slots: Floats, is_reserved: Flags, lost: Floats) -> Flags:
    """Which slots are left when each of some rising times takes the next ordinary one."""
    ordinary, turn = np.flatnonzero(~is_reserved), np.arange(len(lost))
    taken = np.maximum.accumulate(np.searchsorted(slots[ordinary], lost) - turn) + turn
    is_kept = np.ones(len(slots), bool)
    is_kept[ordinary[taken[taken < len(ordinary)]]] = False
    return is_kept


@dataclass(frozen=True, eq=False, kw_only=True)
class _Patients:
    """The backlog and a future's arrivals, in order of the start of their clocks.

    A recorded time stands for the end of its tick, and a moment is spread through that tick.
    """

    source: Integers  # the row that each repeats
    priority: Integers
    arrival: Floats
    arrival_moments: Floats
    # The rest are for the latest stage that each has reached.
    stage: Integers  # from 0
    joined: Floats  # 0 for the backlog
    joined_moments: Floats
    survived: Floats  # the wait that patience is known to exceed
    variates: Floats  # exponential, for the patience
    earlier_waits: Floats  # as scores


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulator:
    """One scenario."""

    past: Past
    rules: Sequence[Sequence[Rule]]  # for each stage, drawn from the uncertainty of its fit
    changes: Sequence[Change]
    horizon: float
    generators: Callable[[int], tuple[np.random.Generator, np.random.Generator]]
    shocks: Callable[[Sequence[int], int], Shocks]  # from the futures' numbers, and the months
    reaction: Floats | None = None  # by stage and cycle: the slots that the service adds

    @property
    def cycles(self) -> int:
        return math.ceil(self.horizon / self.past.cycle - 1e-9)

    @property
    def _months(self) -> int:
        return math.ceil(self.cycles / self.past.cycles_in_a_month)

    def run(
        self, numbers: Iterable[int], schedule: Schedule, shocks: Shocks | None = None
    ) -> Futures:
        numbers = list(numbers)
        shocks = shocks or self.shocks(numbers, self._months)
        counter = Counter(schedule, self.past.timeline, self.past.slack)
        return counter.count(map(self._future, numbers, *shocks))

    def reacting(self) -> "Simulator":
        """The same, with slots that halve each month their gap to those that hold a stage steady.

        Those are its expected arrivals less its removals, which a few short futures measure. A
        stage whose queue empties has no gap.
        """
        past, stages = self.past, self.past.stages
        length = min(_MONTHS_FOR_REMOVALS * past.cycles_in_a_month * past.cycle, self.horizon)
        short, removals = replace(self, horizon=length), np.zeros(len(stages))
        for number in range(_FUTURES_FOR_REMOVALS):
            stays = short._future(number, np.ones(short._months), np.ones(short._months), 0.0)
            removals += [np.sum(~x.is_served & (x.left <= length)) for x in stays.stages or [stays]]
        removals *= past.cycle / length / _FUTURES_FOR_REMOVALS

        months = (np.arange(self.cycles) + 0.5) * 12 / (past.year or 52)
        entering = np.bincount(past.first_stage[past.arrival_rows], minlength=len(stages))
        inflow = np.outer(
            entering / max(entering.sum(), 1), past.arrivals.baseline.expected(0, self.cycles)
        )
        reaction = np.zeros_like(inflow)
        for place, stage in enumerate(stages):
            slots = stage.slots.baseline.expected(0, self.cycles)
            if stage.idle is None:
                steady = np.maximum(inflow[place] - removals[place], 0)
                reaction[place] = (steady - slots) * (1 - 0.5**months)
            onward = stage.moves.sum(axis=0)[:-1] / stage.moves.sum()
            inflow += np.outer(onward, slots + reaction[place])
        return replace(self, reaction=reaction)

    def _repeat(
        self,
        cycles: tuple[Floats, Integers],
        chosen: Integers,
        factors: Floats,
        place: int | None,
        key: np.uint64,
    ) -> tuple[Floats, Integers, Floats]:
        """Past cycles end to end, under the changes to a stage's slots or else to the arrivals."""
        past = self.past
        year = length_of("years", past.time_unit) or math.inf
        rows = [
            (*change.stretch(past.slack), change.demand, math.log1p(change.growth) / year)
            if place is None
            else (*change.stretch(past.slack), change.capacity if change.is_at(place + 1) else 1, 0)
            for change in self.changes
        ]
        horizon = self.horizon + past.slack
        return repeat_cycles(*cycles, chosen, factors, np.array(rows), past.cycle, horizon, key)

    def _capacity(self, place: int) -> Floats:
        """The changes' factor on a stage's slots, in the middle of each cycle."""
        middles, capacity = (np.arange(self.cycles) + 0.5) * self.past.cycle, np.ones(self.cycles)
        for change in self.changes:
            if change.capacity != 1 and change.is_at(place + 1):
                capacity[change.covers(middles)] *= change.capacity
        return capacity

    def _slots(
        self, place: int, chosen: Integers, factors: Floats, key: np.uint64
    ) -> tuple[Floats, Flags]:
        """The times of a stage's slots, and which are kept for the longest waiters."""
        past, stage = self.past, self.past.stages[place]
        if self.reaction is not None:
            factors = np.maximum(factors + self.reaction[place] / stage.slots.means[chosen], 0)
        parts = [(self._repeat(stage.slots.cycles, chosen, factors, place, key)[0], False)]
        if stage.idle is not None:
            spare = stage.idle.spare_slots(chosen)
            cycles = (np.repeat(stage.idle.emptied[chosen], spare), np.append(0, spare.cumsum()))
            in_turn, unscaled = np.arange(self.cycles), np.ones(self.cycles)
            parts.append((self._repeat(cycles, in_turn, unscaled, place, key)[0], False))
        changes = [change for change in self.changes if change.is_at(place + 1)]
        for change in changes:
            for count, is_reserved in ((change.extra_slots, False), (change.reserved_slots, True)):
                if count > 0:
                    parts.append((self._extra_slots(place, change, count, key), is_reserved))
        times = past.on_ticks(np.concatenate([times for times, _ in parts]))
        reserved = np.concatenate([np.full(len(times), flag) for times, flag in parts])
        order = np.argsort(times, kind="stable") if parts[1:] else slice(None)
        times, reserved = times[order], reserved[order]
        for change in changes:
            if change.extra_slots < 0:
                lost = past.on_ticks(self._extra_slots(place, change, -change.extra_slots, key))
                is_kept = _without(times, reserved, lost)
                times, reserved = times[is_kept], reserved[is_kept]
        return times, reserved

    def _extra_slots(self, place: int, change: Change, count: float, key: np.uint64) -> Floats:
        """They fall at the times in a cycle when the list's own slots do."""
        past, size = self.past, _TIMES_FOR_EXTRA_SLOTS
        usual = past.stages[place].slots.offsets
        usual = usual if len(usual) else np.array([past.cycle])
        offsets = np.sort(usual[(np.arange(size) * len(usual)) // size])
        times, _, _ = repeat_cycles(
            *(offsets, np.array([0, size]), np.zeros(self.cycles, np.int64)),
            np.full(self.cycles, count / size),
            np.empty((0, 4)),
            *(past.cycle, self.horizon + past.slack, key),
        )
        return times[change.covers(times - past.slack)]

    def _patients(
        self, chosen: Integers, factors: Floats, key: np.uint64, random: np.random.Generator
    ) -> _Patients:
        """An arrival has the class and the head start of the past one that it repeats."""
        past, waiting = self.past, len(self.past.backlog_rows)
        times, places, variates = self._repeat(past.arrivals.cycles, chosen, factors, None, key)
        rows, joined = past.arrival_rows[places], past.on_ticks(times)
        arrival = np.append(past.backlog_arrival, past.on_ticks(joined - past.head_starts[rows]))
        is_in_order = past.timeline.records.added is None
        order = slice(None) if is_in_order else np.argsort(arrival, kind="stable")
        source, is_new = (
            np.append(past.backlog_rows, rows)[order],
            np.arange(len(arrival)) >= waiting,
        )
        arrival, joined = arrival[order], np.append(np.zeros(waiting), joined)[order]
        moments, is_new = spread_evenly(arrival, past.tick), is_new[order]
        return _Patients(
            source=source,
            priority=past.timeline.records.priority[source].astype(np.int64, copy=False),
            arrival=arrival,
            arrival_moments=moments,
            stage=np.append(past.backlog_stage, past.first_stage[rows])[order],
            joined=joined,
            joined_moments=moments + np.where(is_new, joined - arrival, 0),
            survived=np.where(is_new, -past.tick / 2 - past.slack, past.slack) + joined - arrival,
            variates=np.append(random.standard_exponential(waiting), variates)[order],
            earlier_waits=np.append(past.backlog_earlier_waits, np.zeros(len(rows)))[order],
        )

    def _serve(
        self,
        patients: _Patients,
        place: int,
        slots: tuple[Floats, Flags],
        rule: Rule,
        patience: Patience | None,
        key: np.uint64,
        random: np.random.Generator,
    ) -> Stays:
        """What becomes of those who reach a stage."""
        past, (times, is_reserved) = self.past, slots
        here = np.flatnonzero(patients.stage == place) if past.stages[1:] else slice(None)
        arrival, priority = patients.arrival[here], patients.priority[here]
        left = np.full(len(arrival), np.inf)
        if patience is not None:
            left = arrival + patience.draw(
                priority, patients.survived[here], patients.variates[here]
            )
        favour = (
            random.standard_normal(len(patients.stage)) if rule.discipline.needs_favour else None
        )
        joins_late = place > 0 or past.timeline.records.added is not None
        traffic = Traffic(
            records=past.timeline.records,
            source=patients.source[here][None],
            priority=priority[None],
            arrival=arrival,
            slots=times,
            arrival_moments=patients.arrival_moments[here][None],
            joined_moments=patients.joined_moments[here][None] if joins_late else None,
            slot_moments=times[None],
            key=key,
            favour=None if favour is None else favour[here][None],
            earlier_waits=patients.earlier_waits[here][None] if place else None,
            leaves_before=None if patience is None else slots_until(times, left, past.tick)[None],
            is_reserved=is_reserved,
        )
        taken = rule.serve(traffic)[0] if len(arrival) else np.zeros(0, np.int64)
        is_served = taken >= 0
        left[is_served] = times[taken[is_served]]
        joined = patients.joined[here]
        return Stays(
            arrival=arrival, joined=joined, left=left, is_served=is_served, priority=priority
        )

    def _moved_on(
        self, patients: _Patients, finished: Floats, moves: Floats, random: np.random.Generator
    ) -> _Patients:
        """Some of those who `finished` a stage, which is ∞ for any other, join a later one."""
        ladder, slack = moves.cumsum(axis=1)[patients.priority], self.past.slack
        goes_to = (random.random((len(ladder), 1)) * ladder[:, -1:] > ladder).sum(axis=1)
        goes_on = (finished < np.inf) & (goes_to < len(self.past.stages))
        scores = patients.earlier_waits.copy()
        waited = (finished + slack - patients.arrival_moments)[goes_on]  # moments break the ties
        scores[goes_on] = earlier_wait_scores(finished[goes_on], waited, patients.priority[goes_on])
        return replace(
            patients,
            earlier_waits=scores,
            stage=np.where(goes_on, goes_to, patients.stage),
            joined=np.where(goes_on, finished, patients.joined),
            joined_moments=np.where(goes_on, finished + slack, patients.joined_moments),
            survived=np.where(goes_on, finished + slack - patients.arrival, patients.survived),
            variates=np.where(goes_on, random.standard_exponential(len(ladder)), patients.variates),
        )

    def _future(self, number: int, demand: Floats, capacity: Floats, stricter: float) -> Stays:
        past, stages = self.past, self.past.stages
        shared, random = self.generators(number)
        keys = random.integers(2**64, size=1 + 2 * len(stages), dtype=np.uint64)
        flows = [past.arrivals, *(each.slots for each in stages)]
        drawn = draw_cycles(flows, past.recent, past.persistence, self.cycles, shared, random)
        month = np.arange(self.cycles) // past.cycles_in_a_month

        def scales(flow: int, shock: Floats, stage: StagePast) -> Floats:
            if stage.idle is not None:
                return flows[flow].steady_scales(drawn.chosen)
            return drawn.scales[flow] * shock

        # What is drawn once for a future comes first, so that more demand does not change it.
        curves = [each.patience and each.patience.resampled(random) for each in stages]
        moves = [random.standard_gamma(each.moves) for each in stages[:-1]]
        first = patients = self._patients(
            drawn.chosen, scales(0, demand[month], stages[0]), keys[0], random
        )
        left, is_served = np.full(len(first.stage), np.inf), np.zeros(len(first.stage), bool)
        by_stage = []
        for place, stage in enumerate(stages):
            shock = shock_on(self._capacity(place), capacity[month])
            factors, rules = scales(1 + place, shock, stage), self.rules[place]
            slots = self._slots(place, drawn.chosen, factors, keys[1 + 2 * place])
            rule, key = rules[number % len(rules)], keys[2 + 2 * place]
            if stricter and "strictness" in rule.values:
                values = {**rule.values, "strictness": rule.values["strictness"] + stricter}
                rule = replace(rule, values=values)
            stays = self._serve(patients, place, slots, rule, curves[place], key, random)
            if not stages[1:]:
                return stays
            by_stage.append(stays)
            is_here = patients.stage == place
            left[is_here], is_served[is_here] = stays.left, stays.is_served
            if place < len(moves):
                finished = np.where(is_here & is_served, left, np.inf)
                patients = self._moved_on(patients, finished, moves[place], random)
        return Stays(
            arrival=first.arrival,
            joined=first.joined,
            left=left,
            is_served=is_served,
            priority=first.priority,
            stages=by_stage,
        )
