"""Cooper's recursion, for servers that are tried in a fixed order."""

import math

import numpy as np

from fitq.numerics.arrays import Floats, Integers


class Overflow:
    """Servers tried in `order`. ``overflow[j]`` is B_(j+1): the first j + 1 tried are all busy."""

    def __init__(self, rates: Floats, arrival_rate: float, order: Integers) -> None:
        self.overflow, self.utilizations = np.zeros(len(rates)), np.zeros(len(rates))
        if arrival_rate:
            odds = _log_odds_idle(rates[order], arrival_rate)
            self.overflow = np.exp(-np.cumsum(np.logaddexp(0, odds)))
            offered = arrival_rate * np.append(1, self.overflow[:-1])
            self.utilizations[order] = offered * np.exp(-np.logaddexp(0, -odds)) / rates[order]
        self.all_busy = float(self.overflow[-1])


def _log_odds_idle(rates: Floats, arrival_rate: float) -> Floats:
    """The log odds that each server is idle when an arrival overflows to it.

    That is log((1 - γ_j) / γ_j) at the server's own rate. Taken literally the recursion needs
    2^c values of γ, so each γ_j is held on Chebyshev points in log z instead.
    """
    least = rates.min()
    spans = np.log1p(np.append(np.cumsum(rates[::-1])[::-1], 0) / least)  # of log z in each γ_j
    points = min(40 + 8 * math.ceil(spans[0]), 400)
    grid = (1 - np.cos(np.linspace(0, np.pi, points))) / 2
    weights = (-1.0) ** np.arange(points)
    weights[[0, -1]] /= 2

    held = math.log(least) - math.log(arrival_rate) + spans[0] * grid
    result = np.empty(len(rates))
    for j, rate in enumerate(rates / least):
        z = np.exp(spans[j + 1] * grid)
        gaps = np.log(np.concatenate([z, z + rate, [rate]]))[:, None] / spans[j] - grid
        gaps[gaps == 0] = 1e-100  # a point on the grid takes that grid point's value
        closeness = np.reciprocal(gaps, out=gaps)
        values = (closeness @ (weights * held)) / (closeness @ weights)
        result[j] = values[-1]
        held = np.logaddexp(0, values[points:-1]) - np.logaddexp(0, -values[:points])
    return result
