"""The distribution of a wait or a sojourn, from the tagged customer's chain."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fitq.models.switching.exact import BoundedChains, CappedChains
from fitq.models.switching.tagged_chain import TooLargeError
from fitq.models.waits import WaitDistribution
from fitq.numerics.absorption import Absorption
from fitq.numerics.arrays import Floats

_MOST_WORK = 2e10  # multiplications, past which simulation is the better answer
_FAR = 30  # mean residual times, by which a tail has died out


class _ChainTime(WaitDistribution):
    """Raises TooLargeError for a value that the chains cannot bring within tolerance."""

    def __init__(
        self, chains: BoundedChains | CappedChains, event: str, level: int, floor: float
    ) -> None:
        self._chains, self._event, self._level, self._floor = chains, event, level, floor

    @property
    def _resolution(self) -> float:
        return self._chains.resolution

    def _measure(self, read: Callable[[Absorption], Floats], power: int) -> Floats:
        values = self._chains.measure(
            lambda chain: read(chain.until(self._event))[..., self._level], power, self._floor
        )
        if values is None:
            raise TooLargeError
        return values

    def _curves(self, time: Absorption, times: Floats) -> tuple[Floats, Floats]:
        if isinstance(self._chains, CappedChains) and time.work(times.max()) > _MOST_WORK:
            residual = time.moment(2) / np.maximum(2 * time.moment(1), 1e-300)
            if time.work(_FAR * residual.max()) > _MOST_WORK:
                raise TooLargeError
        return time.curves(times)

    def mean(self) -> float:
        return float(self._measure(lambda time: time.moment(1), power=1))

    def _sf(self, times: Floats) -> Floats:
        return self._measure(lambda time: self._curves(time, times)[0], power=0)

    def _excess(self, times: Floats) -> Floats:
        # Both terms come from one chain, so that their difference dies out as it should.
        both = self._measure(
            lambda time: np.vstack([time.moment(1), self._curves(time, times)[1]]), power=1
        )
        return np.asarray(both[0] - both[1:])

    def _quantile(self, share: float) -> float:
        from scipy.optimize import brentq

        if share == 1 or self.cdf(0.0) >= share:
            return super()._quantile(share)
        # Far times cost the most, so the bracket creeps outwards.
        low, high = 0.0, self.mean()
        while self.sf(high) > 1 - share:
            low, high = high, 1.25 * high
        return float(brentq(lambda t: self.sf(t) - (1 - share), low, high, xtol=1e-12 * high))


class SwitchingTime(WaitDistribution):
    """Values from the chains. One that is beyond them is simulated, and `exact` turns false."""

    def __init__(
        self,
        chains: BoundedChains | CappedChains,
        event: str,
        level: int,
        floor: float,
        simulated: Callable[[], WaitDistribution],
    ) -> None:
        self._chain, self._simulated = _ChainTime(chains, event, level, floor), simulated

    def _ask(self, method: str, *arguments: Any) -> Any:
        try:
            return getattr(self._chain, method)(*arguments)
        except TooLargeError:
            self.exact = False
            return getattr(self._simulated(), method)(*arguments)

    def mean(self) -> Any:
        return self._ask("mean")

    def sf(self, t: ArrayLike) -> Any:
        return self._ask("sf", t)

    def cdf(self, t: ArrayLike) -> Any:
        return self._ask("cdf", t)

    def excess(self, t: ArrayLike) -> Any:
        return self._ask("excess", t)

    def still_waiting_cdf(self, t: ArrayLike) -> Any:
        return self._ask("still_waiting_cdf", t)

    def ppf(self, q: ArrayLike) -> Any:
        return self._ask("ppf", q)

    def _sf(self, times: Floats) -> Any:
        return self.sf(times)

    def _excess(self, times: Floats) -> Any:
        return self.excess(times)
