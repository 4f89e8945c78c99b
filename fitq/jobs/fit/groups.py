"""Fit each specialty or site in one file as its own queue."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from fitq.errors import InputError, listed
from fitq.jobs.fit.plan import FitPlan
from fitq.jobs.fit.result import FitResult
from fitq.jobs.journal import StoreJournal, run_in_memory
from fitq.jobs.plan import Job
from fitq.jobs.records_source import list_name
from fitq.records.summary import tick_name
from fitq.records.waiting_list import WaitingList
from fitq.search.loop import Loop
from fitq.search.space import Space

_COUNTS = ("rows", "served", "waiting", "removed", "rejected")
_MOST_REMARKS = 12
_SUMMARY = (
    "discipline",
    "parameters",
    "intervals",
    "open_ends",
    "value",
    "standard_error",
    "fcfs_distance",
    "p_value",
    "rejected",
    "patients",
    "reference",
    "warnings",
)


def _fit_alone(question: FitPlan, seed: int, _: None, records: WaitingList) -> Any:
    """A whole fit on one worker. What comes back is all that the coordinator needs to store it."""
    try:
        return run_in_memory(question.job(records, seed))
    except Exception as error:  # one bad group must not cost the others
        return str(error) if isinstance(error, InputError) else f"The fit failed: {error!r}"


def _kept(loop: Loop, label: str, outcome: Any) -> dict[str, Any]:
    if isinstance(outcome, str):
        return {"error": outcome}
    result = outcome.result.to_json()
    summary = {key: result[key] for key in _SUMMARY} | {"mean_wait": result["data"]["mean_wait"]}
    if isinstance(loop.journal, StoreJournal):
        summary["study"] = loop.journal.keep_part(label, outcome)
    return summary


def _fit_all(
    question: FitPlan, seed: int, groups: Mapping[str, WaitingList | str], loop: Loop
) -> FitResult:
    lists = {label: group for label, group in groups.items() if isinstance(group, WaitingList)}
    left = [label for label in lists if not loop.has_step(f"group {label}")]
    outcomes = loop.map(
        "groups", partial(_fit_alone, question, seed), None, [lists[x] for x in left]
    )
    rows = []
    for label, group in groups.items():
        if isinstance(group, str):
            rows.append({"group": label, "error": group})
        else:
            fitted = loop.step(f"group {label}", lambda: _kept(loop, label, next(outcomes)))  # noqa: B023
            rows.append({"group": label, **fitted})
    for _ in outcomes:  # lets the workers see that all is done
        pass
    warnings = [f"{row['group']}: {row['error']}" for row in rows if "error" in row]
    warnings += _said_once({label: group.warnings for label, group in lists.items()})
    warnings += _unlike_references(rows)
    fitted_rows = (row for row in rows if "error" not in row)
    if cautioned := sum(
        bool({*row["warnings"]} - {*lists[row["group"]].warnings}) for row in fitted_rows
    ):
        warnings.append(
            f"{cautioned} of the fits have warnings of their own: see each one's study."
        )
    data = _how_read(lists)
    nothing: dict[str, Any] = {"parameters": {}, "value": None, "intervals": {}}
    found = {"groups": rows, "data": data, "time_unit": data["time_unit"]}
    return FitResult(**nothing | found | {"warnings": warnings})


def _said_once(remarks: Mapping[str, Sequence[str]]) -> list[str]:
    """What the reader said of every group, and then the first of what it said of only some."""
    first, *others = remarks.values()
    shared = [text for text in first if all(text in each for each in others)]
    own = [f"{label}: {x}" for label, texts in remarks.items() for x in texts if x not in shared]
    rest = len(own) - _MOST_REMARKS
    more = [f"{rest:,} more such are in the groups' own studies."] if rest > 0 else []
    return [*shared, *own[:_MOST_REMARKS], *more]


def _how_read(lists: Mapping[str, WaitingList]) -> dict[str, Any]:
    first = next(iter(lists.values()))
    ticks = dict.fromkeys(tick_name(each.tick, each.time_unit) for each in lists.values())
    return {
        **{count: sum(getattr(each, count) for each in lists.values()) for count in _COUNTS},
        "columns": dict(first.columns),
        "date_format": first.date_format,
        "time_unit": first.time_unit,
        "tick_name": " or ".join(ticks),
        "notes": _said_once({label: each.notes for label, each in lists.items()}),
    }


def _unlike_references(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    groups: dict[str, list[str]] = {}
    for row in rows:
        if any(name.startswith("b.") for name in row.get("parameters", ())):
            groups.setdefault(row["reference"]["class"], []).append(row["group"])
    if len(groups) < 2:
        return []
    each = "; ".join(f"{label} in {listed(names)}" for label, names in groups.items())
    return [
        f"Each b is relative to its group's most urgent class, and that differs ({each}): "
        "compare the ratios of b, and not b itself."
    ]


def grouped_job(
    question: FitPlan, found: Mapping[str, WaitingList | InputError], by: str, seed: int
) -> Job:
    """One study of the comparison, with a study of its own for each group."""
    groups: dict[str, WaitingList | str] = {}
    for label, group in found.items():
        try:
            if isinstance(group, InputError):
                raise group
            asked = question.job(group, seed).settings["fit"]
            groups[label] = group
        except InputError as error:
            groups[label] = str(error)
    lists = [group for group in groups.values() if isinstance(group, WaitingList)]
    if not lists:
        raise InputError(
            f"None of the {len(groups):,} groups by {by} can be fitted. In the first: "
            f"{next(iter(groups.values()), 'it is empty.')}"
        )
    hashes = [
        (label, x if isinstance(x, str) else (x.fingerprint(), int(x.rejected)))
        for label, x in groups.items()
    ]
    options = dict(lists[0].options)
    options["where"] = _without(options.get("where"), by)
    timeline = {
        "path": lists[0].path,
        "options": options,
        "hash": hashlib.sha256(repr(hashes).encode()).hexdigest(),
    }
    settings = {
        "model": {"kind": "replay", "timeline": timeline},
        "fit": asked,
        "by": by,
    }
    stem = f"{list_name(lists[0])}-{question.model}-by-{by}"
    work = partial(_fit_all, question, seed, groups)
    return Job("fit", stem, seed, settings, None, Space({}), {"distance": 1}, work)


def _without(where: Any, column: str) -> Any:
    """The user's own filter, less the one that picks a group."""
    return {
        name: x
        for name, x in (where or {}).items()
        if name.strip().casefold() != column.strip().casefold()
    }
