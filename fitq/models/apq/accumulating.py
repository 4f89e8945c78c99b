"""Waits under accumulating priority with no delay, after Li and Stanford.

The means follow from Kleinrock's recursion. The lowest class's transform is that of the work it
finds, stretched by those who overtake it, and each higher class's follows from the one below.

Time is counted so that the total server rate is 1, and a wait is known to be positive.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from fitq.models.exact_waits import PositiveWait
from fitq.numerics.arrays import Complexes


def busy_period(s: Complexes, load: float) -> tuple[Complexes, Complexes]:
    """The transform Γ of the M/M/1 busy period, and (1 - Γ) / s free of cancellation."""
    root = math.sqrt(load)
    gap = np.sqrt(s + ((1 - load) / (1 + root)) ** 2) * np.sqrt(s + (1 + root) ** 2) + s
    return 2 / (gap + (1 + load)), 2 / (gap + (1 - load))


class Accumulating:
    """The classes ranked by accumulation rate. Among rates of 0, the first listed goes first."""

    def __init__(self, loads: Sequence[float], rates: Sequence[float]) -> None:
        self.ranked = sorted(range(len(rates)), key=lambda place: -rates[place])
        self._loads = [loads[place] for place in self.ranked]
        self._spare = 1 - math.fsum(loads)
        ranked_rates = [*(rates[place] for place in self.ranked), 0.0]
        self.ratios: list[float] = []  # q_k, with 0/0 as 0
        self._level_loads: list[float] = []  # ℓ_k
        self._overtaking = [0.0]  # Λ_(k-1): the load that overtakes class k
        carried = 0.0
        for k, load in enumerate(self._loads):
            ratio = ranked_rates[k + 1] / ranked_rates[k] if ranked_rates[k] else 0.0
            self.ratios.append(ratio)
            self._level_loads.append(carried + load)
            self._overtaking.append(self._overtaking[k] + (1 - ratio) * (carried + load))
            carried = ratio * (carried + load)

    def mean(self, place: int) -> float:
        """A class's mean, by Kleinrock's recursion from the lowest class upwards."""
        mean = overtaken = behind = 0.0
        for k in range(len(self._loads) - 1, self.ranked.index(place) - 1, -1):
            # Σ ρ_j W_j over the lower classes, split by whether class k overtakes them.
            overtaken += (1 - self.ratios[k]) * behind
            mean = (1 / self._spare - overtaken) / (1 - self._overtaking[k])
            behind = self.ratios[k] * behind + self._loads[k] * mean
        return mean

    def wait(self, place: int) -> PositiveWait:
        rank = self.ranked.index(place)
        transform = partial(self._transform, rank)
        return PositiveWait(transform, self.mean(place), decay=self._decay(rank))

    def _decay(self, rank: int) -> float:
        """The transform's first singularity, negated: a pole or a branch point of some level."""
        decay, scale = math.inf, 1.0
        for k in range(rank, len(self._loads)):
            overtaking = self._overtaking[k]
            load = overtaking + self._level_loads[k]
            has_pole = load**2 > overtaking
            own = (1 - load) * (1 - overtaking / load) if has_pole else (1 - overtaking**0.5) ** 2
            decay, scale = min(decay, own / scale), scale * self.ratios[k]
            if not scale:
                break
        return decay

    def _transform(self, rank: int, s: Complexes) -> Complexes:
        last = len(self._loads) - 1
        here = s * math.prod(self.ratios[rank:last])
        tail = busy_period(here, self._overtaking[last])[1]
        wait = self._spare / (self._spare + here * (1 + self._overtaking[last] * tail))
        lower: Complexes | float = self._spare
        for k in range(last - 1, rank - 1, -1):
            ratio, level = self.ratios[k], self._level_loads[k]
            lower = lower + self._loads[k + 1] * wait
            lower_tail = tail
            tail = busy_period(s * math.prod(self.ratios[rank:k]), self._overtaking[k])[1]
            accredited = (tail - ratio * lower_tail) / (1 - level * tail)
            wait = ratio * wait + (lower + ratio * level * wait) * accredited
        return wait
