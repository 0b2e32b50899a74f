"""The working model in shares of its sizes, which is how a Pyomo solver sees it."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from pysurrogate._declaration.variable import finite
from pysurrogate._problem.sizes import Sizes
from pysurrogate._problem.walks import Walk
from pysurrogate._types import Array

_OFFSET = 100  # sizes from zero, beyond which a variable is counted from its usual value


class ScaledModel:
    """Working variable `i` is `origins[i] + sizes[i] * handles[i]`, and integers are unchanged.

    `constraints` holds the rules in their order, each over its size, or `None` for a constant one.
    """

    def __init__(self, sizes: Sizes) -> None:
        working, self.version = sizes.working, sizes.version
        integer = np.array([variable.integer for variable in working.variables])
        self.sizes = np.where(integer, 1.0, sizes.variables)
        is_offset = ~integer & (np.abs(sizes.typical) > _OFFSET * self.sizes)
        self.origins = np.where(is_offset, sizes.typical, 0.0)
        self.model = model = pyo.ConcreteModel()
        model.x = pyo.Var(range(len(self.sizes)))
        model.shared, model.rules = pyo.Expression(pyo.Any), pyo.ConstraintList()
        model.goal = pyo.Objective(expr=0.0)
        self.handles = list(model.x.values())
        unscaled = {
            id(old): origin + size * new
            for old, new, origin, size in zip(
                working.handles, self.handles, self.origins.tolist(), self.sizes.tolist()
            )
        }
        self.translate = Walk(lambda handle: unscaled.get(id(handle), handle), share=self._share)
        for number, variable in enumerate(working.variables):
            self.restrict(number, variable.lower, variable.upper, fix=False)
        self.rule_sizes = [sizes.usual(rule)[0] for rule in working.rules]
        self.bodies = [self.translate(r.body) / s for r, s in zip(working.rules, self.rule_sizes)]
        self.constraints: list[Any] = [
            model.rules.add((finite(rule.lower / size), body, finite(rule.upper / size)))
            if rule.variables
            else None
            for rule, body, size in zip(working.rules, self.bodies, self.rule_sizes)
        ]

    def restrict(self, number: int, lower: float, upper: float, fix: bool) -> None:
        """Bound a variable. With `fix`, one that has no room left becomes a constant."""
        handle = self.handles[number]
        ends = (np.array([lower, upper]) - self.origins[number]) / self.sizes[number]
        handle.bounds = tuple(map(finite, ends.tolist()))
        handle.fixed = bool(fix and lower == upper)
        if handle.fixed:
            handle.set_value(handle.lb, skip_validation=True)

    def load(self, values: Array) -> None:
        for handle, value in zip(self.handles, ((values - self.origins) / self.sizes).tolist()):
            handle.set_value(value, skip_validation=True)

    def values(self) -> Array:
        return self.origins + self.sizes * np.array([h.value for h in self.handles], dtype=float)

    def _share(self, expression: Any) -> Any:
        self.model.shared[len(self.model.shared)] = expression
        return self.model.shared[len(self.model.shared) - 1]
