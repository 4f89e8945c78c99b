"""Elasticities: the per cent change in a metric for one per cent more of each parameter.

A real parameter takes a central difference, shortened where the metric is steep. A whole number c
takes the arc elasticity to the next, ln(f(c + 1) / f(c)) / ln((c + 1) / c). A simulated metric is
differenced on each of several seeds, and the spread of those differences gives the interval.
"""

import math
from dataclasses import dataclass

import numpy as np

from fitq.diagnostics import Diagnostic, option
from fitq.errors import InputError
from fitq.jobs.sensitivity.noise import SOLVER_ERROR, noise_diagnostic, typical_error
from fitq.jobs.sensitivity.response import Response, values_of
from fitq.jobs.sensitivity.result import Elasticity, OneMore, SensitivityResult
from fitq.models.identity import parameters_of
from fitq.models.protocol import HasTolerance, Seedable
from fitq.numerics.arrays import Floats
from fitq.numerics.estimates import ratio_estimate
from fitq.numerics.seeds import derived_seed
from fitq.search.space import COUNTS, Point, Range, family
from fitq.search.trial import SEED
from fitq.storage.rows import SEARCH

_SEEDS = 8
_STUDENTS_T, _STRICT_T = 2.365, 5.408  # for 95% and for 99.9%, from that many seeds
# The first step, as a share of the value, and the most that it may change the metric by.
_EXACT_STEP, _SIMULATED_STEP = (1e-4, 0.005), (0.03, 0.05)
_HALVINGS = 8


@dataclass(frozen=True)
class _Side:
    """The metric at one value of a parameter."""

    values: Floats  # on each seed
    error: float  # the standard error of one of them
    is_simulated: bool


@dataclass(frozen=True)
class _Change:
    """The difference between two sides, as a share of the metric's present value."""

    share: float
    standard_error: float


