"""Fit a rule to a waiting list."""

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
    vary: Mapping[str, object] | Sequence[str] | None = FitOptions.vary,
    fixed: Mapping[str, float] | None = FitOptions.fixed,
    warm_up: float | str = FitOptions.warm_up,
    slot_time: float | str = FitOptions.slot_time,
    keep_stale: bool = FitOptions.keep_stale,
    intervals: bool = FitOptions.intervals,
    method: str = FitOptions.method,
    service_rate: float | Sequence[float] | None = FitOptions.service_rate,
    servers: int | None = FitOptions.servers,
    optimizer: str = FitOptions.optimizer,
    trials: int | None = FitOptions.trials,
    replicates: int | None = FitOptions.replicates,
    by: str | Sequence[str] | None = FitOptions.by,
    reading: Mapping[str, object] | None = None,
    seed: int = 0,
    name: str | None = None,
    storage: Location = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: ProgressOption = None,
) -> Study:
    """Find the rule that best explains who was served next on a waiting list.

    The list's own arrivals and slots are replayed under the rule. Most rules are fitted by making
    the replay's overtakes match the observed ones, and ``choice`` by maximum likelihood. Rates and
    times are in the records' `time_unit`. Records with stages get a fit of each stage.

    Overtakes are arrival rank minus service rank, with ties sharing the mean rank. The distance is
    Wasserstein's, in places, within each class and weighted by its size. A replay spreads arrivals
    at random within the records' tick and rounds its outcome back, so both sides have the same
    ties. The search runs CMA-ES from the best points of an even cover, or Gauss-Newton steps for
    three or more switching rates. Its ranges are in ``result["bounds"]``. The distance that is
    reported comes from fresh seeds.

    Intervals come from fitting 200 replays again, and the share of those that fit as badly as the
    records is the p-value. Below 0.05 the rule is rejected, and the intervals are widened by
    resampling blocks of time. They then cover the value that the rule would get on lists like this
    one, which does not make it true. The replays of ``choice`` are not fitted again, so its p-value
    is approximate. With dated removals the test is cautious, since patience is estimated too.

    Each class's patience is a Kaplan-Meier curve of its dated removals. In a replay, a patient who
    really left keeps that time. Any other draws a patience, given the wait that they were seen to
    bear. ``"all"`` first drops each rule that the list rejects while another is much closer.

    ``choice`` has a core, an accumulating queue with noise, which gives `strictness` and
    `class_odds`. The whole model adds departures from it where the list gives evidence: a curve of
    priority for each class, place in line, and the pause before the next slot. It gives the
    covariates' odds, the plots and the replay. Both are fitted by Cox's partial likelihood. A
    change to a parameter shifts the whole model by the change in the core. On a list that is nearly
    in order, the departures also shrink as strictness falls, so that the order cannot reverse.

    The queue method takes its arrival rates from the records, starts each run empty, and models
    neither removals nor those still waiting. Use it where Θ is to go into a `Switching` model.

    Args:
        records: A `WaitingList`, or a file, several files or a DataFrame to `read`.
        model: ``"fcfs"``, ``"priority"``, ``"apq"``, ``"discretion"``, ``"delayed-apq"``,
            ``"switching"``, ``"choice"``, or ``"all"`` to rank them. The default is switching, or
            choice if the records have covariates.
        vary: Parameters to free besides the rule's usual ones, as names or as
            ``{name: (low, high)}``, with None for the usual range. None by default.
        fixed: Parameters to hold, as ``{name: value}``. None by default.
        warm_up: A time at the start to leave out of the score, as a number or as text such as
            ``"8 weeks"``. 0 by default.
        slot_time: How far through a tick its slots fall, from 0 to 1 (the default), or
            ``"spread"``.
        keep_stale: Whether to keep unserved rows that seem to have left unrecorded. False by
            default.
        intervals: Whether to give 95% intervals and the test of fit. True by default.
        method: ``"replay"`` (the default), or ``"queue"`` to simulate a whole switching queue.
        service_rate: For the queue method, one rate per unit of time, or one for each class.
            None by default.
        servers: For the queue method, the number of servers. By default, 1.
        optimizer: The search, as for `tune`. ``"auto"`` by default.
        trials: The most points that the search may try. By default it stops by itself.
        replicates: The replays at each point. By default 2 to 64, by the length of the list.
        by: A column, or several, each of whose values is fitted as its own queue. None by
            default.
        reading: The arguments of `read`, where `records` is a file or DataFrame. None by default.
        seed: The seed of every random number. 0 by default.
        name: The study's name. By default it comes from the records and the options.
        storage: An SQLite file or a ``postgresql://`` URL to keep the study in. By default it is
            not kept.
        workers: How many cores to use. By default, all.
        cluster: A Dask client, or the address of a scheduler. None by default.
        progress: Whether to show progress, or a function to tell it to. By default it is shown.

    Returns:
        A study. Its `parameters` and `intervals` are the estimates, its `value` is the distance
        in places, its `model` answers what-ifs on this list, and its `draws` carry the estimates'
        uncertainty into them. For ``choice``, ``result["details"]`` has the ``estimates``,
        ``covariates``, ``prediction`` and test for a ``change``, with None for an open end.

    Raises:
        InputError: If the records cannot be read or are too few, or an option does not suit them.
        StorageError: If the store cannot be opened or written.

    >>> import fitq
    >>> records = fitq.generate(2000, parameters={"theta.1.2": 0.02, "theta.2.1": 0.05}, seed=1)
    >>> low, high = fitq.fit(records).intervals["theta.1.2"]
    >>> low < 0.02 < high
    True
    """
    options = FitOptions(
        model=model,
        by=by,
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
    run = RunOptions(name, storage, workers, cluster, progress)
    return run_job("fit", RecordsSource(records, reading or {}), options, seed, run)
