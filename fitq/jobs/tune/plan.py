"""Check a tune's options, before any work."""

from typing import Any

from fitq.jobs.plan import Job, check_seed, check_trials, model_job
from fitq.jobs.tune.options import TuneOptions
from fitq.jobs.tune.run import Tune
from fitq.models.identity import seeded
from fitq.objectives.goal import Goal
from fitq.options import JsonObject
from fitq.search.optimizers import check_optimizer
from fitq.search.space import Space


def plan_tune(model: Any, options: TuneOptions, seed: int) -> tuple[Tune, JsonObject]:
    """The checked work of a tune, and its options as they are stored."""
    space = Space.parse(model, options.vary)
    goal = Goal.parse(space.largest(model), options.targets, options.minimize, options.maximize)
    optimizer, trials = check_optimizer(options.optimizer), check_trials(options.trials)
    stored = {"vary": space.settings(), **goal.settings(), "optimizer": optimizer, "trials": trials}
    return Tune(model, space, goal, seed, optimizer, trials), stored


def tune_job(model: Any, options: TuneOptions, seed: int) -> Job:
    model = seeded(model, seed := check_seed(seed))
    tune, stored = plan_tune(model, options, seed)
    return model_job("tune", model, seed, stored, tune.space, tune.goal.signs, tune)
