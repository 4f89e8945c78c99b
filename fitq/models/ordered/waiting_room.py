"""The queue beyond the last server, as Cooper's birth and death process.

Someone who joins behind i others waits through i + 1 exponential steps. So the wait of those who
are served is a mixture of such sums, whose transform Euler's method inverts. The total server rate
is 1.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from fitq.errors import InputError
from fitq.models.exact_waits import PositiveWait
from fitq.numerics.arrays import Complexes, Floats
from fitq.numerics.inversion import TERMS

MOST_PLACES = 100_000
_NEGLIGIBLE = 50.0  # in the logarithm of a probability; the farthest quantile is at 37


@dataclass(frozen=True, eq=False)
class Impatience:
    """How customers avoid the queue. In each array the last entry holds from there on."""

    joining: Floats  # the chance of joining when 0, 1, … are waiting
    leaving: Floats  # the rate of abandonment from place 1, 2, …

    @property
    def has_no_queue(self) -> bool:
        return bool(self.joining[0] == 0)

    @property
    def ignores_the_queue(self) -> bool:
        """Whether nobody abandons, and the chance of joining is the same at every length."""
        return bool(np.ptp(self.joining) == 0 and not self.leaving.any())

    @property
    def keeps_everyone(self) -> bool:
        return self.ignores_the_queue and bool(self.joining[0] == 1)

    @property
    def moment_of_waits(self) -> int:
        """The service time's moment that waits rest on: 1 if nobody waits out a long service."""
        return 1 if self.has_no_queue or self.leaving[0] > 0 else 2

    def long_queue_load(self, load: float) -> float:
        """The ratio of arrivals to departures in a very long queue. Below 1, it is stable."""
        if self.leaving[-1] > 0 or not self.joining.all():
            return 0.0
        return float(load * self.joining[-1] / (1 + self.leaving.sum()))


class WaitingRoom:
    """The steady state of the queue, from B, the chance that all are busy if nobody may wait.

    State i has every server busy and i waiting. The last state also stands for all longer
    queues, whose probabilities fall geometrically.
    """

    def __init__(self, load: float, blocked: float, impatience: Impatience) -> None:
        self._ratio = impatience.long_queue_load(load)
        joining, self._moving, logs = _explicit_states(load, impatience)
        weights = blocked * np.exp(logs - logs.max())
        weights[-1] /= 1 - self._ratio
        idle = (1 - blocked) * math.exp(-logs.max())
        total = idle + weights.sum()
        found, longer = weights / total, self._ratio / (1 - self._ratio)

        self.all_busy = float(found.sum())
        self.queueing = float(found[1:].sum())
        self.mean_length = float(found @ np.arange(len(found)) + found[-1] * longer)
        self.loss = float(found @ (1 - joining))
        # Whoever joins behind i others reaches a server with probability 1 / moving[i].
        self._served_late = found * joining / self._moving
        self.abandoned = float(self._served_late @ (self._moving - 1))
        self.served = float(idle / total + self._served_late.sum())
        self.waited = float(self._served_late.sum() / self.served)  # a share of those served
        times = np.cumsum(1 / self._moving)
        times[-1] += longer / self._moving[-1]
        self.mean_wait = float(self._served_late @ times / self.served)

    def positive_wait(self) -> PositiveWait:
        """The wait of those who are served, given that they wait."""
        shares = self._served_late / (self._served_late.sum() or 1)
        # A large room that never fills would cost time for nothing.
        last = int(np.flatnonzero(shares >= math.exp(-_NEGLIGIBLE) * shares.max())[-1])
        shares, moving = shares[: last + 1], self._moving[: last + 1]
        ratio = self._ratio if len(moving) == len(self._moving) else 0.0

        # The sum of n exponential steps has a peak of relative width 1 / √n.
        terms = TERMS * math.ceil(1 + math.sqrt(len(shares)) / 4)
        return PositiveWait(
            partial(_transform, shares, moving, ratio),
            self.mean_wait / (self.waited or 1),
            terms=terms,
            decay=float(min(moving[0], moving[-1] * (1 - ratio))),
        )


def _transform(shares: Floats, moving: Floats, ratio: float, s: Complexes) -> Complexes:
    step = moving[-1] / (moving[-1] + s)
    total = step * shares[-1] * (1 - ratio) / (1 - ratio * step)
    for share, rate in zip(shares[-2::-1], moving[-2::-1], strict=True):
        total = (total + share) * (rate / (rate + s))
    return np.asarray(total)


def _explicit_states(load: float, impatience: Impatience) -> tuple[Floats, Floats, Floats]:
    """By state: the chance of joining, the rate of leaving the next state, and log A_i."""
    closed = np.flatnonzero(impatience.joining == 0)
    size = max(len(impatience.joining), len(impatience.leaving)) + 1
    size = int(closed[0]) + 1 if len(closed) else size
    while True:
        place = np.arange(size)
        joining = impatience.joining.take(place, mode="clip")
        moving = 1 + np.cumsum(impatience.leaving.take(place, mode="clip"))
        with np.errstate(divide="ignore"):
            logs = np.append(0, np.cumsum(np.log(load * joining / moving)[:-1]))
        is_spent = logs[-1] < logs.max() - _NEGLIGIBLE and load * joining[-1] < moving[-1]
        if len(closed) or impatience.leaving[-1] == 0 or is_spent:
            return joining, moving, logs
        if size >= MOST_PLACES:
            raise InputError(
                f"At a utilization of {load:.6g} and so little abandonment, the queue passes "
                f"{MOST_PLACES:,} customers: raise `abandonment`, or set `waiting_room`.",
                code="queue_too_long",
            )
        size = min(max(4 * size, 64), MOST_PLACES)
