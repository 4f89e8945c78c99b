"""Random numbers addressed by key, so that nearby parameters and any worker draw the same ones.

A key names a stream, such as one patient in one replicate. `subkey` names a stream within it,
and `uniform` gives the one number that belongs to a key. The mixer is SplitMix64's.
"""

import math

import numpy as np

from fitq.numerics.arrays import Floats
from fitq.numerics.compiling import kernel

# The families that `draw` knows, with the layout of each one's parameters.
EXPONENTIAL = 0  # none
DETERMINISTIC = 1  # none
GAMMA = 2  # shape
LOGNORMAL = 3  # the standard deviation of the logarithm
HYPEREXPONENTIAL = 4  # cumulative probabilities, then as many means
EMPIRICAL = 5  # equally likely values
QUANTILES = 6  # probabilities from 0 to 1, then the quantile at each


def root_key(seed: int, *stream: int) -> np.uint64:
    """The key of a seed, or of a numbered stream under it."""
    state = np.random.SeedSequence(seed, spawn_key=stream).generate_state(1, np.uint64)
    return np.uint64(state[0])


@kernel
def subkey(key: np.uint64, index: int) -> np.uint64:
    """The key of stream number `index` within `key`."""
    z = np.uint64(key) + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def uniform(key: np.uint64) -> float:
    """The key's number, strictly between 0 and 1."""
    return (float(np.int64(np.uint64(key) >> np.uint64(12))) + 0.5) * 2.0**-52


@kernel
def exponential(key: np.uint64) -> float:
    """The key's exponential variate, of mean 1."""
    return -math.log(uniform(key))


@kernel
def normal(key: np.uint64) -> float:
    """The key's standard normal variate."""
    return math.sqrt(2 * exponential(key)) * math.cos(2 * math.pi * uniform(subkey(key, 0)))


@kernel
def _gamma(shape: float, key: np.uint64) -> float:
    # Marsaglia and Tsang's rejection method, which needs a shape of at least 1.
    boost = uniform(key) ** (1 / shape) if shape < 1 else 1.0
    centre = (shape + 1 if shape < 1 else shape) - 1 / 3
    attempt = 0
    while True:
        z = normal(subkey(key, attempt))
        cube = (1 + z / math.sqrt(9 * centre)) ** 3
        if cube > 0:
            log_acceptance = z * z / 2 + centre * (1 - cube + math.log(cube))
            if -exponential(subkey(key, attempt + 1)) < log_acceptance:
                return float(boost * centre * cube)
        attempt += 2


@kernel
def _between_quantiles(parameters: Floats, chance: float) -> float:
    knots = len(parameters) // 2
    low, high = 0, knots - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if parameters[middle] <= chance else (low, middle)
    part = (chance - parameters[low]) / (parameters[high] - parameters[low])
    return float((1 - part) * parameters[knots + low] + part * parameters[knots + high])


@kernel
def draw(family: int, parameters: Floats, key: np.uint64) -> float:
    """The key's variate, of mean 1, from a family of distributions."""
    if family == EXPONENTIAL:
        return exponential(key)
    if family == DETERMINISTIC:
        return 1.0
    if family == GAMMA:
        return float(_gamma(parameters[0], key) / parameters[0])
    if family == LOGNORMAL:
        return math.exp(parameters[0] * (normal(key) - parameters[0] / 2))
    if family == HYPEREXPONENTIAL:
        phases, phase, chance = len(parameters) // 2, 0, uniform(subkey(key, 0))
        while phase < phases - 1 and chance > parameters[phase]:
            phase += 1
        return float(parameters[phases + phase] * exponential(key))
    if family == QUANTILES:
        return _between_quantiles(parameters, uniform(key))
    return float(parameters[int(uniform(key) * len(parameters))])
