"""The operations that a surrogate's formula needs, on arrays and on Pyomo expressions.

A formula is written once over one of these, which keeps `predict` and `expression` equal.
"""

import itertools
from collections.abc import Iterable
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

    def abs(self, value: Any) -> Any:
        return self.sqrt(value**2 + TINY)

    def hinge(self, value: Any) -> Any:
        return (value + self.abs(value)) / 2


class MixedInteger(Operations):
    """Pyomo operations that write each kink exactly, with one binary variable on `block`."""

    def __init__(self, block: Any) -> None:
        super().__init__(pyo)
        self.kinks = pyo.Block()
        names = (f"kinks_{number}" for number in itertools.count(1))
        block.add_component(next(name for name in names if not hasattr(block, name)), self.kinks)
        self.kinks.part = pyo.VarList(domain=pyo.NonNegativeReals)
        self.kinks.positive = pyo.VarList(domain=pyo.Binary)
        self.kinks.rules = pyo.ConstraintList()

    def abs(self, value: Any) -> Any:
        return 2 * self.hinge(value) - value

    def hinge(self, value: Any) -> Any:
        lower, upper = compute_bounds_on_expr(value)
        if lower is None or upper is None:
            raise ModelError(f"The mixed-integer form needs bounds on the variables in {value}.")
        if lower >= 0 or upper <= 0:
            return value if lower >= 0 else 0.0
        part, positive = self.kinks.part.add(), self.kinks.positive.add()
        part.setub(upper)
        self.kinks.rules.add(part >= value)
        self.kinks.rules.add(part <= value - lower * (1 - positive))
        self.kinks.rules.add(part <= upper * positive)
        return part


ARRAYS = Operations(np)
ALGEBRA = Operations(pyo)


def weighted_sum(weights: Iterable[float], terms: Iterable[Any]) -> Any:
    """Return the sum of weight times term, leaving out the zero weights."""
    return sum(float(weight) * term for weight, term in zip(weights, terms) if weight)
