"""Haji and Ross's product form, which holds when dispatch ignores the servers' rates."""

import math

import numpy as np

from fitq.numerics.arrays import Floats
from fitq.numerics.caching import cached_property
from fitq.numerics.symmetric import chances_left_out, successive_ratios


class IdleSets:
    """The law of the set of idle servers.

    ``acceptance[k]`` is β_k, the chance that one of k idle servers is eligible for an arrival.
    """

    def __init__(self, rates: Floats, arrival_rate: float, acceptance: Floats) -> None:
        self._rates = rates
        self._ratios = successive_ratios(rates)
        # P(k - 1 idle) / P(k idle). Going down from all idle lets the arrival rate be 0.
        with np.errstate(divide="ignore"):
            steps = np.log(arrival_rate) + np.log(acceptance[1:])
        steps -= np.log(np.arange(1, len(rates) + 1) * self._ratios)
        logs = np.append(np.cumsum(steps[::-1])[::-1], 0.0)
        logs -= logs.max()
        self._log_idle_count = logs - math.log(np.exp(logs).sum())
        self.idle_count: Floats = np.exp(self._log_idle_count)
        self.all_busy = float(self.idle_count[0])

    @cached_property
    def utilizations(self) -> Floats:
        return chances_left_out(self._rates, self._ratios, self.idle_count)

    def probability(self, idle: list[int]) -> float:
        """The probability that the servers at these places are idle, and no others."""
        given_size = np.log(self._rates[idle] / self._ratios[: len(idle)]).sum()
        return math.exp(self._log_idle_count[len(idle)] + given_size)
