"""Fit a forecast's rule to what is known at its start."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fitq.diagnostics import Diagnostic
from fitq.disciplines.registry import DISCIPLINES
from fitq.jobs.fit.fitted import fit_rule
from fitq.jobs.forecast.result import FittedValues
from fitq.jobs.results import Frozen
from fitq.models.forecast.model import Forecast
from fitq.models.forecast.past import length_of
from fitq.models.replay.model import Replay
from fitq.records.waiting_list import WaitingList
from fitq.search.loop import Loop
from fitq.simulation.choice_score import whole_steps

_DRAWS = 50
_LONG_WAIT = 7  # days


class RuleFit(Frozen):
    values: FittedValues
    diagnostics: tuple[Diagnostic, ...] = ()


def _in_days_if_waits_are_long(records: WaitingList) -> WaitingList:
    """The time of day says little of who goes next after weeks, and costs ten times the work."""
    day = length_of("days", records.time_unit)
    priority, waits = records.priority[records.is_served], records.waits
    shortest = min(np.median(waits[priority == k]) for k in np.unique(priority))
    if records.tick >= day or shortest < _LONG_WAIT * day:
        return records
    return replace(
        records,
        arrival=whole_steps(records.arrival, day),
        service=whole_steps(records.service, day),
        removal=whole_steps(records.removal, day),
        end=None,
        tick=day,
    )


def fitted(
    loop: Loop, model: Forecast, rule: str, fixed: Mapping[str, float], *, is_quick: bool = False
) -> RuleFit:
    """With `is_quick`, a rule whose uncertainty would take a bootstrap is held at its estimate."""
    discipline, timeline = DISCIPLINES.get(rule), model.past.timeline
    if discipline is not None and not discipline.parameters:
        return RuleFit(values=FittedValues(discipline=rule))
    is_checked = not is_quick and (discipline is None or discipline.fitted_by == "distance")
    records = timeline.source
    if discipline is not None and not discipline.takes_covariates:
        records = replace(records, covariates=())
    if discipline is not None and discipline.fitted_by == "likelihood":
        records = _in_days_if_waits_are_long(records)
    found = fit_rule(
        records,
        rule,
        loop=loop,
        seed=model.seed,
        intervals=is_checked,
        check=is_checked,
        keep_stale=timeline.keep_stale,
        fixed=fixed,
    )
    assert isinstance(found.model, Replay)
    own, draws = found.model.rule, found.draws[:_DRAWS]
    values = FittedValues(
        discipline=own.discipline.name,
        parameters=dict(own.values),
        details=own.details,
        draws={
            name: [estimate, *(float(f"{draw[name]:.6g}") for draw in draws)]
            for name, estimate in own.values.items()
            if draws and name in draws[0]
        },
    )
    return RuleFit(values=values, diagnostics=tuple(found.diagnostics))
