"""Whole streams of random numbers at once. Customer i always has the same key."""

import numpy as np

from fitq.numerics.arrays import Flags, Floats
from fitq.numerics.compiling import kernel
from fitq.simulation.randomness import EXPONENTIAL, draw, subkey, uniform


def variates(family: int, parameters: Floats, key: np.uint64, count: int) -> Floats:
    """The `draw` of each of the key's first `count` subkeys."""
    if family == EXPONENTIAL:
        values = _log_uniforms(key, count)
        return np.negative(values, out=values)
    values = np.empty(count)
    _fill_draws(family, parameters, key, values)
    return values


def poisson_times(rate: float, key: np.uint64, count: int) -> Floats:
    """The first arrival times of a Poisson process."""
    values = _log_uniforms(key, count)
    _accumulate(values, -1 / rate)
    return values


def _log_uniforms(key: np.uint64, count: int) -> Floats:
    # NumPy's logarithm is vectorised, and Numba's is not.
    values = np.empty(count)
    _fill_uniforms(key, values)
    return np.log(values, out=values)


@kernel
def _fill_uniforms(key: np.uint64, values: Floats) -> None:
    for i in range(len(values)):
        values[i] = uniform(subkey(key, i))


@kernel
def _fill_draws(family: int, parameters: Floats, key: np.uint64, values: Floats) -> None:
    for i in range(len(values)):
        values[i] = draw(family, parameters, subkey(key, i))


@kernel
def fill_chosen_draws(
    family: int, parameters: Floats, key: np.uint64, is_chosen: Flags, values: Floats
) -> None:
    """Replace the chosen `values` by what `variates` would give there."""
    for i in range(len(values)):
        if is_chosen[i]:
            values[i] = draw(family, parameters, subkey(key, i))


@kernel
def _accumulate(values: Floats, scale: float) -> None:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
        values[i] = total * scale
