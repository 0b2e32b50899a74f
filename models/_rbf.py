"""Radial basis functions with a polynomial tail (Mueller 2012, 1.2 and table 1.1)."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pysurrogate._types import Array
from pysurrogate.errors import DataError
from pysurrogate.models._algebra import (
    WEIGHT_LIMIT,
    blocks,
    identity_columns,
    independent_exponents,
    merge_repeats,
    monomial_matrix,
    monomials,
    square_matrix,
    squared_distances,
)
from pysurrogate.models._base import Surrogate
from pysurrogate.models._operations import ARRAYS, TINY, Operations, weighted_sum

# Functions of the squared distance. The signs make each conditionally positive definite.
_KERNELS: dict[str, Callable[[Any, Operations], Any]] = {
    "cubic": lambda square, do: square * do.sqrt(square + TINY),
    "thin-plate": lambda square, do: square * do.log(square + TINY) / 2,
    "gaussian": lambda square, do: do.exp(-square),
    "multiquadric": lambda square, do: -do.sqrt(1 + square),
    "inverse-multiquadric": lambda square, do: 1 / do.sqrt(1 + square),
}


class RBF(Surrogate):
    """A radial basis function interpolant.

    `kernel` is "cubic", "thin-plate", "gaussian", "multiquadric" or "inverse-multiquadric". The
    last three have a `width`, by default three times the mean gap between samples. `degree` is
    that of the polynomial tail, and `smoothing` above zero gives up interpolation for noisy data.
    Distances are measured with each input scaled to [0, 1], unless `scale` is false.
    """

    _state = ("centres_", "width_", "smoothing_", "weights_", "powers_", "tail_")
    _most_points = 5000

    def __init__(
        self,
        kernel: str = "cubic",
        *,
        degree: int = 1,
        smoothing: float = 0.0,
        width: float | None = None,
        scale: bool = True,
    ) -> None:
        self.kernel = kernel
        self.degree = degree
        self.smoothing = smoothing
        self.width = width
        self.scale = scale

    def points_needed(self, inputs: int) -> int:
        return math.comb(inputs + self.degree, inputs)

    def _check_options(self) -> None:
        self._check_choice("kernel", _KERNELS)
        self._check_number("degree", 0, whole=True)
        self._check_number("smoothing", 0)
        if self.width is not None:
            self._check_number("width", 1e-300)

    def _set_scales(self) -> None:
        super()._set_scales()
        if not self.scale:
            self._width = np.full_like(self._width, np.ptp(self.samples_, axis=0).max() or 1)

    def _fit(self, points: Array, targets: Array) -> None:
        self.centres_, targets, _ = merge_repeats(points, targets)
        self.powers_ = independent_exponents(self.centres_, self.degree)
        unit = 1.0 if self.scale else float(self._width[0])  # of distance, in `width`'s terms
        self.width_, self.smoothing_ = 1.0, float(self.smoothing)
        if self.kernel in ("cubic", "thin-plate"):
            self.smoothing_ /= unit ** (3 if self.kernel == "cubic" else 2)
        elif self.width is not None:
            self.width_ = self.width / unit
        elif len(self.centres_) > 1:
            gaps = KDTree(self.centres_).query(self.centres_, 2)[0][:, 1]
            self.width_ = 3 * max(float(gaps.mean()), 1e-9)
        right = np.append(targets, np.zeros(len(self.powers_)))
        for _ in range(40):  # crowded samples get the least smoothing that keeps rounding small
            solution = linalg.lu_solve(self._factor(), right, check_finite=False)
            if np.abs(solution).sum() < WEIGHT_LIMIT:
                self.weights_, self.tail_ = np.split(solution, [len(targets)])
                return
            self.smoothing_ = max(10 * self.smoothing_, 1e-13)
        raise DataError(f"{self} cannot be fitted: its equations are singular.")

    def _predict(self, points: Array) -> Array:
        tail = monomial_matrix(points, self.powers_) @ self.tail_
        for block in blocks(len(points), len(self.weights_)):
            if self.kernel == "cubic":  # the papers' methods spend their time here
                values = squared_distances(points[block], self.centres_)
                values *= np.sqrt(values)
            else:
                values = self._kernel(points[block])
            tail[block] += values @ self.weights_
        return tail

    def _formula(self, inputs: list[Any], operations: Operations) -> Any:
        squares = (
            sum((value - at) ** 2 for value, at in zip(inputs, centre)) / self.width_**2
            for centre in self.centres_.tolist()
        )
        bumps = (_KERNELS[self.kernel](square, operations) for square in squares)
        tail = weighted_sum(self.tail_, monomials(inputs, self.powers_))
        return weighted_sum(self.weights_, bumps) + tail

    def _held_out_errors(self) -> Array:
        """Return Rippa's leave-one-out errors. Repeats of a sample are left out with it."""
        targets = (self.values_ - self._level) / self._spread
        _, means, place = merge_repeats(self._scaled(self.samples_), targets)
        if len(means) <= len(self.tail_):
            return np.full(len(targets), np.inf)
        factor, columns = self._factor(), identity_columns(len(means) + len(self.tail_))
        diagonal = np.concatenate(
            [np.sum(linalg.lu_solve(factor, c, check_finite=False) * c, axis=0) for c in columns]
        )
        with np.errstate(all="ignore"):
            errors = np.nan_to_num(self.weights_ / diagonal[: len(means)], nan=np.inf)
        return errors[place] + targets - means[place]

    def _looseness(self, points: Array) -> Array:
        """Return the squared power function, Gutmann's 1 / mu, at points in the user's units."""
        if getattr(self, "_inverse_of", None) is not self.weights_:
            size = len(self.weights_) + len(self.tail_)
            self._inverse = linalg.lu_solve(self._factor(), np.eye(size))
            self._inverse_of = self.weights_
        scaled = self._scaled(points)
        rows = np.hstack([self._kernel(scaled), monomial_matrix(scaled, self.powers_)])
        own = _KERNELS[self.kernel](0.0, ARRAYS)
        return np.maximum(own - np.sum(rows @ self._inverse * rows, axis=1), 1e-300)

    def _kernel(self, points: Array) -> Array:
        squares = cdist(points, self.centres_, "sqeuclidean") / self.width_**2
        return _KERNELS[self.kernel](squares, ARRAYS)

    def _factor(self) -> tuple[Array, Array]:
        tail = monomial_matrix(self.centres_, self.powers_)
        size = len(tail)
        system = square_matrix(
            lambda block: self._kernel(self.centres_[block]), size, tail.shape[1]
        )
        system[:size, size:], system[size:, :size] = tail, tail.T
        system[range(size), range(size)] += self.smoothing_
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", linalg.LinAlgWarning)
            return linalg.lu_factor(system, overwrite_a=True, check_finite=False)
