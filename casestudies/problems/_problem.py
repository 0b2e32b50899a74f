"""A test problem as data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pysurrogate import BlackBox


@dataclass(frozen=True)
class Problem:
    """`function` gives the objective, or a list of it and constraints that must be at most zero.

    The first `integers` variables are integer. `optimum` is the best known value, at `optimizer`.
    """

    source: str
    function: Callable[[Any], Any]
    bounds: Sequence[tuple[float, float]]
    optimum: float
    optimizer: Sequence[float]
    integers: int = 0
    maximize: bool = False

    def evaluate(self, point: Any) -> Any:
        """Return the objective and the constraints as one array."""
        return np.atleast_1d(np.asarray(self.function(np.asarray(point, dtype=float)), dtype=float))

    def create_model(self) -> pyo.ConcreteModel:
        """Return the model in which, as in the papers, everything is a black box."""
        model = pyo.ConcreteModel(self.source)
        model.x = pyo.Var(
            range(1, len(self.bounds) + 1),
            bounds=lambda _, i: self.bounds[i - 1],
            domain=lambda _, i: pyo.Integers if i <= self.integers else pyo.Reals,
        )
        limits = [f"g{i}" for i in range(1, len(self.evaluate(self.optimizer)))]
        model.unit = BlackBox(self.evaluate, inputs=model.x, outputs=["f", *limits])
        model.limit = pyo.Constraint(limits, rule=lambda m, name: m.unit.outputs[name] <= 0)
        model.objective = pyo.Objective(
            expr=model.unit.outputs["f"], sense=pyo.maximize if self.maximize else pyo.minimize
        )
        return model
