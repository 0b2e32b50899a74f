"""Statistics over the draws of a model's `Uncertain` values, for its objectives and constraints.

Each takes any expression, and returns one. That has its estimate as its value once an answer is
loaded.
"""

from numbers import Real
from typing import Any

import pyomo.core.expr as ex

from pysurrogate._declaration.statistic import (
    Kind,
    Statistic,
    checked_level,
    checked_relation,
    excess,
)
from pysurrogate.errors import ModelError

__all__ = ["cvar", "mean", "probability", "quantile", "std", "worst"]


def mean(expression: Any) -> Any:
    """Return the expected value."""
    return _statistic("mean", expression)


def std(expression: Any) -> Any:
    """Return the standard deviation."""
    return _statistic("std", expression)


def quantile(expression: Any, level: float) -> Any:
    """Return the value that the share `level` of the draws does not exceed."""
    checked_level("quantile", level)
    return _statistic("quantile", expression, level)


def cvar(expression: Any, level: float) -> Any:
    """Return the mean of the values above the quantile at `level`.

    For the lowest values of a profit, write `-cvar(-profit, level)`.
    """
    checked_level("cvar", level)
    return _statistic("cvar", expression, level)


def probability(relation: Any) -> Any:
    """Return the chance that an inequality holds, or that all of a list do.

    Inequalities may also be joined by `pyo.land` and `pyo.lor`.
    """
    is_list = isinstance(relation, list | tuple) and len(relation) > 0
    relation = ex.land(*map(checked_relation, relation)) if is_list else relation
    return Statistic(excess(relation), "probability", relation=relation)


def worst(expression: Any) -> Any:
    """Return the largest value. For the least, write `-worst(-expression)`."""
    return _statistic("worst", expression)


def _statistic(kind: Kind, expression: Any, level: float | None = None) -> Statistic:
    if getattr(expression, "is_indexed", bool)():
        raise ModelError(
            f"risk.{kind} takes one expression, but '{expression.name}' is indexed. Give it an"
            " element, or their sum."
        )
    if not (isinstance(expression, Real) or getattr(expression, "is_numeric_type", bool)()):
        cure = " For an inequality, use risk.probability." if hasattr(expression, "args") else ""
        raise ModelError(f"risk.{kind} takes a Pyomo expression, and not {expression}.{cure}")
    return Statistic(expression, kind, level)
