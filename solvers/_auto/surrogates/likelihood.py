"""The cost of hyperparameters, given the samples: minus the log of likelihood times prior."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from pysurrogate._types import Array
from pysurrogate.models import _gaussian
from pysurrogate.solvers._auto.surrogates import constants, kernel
from pysurrogate.solvers._auto.surrogates.kernel import NOISE, NUGGET, Hyperparameters
from pysurrogate.solvers._auto.surrogates.output_transform import Candidates
from pysurrogate.solvers._auto.surrogates.prior import Prior


@dataclass(frozen=True)
class Posterior:
    """The process under one choice of hyperparameters, with each output's likeliest transform."""

    hyperparameters: Hyperparameters
    prior: Prior
    cost: float
    points: Array  # the samples' offsets times the metric
    gram: Array
    signal: Array  # their covariance without nugget and noise
    factor: Array  # the Cholesky factor of that with them
    warps: Array
    whitened: Array  # the transformed changes
    variances: Array  # of each output's process


@dataclass(frozen=True)
class Likelihood:
    """The samples: their offsets from the centre, and their changes under each transform."""

    offsets: Array
    transforms: Candidates
    noisy: bool
    shifts: Array | float = 0.0  # of the usual log scales

    def posterior(self, hyperparameters: Hyperparameters) -> Posterior:
        """Condition on the samples. The nugget is raised as far as the factorisation needs."""
        hyperparameters = hyperparameters.bounded()
        linear, quadratic, nugget, noise = np.exp(hyperparameters.logs)
        points = self.offsets @ hyperparameters.metric
        gram, count = points @ points.T, len(points)
        halves = gram.diagonal() / 2
        signal = kernel.covariance(gram, halves, halves, linear, quadratic)
        covariance = signal + noise  # the centre's own noise is in every change
        covariance.flat[:: count + 1] += nugget * signal.diagonal() + noise
        if (factor := _gaussian.cholesky(covariance)) is None:
            logs = hyperparameters.logs
            raised = {
                NUGGET: logs[NUGGET] + constants.LOG_NUGGET_RISE,
                NOISE: logs[NOISE] + (nugget > constants.LARGE_NUGGET),
            }
            return self.posterior(hyperparameters.with_logs(raised))
        whitened, variances, costs = self.transforms.whitened(factor)
        outputs = costs.shape[1]
        chosen = costs.argmin(axis=0), np.arange(outputs)
        prior = Prior(hyperparameters, self.noisy, self.shifts)
        return Posterior(
            hyperparameters,
            prior,
            cost=costs[chosen].sum() / outputs + _gaussian.complexity(factor) + prior.cost,
            points=points,
            gram=gram,
            signal=signal,
            factor=factor,
            warps=self.transforms.warps[chosen],
            whitened=whitened[:, *chosen],
            variances=variances[chosen],
        )

    @staticmethod
    def gradient(posterior: Posterior) -> tuple[Array, Array]:
        """Return the cost's derivatives by D in metric @ (I + D) at D = 0, and by the logarithms.

        Each is the sum over the covariance's entries of `by_entry` times that entry's derivative.
        """
        linear, quadratic, nugget, noise = np.exp(posterior.hyperparameters.logs)
        gram, points, variances = posterior.gram, posterior.points, posterior.variances
        inverse_factor = lapack.dtrtri(posterior.factor, lower=True)[0]
        weights = inverse_factor.T @ (posterior.whitened / np.sqrt(variances * len(variances)))
        by_entry = (inverse_factor.T @ inverse_factor - weights @ weights.T) / 2
        by_nugget = nugget * by_entry.diagonal() @ posterior.signal.diagonal()
        by_noise = noise * (by_entry.sum() + np.trace(by_entry))
        by_entry.flat[:: len(by_entry) + 1] *= 1 + nugget  # from here on, by the signal's entries
        halves = gram.diagonal() / 2
        with_gaussian, with_gram = (
            by_entry * kernel.bell(gram - halves[:, None] - halves),
            by_entry * gram,
        )
        by_gram = with_gaussian + linear * by_entry + 2 * quadratic * with_gram
        by_halves = np.exp(-halves) * by_entry.sum(axis=1) - with_gaussian.sum(axis=1)
        by_metric = 2 * points.T @ (by_gram @ points + by_halves[:, None] * points)
        by_logs = np.array(
            [linear * with_gram.sum(), quadratic * np.vdot(with_gram, gram), by_nugget, by_noise]
        )
        posterior.prior.add_gradient(by_metric, by_logs)
        return by_metric, by_logs
