"""Newton steps on the surrogates towards feasibility, whatever the objective.

*Restoration* finds a first feasible point. *Closing* takes a point from a millionth of each size to
the strict tolerance.
"""

from collections.abc import Callable

import numpy as np

from pysurrogate._surrogates.unit import secant, smooth
from pysurrogate._types import Array
from pysurrogate.solvers._auto import strategy
from pysurrogate.solvers._auto.descent.slopes import Rounds
from pysurrogate.solvers._auto.descent.subproblem import Subproblem
from pysurrogate.solvers._auto.descent.trust_region import (
    FEASIBLE_STEP,
    LARGEST_RADIUS,
    Step,
    StepLimits,
)
from pysurrogate.solvers._auto.hazards import safe_sides
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import (
    WAIT,
    Concede,
    Mark,
    MarkPoints,
    Proposal,
    Steps,
    simulated,
    wait,
)
from pysurrogate.solvers._search.search import Search

RESTORATION_STEPS = 10  # enough for Newton's method from afar; a descent goes on from there
RESTORATION_MISSES = 4  # each halves the steps; after them, the way is left to a descent
PROBE, UNMOVED = 0.1, 0.1  # the length of a probe, and the share of it that shows no slope

# Closing. Violations are shares of each constraint's usual variation.
CLOSING_STEPS = 3  # Newton steps from a millionth to rounding, kept back at the budget's end
CLOSING_MISSES = 2  # in a row, after which the simulator is taken to allow no more
CLOSING_FALL = 0.5  # a step that leaves more of the shortfall is a miss
CLOSING_REACH = 1e3  # the region's radius, in violations,
LEAST_CLOSING_RADIUS = 1e-4  # but at least this, which a solver can tell from a point
CONCESSION = 3  # times the least shortfall reached, so that points as good as that pass too


def restore(search: Search) -> Steps:
    """Close the recycles, so that a run which is stopped early has an answer."""
    yield from search.finish()
    if search.answer or not search.usable:
        return
    known = len(search.points)
    scales = Scales(search)
    centre = min(search.usable, key=scales.rank)
    kind = secant if strategy.closes_start(search) else smooth
    yield from restored(Subproblem(search, scales, kind=kind), centre, RESTORATION_STEPS)
    yield MarkPoints(Mark.RESTORING, search.points[known:])


def restored(subproblem: Subproblem, centre: Point, steps: int) -> Steps:
    """Take up to so many steps from the centre towards feasibility, and close the last."""
    search = subproblem.search
    scales, misses, radius = Scales(search), 0, LARGEST_RADIUS
    has_design, rounds = not strategy.closes_start(search), Rounds(search)
    for _ in range(steps):
        if centre.admissible or misses >= RESTORATION_MISSES:
            break
        step = _towards_feasible(subproblem, centre, radius)
        is_short = step is None or step.infeasibility > FEASIBLE_STEP
        if is_short and not has_design and (probe := _probe(search, centre)):
            yield from simulated(probe)
            continue
        point = (yield Proposal(step.z, "search", step.hint)) if step else None
        if step and point:
            others = yield from rounds.filled(centre, point, step.hint)
            while not all(other.done for other in others):
                yield WAIT
            point = min([point, *others], key=scales.of)
        has_gained = bool(point and scales.of(point) < scales.of(centre))
        if not has_gained:
            misses, radius = misses + 1, radius / 2
        elif is_short and not has_design:
            radius *= 2  # which only unbounded variables can use
        # From a converged start, the way to new limits first opens the recycles.
        if point and (has_gained or (point.usable and strategy.follows_start(search))):
            centre = point
    if centre.admissible:
        yield from close(subproblem, centre)


