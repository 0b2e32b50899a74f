"""The slopes of an expression at one point, by differences of each of its terms."""

from collections import defaultdict
from typing import Any

import numpy as np

from pysurrogate._problem.walks import Walk, computed, terms
from pysurrogate._problem.working_model import WorkingModel
from pysurrogate._types import Array

_STEP = 1e-6  # of each variable's size


def slopes(working: WorkingModel, expression: Any, values: Array, sizes: Array) -> dict[int, float]:
    """Return the derivative by each variable, one-sided at the edge of a function's domain."""
    found: dict[int, float] = defaultdict(float)
    for factor, part in terms(expression):
        if (number := working.number(part)) is not None:
            found[number] += factor
        elif numbers := working.variables_in(part):
            for number, slope in zip(numbers, _differences(working, part, numbers, values, sizes)):
                found[number] += factor * slope
    return found


def _differences(
    working: WorkingModel, part: Any, numbers: list[int], values: Array, sizes: Array
) -> list[float]:
    steps = _STEP * sizes[numbers]
    points = values[numbers] + np.vstack([0 * steps, np.diag(steps), -np.diag(steps)])
    columns = dict(zip(numbers, points.T))
    results = Walk(lambda handle: columns[working.index(handle)], computed)(part)
    with np.errstate(all="ignore"):
        sides = (results[1:] - results[0]).reshape(2, -1) / [steps, -steps]
    is_defined = np.isfinite(sides)
    return (np.where(is_defined, sides, 0).sum(axis=0) / is_defined.sum(axis=0).clip(1)).tolist()
