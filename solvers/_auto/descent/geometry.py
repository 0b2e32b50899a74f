"""Steps that teach the surrogates: in directions that they lack, and on draws for spare workers."""

from dataclasses import replace

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto import strategy
from pysurrogate.solvers._auto.batches import batch_size, is_parallel, most_samples
from pysurrogate.solvers._auto.descent.subproblem import Subproblem
from pysurrogate.solvers._auto.descent.trust_region import (
    LARGEST_RADIUS,
    Step,
    StepLimits,
    TrustRegion,
)
from pysurrogate.solvers._auto.hazards import safe_sides
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.search import Search

GEOMETRY_STEP = 0.5  # in radii, so that the new sample stays relevant when the region shrinks
INFORMATIVE_STEPS = 4  # samples farther than so many such steps count ever less
UNEXPLORED = 0.01  # a direction's summed squared cosines, below which its slope is a guess
DIRECTIONS = 3  # tried at most, as each may need a subsolver
GEOMETRY_SPACING = 0.3  # in steps; a point that the constraints push nearer a sample adds nothing
OWN_RADIUS = 0.02  # of the centre's values: points within a few such radii show a local optimum
SMALL_SHARE = 0.1  # of their ranges: where values are less, the range says little of their scale
ZERO_SHARE = 1e-5  # a smaller value may stand for zero, which has no scale

DAMPING = 0.7  # a step is shortened by up to this share, as a fit to few new results overshoots
JITTER = 0.4  # it then moves aside by up to so many lengths, or the batch would span few directions


def missing_direction(search: Search, origin: Point, radius: float) -> Array | None:
    """Return a point in the direction that nearby samples say least about, if they say little."""
    space, centre, length = search.space, origin.z, GEOMETRY_STEP * radius
    sides = safe_sides(search, origin, radius)
    for axis in unexplored(search, centre, length)[:DIRECTIONS]:
        points = space.snap(centre + length * np.array([axis, -axis]))
        # The safer way first, or else the one that the bounds cut less.
        order = -np.abs((points - centre) @ axis)
        if sides:
            order = np.max([side.excess(points) for side in sides], axis=0)
        for point in points[np.argsort(order)]:
            allowed = search.region.repair(search.attainable(point), search.streams.steps)
            spacing = GEOMETRY_SPACING * length
            if allowed is not None and search.distance(allowed[None])[0] > spacing:
                return allowed
    return None


def missing_step(subproblem: Subproblem, origin: Point, radius: float) -> Step | None:
    """Likewise return a step on the surrogates, for streams, which can move in few directions."""
    search, length = subproblem.search, GEOMETRY_STEP * radius
    if not len(axes := unexplored(search, origin.z, length)):
        return None
    low, high = search.space.box(origin.z, length, held=search.space.discrete)
    limits = StepLimits(origin, low, high, safe_sides(search, origin, radius))
    direction = search.streams.steps.normal(size=len(axes)) @ axes
    for side in (direction, -direction):
        step = subproblem.solve(subproblem.surrogates.latest, replace(limits, direction=side))
        if step and np.linalg.norm(axes @ (step.z - origin.z)) > GEOMETRY_SPACING * length:
            return replace(step, is_geometry=True)
    return None


def unexplored(search: Search, centre: Array, length: float) -> Array:
    """Return the axes along which the samples within a few such lengths say next to nothing."""
    free = ~search.space.discrete & (search.space.low < search.space.high) & unknown_columns(search)
    offsets = search.history.taken - centre
    distance = np.maximum(np.linalg.norm(offsets, axis=1), length)
    weights = np.minimum(1, INFORMATIVE_STEPS * length / distance) ** 2
    directions = offsets[:, free] * (weights / distance)[:, None]
    coverage, axes = np.linalg.eigh(directions.T @ directions)
    return axes.T[coverage < UNEXPLORED] @ np.eye(len(centre))[free]


def unknown_columns(search: Search, partly: bool = True) -> Array:
    """Return which variables lead to a slope that no simulator gives.

    Unless `partly`, they must lead to no other slope.
    """
    problem, unknown, given = search.problem, list[int](), list[int]()
    if not any(account.has_slopes for account in search.ledger.accounts.values()):
        return np.ones(search.space.size, dtype=bool)
    for account in search.ledger.accounts.values():
        table = account.unknown_slopes
        for unit in (unit for unit in problem.units if unit.pool == account.unit.pool):
            own = table[unit.places_in(account.unit)] if account.is_shared else table
            unknown += np.compress(own.any(axis=1), unit.inputs).tolist()
            given += np.compress(~own.all(axis=1), unit.inputs).tolist()
    behind = problem.plan.columns_behind
    return behind(unknown) if partly else ~behind(given)


def own_radius(search: Search, point: Point) -> float:
    """Return the largest radius in which a descent may end at this point.

    There is one if the run may end on that verdict, or if the values are small beside their ranges.
    """
    space, problem = search.space, search.problem
    own = [problem.working.variables[number] for number in problem.plan.searched]
    ranges = np.where([v.bounded for v in own], space.upper - space.lower, space.width)
    sizes = np.abs(point.values)
    tells = ~space.discrete & ~space.log & (sizes > ZERO_SHARE * space.width)
    is_small = _usual(sizes[tells] / ranges[tells]) < SMALL_SHARE
    is_verdict = search.budget.may_finish and not search.budget.follows
    if not (is_small or is_verdict or strategy.only_descends(search)):
        return np.inf
    return OWN_RADIUS * _usual(sizes[tells] / space.width[tells])


def _usual(shares: Array) -> float:
    median = np.quantile(shares, 0.5, method="lower") if len(shares) else np.inf
    return float(min(median, LARGEST_RADIUS))


class SampledSteps:
    """Steps on posterior samples. One may become the centre, but none resizes the region."""

    def __init__(self, box: TrustRegion, subproblem: Subproblem) -> None:
        self.search, self._box = box.search, box
        self._subproblem = subproblem
        self.pending: list[Point] = []
        self.ended: list[Point] = []
        self._axes: list[Array] = []

    def take_ended(self) -> list[Point]:
        ended = [point for point in self.pending if point.done]
        self.pending = [point for point in self.pending if not point.done]
        self.ended += ended
        return ended

    def next(self) -> Array | None:
        """Return another, if a worker is best spent on that."""
        search, box, rng = self.search, self._box, self.search.streams.steps
        has_room = is_parallel(search) and len(self.pending) < most_samples(search)
        if not (has_room and box.may_step):
            return None
        drawn = self._subproblem.surrogates.latest.drawn(1, rng)
        step = self._subproblem.solve(drawn, replace(box.limits(jump=False), across=False))
        if step is None:
            return None
        move = step.z - box.centre.z
        move *= 1 - DAMPING * rng.random() / batch_size(search)
        move += JITTER * rng.random() * np.linalg.norm(move) * self._axis()
        return search.space.snap(box.centre.z + move) if move.any() else None

    def _axis(self) -> Array:
        """Return the next direction of a random orthogonal basis of the continuous variables."""
        is_free = ~self.search.space.discrete
        if not self._axes:
            self._axes = list(
                np.linalg.qr(self.search.streams.steps.normal(size=(is_free.sum(),) * 2))[0]
            )
        axis = np.zeros(len(is_free))
        axis[is_free] = self._axes.pop()
        return axis
