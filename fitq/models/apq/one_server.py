"""Waits under accumulating priority on one server, with a service time for each class.

The model is that of Stanford, Taylor and Ziedins, "Waiting time distributions in the accumulating
priority queue". The lowest class waits out the work that it finds, stretched by those who overtake
it. Each higher class's transform follows from the one below, and Euler's method inverts it.
The busy periods in those transforms have no closed form, so Newton's method finds them.

Time is counted so that the mean service time is 1, and a wait is known to be positive.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fitq.errors import InputError
from fitq.models.apq.accumulating import Accumulating
from fitq.models.distributions import Distribution
from fitq.models.exact_waits import RESOLUTION, Curves, PositiveWait
from fitq.numerics.arrays import Complexes, Floats
from fitq.numerics.inversion import TERMS, Transform, tail_and_excess

Service = tuple[float, Distribution]  # a mean and a shape

# A fixed or nearly fixed service time puts kinks in the wait's tail, which take many terms.
TERMS_FOR_KINKS = 500
_STRICT = 1e-150  # stands for a ratio of 0, at which the transforms are 0 / 0


def stretched(s: Complexes, rates: Sequence[float], services: Sequence[Service]) -> Complexes:
    """The root u of u = s + Σ λ_j (1 - B_j(u)), where B_j is the transform of a service time.

    A delay of transform D(s) that these arrivals may extend has the transform D(u).
    """
    arriving = [(x * mean, mean, shape) for x, (mean, shape) in zip(rates, services, strict=True)]
    arriving = [each for each in arriving if each[0]]
    u = s / (1 - math.fsum(load for load, _, _ in arriving))
    u = np.where(np.abs(u - s) < math.fsum(rates), u, s + math.fsum(rates))
    for _ in range(200):
        slope = sum(load * shape.transform_slope(mean * u) for load, mean, shape in arriving)
        rest = sum(load * shape.remaining_transform(mean * u) for load, mean, shape in arriving)
        before, u = u, (s + u * (rest + slope)) / (1 + slope)
        u.real = np.maximum(u.real, s.real)  # the other roots lie to the left
        if np.all(np.abs(u - before) <= 1e-9 * np.abs(u)):  # the next step would be its square
            return u
    raise InputError(
        "The busy period's transform does not converge at a load this near 1: use a lower load, "
        "or `simulate`.",
        code="no_convergence",
    )


class OneServer:
    """`rates` are the classes' arrival rates. Classes with the same service share their terms."""

    def __init__(self, ranking: Accumulating, rates: Floats, services: Sequence[Service]) -> None:
        self._ranking = ranking
        self._services = list(dict.fromkeys(x for k, x in enumerate(services) if rates[k]))
        self._means = np.array([mean for mean, _ in self._services])
        # Each of these has a row for each rank, and a column for each service.
        self._arriving = np.array(
            [[rates[k] * (services[k] == each) for each in self._services] for k in ranking.ranked]
        )
        self._level, self._overtaking = np.zeros((2, len(rates) + 1, len(self._services)))
        carried = np.zeros(len(self._services))
        for k, ratio in enumerate(ranking.ratios):
            self._level[k] = carried + self._arriving[k]
            self._overtaking[k + 1] = self._overtaking[k] + (1 - ratio) * self._level[k]
            carried = ratio * self._level[k]
        self._total = self._arriving.sum(axis=0)
        load = float(self._total @ self._means)
        self._idle_odds = (1 - load) / load

    def wait(self, place: int, mean: float) -> Curves:
        rank = self._ranking.ranked.index(place)
        transform = partial(self._transform, rank)
        is_fixed = np.array([shape.name == "deterministic" for _, shape in self._services])
        peaks = [s.shape for _, s in self._services if s.name in ("erlang", "gamma")]
        # A gamma time of shape n has a peak of relative width 1 / √n.
        terms = min(2 * TERMS + math.ceil(3 * math.sqrt(max(peaks, default=0))), 2000)
        if not is_fixed.any():
            return PositiveWait(transform, mean, terms=terms)
        drops = self._density_drops(rank)[is_fixed]
        return _KinkedWait(
            transform, mean, self._means[is_fixed], drops, max(terms, TERMS_FOR_KINKS)
        )

    def _density_drops(self, rank: int) -> Floats:
        """How far the wait's density falls at each service's mean, if that service is fixed.

        It is the rate of services that this class cannot precede, times the chance that nobody
        overtakes during one.
        """
        is_outranked = np.cumprod(self._ranking.ratios[rank:-1]) == 0
        starts = self._idle_odds * self._total + self._arriving[rank + 1 :][is_outranked].sum(0)
        return np.asarray(starts * np.exp(-self._overtaking[rank].sum() * self._means))

    def _remaining(self, s: Complexes, rank: int, k: int) -> tuple[Complexes, Complexes]:
        """(1 - B_j(u)) / u and (1 - B_j(u)) / s for each service, where rank k is overtaken."""
        here = s * max(math.prod(self._ranking.ratios[rank:k]), _STRICT)
        u = stretched(here, self._overtaking[k].tolist(), self._services)
        rest = np.array([m * shape.remaining_transform(m * u) for m, shape in self._services])
        return rest, rest / (1 - _weighted(self._overtaking[k], rest))

    def _transform(self, rank: int, s: Complexes) -> Complexes:
        last = len(self._arriving) - 1
        rest, tail = self._remaining(s, rank, last)
        found = _weighted(self._total, rest)
        wait = self._idle_odds * found / (1 - found)
        lower = (self._idle_odds * self._total)[:, None]
        for k in range(last - 1, rank - 1, -1):
            ratio, level = self._ranking.ratios[k], self._level[k]
            lower = lower + self._arriving[k + 1][:, None] * wait
            lower_tail, tail = tail, self._remaining(s, rank, k)[1]
            starts = lower + ratio * level[:, None] * wait
            accredited = (starts * (tail - ratio * lower_tail)).sum(axis=0)
            wait = ratio * wait + accredited / (1 - _weighted(level, tail))
        return np.asarray(wait)


def _weighted(weights: Floats, rows: Complexes) -> Complexes:
    # A matrix product would start BLAS threads, which cost more than they save.
    return np.asarray(np.einsum("i,ij", weights, rows))


@dataclass(frozen=True, eq=False)
class _KinkedWait:
    """A wait whose density falls by `drops` at the times `at`.

    Inversion converges slowly at a jump. So an exponential density that starts at each jump is
    added to cancel it, and its known curves are taken off the result.
    """

    transform: Transform
    mean: float
    at: Floats
    drops: Floats
    terms: int
    resolution: float = 100 * RESOLUTION

    def _smoothed(self, s: Complexes) -> Complexes:
        scaled = np.multiply.outer(self.at, s)
        added = _weighted(self.drops * self.at, np.exp(-scaled) / (1 + scaled))
        return self.transform(s) + added

    def __call__(self, times: Floats) -> tuple[Floats, Floats]:
        masses = self.drops * self.at
        mass, mean = 1 + masses.sum(), self.mean + float(2 * masses @ self.at)
        tail, excess = tail_and_excess(self._smoothed, mass, mean, times, self.terms)
        past = np.subtract.outer(times, self.at)
        left = np.exp(-np.maximum(past, 0) / self.at)
        return tail - left @ masses, excess - (left * self.at + np.maximum(-past, 0)) @ masses
