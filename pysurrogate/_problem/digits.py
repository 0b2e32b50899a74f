"""Telling from its values that a simulator rounds an output."""

import math
from decimal import Decimal

import numpy as np

from pysurrogate._types import Array

_FEWEST_VALUES = 3  # one or two may be round by chance
_DIGITS = range(3, 10)  # fewer are counts or table entries, and more are no hindrance
_COARSEST = 0.01  # of the output's size; larger steps are the output's own, not a printer's


def last_place(seen: Array, value: float, size: float) -> float:
    """Return one unit in the last printed place of `value`, or 0 if the output is not rounded.

    `seen` holds earlier values of it. They may have a fixed number of digits, or of decimals.
    """
    values = np.unique(np.append(seen, value))
    values = values[np.isfinite(values) & (values != 0)]
    if len(values) < _FEWEST_VALUES:
        return 0.0
    # Thirteen digits, so that a change of units by a power of ten does not hide the rounding.
    written = [Decimal(f"{number:.13g}").normalize().as_tuple() for number in values]
    digits = max(len(number.digits) for number in written)
    exponent = min(int(number.exponent) for number in written)
    if value and math.isfinite(value):
        exponent = max(exponent, math.floor(math.log10(abs(value))) - digits + 1)
    return 10.0**exponent if digits in _DIGITS and 10.0**exponent <= _COARSEST * size else 0.0
