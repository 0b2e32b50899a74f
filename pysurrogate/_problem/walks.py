"""Walks over a Pyomo expression: its terms, its values on arrays, and a copy in other variables."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.core.expr as ex

from pysurrogate._problem.nodes import on_arrays, rebuilt

_NAMED = 20  # named expressions opened in one sum; where each holds the last, there is no end


class Walk(ex.StreamBasedExpressionVisitor):
    """Folds expressions with `leaf(variable)` and `combine(node, arguments)`.

    Each named expression is folded once, and passed through `share`. `choose`, if given, folds each
    `Expr_if` as a whole, and so can leave a branch out.
    """

    def __init__(
        self,
        leaf: Callable[[Any], Any],
        combine: Callable[[Any, list[Any]], Any] = rebuilt,
        share: Callable[[Any], Any] = lambda result: result,
        choose: Callable[[Any], Any] | None = None,
    ) -> None:
        super().__init__()
        self.leaf, self.combine, self.share, self.choose = leaf, combine, share, choose
        self.named: dict[int, Any] = {}

    def __call__(self, expression: Any) -> Any:
        descend, result = self.beforeChild(None, expression, 0)
        return self.walk_expression(expression) if descend else result

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:
        if not hasattr(child, "is_expression_type"):
            return False, child
        if id(child) in self.named:
            return False, self.named[id(child)]
        if self.choose and isinstance(child, ex.Expr_ifExpression):
            return False, self.choose(child)
        if child.is_expression_type():
            return True, None
        return False, self.leaf(child) if child.is_variable_type() else child()

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        if node.is_named_expression_type():
            return self.named.setdefault(id(node), self.share(arguments[0]))
        return self.combine(node, arguments)


def computed(node: Any, arguments: list[Any]) -> Any:
    """Return the node's values on arrays, for `Walk`."""
    with np.errstate(all="ignore"):
        return on_arrays(node)(*arguments)


def holding(test: Callable[[Any], bool]) -> Callable[[Any], bool]:
    """Return a function that tells whether an expression holds a node that passes the test."""
    walk = Walk(lambda _: None, lambda node, parts: test(node) or any(x is True for x in parts))
    return lambda expression: walk(expression) is True  # a constant folds to its own number


def evaluated(expression: Any) -> float:
    """Return the value at the variables' own, or NaN if there is none."""
    if not callable(expression):
        return float(expression)
    try:
        return float(expression(exception=False))
    except (ArithmeticError, TypeError, ValueError):
        # Pyomo computes both branches of an `Expr_if`, of which only one need be defined.
        value = float(Walk(lambda variable: np.float64(variable.value), computed)(expression))
        return value if np.isfinite(value) else np.nan


def terms(expression: Any) -> list[tuple[float, Any]]:
    """Return the factors and parts whose products sum to `expression`. Numbers are parts too."""
    found, stack, named = [], [(1.0, expression)], 0
    while stack:
        factor, part = stack.pop()
        numbers = [not hasattr(a, "is_expression_type") for a in getattr(part, "args", ())]
        if isinstance(part, ex.SumExpression):
            stack += [(factor, argument) for argument in part.args]
        elif isinstance(part, ex.NegationExpression):
            stack.append((-factor, part.args[0]))
        elif isinstance(part, ex.ProductExpression) and any(numbers):
            stack.append((factor * part.args[numbers[1]], part.args[not numbers[1]]))
        elif isinstance(part, ex.DivisionExpression) and numbers[1]:
            stack.append((factor / part.args[1], part.args[0]))
        elif numbers and part.is_named_expression_type() and (named := named + 1) <= _NAMED:
            stack.append((factor, part.args[0]))
        else:
            found.append((factor, part))
    return found
