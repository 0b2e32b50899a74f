"""What the algebra gives at points, and the aim that makes one objective of several."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import numpy as np

from pysurrogate._types import Array

_SLIGHT = 0.01  # the weight of all objectives, so that none is left worse than it need be
_SLIGHT_AT_END = 3e-4  # likewise; at a smooth end, the leading one loses about its square
_STEP = 1e-100
_ROUNDING_OFF = 0.1  # of the maximum's corner, in scales, as SLSQP needs a smooth function


@dataclass(frozen=True)
class Aim:
    """The largest excess of an objective over the `anchor`, in its `scales` (Wierzbicki 1980).

    Unlike a weighted sum, this reaches concave parts of a front. With `end`, that objective leads.
    """

    anchor: tuple[float, ...]
    scales: tuple[float, ...]
    end: int | None = None

    def __call__(self, objectives: Iterable[Any]) -> Any:
        """Return the value for objectives that are numbers or arrays, with its corner rounded off."""
        peaks, rest = self.parts(objectives)
        return reduce(_larger, peaks) + rest if peaks else rest

    def slopes(self, objectives: Array, slopes: Array) -> Array:
        """Return its slopes at one point, from the objectives' own along a last axis."""
        # The imaginary part of so small a step is the slope, with no digits lost to a difference.
        return self((objectives + _STEP * 1j * slopes).T).imag / _STEP

    def parts(self, objectives: Iterable[Any]) -> tuple[list[Any], Any]:
        """Return the terms of which the largest counts, and the rest. They may be Pyomo expressions."""
        excesses = [(f - at) / scale for f, at, scale in zip(objectives, self.anchor, self.scales)]
        if self.end is None:
            return excesses, _SLIGHT * sum(excesses)
        return [], excesses[self.end] + _SLIGHT_AT_END * sum(excesses)


@dataclass(frozen=True)
class Prediction:
    """Each part has the points' leading axes, and a last one of its own."""

    objectives: Array  # to be minimised
    inequalities: Array  # each at most zero where it holds
    equalities: Array

    @property
    def objective(self) -> Array:
        """The only one, or the first of several."""
        return self.objectives[..., 0]

    @property
    def excess(self) -> Array:
        """The inequalities, and then the magnitudes of the equalities."""
        return np.concatenate([self.inequalities, np.abs(self.equalities)], axis=-1)

    @property
    def parts(self) -> tuple[Array, Array, Array]:
        return self.objectives, self.inequalities, self.equalities

    def map(self, function: Callable[[Array], Array]) -> "Prediction":
        return Prediction(*map(function, self.parts))

    def aimed(self, aim: Aim | None) -> Self:
        """Return it with the aim's value as its only objective, if there is an aim."""
        if aim is None:
            return self
        with np.errstate(all="ignore"):
            return replace(self, objectives=aim(np.moveaxis(self.objectives, -1, 0))[..., None])


def _larger(first: Any, second: Any) -> Any:
    return (first + second + ((first - second) ** 2 + _ROUNDING_OFF**2) ** 0.5) / 2
