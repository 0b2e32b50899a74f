"""Users' formulas as text, which is interpreted, never executed, and can therefore be saved."""

import ast
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.lib.mixins import NDArrayOperatorsMixin

from pysurrogate.errors import OptionError, _unknown
from pysurrogate.models._operations import Operations

_FUNCTIONS = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_SYMBOLS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"}


def interpret(text: str, names: Mapping[str, Any], operations: Operations) -> Any:
    """Return the value of the arithmetic in `text`."""

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id="pi") if "pi" not in names:
                return np.pi
            case ast.Name() | ast.Subscript():
                if (name := ast.unparse(node)) not in names:
                    raise OptionError(f"In the term {text!r}: {_unknown('name', name, names)}")
                return names[name]
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(operand))
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(left), value(right))
            case ast.Call(ast.Name("abs" | "hinge" as name), [argument], []):
                return getattr(operations, name)(value(argument))
            case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
                return getattr(operations.library, name)(value(argument))
        raise OptionError(
            f"In the term {text!r}, {ast.unparse(node)!r} is not allowed. Use numbers, inputs, "
            f"+ - * / ** and the functions abs, hinge, {', '.join(_FUNCTIONS)}."
        )

    try:
        return value(ast.parse(text.strip(), mode="eval").body)
    except SyntaxError as error:
        raise OptionError(f"The term {text!r} is no formula: {error.msg}.") from None


class _Symbol(NDArrayOperatorsMixin):
    """Stands for a number, and writes down the arithmetic that is done with it."""

    def __init__(self, text: str) -> None:
        self.text = text

    def __array_ufunc__(self, function: np.ufunc, method: str, /, *arguments: Any, **_: Any) -> Any:
        texts = [_text(argument) for argument in arguments]
        if symbol := _SYMBOLS.get(function.__name__):
            return _Symbol(f"({texts[0]} {symbol} {texts[1]})")
        renamed = {"negative": "-", "absolute": "abs", "arctan": "atan"}
        return _Symbol(f"({renamed.get(function.__name__, function.__name__)}({', '.join(texts)}))")


def _text(value: Any) -> str:
    return value.text if isinstance(value, _Symbol) else f"({float(value)!r})"


def as_text(term: Any, inputs: int, parameters: Sequence[str] = ()) -> str:
    """Return a term as text. A function is called once on symbols, as `term(x, **parameters)`."""
    if not callable(term):
        return str(term)
    names = [f"x{index}" for index in range(inputs)]
    try:
        symbols = {name: _Symbol(name) for name in parameters}
        return _text(term([_Symbol(name) for name in names], **symbols))
    except (TypeError, ValueError):
        pass  # it may be written with Pyomo's functions instead of NumPy's
    variables = {name: pyo.Var(name=name) for name in (*names, *parameters)}
    for variable in variables.values():
        variable.construct()
    try:
        return str(term([variables[n] for n in names], **{n: variables[n] for n in parameters}))
    except Exception as error:
        raise OptionError(
            f"The term {term!r} cannot be written as algebra. Write it with arithmetic and "
            f"NumPy's or Pyomo's functions of x[0], x[1], ..., or as text. It raised: {error}"
        ) from error
