"""The stages of a pathway, such as a clinic and then a theatre: several queues on one clock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fitq.diagnostics import option
from fitq.errors import OptionError
from fitq.numerics.arrays import Flags, Integers
from fitq.records.summary import StageSummary, mean

if TYPE_CHECKING:
    from fitq.records.waiting_list import WaitingList

_RECENT = 0.25  # of the records' span: a quarter, in the usual export of a year
_STANDS_OUT = 1.25  # times the next stage's delay; chance moves one of a year's list by less


@dataclass(frozen=True, eq=False, kw_only=True)
class Stage:
    """One queue of a pathway.

    Args:
        number: Its place in the pathway, from 1.
        name: Such as ``"stage 1 (to clinic_date)"``.
        records: Those who reached it. `arrival` is still the start of the clock, `added` is when
            they reached the stage, and `service` is when they finished it.
        rows: The place of each of them in the pathway's records.
        goes_on: Whether each of them finished the stage and joined a later one.
    """

    number: int
    name: str
    records: "WaitingList"
    rows: Integers
    goes_on: Flags


def split_stages(records: "WaitingList") -> tuple[Stage, ...]:
    """The pathway's stages, in order. A list in which nobody goes on has one.

    A patient whose date for a stage is blank is at that stage, or was treated or removed there.
    One whose date is that of their service or removal used a slot there, and went no further.
    A stage is skipped by a patient who went on from it no later than they joined it, as a direct
    referral or a transfer does, or who has no date for it but has one for a later stage. A stage
    that nobody reached is left out.

    >>> from fitq import WaitingList
    >>> clinic = np.array([4.0, 5.0, np.nan])
    >>> records = WaitingList(
    ...     arrival=np.array([0.0, 1.0, 2.0]), service=np.array([9.0, 5.0, np.nan]),
    ...     removal=np.full(3, np.nan), is_removed=np.zeros(3, bool), priority=np.zeros(3, int),
    ...     stage_ends={"clinic": clinic})
    >>> first, second = split_stages(records)
    >>> first.records.service.tolist(), first.goes_on.tolist()
    ([4.0, 5.0, nan], [True, False, False])
    >>> second.rows.tolist(), second.records.added.tolist(), second.records.waits.tolist()
    ([0], [4.0], [9.0])
    """
    left = np.fmin(records.service, records.removal)
    # A date after the patient left was a booking that was not kept.
    ends = [np.where(times > left, np.nan, times) for times in records.stage_ends.values()]
    ends.append(np.full(len(records), np.nan))
    columns = list(records.stage_ends)
    spans = [
        f"after {columns[place - 1]}" if place and np.isnan(end).all() else f"to {columns[place]}"
        for place, end in enumerate(ends if columns else ())
    ]

    stages: list[Stage] = []
    joined, is_open = records.joined, np.ones(len(records), dtype=bool)
    for place, end in enumerate(ends):
        has_later_date = ~np.isnan(ends[place:]).all(axis=0) & np.isnan(end)
        is_skipped = (end < joined) | ((end == joined) & (end != left))
        is_here = is_open & ~has_later_date & ~is_skipped
        has_finished = is_here & ~np.isnan(end)
        goes_on = has_finished & (end != left)
        if is_here.any() or not len(records):
            stage = replace(
                records,
                added=joined,
                service=np.where(has_finished, end, records.service),
                removal=np.where(has_finished, np.nan, records.removal),
                is_removed=records.is_removed & ~has_finished,
                end=None if records.end is None else np.where(goes_on, np.nan, records.end),
                stage_ends={},
            )
            number, options = place + 1, {**records.options, "stage": place + 1}
            stage = replace(stage.subset(is_here), path=records.path, options=options)
            stages.append(
                Stage(
                    number=number,
                    name=f"stage {number} ({spans[place]})" if spans else "stage 1",
                    records=stage if columns else records,
                    rows=np.flatnonzero(is_here),
                    goes_on=goes_on[is_here],
                )
            )
        joined = np.where(goes_on, end, joined)
        is_open &= ~is_here | goes_on
    return tuple(stages)


def one_stage(records: "WaitingList", number: object) -> "WaitingList":
    """The list of one stage, which is empty if nobody reached it. None gives the whole pathway."""
    if number is None:
        return records
    count = len(records.stage_ends) + 1
    if isinstance(number, bool) or number not in range(1, count + 1):
        remedy = (
            f"give 1 to {count}" if count > 1 else f"name their ends with {option('stage_end')}"
        )
        raise OptionError(f"{option('stage')} is {number!r}, and is none of the stages: {remedy}.")
    found = (each.records for each in split_stages(records) if each.number == number)
    stage = next(found, records.subset(np.zeros(len(records), dtype=bool)))
    return replace(stage, rejected=records.rejected)


def summarise_stages(records: "WaitingList") -> tuple[StageSummary, ...]:
    """Each stage's counts and recent flows. A list with one stage has none."""
    stages = split_stages(records) if records.stage_ends else ()
    if len(stages) < 2:
        return ()
    times = [records.joined, records.service, records.removal, *records.stage_ends.values()]
    end = float(np.nanmax(times))
    span = _RECENT * (end - records.joined.min()) + records.tick or 1.0
    summaries = []
    for stage in stages:
        own = stage.records
        is_recent, at_stage = own.service > end - span, own.service - own.joined
        left = np.count_nonzero(is_recent | (own.removal > end - span))
        # Little's law. An export of only the treated has no backlog to apply it to.
        delay = own.waiting * span / left if left else None
        summaries.append(
            StageSummary(
                number=stage.number,
                name=stage.name,
                joined=len(own),
                finished=own.served,
                went_on=int(stage.goes_on.sum()),
                waiting=own.waiting,
                removed=own.removed,
                mean_time=mean(at_stage[own.is_served]),
                mean_wait=mean(own.waits),
                recent=float(span),
                recently_joined=int(np.count_nonzero(own.joined > end - span)),
                recently_left=int(left),
                delay=delay if records.waiting else mean(at_stage[is_recent]),
            )
        )
    slowest = _slowest(summaries)
    return tuple(replace(each, holds_back=each is slowest) for each in summaries)


def _slowest(stages: Sequence[StageSummary]) -> StageSummary | None:
    def delay(stage: StageSummary) -> float:
        return (np.inf if stage.waiting else 0.0) if stage.delay is None else stage.delay

    first, second, *_ = sorted(stages, key=delay, reverse=True)
    return first if delay(first) > _STANDS_OUT * delay(second) else None
