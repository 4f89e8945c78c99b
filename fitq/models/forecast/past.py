"""What a forecast takes from the records: the backlog, and the recent cycles of demand and slots.

A cycle is usually a week. Cycles are counted back from the last day, so the last is always whole.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from fitq.diagnostics import option
from fitq.errors import InputError
from fitq.models.forecast.baseline import (
    Baseline,
    CycleCounts,
    can_fit_season,
    choose_baseline,
    wanders,
)
from fitq.models.forecast.earlier_waits import with_earlier_waits
from fitq.models.forecast.flows import Cycles, Flow, IdleTimes, persistence
from fitq.models.forecast.unusual import (
    FEWEST_CYCLES,
    Detector,
    PastStretch,
    counts_between,
    weeks_in_a_cycle,
)
from fitq.models.replay.patience import Patience
from fitq.models.replay.timeline import Timeline
from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.records.covariates import NumericCovariate
from fitq.records.history import last_time, whole_ticks
from fitq.records.stages import split_stages
from fitq.records.truncation import early_arrivals
from fitq.records.waiting_list import WaitingList
from fitq.units import SECONDS_IN, length_in_words, seconds_in

OFTEN_EMPTY = 0.05  # as a value of `empty_share`
_LAST_ARRIVALS = 20
_CYCLES_OF_GAPS = 60  # over a year, so that they hold the last closure for a holiday
_MOST_PAST_CYCLES = 20_000  # two years of hours
_WEEKS_FOR_A_PATTERN = 104
# Where removals wander, patience comes from the last months alone, if they hold enough removals.
# On England's lists that took a tenth off the error in the share.
_MONTHS_OF_PATIENCE, _FEWEST_RECENT_REMOVALS = 3, 40


def length_of(unit: str, time_unit: str | None) -> float:
    """A named unit in the records' own, or 0 if they have none."""
    return SECONDS_IN[unit] / seconds_in(time_unit) if time_unit else 0.0


def known_at(records: WaitingList, time: float) -> WaitingList:
    """The records as an export at the end of a time would have shown them."""
    time += records.tick * (1 - 1e-5)
    known = records.subset(records.joined <= time)
    is_later = known.removal > time
    return replace(
        known,
        service=np.where(known.service <= time, known.service, np.nan),
        removal=np.where(is_later, np.nan, known.removal),
        is_removed=known.is_removed & ~is_later,
        stage_ends={name: np.where(x <= time, x, np.nan) for name, x in known.stage_ends.items()},
        end=None,
    )


def has_short_waits(timeline: Timeline) -> bool:
    """Whether the records have times of day, and the mean wait is under three days."""
    day = length_of("days", timeline.records.time_unit)
    return timeline.records.tick < day and timeline.time_scale < 3 * day


def _usual_cycle(timeline: Timeline) -> float:
    """A week; or a day, where waits are short and the records span under 10 weeks."""
    records = timeline.records
    span, day = last_time(records) - records.arrival[0], length_of("days", records.time_unit)
    if not day:
        return whole_ticks(float(f"{span / 52:.2g}") or 1.0, records.tick)
    is_daily = has_short_waits(timeline) and span < 70 * day
    return whole_ticks(day if is_daily else 7 * day, records.tick)


def empty_share(timeline: Timeline, since: float, until: float) -> float:
    """Of the times in a stretch at which someone left the list, the share that left it empty."""
    events = timeline.observed.events
    inside = (events.times > since) & (events.times <= until)
    distinct = len(np.unique(events.times[inside]))
    return int(np.count_nonzero(events.backlogs[inside] == 1)) / max(distinct, 1)


def _until_last_waiting(timeline: Timeline) -> Floats:
    """The arrivals up to the newest who is waiting, if most of those just before are waiting too.

    They stop early where those still waiting were exported before the other records.
    """
    order = np.argsort(timeline.joined, kind="stable")
    arrival, is_waiting = timeline.joined[order], timeline.observed.is_waiting[0][order]
    count = int(np.flatnonzero(is_waiting).max(initial=-1)) + 1
    is_abrupt = is_waiting[:count][-_LAST_ARRIVALS:].sum() > _LAST_ARRIVALS / 2
    return arrival[:count] if is_abrupt else arrival


def _complete_until(timeline: Timeline, cycle: float) -> float:
    """The end of the records; or where arrivals or slots stop, if that is oddly long before it."""
    end = timeline.observed.events.end
    ends = [end]
    for times in (_until_last_waiting(timeline), timeline.events(1).times):
        # An export's oldest arrivals are sparse, and their gaps say nothing of today's.
        gaps = np.diff(times[times >= end - _CYCLES_OF_GAPS * cycle])
        if len(times) > 1 and end - times[-1] > max(cycle / 2, 1.5 * gaps.max(initial=0)):
            ends.append(float(times[-1]))
    return min(ends)


