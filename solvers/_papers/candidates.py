"""Random candidate points and their weighted score (Mueller 2012, 3.3, 4.3.2 and 5.3)."""

import itertools
from collections.abc import Iterator

import numpy as np

from pysurrogate._types import Array
from pysurrogate.models import Surrogate
from pysurrogate.models._algebra import squared_distances
from pysurrogate.solvers._papers.landscape import Landscape
from pysurrogate.solvers._search.method import Proposal
from pysurrogate.solvers._search.search import Search

_SAME = 1e-6  # a candidate so near a sample is that sample


def cycling_weights() -> Iterator[float]:
    """Return the distance criterion's weights, again and again from global to local."""
    return itertools.cycle(np.linspace(1, 0, 11).tolist())


def uniform(search: Search, count: int) -> Array:
    return search.space.spread(search.rng.random((count, search.space.size)))


def perturbed(
    search: Search,
    centre: Array,
    count: int,
    which: Array | None = None,
    scales: Array | float = 1.0,
) -> Array:
    """Return copies of `centre` with some of the variables `which` moved a little, more or much.

    Steps are shares of each variable's range, times `scales`.
    """
    space, rng = search.space, search.rng
    shape = (count, space.size)
    chosen = rng.random(shape) < (max(0.1, 5 / space.dimension) if space.dimension > 5 else 1)
    chosen &= True if which is None else which
    sizes = rng.choice([0.1, 0.01, 0.001], (count, 1)) * scales
    normals = rng.normal(size=shape) * chosen
    points = np.clip(centre + sizes * normals * ~space.discrete, space.low, space.high)
    if not space.discrete.any():
        return points
    ranges = np.where(space.integer, space.upper - space.lower, 0)
    return _moved(search, points, np.round(np.maximum(1, np.round(sizes * ranges)) * normals))


def stepped(search: Search, centre: Array, count: int) -> Array:
    """Return copies of `centre` with half the integers moved by about 1, 2 or 3 (Mueller 5.3)."""
    rng, shape = search.rng, (count, search.space.size)
    steps = np.round(rng.choice([1, 2, 3], (count, 1)) * rng.normal(size=shape))
    return _moved(search, centre, steps * (rng.random(shape) < 0.5))


def _moved(search: Search, points: Array, steps: Array) -> Array:
    """Take the steps in the integers. For a choice, a step of any length leads to any other label."""
    return search.space.relabelled(search.space.move(points, steps), steps != 0, search.rng)


def choose(
    landscape: Landscape,
    surface: Surrogate,
    candidates: Array,
    distance_weight: float,
    descend: bool = False,
) -> Array | Proposal | None:
    """Return the candidate of the best score (eq. 3.8) among the new ones predicted feasible.

    With `descend`, integer steps go on from there to a local minimum of the score.
    """
    search = landscape.search

    def judged(points: Array) -> tuple[Array, Array]:
        """Return the violations, and a row each for the surface and the distance criterion."""
        distance = np.sqrt(squared_distances(points, search.history.taken).min(axis=1))
        violation = np.where(distance > _SAME, landscape.violation(points), np.inf)
        return violation, np.array([surface.predict(points), -distance])

    violation, criteria = judged(candidates)
    if (least := violation.min()) == np.inf:
        return search.fresh()
    # Eqs. 3.6 and 3.7 scale each criterion to its range over the candidates.
    ranges = np.ptp(criteria[:, violation == least], axis=1)
    weights = np.array([1 - distance_weight, distance_weight]) / np.where(ranges > 0, ranges, 1)
    while True:
        best = int(np.where(violation <= least, weights @ criteria, np.inf).argmin())
        point = candidates[best]
        if not descend:
            return point
        candidates = np.vstack([point, search.space.neighbours(point)])
        violation, criteria = judged(candidates)
        scores = weights @ criteria
        descend = bool(np.any((violation <= least) & (scores < scores[0] - 1e-9)))
