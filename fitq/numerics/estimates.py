"""Numbers that carry their error."""

import math
from contextvars import ContextVar
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

EXACT = "exact"  # the method of an estimate that has no error

# Set whenever a value is sampled, to tell whether code that returns a plain float used one.
has_sampled: ContextVar[bool] = ContextVar("has_sampled", default=False)
# Likewise for any estimate, exact or not.
has_estimated: ContextVar[bool] = ContextVar("has_estimated", default=False)


class Estimate(float):
    """A value found by sampling. It is a float, with a standard error in the same unit.

    Most exact values are plain floats. Where a model has a formula for a special case of something
    that it otherwise simulates, the value is an estimate with an error of 0 and the method "exact".

    Args:
        value: The estimate.
        standard_error: Its standard error, in the same unit. The default is 0.
        method: How it was found. The default is ``"simulation"``.

    Examples:
        >>> wait = Estimate(2.5, standard_error=0.1)
        >>> wait
        2.5 ± 0.1 (simulation)
        >>> wait < 3, wait.standard_error
        (True, 0.1)
    """

    standard_error: float
    method: str

    def __new__(cls, value: float, standard_error: float = 0.0, method: str = "simulation") -> Self:
        """A float that also carries its standard error and its method."""
        self = super().__new__(cls, value)
        self.standard_error = float(standard_error)
        self.method = method
        has_estimated.set(True)
        if method != EXACT:
            has_sampled.set(True)
        return self

    def __repr__(self) -> str:
        return f"{float(self):.6g} ± {self.standard_error:.2g} ({self.method})"

    def __str__(self) -> str:
        # CSV writers and the like expect the text of a float to be a number.
        return repr(float(self))


def exact_estimate(value: float) -> Estimate:
    """A value from a formula, in a place where callers expect an `Estimate`."""
    return Estimate(value, 0.0, EXACT)


def is_sampled(value: object) -> bool:
    """Whether a value depends on random numbers."""
    return isinstance(value, Estimate) and value.method != EXACT


def standard_error_of(value: object) -> float:
    """A value's standard error, which is 0 for a plain number."""
    return value.standard_error if isinstance(value, Estimate) else 0.0


def mean_estimate(batches: ArrayLike, method: str = "simulation") -> Estimate:
    """The mean of independent batches or replicates, with its standard error."""
    values = np.asarray(batches, dtype=float)
    return ratio_estimate(values, np.ones_like(values), method)


def ratio_estimate(totals: ArrayLike, counts: ArrayLike, method: str = "simulation") -> Estimate:
    """Σ totals / Σ counts over independent batches, with its delta-method standard error."""
    top, bottom = np.asarray(totals, dtype=float), np.asarray(counts, dtype=float)
    if bottom.sum() == 0:
        return Estimate(math.nan, math.nan, method)
    ratio = top.sum() / bottom.sum()
    if len(top) < 2:
        return Estimate(ratio, math.nan, method)
    spread = np.std(top - ratio * bottom, ddof=1)
    return Estimate(ratio, spread / (bottom.mean() * math.sqrt(len(top))), method)


def scaled(value: float, factor: float) -> float:
    """A value times an exact factor. Unlike plain arithmetic, it keeps an `Estimate` one."""
    if not isinstance(value, Estimate):
        return value * factor
    return Estimate(value * factor, value.standard_error * abs(factor), value.method)
