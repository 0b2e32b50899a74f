"""Least squares over the user's own terms (Garud, Karimi and Kraft 2017, sections 8 and 9)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import optimize

from pysurrogate._types import Array, Record
from pysurrogate.errors import DataError, OptionError
from pysurrogate.models._algebra import as_matrix, least_squares
from pysurrogate.models._base import Surrogate
from pysurrogate.models._formulas import as_text, interpret
from pysurrogate.models._operations import ARRAYS, Operations, weighted_sum


class Basis(Surrogate):
    """A weighted sum of `terms`, in the user's units. The default is a constant and each input.

    A term is text, such as `"exp(-x0)"`, or a function of the list of inputs. In text the inputs
    are `x0`, `x1`, ... or the table's column names. Terms may also hold `parameters`, a dict of
    name to start value, which are fitted by nonlinear least squares.
    """

    _state = ("terms_", "coefficients_", "parameters_")

    def __init__(
        self, terms: Sequence[Any] | None = None, *, parameters: Mapping[str, float] | None = None
    ) -> None:
        self.terms = terms
        self.parameters = parameters

    def points_needed(self, inputs: int) -> int:
        return (len(self.terms) if self.terms else inputs + 1) + len(self.parameters or ())

    def _check_options(self) -> None:
        if self.terms is not None and not (isinstance(self.terms, list | tuple) and self.terms):
            raise OptionError(
                f"Basis: terms must be a list such as ['1', 'x0'], not {self.terms!r}."
            )

    def _set_scales(self) -> None:
        self._keep_units()

    def _fit(self, points: Array, targets: Array) -> None:
        size = points.shape[1]
        self.parameters_ = {name: float(start) for name, start in (self.parameters or {}).items()}
        terms = self.terms or ["1", *(self._centred(points, index) for index in range(size))]
        self.terms_ = [as_text(term, size, list(self.parameters_)) for term in terms]
        for term, column in zip(self.terms_, self._matrix(points).T):
            if not np.isfinite(column).all():
                where = points[np.argmin(np.isfinite(column))].tolist()
                raise DataError(f"Basis: the term {term!r} is not finite at the sample {where}.")

        def residuals(values: Array) -> Array:  # the weights are projected out (Golub and Pereyra)
            self.parameters_ = dict(zip(self.parameters_, values.tolist()))
            matrix = self._matrix(points)
            if not np.isfinite(matrix).all():
                return np.full(len(points), np.inf)
            return (matrix @ self._solve(matrix, targets)[0] - targets) / (np.ptp(targets) or 1)

        if self.parameters_:
            start = list(self.parameters_.values())
            residuals(optimize.least_squares(residuals, start, x_scale="jac", gtol=1e-14).x)
        self.coefficients_ = self._solve(self._matrix(points), targets)[0]

    def _settings(self, inputs: int) -> Record:
        names = list(self.parameters or ())
        terms = self.terms and [as_text(term, inputs, names) for term in self.terms]
        return super()._settings(inputs) | {"terms": terms}

    def _formula(self, inputs: list[Any], operations: Operations) -> Any:
        return weighted_sum(self.coefficients_, self._columns(inputs, operations))

    def _held_out_errors(self) -> Array:
        if self.parameters_:
            return super()._held_out_errors()
        return self._solve(self._matrix(self.samples_), self.values_)[1]

    def _columns(self, inputs: list[Any], operations: Operations) -> list[Any]:
        names = {f"x{index}": value for index, value in enumerate(inputs)}
        names |= {f"x[{index}]": value for index, value in enumerate(inputs)}
        names |= {"x": inputs[0]} if len(inputs) == 1 else {}
        names = dict(zip(getattr(self, "feature_names_in_", ()), inputs)) | names | self.parameters_
        return [interpret(term, names, operations) for term in self.terms_]

    def _matrix(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return as_matrix(self._columns(list(points.T), ARRAYS), len(points))

    @staticmethod
    def _centred(points: Array, index: int) -> str:
        return f"x{index} - ({points[:, index].min().item()!r})"

    @staticmethod
    def _solve(matrix: Array, targets: Array) -> tuple[Array, Array]:
        size = np.abs(matrix).max(axis=0)
        size[size == 0] = 1
        coefficients, errors = least_squares(matrix / size, targets, cutoff=1e-13)
        return coefficients / size, errors
