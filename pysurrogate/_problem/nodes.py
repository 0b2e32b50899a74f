"""What each kind of node in a Pyomo expression computes, on Pyomo operands and on arrays."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pyomo.core.expr as ex
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from pysurrogate.errors import ModelError

Function = Callable[..., Any]

_SHARED: list[tuple[type, Function]] = [
    (ex.ProductExpression, operator.mul),
    (ex.DivisionExpression, operator.truediv),
    (ex.PowExpression, operator.pow),
    (ex.NegationExpression, operator.neg),
    (ex.AbsExpression, abs),
    (ex.EqualityExpression, operator.eq),
]


def on_arrays(node: Any) -> Function:
    """Return the NumPy function of the node's arguments."""
    if isinstance(node, ex.SumExpression):
        return lambda *terms: sum(terms)
    for kind, function in _SHARED:
        if isinstance(node, kind):
            return function
    if isinstance(node, ex.UnaryFunctionExpression):
        return getattr(np, node.getname())
    if isinstance(node, ex.Expr_ifExpression):
        return np.where
    if isinstance(node, MaxExpression | MinExpression):
        pick = np.maximum if isinstance(node, MaxExpression) else np.minimum
        return lambda *values: reduce(pick, values)
    if isinstance(node, ex.InequalityExpression):
        return operator.lt if node.strict else operator.le
    if isinstance(node, ex.RangedExpression):
        first, second = (operator.lt if strict else operator.le for strict in node.strict)
        return lambda lower, body, upper: first(lower, body) & second(body, upper)
    raise ModelError(f"the expression type {type(node).__name__} in {node} is not supported")


def is_kink(node: Any) -> bool:
    """Return whether the node's slope jumps somewhere, although its value does not."""
    return isinstance(node, ex.AbsExpression | MaxExpression | MinExpression)


def is_step(node: Any) -> bool:
    """Return whether the node's value may jump."""
    if isinstance(node, ex.UnaryFunctionExpression):
        return node.getname() in ("floor", "ceil")
    return isinstance(node, ex.Expr_ifExpression)


def rebuilt(node: Any, arguments: list[Any]) -> Any:
    """Return the node over new arguments, as a number if they are all numbers."""
    function = on_arrays(node)
    if all(type(argument) in (int, float, bool) for argument in arguments):
        with np.errstate(all="ignore"):
            return float(function(*map(np.float64, arguments)))
    if isinstance(node, ex.SumExpression):
        return sum(arguments)
    if any(isinstance(node, kind) for kind, _ in _SHARED):
        return function(*arguments)
    if isinstance(node, ex.UnaryFunctionExpression):
        return getattr(ex, node.getname())(*arguments)
    if isinstance(node, ex.Expr_ifExpression):
        condition, then, otherwise = arguments
        if not callable(condition):
            return then if condition else otherwise
        return ex.Expr_if(*arguments)
    return node.create_node_with_local_data(tuple(arguments))
