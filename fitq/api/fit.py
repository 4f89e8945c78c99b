"""The fit job."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from fitq.errors import InputError
from fitq.jobs.execution import RunOptions, execute
from fitq.jobs.fit.groups import grouped_job
from fitq.jobs.fit.plan import FitOptions
from fitq.jobs.job import Job, check_seed
from fitq.records.waiting_list import WaitingList
from fitq.study import Study


def fit(
    records: Any,
    model: str = "switching",
    *,
    vary: Mapping[str, Any] | Sequence[str] | None = None,
    fixed: Mapping[str, float] | None = None,
    warm_up: float | str = 0.0,
    slot_time: float | str = 1.0,
    keep_stale: bool = False,
    intervals: bool = True,
    method: str = "replay",
    service_rate: float | Sequence[float] | None = None,
    servers: int | None = None,
    optimizer: str = "auto",
    trials: int | None = None,
    replicates: int | None = None,
    by: str | None = None,
    reading: Mapping[str, Any] | None = None,
    seed: int = 0,
    name: str | None = None,
    storage: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: bool | None = None,
) -> Study:
    """Find the rule that best explains who overtook whom on a waiting list.

    `records` is a `WaitingList`, or a file or DataFrame to `read` with the options in `reading`.
    `model` is ``fcfs``, ``priority``, ``apq``, ``discretion``, ``delayed-apq``, ``switching``, or
    ``all`` to rank them. `vary` frees or bounds parameters, and `fixed` sets them. `warm_up` is a
    time at the start that is left out of the score. `slot_time` is how far through a tick its slots
    fall, from 0 to 1, or ``"spread"``. `by` fits each value of a column as its own queue. Rates and
    times are in the records' `time_unit`.

    >>> import fitq
    >>> records = fitq.generate(2000, parameters={"theta.1.2": 0.02, "theta.2.1": 0.05}, seed=1)
    >>> low, high = fitq.fit(records).intervals["theta.1.2"]
    >>> low < 0.02 < high
    True
    """
    question = FitOptions(
        model=model,
        vary=vary,
        fixed=fixed,
        warm_up=warm_up,
        slot_time=slot_time,
        keep_stale=keep_stale,
        intervals=intervals,
        method=method,
        service_rate=service_rate,
        servers=servers,
        optimizer=optimizer,
        trials=trials,
        replicates=replicates,
    )
    running = RunOptions(name, storage, workers, cluster, progress)
    return execute(fit_job(records, question, by, reading or {}, seed), running)


def fit_job(
    source: Any, question: FitOptions, by: str | None, reading: Mapping[str, Any], seed: int
) -> Job:
    seed = check_seed(seed)
    if isinstance(source, WaitingList):
        if by is None and not reading:
            return question.job(source, seed)
        if reading or source.path is None:
            raise InputError("by and reading need the table itself: give the file or DataFrame.")
        source, reading = source.path, source.options
    from fitq.reading.reader import read, read_groups

    if by is None:
        return question.job(read(source, **reading), seed)
    return grouped_job(question, read_groups(source, by, **reading), by, seed)
