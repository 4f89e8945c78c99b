"""Keyed exponential, normal and gamma variates with no logarithm, for a loop that does little else.

This is Marsaglia and Tsang's ziggurat: the density is covered by layers of equal area, and nearly
every point in a layer lies beneath the curve for certain.
"""

import math

import numpy as np

from fitq.numerics.arrays import Floats
from fitq.numerics.compiling import inlined, kernel
from fitq.simulation.randomness import exponential, normal, subkey, uniform

_LAYERS = 1024
_TAIL = 9.256164544265543  # where the tail must start for the top layer to end at 0
_NORMAL_LAYERS = 256
_NORMAL_TAIL = 3.6541528853610088


def _edges() -> Floats:
    """The width of each layer, from the base up. The base's is stretched to hold the tail."""
    area, edges = (_TAIL + 1) * math.exp(-_TAIL), [_TAIL + 1, _TAIL]
    while len(edges) < _LAYERS:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return np.array([*edges, 0])


def _normal_edges() -> Floats:
    height = math.exp(-(_NORMAL_TAIL**2) / 2)
    area = _NORMAL_TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_NORMAL_TAIL / math.sqrt(2))
    edges = [area / height, _NORMAL_TAIL]
    while len(edges) < _NORMAL_LAYERS:
        edges.append(math.sqrt(-2 * math.log(math.exp(-(edges[-1] ** 2) / 2) + area / edges[-1])))
    return np.array([*edges, 0])


_EDGES, _NORMAL_EDGES = _edges(), _normal_edges()


@kernel
def _at_the_edge(key: np.uint64, layer: int, x: float) -> float:
    if layer == 0:
        return _TAIL + exponential(subkey(key, 0))
    low, high = math.exp(-_EDGES[layer]), math.exp(-_EDGES[layer + 1])
    if low + uniform(subkey(key, 0)) * (high - low) < math.exp(-x):
        return x
    return exponential(subkey(key, 1))  # a rejected point may be replaced by any fresh variate


@inlined
def quick_exponential(key: np.uint64) -> float:
    """The key's exponential variate, of mean 1."""
    layer = np.int64(key) & (_LAYERS - 1)  # `uniform` uses the other bits
    x = float(uniform(key) * _EDGES[layer])
    return x if x < _EDGES[layer + 1] else _at_the_edge(key, int(layer), x)


@kernel
def _at_the_normal_edge(key: np.uint64, layer: int, x: float) -> float:
    if layer == 0:
        attempt = 0
        while True:
            beyond = exponential(subkey(key, attempt)) / _NORMAL_TAIL
            if beyond * beyond < 2 * exponential(subkey(key, attempt + 1)):
                return _NORMAL_TAIL + beyond
            attempt += 2
    low = math.exp(-(_NORMAL_EDGES[layer] ** 2) / 2)
    high = math.exp(-(_NORMAL_EDGES[layer + 1] ** 2) / 2)
    if low + uniform(subkey(key, 0)) * (high - low) < math.exp(-x * x / 2):
        return x
    return abs(normal(subkey(key, 1)))


@inlined
def quick_normal(key: np.uint64) -> float:
    """The key's standard normal variate."""
    layer = np.int64(key) & (_NORMAL_LAYERS - 1)
    x = float(uniform(key) * _NORMAL_EDGES[layer])
    if x >= _NORMAL_EDGES[layer + 1]:
        x = _at_the_normal_edge(key, int(layer), x)
    return x * float((np.int64(key) & _NORMAL_LAYERS) / (_NORMAL_LAYERS / 2) - 1)  # the sign


@inlined
def quick_gamma(shape: float, key: np.uint64) -> float:
    """The key's gamma variate, of mean 1, for a shape of at least 1.

    This is Marsaglia and Tsang's rejection method, whose squeeze nearly always spares the logs.
    """
    centre, attempt = shape - 1 / 3, 0
    spread = 1 / math.sqrt(9 * centre)
    while True:
        z, chance = quick_normal(subkey(key, attempt)), uniform(subkey(key, attempt + 1))
        cube = (1 + spread * z) ** 3
        if cube > 0 and (
            chance < 1 - 0.0331 * z**4
            or math.log(chance) < z * z / 2 + centre * (1 - cube + math.log(cube))
        ):
            return centre / shape * cube
        attempt += 2
