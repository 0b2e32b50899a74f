"""The covariance of changes from the centre: Gaussian plus linear plus quadratic, and its prior.

Modelling the change, with a nugget relative to each sample's own variance, keeps a process accurate
while samples crowd round an optimum at ever smaller scales. *Points* here are offsets from the centre
times the metric, `gram` holds their dot products, and `halves` half their squared lengths.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy.linalg import lapack

from pysurrogate._emulators.contract import Stackable, Tangents
from pysurrogate._emulators.process import Process
from pysurrogate._types import Array
from pysurrogate.models import _gaussian

LINEAR, QUADRATIC, NUGGET, NOISE = TERMS = range(4)  # places among the logarithms of the weights
LOWEST_LOGS = np.array([-8.0, -8.0, -30.0, -70.0])  # each term is then as good as absent
HIGHEST_LOGS = np.array([25.0, 25.0, 0.0, 25.0])  # each term then outweighs all the others
SCALES_ACROSS = 2.0  # by default, the unit cube's diagonal is so many length scales long
NOISY_LOG_NOISE = -3  # a noisy unit starts with noise of a twentieth of the process variance

# The prior: the weight of each belief
EQUAL_SCALES = 5  # inputs are scaled to their ranges, so their length scales should be alike
USUAL_SCALE = 0.7  # their mean should be near the default, but weakly so
NO_ROTATION = 5  # few samples fit some rotation by chance
SMALL_POLYNOMIAL = 0.04  # the linear and quadratic weights should be near one, very weakly
NO_NUGGET = 0.03  # for each step in its logarithm: simulators are mostly smooth
NO_NOISE = 0.3  # likewise, unless the unit is declared noisy
PRIOR_POWERS = np.array([2, 2, 1, 1])  # of each logarithm in the cost

FEW_POINTS = 100  # beyond which slopes are found faster for all points together
SAFE_EXPONENT = 300  # up to which exp(x) and exp(-x) can be formed apart
NEGLIGIBLE_ONE = 30  # from here on exp(x) - 1 is exp(x) to rounding


@dataclass(frozen=True)
class Hyperparameters:
    """The metric, whose rows' lengths are the inverse length scales, and each term's log weight."""

    metric: Array
    logs: Array

    @classmethod
    def default(cls, inputs: int, noisy: bool, shifts: Array | float = 0.0) -> Self:
        """`shifts` are added to the logarithms of the usual inverse length scales."""
        logs = LOWEST_LOGS.copy()
        logs[[LINEAR, QUADRATIC]] = 0
        if noisy:
            logs[NOISE] = NOISY_LOG_NOISE
        return cls(np.exp(usual_log_scale(inputs) + shifts) * np.eye(inputs), logs)

    def with_logs(self, new: dict[int, float]) -> Self:
        logs = self.logs.copy()
        logs[list(new)] = list(new.values())
        return type(self)(self.metric, logs)

    def bounded(self) -> Self:
        return type(self)(self.metric, np.minimum(np.maximum(self.logs, LOWEST_LOGS), HIGHEST_LOGS))


@cache
def usual_log_scale(inputs: int) -> float:
    """Return the logarithm of the default inverse length scale."""
    return np.log(SCALES_ACROSS / np.sqrt(inputs))


class Prior:
    """It expects like length scales, little rotation and little noise."""

    def __init__(
        self, hyperparameters: Hyperparameters, noisy: bool, shifts: Array | float = 0.0
    ) -> None:
        self._metric = metric = hyperparameters.metric
        logs, inputs = hyperparameters.logs, len(metric)
        squares = np.einsum("ij,ij->i", metric, metric)
        log_scales = np.log(squares) / 2 - shifts
        mean = float(log_scales.sum()) / inputs
        spread, excess = log_scales - mean, mean - usual_log_scale(inputs)
        scales = (EQUAL_SCALES * (spread @ spread) + USUAL_SCALE * excess**2) / 2
        # Orthogonal rows span the most volume (Hadamard). The log of the shortfall is an LKJ prior.
        log_volume = np.log(np.abs(lapack.dgetrf(metric)[0].diagonal())).sum()
        rotation = NO_ROTATION * (mean * inputs + np.add.reduce(shifts, None) - log_volume)
        by_polynomials = SMALL_POLYNOMIAL * logs[LINEAR], SMALL_POLYNOMIAL * logs[QUADRATIC]
        self._by_logs = np.array([*by_polynomials, NO_NUGGET, 0.0 if noisy else NO_NOISE])
        by_mean = USUAL_SCALE * excess / inputs + NO_ROTATION
        self._by_rows = (EQUAL_SCALES * spread + by_mean) / squares
        self.cost = scales + rotation + (self._by_logs / PRIOR_POWERS) @ logs

    def add_gradient(self, by_metric: Array, by_logs: Array) -> None:
        """Add the cost's derivatives to those of `SmoothProcess.cost_gradient`."""
        by_metric += (self._metric.T * self._by_rows) @ self._metric
        by_metric.flat[:: len(by_metric) + 1] -= NO_ROTATION
        by_logs += self._by_logs


