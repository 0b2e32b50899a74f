"""Polynomial regression (Mueller 2012, 1.2)."""

import math
from typing import Any

from pysurrogate._types import Array
from pysurrogate.errors import _warn
from pysurrogate.models._algebra import exponents, least_squares, monomial_matrix, monomials
from pysurrogate.models._base import Surrogate
from pysurrogate.models._operations import Operations, weighted_sum


class Polynomial(Surrogate):
    """A polynomial of `degree`, fitted by least squares. A `reduced` one has no cross terms."""

    _state = ("powers_", "coefficients_")

    def __init__(self, degree: int = 2, *, reduced: bool = False) -> None:
        self.degree = degree
        self.reduced = reduced

    def points_needed(self, inputs: int) -> int:
        return 1 + self.degree * inputs if self.reduced else math.comb(inputs + self.degree, inputs)

    def _check_options(self) -> None:
        self._check_number("degree", 0, whole=True)

    def _check_size(self, points: int, inputs: int) -> None:
        needed = self.points_needed(inputs)
        if max(2, 1 + self.degree * inputs) <= points < needed:
            _warn(
                f"{self} needs {needed} samples to determine its cross terms, but got {points}. "
                "The fit with the smallest coefficients is used.",
                stacklevel=3,
            )
        else:
            super()._check_size(points, inputs)

    def _fit(self, points: Array, targets: Array) -> None:
        self.powers_ = exponents(points, self.degree, self.reduced)
        self.coefficients_ = least_squares(monomial_matrix(points, self.powers_), targets)[0]

    def _formula(self, inputs: list[Any], operations: Operations) -> Any:
        return weighted_sum(self.coefficients_, monomials(inputs, self.powers_))

    def _held_out_errors(self) -> Array:
        matrix = monomial_matrix(self._scaled(self.samples_), self.powers_)
        return least_squares(matrix, self.values_ - self._level)[1] / self._spread
