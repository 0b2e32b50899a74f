"""Flags: outputs of only two values, one of which breaks a constraint. They are classes."""

from dataclasses import dataclass

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.hazards import constants
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search


@dataclass(frozen=True)
class Flag:
    number: int  # of the output's working variable
    bad: float  # the value that breaks the constraint

    def trips(self, point: Point) -> bool:
        assert point.assessment is not None
        return point.assessment.values[self.number] == self.bad


def flags(search: Search) -> list[Flag]:
    """Return the outputs that have behaved as flags so far."""
    numbers = [n for unit in search.problem.units if unit.guard is None for n in unit.outputs]
    assessed = [point.assessment for point in search.usable if point.assessment]
    if len(assessed) < constants.FLAG_SAMPLES:
        return []
    for sample in (assessed[: constants.FLAG_SAMPLES], assessed):  # the first few rule out most
        values = np.array([assessment.values[numbers] for assessment in sample])
        is_level = (values == values.min(axis=0)) | (values == values.max(axis=0))
        if not (numbers := np.compress(is_level.all(axis=0), numbers).tolist()):
            return []
    excess = np.array([assessment.excess for assessment in assessed])
    breaches = _level_breaches(excess, excess > search.feasibility.usual_tolerances)
    return [
        Flag(number, bad)
        for number, own in zip(numbers, values.T[is_level.all(axis=0)])
        for bad in np.unique(own)
        if breaches[own == bad].all(axis=0).any()
    ]


def _level_breaches(excess: Array, is_broken: Array) -> Array:
    """Return the columns of `is_broken` for constraints that have one value wherever they hold."""
    highest, lowest = (np.where(is_broken, s * -np.inf, excess) for s in (1, -1))
    is_level = highest.max(axis=0) == lowest.min(axis=0)
    return is_broken[:, is_level & (np.sum(~is_broken, axis=0) > 1)]
