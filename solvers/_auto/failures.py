"""Learning where the simulator fails."""

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist

from pysurrogate._analysis.space import Array
from pysurrogate.solvers._search import Search


def success_chance(search: Search, points: Array) -> Array:
    """Return a chance of success that falls as a failure becomes the nearer neighbour."""
    if not search.failed:
        return np.ones(len(points))
    good, bad = (
        cdist(points, [point.z for point in group]).min(axis=1)
        for group in (search.usable, search.failed)
    )
    return 1 / (1 + (good / (bad + 1e-300)).clip(max=1e10) ** 8) * (bad > 0)


def safe_side(search: Search, centre: Array, radius: float) -> Array | None:
    """Return the widest plane that parts failures from successes, among as many as one can part.

    Steps may go part of the way into the gap, so that they close in on an optimum at the edge.
    """
    if not search.failed:
        return None
    offsets = np.array([point.z for point in (*search.usable, *search.failed)]) - centre
    sides = np.repeat([-1.0, 1.0], [len(search.usable), len(search.failed)])
    distance = np.linalg.norm(offsets, axis=1)
    order, nearest = np.argsort(distance)[:300], distance[sides > 0].min()
    if not 0 < nearest < 3 * radius * np.sqrt(len(centre)):
        return None
    while (sides[order] > 0).any():
        rows = sides[order, None] * np.column_stack(
            [offsets[order] / nearest, np.full(len(order), 10.0)]
        )
        if (normal := _shortest(rows)) is not None:
            slope = normal[:-1] / nearest
            plane = np.append(slope, 10 * normal[-1] - slope @ centre + 0.4)
            return plane / (np.linalg.norm(slope) or 1)
        order = order[: len(order) * 2 // 3]
    return None


def _shortest(rows: Array) -> Array | None:
    """Return the shortest w with rows @ w >= 1, if there is one (Lawson and Hanson's LDP)."""
    matrix = np.vstack([rows.T, np.ones(len(rows))])
    matrix /= np.linalg.norm(matrix, axis=0)
    target = np.eye(len(matrix))[-1]
    try:
        residual = matrix @ optimize.nnls(matrix, target)[0] - target
    except RuntimeError:
        return None
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-10 else None
