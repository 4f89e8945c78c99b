"""The sweep job."""

import inspect
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from fitq.diagnostics import warn
from fitq.errors import InputError, UnstableError, unknown
from fitq.jobs.plan import Job, check_seed, model_job
from fitq.jobs.sweep.result import SweepResult
from fitq.jobs.tune.plan import tuning
from fitq.jobs.tune.run import Tune
from fitq.models.identity import seeded
from fitq.numerics.estimates import Estimate
from fitq.numerics.plain import plain
from fitq.objectives.goal import Goal, MetricSet, first_figure, parse_measures, parse_requirements
from fitq.objectives.measures import one_or_many
from fitq.objectives.protocol import Readings, Score
from fitq.search.loop import Loop
from fitq.search.progress import Progress
from fitq.search.space import Space
from fitq.search.trial import changed, trial_diagnostics
from fitq.search.workers import LocalWorkers
from fitq.storage.rows import SEARCH

MOST_POINTS = 100_000
MOST_TUNED_POINTS = 5_000


@dataclass(frozen=True)
class _TuneAtEach:
    """An objective whose reading is a whole tune."""

    tune: Tune
    survey: MetricSet

    def read(self, model: Any) -> Readings:
        with closing(LocalWorkers(1)) as workers:
            result = replace(self.tune, model=model)(Loop(workers, Progress(False)))
        if not result["parameters"]:
            raise UnstableError(result["reason"])
        if result.get("undecided"):
            warn("undecided", "The simulation is too short to tell whether the targets can be met.")
        best, aims = result["parameters"], list(self.tune.goal.signs)
        value, error = result["value"], result["standard_error"]
        readings = {aims[0]: value if error is None else Estimate(value, error), **best}
        if self.tune.goal.requirements:
            readings["feasible"] = result["feasible"]
            for name in (name for name in best if name not in result["choices"]):
                ends = result["ranges"].get(name, (None, None))
                readings |= {f"{name}_low": ends[0], f"{name}_high": ends[1]}
        readings |= {row["name"]: row["achieved"] for row in result["targets"]}
        if self.survey.measures:
            readings |= self.survey.read(changed(model, best))
        return readings

    def score(self, readings: Readings) -> Score:
        return first_figure(readings)


def sweep_job(
    model: Any,
    seed: int,
    vary: Any = None,
    metrics: Any = None,
    targets: Any = None,
    tune: Any = None,
) -> Job:
    model = seeded(model, seed := check_seed(seed))
    space = Space.parse(model, vary, lists_are_values=True)
    most = MOST_POINTS if tune is None else MOST_TUNED_POINTS
    if space.grid_size > most:
        raise InputError(
            f"The grid has {space.grid_size:,} points, and a sweep takes at most {most:,}: give "
            "fewer values, or study many parameters with sensitivity."
        )
    inner, inner_settings = (None, None) if tune is None else _inner_tune(model, seed, tune, space)
    taken = inner.goal.measures if inner else ()
    requirements = parse_requirements(model, targets, taken)
    named = parse_measures(model, one_or_many(metrics), requirements, taken)
    largest = inner.space.largest(inner.model) if inner else space.largest(model)
    survey = MetricSet(Goal(watched={**named, **requirements}).checked(largest).watched, seed)
    objective = survey if inner is None else _TuneAtEach(replace(inner, model=None), survey)
    settings = {
        "vary": space.settings(),
        "metrics": [each.settings() for each in named.values()],
        "targets": [each.settings() for each in requirements.values()],
    } | ({"tune": inner_settings} if inner else {})

    def work(loop: Loop) -> dict[str, Any]:
        trials = loop.evaluate(SEARCH, model, objective, list(space.grid()))
        return {
            "parameters": {},
            "value": None,
            "time_unit": getattr(model, "time_unit", None),
            "simulated": any(trial.outcome.is_simulated for trial in trials),
            "warnings": [x.message for x in trial_diagnostics(trials)]
            + (inner.standing_warnings if inner else []),
        } | ({"unreachable": inner.unreachable} if inner else {})

    return model_job(
        "sweep",
        model,
        seed,
        settings,
        space,
        {"first_figure": 1},
        lambda loop: SweepResult(**plain(work(loop))),
    )


def _inner_tune(model: Any, seed: int, given: Any, outer: Space) -> tuple[Tune, dict[str, Any]]:
    if not isinstance(given, Mapping):
        raise InputError(f"tune is {given!r}: give a dict of tune's arguments, with vary.")
    known = list(inspect.signature(tuning).parameters)[2:]
    for key in given.keys() - known:
        raise unknown("argument of tune called", key, known)
    inner, settings = tuning(outer.largest(model), seed, **given)
    if both := inner.space.dimensions.keys() & outer.dimensions.keys():
        raise InputError(f"{min(both)} is both swept and tuned: choose one.")
    if len(inner.goal.aims) > 1:
        raise InputError("A sweep has no room for a Pareto front at each point: give one aim.")
    return replace(inner, in_full=False), settings
