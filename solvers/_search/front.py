"""The front of a run with several objectives, its gaps, and the aims that lead into them.

It holds the feasible points that no other dominates.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.spatial import KDTree

from pysurrogate import _pareto
from pysurrogate._algebra.prediction import Aim
from pysurrogate._types import Array
from pysurrogate.solvers._search.history import Point

_COLLAPSED = 1e-6  # of the range of all points: a front that spans less is as good as one point

_MOST_POINTS = 300  # among which gaps are sought, as the pairs grow with their square
_MOST_GAPS = 600  # the longest so many are measured
_LEAST_SIDE = 0.1  # of a gap's diagonal, so that no objective is held fast
_LEAST_GAIN = 2e-5  # of the frame's volume; two objectives then have about 150 points
_INSIDE = 0.7  # of a pair's distance from its middle; a third point so near that fills the gap

LEAST_ADVANCE = 0.1  # into a gap, in its size, which puts its middle at 0.5


class Front:
    """`values` has a row of objectives, all to be minimised, for each of the `points`."""

    def __init__(self, objectives: int) -> None:
        self.points: list[Point] = []
        self.values = np.empty((0, objectives))
        self._extremes = self._seen = self.values  # of the points that have been on it, and of all

    def __len__(self) -> int:
        return len(self.points)

    @property
    def knee(self) -> Point:
        return self.points[_pareto.knee(self.values)]

    @property
    def hypervolume(self) -> float:
        """In the objectives' units, up to a point beyond all that have been on it. It never falls."""
        if not self.points:
            return 0.0
        return _pareto.hypervolume(self.values, _pareto.reference(self._extremes))

    @property
    def worst_seen(self) -> Array:
        """Each objective's worst value at any point, feasible or not."""
        return self._seen[1]

    def frame(self) -> tuple[Array, Array]:
        """Return each objective's best value, and its range.

        Where that has shrunk to nothing, the range of all points stands in.
        """
        best, worst = _pareto.corners(self.values)
        spans = np.ptp(self._seen, axis=0)
        spans = np.where(spans > 0, spans, np.where(best != 0, np.abs(best), 1))
        return best, np.where(worst - best > _COLLAPSED * spans, worst - best, spans)

    def least(self, aim: Aim) -> float:
        """Return the best value of the aim that any of its points has."""
        return float(np.min(aim(self.values.T), initial=np.inf))

    def gain_over(self, earlier: Array) -> float:
        """Return the hypervolume that it has added to these values, as a share of its frame's."""
        best, ranges = self.frame()
        limit = np.full(len(best), 1 + _pareto.MARGIN)
        now, before = (
            _pareto.hypervolume((v - best) / ranges, limit) for v in (self.values, earlier)
        )
        return now - before

    def share_of(self, point: Point) -> float:
        """Likewise return the hypervolume that would be lost without the point."""
        if point not in self.points:
            return 0.0
        return self.gain_over(np.delete(self.values, self.points.index(point), axis=0))

    def offer(self, point: Point, is_feasible: bool) -> None:
        own = point.objectives
        self._seen = _extremes(self._seen, own)
        if is_feasible and not np.all(self.values <= own, axis=1).any():
            stays = np.any(self.values < own, axis=1)
            self.points = [*compress(self.points, stays), point]
            self.values = np.vstack([self.values[stays], own])
            self._extremes = _extremes(self._extremes, own)


def _extremes(earlier: Array, row: Array) -> Array:
    rows = np.vstack([earlier, row])
    return np.array([rows.min(axis=0), rows.max(axis=0)])


@dataclass(frozen=True)
class Gap:
    sides: tuple[Point, Point]
    aim: Aim


def gaps(front: Front) -> list[Gap]:
    """Return the gaps that are worth a point, by the hypervolume that their middles would add."""
    best, ranges = front.frame()
    shares = (front.values - best) / ranges
    rows = np.arange(0, len(front), -(-len(front) // _MOST_POINTS))
    first, second = rows[np.array(np.triu_indices(len(rows), 1))]
    middles, sides = (shares[first] + shares[second]) / 2, np.abs(shares[first] - shares[second])
    lengths = np.linalg.norm(sides, axis=1)
    pairs = np.flatnonzero(KDTree(shares).query(middles)[0] >= _INSIDE * lengths / 2)
    pairs = pairs[np.argsort(-lengths[pairs])[:_MOST_GAPS]]
    gains = _pareto.OpenRegion(np.full(len(best), 1 + _pareto.MARGIN), shares).gains(middles[pairs])
    anchors = best + ranges * middles
    scales = ranges * np.maximum(sides, _LEAST_SIDE * lengths[:, None])
    return [
        Gap(
            (front.points[first[pair]], front.points[second[pair]]),
            Aim(tuple(anchors[pair].tolist()), tuple(scales[pair].tolist())),
        )
        for pair in pairs[np.argsort(-gains)[: np.sum(gains > _LEAST_GAIN)]]
    ]


def ends(front: Front) -> list[Aim]:
    """Return the aim of each objective's own best point."""
    best, ranges = front.frame()
    return [Aim(tuple(best.tolist()), tuple(ranges.tolist()), end) for end in range(len(best))]
