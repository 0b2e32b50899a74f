"""SciPy's SLSQP on a Pyomo model: the last resort, where no other solver can be installed."""

import time
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr import identify_variables

from pysurrogate._algebra.slsqp import slsqp
from pysurrogate._algebra.subsolvers.outcome import Outcome
from pysurrogate._problem.tape import Tape
from pysurrogate._types import Array

_ITERATIONS, _TOLERANCE = 200, 1e-14
_FEASIBLE = 1e-8
_ROUNDS = (False, True, False, True)  # whether slacks stay; SLSQP gets on from a fresh Hessian
_STEEP = 1e3  # a slope of the objective that only a penalty has


class _OutOfTime(Exception):
    pass


class Dense:
    name = "SciPy"

    def solve(self, model: Any, seconds: float) -> Outcome:
        problem = _Arrays(model, time.monotonic() + seconds)
        point = np.clip([v.value or 0.0 for v in problem.variables], *problem.bounds)
        try:
            with np.errstate(all="ignore"):
                for settled in _ROUNDS if problem.variables else ():
                    point = min(point, problem.minimised(point, settled), key=problem.merit)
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
        rows = [next(model.component_data_objects(pyo.Objective)).expr, *zero, *positive]
        free = (v for row in rows for v in identify_variables(row, include_fixed=False))
        self.variables = list(ComponentSet(free))
        self._tape = Tape(self.variables)
        self._rows = self._tape.add(rows)
        self._sides = {"eq": slice(1, 1 + len(zero)), "ineq": slice(1 + len(zero), None)}
        self._deadline = deadline
        ends = np.array([v.bounds for v in self.variables], dtype=float).reshape(-1, 2)
        lower, upper = np.where(np.isnan(ends), [-np.inf, np.inf], ends).T
        self.bounds = lower, upper
        self._last: tuple[bytes, Array, Array] | None = None

    def minimised(self, start: Array, settled: bool) -> Array:
        """If `settled`, penalised slacks that are zero stay so, and the objective has its own scale."""
        gradient, (lower, upper) = self._at(start)[1][0], self.bounds
        stays = settled & (gradient > _STEEP) & (start < lower + _FEASIBLE)
        start, upper = np.where(stays, lower, start), np.where(stays, lower, upper)
        steepest = np.abs(gradient[~stays]).max(initial=1)
        forms = [
            {
                "type": kind,
                "fun": lambda x, rows=rows: self._at(x)[0][rows],
                "jac": lambda x, rows=rows: self._at(x)[1][rows],
            }
            for kind, rows in self._sides.items()
            if len(self._rows[rows])
        ]

        def objective(point: Array) -> tuple[float, Array]:
            values, slopes = self._at(point)
            return values[0] / steepest, np.where(stays, 0, slopes[0]) / steepest

        return slsqp(objective, start, (lower, upper), forms, _ITERATIONS, _TOLERANCE)

    def merit(self, point: Array) -> tuple[float, float]:
        violation = np.nan_to_num(self.violation(point), nan=np.inf)
        return max(violation, _FEASIBLE), self._at(point)[0][0]

    def violation(self, point: Array) -> float:
        values = self._at(point)[0]
        excess = np.append(np.abs(values[self._sides["eq"]]), -values[self._sides["ineq"]])
        return float(excess.max(initial=0.0))

    def _at(self, point: Array) -> tuple[Array, Array]:
        """Return the rows' values and their gradients."""
        if time.monotonic() > self._deadline:
            raise _OutOfTime
        if self._last is None or self._last[0] != point.tobytes():
            sweep = self._tape.sweep(point, np.ones(len(point)))
            self._last = point.tobytes(), sweep.values(self._rows), sweep.slopes(self._rows).T
        return self._last[1], self._last[2]
