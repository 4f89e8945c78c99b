"""Elementary symmetric polynomials e_k of thousands of positive numbers, without overflow."""

from collections import Counter

import numpy as np

from fitq.numerics.arrays import Floats


def successive_ratios(values: Floats) -> Floats:
    """e_k / e_(k-1) for k from 1 to n. They fall as k rises.

    >>> successive_ratios(np.array([1.0, 2.0, 3.0])).cumprod().round(9)
    array([ 6., 11.,  6.])
    """
    [(commonest, size)] = Counter(values.tolist()).most_common(1)
    ratios = np.zeros(len(values))
    ratios[:size] = commonest * np.arange(size, 0, -1) / np.arange(1, size + 1)
    for value in values[values != commonest]:
        grown = ratios[: size + 1] + value
        ratios[1 : size + 1] = grown[1:] * (ratios[:size] / grown[:size])
        ratios[0] = grown[0]
        size += 1
    return ratios


def chances_left_out(values: Floats, ratios: Floats, sizes: Floats) -> Floats:
    """The chance that each value is left out of a random subset.

    The subset has k members with probability ``sizes[k]``, and among those of one size its
    probability is in proportion to the product of its members.
    """
    # With q_k the chance at size k, 1 - q_k = q_(k-1) · value / ratio_k. Rounding grows by that
    # last factor, so go upwards in k only while it is below 1, and reach the rest from the top.
    distinct, place = np.unique(values, return_inverse=True)
    upwards = np.searchsorted(distinct, ratios)
    upwards[-1] = 0
    chance, total = np.ones(len(distinct)), np.full(len(distinct), sizes[0])
    for ratio, size, end in zip(ratios, sizes[1:], upwards, strict=True):
        chance[:end] = 1 - chance[:end] * distinct[:end] / ratio
        total[:end] += size * chance[:end]
    chance[:] = 0
    for ratio, size, start in zip(ratios[:0:-1], sizes[-2:0:-1], upwards[-2::-1], strict=True):
        chance[start:] = (1 - chance[start:]) * ratio / distinct[start:]
        total[start:] += size * chance[start:]
    return total[place]
