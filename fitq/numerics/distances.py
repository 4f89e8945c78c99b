"""The Wasserstein-1 distance between samples of whole numbers, in a form that adds up.

That distance is the area between two distribution functions. A `Tally` holds the area under one,
step by step, so replicates pool by addition and a distance is a sum of absolute differences.
"""

from dataclasses import dataclass

import numpy as np

from fitq.numerics.arrays import Floats, Integers
from fitq.numerics.compiling import kernel

_SKIPPED = np.iinfo(np.int64).min


@kernel
def _accumulate(
    values: Integers,
    groups: Integers,
    start: int,
    stop: int,
    low: int,
    areas: Floats,
    sizes: Floats,
) -> None:
    steps = areas.shape[1] - 2
    for row in range(len(values)):
        for column in range(start, stop):
            if values[row, column] != _SKIPPED:
                group, step = groups[row, column], values[row, column] - low
                sizes[group] += 1
                if step >= steps:
                    areas[group, -1] += step - steps
                else:
                    areas[group, 0] += max(-step, 0)
                    areas[group, 1 + max(step, 0)] += 1
    for group in range(len(areas)):
        for step in range(2, steps + 1):
            areas[group, step] += areas[group, step - 1]


@dataclass(frozen=True)
class Tally:
    """For each group: its size, and its size times the area under its distribution function.

    The first and last columns hold the whole of each tail beyond the tally's limits. So a distance
    is exact as long as one of the two samples lies within them.
    """

    areas: Floats
    sizes: Floats

    @classmethod
    def of(
        cls, values: Integers, groups: Integers, columns: range, limits: range, group_count: int
    ) -> "Tally":
        """Tally some columns of two matrices. The least 64-bit integer marks a value to skip."""
        tally = cls(np.zeros((group_count, len(limits) + 2)), np.zeros(group_count))
        _accumulate(
            values, groups, columns.start, columns.stop, limits.start, tally.areas, tally.sizes
        )
        return tally

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.areas + other.areas, self.sizes + other.sizes)

    def __sub__(self, other: "Tally") -> "Tally":
        return Tally(self.areas - other.areas, self.sizes - other.sizes)

    def coarsened(self, first_columns: Integers) -> "Tally":
        """Merged columns. A distance loses only where the two functions cross within one."""
        return Tally(np.add.reduceat(self.areas, first_columns, axis=1), self.sizes)

    def profile(self, weights: Floats) -> Floats:
        """A vector whose city-block distance from another is the weighted Wasserstein distance."""
        scale = weights / np.maximum(self.sizes, 1)
        return np.ravel(self.areas * scale[:, np.newaxis])

    def distance(self, other: "Tally") -> float:
        """The mean of the distances within each group, weighted by this tally's sizes."""
        weights = self.sizes / self.sizes.sum()
        return float(np.abs(self.profile(weights) - other.profile(weights)).sum())
