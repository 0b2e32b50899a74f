"""The failure boundary: a plane of the widest margin between failures and successes."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from pysurrogate._types import Array
from pysurrogate.sampling._designs import distances
from pysurrogate.solvers._search import Search

_FEW_FAILURES = 0.2  # of all points; while no more fail, the edge is worth exploring
_CLEARLY_NEARER = 0.5  # after that, a success must be within this share of a failure's distance
_POINTS = 300  # the nearest so many place the plane, which bounds the time that it takes
_RELEVANT_RADII = 3  # a failure farther than so many half diagonals of the trust region is ignored
_KEPT = 2 / 3  # of the points, the nearest, each time that no plane parts them: the edge is curved
_BIAS_SCALE = 10.0  # makes the offset cheap in the norm, so that the margin is nearly the widest
_CAUTION = 0.4  # the limit lies this share of the way from the gap's middle to the successes
_SEPARABLE = 1e-10  # a smaller residual of the least-squares problem means that no plane exists


@dataclass(frozen=True)
class HalfSpace:
    """The points whose `excess` is at most zero."""

    normal: Array  # of length one, towards the failures
    offset: float

    def excess(self, points: Array) -> Array:
        return points @ self.normal + self.offset


def looks_safe(search: Search, points: Array) -> Array:
    """Return whether each point is nearer to a success than to a failure, and on the safe side."""
    if not search.failed or search.best is None:
        return np.ones(len(points), dtype=bool)
    to_success, to_failure = (
        distances(points, np.array([p.z for p in group]))
        for group in (search.usable, search.failed)
    )
    few = len(search.failed) < _FEW_FAILURES * len(search.points)
    safe = to_success < (1.0 if few else _CLEARLY_NEARER) * to_failure
    side = safe_side(search, search.best.z, np.inf, everywhere=True)
    return safe if side is None else safe & (side.excess(points) <= 0)


def safe_side(
    search: Search, centre: Array, radius: float, everywhere: bool = False
) -> HalfSpace | None:
    """Return the successes' side of the plane that parts the most points nearest the centre.

    It reaches part of the way into the gap, so that steps close in on an optimum at the edge.
    With `everywhere`, the plane must part all points.
    """
    successes, failures = ([point.z for point in group] for group in (search.usable, search.failed))
    return parting_plane(
        np.array(successes), np.array(failures), centre, radius, _CAUTION, everywhere
    )


def parting_plane(
    successes: Array,
    failures: Array,
    centre: Array,
    radius: float,
    caution: float,
    everywhere: bool = False,
) -> HalfSpace | None:
    """Do as `safe_side` for any points. A `caution` of 0 is the gap's middle, and 1 its safe edge."""
    if not len(failures):
        return None
    offsets = np.vstack([*successes, *failures]) - centre
    labels = np.repeat([-1.0, 1.0], [len(successes), len(failures)])
    distance = np.linalg.norm(offsets, axis=1)
    chosen, nearest_failure = np.argsort(distance)[:_POINTS], distance[labels > 0].min()
    if not 0 < nearest_failure < _RELEVANT_RADII * radius * np.sqrt(len(centre)):
        return None
    while (labels[chosen] > 0).any():
        rows = np.column_stack(
            [offsets[chosen] / nearest_failure, np.full(len(chosen), _BIAS_SCALE)]
        )
        if (weights := least_distance(labels[chosen, None] * rows)) is not None:
            normal = weights[:-1] / nearest_failure
            offset = _BIAS_SCALE * weights[-1] - normal @ centre + caution
            length = np.linalg.norm(normal) or 1
            return HalfSpace(normal / length, offset / length)
        chosen = chosen[: 0 if everywhere else int(_KEPT * len(chosen))]
    return None


def least_distance(rows: Array) -> Array | None:
    """Return the shortest w with rows @ w >= 1, if there is one (Lawson and Hanson's LDP)."""
    matrix = np.vstack([rows.T, np.ones(len(rows))])
    matrix /= np.linalg.norm(matrix, axis=0)
    target = np.eye(len(matrix))[-1]
    try:
        residual = matrix @ optimize.nnls(matrix, target)[0] - target
    except RuntimeError:  # its limit of iterations
        return None
    return -residual[:-1] / residual[-1] if residual[-1] < -_SEPARABLE else None
