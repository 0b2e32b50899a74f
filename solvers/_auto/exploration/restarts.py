"""Where the next descent starts."""

from collections.abc import Sequence

import numpy as np

from pysurrogate.sampling._designs import distances
from pysurrogate.solvers._auto.exploration import constants
from pysurrogate.solvers._auto.exploration.explorer import Explorer
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._point import Point


def next_start(explorer: Explorer, scales: Scales, centres: Sequence[Point] = ()) -> Point | None:
    """Return the best point in the basin of no known optimum, nor of those `centres`, if any."""
    search, optima = explorer.search, [*explorer.optima, *centres]
    unvisited = sorted((p for p in search.usable if p not in explorer.visited), key=scales.rank)
    if not optima or not unvisited:
        return next(iter(unvisited), None)
    if unvisited[0].feasible and scales.rank(unvisited[0]) < min(map(scales.rank, optima)):
        return unvisited[0]
    if not explorer.guided:
        return _remotest(unvisited, optima)
    return beyond_ridge(explorer, scales, unvisited, optima)


def beyond_ridge(
    explorer: Explorer, scales: Scales, ranked: list[Point], optima: list[Point]
) -> Point | None:
    """Return the first of the `ranked` points that a ridge parts from each of the optima."""
    assert explorer.search.best is not None
    explorer.surrogate.update(explorer.search.best)
    for point in ranked[: constants.START_CANDIDATES]:
        if all(has_ridge(explorer.surrogate, scales, point, optimum) for optimum in optima):
            return point
    return None


def has_ridge(surrogate: Composite, scales: Scales, point: Point, optimum: Point) -> bool:
    """Return whether the way from the point to the optimum climbs, or crosses infeasible ground."""
    shares = np.linspace(0, 1, constants.PATH_POINTS)[:, None]
    predicted = surrogate.mean(point.z + shares * (optimum.z - point.z))
    objective, inequalities, equalities = surrogate.search.algebra.split(predicted)
    between = scales.infeasibility(inequalities, equalities)[1:-1].max()
    if between > max(scales.of(point), scales.of(optimum)) + constants.INFEASIBLE_RIDGE:
        return True
    fall, climb = point.objective - optimum.objective, objective - np.minimum.accumulate(objective)
    return not (fall > 0 and climb.max() <= constants.RIDGE * fall)


def _remotest(ranked: list[Point], optima: list[Point]) -> Point:
    """Return a good point far from the optima, if possible one at which other units run."""
    tried = {frozenset(optimum.simulations) for optimum in optima}
    places = np.array([optimum.z for optimum in optima])

    def is_new_branch(point: Point) -> bool:
        return frozenset(point.simulations) not in tried

    better = ranked[
        : max(constants.LEAST_START_CANDIDATES, int(constants.START_SHARE * len(ranked)))
    ]
    candidates = better + list(filter(is_new_branch, ranked))[:1]
    return max(candidates, key=lambda p: (is_new_branch(p), distances(p.z[None], places)[0]))
