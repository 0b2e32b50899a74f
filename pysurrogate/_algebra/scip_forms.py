"""The functions that SCIP lacks, written exactly in those that it has and in helper variables."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import pyomo.core.expr as ex
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException, IntervalException
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from pysurrogate._declaration.variable import finite
from pysurrogate._problem.nodes import rebuilt

Row = tuple[float, Any, float]  # lower <= body <= upper

_STRICT = 1e-5  # by which a strict inequality holds: more than SCIP's tolerance
_FORMULAS: dict[str, Callable[[Any], Any]] = {
    "tan": lambda x: pyo.sin(x) / pyo.cos(x),
    "sinh": lambda x: (pyo.exp(x) - pyo.exp(-x)) / 2,
    "cosh": lambda x: (pyo.exp(x) + pyo.exp(-x)) / 2,
    "tanh": lambda x: 1 - 2 / (pyo.exp(2 * x) + 1),
    "asinh": lambda x: pyo.log(x + pyo.sqrt(x**2 + 1)),
    "acosh": lambda x: pyo.log(x + pyo.sqrt(x**2 - 1)),
    "atanh": lambda x: pyo.log((1 + x) / (1 - x)) / 2,
}
# Each angle's range, and what is zero where it is that function of x.
_ANGLES: dict[str, tuple[float, float, Callable[[Any, Any], Any]]] = {
    "asin": (-math.pi / 2, math.pi / 2, lambda angle, x: pyo.sin(angle) - x),
    "acos": (0, math.pi, lambda angle, x: pyo.cos(angle) - x),
    "atan": (-math.pi / 2, math.pi / 2, lambda angle, x: pyo.sin(angle) - x * pyo.cos(angle)),
}
_POSITIVE_ONLY = ("log", "log10", "sqrt")


class Forms:
    """Combines nodes for a `Walk`. Its helpers go on `block`, and their rules into `rows`.

    Those rules need hold only where the binary `guard`, if there is one, is 1.
    """

    def __init__(self, block: Any, guard: Any = None) -> None:
        self._block, self._guard = block, guard
        self.rows: list[Row] = []

    def __call__(self, node: Any, arguments: list[Any]) -> Any:
        if not any(map(pyo.is_potentially_variable, arguments)):
            return rebuilt(node, arguments)
        if isinstance(node, ex.UnaryFunctionExpression):
            return self._function(node, arguments[0])
        if isinstance(node, MaxExpression | MinExpression):
            sign = 1 if isinstance(node, MaxExpression) else -1
            return reduce(lambda a, b: (a + b + sign * abs(a - b)) / 2, arguments)
        if isinstance(node, ex.Expr_ifExpression):
            return arguments[0] * arguments[1] + (1 - arguments[0]) * arguments[2]
        if isinstance(node, ex.InequalityExpression):
            return self._truth(arguments[1] - arguments[0], node.strict)
        if isinstance(node, ex.EqualityExpression):
            return self._truth(-abs(arguments[1] - arguments[0]), strict=False)
        if isinstance(node, ex.RangedExpression):
            lower, body, upper = arguments
            above = self._truth(body - lower, node.strict[0])
            return above * self._truth(upper - body, node.strict[1])
        if isinstance(node, ex.DivisionExpression):
            return arguments[0] / self._defined(arguments[1], -math.inf)
        if isinstance(node, ex.PowExpression):
            return self._power(*arguments)
        return rebuilt(node, arguments)

    def helper(self, start: Any, lower: float, upper: float, domain: Any = pyo.Reals) -> Any:
        """Return a new variable, which starts at the value of an expression in earlier ones."""
        helper = self._block.helpers.add()
        helper.domain, helper.bounds = domain, (finite(lower), finite(upper))
        self._block.starts.append((helper, start))
        return helper

    def _function(self, node: Any, x: Any) -> Any:
        name = node.getname()
        if name in _FORMULAS:
            return _FORMULAS[name](x)
        if name in _ANGLES:
            lower, upper, residual = _ANGLES[name]
            angle = self.helper(rebuilt(node, [x]), lower, upper)
            self.rows.append((0, residual(angle, x), 0))
            return angle
        if name in ("floor", "ceil"):
            whole = self.helper(rebuilt(node, [x]), -math.inf, math.inf, pyo.Integers)
            self.rows.append((0, x - whole if name == "floor" else whole - x, 1 - _STRICT))
            return whole
        return rebuilt(node, [self._defined(x, 0) if name in _POSITIVE_ONLY else x])

    def _power(self, base: Any, exponent: Any) -> Any:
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
        self.rows.append((0, true * (margin - _STRICT * strict), math.inf))
        self.rows.append((-math.inf, (1 - true) * (margin + _STRICT * (not strict)), 0))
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


def interval(expression: Any) -> tuple[float, float]:
    """Return bounds on an expression, from those of its variables."""
    try:
        lower, upper = compute_bounds_on_expr(expression)
    except (ArithmeticError, IntervalException, InfeasibleConstraintException, ValueError):
        return -math.inf, math.inf
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
