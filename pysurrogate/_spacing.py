"""Distances between points, and choosing those that lie far apart."""

import numpy as np
from scipy.spatial.distance import cdist

from pysurrogate._types import Array

_SAME = 1e-9  # a point that is nearer to another adds nothing


def distances(points: Array, others: Array) -> Array:
    """Return each point's distance to the nearest of `others`."""
    return cdist(points, others).min(axis=1, initial=np.inf)


def farthest(pool: Array, taken: Array, count: int) -> Array:
    """Return up to `count` points of `pool`, each as far as can be from all before it."""
    return pool[farthest_rows(pool, distances(pool, taken), count)]


def farthest_rows(pool: Array, gaps: Array, count: int, least: float = _SAME) -> list[int]:
    """Return the rows of such points, given the `gaps` to those taken, while any exceeds `least`."""
    chosen: list[int] = []
    while len(chosen) < count and gaps.max(initial=-np.inf) > least:
        chosen.append(row := int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(pool - pool[row], axis=1))
        gaps[row] = -np.inf
    return chosen
