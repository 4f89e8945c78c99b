"""Run any job as a study: name it, resume it, save it as it goes."""

import hashlib
import json
import os
import platform
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any

from fitq import __version__
from fitq.errors import FitqError, InputError, StorageError
from fitq.models import checks
from fitq.models.identity import model_settings
from fitq.numerics.plain import plain
from fitq.search.loop import Loop
from fitq.search.progress import Progress
from fitq.search.space import Space
from fitq.search.trial import Trial
from fitq.search.workers import LocalWorkers, Workers
from fitq.store.rows import decode, encode
from fitq.store.store import FORMAT_VERSION, Entry, Store
from fitq.store.study import Study

MOST_TRIALS = 200_000
_STEP = "step:"
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Job:
    """A question that has been checked, and the work that answers it."""

    kind: str
    stem: str  # the start of its default name
    seed: int
    settings: Mapping[str, Any]
    model: Any
    space: Space
    signs: Mapping[str, int]  # of each aim: 1 to minimise, -1 to maximise
    work: Callable[[Loop], Mapping[str, Any]]
    origin: Mapping[str, Any] = field(default_factory=dict)  # how it was asked, for its report

    @property
    def identity(self) -> str:
        """A hash of the question. Records count by their content, not by where they lie."""
        settings = plain(self.settings)
        for key in ("path", "options"):
            settings["model"].get("timeline", {}).pop(key, None)
        text = json.dumps(
            [self.kind, self.seed, settings, list(self.space.dimensions)], sort_keys=True
        )
        return hashlib.sha256(text.encode()).hexdigest()

    @property
    def default_name(self) -> str:
        stem = re.sub(r"[^\w.]+", "-", self.stem).strip("-.")[:60]
        return f"{stem or self.kind}-{self.identity[:8]}"

    def attributes(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "job": self.kind,
            "job_hash": self.identity,
            "seed": self.seed,
            "settings": plain(self.settings),
            "origin": plain(self.origin),
            "aims": dict(self.signs),
            "data_hash": self.settings["model"].get("timeline", {}).get("hash"),
            "versions": _versions(),
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
        }


def model_job(
    kind: str,
    model: Any,
    seed: int,
    question: Mapping[str, Any],
    space: Space,
    signs: Mapping[str, int],
    work: Callable[[Loop], Mapping[str, Any]],
) -> Job:
    """A job on any model, whose settings are laid out as a study file's are."""
    settings = {"model": model_settings(model), kind: question}
    stem = f"{settings['model'].get('class', settings['model']['kind']).lower()}-{kind}"
    varied = [*space.dimensions, *question.get("tune", {}).get("vary", ())]
    standing = [
        f"{derived} applies last and rescales {name}, so the values shown for {name} set only its "
        "size beside the others."
        for derived, family in (("utilization", "arrival_rate"), ("G", "server_rates"))
        for name in varied
        if derived in varied and name.startswith(family)
    ]

    inherited = settings["model"].get("cautions", ())
    standing += [f"From the fit that this rests on: {caution}" for caution in inherited]

    def cautious(loop: Loop) -> dict[str, Any]:
        result = work(loop)
        return {**result, "warnings": [*result["warnings"], *standing]}

    return Job(kind, stem, seed, settings, model, space, signs, cautious)


@dataclass(frozen=True)
class Running:
    """Where a job runs and is kept. None of this changes its answer."""

    name: str | None = None
    storage: "str | os.PathLike[str] | None" = field(default=None, repr=False)
    workers: Any = None
    cluster: Any = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        name = self.name
        is_fit = isinstance(name, str) and name.strip() and name.isprintable()
        if name is not None and not (is_fit and len(name) <= _LONGEST_NAME):
            raise InputError(
                f"name is {name!r}: give printable text of at most {_LONGEST_NAME} characters."
            )
        if self.workers not in (None, -1) and not hasattr(self.workers, "scheduler"):
            checks.count("workers", self.workers, most=1024)

    def open_workers(self) -> Workers:
        is_client = hasattr(self.workers, "scheduler")
        if self.cluster is None and not is_client:
            return LocalWorkers(None if self.workers in (None, -1) else int(self.workers))
        from fitq.search.cluster import ClusterWorkers

        return ClusterWorkers(self.workers if is_client else self.cluster)