def _shuffled_order(records: WaitingList, times: Floats) -> Integers:
    """Ties are shuffled, since rows may be in order of class or of an outcome after the start."""
    known = (*records.stage_ends.values(), records.removal, records.service, records.priority)
    traits = [x.values if isinstance(x, NumericCovariate) else x.codes for x in records.covariates]
    order = np.lexsort((*traits, *known, records.joined, records.arrival, times))
    return order[np.lexsort((np.random.default_rng(0).random(len(order)), times[order]))]


def _slot_times(timeline: Timeline) -> Floats:
    return timeline.events(1).times


def _patience(timeline: Timeline, left_out: Sequence[PastStretch]) -> Patience | None:
    """As the timeline's own, with nobody at risk of leaving during the stretches."""
    if not left_out or timeline.patience is None:
        return timeline.patience
    records, arrival = timeline.records, timeline.observed.arrival
    margin = records.tick / 2 or 1e-9 * timeline.time_scale
    rows, is_removed = np.arange(len(records)), records.is_removed
    exits = timeline.survived
    entries = np.full(len(rows), -1.0) if timeline.entries is None else timeline.entries
    for stretch in left_out:  # each stay is split into the parts before and after it
        closes, opens = (
            stretch.first - margin - arrival[rows],
            stretch.last + margin - arrival[rows],
        )
        before, after = (entries < closes) & (closes > 0), exits > opens
        rows = np.append(rows[before], rows[after])
        is_removed = np.append((is_removed & (exits < closes))[before], is_removed[after])
        entries = np.append(entries[before], np.maximum(entries, opens)[after])
        exits = np.append(np.minimum(exits, closes)[before], exits[after])
    if not is_removed.any():
        return None
    classes = len(timeline.classes)
    return Patience.of(exits, is_removed, records.priority[rows], classes, records.tick, entries)


@dataclass(frozen=True, eq=False, kw_only=True)
class StagePast:
    """One queue of a list. Most lists have just one."""

    name: str
    timeline: Timeline  # of those who reached it
    slots: Flow
    patience: Patience | None
    # By class and stage: how many of those who lately finished this stage went on to that one.
    # The last column counts those who were treated here.
    moves: Floats
    empty_share: float
    idle: IdleTimes | None  # if its queue still empties


@dataclass(frozen=True)
class PastOptions:
    """The arguments of a `Forecast` that decide what it takes from the records."""

    as_of: float | None
    cycle: float | None
    recent: int
    baseline: str
    exclude: tuple[tuple[float, float], ...]
    keep_unusual: bool


