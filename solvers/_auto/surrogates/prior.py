"""The prior on the hyperparameters: like length scales, little rotation and little noise."""

import numpy as np
from scipy.linalg import lapack

from pysurrogate._types import Array
from pysurrogate.solvers._auto.surrogates import constants
from pysurrogate.solvers._auto.surrogates.kernel import (
    LINEAR,
    QUADRATIC,
    Hyperparameters,
    usual_log_scale,
)

_POWERS = np.array([2, 2, 1, 1])  # of each logarithm in the cost


class Prior:
    """`cost` is minus the logarithm of the prior density at the hyperparameters."""

    def __init__(
        self, hyperparameters: Hyperparameters, noisy: bool, shifts: Array | float = 0.0
    ) -> None:
        self._metric = metric = hyperparameters.metric
        logs, inputs = hyperparameters.logs, len(metric)
        squares = np.einsum("ij,ij->i", metric, metric)
        log_scales = np.log(squares) / 2 - shifts
        mean = float(log_scales.sum()) / inputs
        spread, excess = log_scales - mean, mean - usual_log_scale(inputs)
        scales = (
            constants.EQUAL_SCALES * (spread @ spread) + constants.USUAL_SCALE * excess**2
        ) / 2
        # Orthogonal rows span the most volume (Hadamard). The log of the shortfall is an LKJ prior.
        log_volume = np.log(np.abs(lapack.dgetrf(metric)[0].diagonal())).sum()
        rotation = constants.NO_ROTATION * (mean * inputs + np.sum(shifts) - log_volume)
        self._by_logs = np.array(
            [
                constants.SMALL_POLYNOMIAL * logs[LINEAR],
                constants.SMALL_POLYNOMIAL * logs[QUADRATIC],
                constants.NO_NUGGET,
                0.0 if noisy else constants.NO_NOISE,
            ]
        )
        by_mean = constants.USUAL_SCALE * excess / inputs + constants.NO_ROTATION
        self._by_rows = (constants.EQUAL_SCALES * spread + by_mean) / squares
        self.cost = scales + rotation + (self._by_logs / _POWERS) @ logs

    def add_gradient(self, by_metric: Array, by_logs: Array) -> None:
        """Add the cost's derivatives to those of `Likelihood.gradient`."""
        by_metric += (self._metric.T * self._by_rows) @ self._metric
        by_metric.flat[:: len(by_metric) + 1] -= constants.NO_ROTATION
        by_logs += self._by_logs
