"""Keyed exponential variates with no logarithm, for a loop that does little else.

This is Marsaglia and Tsang's ziggurat: the density is covered by layers of equal area, and nearly
every point in a layer lies beneath the curve for certain.
"""

import math

import numpy as np

from fitq.numerics.arrays import Floats
from fitq.numerics.compiling import inlined, kernel
from fitq.simulation.randomness import exponential, subkey, uniform

_LAYERS = 1024
_TAIL = 9.256164544265543  # where the tail must start for the top layer to end at 0


def _edges() -> Floats:
    """The width of each layer, from the base up. The base's is stretched to hold the tail."""
    area, edges = (_TAIL + 1) * math.exp(-_TAIL), [_TAIL + 1, _TAIL]
    while len(edges) < _LAYERS:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return np.array([*edges, 0])


_EDGES = _edges()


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
