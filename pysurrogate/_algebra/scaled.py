"""The working model in shares of its sizes, which is how a subsolver sees it."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pysurrogate._declaration.variable import finite
from pysurrogate._problem.sizes import Sizes
from pysurrogate._problem.walks import Walk, evaluated
from pysurrogate._problem.working_model import Rule
from pysurrogate._types import Array

Ranges = dict[int, tuple[float, float]]

_OFFSET = 100  # sizes from zero, beyond which a variable is counted from its usual value
_USED = 1e-3  # of a trace's leeway: more than rounding
PENALTY = 1e4  # on a slack as large as its variable's size, in multiples of the objective's size


@dataclass(frozen=True)
class Task:
    """What is asked of the algebra. Expressions are in the working variables, and of size one."""

    start: Array
    objective: Any = 0.0
    links: Sequence[tuple[Any, float]] = ()  # what should be zero, and the weight of its slacks
    limits: Sequence[Any] = ()  # what must be at most zero
    ranges: Ranges = field(default_factory=dict)  # in place of some variables' bounds
    peaks: Sequence[Any] = ()  # the largest of which is added to the objective
    zeros: Sequence[Any] = ()  # what must be zero
    holds_inputs: bool = False  # whether those are among the links
    across: bool = True  # whether to look beyond steps that no slope leads to, which takes SCIP


class ScaledModel:
    """Working variable `i` is `origins[i] + sizes[i] * handles[i]`, and integers are unchanged.

    `constraints` holds the rules in their order, each over its size. It has `None` for a constant one,
    and for those `left_out`, by their places. A flowsheet's traces have some leeway below zero, as
    Newton's steps for an absent phase would else be cut to nothing.
    """

    def __init__(self, sizes: Sizes, left_out: Container[int] = ()) -> None:
        self.working = working = sizes.working
        integer = np.array([variable.integer for variable in working.variables])
        self.sizes = np.where(integer, 1.0, sizes.variables)
        is_offset = ~integer & (np.abs(sizes.typical) > _OFFSET * self.sizes)
        self.origins = np.where(is_offset, sizes.typical, 0.0)
        self.model = model = pyo.ConcreteModel()
        model.x = pyo.Var(range(len(self.sizes)))
        model.shared, model.rules = pyo.Expression(pyo.Any), pyo.ConstraintList()
        model.goal = pyo.Objective(expr=0.0)
        self.handles = list(model.x.values())
        self._unscaled = [
            origin + size * handle
            for handle, origin, size in zip(
                self.handles, self.origins.tolist(), self.sizes.tolist()
            )
        ]
        self._own = np.array([variable.limits for variable in working.variables])
        self._leeway = sizes.leeway
        self._ranges = np.full_like(self._own, np.nan)
        self._peaks: list[Any] = []
        self.restrict({})
        self.gauge = sizes.at(sizes.typical)
        self.translate = self._translator()
        self.rule_sizes = [sizes.usual(rule)[0] for rule in working.rules]
        self.constraints = [
            None if place in left_out else self._added(rule, self.rule_sizes[place])
            for place, rule in enumerate(working.rules)
        ]

    def pose(self, task: Task, elastic: bool = True) -> None:
        """Set the objective, the links and the limits. Unless `elastic`, links have no slack."""
        self.model.del_component("task")
        self.model.task = block = pyo.Block()
        rows = range(len(task.links) * elastic)
        block.slack = pyo.Var(rows, [1, -1], domain=pyo.NonNegativeReals, initialize=0)
        block.rules = pyo.ConstraintList()
        self._gaps = [self.translate(gap) for gap, _ in task.links]
        for row, gap in enumerate(self._gaps):
            block.rules.add(gap == (block.slack[row, 1] - block.slack[row, -1] if elastic else 0))
        for limit in task.limits:
            block.rules.add(self.translate(limit) <= 0)
        for zero in task.zeros:
            block.rules.add(self.translate(zero) == 0)
        cost = sum(task.links[row][1] * slack for (row, _), slack in block.slack.items())
        goal = self.translate(task.objective) + PENALTY * cost
        self._peaks = [self.translate(term) for term in task.peaks]
        if self._peaks:
            block.peak = pyo.Var(initialize=0)
            goal += block.peak
        for term in self._peaks:
            block.rules.add(block.peak >= term)
        self.model.goal.set_value(goal)

    def restrict(self, ranges: Ranges, fix: bool = False) -> None:
        """Bound these variables, and the rest as the user did. `fix` makes constants where it can."""
        wanted = self._own.copy()
        wanted[list(ranges)] = np.reshape(list(ranges.values()), (-1, 2))
        ends = (wanted - self.origins[:, None]) / self.sizes[:, None]
        ends[:, 0] -= self._leeway / self.sizes * (wanted[:, 0] == 0) * (wanted[:, 1] > 0)
        for number in {*np.flatnonzero((wanted != self._ranges).any(axis=1)).tolist(), *ranges}:
            handle, (lower, upper) = self.handles[number], ends[number].tolist()
            handle.bounds = finite(lower), finite(upper)
            handle.fixed = fix and lower == upper
            if handle.fixed:
                handle.set_value(lower, skip_validation=True)
        self._ranges = wanted

    def withdraw_leeway(self) -> bool:
        """Hold at zero from now on each trace that a solution has left below. Return whether any is."""
        values = self.origins + self.sizes * np.array([h.value for h in self.handles], dtype=float)
        is_below = (self._leeway > 0) & (values < -_USED * self._leeway) & (self._ranges[:, 0] == 0)
        self._leeway[is_below], self._ranges[is_below] = 0, np.nan
        return bool(is_below.any())

    def load(self, values: Array) -> None:
        for handle, value in zip(self.handles, ((values - self.origins) / self.sizes).tolist()):
            handle.set_value(value, skip_validation=True)
        self._load_peak()

    def load_slacks(self) -> None:
        """Give the slacks the values at which the links hold."""
        for (row, side), slack in self.model.task.slack.items():
            slack.value = max(0.0, side * float(np.nan_to_num(evaluated(self._gaps[row]))))

    def values(self) -> Array:
        """Return the solution, with no value outside its range by rounding or a solver's leeway."""
        values = self.origins + self.sizes * np.array([h.value for h in self.handles], dtype=float)
        return np.clip(values, *self._ranges.T)

    def slack(self) -> float:
        """Return the largest slack of the solution."""
        return max((slack.value for slack in self.model.task.slack.values()), default=0.0)

    def violation(self) -> float:
        """Return the most by which the loaded values miss a constraint or their ranges."""
        rules = self.model.component_data_objects(pyo.Constraint, active=True)
        rows = [(rule.lb, evaluated(rule.body), rule.ub) for rule in rules]
        rows += [(handle.lb, handle.value, handle.ub) for handle in self.handles]
        lower, values, upper = np.array(rows, dtype=float).T
        if np.isnan(values).any():
            return np.inf
        return float(np.nanmax([lower - values, values - upper], initial=0))

    def _load_peak(self) -> None:
        if self._peaks:
            terms = np.nan_to_num(list(map(evaluated, self._peaks)), posinf=0, neginf=0)
            self.model.task.peak.value = float(terms.max())

    def _translator(self) -> Walk:
        return Walk(self._leaf, share=self._share)

    def _added(self, rule: Rule, size: float) -> Any:
        if not rule.variables:
            return None
        body = self.translate(rule.body) / size
        return self.model.rules.add((finite(rule.lower / size), body, finite(rule.upper / size)))

    def _leaf(self, handle: Any) -> Any:
        return self._unscaled[self.working.index(handle)]

    def _share(self, expression: Any) -> Any:
        self.model.shared[len(self.model.shared)] = expression
        return self.model.shared[len(self.model.shared) - 1]
