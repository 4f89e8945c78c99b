"""The model that a study assumed, for a reader who has only the page."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from fitq.diagnostics import option
from fitq.errors import InputError
from fitq.jobs.plan import varied_in
from fitq.jobs.stored import ModelSettings, StoredStudy
from fitq.models.registry import QUEUES, rebuild_model
from fitq.numerics.plain import plain
from fitq.reporting.formatting import format_number, joined, labelled
from fitq.reporting.summary import Summary, Table

_OF_THE_METHOD = (
    "time_unit",
    "seed",
    "customers",
    "replicates",
    "cautions",
    "details",
    "draws",
    "futures",
)
_LONGEST_LIST, _LONGEST_REPEAT = 24, 5


def _shown(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {_shown(each)}" for name, each in value.items())
    if not isinstance(value, list):
        return format_number(value, 5)
    if len(value) > _LONGEST_REPEAT and all(each == value[0] for each in value):
        return f"{_shown(value[0])} for each of {len(value):,}"
    between = "; " if any(isinstance(each, list | Mapping) for each in value) else ", "
    rest = [f"… ({len(value):,} in all)"] if len(value) > _LONGEST_LIST else []
    return between.join([*map(_shown, value[:_LONGEST_LIST]), *rest])


def _settings(model: ModelSettings, tuned: Mapping[str, object]) -> Mapping[str, object]:
    """The model's arguments, with the tuned values in place of those that it started from."""
    arguments = model.arguments
    if model.kind == "user":
        return {**arguments["parameters"], **tuned}
    if model.kind in QUEUES:
        with suppress(InputError):
            queue = rebuild_model({"kind": model.kind, "time_unit": model.time_unit, **arguments})
            settings: Mapping[str, object] = plain(queue.replace(tuned).settings())
            return settings
    # A model of records cannot be built without them, so the arguments that were tuned are dropped.
    changed = {name.partition(".")[0] for name in tuned}
    unused = _unused_by_rule(arguments.get("discipline"))
    values = arguments.pop("values", {})
    kept = {name: x for name, x in arguments.items() if name not in changed | unused}
    return {**kept, **values, **tuned}


def _unused_by_rule(discipline: str | None) -> set[str]:
    if discipline is None:
        return set()
    from fitq.disciplines.registry import DISCIPLINES, discipline_named  # which loads Numba

    every = {each.name for rule in DISCIPLINES.values() for each in rule.parameters}
    return every - {each.name for each in discipline_named(discipline).parameters}


def with_model(summary: Summary, study: StoredStudy[Any]) -> Summary:
    """A summary with a table of the model for its page, and a note on what its errors cover."""
    model, varied = study.model, varied_in(study.options)
    tuned = study.result.parameters if study.finished else {}
    rows = [
        [labelled(name, model.time_unit), _shown(value)]
        for name, value in _settings(model, tuned).items()
        if name not in _OF_THE_METHOD and value is not None
    ]
    note = f"The study varied {joined(varied)}, and took all else from here." if varied else ""
    if uncertain := _uncertain(study.options):
        note += f" In place of the values here, it took {joined(uncertain)} as uncertain."
    note += " Tuned parameters are shown at their best values." if tuned else ""
    table = Table(f"The model ({model.kind})", ["setting", "value"], rows, note.strip())
    reading = list(summary.reading)
    if model.kind == "replay":
        from fitq.disciplines.registry import discipline_named

        reading.append(
            "The list's own arrivals and slots were replayed under "
            f"{discipline_named(model.arguments['discipline']).title}. "
            "Its errors leave out chance in another year's demand."
        )
    answer, tables = [*summary.answer, *_left_out(study)], [*summary.page_tables]
    tables += [table] * bool(rows)  # a function has no settings but those that were varied
    return replace(summary, answer=answer, page_tables=tables, reading=reading)


def _uncertain(options: Mapping[str, Any]) -> list[str]:
    given = options.get("uncertain") or options.get("tune", {}).get("uncertain") or {}
    return list(given.get("draws", given))


def _left_out(study: StoredStudy[Any]) -> list[str]:
    """What a plain what-if on a fitted model takes as known."""
    model, origin = study.model, study.attributes.get("origin") or {}
    is_fitted = bool(origin.keys() & {"calibrate", "match"})
    if model.kind != "forecast" and (rule := model.arguments.get("discipline")):
        from fitq.disciplines.registry import discipline_named

        is_fitted = bool(discipline_named(rule).parameters)
    if not (is_fitted and study.finished) or _uncertain(study.options):
        return []
    return [
        "The fitted parameters are taken as known, so any ± is the simulation's error alone. Their "
        "own uncertainty is often far larger: to include it, pass the fit's draws as "
        f"{option('uncertain')}."
    ]
