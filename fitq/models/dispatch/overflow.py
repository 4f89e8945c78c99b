"""Cooper's recursion, for servers that are tried in a fixed order."""

import math

import numpy as np

from fitq.numerics.arrays import Floats, Integers

_FEW = 6  # servers, up to which the 2^c values of the literal recursion are the cheaper way


class Overflow:
    """Servers tried in `order`. ``overflow[j]`` is B_(j+1): the first j + 1 tried are all busy."""

    def __init__(self, rates: Floats, arrival_rate: float, order: Integers) -> None:
        self.overflow, self.utilizations = np.zeros(len(rates)), np.zeros(len(rates))
        if arrival_rate:
            method = _literal if len(rates) <= _FEW else _interpolated
            odds = method(rates[order], arrival_rate)
            self.overflow = np.exp(-np.cumsum(np.logaddexp(0, odds)))
            offered = arrival_rate * np.append(1, self.overflow[:-1])
            self.utilizations[order] = offered * np.exp(-np.logaddexp(0, -odds)) / rates[order]
        self.all_busy = float(self.overflow[-1])


def _literal(rates: Floats, arrival_rate: float) -> Floats:
    """The log odds that each server is idle when an arrival overflows to it.

    That is log((1 - γ_j) / γ_j) at the server's own rate. Odds keep their digits near 0 and 1.
    """
    listed = rates.tolist()

    def log_odds(j: int, z: float) -> float:
        if j == 0:
            return math.log(z) - math.log(arrival_rate)
        return _softplus(log_odds(j - 1, z + listed[j - 1])) - _softplus(-log_odds(j - 1, z))

    return np.array([log_odds(j, rate) for j, rate in enumerate(listed)])


def _softplus(x: float) -> float:
    return max(x, 0) + math.log1p(math.exp(-abs(x)))


def _interpolated(rates: Floats, arrival_rate: float) -> Floats:
    """As `_literal`, in linear time: each γ_j is held on Chebyshev points in log z."""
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
        values = np.einsum("ij,j", closeness, weights * held) / np.einsum(
            "ij,j", closeness, weights
        )
        result[j] = values[-1]
        held = np.logaddexp(0, values[points:-1]) - np.logaddexp(0, -values[:points])
    return result
