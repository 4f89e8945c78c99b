"""Numerical inversion of Laplace transforms.

Abate and Whitt's Euler method sums the Bromwich integral by the trapezoidal rule, and averages the
last partial sums to speed the series up. Its error is absolute, so a far tail is first tilted by
an exponential, which makes the error relative. Talbot's method suits a smooth function.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from fitq.numerics.arrays import Complexes, Floats

Transform = Callable[[Complexes], Complexes]

TERMS = 16  # enough for a function with no kink and no narrow peak
_AVERAGED = 16  # further partial sums, which Euler's method averages
_DAMPING = 30.0  # the discretisation error is exp(-30)
# Three points a half-period magnify rounding by exp(30/6), where the usual one gives exp(30/2).
# That keeps answers smooth enough for finite differences.
_POINTS_A_TERM = 3
_POINTS_AT_ONCE = 4096
_NOISE = 1e-12
_SHORTEST, _LONGEST = 1e-100, 1e100
# The tilts to choose among, as shares of the decay rate. They crowd towards both ends.
_TILTS = np.concatenate([2 ** (-np.arange(40, 1, -1) / 2), 1 - 2 ** (-np.arange(3, 25) / 2)])


@lru_cache(maxsize=32)
def _euler_rule(terms: int) -> tuple[Complexes, Complexes]:
    """Abate and Whitt's nodes and weights: f(t) = Re Σ weight · F(node / t) / t."""
    binomial = np.array([math.comb(_AVERAGED, j) for j in range(_AVERAGED + 1)]) / 2**_AVERAGED
    taper = np.concatenate([np.ones(terms), 1 - np.cumsum(binomial)[:-1]])
    shares = np.concatenate([[0.5], np.repeat(taper, _POINTS_A_TERM)])
    steps = np.arange(len(shares))
    nodes = (_DAMPING / 2 + 1j * np.pi * steps.astype(complex)) / _POINTS_A_TERM
    return nodes, shares * np.exp(nodes[steps % (2 * _POINTS_A_TERM)]) / _POINTS_A_TERM


def talbot_rule(t: float, points: int = 28) -> tuple[Complexes, Complexes]:
    """Nodes and weights with f(t) = Σ weight · F(node), for a complex f too.

    F may be singular only on the negative real axis. The contour is that of Trefethen, Weideman
    and Schmelzer, "Talbot quadratures and rational approximations".
    """
    nodes, weights = _unit_talbot_rule(points)
    t = min(max(t, _SHORTEST), _LONGEST)
    return nodes / t, weights / t


@lru_cache(maxsize=4)
def _unit_talbot_rule(points: int) -> tuple[Complexes, Complexes]:
    angle = np.pi * (2 * np.arange(points) + 1 - points) / points
    cotangent = 1 / np.tan(0.6407 * angle)
    nodes = points * (0.5017 * angle * cotangent - 0.6122 + 0.2645j * angle)
    slope = 0.5017 * (cotangent - 0.6407 * angle * (1 + cotangent**2)) + 0.2645j
    return nodes, np.exp(nodes) * slope / 1j


def tail_and_excess(
    transform: Transform, mass: float, mean: float, times: Floats, terms: int = TERMS
) -> tuple[Floats, Floats]:
    """P(X > t) and E[(X - t)⁺] at times of 0 or more, by Euler's method.

    `transform` is E[exp(-sX); X > 0] on a flat array, `mass` is P(X > 0), and `mean` is E[X].

    >>> tail, excess = tail_and_excess(lambda s: 2 / (2 + s), 1, 0.5, np.array([0, 1.0]))
    >>> tail.round(10), excess.round(10)
    (array([1.        , 0.13533528]), array([0.5       , 0.06766764]))
    """
    nodes, weights = _euler_rule(terms)
    tail, excess = np.empty(len(times)), np.empty(len(times))
    step = max(1, _POINTS_AT_ONCE // len(nodes))
    for first in range(0, len(times), step):
        part = slice(first, first + step)
        t = np.minimum(np.maximum(times[part], _SHORTEST), _LONGEST)
        s = nodes / t[:, None]
        terms_of_below = transform(s.ravel()).reshape(s.shape) * (weights / nodes)
        tail[part] = mass - terms_of_below.real.sum(axis=1)
        excess[part] = mean - t * (mass - (terms_of_below / nodes).real.sum(axis=1))
    # Where the tail is lost in rounding, the excess would be that rounding times t.
    is_resolved = tail > _NOISE * np.sqrt(np.maximum(1, np.minimum(times / (mean or 1), 1e6)))
    return np.where(is_resolved, tail, 0), np.where(is_resolved, excess, 0)


def far_tail_and_excess(
    transform: Transform, mass: float, mean: float, decay: float, times: Floats, terms: int = TERMS
) -> tuple[Floats, Floats]:
    """As `tail_and_excess` with a small relative error, at times far beyond the mean.

    The transform must be analytic to the right of -`decay`. This inverts exp(θt) P(X > t), at the
    θ of Chernoff's bound, for which that function is near its peak at t.

    >>> tail, _ = far_tail_and_excess(lambda s: 2 / (2 + s), 1, 0.5, 2, np.array([50.0]))
    >>> print(f"{tail[0]:.8e} {math.exp(-100):.8e}")
    3.72007598e-44 3.72007598e-44
    """
    nodes, weights = _euler_rule(terms)
    with np.errstate(all="ignore"):
        logs = np.log(transform(-decay * _TILTS + 0j).real)
    is_usable = logs < 600  # beyond that the transform overflows
    tilts, logs = decay * _TILTS[is_usable], logs[is_usable]
    tail, excess = np.empty(len(times)), np.empty(len(times))
    step = max(1, _POINTS_AT_ONCE // len(nodes))
    for first in range(0, len(times), step):
        part = slice(first, first + step)
        t = np.minimum(times[part], _LONGEST)
        tilt = tilts[np.argmin(logs - np.multiply.outer(t, tilts), axis=1)]
        s = nodes / t[:, None] - tilt[:, None]
        of_tail = (mass - transform(s.ravel()).reshape(s.shape)) / s
        for result, values in ((tail, of_tail), (excess, (mean - of_tail) / s)):
            tilted = np.maximum((values * weights).real.sum(axis=1) / t, 1e-300)
            result[part] = np.exp(np.log(tilted) - tilt * t)
    return tail, excess
