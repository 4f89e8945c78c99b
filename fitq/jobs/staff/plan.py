"""Check a staffing question before any work is done."""

from dataclasses import replace
from typing import Any

import numpy as np

from fitq.diagnostics import option
from fitq.errors import InputError
from fitq.jobs.plan import Job, model_job
from fitq.jobs.staff.limits import limits_of
from fitq.jobs.staff.options import StaffOptions
from fitq.jobs.staff.programs import cover
from fitq.jobs.staff.rule import SPARE, rule_space
from fitq.jobs.staff.run import Staff
from fitq.jobs.staff.search import Staffing
from fitq.jobs.staff.shifts import Shifts
from fitq.models import checks
from fitq.models.department import Department
from fitq.models.department.arguments import MOST_SERVERS
from fitq.numerics.arrays import Integers
from fitq.numerics.plain import plain
from fitq.objectives.goal import parse_requirements
from fitq.options import stored_fields
from fitq.search.space import Space


def staff_job(model: Any, options: StaffOptions, seed: int) -> Job:
    if not isinstance(model, Department):
        raise InputError(
            f"staff needs a Department, not {type(model).__name__}: build one, or take a "
            "calibration's study.model. For another queue, tune its `servers`.",
            code="not_a_department",
        )
    model = model.with_seed(seed)
    requirements = parse_requirements(model, options.targets)
    if not requirements:
        raise InputError(
            f"There is nothing for a roster to meet: give {option('targets')}.", code="no_targets"
        )
    whole = model.replace({"roster": np.ceil(model.roster)})
    shifts = None if options.shifts is None else Shifts.parse(options.shifts, whole)
    least, most = _limits_on_duty(whole, shifts, options)
    space = Space({}) if options.vary is None else rule_space(model, options.vary)
    question = Staffing(whole, limits_of(model, requirements), shifts, least, most, seed)
    stored = replace(
        options,
        targets=[each.settings() for each in requirements.values()],
        shifts=shifts and shifts.settings(),
        vary=space.settings() or None,
    )
    settings = plain(stored_fields(stored))
    work = Staff(model, question, requirements, space)
    return model_job("staff", model, seed, settings, space, {SPARE: -1}, work)


def _by_period(name: str, given: Any, periods: int) -> Integers:
    values = checks.entries(name, given) if checks.is_list(given) else [given] * periods
    if len(values) != periods:
        raise InputError(
            f"{name} has {len(values)} entries, but the cycle has {periods} periods: give one for "
            "each, or a single number.",
            code="wrong_length",
        )
    return np.array([checks.count(name, x, least=0, most=MOST_SERVERS) for x in values])


def _limits_on_duty(
    model: Department, shifts: Shifts | None, options: StaffOptions
) -> tuple[Integers, Integers]:
    periods = len(model.roster)
    least = _by_period("min_servers", options.min_servers, periods)
    given = MOST_SERVERS if options.max_servers is None else options.max_servers
    most = _by_period("max_servers", given, periods) * (shifts.is_covered if shifts else 1)
    if shifts and not checks.is_list(options.min_servers):
        least = least * shifts.is_covered
    counts: Integers | None = np.minimum(most, 1)
    if shifts and (least <= most).all():
        counts = cover(shifts, np.minimum(most, 1), least, most)
    if (least > most).any() or counts is None or not counts.any():
        raise InputError(
            f"No roster{' of these shifts' if shifts else ''} has anyone on duty and stays from "
            f"{option('min_servers', plain(options.min_servers))} to "
            f"{option('max_servers', plain(given))} in every period: "
            "widen them.",
            code="no_roster_allowed",
        )
    return least, most
