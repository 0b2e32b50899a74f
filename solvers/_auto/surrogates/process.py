"""A Gaussian process for the changes of outputs from a centre point: its fit and its predictions.

Modelling the change, with a nugget relative to each sample's own variance, keeps it accurate while
samples crowd round an optimum at ever smaller scales.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pysurrogate._types import Array
from pysurrogate.models import _gaussian
from pysurrogate.solvers._auto.surrogates import constants, kernel, output_transform
from pysurrogate.solvers._auto.surrogates.likelihood import Likelihood
from pysurrogate.solvers._auto.surrogates.output_transform import Candidates
from pysurrogate.solvers._auto.surrogates.tuning import Tuner


class GaussianProcess:
    """Outputs that share one kernel, each with its own transform and variance.

    Offsets have a row for each point, and changes a column for each output.
    """

    def __init__(self, inputs: int, noisy: bool, shifts: Array | float = 0.0) -> None:
        self.noisy, self._tuner, self._shifts = noisy, Tuner(inputs, noisy, shifts), shifts
        self._asymptotes: Any = np.nan

    @property
    def cost(self) -> float:
        return self.posterior.cost

    def fit(
        self, offsets: Array, changes: Array, effort: int, at_centre: Any = 0.0, sizes: Any = 1.0
    ) -> None:
        """Take new samples, and spend about `effort` evaluations of the likelihood on tuning.

        The cost is that of the changes over the outputs' `sizes`, as the tuner looks at its level.
        """
        transforms = output_transform.candidates(changes, at_centre, self._asymptotes, self.noisy)
        transforms = replace(transforms, costs=transforms.costs - len(changes) * np.log(sizes))
        self.condition(offsets, transforms, changes, effort)
        self._asymptotes = output_transform.asymptotes(self.posterior.warps, at_centre)

    def condition(
        self, offsets: Array, transforms: Candidates, changes: Array, effort: int
    ) -> None:
        """Fit to the changes under the likeliest of these transforms."""
        likelihood = Likelihood(offsets, transforms, self.noisy, self._shifts)
        self.posterior = posterior = self._tuner.refit(likelihood, changes, effort)
        self.weights = _gaussian.kernel_weights(posterior.factor, posterior.whitened)
        self.metric, self._halves = posterior.hyperparameters.metric, posterior.gram.diagonal() / 2
        self.linear, self.quadratic, _, noise = np.exp(posterior.hyperparameters.logs)
        self.centre_noise = noise if self.noisy else 0.0  # it is in every change

    def mean(self, offsets: Array) -> Array:
        """Return the changes at the mean of their transforms."""
        values = self._covariances(offsets @ self.metric) @ self.weights
        return output_transform.restored(values, self.posterior.warps)

    def moments(self, offsets: Array) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of the transformed changes."""
        points = offsets @ self.metric
        covariances = self._covariances(points)
        prior = kernel.variance(np.sum(points**2, axis=1), self.linear, self.quadratic)
        whitened = _gaussian.whiten(self.posterior.factor, covariances.T)
        left = prior + self.centre_noise - _gaussian.explained_variance(whitened)
        left = np.maximum(left, constants.LEAST_VARIANCE * prior)
        return covariances @ self.weights, np.sqrt(left[:, None] * self.posterior.variances)

    def sample(self, offsets: Array, normals: Array) -> Array:
        """Return posterior samples of the changes, one for each row of `normals`, at each point.

        `offsets` holds a table of points for each sample, or one table for all.
        """
        moments = self.moments(offsets.reshape(-1, len(self.metric)))
        mean, deviation = (moment.reshape(*offsets.shape[:2], -1) for moment in moments)
        return output_transform.restored(mean + deviation * normals[:, None], self.posterior.warps)

    def sample_gradient_error(self, rng: np.random.Generator) -> Array:
        """Return a posterior sample of the gradients at the centre, less their mean, as columns."""
        posterior, inputs = self.posterior, len(self.metric)
        covariances = kernel.gradient_covariance(posterior.points, self._halves, self.linear)
        whitened = _gaussian.whiten(posterior.factor, covariances)
        left, axes = np.linalg.eigh((1 + self.linear) * np.eye(inputs) - whitened.T @ whitened)
        normals = rng.normal(size=(inputs, len(posterior.variances))) * np.sqrt(posterior.variances)
        return self.metric @ (axes * np.sqrt(np.maximum(left, 0))) @ normals

    def sample_errors(self, offsets: Array, rng: np.random.Generator) -> Array:
        """Return one posterior sample of the changes at all points together, less their mean.

        It is of low rank, from a pivoted Cholesky factor, and so cheap for thousands of points.
        """
        points = offsets @ self.metric
        squares = np.sum(points**2, axis=1)
        whitened = _gaussian.whiten(self.posterior.factor, self._covariances(points).T)
        prior = kernel.variance(squares, self.linear, self.quadratic) + self.centre_noise
        left = prior - _gaussian.explained_variance(whitened)
        factor = np.zeros((len(points), constants.SAMPLE_RANK))
        for rank in range(constants.SAMPLE_RANK):
            pivot = int(left.argmax())
            if left[pivot] <= constants.RESOLVED_VARIANCE * prior.max():
                break
            gram, halves = points @ points[pivot, :, None], squares / 2
            joint = kernel.covariance(gram, halves, halves[[pivot]], self.linear, self.quadratic)
            column = joint[:, 0] + self.centre_noise - whitened.T @ whitened[:, pivot]
            factor[:, rank] = (column - factor @ factor[pivot]) / np.sqrt(left[pivot])
            left = left - factor[:, rank] ** 2
        variances = self.posterior.variances
        errors = factor @ rng.normal(size=(constants.SAMPLE_RANK, len(variances)))
        return errors * np.sqrt(variances) * (1 + self.posterior.warps * self.mean(offsets))

    def _covariances(self, points: Array) -> Array:
        """Return each point's covariance with each sample."""
        gram, halves = points @ self.posterior.points.T, np.einsum("ij,ij->i", points, points) / 2
        signal = kernel.covariance(gram, halves, self._halves, self.linear, self.quadratic)
        return signal + self.centre_noise
