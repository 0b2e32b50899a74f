"""The chance that a point is safe, by a least-squares Gaussian process classifier."""

import itertools

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from pysurrogate._types import Array
from pysurrogate.solvers._auto.hazards import constants


class Classifier:
    """Regresses labels of 1 and -1, with the length and nugget that leave-one-out favours."""

    def __init__(self, safe: Array, unsafe: Array) -> None:
        safe, unsafe = (one_a_cell(group)[-constants.CLASSIFIED :] for group in (safe, unsafe))
        self._points = np.vstack([safe, unsafe])
        labels, best = np.repeat([1.0, -1.0], [len(safe), len(unsafe)]), -np.inf
        for length, nugget in itertools.product(constants.LENGTHS, constants.NUGGETS):
            inverse = np.linalg.inv(
                self._kernel(self._points, length) + nugget * np.eye(len(labels))
            )
            weights, precisions = inverse @ labels, inverse.diagonal()
            variance = labels @ weights / len(labels)
            left_out = labels - weights / precisions
            score = log_ndtr(labels * left_out * np.sqrt(precisions / variance)).sum()
            if score > best:
                best, self._fit = score, (length, nugget, inverse, weights, variance)

    def log_chance(self, points: Array) -> Array:
        length, nugget, inverse, weights, variance = self._fit
        covariances = self._kernel(points, length)
        left = 1 + nugget - np.sum(covariances @ inverse * covariances, axis=1)
        return log_ndtr(covariances @ weights / np.sqrt(variance * left))

    def _kernel(self, points: Array, length: float) -> Array:
        """Return Matérn's kernel of smoothness 3/2."""
        scaled = cdist(points, self._points) / (length * np.sqrt(points.shape[1]))
        return (1 + scaled) * np.exp(-scaled)


def one_a_cell(points: Array) -> Array:
    """Return the first point of each small cell, in their order."""
    first = np.unique(np.round(points / constants.CELL), axis=0, return_index=True)[1]
    return points[np.sort(first)]
