"""The choice rule of a list, by maximum likelihood.

The core is fitted alone, and gives `strictness` and `class_odds`, since the departures could mimic
them. The whole model is then fitted with its departures penalised. It gives the covariates' odds
and the replay. Slots in one tick are ties. The core takes Efron's method unless that is measurably
biased, and a model with departures takes the exact likelihood.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fitq.diagnostics import Diagnostic
from fitq.disciplines.base import classes_of
from fitq.disciplines.choice.covariates import Term
from fitq.disciplines.choice.departures import Departures
from fitq.jobs.fit.choice.checks import usable_terms
from fitq.jobs.fit.choice.decisions import Decisions
from fitq.jobs.fit.choice.intervals import Inference, Interval, infer, is_flat
from fitq.jobs.fit.choice.likelihood import Likelihood
from fitq.jobs.fit.choice.newton import Maximum, Objective
from fitq.jobs.fit.choice.parameters import Coefficient, coefficients_of, core_objective
from fitq.jobs.fit.choice.penalty import fit_departures, kinds_of_departure
from fitq.numerics.arrays import Floats
from fitq.numerics.seeds import derived_seed
from fitq.options import JsonObject
from fitq.records.waiting_list import WaitingList

# Efron's method gives way to the exact one where it is off by this many standard errors.
_MOST_BIAS = 1.0
# A perfect order fixes only the direction of the core, so it is reported at a readable size.
_MOST_OPEN_STRICTNESS, _MOST_OPEN_LOG_ODDS = 20.0, math.log(1e5)


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """What the user has settled, in the parameters' own units."""

    fixed: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float] | None] = field(default_factory=dict)  # also freed
    period: tuple[float, float] = (-math.inf, math.inf)  # of the decisions that count


@dataclass(frozen=True, eq=False, kw_only=True)
class ChoiceFit:
    """A fitted rule. `values` and `details` are those of a `Rule`."""

    likelihood: Likelihood  # of the core
    terms: list[Term]
    coefficients: list[Coefficient]  # one for each parameter
    start: Objective  # the core's, before any coefficient was held
    core: Inference
    whole: Inference
    kept: tuple[str, ...]  # the kinds of departure
    is_ordered: bool  # so perfectly that strictness has no bound
    estimate: Floats  # as reported: the core's coefficients, and the whole model's covariates
    intervals: dict[str, Interval]  # of the fitted parameters, on their coefficients' scale
    diagnostics: tuple[Diagnostic, ...]

    @property
    def values(self) -> dict[str, float]:
        return self._values(self.estimate)

    def _values(self, coefficients: Floats) -> dict[str, float]:
        return {each.name: each.value(coefficients[each.place]) for each in self.coefficients}

    @property
    def departures(self) -> Departures:
        gaps = (self.whole.point.coefficients - self.estimate)[: self.likelihood.layout.size]
        return replace(self.likelihood.decisions.scale, coefficients=tuple(gaps.tolist()))

    @property
    def details(self) -> JsonObject:
        return self.departures.plain()

    def draws(self, count: int, seed: int) -> list[dict[str, float]]:
        """Fitted parameters from their sampling distribution. One with an open interval stays."""
        random = np.random.default_rng(derived_seed(seed, "choice draws"))
        root = self.core.covariance_root
        for each in self.coefficients:
            if each.name in self.intervals and self.intervals[each.name].is_open:
                root[each.place] = 0
        points = self.estimate + random.standard_normal((count, root.shape[1])) @ root.T
        return [{n: x for n, x in self._values(p).items() if n in self.intervals} for p in points]


def _fit_core(
    likelihood: Likelihood, objective: Objective, start: Floats
) -> tuple[Likelihood, Objective, Maximum]:
    """By Efron's method, or by the exact likelihood where the two differ enough to matter."""
    point = objective.maximize(start)
    if likelihood.decisions.slots.max(initial=0) < 2:
        return likelihood, objective, point
    errors = np.sqrt(np.diag(objective.covariance(point))) + 1e-300
    exact = replace(likelihood, ties="exact")
    rival = replace(objective, likelihood=exact)
    if np.all(np.abs(rival.step(rival.at(point.coefficients))[0]) < _MOST_BIAS / 4 * errors):
        return likelihood, objective, point
    best = rival.maximize(point.coefficients, tolerance=1e-8)
    is_biased = np.abs(best.coefficients - point.coefficients) > _MOST_BIAS * errors
    if (is_biased & ~is_flat(objective, point)).any():
        return exact, rival, best
    return likelihood, objective, point


def _in_perfect_order(
    estimate: Floats, intervals: dict[int, Interval], places: list[int], objective: Objective
) -> None:
    """Where strictness has no bound, nor has any class's odds, as all may grow together."""
    strictness, *classes = places
    largest = np.abs(estimate[classes]).max(initial=1e-9)
    factor = min(_MOST_OPEN_STRICTNESS / abs(estimate[strictness]), _MOST_OPEN_LOG_ODDS / largest)
    for place in (place for place in places if place in intervals):
        low, high = intervals[place].low, intervals[place].high
        shrunk = estimate[place] * min(factor, 1.0)
        estimate[place] = np.clip(shrunk, objective.low[place], objective.high[place])
        intervals[place] = Interval(
            float(estimate[place]) if low > 0 else -math.inf,
            float(estimate[place]) if high < 0 else math.inf,
            intervals[place].p_value,
        )


def fit_choice(records: WaitingList, constraints: Constraints | None = None) -> ChoiceFit:
    """Fit the rule to a list's decisions."""
    constraints = constraints or Constraints()
    terms, diagnostics = usable_terms(records)
    likelihood = Likelihood(Decisions.of(records, terms, constraints.period))
    layout, coefficients = likelihood.layout, coefficients_of(classes_of(records), terms)
    sizes = np.bincount(records.priority, minlength=layout.classes)
    objective, start = core_objective(
        likelihood, coefficients, sizes, constraints.fixed, constraints.bounds
    )
    likelihood, objective, best = _fit_core(likelihood, objective, start)
    places = [each.place for each in coefficients]
    core_places, covariates = places[: layout.classes + 1], places[layout.classes + 1 :]
    bounded = {each.place for each in coefficients if constraints.bounds.get(each.name)}
    core = infer(likelihood, objective, best, places, bounded)

    full = replace(likelihood, has_departures=True, ties="exact")
    kinds = kinds_of_departure(likelihood.decisions.scale, layout, with_pauses=True)
    penalised, point, kept = fit_departures(
        replace(objective, likelihood=full), kinds, best.coefficients
    )
    if kept:
        whole = infer(full, penalised, point, covariates, bounded)
    elif any(each.is_open for each in core.intervals.values()):  # the replay keeps a strict order
        whole = infer(likelihood, objective, best, covariates, bounded)
    else:
        whole = core

    estimate = core.point.coefficients.copy()
    estimate[covariates] = whole.point.coefficients[covariates]
    intervals = core.intervals | {p: x for p, x in whole.intervals.items() if p in covariates}
    order = intervals.get(layout.strictness, Interval(0, 0))
    is_ordered = order.is_open and not (order.low <= 0 <= order.high or places[0] in bounded)
    if is_ordered:
        _in_perfect_order(estimate, intervals, core_places, objective)
    return ChoiceFit(
        likelihood=likelihood,
        terms=terms,
        coefficients=coefficients,
        start=objective,
        core=core,
        whole=whole,
        kept=kept,
        is_ordered=is_ordered,
        estimate=estimate,
        intervals={
            each.name: intervals[each.place] for each in coefficients if each.place in intervals
        },
        diagnostics=tuple(diagnostics),
    )
