"""Candidates for a global point: anywhere, near good points, and at vertices of the constraints."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pysurrogate._surrogates.composite import Composite
from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent.on_arrays import relaxed
from pysurrogate.solvers._auto.descent.trust_region import StepLimits
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.search import Search

UNIFORM_CANDIDATES = 200  # anywhere, to find new basins
NEAR_CANDIDATES, NEAR_WIDTH = 200, 0.2  # round good points, which uniform ones seldom come near
REGION_CANDIDATES = 50  # inside the known constraints, which may leave no other candidate
FEW_COORDINATES = 3  # near candidates change one, so many or all; changing many seldom helps
RELABELLING_STEP = 1.0  # in deviations: a third of the choices that would move get another label
REFINED_CANDIDATES = 5  # the best so many are refined, in place of a local solver,
REFINING_CANDIDATES = 80  # by so many new ones
VERTEX_STARTS = 4  # corners from which the surrogates are solved, at some milliseconds each
VERTEX_MARGIN = 1e-4  # of each constraint's scale, so that the solution counts as surely feasible


def scattered(search: Search, good: list[Point], factors: Sequence[float]) -> Array:
    """Return points anywhere, and round the good ones at these `factors` of the usual distance."""
    space, centres = search.space, np.array([point.z for point in good])
    widths = NEAR_WIDTH * np.array(factors)
    groups = [
        space.spread(search.streams.candidates.random((UNIFORM_CANDIDATES, space.size))),
        near(search, centres, NEAR_CANDIDATES, widths),
    ]
    if search.region.constraints:
        groups.append(search.region.sample(REGION_CANDIDATES, search.streams.candidates))
    return np.vstack(groups)


def near(search: Search, centres: Array, count: int, widths: Array) -> Array:
    """Return points that differ from a centre in a few coordinates, or in all of them."""
    space, rng, shape = search.space, search.streams.candidates, (count, search.space.size)
    shares = [1 / space.dimension, FEW_COORDINATES / space.dimension, 1]
    changed = rng.random(shape) < rng.choice(shares, (count, 1))
    changed[np.arange(count), rng.choice(np.unique(space.leaders), count)] = True
    points = centres[rng.integers(len(centres), size=count)]
    steps = changed * rng.normal(size=shape)
    points = space.relabelled(points, np.abs(steps) > RELABELLING_STEP, rng)
    points += steps * ~space.labelled * rng.choice(widths, (count, 1))
    return space.snap(np.where(space.unbounded, points.clip(0, 1), points))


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
        points = points[np.argsort(-scores)[:REFINED_CANDIDATES]]
        if width is None or scores.max() == -np.inf:
            break
        points = np.vstack([points, near(search, points, REFINING_CANDIDATES, width)])
    return points[0], float(scores.max())


def vertices(search: Search, fit: Composite, centre: Point) -> Array:
    """Return the surrogates' local optima from random corners of the box.

    Where many constraints meet, no random candidate comes near enough to score well.
    """
    size = len(centre.z)
    margins = VERTEX_MARGIN * Scales(search).constraints[: len(search.algebra.rules.inequalities)]
    low, high = (np.where(search.space.labelled, centre.z, end) for end in (0, 1))
    limits = StepLimits(centre, low, high, jump=True)
    corners = search.streams.candidates.integers(2, size=(VERTEX_STARTS, size)).astype(float)
    return search.space.snap(np.array([relaxed(fit, limits, z, margins) for z in corners]))
