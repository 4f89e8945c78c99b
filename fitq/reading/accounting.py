"""Every row ends as served, waiting, removed or rejected."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitq.errors import InputError
from fitq.numerics.arrays import Flags, Floats, Integers
from fitq.reading import cautions
from fitq.reading.clock import Events, aligned, on_clock
from fitq.reading.columns import TimeColumns
from fitq.reading.priorities import Priorities
from fitq.reading.remarks import Remarks, counted, shown
from fitq.reading.repeats import later_copies
from fitq.reading.table import Table
from fitq.reading.times import Times
from fitq.records.waiting_list import WaitingList

_MOST_REJECTED = 0.2


@dataclass(frozen=True)
class Rows:
    """What each row of a table says, before any is judged."""

    table: Table
    columns: TimeColumns
    times: Times
    priorities: Priorities
    marked_removed: Flags
    repeated: Flags
    id_column: str | None
    patients: Integers | None  # by `id_column`
    one_row_each: bool

    def take(self, rows: Integers) -> "Rows":
        return replace(
            self,
            table=self.table.take(rows),
            times=self.times.take(rows),
            priorities=replace(self.priorities, codes=self.priorities.codes[rows]),
            marked_removed=self.marked_removed[rows],
            repeated=self.repeated[rows],
            patients=None if self.patients is None else self.patients[rows],
        )

    def roles(self) -> dict[str, Any]:
        """The name of each column in use, or a list for a date column and a time column."""
        roles: dict[str, Any] = {
            role: names[0] if len(names) == 1 else list(names)
            for role, names in vars(self.columns).items()
            if names
        }
        if self.priorities.header:
            roles["priority"] = self.priorities.header
        if self.one_row_each:
            roles["id"] = self.id_column
        return roles


@dataclass(frozen=True)
class _Fault:
    what: str
    rows: Flags
    remedy: str
    columns: tuple[str, ...] = ()  # whose values an error may show


def account(rows: Rows, time_unit: str | None, shared: Remarks) -> WaitingList:
    """The waiting list of these rows. `shared` is what was said of the whole table."""
    remarks, table = Remarks(), rows.table
    events = aligned(rows.times, bool(rows.columns.wait), time_unit, remarks)
    service = np.where(rows.marked_removed, np.nan, events.service)
    removal = np.where(np.isnan(service), events.removal, np.nan)
    is_removed = rows.marked_removed | ~np.isnan(removal)
    faults = _faults(rows, Events(events.arrival, service, removal))
    is_faulty = np.any([fault.rows for fault in faults], axis=0)

    kept = _in_order(events.arrival, service, rows.priorities.codes, removal, ~is_removed)
    kept = kept[~is_faulty[kept]]
    judged = np.ones(len(table), bool)
    if rows.one_row_each and rows.patients is not None:
        kept, judged = _one_row_each(rows, rows.patients, kept, is_removed, service, remarks)
    else:
        _warn_of_repeats(rows, kept, remarks)
    _report_faults([replace(f, rows=f.rows & judged) for f in faults], judged.sum(), table, remarks)

    offset = None if events.offset is None else events.offset[kept]
    clock = on_clock(
        Events(events.arrival[kept], service[kept], removal[kept], offset), rows.times, time_unit
    )
    records = WaitingList(
        arrival=clock.events.arrival,
        service=clock.events.service,
        removal=clock.events.removal,
        is_removed=is_removed[kept],
        priority=rows.priorities.codes[kept],
        classes=rows.priorities.classes,
        tick=clock.tick,
        time_unit=clock.time_unit,
        origin=clock.origin,
        rejected=len(table) - len(kept),
        columns=rows.roles(),
        date_format=rows.times.date_format,
    )
    if unset := int(rows.times.service.placeholder[kept].sum()):
        remarks.notes.append(f"Took {counted(unset, 'placeholder date')} to mean no service.")
    doubts = cautions.doubtful_dates(records)
    if (left_first := (events.removal < service)[kept]).any():
        doubts[
            f"Counted {counted(left_first.sum(), 'patient')} as served after their removal date "
            "({}): if they were not served, mark them with --removed-if."
        ] = left_first
    for warning, patients in doubts.items():
        remarks.warnings.append(warning.format(table.at(table.lines[kept[patients]])))
    signs = (cautions.reversed_order, cautions.fixed_waits, cautions.whole_weeks)
    remarks.warnings += filter(None, (sign(records) for sign in signs))
    remarks = shared + remarks
    return replace(records, notes=tuple(remarks.notes), warnings=tuple(remarks.warnings))


def _in_order(arrival: Floats, *tie_breaks: Any) -> Integers:
    """A complete order, so that the order of the rows in the file changes nothing."""
    order = np.argsort(arrival)
    is_tie = np.diff(arrival[order]) == 0
    tied = np.append(is_tie, False) | np.append(False, is_tie)
    rows = order[tied]
    order[tied] = rows[np.lexsort([key[rows] for key in (*reversed(tie_breaks), arrival)])]
    return order


def _faults(rows: Rows, events: Events) -> list[_Fault]:
    """The reasons to reject rows. Each row counts under the first that applies."""
    times, columns = rows.times, rows.columns
    ends = columns.service or columns.wait
    flag = "--wait" if columns.wait else "--service"
    swapped = f"the columns are probably wrong or swapped, so check --arrival and {flag}"
    faults = [
        _Fault(
            "more cells than the header",
            rows.table.is_overfull,
            "put quotation marks round values that hold the separator",
        ),
        _Fault(
            "an arrival that cannot be read",
            times.arrival.unreadable,
            "the column is probably wrong, so check --arrival and --date-order",
            columns.arrival,
        ),
        _Fault(
            "no arrival",
            np.isnan(events.arrival),
            swapped,
        ),
        _Fault(
            f"a {'wait' if columns.wait else 'service'} that cannot be read",
            times.service.unreadable & ~rows.marked_removed,
            f"check {flag} and --date-order, or give the value to --missing if it means none",
            ends,
        ),
        _Fault(
            "a negative wait" if columns.wait else "service before arrival",
            events.service < events.arrival,
            swapped,
        ),
        _Fault(
            "a removal that cannot be read",
            times.removal.unreadable & np.isnan(events.service),
            "check --removal, or use --removed-if for a column that is not of dates",
            columns.removal,
        ),
        _Fault(
            "removal before arrival",
            events.removal < events.arrival,
            "the column is probably wrong, so check --removal",
        ),
    ]
    seen = np.zeros(len(rows.table), bool)
    for place, fault in enumerate(faults):
        faults[place] = replace(fault, rows=fault.rows & ~seen)
        seen |= fault.rows
    return faults


def _report_faults(faults: list[_Fault], rows: int, table: Table, remarks: Remarks) -> None:
    counts = [int(fault.rows.sum()) for fault in faults]
    if sum(counts) > _MOST_REJECTED * rows:
        worst = faults[int(np.argmax(counts))]
        first = int(worst.rows.argmax())
        values = " ".join(table.value(name, first) for name in worst.columns)
        example = f", such as {shown(values)}" if values else ""
        raise InputError(
            f"{sum(counts):,} of {counted(rows, 'row')} cannot be used, which is over a fifth, "
            f"{max(counts):,} of them for {worst.what}{example} "
            f"({table.at(table.lines[worst.rows])}): {worst.remedy}."
        )
    remarks.warnings += [
        f"Rejected {counted(count, 'row')} with {fault.what} ({table.at(table.lines[fault.rows])})."
        for fault, count in zip(faults, counts, strict=True)
        if count
    ]


def _one_row_each(
    rows: Rows,
    patients: Integers,
    usable: Integers,
    is_removed: Flags,
    service: Floats,
    remarks: Remarks,
) -> tuple[Integers, Flags]:
    """Each patient's first arrival with its first outcome, and the rows that are not repeats."""
    is_open = np.isnan(service) & ~is_removed
    arrival = rows.times.arrival.values - np.nan_to_num(rows.times.arrival.offset)
    order = np.lexsort((is_open[usable], arrival[usable]))
    is_copy = np.empty(len(usable), bool)
    is_copy[order] = later_copies(patients[usable[order]])
    kept = usable[~is_copy]
    judged = ~np.isin(patients, patients[kept])
    judged[kept] = True
    if not judged.all():
        remarks.notes.append(
            f"Kept one row for each {rows.id_column!r}, the first arrival with its first outcome, "
            f"and counted {counted((~judged).sum(), 'other row')} as rejected."
        )
    if (closed := kept[is_open[kept] & np.isin(patients[kept], patients[~is_open])]).size:
        remarks.warnings.append(
            f"Counted {counted(len(closed), 'patient')} as waiting who have an outcome on a row "
            f"with another arrival, or none ({rows.table.at(rows.table.lines[closed])})."
        )
    return kept, judged


def _warn_of_repeats(rows: Rows, kept: Integers, remarks: Remarks) -> None:
    table, kept = rows.table, np.sort(kept)
    if rows.patients is not None:
        copies = kept[later_copies(rows.patients[kept])]
        what, remedy = f"an earlier {rows.id_column!r}", f"give --id {rows.id_column!r}"
    else:
        copies = kept[rows.repeated[kept]]
        what, remedy = "an earlier row in every column", "add a column of identifiers and give --id"
    if len(copies):
        remarks.warnings.append(
            f"Kept {counted(len(copies), 'repeat')} of {what} ({table.at(table.lines[copies])}): "
            f"if these are not separate waits, {remedy}."
        )
