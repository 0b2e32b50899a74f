"""The covariance of an output's changes from the centre: Gaussian plus linear plus quadratic.

Its arguments are offsets from the centre, times the metric. `gram` holds their dot products, and
`halves` half their squared lengths.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pysurrogate._problem.space import Space
from pysurrogate._types import Array
from pysurrogate.solvers._auto.surrogates import constants

LINEAR, QUADRATIC, NUGGET, NOISE = TERMS = range(4)  # places among the logarithms


@dataclass(frozen=True)
class Hyperparameters:
    """The metric, whose rows' lengths are the inverse length scales, and each term's log weight."""

    metric: Array
    logs: Array

    @classmethod
    def default(cls, inputs: int, noisy: bool, shifts: Array | float = 0.0) -> Self:
        logs = constants.LOWEST_LOGS.copy()
        logs[[LINEAR, QUADRATIC]] = 0
        if noisy:
            logs[NOISE] = constants.NOISY_LOG_NOISE
        return cls(np.exp(usual_log_scale(inputs) + shifts) * np.eye(inputs), logs)

    def with_logs(self, new: dict[int, float]) -> Self:
        logs = self.logs.copy()
        logs[list(new)] = list(new.values())
        return type(self)(self.metric, logs)

    def bounded(self) -> Self:
        logs = np.minimum(np.maximum(self.logs, constants.LOWEST_LOGS), constants.HIGHEST_LOGS)
        return type(self)(self.metric, logs)


def usual_log_scale(inputs: int) -> float:
    """Return the logarithm of the default inverse length scale."""
    return np.log(constants.SCALES_ACROSS / np.sqrt(inputs))


def label_shifts(space: Space) -> Array:
    """Return what each column adds to that: a choice is one input, however many labels it has."""
    shift = usual_log_scale(space.dimension) - usual_log_scale(space.size)
    return shift + np.log(constants.LABEL_DISTANCE / np.sqrt(2)) * space.labelled


def covariance(gram: Array, left: Array, right: Array, linear: float, quadratic: float) -> Array:
    """Return the kernel between two sets of points, whose halves are `left` and `right`."""
    return _gaussian(gram, left, right) + (linear + quadratic * gram) * gram


def variance(squares: Array, linear: float, quadratic: float) -> Array:
    """Return the kernel between each point and itself, given its squared length."""
    return -2 * np.expm1(-squares / 2) + (linear + quadratic * squares) * squares


def gradient_covariance(points: Array, halves: Array, linear: float) -> Array:
    """Return the covariance of each point's change with the gradient at the centre."""
    return (np.exp(-halves) + linear)[:, None] * points


def bell(exponents: Array) -> Array:
    """Return the Gaussian of minus half squared distances, which rounding can leave above zero."""
    return np.exp(np.minimum(exponents, 0))


def _gaussian(gram: Array, left: Array, right: Array) -> Array:
    """Return g(u, v) - g(u, 0) - g(0, v) + 1 for the Gaussian g, with no cancellation near 0."""
    if gram.max(initial=0) < constants.SAFE_EXPONENT:
        joint = np.expm1(gram) * np.exp(-left)[:, None] * np.exp(-right)
    else:
        total, limit = left[:, None] + right, constants.NEGLIGIBLE_ONE
        near = np.expm1(np.minimum(gram, limit)) * np.exp(-total)
        joint = np.where(gram < limit, near, bell(gram - total))
    return joint + np.expm1(-left)[:, None] * np.expm1(-right)