def check_seed(seed: Any) -> int:
    return checks.count("seed", seed, least=0, most=2**32 - 1)


def check_trials(trials: Any) -> int | None:
    return None if trials is None else checks.count("trials", trials, most=MOST_TRIALS)


@cache
def _versions() -> dict[str, str]:
    versions = {"fitq": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "numba", "pandas", "optuna", "cmaes", "scikit-learn"):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


class StoreJournal:
    """Saves one study's loop."""

    def __init__(self, store: Store, entry: Entry, job: Job) -> None:
        self.store, self.entry, self._job = store, entry, job
        self._saved = 0

    def save(self, trials: Sequence[Trial]) -> None:
        if len(trials) > self._saved:
            self.store.append(self.entry.study, trials, self._job.space, self._job.signs)
            self._saved = len(trials)

    def keep(self, key: str, value: Any) -> None:
        self.store.update(self.entry.study, {_STEP + key: value})

    def keep_part(
        self, label: str, attributes: Mapping[str, Any], trials: Sequence[Trial], space: Space
    ) -> str:
        """Store a finished study as a part of this one, and return its name."""
        name = f"{self.entry.name}/{''.join(c if c.isprintable() else ' ' for c in label)[:200]}"
        taken = self.store.find(name)
        if taken is not None and taken.attributes["job_hash"] != attributes["job_hash"]:
            name += f"-{attributes['job_hash'][:8]}"
        heading = {key: x for key, x in attributes.items() if key != "result"}
        study = self.store.create(name, heading | {"part_of": self.entry.name}, self._job.signs)
        self.store.append(study, trials, space, self._job.signs)
        self.store.update(study, {"result": attributes["result"]})
        return name


def execute(job: Job, running: Running) -> Study:
    """Run a job, continue it, or return it if the store holds it finished."""
    name = running.name or job.default_name
    if running.storage is None:
        with closing(running.open_workers()) as workers:
            return work_through(
                job, name, job.attributes(), Loop(workers, Progress(running.progress))
            )
    with Store(running.storage) as store, ExitStack() as stack:
        entry = _same_job(store, name, job)
        if entry is None or "result" not in entry.attributes:
            stack.enter_context(store.writing(name))
            entry = _same_job(store, name, job)  # another run may have moved it on meanwhile
        records = store.trials(entry.study) if entry else []
        if entry is not None and "result" in entry.attributes:
            return Study(name, entry.attributes, records, job.model)
        workers = stack.enter_context(closing(running.open_workers()))
        is_new = entry is None
        if entry is None:
            attributes = job.attributes()
            entry = Entry(store.create(name, attributes, job.signs), name, attributes)
        steps = {
            k.removeprefix(_STEP): x for k, x in entry.attributes.items() if k.startswith(_STEP)
        }
        journal = StoreJournal(store, entry, job)
        loop = Loop(workers, Progress(running.progress), journal, map(decode, records), steps)
        try:
            return work_through(job, name, entry.attributes, loop)
        except InputError:
            if is_new:  # the question was at fault, so its name must be free for the mended one
                store.delete(entry)
            raise


def _same_job(store: Store, name: str, job: Job) -> Entry | None:
    entry = store.find(name)
    if entry is not None and entry.attributes["job_hash"] != job.identity:
        raise InputError(
            f"The name {name!r} in {store.label} already holds a different job, which is left as "
            "it is: choose another name, or remove that study with `fitq delete`."
        )
    return entry


def work_through(job: Job, name: str, attributes: Mapping[str, Any], loop: Loop) -> Study:
    """Do the job's work on a loop. If that is cut short, save what there is."""
    attributes = dict(attributes)

    def study() -> Study:
        return Study(name, attributes, [encode(trial) for trial in loop.trials], job.model)

    try:
        attributes["result"] = plain(job.work(loop))
        loop.save()
        if isinstance(loop.journal, StoreJournal):
            loop.journal.store.update(loop.journal.entry.study, {"result": attributes["result"]})
    except BaseException as error:
        if isinstance(error, FitqError) and not isinstance(error, InputError):
            error.study = study()
        if loop.journal is not None and not isinstance(error, StorageError):
            with suppress(StorageError):
                loop.save()
                if not isinstance(error, InputError):
                    error.add_note(f"The study {name!r} is saved so far: run it again to continue.")
        raise
    finally:
        loop.progress.close()
    return study()
