"""An objective that is a sum of squares, as its residuals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core.expr as ex
from pyomo.core.expr.compare import compare_expressions

from pysurrogate._problem.walks import multiple, terms
from pysurrogate._problem.working_model import WorkingModel
from pysurrogate._types import Array


@dataclass(frozen=True)
class Squares:
    """The objective rises with the sum of the `weights` times the squared `bases`."""

    bases: list[Any]
    weights: Array
    misfits: Array  # the number of each one's `misfit`, or -1 if it was written by hand
    has_sigma: Array  # whether the base is divided by its standard deviation
    floor: float  # the objective if all were zero
    simulated: int  # how many are not known before a simulation


def squares_of(working: WorkingModel, is_known: Callable[[list[int]], bool]) -> Squares | None:
    """Return them if the only objective is their sum or its root, but for a constant and a factor."""
    if len(working.objectives) > 1:
        return None
    found: list[tuple[Any, float, int, bool]] = []
    total, floor = _under_root(working.objective.expression), 0.0
    stack = [(1.0, total, -1, False)]
    while stack:
        factor, part, misfit, has_sigma = stack.pop()
        if not (factor and hasattr(part, "is_expression_type")):
            floor += factor and factor * part
            continue
        if id(part) in working.misfits:
            misfit, has_sigma = working.misfits[id(part)]
        if part.is_named_expression_type() or isinstance(part, ex.SumExpression):
            stack += [(factor, each, misfit, has_sigma) for each in reversed(part.args)]
        elif inner := multiple(part):
            stack.append((factor * inner[0], inner[1], misfit, has_sigma))
        elif (square := _square(part)) and factor * square[0] > 0:
            found.append((square[1], factor * square[0], misfit, has_sigma))
        else:
            return None
    if not found:
        return None
    bases, *others = zip(*found)
    weights, misfits, have_sigma = map(np.array, others)
    floor = floor if total is working.objective.expression else 0.0
    simulated = sum(not is_known(working.variables_in(base)) for base in bases)
    return Squares(list(bases), weights, misfits, have_sigma, floor, simulated)


def _under_root(expression: Any) -> Any:
    """Return what stands under the root of an objective such as an RMSE, or else the objective."""
    part = expression
    while hasattr(part, "args"):
        if isinstance(part, ex.UnaryFunctionExpression) and part.getname() == "sqrt":
            return part.args[0]
        if _exponent(part) == 1 / 2:
            return part.args[0]
        inner = (1, part.args[0]) if part.is_named_expression_type() else multiple(part)
        if inner is None or inner[0] <= 0:
            break
        part = inner[1]
    return expression


def _square(part: Any) -> tuple[float, Any] | None:
    """Return the factor and the base of `base ** 2` or `factor * base * base`."""
    if _exponent(part) == 2:
        base = part.args[0]
        return 1.0, base.args[0] if isinstance(base, ex.AbsExpression) else base
    if not isinstance(part, ex.ProductExpression):
        return None
    (first, left), (second, right) = (multiple(side) or (1.0, side) for side in part.args)
    return (first * second, left) if compare_expressions(left, right) else None


def _exponent(part: Any) -> Any:
    is_plain = isinstance(part, ex.PowExpression) and not callable(part.args[1])
    return part.args[1] if is_plain else None


def observations(squares: Squares, working: WorkingModel) -> dict[int, list[float]]:
    """Return, by variable, the values at which the residuals vanish that are linear in it alone."""
    found: dict[int, list[float]] = {}
    for base in squares.bases:
        parts = terms(base)
        varying = [(factor, part) for factor, part in parts if callable(part)]
        if len(varying) == 1 and (number := working.number(varying[0][1])) is not None:
            level = sum(factor * part for factor, part in parts if not callable(part))
            found.setdefault(number, []).append(-level / varying[0][0])
    return found
