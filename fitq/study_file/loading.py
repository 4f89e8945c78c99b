"""Run any job from a TOML file."""

import dataclasses
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fitq.api.sensitivity import sensitivity_job
from fitq.api.sweep import sweep_job
from fitq.api.tune import tune_job
from fitq.bundles import read_toml
from fitq.errors import InputError
from fitq.jobs.execution import RunOptions, execute
from fitq.jobs.job import Job
from fitq.models.registry import model_class
from fitq.objectives.measures import one_or_many
from fitq.objectives.standards import standard
from fitq.objectives.targets import Bound, Target
from fitq.study import Study
from fitq.study_file import schema
from fitq.study_file.schema import Source, flattened, parsed

_JOBS: dict[str, tuple[type[schema.Table], Callable[..., Job]]] = {
    "tune": (schema.Tune, tune_job),
    "sweep": (schema.Sweep, sweep_job),
    "sensitivity": (schema.Sensitivity, sensitivity_job),
}


def run(
    path: str | os.PathLike[str],
    changes: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    name: str | None = None,
    storage: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: bool | None = None,
) -> Study:
    """Run a study file. One that fits and then asks a what-if returns the what-if's study.

    `changes` overrides values, as ``--set`` does: a parameter such as ``"b.2"``, or a key by its
    place in the file, such as ``"tune.trials"``.

    >>> import fitq, pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "beds.toml"
    >>> _ = path.write_text('''
    ... model = { kind = "loss", arrival_rate = 2, server_rates = [1] }
    ... sweep = { vary = { servers = [2, 4] }, metrics = ["loss"] }
    ... ''')
    >>> fitq.run(path).table["loss"].round(3).tolist()
    [0.4, 0.095]
    """
    running = RunOptions(name, storage, workers, cluster, progress)
    return list(studies_in(Path(path), changes or {}, seed, running))[-1]


def studies_in(
    path: Path, changes: Mapping[str, Any], seed: int | None, running: RunOptions
) -> Iterator[Study]:
    """Each of a file's studies as it finishes. All of the file is checked before the first."""
    file = _StudyFile(path, {**changes} if seed is None else {**changes, "seed": seed})
    running = replace(running, name=running.name or file.top.name)
    if file.top.fit is None:
        job = file.question(file.queue())
    else:
        job = file.fit()
        if file.kind is not None:
            file.check_what_if(job)
            named = replace(running, name=running.name and f"{running.name}-fit")
            fitted = execute(replace(job, stem=f"{job.stem}-fit"), named)
            yield fitted
            job = file.question(fitted.model)
            summary = {key: fitted.result[key] for key in ("discipline", "parameters", "rejected")}
            job = replace(job, origin={**job.origin, "fit": {"name": fitted.name, **summary}})
    yield execute(job, running)


