"""A smooth stand-in for a costly or noisy function, learnt from some of its values."""

import math

import numpy as np

from fitq.numerics.arrays import Floats

_PENALTIES = np.logspace(-9, 2, 12)
_LENGTHS = (1.0, 2.0, 4.0)  # in standard deviations of the inputs, for each √dimension


class Emulator:
    """Ridge regression on the inputs and on Gaussian bumps, tuned by leave-one-out error.

    Inputs are rows in the unit cube. Outputs are a vector, or a row for each input.
    """

    def __init__(self, inputs: Floats, outputs: Floats, most_bumps: int = 128) -> None:
        from sklearn.linear_model import RidgeCV

        self._middle = inputs.mean(axis=0)
        offsets = inputs - self._middle
        covariance = offsets.T @ offsets / len(inputs) + 1e-8 * np.eye(inputs.shape[1])
        self.spread: Floats = np.linalg.cholesky(covariance).T.astype(float)
        self._whitening = np.linalg.inv(self.spread)
        self._bumps = self.whitened(inputs[:: math.ceil(len(inputs) / most_bumps)])
        fits = {}
        for length in _LENGTHS:
            features = self._features(inputs, length)
            fits[length] = RidgeCV(alphas=_PENALTIES).fit(features, outputs)
        self._length, best = max(fits.items(), key=lambda pair: pair[1].best_score_)
        self._weights, self._intercept = best.coef_.T, best.intercept_

    def whitened(self, inputs: Floats) -> Floats:
        """Coordinates in which the training inputs are uncorrelated, with variance 1."""
        return np.asarray((inputs - self._middle) @ self._whitening, dtype=float)

    def _features(self, inputs: Floats, length: float) -> Floats:
        from scipy.spatial.distance import cdist

        white = self.whitened(inputs)
        squares = cdist(white, self._bumps, "sqeuclidean")
        return np.hstack([white, np.exp(squares * (-1 / (length**2 * white.shape[1])))])

    def __call__(self, inputs: Floats) -> Floats:
        predicted = self._features(inputs, self._length) @ self._weights + self._intercept
        return np.asarray(predicted, dtype=float)
