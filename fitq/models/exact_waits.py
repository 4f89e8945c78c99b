"""Distributions of a wait that come from a Laplace transform, by numerical inversion."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from fitq.models.waits import WaitDistribution
from fitq.numerics.arrays import Floats
from fitq.numerics.estimates import exact_estimate
from fitq.numerics.inversion import TERMS, Transform, far_tail_and_excess, tail_and_excess

RESOLUTION = 1e-9  # the least tail that plain inversion, whose error is absolute, gives well
_FAR = 1e-6


class Curves(Protocol):
    """The distribution of a wait that is known to be positive."""

    @property
    def resolution(self) -> float:
        """The least P(W > t) that has several correct digits."""

    def __call__(self, times: Floats) -> tuple[Floats, Floats]:
        """P(W > t) and E[(W - t)⁺]."""


@dataclass(frozen=True)
class PositiveWait:
    """The `Curves` of a wait that has the transform E[exp(-sW); W > 0]."""

    transform: Transform
    mean: float
    mass: float = 1.0  # P(W > 0)
    terms: int = TERMS
    decay: float = 0.0  # the transform is analytic right of -decay; 0 if that is not known

    @property
    def resolution(self) -> float:
        return 0.0 if self.decay else RESOLUTION

    def __call__(self, times: Floats) -> tuple[Floats, Floats]:
        law = (self.transform, self.mass, self.mean)
        tail, excess = tail_and_excess(*law, times, self.terms)
        if self.decay and (far := tail < _FAR * self.mass).any():
            tail[far], excess[far] = far_tail_and_excess(*law, self.decay, times[far], self.terms)
        return tail, excess


class ExactWait(WaitDistribution):
    """A wait that is positive with probability `chance`, and then follows `curves`.

    The curves count time in units of 1 / `rate`, so that no value depends on the time unit.
    """

    def __init__(self, curves: Curves, chance: float, rate: float, mean: float) -> None:
        self._curves, self._chance, self._rate, self._mean = curves, chance, rate, float(mean)

    @property
    def _resolution(self) -> float:
        return self._chance * self._curves.resolution

    def mean(self) -> float:
        return self._mean

    def _sf(self, times: Floats) -> Floats:
        return self._chance * np.where(times > 0, self._at(times)[0], 1)

    def _excess(self, times: Floats) -> Floats:
        if not times.any():
            return np.full(len(times), self._mean)
        return self._at(times)[1] * (self._chance / self._rate)

    def _at(self, times: Floats) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore"):
            return self._curves(times * self._rate)


class ExactWaitAsEstimates(ExactWait):
    """An exact wait whose callers may read a standard error: one number gives an `Estimate`."""

    def sf(self, t: ArrayLike) -> Any:
        return _as_estimate(super().sf(t))

    def cdf(self, t: ArrayLike) -> Any:
        return _as_estimate(super().cdf(t))

    def excess(self, t: ArrayLike) -> Any:
        return _as_estimate(super().excess(t))

    def still_waiting_cdf(self, t: ArrayLike) -> Any:
        return _as_estimate(super().still_waiting_cdf(t))

    def ppf(self, q: ArrayLike) -> Any:
        return _as_estimate(super().ppf(q))


def _as_estimate(value: Any) -> Any:
    return value if np.ndim(value) else exact_estimate(value)
