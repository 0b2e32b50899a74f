"""Conditioning a Gaussian process on samples, under any kernel."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy.linalg import lapack

from pysurrogate._emulators.contract import Centre, Doubts, Posterior
from pysurrogate._emulators.output_warp import TINY, Candidates, Restored
from pysurrogate._types import Array
from pysurrogate.models import _gaussian

DRAW_RANK = 40  # of a draw at many points; a smooth process has few large errors left
LEAST_VARIANCE = 1e-15  # of the prior one, which is all that their difference resolves
RESOLVED_VARIANCE = 1e-13  # likewise, where it is divided by


class Kernel(Protocol):
    """Covariances, up to a factor, at offsets from the centre. It knows the samples' offsets."""

    @property
    def cost(self) -> float:
        """That of its hyperparameters."""

    def among(self) -> Array:
        """Return those among the samples, with any nugget and noise, as a new array."""

    def with_samples(self, offsets: Array) -> Array: ...

    def between(self, left: Array, right: Array) -> Array: ...

    def variances(self, offsets: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class Process(Posterior):
    """Warped changes from the centre. The outputs share a kernel, but no warp or variance."""

    kernel: Kernel
    factor: Array  # Cholesky's, of the samples' covariance
    warps: Array
    whitened: Array  # the samples' values
    variances: Array  # by which each output multiplies the kernel

    @classmethod
    def conditioned(cls, kernel: Kernel, candidates: Candidates, centre: Array) -> Self | None:
        """Return it under each output's likeliest warp, or `None` if the covariance is indefinite."""
        if (factor := _gaussian.cholesky(kernel.among())) is None:
            return None
        whitened, variances, costs = candidates.whitened(factor)
        outputs = costs.shape[1]
        chosen = costs.argmin(axis=0), np.arange(outputs)
        return cls(
            Centre(centre, np.zeros(outputs), np.ones(outputs)),
            kernel,
            factor,
            candidates.warps[chosen],
            whitened[:, *chosen],
            variances[chosen],
            cost=costs[chosen].sum() / outputs + _gaussian.complexity(factor) + kernel.cost,
        )

    @cached_property
    def weights(self) -> Array:
        """The inverse of the samples' covariance, times their values."""
        return _gaussian.kernel_weights(self.factor, self.whitened)

    def inverse_factor(self) -> Array:
        return lapack.dtrtri(self.factor, lower=True)[0]

    def restored(self, centre: Centre) -> Restored:
        """Return the posterior of the outputs themselves."""
        return Restored(centre, self, self.warps, cost=self.cost)

    def mean(self, points: Array) -> Array:
        return self.kernel.with_samples(points - self.centre.x) @ self.weights

    def deviation(self, points: Array) -> Array:
        return self.moments(points)[1]

    def errors(self, points: Array, rng: np.random.Generator) -> Array:
        """The draw is of low rank, by pivoted Cholesky, and so cheap for thousands of points."""
        offsets = points - self.centre.x
        whitened = _gaussian.whiten(self.factor, self.kernel.with_samples(offsets).T)
        prior = self.kernel.variances(offsets)
        left = prior - _gaussian.explained_variance(whitened)
        factor = np.zeros((len(points), DRAW_RANK))
        for rank in range(DRAW_RANK):
            pivot = int(left.argmax())
            if left[pivot] <= RESOLVED_VARIANCE * prior.max():
                break
            column = self.kernel.between(offsets, offsets[[pivot]])[:, 0]
            column = column - whitened.T @ whitened[:, pivot] - factor @ factor[pivot]
            column[pivot] = left[pivot]  # which has the roughness that no other point shares
            factor[:, rank] = column / np.sqrt(left[pivot])
            left = left - factor[:, rank] ** 2
        return factor @ self.scatter(rng, DRAW_RANK)

    def of_sums(self, points: Array, weights: Array, awaited: Array) -> Doubts:
        """The outputs are taken to err together, as they have varied among the samples."""
        offsets, count = np.vstack([points, awaited]) - self.centre.x, len(points)
        whitened = _gaussian.whiten(self.factor, self.kernel.with_samples(offsets).T)
        covariance = self.kernel.between(offsets, offsets) - whitened.T @ whitened
        least = RESOLVED_VARIANCE * self.kernel.variances(offsets) + TINY
        for row in range(count, len(offsets)):
            if covariance[row, row] > least[row]:
                covariance -= np.outer(covariance[row], covariance[row] / covariance[row, row])
        covariance = covariance[:count, :count]
        is_open = covariance.diagonal() > least[:count]
        # A factor of the outputs' covariance, with no more rows than there are outputs or samples.
        factor = np.linalg.qr(self.whitened, mode="r") / np.sqrt(len(self.whitened))
        weights = weights @ factor.T
        shared = covariance @ weights
        falls = np.sum(shared**2, axis=2) / np.where(is_open, covariance.diagonal(), np.inf)
        return Doubts(np.maximum(np.sum(weights * shared, axis=(1, 2)), 0), falls)

    def scatter(self, rng: np.random.Generator, count: int) -> Array:
        """Return so many draws of the outputs under a kernel of one."""
        return rng.normal(size=(count, len(self.variances))) * np.sqrt(self.variances)

    def moments(self, points: Array) -> tuple[Array, Array]:
        offsets = points - self.centre.x
        covariances, prior = self.kernel.with_samples(offsets), self.kernel.variances(offsets)
        left = prior - _gaussian.explained_variance(_gaussian.whiten(self.factor, covariances.T))
        left = np.maximum(left, LEAST_VARIANCE * prior)
        return covariances @ self.weights, np.sqrt(left[:, None] * self.variances)
