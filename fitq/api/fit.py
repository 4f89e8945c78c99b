"""The fit job."""

from collections.abc import Mapping, Sequence
from typing import Any

from fitq.jobs.fit.options import FitOptions
from fitq.jobs.records_source import RecordsSource
from fitq.jobs.run_options import Location, ProgressOption, RunOptions
from fitq.study import Study, run_job


def fit(
    records: Any,
    model: str = FitOptions.model,
    *,
    vary: Mapping[str, Any] | Sequence[str] | None = None,
    fixed: Mapping[str, float] | None = None,
    warm_up: float | str = FitOptions.warm_up,
    slot_time: float | str = FitOptions.slot_time,
    keep_stale: bool = FitOptions.keep_stale,
    intervals: bool = FitOptions.intervals,
    method: str = FitOptions.method,
    service_rate: float | Sequence[float] | None = None,
    servers: int | None = None,
    optimizer: str = FitOptions.optimizer,
    trials: int | None = None,
    replicates: int | None = None,
    by: str | None = None,
    reading: Mapping[str, Any] | None = None,
    seed: int = 0,
    name: str | None = None,
    storage: Location = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: ProgressOption = None,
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
    options = FitOptions(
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
        by=by,
    )
    run = RunOptions(name, storage, workers, cluster, progress)
    return run_job("fit", RecordsSource(records, reading or {}), options, seed, run)
