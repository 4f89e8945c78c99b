"""The tune job."""

from collections.abc import Mapping
from typing import Any

from fitq.jobs.run_options import Location, ProgressOption, RunOptions
from fitq.jobs.tune.options import TuneOptions
from fitq.study import Study, run_job


def tune(
    model: Any,
    vary: Mapping[str, Any],
    *,
    targets: Any = None,
    minimize: Any = None,
    maximize: Any = None,
    optimizer: str = TuneOptions.optimizer,
    trials: int | None = None,
    seed: int = 0,
    name: str | None = None,
    storage: Location = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: ProgressOption = None,
) -> Study:
    """Search a model's parameters for the point that best meets targets or aims.

    `vary` gives each parameter ``(low, high)``, ``(low, high, "log")`` or a list of choices.
    `targets` lists `Target`s, `Bound`s and names of standards, with times in the model's unit.
    Alone, their smallest margin is maximised; beside an aim, they are constraints. An aim is the
    name of a metric or parameter, a dict of weights, ``"excess_wait"`` or a function of the model.
    Several aims give a Pareto front in the study's `table`.

    >>> import fitq
    >>> ed = fitq.APQ(arrival_rates=[0.81, 0.81], server_rates=[1.19, 0.81], r="fastest")
    >>> targets = [fitq.Target(1, within=3, share=0.9), fitq.Target(2, within=6, share=0.85)]
    >>> study = fitq.tune(ed, vary={"b.2": (0, 1)}, targets=targets)
    >>> study.feasible, [round(end, 3) for end in study.ranges["b.2"]]
    (True, [0.256, 0.299])
    """
    options = TuneOptions(
        vary=vary,
        targets=targets,
        minimize=minimize,
        maximize=maximize,
        optimizer=optimizer,
        trials=trials,
    )
    return run_job(
        "tune", model, options, seed, RunOptions(name, storage, workers, cluster, progress)
    )