class Elasticities:
    """The work of one study, at the model's own values."""

    def __init__(self, response: Response, seed: int) -> None:
        self._response, model = response, response.model
        [self._centre] = response.trials(SEARCH, [{}])
        if self._centre.score is None or not self._centre.score.losses[0]:
            reason = self._centre.outcome.reason or "The metric is zero or undefined there."
            raise InputError(
                f"The model has no elasticities at its present values. {reason}",
                code="no_elasticity",
            )
        self._seeds: list[Point] = [{}]
        if isinstance(model, Seedable):
            self._seeds = [{SEED: derived_seed(seed, "elasticity", i)} for i in range(_SEEDS)]
        self._tolerance = model.chain_tolerance if isinstance(model, HasTolerance) else 0.0
        self._is_simulated = self._centre.outcome.is_simulated
        self._one_more: list[OneMore] = []
        self._within_noise: list[str] = []
        self._diagnostics: list[Diagnostic] = []

    def result(self) -> SensitivityResult:
        present, metric = parameters_of(self._response.model), self._response.metric.name
        rows = [self._row(name, present[name]) for name in self._response.space.dimensions]
        if noisy := self._within_noise:
            serious = len(noisy) == len(rows)
            self._diagnostics.append(noise_diagnostic(noisy, metric, serious=serious))
        return SensitivityResult(
            method="elasticity",
            metric=metric,
            indices=tuple(rows),
            mean=values_of([self._centre])[0],
            simulated=self._is_simulated,
            one_more=tuple(self._one_more),
            within_noise=tuple(noisy),
            diagnostics=tuple(self._diagnostics),
        )

    def _row(self, name: str, given: float | str) -> Elasticity:
        value = given if isinstance(given, int) else float(given)
        is_whole = family(name) in COUNTS or isinstance(
            self._response.space.dimensions[name], Range
        )
        found = self._slope(name, value) if value and not (is_whole and value % 1 == 0) else None
        if found is None and (is_whole or isinstance(value, int)) and value % 1 == 0:
            # A model that refuses every fraction takes whole numbers, whatever their name.
            found = self._arc(name, int(value)) if is_whole or value else None
        if found is None:
            message = (
                f"{name} is {value:g}, where it has no elasticity: give it a range, with "
                f"{option('method', 'morris')}."
            )
            self._diagnostics.append(Diagnostic("no_elasticity", message))
        elasticity, error = found or (math.nan, math.nan)
        return Elasticity(
            parameter=name,
            value=value,
            elasticity=elasticity,
            elasticity_low=elasticity - error,
            elasticity_high=elasticity + error,
        )

    def _arc(self, name: str, count: int) -> tuple[float, float] | None:
        """The elasticity from a whole number to the next, and half the width of its interval."""
        sides = [self._side(name, x, [{}]) for x in (count, count + 1)]
        if any(side and side.is_simulated for side in sides):
            sides = [self._side(name, x, self._seeds) for x in (count, count + 1)]
        now, then = sides
        if now is None or then is None:
            return None
        change, before = self._change(name, now, now, then), float(now.values.mean())
        self._one_more.append(
            OneMore(
                parameter=name,
                value=count,
                before=before,
                after=float(then.values.mean()),
                standard_error=abs(change.standard_error * before) or None,
            )
        )
        if count <= 0 or change.share <= -1:  # a logarithm would be undefined
            return None
        step = math.log1p(1 / count)
        error = _STUDENTS_T * change.standard_error + 2 * self._tolerance
        return math.log1p(change.share) / step, error / (1 + change.share) / step

    def _slope(self, name: str, value: float) -> tuple[float, float] | None:
        """The elasticity from a central difference, and half the width of its interval."""
        sides: dict[float, _Side] = {}
        if not self._centre.outcome.is_simulated:
            # A metric that is only as good as a tolerance needs a step that is long beside that.
            longer = min(self._tolerance ** (1 / 3), _SIMULATED_STEP[0])
            reach = (max(_EXACT_STEP[0], longer), max(_EXACT_STEP[1], longer))
            sides = self._exact_sides(name, value, reach)
            found = [side.values[0] for side in sides.values()]
            if sides and np.ptp(found) <= 1e3 * SOLVER_ERROR * abs(found[0]):  # near rounding
                sides = self._exact_sides(name, value, _SIMULATED_STEP) or sides
        sides = sides or self._sides(name, value, _SIMULATED_STEP, self._seeds)
        if value not in sides or len(sides) < 2:
            return None
        low, high = min(sides), max(sides)
        change = self._change(name, sides[value], sides[low], sides[high])
        error = _STUDENTS_T * change.standard_error + 2 * self._tolerance
        return change.share * value / (high - low), error * abs(value / (high - low))

    def _change(self, name: str, now: _Side, low: _Side, high: _Side) -> _Change:
        paired, size = ratio_estimate(high.values - low.values, now.values), abs(now.values.mean())
        if not (low.is_simulated or high.is_simulated):
            return _Change(float(paired) if abs(paired) > SOLVER_ERROR else 0.0, 0.0)
        self._is_simulated = True
        # With no choice of seed, the two sides' errors are taken to be independent.
        own = math.hypot(low.error, high.error) / (size or math.nan)
        error = paired.standard_error if len(now.values) > 1 else own
        # A change that is smaller than one run's error has to be very consistent across seeds.
        needed = _STRICT_T if abs(paired) < own or not own else _STUDENTS_T
        is_noise = not abs(paired) > needed * error or not (error or len(now.values) > 1)
        self._within_noise += [name] * is_noise
        return _Change(float(paired), error)

    def _side(self, name: str, value: float, seeds: list[Point]) -> _Side | None:
        trials = self._response.trials(SEARCH, [{name: value, **each} for each in seeds])
        values = values_of(trials)
        if np.isnan(values).any():
            return None
        error = typical_error(trials, self._response.metric.name)
        return _Side(values, error, any(trial.outcome.is_simulated for trial in trials))

    def _exact_sides(
        self, name: str, value: float, reach: tuple[float, float]
    ) -> dict[float, _Side]:
        """As `_sides`, without a simulated neighbour, whose noise would swamp a small step."""
        sides = self._sides(name, value, reach, [{}])
        exact = {x: side for x, side in sides.items() if not side.is_simulated}
        return exact if len(exact) > 1 else {}

    def _sides(
        self, name: str, value: float, reach: tuple[float, float], seeds: list[Point]
    ) -> dict[float, _Side]:
        """The metric at the value, and at those of its two neighbours that have one."""
        step = value * reach[0]
        for _ in range(_HALVINGS):
            # Near instability the metric curves so sharply that a long step overstates its slope.
            points = [{name: value + x, **seeds[0]} for x in (0, -step, step)]
            around = self._response.trials(SEARCH, points)
            is_alike = [t.outcome.is_simulated <= around[0].outcome.is_simulated for t in around]
            middle, *ends = values_of(around)[is_alike]
            is_steep = any(abs(end - middle) > reach[1] * abs(middle) for end in ends)
            if not (is_steep or any(trial.outcome.failure == "unstable" for trial in around)):
                break
            step /= 2
        sides = {x: self._side(name, x, seeds) for x in (value - step, value, value + step)}
        return {x: side for x, side in sides.items() if side is not None}
