"""Candidates for a global point: anywhere, near good points, and at vertices of the constraints."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent.relaxation import relaxed
from pysurrogate.solvers._auto.descent.subproblem import StepLimits
from pysurrogate.solvers._auto.exploration import constants
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search


def scattered(search: Search, good: list[Point], factors: Sequence[float]) -> Array:
    """Return points anywhere, and round the good ones at these `factors` of the usual distance."""
    space, centres = search.space, np.array([point.z for point in good])
    widths = constants.NEAR_WIDTH * np.array(factors)
    groups = [
        space.spread(search.rng.random((constants.UNIFORM_CANDIDATES, space.size))),
        near(search, centres, constants.NEAR_CANDIDATES, widths),
    ]
    if search.region.residuals:
        groups.append(search.region.sample(constants.REGION_CANDIDATES, search.rng))
    return np.vstack(groups)


def near(search: Search, centres: Array, count: int, widths: Array) -> Array:
    """Return points that differ from a centre in a few coordinates, or in all of them."""
    space, rng, shape = search.space, search.rng, (count, search.space.size)
    shares = [1 / space.dimension, constants.FEW_COORDINATES / space.dimension, 1]
    changed = rng.random(shape) < rng.choice(shares, (count, 1))
    changed[np.arange(count), rng.choice(np.unique(space.leaders), count)] = True
    points = centres[rng.integers(len(centres), size=count)]
    steps = changed * rng.normal(size=shape)
    points = space.relabelled(points, np.abs(steps) > constants.RELABELLING_STEP, rng)
    points += steps * ~space.labelled * rng.choice(widths, (count, 1))
    return space.snap(np.where(space.local, points.clip(0, 1), points))


def refined(
    search: Search, points: Array, score: Callable[[Array], Array], widths: Iterable[Array]
) -> tuple[Array, float]:
    """Return the best point and its score, after drawing more round the best few at each width.

    The score is minus infinity if no point is allowed.
    """
    for width in (*widths, None):
        scores, is_allowed = np.full(len(points), -np.inf), search.region.contains(points)
        if is_allowed.any():
            scores[is_allowed] = score(points[is_allowed])
        points = points[np.argsort(-scores)[: constants.REFINED_CANDIDATES]]
        if width is None or scores.max() == -np.inf:
            break
        points = np.vstack([points, near(search, points, constants.REFINING_CANDIDATES, width)])
    return points[0], float(scores.max())


def vertices(surrogate: Composite, centre: Point) -> Array:
    """Return the surrogates' local optima from random corners of the box.

    Where many constraints meet, no random candidate comes near enough to score well.
    """
    search, size = surrogate.search, len(centre.z)
    margins = constants.VERTEX_MARGIN * Scales(search).constraints[: len(search.algebra.rules[0])]
    low, high = (np.where(search.space.labelled, centre.z, end) for end in (0, 1))
    limits = StepLimits(centre, low, high, jump=True)
    corners = search.rng.integers(2, size=(constants.VERTEX_STARTS, size)).astype(float)
    return search.space.snap(np.array([relaxed(surrogate, limits, z, margins) for z in corners]))
