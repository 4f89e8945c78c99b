"""Fit each specialty or site in one file as its own queue."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from fitq.diagnostics import Diagnostic
from fitq.disciplines.registry import discipline_named
from fitq.errors import InputError, listed
from fitq.jobs.fit.options import FitOptions
from fitq.jobs.fit.plan import list_job
from fitq.jobs.fit.result import FitResult, GroupedResult, GroupFit
from fitq.jobs.identity import hashed_text
from fitq.jobs.journal import FinishedJob, StoreJournal, run_in_memory
from fitq.jobs.plan import Job
from fitq.jobs.records_source import list_name
from fitq.records.summary import RecordsSummary, tick_name
from fitq.records.waiting_list import WaitingList
from fitq.search.loop import Loop
from fitq.search.space import Space

_MOST_REPEATED = 12  # of the messages about single groups


def _fit_alone(options: FitOptions, seed: int, _: None, records: WaitingList) -> FinishedJob | str:
    """A whole fit on one worker. What comes back is all that the coordinator needs to store it."""
    try:
        return run_in_memory(list_job(records, options, seed))
    except Exception as error:  # one bad group must not cost the others
        return str(error) if isinstance(error, InputError) else f"The fit failed: {error!r}"


def _keep_next(
    loop: Loop, label: str, outcomes: Iterator[FinishedJob | str]
) -> Mapping[str, object]:
    outcome = next(outcomes)
    if isinstance(outcome, str):
        return {"error": outcome}
    whole = outcome.result.to_json()
    brief = {key: whole[key] for key in GroupFit.model_fields if key in whole}
    if isinstance(outcome.result, FitResult):
        brief["mean_wait"] = outcome.result.data.mean_wait
    if isinstance(loop.journal, StoreJournal):
        brief["study"] = loop.journal.keep_part(label, outcome)
    return brief


def _fit_all(
    options: FitOptions, seed: int, groups: Mapping[str, WaitingList | str], loop: Loop
) -> GroupedResult:
    lists = {label: group for label, group in groups.items() if isinstance(group, WaitingList)}
    left = [each for label, each in lists.items() if not loop.has_step(f"group {label}")]
    outcomes = loop.map("groups", partial(_fit_alone, options, seed), None, left)
    rows = []
    for label, group in groups.items():
        if isinstance(group, str):
            rows.append(GroupFit(group=label, error=group))
        else:
            brief = loop.step(f"group {label}", partial(_keep_next, loop, label, outcomes))
            rows.append(GroupFit.model_validate({"group": label, **brief}))
    for _ in outcomes:  # lets the workers see that all is done
        pass
    data = _how_read(lists)
    return GroupedResult(
        groups=tuple(rows),
        intervals={},
        data=data,
        time_unit=data.time_unit,
        diagnostics=_diagnostics(rows, lists),
    )


def _diagnostics(
    rows: Sequence[GroupFit], lists: Mapping[str, WaitingList]
) -> tuple[Diagnostic, ...]:
    found = [
        Diagnostic("group_not_fitted", f"{row.group}: {row.error}", serious=True)
        for row in rows
        if row.error is not None
    ]
    found += _said_once({label: each.diagnostics for label, each in lists.items()})
    found += _unlike_references(rows)
    return (*found, *_of_fits([row for row in rows if row.error is None], lists))


def _of_fits(fitted: Sequence[GroupFit], lists: Mapping[str, WaitingList]) -> list[Diagnostic]:
    """The fits' serious warnings, which bear on the table, and the groups that have others."""
    serious, others = {}, []
    for row in fitted:
        own = {*row.warnings} - {*lists[row.group].warnings}
        serious[row.group] = [x for x in row.diagnostics if x.serious and x.message in own]
        if own - {x.message for x in serious[row.group]}:
            others.append(row.group)
    found = _said_once(serious) if serious else []
    if others:
        message = f"The fit has further warnings in {listed(others)}: see that group's study."
        found.append(Diagnostic("group_warnings", message))
    return found


