"""Sobol indices, from Saltelli's design on a scrambled Sobol sequence.

Two matrices of points, A and B, are evaluated, and then A with each column in turn taken from B.
The first-order estimator is that of Saltelli et al., "Variance based sensitivity analysis of model
output", and the total one is Jansen's. Each parameter's main effect is first fitted by Legendre
polynomials, whose variance is known exactly, so that only the rest is left to sampling.
"""

import numpy as np
from numpy.polynomial.legendre import legvander

from fitq.jobs.sensitivity.result import SobolIndices
from fitq.numerics.arrays import Floats

RESAMPLES = 300
_DEGREE = 8


def sobol_points(count: int, dimensions: int, seed: int) -> Floats:
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimensions, rng=seed).random(count), dtype=float)


def resampled_means(terms: Floats, seed: int) -> Floats:
    """The mean of each row of `terms`, in each bootstrap resample of its columns."""
    random, count = np.random.default_rng(seed), terms.shape[1]
    draws = (random.integers(count, size=count) for _ in range(RESAMPLES))
    weights = (np.bincount(draw, minlength=count) / count for draw in draws)
    return np.array([np.einsum("ij,j", terms, each) for each in weights])


class SobolDesign:
    """`units` has samples × (parameters + 2) rows, in the unit cube."""

    def __init__(self, names: list[str], samples: int, seed: int) -> None:
        self._names, self._seed, size = names, seed, len(names)
        self._a, self._b = np.hsplit(sobol_points(samples, 2 * size, seed), 2)
        mixed = [np.where(np.arange(size) == axis, self._b, self._a) for axis in range(size)]
        self.units: Floats = np.vstack([self._a, self._b, *mixed])

    def indices(self, values: Floats) -> list[SobolIndices]:
        """The indices, from the metric at each row of `units`."""
        size = len(self._names)
        runs = values.reshape(size + 2, -1)
        runs = (runs - runs.mean()) / (runs.std() or 1)
        found = self._estimates(runs)
        # The plain estimators' bootstrap treats the design as random, so it errs on the wide side.
        terms = np.vstack([_terms(runs), runs.mean(axis=0), (runs**2).mean(axis=0)])
        resampled = _shares(resampled_means(terms, self._seed))
        plain = _shares(terms.mean(axis=1))
        below, above = np.quantile(resampled - plain, [0.025, 0.975], axis=0)
        # A share lies from 0 to 1, though its estimate may not.
        low = np.minimum(np.maximum(found + below, 0), found)
        high = np.maximum(np.minimum(found + above, 1), found)
        return [
            SobolIndices(
                parameter=name,
                first=found[k],
                first_low=low[k],
                first_high=high[k],
                total=found[size + k],
                total_low=low[size + k],
                total_high=high[size + k],
            )
            for k, name in enumerate(self._names)
        ]

    def _estimates(self, runs: Floats) -> Floats:
        """The first-order indices, and then the total ones."""
        at_a, at_b = _orthonormal(self._a), _orthonormal(self._b)
        # Differences hold no other parameter's main effect, and are 0 for one that does nothing.
        weights = np.einsum("dn,ndk->dk", runs[2:] - runs[0], at_b - at_a) / (2 * len(at_a))
        of_a, of_b = (np.einsum("ndk,dk->dn", basis, weights) for basis in (at_a, at_b))
        rest = runs - np.vstack([of_a.sum(0), of_b.sum(0), of_a.sum(0) + (of_b - of_a)])
        fitted = (weights**2).sum(axis=1)
        parts = _terms(rest).mean(axis=1) + np.tile(fitted, 2)
        has_effect = np.tile((runs[2:] != runs[0]).any(axis=1), 2)
        return np.where(has_effect, parts / (rest.var() + fitted.sum() or 1), 0)


def _orthonormal(units: Floats) -> Floats:
    scales = np.sqrt(2 * np.arange(1, _DEGREE + 1) + 1)
    return np.asarray(legvander(2 * units - 1, _DEGREE)[..., 1:] * scales, dtype=float)


def _terms(runs: Floats) -> Floats:
    """Rows whose means are the first-order variances, and then the total ones."""
    changes = runs[2:] - runs[0]
    return np.vstack([runs[1] * changes, changes**2 / 2])


def _shares(means: Floats) -> Floats:
    """Variances as shares of the whole, whose first two moments come last in `means`."""
    whole = means[..., -1:] - means[..., -2:-1] ** 2
    return np.asarray(means[..., :-2] / np.where(whole > 0, whole, np.inf))
