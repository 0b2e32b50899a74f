"""Geometry steps, which give the surrogates the directions that they lack."""

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent import constants
from pysurrogate.solvers._auto.hazards.safety import safe_sides
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search


def missing_direction(search: Search, origin: Point, radius: float) -> Array | None:
    """Return a point in the direction that nearby samples say least about, if they say little."""
    space, centre, length = search.space, origin.z, constants.GEOMETRY_STEP * radius
    free = ~space.discrete & (space.low < space.high)
    offsets = search.taken - centre
    distance = np.maximum(np.linalg.norm(offsets, axis=1), length)
    weights = np.minimum(1, constants.INFORMATIVE_STEPS * length / distance) ** 2
    directions = offsets[:, free] * (weights / distance)[:, None]
    coverage, axes = np.linalg.eigh(directions.T @ directions)
    sides = safe_sides(search, origin, radius)
    for axis in axes.T[coverage < constants.UNEXPLORED][: constants.DIRECTIONS]:
        points = np.tile(centre, (2, 1))
        points[:, free] += length * np.array([axis, -axis])
        points = space.snap(points)
        # The safer way first, or else the one that the bounds cut less.
        order = -np.abs((points - centre)[:, free] @ axis)
        if sides:
            order = np.max([side.excess(points) for side in sides], axis=0)
        for point in points[np.argsort(order)]:
            allowed = search.region.repair(search.attainable(point), search.rng)
            spacing = constants.GEOMETRY_SPACING * length
            if allowed is not None and search.distance(allowed[None])[0] > spacing:
                return allowed
    return None


def own_radius(search: Search, point: Point) -> float:
    """Return the largest radius in which a descent may end at this point.

    There is one if the run may end on that verdict, or if the values are small beside their ranges.
    """
    space, problem = search.space, search.problem
    own = [problem.working.variables[number] for number in problem.plan.searched]
    ranges = np.where([v.bounded for v in own], space.upper - space.lower, space.width)
    sizes = np.abs(point.values)
    tells = ~space.discrete & ~space.log & (sizes > constants.ZERO_SHARE * space.width)
    is_small = _usual(sizes[tells] / ranges[tells]) < constants.SMALL_SHARE
    if not (is_small or search.may_finish or space.local.all()):
        return np.inf
    return constants.OWN_RADIUS * _usual(sizes[tells] / space.width[tells])


def _usual(shares: Array) -> float:
    median = np.quantile(shares, 0.5, method="lower") if len(shares) else np.inf
    return float(min(median, constants.LARGEST_RADIUS))
