"""Run any job as a study: name it, resume it, save it as it goes."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from typing import Any

from fitq.errors import FitqError, InputError, StorageError
from fitq.jobs.job import Job
from fitq.models import checks
from fitq.numerics.plain import plain
from fitq.search.loop import Loop
from fitq.search.progress import Progress
from fitq.search.space import Space
from fitq.search.trial import Trial
from fitq.search.workers import LocalWorkers, Workers
from fitq.storage.rows import decode, encode
from fitq.storage.store import Entry, Store
from fitq.study import Study

_STEP = "step:"
_LONGEST_NAME = 200


@dataclass(frozen=True)
class RunOptions:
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


def execute(job: Job, running: RunOptions) -> Study:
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
