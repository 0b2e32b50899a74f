"""SciPy's SLSQP on a Pyomo model: the last resort, where no other solver can be installed."""

import time
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from pysurrogate._algebra.slsqp import slsqp
from pysurrogate._algebra.subsolvers.outcome import Outcome
from pysurrogate._problem.walks import Walk, computed
from pysurrogate._types import Array

_STEP = 1e-6  # of central differences, in a model whose sizes are one
_ITERATIONS, _TOLERANCE = 200, 1e-14
_FEASIBLE = 1e-8
_ROUNDS = 3  # SLSQP often stops short, and gets on from a fresh Hessian


class _OutOfTime(Exception):
    pass


class Dense:
    name = "SciPy"

    def solve(self, model: Any, seconds: float) -> Outcome:
        problem = _Arrays(model, time.monotonic() + seconds)
        point = np.clip([v.value or 0.0 for v in problem.variables], *problem.bounds)
        try:
            for _ in range(_ROUNDS if problem.variables else 0):
                point = problem.minimised(point)
            violation = problem.violation(point)
        except _OutOfTime:
            return Outcome("failed", f"SLSQP was stopped after {seconds:.3g} s.")
        if not violation <= _FEASIBLE:
            return Outcome("failed", f"SLSQP ended {violation:.3g} off its constraints.")
        for variable, value in zip(problem.variables, point.tolist()):
            variable.set_value(value, skip_validation=True)
        return Outcome("solved")


class _Arrays:
    """The model as rows: the objective, what must be zero, and what must not be negative."""

    def __init__(self, model: Any, deadline: float) -> None:
        rules = list(model.component_data_objects(pyo.Constraint, active=True))
        zero = [rule.body - rule.lb for rule in rules if rule.lb == rule.ub]
        ranged = [rule for rule in rules if rule.lb != rule.ub]
        positive = [rule.body - rule.lb for rule in ranged if rule.has_lb()]
        positive += [rule.ub - rule.body for rule in ranged if rule.has_ub()]
        self._rows = [next(model.component_data_objects(pyo.Objective)).expr, *zero, *positive]
        self._sides = {"eq": slice(1, 1 + len(zero)), "ineq": slice(1 + len(zero), None)}
        free = {
            id(v): v for row in self._rows for v in identify_variables(row, include_fixed=False)
        }
        self.variables, self._deadline = list(free.values()), deadline
        ends = np.array([v.bounds for v in self.variables], dtype=float).reshape(-1, 2)
        lower, upper = np.where(np.isnan(ends), [-np.inf, np.inf], ends).T
        self.bounds = lower, upper
        self._last: tuple[bytes, Array, Array] | None = None

    def minimised(self, start: Array) -> Array:
        slopes = self._at(start)[1]
        steepest = max(np.abs(slopes[0]).max(), 1)
        forms = [
            {
                "type": kind,
                "fun": lambda x, rows=rows: self._at(x)[0][rows],
                "jac": lambda x, rows=rows: self._at(x)[1][rows],
            }
            for kind, rows in self._sides.items()
            if self._rows[rows]
        ]

        def objective(point: Array) -> tuple[float, Array]:
            values, slopes = self._at(point)
            return values[0] / steepest**0.5, slopes[0] / steepest**0.5

        return slsqp(objective, start, self.bounds, forms, _ITERATIONS, _TOLERANCE)

    def violation(self, point: Array) -> float:
        values = self._at(point)[0]
        excess = np.append(np.abs(values[self._sides["eq"]]), -values[self._sides["ineq"]])
        return float(excess.max(initial=0.0))

    def _at(self, point: Array) -> tuple[Array, Array]:
        """Return the rows' values and their gradients."""
        if time.monotonic() > self._deadline:
            raise _OutOfTime
        if self._last is None or self._last[0] != point.tobytes():
            steps = np.diag(_STEP * np.maximum(np.abs(point), 1))
            ahead, behind = (np.clip(point + side * steps, *self.bounds) for side in (1, -1))
            columns = dict(zip(map(id, self.variables), np.vstack([point, ahead, behind]).T))
            value = Walk(lambda v: columns.get(id(v), v.value), computed)
            table = np.array(
                [np.broadcast_to(value(row), 1 + 2 * len(point)) for row in self._rows]
            )
            rises = np.subtract(*np.hsplit(table[:, 1:], 2))
            slopes = rises / np.maximum(np.diag(ahead - behind), np.finfo(float).tiny)
            self._last = point.tobytes(), table[:, 0], np.nan_to_num(slopes, posinf=0, neginf=0)
        return self._last[1], self._last[2]
