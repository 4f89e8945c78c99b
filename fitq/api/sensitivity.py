"""The sensitivity job."""

from collections.abc import Mapping, Sequence
from typing import Any

from fitq.jobs.run_options import Location, ProgressOption, RunOptions
from fitq.jobs.sensitivity.options import SensitivityOptions
from fitq.study import Study, run_job


def sensitivity(
    model: Any,
    vary: Mapping[str, Any] | Sequence[str],
    *,
    metric: Any,
    method: str = SensitivityOptions.method,
    samples: int | None = None,
    emulate: bool | None = None,
    targets: Any = None,
    seed: int = 0,
    name: str | None = None,
    storage: Location = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: ProgressOption = None,
) -> Study:
    """Measure how much a figure depends on each parameter. The study's `indices` say.

    `method` is ``sobol`` (shares of the variance over the ranges in `vary`), ``morris`` (mean
    effects, in the figure's unit) or ``elasticity`` (per cent for per cent, at the model's present
    values, so `vary` may list names alone). `metric` is a name, a dict of weights, a `Target` or a
    function of the model. Sobol takes `samples` × (parameters + 2) evaluations, of an emulator if
    the model is slow or simulated; `emulate` overrules that. `targets` are for ``"excess_wait"``.

    >>> import fitq
    >>> ed = fitq.APQ(arrival_rates=[0.9, 0.8], server_rates=[1.9, 0.1])
    >>> ranges = {"b.2": (0.1, 0.9), "utilization": (0.7, 0.9)}
    >>> fitq.sensitivity(ed, ranges, metric="mean_wait.2", samples=256).indices["total"].idxmax()
    'utilization'
    """
    options = SensitivityOptions(
        vary=vary, metric=metric, method=method, samples=samples, emulate=emulate, targets=targets
    )
    return run_job(
        "sensitivity", model, options, seed, RunOptions(name, storage, workers, cluster, progress)
    )
