"""The command, the Python or the study file that runs a stored study again. None names a store."""

import dataclasses
import json
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fitq.errors import InputError
from fitq.jobs.job_type import JobType
from fitq.jobs.stored import ModelSettings, RecordsFile, StoredStudy
from fitq.models.registry import QUEUES
from fitq.options import Flag, JsonObject, flag_words, flags_of
from fitq.reading.options import ReadOptions

_NOT_OF_A_WHAT_IF = ("seed", "cautions", "draws", "details")


def shell_command(words: Sequence[str], windows: bool = os.name == "nt") -> str:
    """Words quoted for the user's shell. Both cmd and PowerShell take double quotes."""
    if not windows:
        return shlex.join(words)

    def quoted(word: str) -> str:
        if re.fullmatch(r"[\w.:/\\=+-]+", word):
            return word
        return '"' + re.sub(r'(\\*)("|$)', lambda x: x[1] * 2 + (x[2] and '\\"'), word) + '"'

    return " ".join(map(quoted, words))


def flags_for(kind: JobType[Any, Any], study: StoredStudy[Any]) -> dict[str, Flag]:
    """The flags of the command that repeats a study. None if it takes a study file, or Python."""
    records, own = study.model.timeline, dict(flags_of(kind.options))
    if (
        kind.subject == "model"
        or study.heading.origin.study_file
        or not (records and records.paths)
    ):
        return {}
    return dict(flags_of(ReadOptions)) | own if own else {}


def repeat_command(kind: JobType[Any, Any], study: StoredStudy[Any]) -> str:
    """A shell command where there is one, and otherwise Python."""
    origin, records, seed = study.heading.origin, study.model.timeline, study.heading.seed
    if origin.study_file:
        changes = (("--set", f"{name}={_toml(x)}") for name, x in origin.changes.items())
        return shell_command(["fitq", "run", origin.study_file, *(w for c in changes for w in c)])
    asked = _chosen_options(kind, study)
    if kind.subject == "model":
        call = _call(kind.name, ["model"], _as_code(asked) | {"seed": seed})
        draws = "draws = ...  # the fit, match or table that gave the uncertain parameters\n"
        has_draws = any(_has_draws(x.get("uncertain")) for x in (asked, asked.get("tune") or {}))
        return f"{_model_code(study.model)}\n{draws * has_draws}{call}"
    if kind.subject == "study":
        return _command_on_study(kind, study, asked)
    flags = flags_for(kind, study)
    if records and flags:
        given = {**records.options, **asked}
        words = {name: flag_words(flags[name], x) for name, x in given.items() if name in flags}
        if all(words.get(name) is not None for name in given):
            options = [word for each in words.values() for word in each or ()]
            return shell_command(["fitq", kind.name, *records.paths, *options, "--seed", str(seed)])
    if records and records.paths:
        asked |= {"reading": records.options} if records.options else {}
    source = repr(records.path) if records and records.paths else "records"
    return _call(kind.name, [source], _as_code(asked) | {"seed": seed})


def _takes_file(kind: JobType[Any, Any]) -> bool:
    """Whether a job on a study has records of its own."""
    return any(field.name == "file" for field in dataclasses.fields(kind.options))


def _command_on_study(kind: JobType[Any, Any], study: StoredStudy[Any], asked: JsonObject) -> str:
    name, seed, records = str(study.heading.origin.basis), study.heading.seed, study.model.timeline
    paths = records.paths if records and _takes_file(kind) else ()
    flags = dict(flags_of(kind.options))
    words = [flag_words(flags[key], x) if key in flags else None for key, x in asked.items()]
    if None not in words and bool(paths) == _takes_file(kind):
        options = [word for each in words for word in each or ()]
        return shell_command(["fitq", kind.name, name, *paths, *options, "--seed", str(seed)])
    later = [repr(list(paths)) if paths else "records"] * _takes_file(kind)
    return _call(kind.name, [f"fitq.load({name!r})", *later], _as_code(asked) | {"seed": seed})


def _data_table(records: RecordsFile, folder: Path | None) -> JsonObject:
    files = [_path_from(folder, path) for path in records.paths]
    return {"file": files if files[1:] else files[0], "hash": records.hash, **records.options}


