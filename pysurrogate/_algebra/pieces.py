"""The smooth pieces of algebra that has kinks or steps, which a local solver cannot take.

`abs`, max and min have kinks, and `Expr_if`, `floor` and `ceil` have steps. Near one point each
equals a smooth expression, for as long as its argument keeps to one side. A local solver gets that
piece, with the sides as constraints. Where it ends against some, the piece beyond them is next.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core.expr as ex
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.repn import generate_standard_repn

from pysurrogate._algebra.scaled import Task
from pysurrogate._problem.gauge import Gauge
from pysurrogate._problem.walks import Walk, evaluated, is_kink, is_step, rebuilt
from pysurrogate._problem.working_model import Rule, WorkingModel
from pysurrogate._types import Array

# All are shares of the variation of a side's margin.
_CLEAR = 1e-8  # by which a solution keeps off a step, which a solver's tolerance would let it cross
_ON_EDGE = 1e-12  # a start this near a step may be held there by an equality
_BINDS = 1e-6  # a solution this near a side is against it

Key = tuple[int, int]  # a node, and which of its decisions


@dataclass(frozen=True)
class Side:
    """The piece holds where `margin` is at least `gap`, or is zero if there is no piece `beyond`."""

    key: Key
    margin: Any
    gap: float
    beyond: int | None  # the decision on the other side


class Piece:
    """Call it on expressions to get their pieces at the working model's values. It keeps the `sides`.

    `fixed` variables count as numbers. `decided` overrules the values for some keys. A margin within
    `leeway` of a step counts as on it.
    """

    def __init__(
        self,
        working: WorkingModel,
        gauge: Gauge,
        fixed: Mapping[int, float],
        decided: Mapping[Key, int],
        leeway: float,
    ) -> None:
        self._working, self._gauge = working, gauge
        self._decided, self._leeway = decided, leeway
        self.sides: list[Side] = []
        self._walk = Walk(
            lambda handle: fixed.get(working.index(handle), handle), self._combine, choose=self._if
        )

    def __call__(self, expression: Any) -> Any:
        return self._walk(expression)

    def task(self, task: Task, rules: list[tuple[Rule, float]], ends: Array) -> Task | None:
        """Return the task on this piece, with these rules and their sizes, unless it is empty.

        `ends` holds each variable's range.
        """
        objective, peaks = self(task.objective), list(map(self, task.peaks))
        limits, ranges = list(map(self, task.limits)), dict(task.ranges)
        zeros: list[Any] = []
        for rule, size in rules:
            sides = replace(rule, body=self(rule.body)).sides
            (zeros if rule.equality else limits).extend(side / size for side in sides)
        for side in self.sides:
            if bound := self._bound_of(side):  # which a solver keeps exactly, even if it pins
                number, lower, upper = bound
                least, most = ranges.get(number, ends[number])
                ranges[number] = max(least, lower), min(most, upper)
            elif side.beyond is None:
                zeros.append(side.margin)
            else:
                limits.append(side.gap - side.margin)
        excesses = [x for x in limits if not callable(x)] + [
            abs(x) for x in zeros if not callable(x)
        ]
        if not all(x <= _CLEAR for x in excesses) or any(a > b for a, b in ranges.values()):
            return None
        limits, zeros = list(filter(callable, limits)), list(filter(callable, zeros))
        return Task(task.start, objective, task.links, limits, ranges, peaks, zeros)

    def beyond(self) -> dict[Key, int]:
        """Return the decisions across the sides that the working model's values are against."""
        met = (side for side in self.sides if evaluated(side.margin) < _BINDS)
        return {side.key: side.beyond for side in met if side.beyond is not None}

    def _bound_of(self, side: Side) -> tuple[int, float, float] | None:
        """Return the variable and the range that say all that a side does, if there are any."""
        numbers = self._working.variables_in(side.margin)
        if len(numbers) > 1 or side.margin.polynomial_degree() != 1:
            return None
        line = generate_standard_repn(side.margin)
        if not line.linear_coefs:
            return None
        slope = line.linear_coefs[0]
        end = (side.gap - line.constant) / slope
        if side.beyond is None:
            return numbers[0], end, end
        return (numbers[0], end, math.inf) if slope > 0 else (numbers[0], -math.inf, end)

    def _combine(self, node: Any, arguments: list[Any]) -> Any:
        if not (is_kink(node) or is_step(node)) or not any(map(callable, arguments)):
            return rebuilt(node, arguments)
        if isinstance(node, MaxExpression | MinExpression):
            sign, leader = 1 if isinstance(node, MaxExpression) else -1, arguments[0]
            for place, rival in enumerate(arguments[1:]):
                if not self._is_positive((id(node), place), sign * (leader - rival)):
                    leader = rival
            return leader
        (x,) = arguments
        if isinstance(node, ex.AbsExpression):
            return x if self._is_positive((id(node), 0), x) else -x
        return self._floor(node, x) if node.getname() == "floor" else -self._floor(node, -x)

    def _is_positive(self, key: Key, margin: Any) -> bool:
        """Decide a kink, at which both pieces are right."""
        if not callable(margin):
            return bool(margin >= 0)
        is_positive = bool(self._decided.get(key, evaluated(margin) >= 0))
        margin = margin / (self._gauge.variation(margin) or 1)
        self.sides.append(Side(key, margin if is_positive else -margin, 0.0, not is_positive))
        return is_positive

    def _floor(self, node: Any, x: Any) -> float:
        key = id(node), 0
        whole = self._decided.get(key, math.floor(np.nan_to_num(evaluated(x)) + self._leeway))
        self._add_step(key, x - whole, False, whole - 1)
        self._add_step(key, whole + 1 - x, True, whole + 1)
        return float(whole)

    def _if(self, node: Any) -> Any:
        condition, then, otherwise = node.args
        return self(then if self._holds(condition) else otherwise)

    def _holds(self, condition: Any) -> bool:
        if not isinstance(condition, ex.RelationalExpression):
            return not self._is_zero((id(condition), 0), self(condition))
        parts = list(map(self, condition.args))
        if isinstance(condition, ex.EqualityExpression):
            return self._is_zero((id(condition), 0), parts[1] - parts[0])
        strict = np.atleast_1d(condition.strict).tolist()
        return all(
            self._is_above((id(condition), place), larger - smaller, strict[place])
            for place, (smaller, larger) in enumerate(pairwise(parts))
        )

    def _is_above(self, key: Key, margin: Any, strict: bool) -> bool:
        if not callable(margin):
            return bool(margin > 0 if strict else margin >= 0)
        margin = margin / (self._gauge.variation(margin) or 1)
        value = evaluated(margin)
        holds = bool(
            self._decided.get(key, value > self._leeway if strict else value >= -self._leeway)
        )
        self._add_step(key, margin if holds else -margin, strict == holds, not holds)
        return holds

    def _is_zero(self, key: Key, difference: Any) -> bool:
        if not callable(difference):
            return bool(difference == 0)
        difference = difference / (self._gauge.variation(difference) or 1)
        if is_zero := abs(evaluated(difference)) <= self._leeway:
            self.sides.append(Side(key, difference, 0.0, None))
        return is_zero

    def _add_step(self, key: Key, margin: Any, is_open: bool, beyond: int) -> None:
        side = Side(key, margin, 0.0, beyond)
        may_touch = not is_open and (self._bound_of(side) or abs(evaluated(margin)) < _ON_EDGE)
        self.sides.append(side if may_touch else Side(key, margin, _CLEAR, beyond))
