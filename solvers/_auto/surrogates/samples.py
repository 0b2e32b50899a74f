"""Which of a unit's simulations are fitted, and with which values."""

import math

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.surrogates import constants


def window(inputs: int, local: bool) -> int:
    """Return how many simulations to fit."""
    most = max(constants.WINDOW, constants.WINDOW_PER_INPUT * inputs)
    quadratic_terms = math.comb(inputs + 2, 2)
    few = constants.LOCAL_QUADRATICS * quadratic_terms + constants.LOCAL_EXTRA
    return min(few, most) if local else most


def nearest(offsets: Array, changes: Array, count: int, noisy: bool) -> Array:
    """Return the rows nearest the centre, without its own. Its replicates count under noise."""
    distance = np.linalg.norm(offsets, axis=1)
    others = distance > 0
    if noisy:
        others |= changes.any(axis=1)
    return np.flatnonzero(others)[np.argsort(distance[others], kind="stable")][:count]


def scattered(offsets: Array, changes: Array, count: int, noisy: bool) -> Array:
    """Return rows as `nearest` does but, of too many, each time the farthest from those chosen."""
    rows = nearest(offsets, changes, len(offsets), noisy)
    if len(rows) <= count:
        return rows
    points, chosen = offsets[rows], []
    gaps = np.linalg.norm(points, axis=1)
    for _ in range(count):
        chosen.append(row := int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(points - points[row], axis=1))
        gaps[row] = -1
    return rows[chosen]


def thinned(offsets: Array, changes: Array, count: int, noisy: bool) -> Array:
    """Return rows as `nearest` does, but none that lies close to the centre or to an earlier one."""
    rows = nearest(offsets, changes, len(offsets), noisy)
    return rows[_apart(offsets[rows], constants.THINNING, count)]


def graded(offsets: Array, changes: Array, count: int, noisy: bool) -> Array:
    """Return the latest rows, and near ones whose spacing grows with their distance."""
    rows = nearest(offsets, changes, len(offsets), noisy)
    latest = np.sort(rows)[-int(constants.LATEST_SHARE * count) :]
    rows = rows[~np.isin(rows, latest)]
    gaps = constants.GRADING * np.linalg.norm(offsets[rows], axis=1)
    return np.append(rows[_apart(offsets[rows], gaps, count - len(latest))], latest)


def within_reach(rows: Array, points: Array, centre: Array, most: float) -> Array:
    """Return the rows without those from a search of far wider bounds, which would swamp the rest."""
    reach = min(constants.REACH * max(1, np.abs(centre).max(initial=0)), most)
    is_near = np.abs(points[rows] - centre).max(axis=1, initial=0) < reach
    return rows[is_near] if is_near.any() else rows


def _apart(points: Array, gaps: Array | float, count: int) -> list[int]:
    """Return the first so many rows that keep their gaps from the origin and from each other."""
    chosen: list[int] = []
    is_open = np.linalg.norm(points, axis=1) > gaps
    while is_open.any() and len(chosen) < count:
        chosen.append(row := int(is_open.argmax()))
        is_open &= np.linalg.norm(points - points[row], axis=1) > gaps
    return chosen


def clip_outliers(changes: Array, usual: Array) -> Array:
    """Return the changes with markers, such as 1e20 for a failure, cut down.

    `usual` holds the outputs' sizes.
    """
    sizes, largest = np.sort(np.abs(changes), axis=0), constants.LARGEST_CHANGE
    smaller, larger = sizes[:-1], sizes[1:]
    gaps = (larger > constants.OUTLIER_GAP * smaller) & (smaller > 0)
    gaps &= larger > constants.OUTLIER_SIZE * usual
    limit = constants.OUTLIER_CLIP * np.where(gaps, smaller, largest).min(axis=0, initial=largest)
    return np.clip(changes, -limit, limit)
