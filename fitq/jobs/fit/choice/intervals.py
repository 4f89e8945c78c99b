"""95% intervals of the coefficients, which are open where the likelihood has no finite maximum.

An interval is Wald's, from the larger of the model's standard error and a sandwich estimate over
blocks of time, since decisions close together are correlated. Where the likelihood is too flat
for that, it is the profile likelihood's. A coefficient whose interval is open at one end is put at
the other end, the least extreme value that the records allow, and the rest are fitted again.
"""

import math
from dataclasses import dataclass

import numpy as np

from fitq.jobs.fit.choice.likelihood import Evaluation, Likelihood
from fitq.jobs.fit.choice.newton import Z_95, Maximum, Objective
from fitq.numerics.arrays import Floats, Integers

BLOCKS = 60  # the test of change cuts between any two, and the sandwich takes them in pairs
_FLAT = 5.0  # a standard error beyond which Wald's interval is not to be trusted


@dataclass(frozen=True)
class Interval:
    """On the scale of the coefficient. An open end is infinite."""

    low: float
    high: float
    standard_error: float | None = None  # None where the interval is not Wald's
    model_standard_error: float | None = None

    @property
    def is_open(self) -> bool:
        return math.isinf(self.low) or math.isinf(self.high)


@dataclass(frozen=True, eq=False)
class Inference:
    """A maximum, with what is known of its error."""

    objective: Objective  # holding the coefficients whose intervals are open
    point: Maximum
    intervals: dict[int, Interval]  # by the coefficient's place
    covariance: Floats  # no smaller in any direction than the model's or the sandwich's
    edges: Integers  # of the blocks of decisions
    blocks: list[Evaluation]


def is_flat(objective: Objective, point: Maximum) -> np.ndarray:
    """Which coefficients are at a bound, or are barely determined."""
    at = point.coefficients
    is_bound = (at <= objective.low) | (at >= objective.high)
    is_vague = np.diag(objective.covariance(point)) > _FLAT**2
    return np.asarray(objective.is_free & (is_bound | is_vague))


def _profiled(
    objective: Objective, point: Maximum, places: list[int]
) -> tuple[Objective, Maximum, dict[int, Interval]]:
    flat, intervals = is_flat(objective, point), {}
    for place in (place for place in places if flat[place]):
        low, high = (objective.profile_end(point, place, side) for side in (-1, 1))
        intervals[place] = Interval(low, high)
    for place, interval in intervals.items():
        # Holding one can settle another, as when two classes both follow a third.
        if interval.is_open and is_flat(objective, point)[place]:
            start = point.coefficients.copy()
            ends = (end for end in (interval.low, interval.high) if math.isfinite(end))
            start[place] = next(ends, np.clip(0, objective.low[place], objective.high[place]))
            objective = objective.holding(place)
            point = objective.maximize(start)
    return objective, point, intervals


def _sandwich(covariance: Floats, blocks: list[Evaluation]) -> Floats:
    gradients = np.array([block.gradient for block in blocks])
    paired = np.add.reduceat(gradients, np.arange(0, len(blocks), 2))
    influences = (paired - paired.mean(axis=0)) @ covariance
    return np.asarray(influences.T @ influences * len(paired) / max(len(paired) - 1, 1))


def _larger(model: Floats, sandwich: Floats, places: list[int]) -> Floats:
    """Over some coefficients, the model's covariance stretched wherever the sandwich is wider."""
    larger, among = np.zeros_like(model), np.ix_(places, places)
    values, vectors = np.linalg.eigh(model[among])
    root = vectors * np.sqrt(np.maximum(values, 1e-30))
    whiten = np.linalg.pinv(root)
    ratios, axes = np.linalg.eigh(whiten @ sandwich[among] @ whiten.T)
    larger[among] = (root @ axes * np.maximum(ratios, 1)) @ (root @ axes).T
    return larger


def infer(
    likelihood: Likelihood, objective: Objective, point: Maximum, places: list[int]
) -> Inference:
    """Intervals for the free coefficients among `places`, which are examined in that order."""
    places = [place for place in places if objective.is_free[place]]
    objective, point, intervals = _profiled(objective, point, places)
    edges = likelihood.decisions.blocks(BLOCKS)
    blocks = list(likelihood.by_block(point.coefficients, edges))
    model = objective.covariance(point)
    sandwich = _sandwich(model, blocks)
    for place in places:
        if place not in intervals:
            own = math.sqrt(model[place, place])
            error, centre = max(own, math.sqrt(sandwich[place, place])), point.coefficients[place]
            low, high = float(centre - Z_95 * error), float(centre + Z_95 * error)
            intervals[place] = Interval(low, high, error, own)
    closed = [place for place in places if objective.is_free[place]]
    return Inference(objective, point, intervals, _larger(model, sandwich, closed), edges, blocks)
