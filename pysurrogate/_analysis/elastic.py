"""The user's algebra as a Pyomo problem in which ties to the simulators may stretch, at a price.

Stretching keeps each subproblem solvable while recycles are still open.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pysurrogate._analysis.flat import Flat
from pysurrogate._analysis.space import Array, Space
from pysurrogate._analysis.subsolver import Ranges, Subsolver

BOUNDS = "bounds of the variables"  # the name of one inequality that stands for all

_STIFF = 30  # how much dearer it is to move an input than an output
_PRICE = 1e4  # of stretching a tie by its scale, in multiples of the objective's size


class Elastic:
    """Finds the variables that no unit sees. All values are arrays over the working variables."""

    def __init__(self, flat: Flat, searched: list[int], space: Space, solver: Any) -> None:
        self.flat, self.searched, self.space = flat, searched, space
        self.subsolver = Subsolver(flat, solver)
        flat.model.goal = pyo.Objective(expr=0.0)
        self.start = np.array([_first_guess(v.start, v.lower, v.upper) for v in flat.variables])
        self._lower, self._upper = np.array([(v.lower, v.upper) for v in flat.variables]).T
        self._sizes: dict[int, float] = {}  # the largest magnitude seen of each output
        self._objective_size = 1.0

    def project(self, values: Array) -> Array | None:
        """Return the searched values nearest to `values` that some outputs would make feasible."""
        found = self.solve(self._holding(values), self._ties(values), {}, objective=0.0)
        return None if found is None else found[self.searched]

    def settle(self, values: Array, outputs: Mapping[int, float], hint: Array | None) -> Array:
        """Return the best values of the hidden variables for given searched ones and outputs."""
        for number, output in outputs.items():
            self._sizes[number] = max(self._sizes.get(number, 0.0), abs(output))
        held = {
            n: (v, v) for n, v, whole in zip(self.searched, values, self.space.discrete) if whole
        }
        if hint is not None and not self.space.discrete.all():
            held = self.choices(hint) | held  # a step that is a little off must not switch them
        ties = self._ties(values) | dict(outputs)
        start = self._holding(values, hint)
        start[list(outputs)] = list(outputs.values())
        found = self.solve(start, ties, held)
        if found is None and hint is not None:
            return self.settle(values, outputs, None)
        if found is None:
            found = start
        else:
            self.start = found.copy()
            self._objective_size = max(1.0, abs(self.objective(found)))
        found[self.searched], found[list(outputs)] = values, list(outputs.values())
        return found

    def solve(
        self,
        start: Array,
        ties: Mapping[int, Any],
        ranges: Ranges,
        objective: Any = None,
        limits: Sequence[Any] = (),
    ) -> Array | None:
        """Return a solution with each variable in `ties` as near as may be to its expression.

        `objective` replaces the user's, and `limits` are further constraints.
        """
        model = self.flat.model
        model.del_component("ties")
        model.ties = block = pyo.Block()
        block.stretch = pyo.Var(list(ties), [1, -1], domain=pyo.NonNegativeReals, initialize=0)
        block.rules = pyo.ConstraintList()
        widths = dict(
            zip(self.searched, np.where(self.space.log, start[self.searched], self.space.width))
        )
        for number, target in ties.items():
            scale = float(widths.get(number) or self._sizes.get(number) or 1.0)
            stretch = block.stretch[number, 1] - block.stretch[number, -1]
            block.rules.add((self.flat.handles[number] - target) / scale == stretch)
        cost = sum(
            (_STIFF if number in widths else 1) * part
            for (number, _), part in block.stretch.items()
        )
        for limit in limits:
            block.rules.add(limit)
        objective = self.flat.objective / self._objective_size if objective is None else objective
        model.goal.set_value(objective + _PRICE * cost)
        return self.subsolver.solve(start, ranges)

    def choices(self, values: Array) -> Ranges:
        """Return the ranges that hold the hidden discrete variables at `values`."""
        hidden = {*self.subsolver.guards, *self.subsolver.discrete}.difference(self.searched)
        return {number: (values[number].item(),) * 2 for number in sorted(hidden)}

    def objective(self, values: Array) -> float:
        self.load(values)
        return _value(self.flat.objective)

    def assess(self, values: Array) -> tuple[float, Array, Array]:
        """Return the objective, the inequalities and the equalities, in the order of `names`."""
        objective = self.objective(values)
        inequalities, equalities = [], []
        for rule in self.flat.rules:
            chosen = rule.guard is None or values[rule.guard] > 0.5
            body = _value(rule.body)
            if rule.equality:
                equalities.append(body - rule.lower if chosen else 0.0)
            else:
                excess = np.maximum(body - rule.upper, rule.lower - body)
                inequalities.append(excess if chosen else -1.0)
        inequalities.append(np.maximum(values - self._upper, self._lower - values).max())
        return objective, np.array(inequalities), np.array(equalities)

    def names(self) -> tuple[list[str], list[str]]:
        rules = self.flat.rules
        return [r.name for r in rules if not r.equality] + [BOUNDS], [
            r.name for r in rules if r.equality
        ]

    def proves_infeasible(self) -> bool:
        """Return whether the algebra provably has no solution, even with all outputs free."""
        if self.project(self.start[self.searched]) is not None:
            return False
        self.flat.model.del_component("ties")
        self.flat.model.goal.set_value(0.0)
        return self.subsolver.proves_infeasible(self.start)

    def _ties(self, values: Array) -> dict[int, float]:
        return dict(zip(self.searched, values.tolist()))

    def _holding(self, values: Array, hint: Array | None = None) -> Array:
        start = (self.start if hint is None else hint).copy()
        start[self.searched] = values
        return start

    def load(self, values: Array) -> None:
        for handle, value in zip(self.flat.handles, values.tolist()):
            handle.set_value(value, skip_validation=True)


def _first_guess(start: float | None, lower: float, upper: float) -> float:
    if start is None:
        start = (lower + upper) / 2 if np.isfinite(upper - lower) else 1.0
    return min(max(start, lower), upper)


def _value(expression: Any) -> float:
    try:
        return float(expression(exception=False) if callable(expression) else expression)
    except (ArithmeticError, TypeError, ValueError):
        return np.nan