class _StudyFile:
    def __init__(self, path: Path, changes: Mapping[str, Any]) -> None:
        contents, text = read_toml(path)
        self.source, self.changes = Source(path, text), changes
        self.parameters = _overridden(contents, changes)
        with self.source.at(""):
            top = self.top = parsed(schema.Top, contents)
            kinds = [kind for kind in _JOBS if getattr(top, kind) is not None]
            if kinds[1:] or not (kinds or top.fit is not None):
                raise InputError(
                    f"The file asks for {' and '.join(kinds) or 'no job'}: give one of [fit], "
                    "[tune], [sweep] and [sensitivity], or [fit] and one of the others."
                )
            if (top.fit is None) != (top.data is None) or (top.fit is None) == (top.model is None):
                raise InputError("The file needs one subject: give [model], or [data] and [fit].")
        self.kind = kinds[0] if kinds else None

    def _from_here(self, job: Job) -> Job:
        origin = {
            "study_file": str(self.source.path.resolve()),
            "set": self.changes,
            "description": self.top.description.strip(),
        }
        return replace(job, stem=self.source.path.stem, origin=origin)

    def queue(self) -> Any:
        with self.source.at("model"):
            given = dict(self.top.model or {})
            if "kind" not in given:
                raise InputError("The key 'kind' is missing: add one, such as kind = \"apq\".")
            queue = model_class(given.pop("kind"))
            fields = {field.name: field for field in dataclasses.fields(queue)}
            given = flattened(given)
            later = {n: given.pop(n) for n in list(given) if "." in n or n in queue.derived}
            for name, field in fields.items():
                if name not in given and field.default is dataclasses.MISSING:
                    queue.__new__(queue, **given)  # a misspelt key is the likelier fault
                    raise InputError(f"The key {name!r} is missing: add it.")
            return queue(**given).replace(later)

    def fit(self) -> Job:
        from fitq.api.fit import fit_job
        from fitq.jobs.fit.plan import FitOptions

        with self.source.at("data"):
            reading = parsed(schema.Data, self.top.data).model_dump(exclude_none=True)
        with self.source.at("fit"):
            asked = dict(parsed(schema.Fit, self.top.fit))
            fixed = flattened(asked["fixed"] or {}) | ({} if self.kind else self.parameters)
            asked |= {"vary": flattened(asked["vary"]), "fixed": fixed}
            by = asked.pop("by")
            if by is not None and self.kind is not None:
                raise InputError(f"'by' gives many models, and [{self.kind}] needs one: drop it.")
        with self.source.at(""):
            data = self.source.path.parent / Path(reading.pop("file")).expanduser()
            return self._from_here(fit_job(data, FitOptions(**asked), by, reading, self.top.seed))

    def check_what_if(self, fit: Job) -> None:
        """The what-if must make sense under at least one discipline that the fit may choose."""
        rivals = [each.discipline for each in fit.work.candidates]  # type: ignore[attr-defined]
        for discipline in rivals:
            try:
                self.question(
                    fit.model.replace({"discipline": discipline}) if rivals[1:] else fit.model
                )
                return
            except InputError:
                if discipline == rivals[-1]:
                    raise

    def question(self, model: Any) -> Job:
        assert self.kind is not None
        try:
            model = model.replace(self.parameters)
        except InputError as error:
            raise InputError(f"--set cannot be applied. {error}") from None
        shape, build = _JOBS[self.kind]
        with self.source.at(self.kind):
            arguments = self._arguments(self.kind, shape, getattr(self.top, self.kind))
            return self._from_here(build(model, self.top.seed, **arguments))

    def _arguments(self, place: str, shape: type[schema.Table], table: Any) -> dict[str, Any]:
        with self.source.at(place):
            given = dict(parsed(shape, table))
            given["vary"] = vary = flattened(given["vary"])
            # A parameter that --set names is held there, even where the file varies it.
            for name in self.parameters.keys() & vary.keys() if isinstance(vary, dict) else ():
                vary[name] = {"choices": [self.parameters[name]]}
            given["targets"] = [self._requirement(x) for x in one_or_many(given["targets"])]
            for key in given.keys() & {"minimize", "maximize", "metrics"}:
                given[key] = [self._figure(x) for x in one_or_many(given[key])]
            if "metric" in given:
                given["metric"] = self._figure(given["metric"])
            if given.get("tune") is not None:
                given["tune"] = self._arguments("sweep.tune", schema.Tune, given["tune"])
            return given

    def _figure(self, entry: Any) -> Any:
        is_target = isinstance(entry, Mapping) and "within" in entry
        return self._requirement(entry) if is_target else flattened(entry)

    def _requirement(self, entry: Any) -> Any:
        entry = {"standard": entry} if isinstance(entry, str) else entry
        keys = entry.keys() if isinstance(entry, Mapping) else set()
        if keys & {"metric", "at_most", "at_least"}:
            return Bound(**dict(parsed(schema.BoundEntry, entry)))
        if not keys & {"standard", "classes"}:
            return Target(**dict(parsed(schema.TargetEntry, entry)))
        chosen = parsed(schema.StandardEntry, entry)
        is_file = chosen.standard.lower().endswith(".toml")
        name = self.source.path.parent / chosen.standard if is_file else chosen.standard
        return name if chosen.classes is None else standard(name, chosen.classes)


def _overridden(contents: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Apply the changes that name a place in the file, and return those that name a parameter."""
    parameters = {}
    for name, value in changes.items():
        parts = name.split(".")
        if parts[0] not in schema.Top.model_fields:
            parameters[name] = value
            continue
        table: Any = contents
        while parts[1:] and isinstance(table, dict | list):
            key = parts.pop(0)
            if isinstance(table, list):
                table = (
                    table[int(key) - 1] if key.isdigit() and 0 < int(key) <= len(table) else None
                )
                continue
            table.setdefault(key, {})
            if key in ("vary", "fixed", "model", "where", "removed_if"):  # their keys may hold dots
                table[key], parts = flattened(table[key]), [".".join(parts)]
            table = table[key]
        if not isinstance(table, dict):
            raise InputError(f"--set {name} names no key in the file: check its place.")
        table[parts[0]] = value
    return parameters
