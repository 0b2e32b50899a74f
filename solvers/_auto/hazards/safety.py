"""What the moves ask about failures and flags: the safe side of each, and the chance of passing."""

from collections.abc import Callable

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.hazards import constants
from pysurrogate.solvers._auto.hazards.classifier import Classifier, one_a_cell
from pysurrogate.solvers._auto.hazards.flags import flags
from pysurrogate.solvers._auto.hazards.plane import HalfSpace, parting_plane
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search


def safe_sides(search: Search, centre: Point, radius: float) -> list[HalfSpace]:
    """Return a plane for the failures, and for each flag that the centre passes, if they are near.

    Each reaches part of the way into the gap, so that steps close in on an optimum at the edge.
    """
    classes = _classes(search, centre)
    planes = (parting_plane(*groups, centre.z, radius, constants.CAUTION) for groups in classes)
    return [plane for plane in planes if plane]


def safety(search: Search) -> Callable[[Array], Array]:
    """Return a function for the logarithm of the chance that points work and pass the flags.

    Points that are too likely to fail get minus infinity.
    """
    assert search.best is not None
    classifiers = [Classifier(*groups) for groups in _classes(search, search.best)]
    failed = _failed_share(search)
    least = np.log(np.interp(failed, constants.FAILED_SHARES, constants.LEAST_CHANCES))

    def log_chance(points: Array) -> Array:
        logs = [classifier.log_chance(points) for classifier in classifiers]
        if search.failed:
            logs[0][logs[0] < min(least, np.quantile(logs[0], 1 - constants.SAFEST))] = -np.inf
        return sum(logs, np.zeros(len(points)))

    return log_chance


def _classes(search: Search, centre: Point) -> list[tuple[Array, Array]]:
    """Return the safe and the unsafe points of each hazard, with that of failure first."""
    groups = [(search.usable, search.failed)] if search.failed else []
    for flag in flags(search):
        if not flag.trips(centre):
            passed = [point for point in search.usable if not flag.trips(point)]
            groups.append((passed, list(filter(flag.trips, search.usable))))
    return [(_places(safe), _places(unsafe)) for safe, unsafe in groups]


def _places(points: list[Point]) -> Array:
    return np.array([point.z for point in points])


def _failed_share(search: Search) -> float:
    """Return the share of the cells tried that hold a failure. A crowd at an edge counts once."""
    if not search.failed:
        return 0.0
    return len(one_a_cell(_places(search.failed))) / len(one_a_cell(_places(search.points)))
