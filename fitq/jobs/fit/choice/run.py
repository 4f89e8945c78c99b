"""The work of a fit of the choice rule, from its problem to its result."""

import math

import numpy as np

from fitq.jobs.fit.choice.change import find_changes
from fitq.jobs.fit.choice.curves import equivalent_b, first_in_line, priority_curves
from fitq.jobs.fit.choice.diagnostics import diagnose
from fitq.jobs.fit.choice.effects import covariate_effects
from fitq.jobs.fit.choice.estimation import ChoiceFit, Constraints, fit_choice
from fitq.jobs.fit.choice.outcomes import outcome_sign
from fitq.jobs.fit.choice.parameters import MOST_OPEN_ODDS, MOST_STRICTNESS, Coefficient
from fitq.jobs.fit.choice.prediction import predict
from fitq.jobs.fit.choice.result import ChoiceResult, ParameterEstimate
from fitq.jobs.fit.choice.stability import with_stable_replay
from fitq.jobs.fit.method import Estimation, FitProblem, PointEstimate

_DRAWS = 200


def fit_rule(problem: FitProblem) -> ChoiceFit:
    """To the decisions from the first scored arrival until the first that is not scored."""
    records, patients = problem.model.timeline.records, problem.patients
    start = records.arrival[patients.start] if patients.start else -math.inf
    stop = records.arrival[patients.stop] if patients.stop < len(records) else math.inf
    bounds = {name: None if x is None else (x.low, x.high) for name, x in problem.vary.items()}
    period = (start - records.tick / 2, stop - records.tick / 2)
    fit = fit_choice(records, Constraints(fixed=problem.fixed, bounds=bounds, period=period))
    return with_stable_replay(fit, problem)


def point_estimate(fit: ChoiceFit) -> PointEstimate:
    fitted = {name: value for name, value in fit.values.items() if name in fit.intervals}
    return PointEstimate(fitted, {"details": fit.departures.settings()})


def _estimate(fit: ChoiceFit, each: Coefficient) -> ParameterEstimate:
    interval, core = fit.intervals[each.name], fit.core.intervals[each.place]
    low, high = (each.value(x) if math.isfinite(x) else None for x in (interval.low, interval.high))
    errors = (interval.standard_error, interval.model_standard_error, core.model_standard_error)
    error, model_error, core_error = (x and x / (each.scale or 1) for x in errors)
    value = fit.values[each.name]
    return ParameterEstimate(
        name=each.name,
        value=value,
        low=low,
        high=high,
        standard_error=error,
        model_standard_error=model_error,
        core_value=value if core.is_open else each.value(fit.core.point.coefficients[each.place]),
        core_model_standard_error=core_error,
    )


def _ends(estimate: ParameterEstimate, problem: FitProblem) -> tuple[float, float]:
    """An open end is given as the end of the range that was searched."""
    if (given := problem.vary.get(estimate.name)) is not None:
        least, most = given.low, given.high
    elif estimate.name == "strictness":
        least, most = -MOST_STRICTNESS, MOST_STRICTNESS
    else:
        least, most = 0.0, max(MOST_OPEN_ODDS, 10 * estimate.value)
    return (
        least if estimate.low is None else estimate.low,
        most if estimate.high is None else estimate.high,
    )


def run(problem: FitProblem) -> Estimation[ChoiceResult]:
    """Without `intervals`, the tests and the replays of the covariates' waits are left out."""
    fit, timeline, in_full = fit_rule(problem), problem.model.timeline, problem.intervals
    records, estimate = timeline.records, point_estimate(fit)
    model = problem.model.replace({**estimate.held, **estimate.parameters})
    present = np.flatnonzero(timeline.class_sizes).tolist()
    held = [k for k in present if f"class_odds.{timeline.classes[k]}" not in fit.intervals]
    reference, decisions = held[0], fit.likelihood.decisions
    result = ChoiceResult(
        classes=tuple(timeline.classes[k] for k in present) if present[1:] else (),
        reference_class=timeline.classes[reference] if present[1:] else None,
        time_unit=records.time_unit,
        origin=records.origin,
        decisions=len(decisions),
        slots=int(decisions.slots.sum()),
        ties=fit.likelihood.ties,
        departures=fit.kept,
        replays_order=fit.without_order is None,
        is_ordered=fit.is_ordered,
        reference_odds=math.exp(fit.estimate[reference]),
        estimates=tuple(_estimate(fit, c) for c in fit.coefficients if c.name in fit.intervals),
        equivalent_b=equivalent_b(fit, reference),
        first_in_line=first_in_line(fit),
        covariates=covariate_effects(
            fit, model, problem.patients, problem.loop if in_full else None
        ),
        outcomes=tuple(each.name for each in records.covariates if outcome_sign(each, records)),
        curves=priority_curves(fit),
        prediction=predict(fit) if in_full else None,
        change=find_changes(fit, records) if in_full else None,
    )
    bounded = {name for name, given in problem.vary.items() if given is not None}
    return Estimation(
        estimate,
        result,
        intervals={each.name: _ends(each, problem) for each in result.estimates},
        open_ends={each.name: (each.low is None, each.high is None) for each in result.estimates},
        not_pinned_down=[each.name for each in result.estimates if each.is_open],
        draws=fit.draws(_DRAWS, model.seed),
        diagnostics=diagnose(fit, result, records, bounded),
    )