class Past:
    """All that is known at the start of a forecast. Its own times count from that start."""

    def __init__(self, whole: Timeline, options: PastOptions) -> None:
        self.options = options
        self._find_start(whole)
        timeline, records = self.timeline, self.timeline.records
        stages = split_stages(records)
        own = [stages[0].records, *(with_earlier_waits(x.records) for x in stages[1:])]
        queues = [Timeline(x, keep_stale=True) for x in own] if stages[1:] else [timeline]
        for stage in stages:
            if not stage.records.served:
                raise InputError(
                    f"Nobody has finished {stage.name}, so the records show none of its slots: "
                    "give a longer history.",
                    code="nobody_served",
                )
        self._find_cycle(queues)

        joining = _shuffled_order(records, timeline.joined)
        joined = timeline.joined[joining]
        self.noticed = self._noticed(joined, queues)
        self.unusual = self._left_out()
        empty_shares = [self._empty_share(each, options.recent) for each in queues]
        still_empty = [
            share > OFTEN_EMPTY and self._empty_share(x, min(options.recent, self.cycles) / 4) > 0
            for x, share in zip(queues, empty_shares, strict=True)
        ]
        arrivals, *slots = self._baselines(joined, queues, still_empty)
        drawn_from = min(self._usable_recent, *(each.cycles for each in (arrivals, *slots)))
        numbers = arrivals.counts.cycles[-drawn_from:].astype(np.int64)
        self.recent = Cycles(numbers, self.start, self.cycle, self.slack)
        self.arrivals = Flow.of(joined, self.recent, arrivals)
        self.arrival_rows = joining[self.arrivals.places]
        self.persistence = persistence(arrivals, slots[0])

        # Each row's first stage and its last, counted from 0.
        is_in = np.zeros((len(stages), len(records)), bool)
        for place, stage in enumerate(stages):
            is_in[place, stage.rows] = True
        self.first_stage, last_stage = is_in.argmax(axis=0), len(stages) - 1 - is_in[::-1].argmax(0)
        self.stages = tuple(
            StagePast(
                name=stage.name.replace(str(stage.number), str(place + 1), 1),
                timeline=queue,
                slots=Flow.of(_slot_times(queue), self.recent, slots[place]),
                patience=_patience(queue, [*self.unusual, *self._outdated_removals(queue)]),
                moves=self._moves(queue, is_in[:, stage.rows], place),
                empty_share=empty_shares[place],
                idle=IdleTimes.of(queue, self.recent) if still_empty[place] else None,
            )
            for place, (stage, queue) in enumerate(zip(stages, queues, strict=True))
        )

        order = _shuffled_order(records, timeline.observed.arrival)
        self.backlog_rows = order[timeline.observed.is_waiting[0][order]]
        self.backlog_stage = last_stage[self.backlog_rows]
        self.backlog_arrival = self.on_ticks(
            timeline.observed.arrival[self.backlog_rows] - self.start
        )
        scores = np.zeros(len(records))
        for stage, later in zip(stages[1:], own[1:], strict=True):
            scores[stage.rows] = cast("NumericCovariate", later.covariates[-1]).values
        self.backlog_earlier_waits = scores[self.backlog_rows]
        self.head_starts = self.on_ticks(timeline.joined - timeline.observed.arrival)

    def _find_start(self, whole: Timeline) -> None:
        """Where the user gives no `as_of`, the records may turn out to stop early."""
        as_of = self.options.as_of
        self.timeline = whole if as_of is None else _cut(whole, as_of)
        self.tick, self.time_unit = whole.records.tick, whole.records.time_unit
        given = self.options.cycle
        self.cycle = whole_ticks(given, self.tick) if given else _usual_cycle(self.timeline)
        self.slack = self.tick / 4 or 1e-9 * self.cycle  # more than any rounding error
        self.start, self.left_off = as_of or 0.0, 0.0  # the time at the end that is incomplete
        if as_of is None:
            self.start = _complete_until(whole, self.cycle)
            self.left_off = whole.observed.events.end - self.start
            self.timeline = _cut(whole, self.start) if self.left_off else whole

    def _find_cycle(self, queues: Sequence[Timeline]) -> None:
        """Lengthen a week to the pattern of the slots, and count the cycles that are known."""
        # Before the first slot, an export of those treated since a date holds only some arrivals.
        # It also holds only some of an earlier stage's slots: those of patients who went on.
        slots = _slot_times(self.timeline)
        first_slot = slots[0] if len(slots) else self.start
        self.weeks_found = 1
        if not self.options.cycle and self.cycle == length_of("weeks", self.time_unit):
            edges = self._edges(min(self._cycles_since(first_slot), _WEEKS_FOR_A_PATTERN))
            weekly = (counts_between(_slot_times(queue), edges) for queue in queues)
            self.weeks_found = max(map(weeks_in_a_cycle, weekly))
            self.cycle *= self.weeks_found
        self.cycles = self._cycles_since(first_slot)
        length = length_in_words(self.cycle, self.time_unit)
        if self.cycles < FEWEST_CYCLES:
            raise InputError(
                f"The records hold {self.cycles} whole cycles of {length} since their first "
                f"service, and a forecast needs {FEWEST_CYCLES}: give a longer history"
                + ("." if self.options.as_of is None else f", or a later {option('as_of')}."),
                code="short_history",
            )
        if self.cycles > _MOST_PAST_CYCLES:
            raise InputError(
                f"The records hold {self.cycles:,} cycles of {length}, and the limit is "
                f"{_MOST_PAST_CYCLES:,}: give a longer {option('cycle')}.",
                code="too_large",
            )
        self.year = length_of("years", self.time_unit) / self.cycle  # 0 if unknown
        self.cycles_in_a_month = max(round(self.year / 12), 1)
        # An export of those referred since a date lacks the slots that went to earlier referrals.
        first = self.timeline.observed.arrival[0]
        settled = [self._cycles_since(first + np.quantile(x.records.waits, 0.9)) for x in queues]
        if early_arrivals(self.timeline.records):  # it was cut by the date of service instead
            settled = [self.cycles] * len(queues)
        self.is_settled = min(settled) >= FEWEST_CYCLES
        self.settled_cycles = [min(max(each, FEWEST_CYCLES), self.cycles) for each in settled]

    def _noticed(self, joined: Floats, queues: Sequence[Timeline]) -> list[PastStretch]:
        search, records = (
            Detector(self._edges(self.cycles), self.tick, self.year),
            self.timeline.records,
        )
        found = search.drives(np.sort(records.removal[records.is_removed]), records.waiting)
        for flow, times in (("arrivals", joined), *(("slots", _slot_times(x)) for x in queues)):
            closures = search.closures(times, flow)
            is_paused = any(each.cause == "pause" for each in closures)
            found += closures if is_paused else closures + search.thin_end(times, flow)
        return found

    def _left_out(self) -> tuple[PastStretch, ...]:
        """The stretches that are left out of the expected flows and of patience."""
        found = [
            PastStretch(*each, "named") for each in self.options.exclude if each[0] <= self.start
        ]
        is_enough = self._usable([*found, *self.noticed]).sum() >= FEWEST_CYCLES
        if is_enough and not self.options.keep_unusual:
            found += self.noticed
        if (usable := int(self._usable(found).sum())) < FEWEST_CYCLES:
            raise InputError(
                f"Only {usable} whole cycles lie outside the stretches in {option('exclude')}, and "
                f"a forecast needs {FEWEST_CYCLES}: leave out less.",
                code="short_history",
            )
        return tuple(found)

    def _usable(self, left_out: Sequence[PastStretch], *, of_removals: bool = False) -> Flags:
        """For each past cycle. A validation drive leaves the arrivals and slots as they were."""
        edges, is_usable = self._edges(self.cycles), np.ones(self.cycles, bool)
        for each in left_out:
            if of_removals or each.cause != "drive":
                is_usable &= (each.last <= edges[:-1]) | (edges[1:] < each.first)
        return is_usable

    @property
    def _usable_recent(self) -> int:
        return max(int(self._usable(self.unusual)[-self.options.recent :].sum()), FEWEST_CYCLES)

    def _baselines(
        self, joined: Floats, queues: Sequence[Timeline], still_empty: Sequence[bool]
    ) -> list[Baseline]:
        """Of the arrivals, and then of each stage's slots."""
        spans, form = [self.cycles, *self.settled_cycles], self.options.baseline
        if still_empty[0] and form == "auto":
            # Slots then follow arrivals, and scaling them apart would make a backlog of its own.
            spans[0], form = spans[1], "level"
        if "season" in form and not can_fit_season(min(spans), self.year):
            raise InputError(
                "A yearly season needs about two years of records with a time unit: give a longer "
                f"history, or {option('baseline', 'auto')}.",
                code="short_history",
            )
        is_usable, edges, baselines = self._usable(self.unusual), self._edges(self.cycles), []
        fewest = self.cycles - np.flatnonzero(is_usable)[-FEWEST_CYCLES]
        for times, span in zip((joined, *map(_slot_times, queues)), spans, strict=True):
            counts = np.where(is_usable, counts_between(times, edges), np.nan)[-max(span, fewest) :]
            baselines.append(choose_baseline(counts, self.year, self._usable_recent, form))
        return baselines

    def _outdated_removals(self, queue: Timeline) -> list[PastStretch]:
        """The past before the last few months, if the rate of removal has moved on since."""
        records, edges = queue.records, self._edges(self.cycles)
        counts = counts_between(np.sort(records.removal[records.is_removed]), edges)
        counts[~self._usable(self.unusual, of_removals=True)] = np.nan
        lately = min(_MONTHS_OF_PATIENCE * self.cycles_in_a_month + 1, self.cycles)
        is_enough = np.nansum(counts[-lately:]) >= _FEWEST_RECENT_REMOVALS
        if not is_enough or not wanders(CycleCounts.of(counts), self.year):
            return []
        return [PastStretch(records.arrival[0], self.start - lately * self.cycle, "named")]

    def _moves(self, queue: Timeline, is_in: Flags, place: int) -> Floats:
        records, stages = queue.records, len(is_in)
        goes_to = np.vstack([is_in[place + 1 :], np.ones(len(records), bool)]).argmax(axis=0)
        is_recent = records.service > self.recent.starts[0]
        moves = np.zeros((len(queue.classes), stages + 1))
        np.add.at(moves, (records.priority[is_recent], place + 1 + goes_to[is_recent]), 1)
        # One more patient, shared as the whole list's are, serves a class with few or none.
        overall = moves.sum(axis=0) if moves.any() else np.eye(stages + 1)[-1]
        return np.asarray(moves + overall / overall.sum())

    def _empty_share(self, queue: Timeline, cycles: float) -> float:
        return empty_share(queue, self.start - cycles * self.cycle, self.start)

    def _cycles_since(self, time: float) -> int:
        return max(math.floor((self.start - time + self.tick + self.slack) / self.cycle), 0)

    def _edges(self, cycles: int) -> Floats:
        """Of the last few cycles. Each is just after the tick that ends one."""
        return self.start + self.slack - self.cycle * np.arange(cycles, -1.0, -1)

    def on_ticks(self, times: Floats) -> Floats:
        """Times without rounding errors, so that those in one tick are equal."""
        return np.round(times / self.tick) * self.tick if self.tick else times


def _cut(timeline: Timeline, time: float) -> Timeline:
    known = known_at(timeline.source, time)
    if not known.served:
        raise InputError(
            f"Nobody had been served by then: give a later {option('as_of')}.", code="short_history"
        )
    return Timeline(known, timeline.keep_stale)