def _towards_feasible(subproblem: Subproblem, centre: Point, radius: float) -> Step | None:
    search, fit = subproblem.search, subproblem.fit(centre)
    step = subproblem.solve(fit, _limits(search, centre, radius, jump=False))
    may_jump = any(variable.discrete for variable in search.problem.working.variables)
    if may_jump and (step is None or step.infeasibility > FEASIBLE_STEP):
        return subproblem.solve(fit, _limits(search, centre, radius, jump=True)) or step
    return step


def _probe(search: Search, centre: Point) -> Proposal | None:
    """Return a move of one input that is in no equation and has not moved, so that its slope shows."""
    space, problem = search.space, search.problem
    inputs = problem.working.inputs - problem.working.in_equalities
    is_new = np.ptp(search.history.taken, axis=0) < UNMOVED * PROBE
    is_new &= (
        np.isin(problem.plan.searched, list(inputs)) & ~space.discrete & (space.low < space.high)
    )
    if not is_new.any():
        return None
    z, column = centre.z.copy(), is_new.argmax()
    z[column] += PROBE if z[column] < 0.5 else -PROBE
    if search.distance((z := space.snap(z))[None])[0] < UNMOVED * PROBE:
        return None
    return Proposal(z, "search", centre.assessed.values)


def _limits(search: Search, centre: Point, radius: float, jump: bool) -> StepLimits:
    space = search.space
    reach = np.where(space.discrete, float(jump), radius)
    low, high = space.box(centre.z, reach, held=reach == 0)
    if jump:
        low[space.labelled], high[space.labelled] = 0, 1
    sides = safe_sides(search, centre, radius)
    return StepLimits(centre, low, high, sides, jump, back_off=True, restoration=True)


def close(subproblem: Subproblem, start: Point, spare: Callable[[], Steps] = wait) -> Steps:
    """Step until a point is feasible, or else concede the closest. Return the points, that one last.

    A simulator that rounds does not answer a short step at all. So after a miss, and at once where
    rounding is the likely cause, the step holds the outputs as they are. `spare` gives other workers
    a point meanwhile, unless the budget is nearly spent.
    """
    search, points, centre, misses = subproblem.search, [start], start, 0
    rounded = bool(search.feasibility.last_places(start.assessed.values))
    holding = (rounded and start.inside) or not start.admissible
    allowed = CLOSING_MISSES if rounded or start.admissible else 1
    while not search.standings.is_feasible(centre) and misses < allowed:
        fit = subproblem.fit(centre)
        step = subproblem.solve(fit.held() if holding else fit, _closing_limits(search, centre))
        point = None
        if step and step.infeasibility <= CLOSING_FALL * centre.violation:
            point = yield Proposal(_with_margin(search, centre, step.z), "search", step.hint)
        while point and not point.done:
            is_ample = search.remaining > CLOSING_STEPS * len(search.pending)
            yield from spare() if is_ample else wait()
        if point and point.usable:
            points.append(point)
        if point and point.shortfall < CLOSING_FALL * centre.shortfall:
            centre, misses = point, 0
        else:
            holding, misses = not holding and point is not None, misses + 1
    if not search.standings.is_feasible(centre) and (nearest := search.standings.closest(points)):
        centre = nearest
        if centre.inside:
            yield Concede(min(CONCESSION * centre.shortfall, 1))
    return [*points, centre]


def _with_margin(search: Search, centre: Point, z: Array) -> Array:
    """Return the step's end or, if only inequalities are off, a point as far again inside them."""
    breaches = search.feasibility.breaches(centre.assessed)
    if any(breach.equality and breach.amount > breach.strict for breach in breaches):
        return z
    return search.space.snap(2 * z - centre.z)


def _closing_limits(search: Search, centre: Point) -> StepLimits:
    """Return a small box, in which discrete variables and those on a bound stay."""
    space, z = search.space, centre.z
    radius = max(CLOSING_REACH * centre.violation, LEAST_CLOSING_RADIUS)
    low, high = space.box(z, radius, held=space.discrete | (z <= space.low) | (z >= space.high))
    return StepLimits(centre, low, high, back_off=True, restoration=True, closing=True)
