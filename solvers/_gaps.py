"""The gaps between neighbours on a front, and the aims that lead into them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from pysurrogate import _pareto
from pysurrogate._algebra.aim import Aim
from pysurrogate.solvers._front import Front
from pysurrogate.solvers._point import Point

_MOST_POINTS = 300  # among which gaps are sought, as the pairs grow with their square
_MOST_GAPS = 600  # the longest so many are measured
_LEAST_SIDE = 0.1  # of a gap's diagonal, so that no objective is held fast
_LEAST_GAIN = 2e-5  # of the frame's volume; two objectives then have about 150 points
_INSIDE = 0.7  # of a pair's distance from its middle; a third point so near that fills the gap

LEAST_ADVANCE = 0.1  # into a gap, in its size, which puts its middle at 0.5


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
    anchors, scales = (
        best + ranges * middles,
        ranges * np.maximum(sides, _LEAST_SIDE * lengths[:, None]),
    )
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
