"""The interface that every distribution of a wait or a sojourn shares."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fitq.diagnostics import warn
from fitq.errors import InputError
from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.caching import cached_property
from fitq.numerics.estimates import Estimate, ratio_estimate

BATCHES = 32


def _as_floats(name: str, values: ArrayLike) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {values!r}: give a number or an array of numbers.") from None


def is_one_time(t: ArrayLike) -> bool:
    """Whether `t` is a single time at which a value can carry its own error."""
    times = _as_floats("t", t)
    return times.ndim == 0 and 0 <= float(times) < np.inf


class WaitDistribution(ABC):
    """The distribution of a time, in the model's time unit, with the methods of `scipy.stats`.

    A number gives a float, and an array gives an array of its shape. A subclass supplies `mean`,
    and `_sf` and `_excess` for a flat array of finite times that are not negative.
    """

    exact = True

    @property
    def _resolution(self) -> float:
        """The least P(W > t) that the method can tell from 0."""
        return 0.0

    @abstractmethod
    def mean(self) -> float:
        """The mean time, in the model's time unit."""

    @abstractmethod
    def _sf(self, times: Floats) -> Floats: ...

    @abstractmethod
    def _excess(self, times: Floats) -> Floats: ...

    def __repr__(self) -> str:
        return f"<{'exact' if self.exact else 'simulated'} distribution, mean {self.mean():.6g}>"

    def sf(self, t: ArrayLike) -> Any:
        """Give the share of those served who wait longer than t.

        Args:
            t: A time in the model's time unit, or an array of them.

        Returns:
            P(W > t), in the shape of `t`.

        Raises:
            InputError: If `t` is not numeric.
        """
        return self._over(t, lambda times: np.clip(self._sf(times), 0, 1), below=1, beyond=0)

    def cdf(self, t: ArrayLike) -> Any:
        """Give the share of those served who wait at most t.

        Args:
            t: A time in the model's time unit, or an array of them.

        Returns:
            P(W ≤ t), in the shape of `t`.

        Raises:
            InputError: If `t` is not numeric.
        """
        return 1 - self.sf(t)

    def excess(self, t: ArrayLike) -> Any:
        """Give the mean time spent waiting beyond t.

        Args:
            t: A time in the model's time unit, or an array of them.

        Returns:
            E[max(W - t, 0)], in the shape of `t`.

        Raises:
            InputError: If `t` is not numeric.
        """
        times = _as_floats("t", t)
        beyond = self._over(
            np.maximum(times, 0), lambda x: np.maximum(self._excess(x), 0), below=0, beyond=0
        )
        return beyond - (np.minimum(times, 0) if times.ndim else min(float(times), 0))

    def still_waiting_cdf(self, t: ArrayLike) -> Any:
        """Give the share of those still waiting who have so far waited at most t.

        Args:
            t: A time in the model's time unit, or an array of them.

        Returns:
            E[min(W, t)] / E[W], in the shape of `t`.

        Raises:
            InputError: If `t` is not numeric.
        """

        def share(times: Floats) -> Floats:
            mean = self._excess(np.zeros(1))[0]
            return np.clip(1 - self._excess(times) / mean, 0, 1) if mean else np.ones_like(times)

        return self._over(t, share, below=0, beyond=1)

    def ppf(self, q: ArrayLike) -> Any:
        """Give the least time within which a share q are served.

        A share too near 1 for the method to resolve gives the warning ``far_tail``.

        Args:
            q: A share from 0 to 1, or an array of them.

        Returns:
            The time in the model's time unit, in the shape of `q`.

        Raises:
            InputError: If a share is not from 0 to 1.
        """
        shares = _as_floats("q", q)
        if np.any((shares < 0) | (shares > 1)):
            raise InputError(f"q is {q!r}: give a share from 0 to 1, such as 0.9 for 90%.")
        beyond = 1 - shares[shares < 1]
        if beyond.size and beyond.min() < self._resolution:
            warn(
                "far_tail",
                f"The quantile with a share of {beyond.min():.2g} beyond it may be far too low, "
                f"as this distribution resolves shares only down to {self._resolution:.2g}: ask "
                f"for a lower quantile{'' if self.exact else ', or raise `customers`'}.",
            )
        times = [np.nan if np.isnan(share) else self._quantile(share) for share in shares.flat]
        return np.reshape(times, shares.shape) if shares.ndim else times[0]

    def _quantile(self, share: float) -> float:
        from scipy.optimize import brentq

        waiting = self.sf(0.0)
        if 1 - waiting >= share:
            return 0.0
        if share == 1:
            return np.inf

        @cache
        def gap(t: float) -> float:  # a tail is nearly straight in its logarithm
            return math.log(max(self.sf(t) if t else waiting, 1e-300) / (1 - share))

        low, high = 0.0, self.mean() / waiting
        while gap(high) > 0:
            low, high = high, 4 * high
        if gap(low) <= 0:  # the share is within rounding of those who do not wait
            return low
        return float(brentq(gap, low, high, xtol=1e-13 * high))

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


class SampledWait(WaitDistribution):
    """A distribution estimated from simulated times, given in order of arrival after the warm-up.

    A number gives an `Estimate`. Its standard error comes from long batches of successive
    customers, which allows for the correlation between neighbours. `times` may be a function, so
    that a `known_mean` is given without a run.
    """

    exact = False

    def __init__(
        self,
        times: Floats | Callable[[], Floats],
        batches: int = BATCHES,
        known_mean: float | None = None,
    ) -> None:
        self._source, self._batches, self._known_mean = times, batches, known_mean

    def __getstate__(self) -> dict[str, object]:
        # The function may hold a whole run, or may not pickle at all.
        return {**vars(self), "_source": self._times}

    @property
    def _resolution(self) -> float:
        # A quantile needs about ten times beyond it.
        return 10 / max(len(self._times), 1000)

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
        """The exact mean where it is known, and otherwise that of the sample."""
        return self._average(self._times) if self._known_mean is None else self._known_mean

    def _sf(self, times: Floats) -> Floats:
        return 1 - np.searchsorted(self._sorted, times, side="right") / len(self._times)

    def _excess(self, times: Floats) -> Floats:
        return np.array([np.maximum(self._times - t, 0).mean() for t in times])

    def sf(self, t: Any) -> Any:
        """The share of the sample that waits longer than `t`."""
        return self._average(self._times > t) if is_one_time(t) else super().sf(t)

    def cdf(self, t: Any) -> Any:
        """The share of the sample that waits at most `t`."""
        return self._average(self._times <= t) if is_one_time(t) else super().cdf(t)

    def excess(self, t: Any) -> Any:
        """The sample's mean wait beyond `t`."""
        if not is_one_time(t):
            return super().excess(t)
        return self._average(np.maximum(self._times - t, 0))

    def still_waiting_cdf(self, t: Any) -> Any:
        """The share of those waiting at a random moment who have waited at most `t`."""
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
        if 0 < 1 - share < 1 / len(self._times):  # beyond the longest time that was seen
            return Estimate(time, np.nan)
        error = np.nan_to_num(self.cdf(time).standard_error)
        return Estimate(time, (quantile(share + error) - quantile(share - error)) / 2)
