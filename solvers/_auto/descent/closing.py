"""Closing: Newton steps that take a point from a millionth of each size to the strict tolerance."""

from collections.abc import Callable

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._answer import closest
from pysurrogate.solvers._auto.descent import constants
from pysurrogate.solvers._auto.descent.subproblem import StepLimits, Subproblem
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._method import Proposal, Steps, wait
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search


def close(
    search: Search,
    surrogate: Composite,
    subproblem: Subproblem,
    start: Point,
    spare: Callable[[], Steps] = wait,
) -> Steps:
    """Step until a point is accepted, or else concede the closest. Return the points, that one last.

    A simulator that rounds does not answer a short step at all. So after a miss, and at once where
    rounding is the likely cause, the step holds the outputs as they are. `spare` gives other workers
    a point meanwhile, unless the budget is nearly spent.
    """
    assert start.assessment is not None
    points, centre, misses = [start], start, 0
    rounded = bool(search.feasibility.rounded_outputs(start.assessment.values))
    holding = (rounded and start.inside) or not start.feasible
    allowed = constants.CLOSING_MISSES if rounded or start.feasible else 1
    while not search.accepts(centre) and misses < allowed:
        surrogate.update(centre)
        with surrogate.held(holding):
            step = subproblem.solve(_limits(search, centre))
        point = None
        if step and step.infeasibility <= constants.CLOSING_FALL * centre.violation:
            point = yield Proposal(_with_margin(search, centre, step.z), "search", step.hint)
        while point and not point.done:
            is_ample = search.remaining > constants.CLOSING_STEPS * len(search.pending)
            yield from spare() if is_ample else wait()
        points += [point] if point and point.usable else []
        if point and point.shortfall < constants.CLOSING_FALL * centre.shortfall:
            centre, misses = point, 0
        else:
            holding, misses = not holding and point is not None, misses + 1
    if not search.accepts(centre) and (nearest := closest(search, points)):
        centre = nearest
        search.concede(min(constants.CONCESSION * centre.shortfall, 1) * centre.inside)
    return [*points, centre]


def _with_margin(search: Search, centre: Point, z: Array) -> Array:
    """Return the step's end or, if only inequalities are off, a point as far again inside them."""
    assert centre.assessment is not None
    breaches = search.feasibility.breaches(centre.assessment)
    if any(breach.equality and breach.amount > breach.strict for breach in breaches):
        return z
    return search.space.snap(2 * z - centre.z)


def _limits(search: Search, centre: Point) -> StepLimits:
    """Return a small box, in which discrete variables and those on a bound stay."""
    space, z = search.space, centre.z
    radius = max(constants.CLOSING_REACH * centre.violation, constants.LEAST_CLOSING_RADIUS)
    stays = space.discrete | (z <= space.low) | (z >= space.high)
    low, high = (np.where(stays, z, space.snap(z + side * radius)) for side in (-1, 1))
    return StepLimits(centre, low, high, back_off=True, restoration=True, closing=True)
