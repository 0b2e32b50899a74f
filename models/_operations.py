"""The operations that a surrogate's formula needs, on arrays and on Pyomo expressions.

A formula is written once over one of these, which keeps `predict` and `expression` equal.
"""

import itertools
import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from pysurrogate.errors import ModelError

TINY = 1e-30  # added under roots and logarithms, so that derivatives exist at the samples


class Operations:
    """Elementary functions from `library`, with kinks rounded off far below working precision."""

    def __init__(self, library: Any) -> None:
        self.library = library
        self.exp, self.log, self.sqrt = library.exp, library.log, library.sqrt
        self.sin, self.tanh = library.sin, library.tanh

    def abs(self, value: Any) -> Any:
        return self.sqrt(value**2 + TINY)

    def hinge(self, value: Any) -> Any:
        return (value + self.abs(value)) / 2

    def named(self, value: Any) -> Any:
        """Return the value, as a variable of its own if there is a block to hold one."""
        return value


class OnBlock(Operations):
    """Pyomo operations that may add variables and constraints to `block`."""

    def __init__(self, block: Any) -> None:
        super().__init__(pyo)
        self._block = block

    def exact(self) -> "MixedInteger":
        return self if isinstance(self, MixedInteger) else MixedInteger(self._block)

    @cached_property
    def kinks(self) -> Any:
        kinks, names = pyo.Block(), (f"kinks_{number}" for number in itertools.count(1))
        self._block.add_component(next(n for n in names if not hasattr(self._block, n)), kinks)
        kinks.part, kinks.positive = pyo.VarList(), pyo.VarList(domain=pyo.Binary)
        kinks.rules = pyo.ConstraintList()
        return kinks

    def variable(self, lower: float | None, upper: float | None) -> Any:
        variable = self.kinks.part.add()
        variable.bounds = lower, upper
        return variable

    def binary(self) -> Any:
        return self.kinks.positive.add()

    def rule(self, relation: Any) -> None:
        self.kinks.rules.add(relation)

    def named(self, value: Any) -> Any:
        if not callable(value) or value.is_variable_type():
            return value
        variable = self.variable(*self._limits(value))
        variable.set_value(pyo.value(value, exception=False), skip_validation=True)
        self.rule(variable == value)
        return variable

    def bounded(self, value: Any, name: str | None, model: Any) -> Any:
        """Return an input through a variable with today's bounds, which so hold if the user's widen."""
        if not callable(value):
            return value
        lower, upper = input_bounds(value, name, model)
        if value.is_variable_type() and value.is_integer():
            whole = self.variable(math.ceil(lower), math.floor(upper))
            whole.domain = pyo.Integers
            self.rule(whole == value)
            return whole
        share, width = self.variable(0, int(upper > lower)), upper - lower or abs(lower) or 1
        self.rule(share == (value - lower) / width)
        return lower + width * share

    def _limits(self, value: Any) -> tuple[float | None, float | None]:
        return None, None


class MixedInteger(OnBlock):
    """Pyomo operations that write each kink exactly, with one binary variable on `block`."""

    def abs(self, value: Any) -> Any:
        return 2 * self.hinge(value) - value

    def hinge(self, value: Any) -> Any:
        lower, upper = self._limits(value)
        if lower is None or upper is None:
            raise ModelError(f"The mixed-integer form needs bounds on the variables in {value}.")
        if lower >= 0 or upper <= 0:
            return value if lower >= 0 else 0.0
        part, positive = self.variable(0, upper), self.binary()
        self.rule(part >= value)
        self.rule(part <= value - lower * (1 - positive))
        self.rule(part <= upper * positive)
        return part

    def _limits(self, value: Any) -> tuple[float | None, float | None]:
        return bounds_of(value)


ARRAYS = Operations(np)
ALGEBRA = Operations(pyo)


def weighted_sum(weights: Iterable[float], terms: Iterable[Any]) -> Any:
    """Return the sum of weight times term, leaving out the zero weights."""
    return sum(float(weight) * term for weight, term in zip(weights, terms) if weight)


def bounds_of(value: Any, ignore_fixed: bool = False) -> tuple[Any, Any]:
    """Return the bounds of a number or an expression, with `None` for one that is not known."""
    try:
        return compute_bounds_on_expr(value, ignore_fixed) if callable(value) else (value, value)
    except KeyError:  # Pyomo has none for such functions as tanh
        return None, None


def input_bounds(value: Any, name: str | None, model: Any) -> tuple[float, float]:
    """Return an input's bounds. A fixed variable counts with its own, if it has any."""
    for ignore_fixed in (True, False):
        if None not in (bounds := bounds_of(value, ignore_fixed)):
            return bounds
    label = f"input '{name}' ({value})" if name not in (None, str(value)) else f"input '{value}'"
    raise ModelError(
        f"The mixed-integer form of {model} needs finite bounds on {label}. Give its variables bounds."
    )
