"""The first design, which draws in round the best point while its simulations fail."""

import numpy as np

from pysurrogate.solvers._auto.hazards import safety
from pysurrogate.solvers._search.method import Proposal, Steps
from pysurrogate.solvers._search.search import Search

# A design that fails. Its width is the share of each range, round the best point, that it fills.
WIDTH_AFTER_FAILURE, WIDTH_AFTER_SUCCESS = 0.5, 1.25  # factors that balance when a quarter fail
LEAST_WIDTH = 0.05  # nearer points would give slopes, but nothing to steer by
BLIND_WIDTH_AFTER_FAILURE, LEAST_BLIND_WIDTH = 0.8, 0.3  # until one works, failures say less
LEAST_FIRST_WIDTH = 0.25  # the share of its usual first radius that a descent gets even so
DESIGN_CANDIDATES, SAFE_DESIGN_CANDIDATES = 100, 20  # of the safest, the remotest is taken


def design(search: Search, count: int) -> Steps:
    """Complete a maximin design of `count` points, with nearer ones in their place after failures."""
    for proposal in search.design("maximin", count):
        if isinstance(proposal, Proposal) and search.best and width(search) < 1:
            proposal = _near_best(search, proposal) or proposal
        yield proposal


def width(search: Search) -> float:
    """Return the share of each range, round the best point, that the design should fill."""
    share, has_worked = 1.0, False
    for point in search.points:
        if not point.done or point.origin not in ("start", "design"):
            continue
        if point.usable:
            share, has_worked = min(WIDTH_AFTER_SUCCESS * share, 1), True
        elif has_worked:
            share = max(WIDTH_AFTER_FAILURE * share, LEAST_WIDTH)
        else:
            share = max(BLIND_WIDTH_AFTER_FAILURE * share, LEAST_BLIND_WIDTH)
    return share


def first_width(search: Search) -> float:
    """Return the share of its usual radius with which a descent should begin."""
    return max(width(search), LEAST_FIRST_WIDTH)


def _near_best(search: Search, planned: Proposal) -> Proposal | None:
    """Return the remotest of the safest new points within that width, with the planned labels."""
    assert search.best is not None
    space = search.space
    points = space.spread(search.streams.design.random((DESIGN_CANDIDATES, space.size)))
    points = space.snap(search.best.z + width(search) * (points - points.mean(axis=0)))
    points[:, space.labelled] = planned.point[space.labelled]
    points = points[search.region.contains(points) & (search.distance(points) > 0)]
    if not len(points):
        return None
    points = points[np.argsort(-safety(search)(points))[:SAFE_DESIGN_CANDIDATES]]
    return Proposal(search.attainable(points[search.distance(points).argmax()]), "design")


def sample_branches(search: Search) -> Steps:
    """Give each such unit the points of a linear model, unless the algebra rules its branch out."""
    space = search.space
    for unit in search.problem.units:
        if unit.guard is None:
            continue
        column = search.problem.plan.searched.index(unit.guard)
        chosen = sum(bool(point.values[column]) for point in search.points)
        for _ in range(len(unit.inputs) + 1 - chosen):
            wish = space.to_values(space.spread(search.streams.design.random(space.size)))
            if (values := search.algebra.penalty.project(wish, {unit.guard: (1, 1)})) is None:
                break
            yield Proposal(space.to_unit(values), "design")