class SmoothKernel:
    def __init__(
        self, given: Hyperparameters, offsets: Array, noisy: bool, shifts: Array | float = 0.0
    ) -> None:
        self.hyperparameters, self.metric = given, given.metric
        self.prior = Prior(given, noisy, shifts)
        self.cost = self.prior.cost
        self.linear, self.quadratic, self.nugget, self.noise = np.exp(given.logs)
        self.centre_noise = self.noise if noisy else 0.0  # it is in every change
        self.points = offsets @ self.metric
        self.gram = self.points @ self.points.T
        self.halves = self.gram.diagonal() / 2
        self.signal = self._signal(self.gram, self.halves, self.halves)

    def among(self) -> Array:
        covariance = self.signal + self.noise
        covariance.flat[:: len(covariance) + 1] += self.nugget * self.signal.diagonal() + self.noise
        return covariance

    def with_samples(self, offsets: Array) -> Array:
        points, halves = self._placed(offsets)
        return self._signal(points @ self.points.T, halves, self.halves) + self.centre_noise

    def between(self, left: Array, right: Array) -> Array:
        (ours, our_halves), (theirs, their_halves) = self._placed(left), self._placed(right)
        return self._signal(ours @ theirs.T, our_halves, their_halves) + self.centre_noise

    def variances(self, offsets: Array) -> Array:
        squares = np.sum((offsets @ self.metric) ** 2, axis=1)
        polynomial = (self.linear + self.quadratic * squares) * squares
        return -2 * np.expm1(-squares / 2) + polynomial + self.centre_noise

    def with_slopes(self) -> Array:
        """Return the covariance of each sample with the slopes at the centre, after the metric."""
        return (np.exp(-self.halves) + self.linear)[:, None] * self.points

    def _placed(self, offsets: Array) -> tuple[Array, Array]:
        points = offsets @ self.metric
        return points, np.einsum("ij,ij->i", points, points) / 2

    def _signal(self, gram: Array, left: Array, right: Array) -> Array:
        """The Gaussian g gives g(u, v) - g(u, 0) - g(0, v) + 1, with no cancellation near 0."""
        if gram.max(initial=0) < SAFE_EXPONENT:
            signal = np.expm1(gram)  # in place from here on, as these tables are large
            signal *= np.exp(-left)[:, None]
            signal *= np.exp(-right)
        else:
            total = left[:, None] + right
            near = np.expm1(np.minimum(gram, NEGLIGIBLE_ONE)) * np.exp(-total)
            signal = np.where(gram < NEGLIGIBLE_ONE, near, _bell(gram - total))
        signal += np.expm1(-left)[:, None] * np.expm1(-right)
        signal += (self.linear + self.quadratic * gram) * gram
        return signal


