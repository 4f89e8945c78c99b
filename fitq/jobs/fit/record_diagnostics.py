"""What the records themselves say about how far a fit can be trusted."""

import numpy as np

from fitq.errors import InputError
from fitq.models.replay.timeline import Timeline, stale_rows, undated_removals
from fitq.records.waiting_list import WaitingList

FEWEST_SERVED = 20
FEWEST_IN_A_CLASS = 10
_STANDING_BACKLOG = 3  # a queue that is usually this long carries its past with it


def require_enough(records: WaitingList) -> None:
    if not records.served:
        raise InputError(
            f"None of the {len(records):,} patients was served, so there is no order of service to "
            "fit: check the --service column and any --where or --removed-if."
        )
    if records.served < FEWEST_SERVED:
        raise InputError(
            f"Only {records.served} patients were served, which is too few to fit: give a list "
            f"with at least {FEWEST_SERVED}."
        )
    for event, times in (("arrived", records.arrival), ("was served", records.service)):
        if np.nanmin(times) == np.nanmax(times):
            raise InputError(
                f"Everyone {event} at the same time, so there is no order to fit: check the "
                "columns with `fitq describe`, or give finer times."
            )


def is_first_come_first_served(timeline: Timeline) -> bool:
    """Whether nobody was ever served before someone who arrived at an earlier tick."""
    records = timeline.records
    stayed = ~records.is_removed
    arrival, service = records.arrival[stayed], np.nan_to_num(records.service[stayed], nan=np.inf)
    service = service[np.lexsort((service, arrival))]
    return bool(np.all(service[1:] >= service[:-1]))


def cautions(timeline: Timeline, warm_up: float) -> list[str]:
    found = [*timeline.source.warnings, *left_out(timeline), *_small_classes(timeline)]
    if is_first_come_first_served(timeline):
        return [
            "This list is already first come, first served: nobody overtook anybody, so there is "
            "no other rule to find.",
            *found,
        ]
    return found + _cut_ends(timeline, warm_up)


def left_out(timeline: Timeline) -> list[str]:
    source, found = timeline.source, []
    if undated := int(undated_removals(source).sum()):
        found.append(
            f"{undated:,} removals ({undated / len(source):.1%} of the list) have no date, and are "
            "left out. Leavers are mostly those passed over, so the list looks fairer than it was: "
            "downgrades come out too slow and upgrades too fast. Give their dates with --removal."
        )
    if stale := int(stale_rows(source).sum()):
        who = f"{stale:,} unserved patients ({stale / len(source):.1%} of the list)"
        who += " have waited over twice the longest served wait"
        if timeline.keep_stale:
            found.append(f"{who}. They are kept, and compete for every slot until the records end.")
        elif _share_passed_over(source) < 0.5:
            found.append(
                f"{who}, and are left out. But no later arrival in their class has passed most of "
                "them, so they may really be waiting. If so, the backlog and any capacity needed "
                "come out too small: give --keep-stale."
            )
        else:
            found.append(
                f"{who}, so have almost surely left unrecorded. They are left out; "
                "--keep-stale keeps them."
            )
    return found


def _share_passed_over(records: WaitingList) -> float:
    """Of the stale rows, the share who arrived before someone of their class who was served."""
    latest = np.full(len(records.classes) or 1, -np.inf)
    np.maximum.at(latest, records.priority[records.is_served], records.arrival[records.is_served])
    is_stale = stale_rows(records)
    return float(np.mean(records.arrival[is_stale] < latest[records.priority[is_stale]]))


def _small_classes(timeline: Timeline) -> list[str]:
    records = timeline.records
    served = np.bincount(records.priority[records.is_served], minlength=len(records.classes))
    column = records.columns.get("priority", "PRIORITY")
    return [
        f"Class {label} has only {count} served, which is too small to fit (it needs "
        f"{FEWEST_IN_A_CLASS}), so do not rely on its parameters: merge it with a neighbour in "
        f"the {column} column, leave it out with --where, or set its parameters with --fix."
        for label, count, size in zip(records.classes, served, timeline.class_sizes, strict=False)
        if size and count < FEWEST_IN_A_CLASS
    ]


def _cut_ends(timeline: Timeline, warm_up: float) -> list[str]:
    records, events = timeline.records, timeline.observed.events
    found: list[str] = []
    usual_backlog = float(np.median(events.backlogs))
    # Within a tick, arrivals pile up before any is served. That alone is no backlog.
    if usual_backlog < _STANDING_BACKLOG or np.median(records.waits) <= records.tick:
        return found
    empties = np.count_nonzero(events.backlogs == 1) / len(events.backlogs)
    if empties > 0.02:
        return found
    unit = f" {records.time_unit}" if records.time_unit else ""
    if not records.waiting and events.end - records.arrival[-1] < records.mean_wait:
        found.append(
            "Nobody is still waiting at the end, though the list usually holds about "
            f"{usual_backlog:.0f}, so it seems to hold only the treated. That drops the longest "
            "waiters: waits come out too short, downgrades too slow, and the rule too near first "
            "come, first served. Export those still waiting too."
        )
    if not warm_up and events.end - records.arrival[0] < 20 * records.mean_wait:
        found.append(
            "The list starts empty, so anyone already waiting then is missing and the first "
            "arrivals have fewer to overtake than they really had. To leave them out of the "
            f"score, try --warm-up {float(f'{2 * records.mean_wait:.2g}'):g}"
            + (f" (in{unit})." if unit else ".")
        )
    return found