def study_file(
    kind: JobType[Any, Any],
    study: StoredStudy[Any],
    folder: Path | None = None,
    *,
    repeat: bool = False,
) -> JsonObject:
    """The tables of a study file that repeats a study, or of the one that its job prefers.

    Data files are named from `folder`, or else without any folder.
    """
    top: dict[str, object] = {"seed": study.heading.seed}
    if description := study.heading.origin.description:
        top = {"description": description, **top}
    if kind.study_file and study.finished and not repeat:
        return top | kind.study_file(study)
    model, records, asked = study.model, study.model.timeline, _chosen_options(kind, study)
    if isinstance(vary := asked.get("vary"), dict):  # TOML has no None, for the usual range
        asked["vary"] = {name: True if each is None else each for name, each in vary.items()}
    if kind.subject == "records" and records and records.paths:
        return top | {"data": _data_table(records, folder), kind.name: asked}
    earlier, basis = study.heading.origin.basis_records, study.options.get("basis", {})
    has_files = earlier and earlier.paths and records and records.paths
    if earlier and records and has_files and {*basis["seeds"]} == {study.heading.seed}:
        if _takes_file(kind):
            asked["file"] = _data_table(records, folder)["file"]
        return top | {"data": _data_table(earlier, folder), **basis["tables"], kind.name: asked}
    if kind.subject == "model" and model.kind in QUEUES and '"function"' not in json.dumps(asked):
        arguments = model.model_dump(exclude={"timeline", "seed"})
        return top | {"model": arguments, kind.name: asked}
    raise InputError(
        f"A study file cannot repeat {study.name!r}, which rests on a DataFrame, a fitted model or "
        "your own code: its page gives the command or the Python that does.",
        code="no_study_file",
    )


def _path_from(folder: Path | None, path: str) -> str:
    if folder is None:
        return Path(path).name
    try:
        return Path(os.path.relpath(Path(path).resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return path


def _chosen_options(kind: JobType[Any, Any], study: StoredStudy[Any]) -> JsonObject:
    defaults = {field.name: field.default for field in dataclasses.fields(kind.options)}
    return {
        name: value
        for name, value in study.options.items()
        if name in defaults and value != defaults[name] and value not in (None, [], {})
    }


def _toml(value: Any) -> str:
    if value is None:  # which is how a store holds infinity
        return "inf"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{json.dumps(k)} = {_toml(x)}" for k, x in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


class _Code(str):
    """Text that is shown as code, without quotes."""

    __repr__ = str.__str__


def _call(function: str, first: Sequence[str], arguments: Mapping[str, object]) -> str:
    given = [f"{name}={x!r}" for name, x in arguments.items() if x not in (None, [])]
    return f"fitq.{function}(\n" + "".join(f"    {x},\n" for x in (*first, *given)) + ")"


def _model_code(model: ModelSettings) -> str:
    arguments = model.arguments
    if model.kind in QUEUES:
        name = QUEUES[model.kind].__name__
        return "model = " + _call(name, [], {"time_unit": model.time_unit, **arguments})
    if model.kind == "user":
        return f"model = ...  # your own {arguments['class']}, with {arguments['parameters']}"
    changes = {name: x for name, x in arguments.items() if name not in _NOT_OF_A_WHAT_IF}
    return f"model = earlier.model.replace({changes})  # earlier is the study that gave the model"


def _has_draws(uncertain: Mapping[str, object] | None) -> bool:
    return "draws" in (uncertain or ())


def _as_code(options: JsonObject) -> dict[str, object]:
    """Options with their targets, bounds and functions written as Python."""

    def code(entry: Any) -> Any:
        if isinstance(entry, list):
            return [code(each) for each in entry]
        if not isinstance(entry, Mapping):
            return entry
        if "function" in entry:
            return _Code(entry["function"])
        if {"metric", "value"} <= entry.keys():
            precision = "count" if "count" in entry else "error"
            figure = f"{code(entry['metric'])!r}, {entry['value']}, {precision}={entry[precision]}"
            return _Code(f"fitq.Observed({figure})")
        if not ({"within", "share"} <= entry.keys() or "metric" in entry):
            return entry
        kind, key = ("Target", "class") if "within" in entry else ("Bound", "metric")
        rest = "".join(f", {name}={x!r}" for name, x in entry.items() if name != key)
        return _Code(f"fitq.{kind}({entry.get(key)!r}{rest})")

    given = {
        key: _as_code(x) if key == "tune" else x if key in ("vary", "uncertain") else code(x)
        for key, x in options.items()
    }
    # Written out, the draws would fill pages.
    return given | {"uncertain": _Code("draws")} if _has_draws(options.get("uncertain")) else given
