"""The first design, which draws in round the best point while its simulations fail."""

import numpy as np

from pysurrogate.solvers._auto.exploration import constants
from pysurrogate.solvers._auto.hazards.safety import safety
from pysurrogate.solvers._method import Proposal, Steps
from pysurrogate.solvers._search import Search


def design(search: Search, count: int) -> Steps:
    """Complete a maximin design of `count` points, with nearer ones in their place after failures."""
    for proposal in search.design("maximin", count):
        if isinstance(proposal, Proposal) and search.best and reach(search) < 1:
            proposal = _near_best(search, proposal) or proposal
        yield proposal


def reach(search: Search) -> float:
    """Return the share of each range, round the best point, that the design should fill."""
    share, has_worked = 1.0, False
    for point in search.points:
        if not point.done or point.origin not in ("start", "design"):
            continue
        if point.usable:
            share, has_worked = min(constants.REACH_AFTER_SUCCESS * share, 1), True
        elif has_worked:
            share = max(constants.REACH_AFTER_FAILURE * share, constants.LEAST_REACH)
        else:
            share = max(constants.BLIND_REACH_AFTER_FAILURE * share, constants.LEAST_BLIND_REACH)
    return share


def first_reach(search: Search) -> float:
    """Return the share of its usual radius with which a descent should begin."""
    return max(reach(search), constants.LEAST_FIRST_REACH)


def _near_best(search: Search, planned: Proposal) -> Proposal | None:
    """Return the remotest of the safest points within reach, with the planned labels, if any is new."""
    assert search.best is not None
    space = search.space
    points = space.spread(search.rng.random((constants.DESIGN_CANDIDATES, space.size)))
    points = space.snap(search.best.z + reach(search) * (points - points.mean(axis=0)))
    points[:, space.labelled] = planned.point[space.labelled]
    points = points[search.region.contains(points) & (search.distance(points) > 0)]
    if not len(points):
        return None
    points = points[np.argsort(-safety(search)(points))[: constants.SAFE_DESIGN_CANDIDATES]]
    return Proposal(search.attainable(points[search.distance(points).argmax()]), "design")
