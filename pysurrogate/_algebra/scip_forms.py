"""The functions that SCIP lacks, written exactly in those that it has and in helper variables."""

import math
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core.expr as ex
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from pysurrogate._declaration.variable import finite
from pysurrogate._problem.bounds import interval
from pysurrogate._problem.gauge import Gauge
from pysurrogate._problem.walks import Walk, holding, rebuilt, terms

Row = tuple[float, Any, float]  # lower <= body <= upper

STRICT = 1e-5  # of a margin's variation, by which a strict inequality holds: above SCIP's tolerance
# An exponent is cut off here where the result has levelled off to within SCIP's tolerance. Beyond,
# it would pass for infinity, and such points for infeasible.
_LEVEL = 16
_FORMULAS: dict[str, Callable[[Any], Any]] = {
    "tan": lambda x: pyo.sin(x) / pyo.cos(x),
    "sinh": lambda x: (pyo.exp(x) - pyo.exp(-x)) / 2,
    "cosh": lambda x: (pyo.exp(x) + pyo.exp(-x)) / 2,
    "tanh": lambda x: 1 - 2 / (pyo.exp(_clipped(2 * x, -_LEVEL, _LEVEL)) + 1),
    "asinh": lambda x: pyo.log(x + pyo.sqrt(x**2 + 1)),
}
# Each angle's range, and what is zero where it is that function of x.
_ANGLES: dict[str, tuple[float, float, Callable[[Any, Any], Any]]] = {
    "asin": (-math.pi / 2, math.pi / 2, lambda angle, x: pyo.sin(angle) - x),
    "acos": (0, math.pi, lambda angle, x: pyo.cos(angle) - x),
    "atan": (-math.pi / 2, math.pi / 2, lambda angle, x: pyo.sin(angle) - x * pyo.cos(angle)),
}
_POSITIVE_ONLY = ("log", "log10", "sqrt")


