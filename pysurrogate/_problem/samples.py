"""What a few simulated values say of a quantity: how much it varies, and how it is rounded."""

import math
from collections.abc import Sequence
from decimal import Decimal, DecimalTuple

import numpy as np

from pysurrogate._types import Array

_OBJECTIVES = 20  # the first so many give the objective's size; later ones crowd round optima
_BETTER = 0.25  # the share of them that counts; on a steep function the rest are far too large
# A value that lies so many times further out than the others marks a failure:
_MARKER_GAP = 1e12  # whatever it is,
_ROUND_MARKER_GAP, _MARKER_DIGITS = 1e5, 4  # or if it has few digits, as 1e10 and -9999 do
_SAME = 1e-12  # values that differ by less than this share are equal but for rounding
_FEWEST_VALUES = 3  # one or two may be round by chance
_DIGITS = range(3, 10)  # fewer are counts or table entries, and more are no hindrance
_COARSEST = 0.01  # of the output's size; larger steps are the output's own, not a printer's


def honest_range(distinct: Array) -> float:
    """Return the range of sorted, distinct values, without the markers among them."""
    median = distinct[(len(distinct) - 1) // 2]
    values = distinct[np.argsort(np.abs(distinct - median))]
    gaps = np.abs(values - median)
    for kept in range(max(2, len(values) // 2), len(values)):
        is_round = len(_written(values[kept]).digits) <= _MARKER_DIGITS
        if _SAME * abs(median) < gaps[kept - 1] < gaps[kept] / (_ROUND_MARKER_GAP if is_round else _MARKER_GAP):
            return float(np.ptp(values[:kept]))
    return float(np.ptp(values))


def middle_range(distinct: Array) -> float:
    """Return the range of sorted, distinct values as their middle half suggests it."""
    return 2 * float(distinct[3 * (len(distinct) - 1) // 4] - distinct[len(distinct) // 4])


def objective_size(values: Sequence[float]) -> float:
    """Return how far the better ones of a run's first objectives lie above the least, or else 0."""
    gaps = np.subtract(values[:_OBJECTIVES], min(values, default=0.0))
    return float(np.quantile(gaps[gaps > 0], _BETTER, method="lower")) if gaps.any() else 0.0


def last_place(seen: Array, value: float, size: float) -> float:
    """Return one unit in the last printed place of `value`, or 0 if the output is not rounded.

    `seen` holds earlier values of it. They may have a fixed number of digits, or of decimals.
    """
    values = np.unique(np.append(seen, value))
    values = values[np.isfinite(values) & (values != 0)]
    if len(values) < _FEWEST_VALUES:
        return 0.0
    written = [_written(number) for number in values]
    digits = max(len(number.digits) for number in written)
    exponent = min(int(number.exponent) for number in written)
    if value and math.isfinite(value):
        exponent = max(exponent, math.floor(math.log10(abs(value))) - digits + 1)
    return 10.0**exponent if digits in _DIGITS and 10.0**exponent <= _COARSEST * size else 0.0


def _written(number: float) -> DecimalTuple:
    """Return thirteen digits, so that a change of units by a power of ten hides no rounding."""
    return Decimal(f"{number:.13g}").normalize().as_tuple()
