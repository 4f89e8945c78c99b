"""Check a sensitivity study's options, before any work."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from fitq.diagnostics import option
from fitq.errors import InputError, unknown
from fitq.jobs.plan import MOST_TRIALS, Job, check_seed, model_job
from fitq.jobs.sensitivity.options import SensitivityOptions
from fitq.jobs.sensitivity.result import Method
from fitq.jobs.sensitivity.run import Sensitivity
from fitq.models import checks
from fitq.models.identity import parameters_of, seeded
from fitq.objectives.goal import Goal, parse_measures, parse_requirements
from fitq.objectives.measures import one_or_many
from fitq.search.space import COUNTS, Choice, Dimension, Space, family, parse_dimension

_USUAL_SAMPLES: dict[Method, int] = {"sobol": 2048, "morris": 32, "elasticity": 1}


def sensitivity_job(model: Any, options: SensitivityOptions, seed: int) -> Job:
    model = seeded(model, seed := check_seed(seed))
    method = next((each for each in _USUAL_SAMPLES if each == options.method), None)
    if method is None:
        raise unknown("sensitivity method", options.method, _USUAL_SAMPLES)
    space = (_at_present if method == "elasticity" else Space.parse)(model, options.vary)
    samples = _checked_samples(options.samples, method, len(space))
    requirements = parse_requirements(model, options.targets)
    [(name, measure)] = parse_measures(model, [options.metric], requirements).items()
    goal = Goal({name: (measure, 1)}).checked(space.largest(model))
    stored = {
        "vary": space.settings(),
        "metric": measure.settings(),
        "method": method,
        "samples": samples,
        "emulate": options.emulate,
        "targets": [each.settings() for each in requirements.values()],
    }
    work = Sensitivity(model, space, name, measure, method, samples, options.emulate, seed)
    return model_job("sensitivity", model, seed, stored, space, goal.signs, work)


def _checked_samples(given: int | None, method: Method, parameters: int) -> int:
    least = 1 if method == "elasticity" else 4
    samples = (
        _USUAL_SAMPLES[method] if given is None else checks.count("samples", given, least=least)
    )
    if method == "sobol" and samples & (samples - 1):
        raise InputError(
            f"samples is {samples}, but Sobol's method needs a power of 2: give "
            f"{option('samples', 2 ** samples.bit_length())}.",
            code="not_a_power_of_two",
        )
    if samples * (parameters + 2) > MOST_TRIALS:
        raise InputError(
            f"{samples:,} samples of {parameters} parameters take {samples * (parameters + 2):,} "
            f"evaluations, and the most is {MOST_TRIALS:,}: lower {option('samples')}.",
            code="too_many_points",
        )
    return samples


def _at_present(model: Any, vary: Any) -> Space:
    """Each parameter at its present value. A range is kept only if it declares a whole number."""
    present = parameters_of(model)
    given = vary if isinstance(vary, Mapping) else {}
    dimensions: dict[str, Dimension] = {}
    for asked in checks.entries("vary", list(given) or one_or_many(vary)):
        members = [] if asked in present else [x for x in present if x.startswith(f"{asked}.")]
        for name in members or [asked]:
            if not isinstance(name, str) or name not in present:
                raise unknown("parameter", name, present)
            if not isinstance(present[name], Real):
                raise InputError(f"{name} is {present[name]!r}: an elasticity needs a number.")
            span = given.get(asked)
            if isinstance(span, Mapping) and span.get("integer") and family(name) not in COUNTS:
                dimensions[name] = parse_dimension(name, span, lists_are_values=False)
            else:
                dimensions[name] = Choice((present[name],))
    return Space(dimensions)
