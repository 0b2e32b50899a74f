"""The rounds of learning and verifying. docs/shared.md gives the steps."""

import itertools
from collections.abc import Generator
from typing import Any

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent.remainder import SAFETY
from pysurrogate.solvers._auto.descent.trust_region import POOR_RATIO, RESTORING_FALL
from pysurrogate.solvers._auto.shared.design import design, point_of
from pysurrogate.solvers._auto.shared.learning import Learner
from pysurrogate.solvers._auto.shared.model import EXACT, PooledModel, Solution
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import Concede, Proposal, Prospect, Steps
from pysurrogate.solvers._search.search import Search

MISSES = 3  # of points, after which each member gets a local surrogate and a trust region
ROUNDS = 12  # likewise; smooth simulators take three
CAUTION_GROWTH = 2  # of the distance kept from failures, after each point that one has spoilt

MARGIN = 10  # standard errors inside each inequality: all must hold, and true errors are larger
MARGIN_SAMPLES = 6  # of the errors, from which those are taken
NEAR_MARGINS = 4  # an inequality with more slack than this needs none


def learn_and_verify(search: Search) -> Generator[Any, Any, Point | None]:
    """Return a point at which the surrogates promise no gain, or `None` if they cannot be trusted."""
    # 1. A design for each pool.
    yield from search.finish()
    model = PooledModel(search)
    if not (starts := (yield from design(model))):
        return None
    learner, base, values, misses = Learner(model, starts), search.best, starts[0], 0
    is_noisy = search.problem.noisy  # then each point is one more sample, and none is a miss
    for _ in itertools.count() if is_noisy else range(ROUNDS):
        # 2. Learn by single calls, with each member corrected by its error at the last point.
        values = base.assessment.values if base and base.assessment else values
        solution = yield from learner.learn(values, base)
        if base and not is_noisy and _is_optimum(model, base, solution):
            if base is search.answer:
                if not _is_trusted(model, solution):
                    return None
                yield Prospect(base.objective, _left(base, solution), is_faint=True)
                return base
            base = search.answer
            continue
        # 3. Simulate every member.
        values = with_margins(model, solution, base).values
        is_closing = base is not None and base.admissible and not search.standings.is_feasible(base)
        point = yield Proposal(point_of(search, values, exact=is_closing), "search", values)
        yield from search.finish()
        if point and not point.usable:
            model.caution *= CAUTION_GROWTH
            continue
        misses += not (is_noisy or _is_progress(model, base, point, solution))
        if point is None or misses >= MISSES:
            break
        base = point
        yield from _concede_rounding(search, point)

    return None


def _concede_rounding(search: Search, point: Point) -> Steps:
    """Accept what the printed digits explain: no further point would meet all members' equalities."""
    is_short = point.admissible and point.inside and not search.standings.is_feasible(point)
    if is_short and search.feasibility.last_places(point.assessed.values):
        yield Concede(1.0)


def _is_trusted(model: PooledModel, solution: Solution) -> bool:
    is_solved = solution.is_optimum and not solution.rank[0]
    return is_solved and all(pool.is_trusted(solution.values) for pool in model.known)


def _is_optimum(model: PooledModel, point: Point, solution: Solution) -> bool:
    promises_gain = model.gain(point.objective, solution) > model.least_gain
    is_precise = _left(point, solution) < model.search.budget.tolerated(point.objective)
    return model.search.standings.is_feasible(point) and (is_precise or not promises_gain)


def _left(point: Point, solution: Solution) -> float:
    return SAFETY * abs(point.objective - solution.objective)


def _is_progress(
    model: PooledModel, base: Point | None, point: Point | None, solution: Solution
) -> bool:
    if base is None or point is None:
        return point is not None
    promised, gained = base.objective - solution.objective, base.objective - point.objective
    is_promising = model.gain(base.objective, solution) > model.least_gain
    restores = point.violation < RESTORING_FALL * base.violation
    return restores or (is_promising and gained > POOR_RATIO * promised)


def with_margins(model: PooledModel, solution: Solution, verified: Point | None) -> Solution:
    """Return the solution that keeps inside each inequality by some of its standard errors."""
    algebra, values = model.search.algebra, solution.values
    here = _excess(model, values)
    draws = [_excess(model, _sampled(model, values, verified)) for _ in range(MARGIN_SAMPLES)]
    margins = MARGIN * np.sqrt(np.mean(np.square(draws - here), axis=0))
    near = {  # for each rule, as one with two sides is there twice
        id(rule): (rule, margin)
        for rule, excess, margin in zip(algebra.rules.inequalities, here, margins.tolist())
        if margin > 0 and -excess < NEAR_MARGINS * margin
    }
    limits = [
        (side + margin) / algebra.problem.sizes.usual(rule)[0]
        for rule, margin in near.values()
        for side in rule.sides
    ]
    inside = model.polish(values, EXACT, limits) if limits else solution
    return solution if inside.rank[0] else inside


def _sampled(model: PooledModel, values: Array, verified: Point | None) -> Array:
    """Return the values with a posterior sample of what the corrections leave of the errors."""
    values, simulations = values.copy(), verified.simulations if verified else {}
    for pool in model.known:
        corrected = [row for row, member in enumerate(pool.members) if member.name in simulations]
        before = pool.cube.located(
            [simulations[pool.members[row].name].inputs for row in corrected]
        )
        places = np.vstack([pool.places(values), before])
        errors, removed = np.split(
            pool.posterior.errors(places, model.search.streams.shared), [len(pool.members)]
        )
        errors[corrected] -= 0 if pool.cube.noisy else removed
        values[pool.outputs] += errors * pool.running(values)[:, None]
    return values


def _excess(model: PooledModel, values: Array) -> Array:
    """Return the inequalities, once the outputs have been passed on to what follows from them."""
    outputs = [y for p in model.known for y in p.outputs[p.running(values)].ravel().tolist()]
    passed = model.search.algebra.assess(values, dict(zip(outputs, values[outputs].tolist())))
    return passed.inequalities
