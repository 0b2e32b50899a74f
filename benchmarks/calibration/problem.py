"""A calibration as plain functions, and as a model with a black box."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import least_squares

from pysurrogate import BlackBox, misfit

Array = Any


@dataclass(frozen=True)
class Calibration:
    """`best` are parameters in the deepest valley or, with `least`, not needed."""

    simulate: Callable[[Array], Array]
    observed: Array
    starts: Array
    bounds: tuple[Array, Array] | None = None
    best: Array | None = None
    least: float | None = None

    @property
    def size(self) -> int:
        return len(self.starts[0])

    @cached_property
    def least_squares(self) -> float:
        """The published least sum of squares, or that of a tight solve from the true parameters."""
        if self.least is not None:
            return self.least
        bounds = self.bounds or (-np.inf, np.inf)
        return 2 * least_squares(self.residuals, self.best, "3-point", bounds, x_scale="jac").cost

    def residuals(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.simulate(np.asarray(x, dtype=float)) - self.observed

    def goal(self, start: int) -> float:
        """Return 1% above the least sum or, where that is zero, a ten-millionth of the start's."""
        return 1.01 * self.least_squares or 1e-7 * np.sum(self.residuals(self.starts[start]) ** 2)

    def model(self, start: int, simulate: Callable[[Array], Array] | None = None) -> Any:
        m, function = pyo.ConcreteModel(), np.errstate(all="ignore")(simulate or self.simulate)
        m.x = pyo.Var(range(self.size), initialize=dict(enumerate(map(float, self.starts[start]))))
        for variable, *bounds in zip(m.x.values(), *self.bounds) if self.bounds else ():
            variable.bounds = tuple(map(float, bounds))
        m.y = pyo.Var(range(len(self.observed)))
        m.unit = BlackBox(lambda x: function(x), {"x": m.x}, {"y": m.y})
        m.error = pyo.Objective(expr=misfit(m.y, self.observed))
        return m
