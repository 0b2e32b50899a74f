"""Restoration: Newton steps on the surrogates to a first feasible point, whatever its objective."""

import numpy as np

from pysurrogate.solvers._auto.descent import constants
from pysurrogate.solvers._auto.descent.closing import close
from pysurrogate.solvers._auto.descent.descent import subproblem_for
from pysurrogate.solvers._auto.descent.subproblem import StepLimits, Subproblem
from pysurrogate.solvers._auto.hazards.safety import safe_sides
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._method import WAIT, Proposal, Steps
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search


def may_stay_open(search: Search) -> bool:
    """Return whether a design may meet the equalities nowhere: a recycle's, or those of disjuncts."""
    problem, plan = search.problem, search.problem.plan
    guarded = (r for r in plan.rules if r.equality and r.guard is not None)
    is_open = problem.coupling_equalities or not all(plan.is_known(r.variables) for r in guarded)
    return bool(is_open) and not problem.noisy


def restore(search: Search) -> Steps:
    """Close the recycles, so that a run which is stopped early has an answer."""
    yield from search.finish()
    if search.answer or not search.usable:
        return
    known = len(search.points)
    scales, surrogate = Scales(search), Composite(search, local=True)
    subproblem, centre = (
        subproblem_for(search, surrogate, scales),
        min(search.usable, key=scales.rank),
    )
    yield from restored(search, surrogate, subproblem, centre, constants.RESTORATION_STEPS)
    search.restoring.update(search.points[known:])


def restored(
    search: Search, surrogate: Composite, subproblem: Subproblem, centre: Point, steps: int
) -> Steps:
    """Take up to so many steps from the centre towards feasibility, and close the last."""
    scales, misses = Scales(search), 0
    for _ in range(steps):
        if centre.feasible or misses >= constants.RESTORATION_MISSES:
            break
        surrogate.update(centre)
        radius = constants.LARGEST_RADIUS / 2**misses
        step = subproblem.solve(_limits(search, centre, radius, jump=False))
        if step is None or step.infeasibility > constants.FEASIBLE_STEP:
            step = subproblem.solve(_limits(search, centre, radius, jump=True)) or step
        if step is None:
            return
        point = yield Proposal(step.z, "search", step.hint)
        while point and not point.done:
            yield WAIT
        if point and scales.of(point) < scales.of(centre):
            centre = point
        else:
            misses += 1
    if centre.feasible:
        yield from close(search, surrogate, subproblem, centre)


def _limits(search: Search, centre: Point, radius: float, jump: bool) -> StepLimits:
    space = search.space
    reach = np.where(space.discrete, float(jump), radius)
    low, high = (np.where(reach, space.snap(centre.z + s * reach), centre.z) for s in (-1, 1))
    if jump:
        low[space.labelled], high[space.labelled] = 0, 1
    sides = safe_sides(search, centre, radius)
    return StepLimits(centre, low, high, sides, jump, back_off=True, restoration=True)
