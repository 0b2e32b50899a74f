"""A scaled surrogate of a unit's approximation, plus a correction (Kennedy and O'Hagan 2000)."""

import copy
from typing import Any, Self

from sklearn.base import clone

from pysurrogate._types import Array
from pysurrogate.models._base import Surrogate
from pysurrogate.models._operations import Operations


class Corrected(Surrogate):
    """`approximation` is fitted already, to samples that include ours. `fit` fits the `correction`."""

    _state = ("correction_",)

    def __init__(
        self, approximation: Any = None, scale: float = 1.0, correction: Any = None
    ) -> None:
        self.approximation = approximation
        self.scale = scale
        self.correction = correction

    def __repr__(self, N_CHAR_MAX: int = 0) -> str:
        return f"{self.scale:.4g} * approximation + {self.correction}"

    def __sklearn_clone__(self) -> Self:
        return copy.copy(self)

    def _check_size(self, points: int, inputs: int) -> None:
        """Leave the check to the correction, whose message names it."""

    def _set_scales(self) -> None:
        self._keep_units()

    def _fit(self, points: Array, targets: Array) -> None:
        left = targets - self.scale * self.approximation.predict(self._named(points))
        self.correction_ = clone(self.correction).fit(self._named(points), left)

    def _predict(self, points: Array) -> Array:
        table = self._named(points)
        return self.scale * self.approximation.predict(table) + self.correction_.predict(table)

    def _formula(self, inputs: list[Any], operations: Operations) -> Any:
        cheap = self.approximation._expression(inputs, operations)
        return self.scale * cheap + self.correction_._expression(inputs, operations)

    def _held_out_errors(self) -> Array:
        """A sample is held out of both parts, as a new point would have no call of either."""
        cheap, table = self.approximation, self._named(self.samples_)
        held_out = dict(zip(map(tuple, cheap.samples_.tolist()), cheap.cross_validate()))
        rows = zip(map(tuple, self.samples_.tolist()), cheap.predict(table))
        trend = [self.scale * held_out.get(row, seen) for row, seen in rows]
        return self.values_ - trend - self.correction_.cross_validate()
