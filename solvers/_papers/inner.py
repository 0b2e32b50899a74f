"""Minimisers for cheap functions of the unit cube. Functions take one row for each point."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from pysurrogate._types import Array
from pysurrogate.solvers._search.method import Proposal
from pysurrogate.solvers._search.search import Search

_FEW_VARIABLES = 10  # with up to so many, the whole box is searched
_ROUNDS, _TRIES = 12, 24
_FIRST_SHARE = 0.3  # of the variables that a try moves, which falls to a single one
_RADII = (0.2, 0.04)  # Tolson and Shoemaker's, and a finer one


Function = Callable[[Array], Array]

SPACING = 1e-4  # the least distance between samples
_DIFFERENCE = 1e-6  # the step of finite differences
_DESCENT_CALLS = 20


def accelerated_random_search(
    function: Function, search: Search, starts: Array, rounds: int = 20
) -> tuple[Array, Array]:
    """Return the end point and value of a search from each start (Appel, LaBarre and Radulovic).

    A radius shrinks after a failure and opens again once tiny. Mueller's algorithm 2 also opens it
    after each success, which so few rounds cannot afford. `function` gets an equal number of rows
    for each start, in their order.
    """
    space, rng, (count, size) = search.space, search.rng, starts.shape
    points, values, radii = starts.copy(), function(starts), np.full(count, 0.5)
    tries, rows = max(8, 48 // count), np.arange(count)
    for _ in range(rounds):
        steps = rng.uniform(-1, 1, (count, tries, size)) * rng.choice([1, 0.25], (count, tries, 1))
        steps *= rng.random(steps.shape) < max(0.2, 5 / size)
        trials = np.clip(points[:, None] + radii[:, None, None] * steps, space.low, space.high)
        results = function(trials.reshape(-1, size)).reshape(count, tries)
        best = results.argmin(axis=1)
        better = results[rows, best] < values
        points[better], values[better] = trials[rows, best][better], results[rows, best][better]
        radii = np.where(better, radii, radii / 3)
        radii[radii < SPACING / 10] = 0.5
    return points, values


def global_minimum(function: Function, search: Search, near: Array) -> tuple[Array, float]:
    """Return the best end of searches from beside `near` and from the best of some random points."""
    pool = search.space.spread(search.rng.random((300, search.space.size)))
    beside = search.space.snap(near + search.rng.normal(0, 1e-3, len(near)))
    points, values = accelerated_random_search(
        function, search, np.vstack([beside, pool[np.argsort(function(pool))[:3]]])
    )
    return polished(function, search, points[values.argmin()])


def polished(function: Function, search: Search, start: Array) -> tuple[Array, float]:
    """Return the end and value of a short descent, as random steps crawl in many variables."""
    space, first = search.space, function(start[None])[0]

    def value_and_slope(point: Array) -> tuple[float, Array]:
        values = function(np.vstack([point, point + _DIFFERENCE * np.eye(space.size)])) - first
        return values[0], (values[1:] - values[0]) / _DIFFERENCE

    # In units of the first slope, so that the function's own units change nothing.
    steepness = float(np.linalg.norm(value_and_slope(start)[1])) or 1.0
    end = optimize.minimize(
        lambda point: tuple(part / steepness for part in value_and_slope(point)),
        start,
        jac=True,
        bounds=optimize.Bounds(space.low, space.high),
        options={"maxfun": _DESCENT_CALLS},
    ).x
    last = function(end[None])[0]
    return (end, float(last)) if last < first else (start, float(first))


def particle_swarm(
    function: Function, search: Search, particles: int = 60, rounds: int = 40
) -> tuple[Array, float]:
    """Return the best point and value that a swarm with falling inertia finds."""
    space, rng = search.space, search.rng
    points = space.spread(rng.random((particles, space.size)))
    speeds, bests, values = rng.uniform(-0.2, 0.2, points.shape), points.copy(), function(points)
    for inertia in np.linspace(0.9, 0.3, rounds):
        own, social = 1.5 * rng.random((2, *points.shape))
        speeds = (
            inertia * speeds + own * (bests - points) + social * (bests[values.argmin()] - points)
        )
        points = np.clip(points + speeds, space.low, space.high)
        results = function(points)
        better = results < values
        bests[better], values[better] = points[better], results[better]
    return bests[values.argmin()], float(values.min())


def spaced(search: Search, point: Array, spacing: float = SPACING) -> Array | Proposal | None:
    """Return `point`, or a space-filling one if it is too near a sample."""
    return point if search.distance(point[None])[0] > spacing else search.fresh()


def minimum_in_reach(function: Function, search: Search, near: Array) -> tuple[Array, float]:
    """Return a low point and its value: of the whole box, or in many variables not far from `near`."""
    if (size := len(near)) <= _FEW_VARIABLES:
        return global_minimum(function, search, near)
    rng, point, value = search.rng, near, np.inf
    for share in np.linspace(_FIRST_SHARE, 0, _ROUNDS, endpoint=False):
        moved = rng.random((_TRIES, size)) < max(share, 1 / size)
        moved[np.arange(_TRIES), rng.integers(size, size=_TRIES)] = True
        steps = moved * rng.normal(size=moved.shape) * rng.choice(_RADII, (_TRIES, 1))
        trials = search.space.snap(1 - np.abs(1 - np.abs(point + steps)))  # reflected at the bounds
        if (results := function(trials)).min() < value:
            point, value = trials[results.argmin()], float(results.min())
    return point, value
