"""The interface that every distribution of a wait or a sojourn shares."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fitq.errors import InputError
from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.caching import cached_property
from fitq.numerics.estimates import Estimate, ratio_estimate
from fitq.numerics.inversion import TERMS, Transform, tail_and_excess

BATCHES = 32

Curves = Callable[[Floats], tuple[Floats, Floats]]  # times to P(W > t) and E[(W - t)⁺]


def _as_floats(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {values!r}: give a number or an array of numbers.") from None


def is_one_time(t: ArrayLike) -> bool:
    """Whether `t` is a single time at which an answer can carry its own error."""
    times = _as_floats("t", t)
    return times.ndim == 0 and 0 <= float(times) < np.inf


class WaitDistribution(ABC):
    """The distribution of a time, in the model's time unit, with the methods of `scipy.stats`.

    A number gives a float, and an array gives an array of its shape. A subclass supplies `mean`,
    and `_sf` and `_excess` for a flat array of finite times that are not negative.
    """

    exact = True

    @abstractmethod
    def mean(self) -> float:
        """The mean time."""

    @abstractmethod
    def _sf(self, times: Floats) -> Floats: ...

    @abstractmethod
    def _excess(self, times: Floats) -> Floats: ...

    def __repr__(self) -> str:
        return f"<{'exact' if self.exact else 'simulated'} distribution, mean {self.mean():.6g}>"

    def sf(self, t: ArrayLike) -> Any:
        """P(W > t)."""
        return self._over(t, lambda times: np.clip(self._sf(times), 0, 1), below=1, beyond=0)

    def cdf(self, t: ArrayLike) -> Any:
        """P(W ≤ t): the share of those served who waited at most t."""
        return 1 - self.sf(t)

    def excess(self, t: ArrayLike) -> Any:
        """E[(W - t)⁺]: the mean time spent waiting beyond t."""
        times = _as_floats("t", t)
        beyond = self._over(
            np.maximum(times, 0), lambda x: np.maximum(self._excess(x), 0), below=0, beyond=0
        )
        return beyond - (np.minimum(times, 0) if times.ndim else min(float(times), 0))

    def still_waiting_cdf(self, t: ArrayLike) -> Any:
        """The share of those still waiting who have so far waited at most t."""

        def share(times: Floats) -> Floats:
            mean = self._excess(np.zeros(1))[0]
            return np.clip(1 - self._excess(times) / mean, 0, 1) if mean else np.ones_like(times)

        return self._over(t, share, below=0, beyond=1)

    def ppf(self, q: ArrayLike) -> Any:
        """The least time within which a share q are served."""
        shares = _as_floats("q", q)
        if np.any((shares < 0) | (shares > 1)):
            raise InputError(f"q is {q!r}: give a share from 0 to 1, such as 0.9 for 90%.")
        times = [np.nan if np.isnan(share) else self._quantile(share) for share in shares.flat]
        return np.reshape(times, shares.shape) if shares.ndim else times[0]

    def _quantile(self, share: float) -> float:
        from scipy.optimize import brentq

        if self.cdf(0.0) >= share:
            return 0.0
        if share == 1:
            return np.inf
        high = self.mean() / (1 - share)  # Markov's inequality
        return float(brentq(lambda t: self.sf(t) - (1 - share), 0, high, xtol=1e-12 * self.mean()))

    @staticmethod
    def _over(
        t: ArrayLike, function: Callable[[Floats], Floats], below: float, beyond: float
    ) -> Any:
        times = _as_floats("t", t)
        result = np.where(times < 0, below, np.where(np.isnan(times), np.nan, beyond))
        inside = (times >= 0) & np.isfinite(times)
        if inside.any():
            result[inside] = function(times[inside])
        return result if times.ndim else float(result)


@dataclass(frozen=True)
class PositiveWait:
    """The `Curves` of a wait that has the transform E[exp(-sW); W > 0]."""

    transform: Transform
    mean: float
    mass: float = 1.0  # P(W > 0)
    terms: int = TERMS

    def __call__(self, times: Floats) -> tuple[Floats, Floats]:
        return tail_and_excess(self.transform, self.mass, self.mean, times, self.terms)


class ExactWait(WaitDistribution):
    """A wait that is positive with probability `chance`, and then follows `curves`.

    The curves count time in units of 1 / `rate`, so that no answer depends on the time unit.
    """

    def __init__(self, curves: Curves, chance: float, rate: float, mean: float) -> None:
        self._curves, self._chance, self._rate, self._mean = curves, chance, rate, float(mean)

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


class SampledWait(WaitDistribution):
    """A distribution estimated from simulated times, given in order of arrival after the warm-up.

    A number gives an `Estimate`. Its standard error comes from long batches of successive
    customers, which allows for the correlation between neighbours.
    """

    exact = False

    def __init__(self, times: Floats | Callable[[], Floats], batches: int = BATCHES) -> None:
        self._source, self._batches = times, batches

    @cached_property
    def _times(self) -> Floats:
        return self._source() if callable(self._source) else self._source

    @cached_property
    def _starts(self) -> Integers:
        return np.unique(np.linspace(0, len(self._times), self._batches + 1).astype(np.int64)[:-1])

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(self._times)

    def _totals(self, values: Any) -> Any:
        return np.add.reduceat(values, self._starts, dtype=float) if len(values) else np.zeros(1)

    def _average(self, values: Any) -> Estimate:
        return ratio_estimate(self._totals(values), np.diff(self._starts, append=len(values)))

    def mean(self) -> float:
        return self._average(self._times)

    def _sf(self, times: Floats) -> Floats:
        return 1 - np.searchsorted(self._sorted, times, side="right") / len(self._times)

    def _excess(self, times: Floats) -> Floats:
        return np.array([np.maximum(self._times - t, 0).mean() for t in times])

    def sf(self, t: Any) -> Any:
        return self._average(self._times > t) if is_one_time(t) else super().sf(t)

    def cdf(self, t: Any) -> Any:
        return self._average(self._times <= t) if is_one_time(t) else super().cdf(t)

    def excess(self, t: Any) -> Any:
        if not is_one_time(t):
            return super().excess(t)
        return self._average(np.maximum(self._times - t, 0))

    def still_waiting_cdf(self, t: Any) -> Any:
        if not is_one_time(t) or not self._times.any():
            return super().still_waiting_cdf(t)
        return ratio_estimate(self._totals(np.minimum(self._times, t)), self._totals(self._times))

    def _quantile(self, share: float) -> Estimate:
        if not len(self._times):
            return Estimate(np.nan, np.nan)

        def quantile(q: float) -> float:
            rank = np.ceil(q * len(self._times))
            return float(self._sorted[int(np.clip(rank, 1, len(self._times))) - 1])

        # Woodruff's method: carry the error of the share through the quantile function.
        time = quantile(share)
        error = np.nan_to_num(self.cdf(time).standard_error)
        return Estimate(time, (quantile(share + error) - quantile(share - error)) / 2)
