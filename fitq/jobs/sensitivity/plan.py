"""The sensitivity job."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from fitq.errors import InputError, unknown
from fitq.jobs.plan import MOST_TRIALS, Job, check_seed, model_job
from fitq.jobs.sensitivity.result import SensitivityResult
from fitq.jobs.sensitivity.run import Sensitivity
from fitq.models import checks
from fitq.models.identity import parameters_of, seeded
from fitq.numerics.plain import plain
from fitq.objectives.goal import Goal, parse_measures, parse_requirements
from fitq.objectives.measures import one_or_many
from fitq.search.space import Choice, Space

_USUAL_SAMPLES = {"sobol": 2048, "morris": 32, "elasticity": 1}


def sensitivity_job(
    model: Any,
    seed: int,
    vary: Any = None,
    metric: Any = None,
    method: str = "sobol",
    samples: int | None = None,
    emulate: bool | None = None,
    targets: Any = None,
) -> Job:
    model = seeded(model, seed := check_seed(seed))
    if method not in _USUAL_SAMPLES:
        raise unknown("sensitivity method", method, _USUAL_SAMPLES)
    space = _at_present(model, vary) if method == "elasticity" else Space.parse(model, vary)
    count = _USUAL_SAMPLES[method] if samples is None else checks.count("samples", samples, least=4)
    if method == "sobol" and count & (count - 1):
        raise InputError(
            f"samples is {count}: Sobol needs a power of 2, such as {2 ** count.bit_length()}."
        )
    if count * (len(space) + 2) > MOST_TRIALS:
        raise InputError(
            f"{count:,} samples of {len(space)} parameters take {count * (len(space) + 2):,} "
            f"evaluations, and the most is {MOST_TRIALS:,}: give fewer samples."
        )
    requirements = parse_requirements(model, targets)
    [(label, figure)] = parse_measures(model, [metric], requirements).items()
    goal = Goal({label: (figure, 1)}).checked(space.largest(model))
    settings = {
        "vary": space.settings(),
        "metric": figure.settings(),
        "method": method,
        "samples": count,
        "emulate": emulate,
        "targets": [each.settings() for each in requirements.values()],
    }
    work = Sensitivity(model, space, goal, method, count, emulate, seed)
    return model_job(
        "sensitivity",
        model,
        seed,
        settings,
        space,
        goal.signs,
        lambda loop: SensitivityResult(**plain(work(loop))),
    )


def _at_present(model: Any, vary: Any) -> Space:
    present = parameters_of(model)
    names = list(vary) if isinstance(vary, Mapping) else one_or_many(vary)
    for name in checks.entries("vary", names):
        if name not in present:
            raise unknown("parameter", name, present)
        if not isinstance(present[name], Real):
            raise InputError(f"{name} is {present[name]!r}: an elasticity needs a number.")
    return Space({name: Choice((present[name],)) for name in names})