def _said_once(said: Mapping[str, Sequence[Diagnostic]]) -> list[Diagnostic]:
    """What was said of every group, and then the first of what was said of only some."""
    first, *others = said.values()
    shared = [x for x in first if all(x in each for each in others)]
    own = [
        replace(x, message=f"{label}: {x.message}")
        for label, each in said.items()
        for x in each
        if x not in shared
    ]
    if (rest := len(own) - _MOST_REPEATED) > 0:
        message = f"{rest:,} more such are in the groups' own studies."
        own[_MOST_REPEATED:] = [Diagnostic("group_warnings", message)]
    return shared + own


def _how_read(lists: Mapping[str, WaitingList]) -> RecordsSummary:
    each, first = lists.values(), next(iter(lists.values()))
    notes = {label: [Diagnostic("note", text) for text in x.notes] for label, x in lists.items()}
    return RecordsSummary(
        rows=sum(x.rows for x in each),
        served=sum(x.served for x in each),
        waiting=sum(x.waiting for x in each),
        removed=sum(x.removed for x in each),
        rejected=sum(int(x.rejected) for x in each),
        columns=dict(first.columns),
        date_format=first.date_format,
        time_unit=first.time_unit,
        tick=max(x.tick for x in each),
        tick_name=" or ".join(dict.fromkeys(tick_name(x.tick, x.time_unit) for x in each)),
        notes=tuple(note.message for note in _said_once(notes)),
    )


def _unlike_references(rows: Sequence[GroupFit]) -> list[Diagnostic]:
    groups: dict[str, list[str]] = {}
    families = set[str]()
    for row in rows:
        relative = row.discipline and _relative_families(row.discipline, row.parameters)
        if relative and row.reference is not None:
            groups.setdefault(row.reference.label, []).append(row.group)
            families |= relative
    if len(groups) < 2:
        return []
    each = "; ".join(f"{label} in {listed(names)}" for label, names in groups.items())
    name = " or ".join(sorted(families))
    message = (
        f"Each {name} is relative to its group's most urgent class, and that differs ({each}): "
        f"compare the ratios of {name}, and not {name} itself."
    )
    return [Diagnostic("unlike_references", message, serious=True)]


def _relative_families(discipline: str, parameters: Mapping[str, float]) -> set[str]:
    declared = map(discipline_named(discipline).parameter, parameters)
    return {each.name for each in declared if each.relative}


def grouped_job(
    found: Mapping[str, WaitingList | InputError], options: FitOptions, by: str, seed: int
) -> Job:
    """One study of the comparison, with a study of its own for each group."""
    groups: dict[str, WaitingList | str] = {}
    for label, group in found.items():
        try:
            if isinstance(group, InputError):
                raise group
            asked = list_job(group, options, seed).settings["fit"]
            groups[label] = group
        except InputError as error:
            groups[label] = str(error)
    lists = [group for group in groups.values() if isinstance(group, WaitingList)]
    if not lists:
        raise InputError(
            f"None of the {len(groups):,} groups by {by} can be fitted. In the first: "
            f"{next(iter(groups.values()), 'it is empty.')}",
            code="no_group_fitted",
        )
    reading = dict(lists[0].options)
    reading["where"] = _without(reading.get("where"), by)
    timeline = {"path": lists[0].path, "options": reading, "hash": _hash(groups)}
    settings = {"model": {"kind": "replay", "timeline": timeline}, "fit": asked, "by": by}
    stem = f"{list_name(lists[0])}-{asked['model']}-by-{by}"
    work = partial(_fit_all, options, seed, groups)
    return Job("fit", stem, seed, settings, None, Space({}), {"distance": 1}, work)


def _hash(groups: Mapping[str, WaitingList | str]) -> str:
    """Of each group's records, or else of its error."""
    parts = [
        (label, hashed_text(x) if isinstance(x, str) else (x.fingerprint(), int(x.rejected)))
        for label, x in groups.items()
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _without(where: Mapping[str, object] | None, column: str) -> dict[str, object]:
    """The user's own filter, less the one that picks a group."""
    return {
        name: x
        for name, x in (where or {}).items()
        if name.strip().casefold() != column.strip().casefold()
    }