class Forms:
    """`translate` writes a working expression for SCIP, with `leaf` and `share` as for a `Walk`.

    Its helpers go on `block`, and their rules into `rows`. Those rules need hold only where the
    binary `guard`, if there is one, is 1.
    """

    def __init__(
        self,
        block: Any,
        leaf: Callable[[Any], Any],
        share: Callable[[Any], Any],
        gauge: Gauge,
        guard: Any = None,
    ) -> None:
        self._block, self._gauge, self._guard = block, gauge, guard
        self.translate = Walk(leaf, self._combine, share, self._if)
        self.rows: list[Row] = []

    def under(self, guard: Any) -> "Forms":
        """Return forms on the same block, with rows of their own."""
        return Forms(self._block, self.translate.leaf, self.translate.share, self._gauge, guard)

    def helper(self, start: Any, lower: float, upper: float, domain: Any = pyo.Reals) -> Any:
        """Return a new variable, which starts at the value of an expression in earlier ones."""
        helper = self._block.helpers.add()
        helper.domain, helper.bounds = domain, (finite(lower), finite(upper))
        self._block.starts.append((helper, start))
        return helper

    def _combine(self, node: Any, arguments: list[Any]) -> Any:
        if not any(map(pyo.is_potentially_variable, arguments)):
            return rebuilt(node, arguments)
        if isinstance(node, ex.UnaryFunctionExpression):
            return self._function(node, arguments[0])
        if isinstance(node, MaxExpression | MinExpression):
            sign = 1 if isinstance(node, MaxExpression) else -1
            return reduce(lambda a, b: (a + b + sign * abs(a - b)) / 2, arguments)
        if isinstance(node, ex.DivisionExpression):
            return arguments[0] / self._defined(_levelled(*arguments), -math.inf)
        if isinstance(node, ex.PowExpression):
            return self._power(*arguments)
        return rebuilt(node, arguments)

    def _if(self, node: Any) -> Any:
        """Return the branches, each times the binary that chooses it and defined only there."""
        true, total = self._condition(node.args[0]), 0
        for chosen, branch in zip((true, 1 - true), node.args[1:]):
            forms = self.under(chosen)
            total += chosen * forms.translate(branch)
            for lower, body, upper in forms.rows:
                if lower > -math.inf:
                    self.rows.append((0, chosen * (body - lower), math.inf))
                if upper < math.inf:
                    self.rows.append((0, chosen * (upper - body), math.inf))
        return total

    def _condition(self, node: Any) -> Any:
        """Return what is 1 where a condition holds, and else 0."""
        if not isinstance(node, ex.RelationalExpression):
            return 1 - self._truth(-abs(self._margin(node)), strict=False)
        margins = [self._margin(larger - smaller) for smaller, larger in pairwise(node.args)]
        if isinstance(node, ex.EqualityExpression):
            return self._truth(-abs(margins[0]), strict=False)
        return math.prod(map(self._truth, margins, np.atleast_1d(node.strict).tolist()))

    def _margin(self, difference: Any) -> Any:
        return self.translate(difference) / (self._gauge.variation(difference) or 1)

    def _function(self, node: Any, x: Any) -> Any:
        name = node.getname()
        if name in _FORMULAS:
            return _FORMULAS[name](x)
        if name == "acosh":
            x = self._defined(x - 1, 0, closed=True) + 1
            return pyo.log(x + pyo.sqrt(x**2 - 1))
        if name == "atanh":
            return (pyo.log(self._defined(1 + x, 0)) - pyo.log(self._defined(1 - x, 0))) / 2
        if name in _ANGLES:
            lower, upper, residual = _ANGLES[name]
            angle = self.helper(rebuilt(node, [x]), lower, upper)
            self.rows.append((0, residual(angle, x), 0))
            return angle
        if name in ("floor", "ceil"):
            whole = self.helper(rebuilt(node, [x]), -math.inf, math.inf, pyo.Integers)
            self.rows.append((0, x - whole if name == "floor" else whole - x, 1 - STRICT))
            return whole
        return rebuilt(node, [self._defined(x, 0) if name in _POSITIVE_ONLY else x])

    def _power(self, base: Any, exponent: Any) -> Any:
        if not pyo.is_potentially_variable(base) and base < 0:  # so the exponent is whole
            return self._power(-base, exponent) * pyo.cos(math.pi * exponent)
        if not pyo.is_potentially_variable(base) and base == 0:
            return self._truth(-exponent, strict=False)
        if pyo.is_potentially_variable(exponent):
            return pyo.exp(exponent * pyo.log(self._defined(base, 0)))
        if exponent != round(exponent):
            return self._defined(base, 0, closed=exponent > 0) ** exponent
        return (self._defined(base, -math.inf) if exponent < 0 else base) ** exponent

    def _truth(self, margin: Any, strict: bool) -> Any:
        """Return a binary that is 1 where `margin` is positive or, unless `strict`, zero."""
        if not pyo.is_potentially_variable(margin):
            return float(margin > 0 or (margin == 0 and not strict))
        start = ex.Expr_if(margin > 0 if strict else margin >= 0, 1, 0)
        true = self.helper(start, 0, 1, pyo.Binary)
        self.rows.append((0, true * (margin - STRICT * strict), math.inf))
        self.rows.append((-math.inf, (1 - true) * (margin + STRICT * (not strict)), 0))
        return true

    def _defined(self, x: Any, least: float, closed: bool = False) -> Any:
        """Return the argument of a function that is undefined below `least`, and at 0 unless `closed`.

        SCIP holds every argument to its function's domain. In a branch that is not chosen it must
        not, so there the function gets a copy.
        """
        if self._guard is None or not pyo.is_potentially_variable(x):
            return x
        lower, upper = interval(x)
        if lower > 0 or (closed and lower == 0) or upper < 0:
            return x
        idle = min(upper, 1) or max(lower, -1)
        copy = self.helper(ex.Expr_if(self._guard >= 0.5, x, idle), max(lower, least), upper)
        self.rows.append((0, (copy - x) / (abs(idle) or 1), 0))
        return copy


def _levelled(numerator: Any, divisor: Any) -> Any:
    """Return the divisor, with the exponent cut off if it is that of a logistic function."""
    parts = terms(divisor)
    constant = sum(factor * part for factor, part in parts if not callable(part))
    varying = [(factor, part) for factor, part in parts if callable(part)]
    if len(varying) != 1 or holding(_is_exponential)(numerator):
        return divisor
    ((factor, part),) = varying
    if not (_is_exponential(part) and constant * factor > 0):
        return divisor
    middle = math.log(constant / factor)
    return constant + factor * pyo.exp(_clipped(part.args[0], middle - _LEVEL, middle + _LEVEL))


def _is_exponential(node: Any) -> bool:
    return isinstance(node, ex.UnaryFunctionExpression) and node.getname() == "exp"


def _clipped(x: Any, lower: float, upper: float) -> Any:
    least, most = interval(x)
    if lower <= least and most <= upper:
        return x
    return (lower + upper + abs(x - lower) - abs(x - upper)) / 2
