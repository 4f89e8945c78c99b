"""Fit a forecast's rule to what is known at its start."""

from collections.abc import Mapping
from dataclasses import replace

from fitq.diagnostics import Diagnostic
from fitq.disciplines.registry import DISCIPLINES
from fitq.jobs.fit.fitted import fit_rule
from fitq.jobs.forecast.result import FittedValues
from fitq.jobs.results import Frozen
from fitq.models.forecast.model import Forecast
from fitq.models.replay.model import Replay
from fitq.search.loop import Loop

_DRAWS = 50


class RuleFit(Frozen):
    values: FittedValues
    diagnostics: tuple[Diagnostic, ...] = ()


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
