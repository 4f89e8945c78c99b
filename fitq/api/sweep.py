"""The sweep job."""

from collections.abc import Mapping
from typing import Any

from fitq.jobs.run_options import Location, ProgressOption, RunOptions
from fitq.jobs.sweep.options import SweepOptions
from fitq.study import Study, run_job


def sweep(
    model: Any,
    vary: Mapping[str, Any],
    *,
    metrics: Any = None,
    targets: Any = None,
    tune: Mapping[str, Any] | None = None,
    seed: int = 0,
    name: str | None = None,
    storage: Location = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: ProgressOption = None,
) -> Study:
    """Read a model at every point of a grid. The study's `table` has a row for each.

    `vary` gives each parameter a list of values, or ``(low, high)`` for 11 of them. `metrics` are
    names or functions of the model; with none, all are read. `targets` adds each one's achieved
    share. `tune` holds the arguments of a `tune` to run at each point. Figures are in the model's
    units, and a simulated one has its standard error in a column that ends in ``_se``.

    >>> import fitq
    >>> desk = fitq.APQ(arrival_rates=[0.5], server_rates=[1])
    >>> table = fitq.sweep(desk, vary={"utilization": [0.5, 0.8, 1.1]}).table
    >>> table["mean_wait.1"].round(2).tolist(), table["stable"].tolist()
    ([1.0, 4.0, nan], [True, True, False])
    """
    options = SweepOptions(vary=vary, metrics=metrics, targets=targets, tune=tune)
    return run_job(
        "sweep", model, options, seed, RunOptions(name, storage, workers, cluster, progress)
    )
