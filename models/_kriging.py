"""Kriging (Mueller 2012, 1.2; Egea et al., section 3; Sekishiro et al. 2006, II)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize
from scipy.linalg import lapack

from pysurrogate._types import Array
from pysurrogate.errors import OptionError
from pysurrogate.models._algebra import (
    WEIGHT_LIMIT,
    blocks,
    identity_columns,
    independent_exponents,
    merge_repeats,
    monomial_matrix,
    monomials,
    square_matrix,
)
from pysurrogate.models._base import Surrogate
from pysurrogate.models._correlations import NAMES, Correlation
from pysurrogate.models._gaussian import (
    cholesky,
    complexity,
    explained_variance,
    kernel_weights,
    misfit,
    whiten,
)
from pysurrogate.models._operations import Operations, weighted_sum

_TRENDS = {"constant": 0, "linear": 1, "quadratic": 2}
_JITTER = 1e-11
_KEPT_POINTS = 2000  # a larger factor is kept only for standard errors, as each output has its own
_LIKELIHOOD_POINTS = 400  # length scales are estimated on a subset of at most this size


def _factored(correlations: Array, nugget: float) -> Array | None:
    correlations[np.diag_indices_from(correlations)] += nugget
    return cholesky(correlations)


class _System:
    """The generalised least-squares solution for one correlation matrix."""

    def __init__(
        self, rows_at: Callable[[slice], Array], nugget: float, trend: Array, targets: Array
    ) -> None:
        # Crowded samples, and the indefinite "cubic", need a larger nugget.
        while (factor := _factored(square_matrix(rows_at, len(targets)), nugget)) is None:
            nugget = max(10 * nugget, _JITTER)
        self.factor, self.nugget = factor, nugget
        self.basis, self.triangle = np.linalg.qr(whiten(factor, trend))
        white = whiten(factor, targets)
        self.coefficients = linalg.solve_triangular(self.triangle, self.basis.T @ white)
        rest = white - self.basis @ (self.basis.T @ white)
        self.weights = kernel_weights(factor, rest)
        self.variance = max(float(rest @ rest) / len(targets), 1e-30)

    def inverse(self) -> Array:
        lower = lapack.dpotri(self.factor, lower=True)[0]
        return lower + np.tril(lower, -1).T

    def inverse_diagonal(self) -> Array:
        columns = identity_columns(len(self.factor))
        return np.concatenate([explained_variance(whiten(self.factor, c)) for c in columns])


class Kriging(Surrogate):
    """A Gaussian process with a polynomial `trend`: "constant", "linear" or "quadratic".

    `correlation` is "gaussian", "matern32", "matern52", "exponential", "general-exponential"
    (with `power`), "linear", "spherical", "cubic" or "spline". `length_scale` is in the inputs'
    units; by default there is one for each input, by maximum likelihood. `nugget` is the noise
    variance as a share of the process variance, or "fit" to estimate it too.
    """

    _state = ("centres_", "length_scale_", "nugget_", "weights_", "powers_", "coefficients_")
    _most_points = 5000

    def __init__(
        self,
        correlation: str = "gaussian",
        *,
        trend: str = "constant",
        length_scale: ArrayLike | None = None,
        nugget: float | str = 0.0,
        power: float = 1.5,
    ) -> None:
        self.correlation = correlation
        self.trend = trend
        self.length_scale = length_scale
        self.nugget = nugget
        self.power = power

    def standard_error(self, X: ArrayLike) -> Array:
        """Return the standard error of the prediction for each row of `X`."""
        points = self._checked(X)
        system = self._system()
        self._solved: _System | None = system
        white = whiten(system.factor, self._correlations(points).T)
        trend = monomial_matrix(points, self.powers_).T
        excess = system.basis.T @ white - linalg.solve_triangular(system.triangle, trend, trans=1)
        share = 1 - explained_variance(white) + np.sum(excess**2, axis=0)
        return self._spread * np.sqrt(system.variance * np.maximum(share, 0))

    def points_needed(self, inputs: int) -> int:
        return math.comb(inputs + _TRENDS.get(self.trend, 0), inputs) + 1

    def _check_options(self) -> None:
        self._check_choice("correlation", NAMES)
        self._check_choice("trend", _TRENDS)
        self._check_number("power", 0.1, 2)
        if self.nugget != "fit":
            self._check_number("nugget", 0)
        if self.length_scale is not None:
            scales = np.asarray(self.length_scale, dtype=float)
            if scales.size not in (1, getattr(self, "n_features_in_", scales.size)) or not np.all(
                scales > 0
            ):
                raise OptionError(
                    "Kriging: length_scale must be one positive number or one for each input, "
                    f"not {self.length_scale!r}."
                )

    def _fit(self, points: Array, targets: Array) -> None:
        self.centres_, targets, _ = self._rows()
        self.powers_ = independent_exponents(self.centres_, _TRENDS[self.trend])
        self.length_scale_, self.nugget_ = self._most_likely(targets)
        while True:
            self._solved = None
            system = self._system()
            if np.linalg.norm(system.weights) < WEIGHT_LIMIT:
                break
            self.nugget_ = 3 * system.nugget
            del system  # before the next is made
        self.nugget_ = system.nugget
        self.weights_, self.coefficients_ = system.weights, system.coefficients

    def _most_likely(self, targets: Array) -> tuple[Array, float]:
        """Return the length scales and the nugget, by maximum likelihood where not given."""
        rows = np.random.default_rng(0).permutation(len(targets))[:_LIKELIHOOD_POINTS]
        points, targets = self.centres_[rows], targets[rows]
        trend = monomial_matrix(points, independent_exponents(points, _TRENDS[self.trend]))
        correlation, size = Correlation(self.correlation, self.power), points.shape[1]

        def cost(logs: Array, slope: bool = True) -> Any:
            scaled = points / np.exp(logs[:-1])
            matrix = correlation.matrix(scaled, scaled)
            system = _System(matrix.__getitem__, np.exp(logs[-1]), trend, targets)
            value = misfit(len(points), system.variance) + complexity(system.factor)
            if not slope:
                return value
            pull = system.inverse() - np.outer(system.weights, system.weights) / system.variance
            by_scale = correlation.gradient(scaled, matrix, pull)
            return value / len(points), np.append(by_scale, np.trace(pull) * system.nugget) / (
                2 * len(points)
            )

        if self.length_scale is None:
            bounds = [(np.log(0.01), np.log(200))] * size
            scales = [np.full(size, np.log(s * np.sqrt(size))) for s in (0.05, 0.12, 0.3, 0.7, 2)]
        else:
            scales = [np.log(np.asarray(self.length_scale, dtype=float) / self._width)]
            bounds = [(log, log) for log in scales[0]]
        given = [1e-6, 1e-3, 0.1] if self.nugget == "fit" else [max(float(self.nugget), _JITTER)]
        nuggets = np.log(given)
        bounds.append((np.log(_JITTER), 3) if self.nugget == "fit" else (nuggets[0], nuggets[0]))
        starts = [np.append(scale, nugget) for scale in scales for nugget in nuggets]
        best = starts[0]
        if len(starts) > 1:
            starts.sort(key=lambda logs: cost(logs, slope=False))
            options = {"maxfun": 60, "ftol": 1e-5}
            ends = [
                optimize.minimize(cost, start, jac=True, bounds=bounds, options=options)
                for start in starts[: 2 if len(points) < 100 else 1]
            ]
            best = min(ends, key=lambda end: end.fun).x
        return np.exp(best[:-1]) * self._width, float(np.exp(best[-1]))

    def _predict(self, points: Array) -> Array:
        trend = monomial_matrix(points, self.powers_) @ self.coefficients_
        for block in blocks(len(points), len(self.weights_)):
            trend[block] += self._correlations(points[block]) @ self.weights_
        return trend

    def _formula(self, inputs: list[Any], operations: Operations) -> Any:
        correlation = Correlation(self.correlation, self.power)
        scales = (self.length_scale_ / self._width).tolist()
        bumps = (
            correlation.of_gaps(
                [(z - at) / s for z, at, s in zip(inputs, centre, scales)], operations
            )
            for centre in self.centres_.tolist()
        )
        trend = weighted_sum(self.coefficients_, monomials(inputs, self.powers_))
        return weighted_sum(self.weights_, bumps) + trend

    def _held_out_errors(self) -> Array:
        """Return Dubrule's leave-one-out errors, at the fitted length scales."""
        system, (_, means, place) = self._system(), self._rows()
        if len(means) <= len(self.powers_):
            return np.full(len(place), np.inf)
        trend = kernel_weights(system.factor, system.basis)
        precision = np.maximum(system.inverse_diagonal() - np.sum(trend**2, axis=1), 1e-300)
        return (self.weights_ / precision - means)[place] + (
            self.values_ - self._level
        ) / self._spread

    def _rows(self) -> tuple[Array, Array, Array]:
        """Return points, targets and each sample's row. Without noise, repeats are averaged."""
        points, targets = self._scaled(self.samples_), (self.values_ - self._level) / self._spread
        if self.nugget == 0:
            return merge_repeats(points, targets)
        return points, targets, np.arange(len(points))

    def _correlations(self, points: Array) -> Array:
        scales = self.length_scale_ / self._width
        correlation = Correlation(self.correlation, self.power)
        return correlation.matrix(points / scales, self.centres_ / scales)

    def _system(self) -> _System:
        system = getattr(self, "_solved", None)
        if system is None:
            trend = monomial_matrix(self.centres_, self.powers_)
            system = _System(
                lambda block: self._correlations(self.centres_[block]),
                self.nugget_,
                trend,
                self._rows()[1],
            )
            self._solved = system if len(trend) <= _KEPT_POINTS else None
        return system
