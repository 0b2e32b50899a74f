"""The user's algebra as a Pyomo problem, linked to the simulators by an exact (l1) penalty.

A link holds a variable at a target: an input at its proposed value, or an output at its simulated
or predicted one. Each link has two slacks, which keep the problem solvable while recycles are open.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pysurrogate._algebra.evaluation import Assessment
from pysurrogate._algebra.scaled import ScaledModel
from pysurrogate._algebra.subsolver import Ranges, Subsolver
from pysurrogate._problem.problem import Problem
from pysurrogate._problem.working_model import Rule
from pysurrogate._types import Array

_PENALTY = 1e4  # on a slack as large as its variable's size, in multiples of the objective's size
_TRACE = 1e3  # times its variation near the start, which caps the size of a predicted output
_SHRUNK_STARTS = (1, 1e-3, 1e-6)  # of the unbounded variables' usual values
_INPUT_WEIGHT = 30  # an input's slack costs more than an output's, so that outputs give way first


class PenaltyProblem:
    """Finds the variables that no unit sees. All values are arrays over the working variables."""

    def __init__(self, problem: Problem, solver: Any) -> None:
        self.working, self.searched = problem.working, problem.plan.searched
        self._log, self._discrete = problem.space.log, problem.space.discrete
        self.sizes, self._solver = problem.sizes, solver
        self._subsolver: Subsolver | None = None
        self._last: Array | None = None  # solution, from which the next solve starts

    @property
    def subsolver(self) -> Subsolver:
        if self._subsolver is None or self._subsolver.scaled.version != self.sizes.version:
            self._subsolver = Subsolver(self.working, ScaledModel(self.sizes), self._solver)
        return self._subsolver

    @property
    def start(self) -> Array:
        return self.sizes.typical if self._last is None else self._last

    def project(self, values: Array) -> Array | None:
        """Return the searched values nearest to `values` that some outputs would make feasible."""
        found = self.solve(self._holding(values), self._input_links(values), {}, objective=0.0)
        return None if found is None else found[self.searched]

    def settle(self, values: Array, outputs: Mapping[int, float], hint: Array | None) -> Array:
        """Return the best values of the hidden variables for given searched ones and outputs."""
        held = {n: (v, v) for n, v, whole in zip(self.searched, values, self._discrete) if whole}
        if hint is not None and not self._discrete.all():
            held = self.choices(hint) | held  # a step that is a little off must not switch them
        links = self._input_links(values) | dict(outputs)
        start = self._holding(values, hint)
        start[list(outputs)] = list(outputs.values())
        found = self.solve(start, links, held)
        if found is None and hint is not None:
            return self.settle(values, outputs, None)
        if found is None and self._last is not None:  # that may have been a wild point
            self._last = None
            return self.settle(values, outputs, None)
        if found is None:
            found = start
        else:
            self._last = found.copy()
        found[self.searched], found[list(outputs)] = values, list(outputs.values())
        return found

    def solve(
        self,
        start: Array,
        links: Mapping[int, Any],
        ranges: Ranges,
        objective: Any = None,
        limits: Sequence[Any] = (),
    ) -> Array | None:
        """Return a solution with each variable in `links` as near as may be to its target.

        `objective` replaces the user's, and `limits` must be at most zero. These are of size one.
        """
        self.sizes.widen_for(start)
        while (found := self._solve(start, links, ranges, objective, limits)) is not None:
            self.load(found)
            residuals = ((rule, _residual(rule, found)) for rule in self.working.rules)
            violations = ((rule, abs(gap) if rule.equality else gap) for rule, gap in residuals)
            if not self.sizes.refine(violations, found):
                break
            start = found
        return found

    def _solve(
        self,
        start: Array,
        links: Mapping[int, Any],
        ranges: Ranges,
        objective: Any,
        limits: Sequence[Any],
    ) -> Array | None:
        scaled = self.subsolver.scaled
        scaled.model.del_component("links")
        scaled.model.links = block = pyo.Block()
        block.slack = pyo.Var(list(links), [1, -1], domain=pyo.NonNegativeReals, initialize=0)
        block.rules = pyo.ConstraintList()
        sizes = self.sizes.variables.copy()
        sizes[self.searched] = np.where(self._log, start[self.searched], sizes[self.searched])
        gauge = self.sizes.at(start)
        for number, target in links.items():
            # An output that has become a trace must not be cheap to give way on.
            size = min(float(sizes[number]), _TRACE * gauge.variation(target) or np.inf)
            gap = scaled.translate(self.working.handles[number] - target) / size
            block.rules.add(gap == block.slack[number, 1] - block.slack[number, -1])
        cost = sum(
            (_INPUT_WEIGHT if number in self.searched else 1) * part
            for (number, _), part in block.slack.items()
        )
        for limit in limits:
            block.rules.add(scaled.translate(limit) <= 0)
        if objective is None:
            size = self.working.objective_size or gauge.variation(self.working.objective)
            level = float(np.nan_to_num(self.objective(start), posinf=0, neginf=0))
            objective = (self.working.objective - level) / (size or 1)
        scaled.model.goal.set_value(scaled.translate(objective) + _PENALTY * cost)
        return self.subsolver.solve(start, ranges)

    def choices(self, values: Array) -> Ranges:
        """Return the ranges that hold the hidden discrete variables at `values`."""
        hidden = {*self.subsolver.guards, *self.subsolver.discrete}.difference(self.searched)
        return {number: (values[number].item(),) * 2 for number in sorted(hidden)}

    def objective(self, values: Array) -> float:
        self.load(values)
        return _value(self.working.objective)

    def assess(self, values: Array, rules: tuple[list[Rule], list[Rule]]) -> Assessment:
        """Return the objective, and the residuals of these inequalities and equalities."""
        objective = self.objective(values)
        below, zero = (np.array([_residual(rule, values) for rule in side]) for side in rules)
        return Assessment(objective, below, zero, values)

    def proves_infeasible(self) -> bool:
        """Return whether the algebra provably has no solution, even with all outputs free."""
        # SCIP errs on badly sized models, so it is asked only if local searches find nothing. They
        # start ever nearer zero, since an unbounded variable's size may be far too large a guess.
        lower, upper = np.array([(v.lower, v.upper) for v in self.working.variables]).T
        for share in _SHRUNK_STARTS:
            start = np.clip(self.start * np.where(np.isinf(upper - lower), share, 1), lower, upper)
            if self.solve(start, self._input_links(start[self.searched]), {}, 0.0) is not None:
                return False
        self.subsolver.scaled.model.del_component("links")
        self.subsolver.scaled.model.goal.set_value(0.0)
        return self.subsolver.proves_infeasible(self.start)

    def _input_links(self, values: Array) -> dict[int, float]:
        return dict(zip(self.searched, values.tolist()))

    def _holding(self, values: Array, hint: Array | None = None) -> Array:
        start = (self.start if hint is None else hint).copy()
        start[self.searched] = values
        return start

    def load(self, values: Array) -> None:
        for handle, value in zip(self.working.handles, values.tolist()):
            handle.set_value(value, skip_validation=True)


def _residual(rule: Rule, values: Array) -> float:
    """Return an equality's difference or an inequality's excess, once `values` are loaded."""
    if rule.guard is not None and values[rule.guard] < 0.5:
        return 0.0
    body = _value(rule.body)
    return body - rule.lower if rule.equality else np.maximum(body - rule.upper, rule.lower - body)


def _value(expression: Any) -> float:
    try:
        return float(expression(exception=False) if callable(expression) else expression)
    except (ArithmeticError, TypeError, ValueError):
        return np.nan
