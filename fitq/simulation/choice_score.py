"""The choice rule's score, less its covariates, as the likelihood and the replay both compute it.

    score = log class_odds_k + strictness · log(1 + w)                       the core
          + α · log(1 + ahead) + β · [ahead = 0] + γ_k · pause + g_k(log(1 + w))    the departures

`ahead` counts those of class k who arrived in an earlier tick and still wait, and `pause` grows
with the time until the next slot. g_k is linear between its knots, and flat beyond them.
The coefficients lie in one vector, in that order, and `Layout` names their places.
"""

import math
from dataclasses import dataclass

import numpy as np

from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.compiling import inlined

KNOTS = 10  # of each class's curve; one with fewer is padded with infinity
CORE_TERMS, ALL_TERMS = 2, 7  # how many coefficients enter one patient's score


@dataclass(frozen=True)
class Layout:
    """Where each coefficient lies. The classes' log odds come first, and covariates last."""

    classes: int

    @property
    def strictness(self) -> int:
        return self.classes

    @property
    def order(self) -> slice:
        """α and β."""
        return slice(self.classes + 1, self.classes + 3)

    @property
    def pause(self) -> slice:
        return slice(self.classes + 3, 2 * self.classes + 3)

    @property
    def curves(self) -> slice:
        """The height of each class's curve at each of its knots."""
        return slice(2 * self.classes + 3, self.size)

    @property
    def size(self) -> int:
        """The number of coefficients before the covariates'."""
        return (2 + KNOTS) * self.classes + 3


def whole_steps(times: Floats, step: float) -> Floats:
    """Times rounded down to a multiple of `step`, or as they are if that is 0."""
    return np.floor(times / step + 1e-6) * step if step else times


def pauses(times: Floats, usual: float) -> Floats:
    """For each of some distinct, rising times, a measure of the gap to the next: 0 if usual."""
    if not len(times):
        return times
    gaps = np.diff(times, append=times[-1] + usual)
    return np.log1p(gaps / usual) - math.log(2)


@inlined
def fill_terms(
    places: Integers,
    values: Floats,
    knots: Floats,
    k: int,
    log_wait: float,
    log_ahead: float,
    pause: float,
) -> None:
    """Write the places of the coefficients in a patient's score, and what each is multiplied by."""
    classes, knot = len(knots), 0
    while knot < KNOTS - 2 and log_wait >= knots[k, knot + 1]:
        knot += 1
    along = 0.0
    if knots[k, knot + 1] < np.inf:
        along = min((log_wait - knots[k, knot]) / (knots[k, knot + 1] - knots[k, knot]), 1.0)
    first = 2 * classes + 3 + k * KNOTS + knot
    places[0], values[0] = k, 1.0
    places[1], values[1] = classes, log_wait
    places[2], values[2] = classes + 1, log_ahead
    places[3], values[3] = classes + 2, 1.0 if log_ahead == 0 else 0.0
    places[4], values[4] = classes + 3 + k, pause
    places[5], values[5] = first, 1 - along
    places[6], values[6] = first + 1, along


@inlined
def total(coefficients: Floats, places: Integers, values: Floats, terms: int) -> float:
    """The score, from the first few of the terms that `fill_terms` wrote."""
    score = 0.0
    for term in range(terms):
        score += coefficients[places[term]] * values[term]
    return score
