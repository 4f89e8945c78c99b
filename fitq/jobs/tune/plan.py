"""The tune job."""

from typing import Any

from fitq.jobs.plan import Job, check_seed, check_trials, model_job
from fitq.jobs.tune.result import TuneResult
from fitq.jobs.tune.run import Tune
from fitq.models.identity import seeded
from fitq.numerics.plain import plain
from fitq.objectives.goal import Goal
from fitq.search.optimizers import check_optimizer
from fitq.search.space import Space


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
    return model_job(
        "tune",
        model,
        seed,
        settings,
        work.space,
        work.goal.signs,
        lambda loop: TuneResult(**plain(work(loop))),
    )
