"""A Gaussian process for outputs with ripples or steps: a bowl, plus bumps of several widths.

Some bumps are in one input each, so that what is learnt along an axis holds everywhere. Some of those
grow away from the centre, or a funnel's high rim would make its floor seem as rough. The kernel is a
weighted sum of fixed terms, whose weights a multiplicative update finds with no line search.
"""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from pysurrogate._types import Array
from pysurrogate.models import _gaussian
from pysurrogate.solvers._auto.surrogates import constants, output_transform
from pysurrogate.solvers._auto.surrogates.kernel import Hyperparameters
from pysurrogate.solvers._auto.surrogates.prior import Prior
from pysurrogate.solvers._auto.surrogates.rugged_terms import COUNT, JOINT, POLYNOMIALS, Terms

_USUAL_PRIOR = Prior(Hyperparameters.default(1, False), False).cost


class RuggedProcess:
    """Stands beside `TransformedProcess`, with a `cost` to compare, but has no derivatives."""

    def __init__(self, terms: Terms) -> None:
        self._terms, self.weights = terms, np.ones(COUNT)
        self._asymptotes: Any = np.nan

    def fit(
        self,
        points: Array,
        centre: Array,
        changes: Array,
        at_centre: Array,
        sizes: Array,
        effort: int,
    ) -> None:
        self.centre = centre
        # As under noise, since a ripple must not cross the asymptote.
        transforms = output_transform.candidates(changes, at_centre, self._asymptotes, noisy=True)
        terms, (count, outputs) = self._terms.among(points - centre), changes.shape
        if effort > constants.EFFORT:
            self.weights = self.weights + constants.REVIVAL
        for left in reversed(range(1 + int(constants.UPDATES_PER_EFFORT * effort))):
            self.weights = np.maximum(self.weights / self.weights.max(), constants.LEAST_WEIGHT)
            self._factor = self._factorised(terms)
            whitened = _gaussian.whiten(self._factor, transforms.values.reshape(count, -1))
            whitened = whitened.reshape(transforms.values.shape)
            variances = np.mean(whitened**2, axis=0) + constants.TINY
            costs = _gaussian.misfit(count, variances) + transforms.costs - count * np.log(sizes)
            chosen = costs.argmin(axis=0), np.arange(outputs)
            self._variances, self._warps = variances[chosen], transforms.warps[chosen]
            self._coefficients = _gaussian.kernel_weights(self._factor, whitened[:, *chosen])
            if left and changes.any():
                self.weights = self.weights * self._update(terms)
        prior = _prior(self.weights * np.trace(terms, axis1=1, axis2=2), len(centre))
        self.cost = costs[chosen].mean() + _gaussian.complexity(self._factor) + prior
        self._asymptotes = output_transform.asymptotes(self._warps, at_centre)

    def mean(self, points: Array) -> Array:
        values = self._covariances(points)[0] @ self._coefficients
        return output_transform.restored(values, self._warps)

    def sample(self, points: Array, normals: Array) -> Array:
        """Return posterior samples of the changes, shaped as by `GaussianProcess.sample`."""
        covariances, prior = self._covariances(points.reshape(-1, len(self.centre)))
        left = prior - _gaussian.explained_variance(_gaussian.whiten(self._factor, covariances.T))
        deviation = np.sqrt(np.maximum(left, 0)[:, None] * self._variances)
        shape = *points.shape[:2], -1
        mean = (covariances @ self._coefficients).reshape(shape)
        values = mean + deviation.reshape(shape) * normals[:, None]
        return output_transform.restored(values, self._warps)

    def _covariances(self, points: Array) -> tuple[Array, Array]:
        """Return each point's covariance with each sample, and its variance."""
        covariances, variances = self._terms.at(points - self.centre)
        return np.tensordot(self.weights, covariances, 1), self.weights @ variances

    def _factorised(self, terms: Array) -> Array:
        while (factor := _gaussian.cholesky(np.tensordot(self.weights, terms, 1))) is None:
            self.weights[-1] *= constants.ROUGHNESS_RISE
        return factor

    def _update(self, terms: Array) -> Array:
        """Return each weight's factor: what its term explains, over what it was expected to."""
        inverse_factor = lapack.dtrtri(self._factor, lower=True)[0]
        scaled = self._coefficients / np.sqrt(self._variances * len(self._variances))
        explained = np.tensordot(terms, scaled @ scaled.T)
        expected = np.tensordot(terms, inverse_factor.T @ inverse_factor)
        return np.maximum(explained, constants.TINY) / np.maximum(expected, constants.TINY)


def _prior(variances: Array, inputs: int) -> float:
    """Return the cost of taking an output for rugged, given the variance that each term explains."""
    shares = variances / variances.sum()
    if shares[POLYNOMIALS:].sum() < constants.LEAST_BUMPS:
        return np.inf  # a mere bowl, which is the smooth process's to fit
    head_start = min(constants.HEAD_START_PER_INPUT * (inputs - 1), constants.MOST_HEAD_START)
    return float(_USUAL_PRIOR - head_start + constants.JOINT_COST * shares[JOINT].sum())
