"""What a few simulated values say of a quantity: how much it varies, and how it is rounded."""

import math
from collections.abc import Sequence

import numpy as np

from pysurrogate._types import Array

_OBJECTIVES = 20  # the first so many give the objective's size; later ones crowd round optima
_BETTER = 0.25  # the share of them that counts; on a steep function the rest are far too large
# A value that lies so many times further out than the others marks a failure:
_MARKER_GAP, _HUGE = 1e12, 1e15  # if it is huge; a rate that is mostly off has such gaps too,
_ROUND_MARKER_GAP, _MARKER_DIGITS = 1e5, 4  # or if it has few digits, as 1e10 and -9999 do,
_ROUND_MARKERS = 2  # unless more values lie out there, as a simulator may print no more digits
_SAME = 1e-12  # values that differ by less than this share are equal but for rounding
_NEIGHBOURS = 5  # the nearest so many values must lie on a grid, which chance would not give
_FINEST_GRID = 3e-9  # that can be told, as a share of the value
_COARSEST_GRID = 1e-3  # of a printer, as a share of the size


def honest_range(distinct: Array) -> float:
    """Return the range of sorted, distinct values, without the markers among them."""
    median = distinct[(len(distinct) - 1) // 2]
    values = distinct[np.argsort(np.abs(distinct - median))]
    gaps = np.abs(values - median)
    for kept in range(len(values) // 2 + 1, len(values)):
        is_round = len(values) - kept <= _ROUND_MARKERS and math.isclose(
            float(f"{values[kept]:.{_MARKER_DIGITS}g}"), values[kept], rel_tol=_SAME
        )
        is_huge = abs(values[kept]) > _HUGE
        factor = _ROUND_MARKER_GAP if is_round else _MARKER_GAP if is_huge else math.inf
        if _SAME * abs(median) < gaps[kept - 1] < gaps[kept] / factor:
            return float(np.ptp(values[:kept]))
    return float(np.ptp(values))


def honest_middles(table: Array) -> tuple[Array, Array]:
    """Return the lower median of each column, and its `honest_range`."""
    ordered = np.sort(table, axis=0)
    medians, ranges = ordered[(len(table) - 1) // 2], ordered[-1] - ordered[0]
    gaps = np.sort(np.abs(table - medians), axis=0)[len(table) // 2 :]
    for column in np.flatnonzero(np.any(gaps[1:] > _ROUND_MARKER_GAP * gaps[:-1], axis=0)):
        ranges[column] = honest_range(np.unique(table[:, column]))
    return medians, ranges


def middle_range(distinct: Array) -> float:
    """Return the range of sorted, distinct values as their middle half suggests it."""
    return 2 * float(distinct[3 * (len(distinct) - 1) // 4] - distinct[len(distinct) // 4])


def objective_size(values: Sequence[float]) -> float:
    """Return how far the better ones of a run's first objectives lie above the least, or else 0."""
    gaps = np.subtract(values[:_OBJECTIVES], min(values, default=0.0))
    return float(np.quantile(gaps[gaps > 0], _BETTER, method="lower")) if gaps.any() else 0.0


def last_place(earlier: Array, value: float, size: float) -> float:
    """Return the step to which an output is rounded near `value`, or 0 if it is not.

    That is the greatest common divisor of its differences, which survives a change of units.
    """
    gaps = np.unique(np.abs(earlier - value))
    gaps = gaps[gaps > 0][:_NEIGHBOURS]
    if len(gaps) < _NEIGHBOURS:
        return 0.0
    magnitude, step = abs(value) + gaps[-1], 0.0
    for gap in gaps.tolist():
        larger = gap
        while step > _FINEST_GRID * magnitude:  # Euclid's algorithm
            larger, step = step, abs(math.remainder(larger, step))
        step = gap / max(round(gap / larger), 1)  # which has less rounding error than `larger`
    counts = np.round(gaps / step)
    on_grid = counts.all() and np.abs(gaps - counts * step).max() < _SAME * magnitude
    return step if on_grid and _FINEST_GRID * magnitude < step <= _COARSEST_GRID * size else 0.0
