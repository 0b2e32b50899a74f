"""Fronts as arrays: a row for each point, and a column for each objective, all to be minimised."""

import numpy as np

from pysurrogate._types import Array

MARGIN = 0.1  # of a front's range, by which the reference point lies beyond its worst values

_STEEPEST = 1e-3  # a point that gains less than this for each unit that it loses is no corner
_BULGE = 1e-3  # in ranges; a front that bulges less has no knee of its own


def nondominated(values: Array) -> Array:
    """Return the rows than which no other is as good in all columns, by their first column.

    Of equal rows, the first counts.
    """
    left, kept = np.lexsort(values.T[::-1]), []
    while len(left):
        kept.append(left[0])
        left = left[np.any(values[left] < values[left[0]], axis=1)]
    return np.array(kept, dtype=int)


def corners(front: Array) -> tuple[Array, Array]:
    """Return the best and the worst value of each objective, without points that hardly trade off."""
    shares = _shares(front, front.min(axis=0), front.max(axis=0))
    proper = nondominated(shares + _STEEPEST * shares.sum(axis=1, keepdims=True))
    return front.min(axis=0), front[proper].max(axis=0)


def knee(front: Array) -> int:
    """Return the row that lies farthest ahead of the ends or, if none does, the most balanced one."""
    shares = _shares(front, *corners(front))
    sums = shares.sum(axis=1)
    bulges = sums.min() < sums[shares.argmin(axis=0)].min() - _BULGE
    return int(np.argmin(sums if bulges else shares.max(axis=1)))


def reference(fronts: Array) -> Array:
    """Return the point up to which the hypervolume of these rows, or of some of them, is measured."""
    return fronts.max(axis=0) + MARGIN * np.ptp(fronts, axis=0)


def hypervolume(front: Array, limit: Array) -> float:
    """Return the volume that the rows dominate, up to the point `limit`."""
    region = OpenRegion(limit)
    return float(sum(map(region.close, front[np.argsort(front[:, -1])])))


class OpenRegion:
    """What no point dominates yet, up to `limit`: boxes from `lower` to `upper` that do not overlap."""

    def __init__(self, limit: Array, front: Array | None = None) -> None:
        self.lower, self.upper = np.full((1, len(limit)), -np.inf), np.array([limit], dtype=float)
        for point in () if front is None else front[np.argsort(front[:, -1])]:  # for few boxes
            self.close(point)

    def gains(self, points: Array) -> Array:
        """Return the hypervolume that each point alone would add."""
        sides = self.upper - np.maximum(self.lower, points[:, None])
        return np.maximum(sides, 0).prod(axis=2).sum(axis=1)

    def close(self, point: Array) -> float:
        """Take away what the point dominates, and return its volume."""
        is_hit = np.all(point < self.upper, axis=1)
        lower, upper = self.lower[is_hit], self.upper[is_hit]
        lowers, uppers = [self.lower[~is_hit]], [self.upper[~is_hit]]
        for axis, value in enumerate(point):  # cut off the part of each box that is below the point
            is_cut = lower[:, axis] < value
            lowers.append(lower[is_cut])
            uppers.append(upper[is_cut])
            uppers[-1][:, axis] = lower[is_cut, axis] = value
        self.lower, self.upper = np.vstack(lowers), np.vstack(uppers)
        return float((upper - lower).prod(axis=1).sum())


def _shares(front: Array, best: Array, worst: Array) -> Array:
    return (front - best) / np.where(worst > best, worst - best, 1)