class SmoothProcess(Process, Stackable):
    """A process under that kernel, whose derivatives are known in closed form."""

    kernel: SmoothKernel

    def slope_errors(self, rng: np.random.Generator) -> Array:
        kernel, inputs = self.kernel, len(self.centre.x)
        whitened = _gaussian.whiten(self.factor, kernel.with_slopes())
        left, axes = np.linalg.eigh((1 + kernel.linear) * np.eye(inputs) - whitened.T @ whitened)
        normals = self.scatter(rng, inputs)
        return kernel.metric @ (axes * np.sqrt(np.maximum(left, 0))) @ normals

    @staticmethod
    def stacked(parts: Sequence["SmoothProcess"]) -> Callable[[Array], Tangents]:
        kernels, weights = [p.kernel for p in parts], np.array([p.weights for p in parts])
        metric = np.array([k.metric for k in kernels])
        samples = np.array([k.points for k in kernels])
        terms = np.array([[k.linear, k.quadratic, k.centre_noise] for k in kernels])
        linear, quadratic, centre_noise = terms.T[..., None, None]
        columns, halves = samples.mT.copy(), np.sum(samples**2, axis=2)[:, None] / 2
        # These sums over the samples are the same at every point.
        centre_term = np.expm1(-halves) @ weights
        noise_term = centre_noise * weights.sum(axis=1, keepdims=True)

        def tangents(points: Array) -> Tangents:
            if len(points) > FEW_POINTS and halves.max() < SAFE_EXPONENT / 2:
                tables = np.broadcast_to(points, (len(points), len(parts), points.shape[-1]))
                found = [part._at_many(tables[:, k]) for k, part in enumerate(parts)]
                return np.stack([f[0] for f in found], 1), np.stack([f[1] for f in found], 1)
            row = (points - parts[0].centre.x)[:, :, None] @ metric
            gram, half = row @ columns, row @ row.mT / 2
            gaussian, curved = _bell(gram - (half + halves)), quadratic * gram
            if gram.min() > -NEGLIGIBLE_ONE:
                joint = -gaussian * np.expm1(-gram)
            else:
                joint = gaussian - np.exp(-half - halves)
            values = (joint + (linear + curved) * gram) @ weights
            values = values + np.expm1(-half) * centre_term + noise_term
            by_gram = (columns * (gaussian + (linear + 2 * curved))) @ weights
            by_half = row.mT * ((np.exp(-half) - gaussian) @ weights)
            return values[:, :, 0], metric @ (by_gram + by_half)

        return tangents

    def _at_many(self, points: Array) -> Tangents:
        """Return `tangents` from one large table, out of which all other factors are kept."""
        kernel, weights = self.kernel, self.weights
        rows = (points - self.centre.x) @ kernel.metric
        half = np.einsum("ij,ij->i", rows, rows)[:, None] / 2
        rises = rows @ kernel.points.T
        # A point with so large a product is far beyond all samples, where its own factor is zero.
        np.expm1(np.minimum(rises, 2 * SAFE_EXPONENT, out=rises), out=rises)
        damped = np.exp(-kernel.halves)[:, None] * weights
        own, plain = (
            (kernel.points[..., None] * each[:, None]).reshape(len(each), -1)
            for each in (damped, weights)
        )
        bell, level = np.exp(-half), np.expm1(-kernel.halves) @ weights
        joint, shape = rises @ damped, (*rows.shape, -1)
        curved = kernel.quadratic * rows @ (kernel.points.T @ plain)
        polynomial = kernel.linear * plain.sum(axis=0) + curved
        values = bell * joint + np.expm1(-half) * level + kernel.centre_noise * weights.sum(axis=0)
        values += np.einsum("pi,pio->po", rows, polynomial.reshape(shape))
        slopes = (bell * (rises @ own + own.sum(axis=0)) + polynomial + curved).reshape(shape)
        slopes -= rows[..., None] * (bell * (joint + level))[:, None]
        return values, np.tensordot(slopes, kernel.metric, (1, 1)).swapaxes(1, 2)

    def cost_gradient(self) -> tuple[Array, Array]:
        """Return the cost's derivatives by D in metric @ (I + D) at D = 0, and by the logarithms.

        Each is the sum over the covariance's entries of `by_entry` times that entry's derivative.
        """
        kernel, inverse_factor = self.kernel, self.inverse_factor()
        gram, points, halves = kernel.gram, kernel.points, kernel.halves
        weights = inverse_factor.T @ (self.whitened / np.sqrt(self.variances * len(self.variances)))
        by_entry = (inverse_factor.T @ inverse_factor - weights @ weights.T) / 2
        by_nugget = kernel.nugget * by_entry.diagonal() @ kernel.signal.diagonal()
        by_noise = kernel.noise * (by_entry.sum() + np.trace(by_entry))
        by_entry.flat[:: len(by_entry) + 1] *= 1 + kernel.nugget  # from here on, by the signal's
        with_gaussian = by_entry * _bell(gram - halves[:, None] - halves)
        with_gram = by_entry * gram
        by_gram = with_gaussian + kernel.linear * by_entry + 2 * kernel.quadratic * with_gram
        by_halves = np.exp(-halves) * by_entry.sum(axis=1) - with_gaussian.sum(axis=1)
        by_metric = 2 * points.T @ (by_gram @ points + by_halves[:, None] * points)
        by_linear = kernel.linear * with_gram.sum()
        by_quadratic = kernel.quadratic * np.vdot(with_gram, gram)
        by_logs = np.array([by_linear, by_quadratic, by_nugget, by_noise])
        kernel.prior.add_gradient(by_metric, by_logs)
        return by_metric, by_logs


def _bell(exponents: Array) -> Array:
    """Return the Gaussian of minus half squared distances, which rounding can leave above zero."""
    return np.exp(np.minimum(exponents, 0))
