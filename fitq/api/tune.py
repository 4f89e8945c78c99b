"""The tune job."""

import os
from collections.abc import Mapping
from typing import Any

from fitq.jobs.execution import RunOptions, execute
from fitq.jobs.job import Job, check_seed, check_trials, model_job
from fitq.jobs.tune.run import Tune
from fitq.models.identity import seeded
from fitq.objectives.goal import Goal
from fitq.search.optimizers import check_optimizer
from fitq.search.space import Space
from fitq.study import Study


def tune(
    model: Any,
    vary: Mapping[str, Any],
    *,
    targets: Any = None,
    minimize: Any = None,
    maximize: Any = None,
    optimizer: str = "auto",
    trials: int | None = None,
    seed: int = 0,
    name: str | None = None,
    storage: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: bool | None = None,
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
    running = RunOptions(name, storage, workers, cluster, progress)
    return execute(
        tune_job(model, seed, vary, targets, minimize, maximize, optimizer, trials), running
    )


def tuning(
    model: Any,
    seed: int,
    vary: Any = None,
    targets: Any = None,
    minimize: Any = None,
    maximize: Any = None,
    optimizer: str = "auto",
    trials: int | None = None,
) -> tuple[Tune, dict[str, Any]]:
    """The checked work of a tune, and its settings."""
    space = Space.parse(model, vary)
    goal = Goal.parse(space.largest(model), targets, minimize, maximize)
    work = Tune(model, space, goal, seed, check_optimizer(optimizer), check_trials(trials))
    settings = {"vary": space.settings(), **goal.settings()}
    return work, settings | {"optimizer": optimizer, "trials": work.trials}


def tune_job(model: Any, seed: int, *question: Any, **named: Any) -> Job:
    model = seeded(model, seed := check_seed(seed))
    work, settings = tuning(model, seed, *question, **named)
    return model_job("tune", model, seed, settings, work.space, work.goal.signs, work)
