"""Two classes, of which the lower starts to accumulate priority only after a delay.

The model is Bilodeau and Stanford's. Up to the delay the lower class is under strict priority, and
after it the queue ahead is cleared as under accumulating priority. What the lower class saves, the
upper class loses.

Time is counted so that the total server rate is 1, and a wait is known to be positive.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fitq.models.apq.accumulating import Accumulating, busy_period
from fitq.models.apq.one_server import TERMS_FOR_KINKS, stretched
from fitq.models.distributions import Distribution
from fitq.models.exact_waits import RESOLUTION, Curves, PositiveWait
from fitq.numerics.arrays import Complexes, Floats
from fitq.numerics.caching import cached_property
from fitq.numerics.inversion import tail_and_excess, talbot_rule


@dataclass(frozen=True)
class Delayed:
    """The means hold for one server and any `service`; the distributions need it exponential.

    Until the delay ends, a lower customer's queue ahead is a birth-death process that stops at 0.
    Its generating function has a closed Laplace transform in the delay, so one short quadrature
    gives it at any delay, however long.
    """

    high: float  # the upper class's load
    low: float
    rate: float  # the lower class's accumulation rate over the upper's, at most 1
    delay: float
    service: Distribution
    lower_place: int  # 1 if the delayed class is listed second

    @property
    def _load(self) -> float:
        return self.high + self.low

    @property
    def _overtaking(self) -> float:
        return self.high * (1 - self.rate)

    @cached_property
    def _at_delay(self) -> tuple[Complexes, Complexes]:
        """Weights c and poles a, with P(z) = z / (1 - ρz) · Σ c / (1 - az) at the delay's end."""
        nodes, weights = talbot_rule(self.delay)
        passage = busy_period(nodes, self.high)[0]
        weights = weights * (1 - self._load) * passage / (1 - self._load * passage)
        return weights, self.high * passage

    @cached_property
    def _beyond_delay(self) -> tuple[float, float]:
        """P(N > d) and E[(N - d)⁺], with N the lower class's wait under strict priority."""
        if not self.service.is_exponential:
            return _strict_beyond(self.high, self._load, self.delay, self.service)
        weights, poles = self._at_delay
        spare = 1 - self._load
        shares = weights / ((1 - poles) * spare)
        ahead = (shares * (1 / spare + poles / (1 - poles))).sum().real
        return max(shares.sum().real, 0), max(ahead, 0) / (1 - self.high)

    def mean(self, place: int) -> float:
        """A class's mean, in units of the mean remaining service time."""
        saved = self.rate * self._beyond_delay[1] / (1 - self._overtaking)
        saved /= self.service.second_moment / 2
        if place == self.lower_place:
            return 1 / ((1 - self.high) * (1 - self._load)) - self.high * saved
        return 1 / (1 - self.high) + self.low * saved

    def wait(self, place: int) -> Curves:
        return _LowerWait(self) if place == self.lower_place else self._upper_wait

    @property
    def _upper_wait(self) -> PositiveWait:
        return PositiveWait(self._upper_transform, self.mean(1 - self.lower_place))

    def _upper_transform(self, s: Complexes) -> Complexes:
        weights, poles = self._at_delay
        service = 1 / (1 + s)
        interval, interval_tail = busy_period(self.rate * s, self._overtaking)
        at_interval = 1 / (1 - interval[:, None] * poles)
        at_service = 1 / (1 - service[:, None] * poles)
        waiting = _total(at_interval, weights) * interval / (1 - self._load * interval)
        passing = _total(at_interval * at_service, weights * (1 - poles))
        accrued = (self.low + self.high * self.rate) * waiting + passing
        accrued *= service - self.rate * interval_tail
        strict = service * (self.low * self._beyond_delay[0] + _total(at_service, weights))
        swapped = self.rate * waiting + (accrued - strict) / (1 - self.high * service)
        return np.asarray((1 - self.high) / (1 - self.high + s) + swapped)

    def _after_delay_transform(self, s: Complexes) -> Complexes:
        weights, poles = self._at_delay
        interval = busy_period(s, self._overtaking)[0]
        total = _total(1 / (1 - interval[:, None] * poles), weights)
        return np.asarray(total * interval / (1 - self._load * interval))

    def lower_curves(self, times: Floats) -> tuple[Floats, Floats]:
        # The curve has a kink at the delay, so each side is inverted by itself.
        mass, strict_excess = self._beyond_delay
        mean_after = strict_excess * (1 - self.high) / (1 - self._overtaking)
        tail, excess = np.empty_like(times), np.empty_like(times)
        late = times > self.delay
        if late.any():
            after = PositiveWait(self._after_delay_transform, mean_after, mass)
            tail[late], excess[late] = after(times[late] - self.delay)
        if not late.all():
            strict = Accumulating([self.high, self.low], [1, 0]).wait(1)
            tail[~late], excess[~late] = strict(times[~late])
            excess[~late] += mean_after - strict_excess
        return tail, excess


@dataclass(frozen=True)
class _LowerWait:
    queue: Delayed
    resolution: float = RESOLUTION

    def __call__(self, times: Floats) -> tuple[Floats, Floats]:
        return self.queue.lower_curves(times)


def _total(terms: Complexes, weights: Complexes) -> Complexes:
    # A matrix product would start BLAS threads, which cost far more than they save on a busy host.
    return np.asarray(np.einsum("ij,j", terms, weights))


@lru_cache(maxsize=256)
def _strict_beyond(
    high: float, load: float, delay: float, service: Distribution
) -> tuple[float, float]:
    def transform(s: Complexes) -> Complexes:
        remaining = service.remaining_transform(stretched(s, [high], [(1.0, service)]))
        return (1 - load) * remaining / (1 - load * remaining)

    mean = service.second_moment / (2 * (1 - load) * (1 - high))
    tail, excess = tail_and_excess(transform, 1, mean, np.array([delay]), TERMS_FOR_KINKS)
    return float(tail[0]), float(excess[0])
