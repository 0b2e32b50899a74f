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
# The slopes by each operand, given the result and the operands. What is missing is a step or a test.
PARTIALS: dict[Function, tuple[Function, ...]] = {
    operator.mul: (lambda y, a, b: b, lambda y, a, b: a),
    operator.truediv: (lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    operator.pow: (lambda y, a, b: b * a ** (b - 1), lambda y, a, b: y * np.log(a)),
    np.maximum: (
        lambda y, a, b: np.heaviside(a - b, 0.5),
        lambda y, a, b: np.heaviside(b - a, 0.5),
    ),
    np.minimum: (
        lambda y, a, b: np.heaviside(b - a, 0.5),
        lambda y, a, b: np.heaviside(a - b, 0.5),
    ),
    np.where: (lambda y, c, a, b: 0 * c, lambda y, c, a, b: c != 0, lambda y, c, a, b: c == 0),
    abs: (lambda y, x: np.sign(x),),
    np.sqrt: (lambda y, x: 0.5 / y,),
    np.exp: (lambda y, x: y,),
    np.log: (lambda y, x: 1 / x,),
    np.log10: (lambda y, x: 1 / (x * np.log(10)),),
    np.sin: (lambda y, x: np.cos(x),),
    np.cos: (lambda y, x: -np.sin(x),),
    np.tan: (lambda y, x: 1 + y**2,),
    np.asin: (lambda y, x: 1 / np.sqrt(1 - x**2),),
    np.acos: (lambda y, x: -1 / np.sqrt(1 - x**2),),
    np.atan: (lambda y, x: 1 / (1 + x**2),),
    np.sinh: (lambda y, x: np.cosh(x),),
    np.cosh: (lambda y, x: np.sinh(x),),
    np.tanh: (lambda y, x: np.cosh(x) ** -2,),
    np.asinh: (lambda y, x: 1 / np.cosh(y),),
    np.acosh: (lambda y, x: 1 / np.sinh(y),),
    np.atanh: (lambda y, x: 1 / (1 - x**2),),
}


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
