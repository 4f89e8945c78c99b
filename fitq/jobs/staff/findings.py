"""From a confirmed roster to the parts of the result, and the reasons to doubt it."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fitq.diagnostics import Diagnostic, option
from fitq.errors import listed
from fitq.jobs.staff.descent import Candidate
from fitq.jobs.staff.limits import NEARLY_ALL, Limit
from fitq.jobs.staff.result import PeriodStaff, ShiftCount, StaffResult, TargetMet
from fitq.jobs.staff.search import Staffing
from fitq.jobs.staff.shifts import Shifts
from fitq.models.department import Department
from fitq.numerics.arrays import Integers
from fitq.objectives.leaving import NOTABLE
from fitq.objectives.targets import Requirement, Target
from fitq.reporting.formatting import plural

_FAR_BELOW = 0.15  # a period's share this far below a target for the whole cycle is worth a word
_DOUBTFUL = 0.01  # a share that may be this far short of its target is too close to call
_ENOUGH_TO_TELL = 0.05  # the standard error above which one period's share says little


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _asks_for_all(wanted: Requirement) -> bool:
    return isinstance(wanted, Target) and wanted.share == 1


def _in_words(wanted: Requirement, time_unit: str | None) -> str:
    """With the unit of its time, where that is a plain number."""
    if not isinstance(wanted, Target) or isinstance(wanted.within, str) or time_unit is None:
        return str(wanted)
    limit, unit = f"within {wanted.within:g}", plural(time_unit)
    return str(wanted).replace(limit, f"{limit} {unit.removesuffix('s' * (wanted.within == 1))}")


def targets_met(
    model: Department,
    requirements: Mapping[str, Requirement],
    limits: Sequence[Limit],
    found: Candidate,
) -> Iterator[TargetMet]:
    for limit, ratio in zip(limits, found.reading.ratios, strict=True):
        wanted, (values, errors) = requirements[limit.name], ratio.values_and_errors()
        overall = ratio.overall()
        achieved, error = (
            (float(overall), overall.standard_error) if found.is_stable else (math.nan,) * 2
        )
        has_periods = found.is_stable and limit.is_share and not np.isnan(values).all()
        worst = None
        if has_periods:
            is_vague = (errors > _ENOUGH_TO_TELL) & (not limit.every_period)
            worst = int(np.argmin(np.where(np.isnan(values), np.inf, values + is_vague)))
            if limit.every_period:
                achieved, error = values[worst], errors[worst]
        is_met = bool((limit.slack(ratio, with_margin=False) >= 0).all())
        yield TargetMet(
            name=limit.name,
            target=_in_words(wanted, model.time_unit),
            is_share=limit.is_share,
            limit=1.0 if _asks_for_all(wanted) else limit.value,
            achieved=_known(achieved),
            standard_error=_known(error),
            met=is_met and found.is_stable and not _asks_for_all(wanted),
            every_period=limit.every_period,
            worst_period=None if worst is None or len(values) == 1 else model.period_names[worst],
            worst_share=None if worst is None else values[worst],
            by_period=tuple(map(_known, values)) if has_periods else (),
        )


def is_close(limits: Sequence[Limit], found: Candidate) -> bool:
    """Whether another run could well give another verdict on all the limits together."""
    pairs = list(zip(limits, found.reading.ratios, strict=True))
    slack, sure = (
        np.concatenate([x.slack(ratio, with_margin=margin) for x, ratio in pairs])
        for margin in (False, True)
    )
    is_counted = np.isfinite(slack)
    slack, sure = slack[is_counted], sure[is_counted]
    return found.is_stable and bool((sure < 0).any() and (2 * slack - sure >= 0).all())


def shift_counts(
    model: Department, shifts: Shifts | None, counts: Integers
) -> Iterator[ShiftCount]:
    """The shifts that have anyone on them, in order of their starts."""
    if shifts is None:
        return
    names = model.period_names
    for shift, servers in sorted(zip(shifts.each, counts, strict=True), key=lambda x: x[0].first):
        if servers:
            yield ShiftCount(
                start=names[shift.first],
                end=names[(shift.first + shift.periods) % len(names)],
                length=shift.periods * shifts.period,
                cost=shift.cost,
                servers=servers,
            )


def periods(
    model: Department, present: Sequence[float], erlang: Integers | None, found: Candidate
) -> Iterator[PeriodStaff]:
    system, reading = model.system, found.reading
    arrivals = system.rates.sum(axis=0) * model.cycle / system.periods
    loads = system.mean_service @ system.rates
    ratios = {
        "utilization": reading.utilization,
        "mean_wait": reading.mean_wait,
        "abandoned": reading.abandoned,
    }
    values = {
        name: ratio.values_and_errors()[0] for name, ratio in ratios.items() if found.is_stable
    }
    for p, start in enumerate(model.period_names):
        yield PeriodStaff(
            start=start,
            arrivals=arrivals[p],
            load=loads[p],
            roster=model.roster[p],
            erlang_c=None if erlang is None else erlang[p],
            present=present[p],
            **{name: _known(column[p]) for name, column in values.items()},
        )


def diagnostics(
    result: StaffResult, question: Staffing, requirements: Mapping[str, Requirement]
) -> Iterator[Diagnostic]:
    if result.server_time is None:
        yield Diagnostic(
            "unstable",
            "With the most servers that are allowed, the queue of a class that never leaves still "
            f"grows from cycle to cycle: raise {option('max_servers')}, or add shifts.",
            serious=True,
        )
        return
    for limit, target in zip(question.limits, result.targets, strict=True):
        yield from _of_a_target(result, limit, target, _asks_for_all(requirements[limit.name]))
    unstaffed = [
        x.start
        for x, most in zip(result.periods, question.most, strict=True)
        if most and x.arrivals and not x.roster
    ]
    if unstaffed:
        yield Diagnostic(
            "unstaffed_periods",
            f"The targets allow nobody to be on duty at {listed(unstaffed)}, although customers "
            f"arrive then: give {option('min_servers', 1)} if someone must always be there.",
            serious=True,
        )


def _of_a_target(
    result: StaffResult, limit: Limit, target: TargetMet, asks_for_all: bool
) -> Iterator[Diagnostic]:
    if asks_for_all:
        yield Diagnostic(
            "unreachable_target",
            f"No roster can meet {target.target}, since some wait will always be longer. The "
            f"roster is for {NEARLY_ALL:.1%}: ask for a share such as 99% instead.",
            serious=True,
        )
    elif not target.met:
        yield Diagnostic(
            "target_not_met",
            f"No roster that is allowed was found to meet {target.target}: relax it, add shifts "
            f"where nobody can be on duty, or raise {option('max_servers')}.",
            serious=True,
        )
    if not limit.is_share or target.achieved is None:
        return
    if target.met and target.achieved - 2 * (target.standard_error or 0) < limit.value - _DOUBTFUL:
        yield Diagnostic(
            "too_close_to_call",
            f"The simulation is too short to be sure of {target.target}, which could be over a "
            f"point short: raise the model's {option('customers')}.",
            serious=True,
        )
    if target.met and target.worst_period and (target.worst_share or 0) < limit.value - _FAR_BELOW:
        yield Diagnostic(
            "period_far_below",
            f"The target of {target.target} is met over the whole cycle, but for arrivals at "
            f"{target.worst_period} the share is {target.worst_share:.0%}: give it "
            f"{option('every_period', True)} if it must hold at all times.",
            serious=True,
        )
    if limit.of != "arrivals" and (result.abandoned or 0) > NOTABLE:
        yield Diagnostic(
            "unserved_not_counted",
            f"{result.abandoned:.1%} of arrivals leave unserved under this roster, and the target "
            f"of {target.target} does not count them as misses: give it "
            f"{option('of', 'arrivals')}.",
            serious=True,
        )
