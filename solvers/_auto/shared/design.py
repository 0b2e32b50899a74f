"""Calls that are taken from solutions of the algebra. The first lie far apart in each pool's cube."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from pysurrogate._algebra.scaled import Ranges
from pysurrogate._spacing import distances
from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent.in_pyomo import onto
from pysurrogate.solvers._auto.shared.model import PooledModel
from pysurrogate.solvers._auto.shared.pool import LEAST_DISTANCE, Pool
from pysurrogate.solvers._search.method import EndDesign, LearnSizes, Single, Steps
from pysurrogate.solvers._search.search import Search

DESIGN_PER_INPUT, DESIGN_EXTRA = 2, 2  # a slope and a curvature along each input
CANDIDATES_PER_POINT = 5  # to choose from, among the members of solutions under random wishes
SOLUTIONS = (4, 30)  # the least and the most of those, which also size the outputs
DESIGN_ROUNDS = 6  # while too few have worked; by then a broken simulator has ended the run


def design(model: PooledModel) -> Generator[Any, Any, list[Array]]:
    """Give each pool its first simulations, and return the solutions from which they were chosen.

    The one nearest the start comes first. There are none if some unit cannot be predicted.
    """
    search = model.search
    offered = CANDIDATES_PER_POINT * max(_size(p) / len(p.members) for p in model.pools)
    count = int(np.clip(math.ceil(offered), *SOLUTIONS))
    solutions = nearest_solutions(search, [search.problem.sizes.typical], {})
    for _ in range(DESIGN_ROUNDS):
        solutions += nearest_solutions(search, [_wish(model) for _ in range(count)], {})
        for pool in model.pools:  # one in disjuncts may not have been chosen often enough
            runs = sum(pool.running(values).sum() for values in solutions)
            if (guard := pool.members[0].guard) is not None:
                wishes = [_wish(model) for _ in range(_size(pool) - runs)]
                solutions += nearest_solutions(search, wishes, {guard: (1, 1)})
        singles = [single for values in solutions for single in singles_of(search, values)]
        for pool in model.pools:
            yield from _spread(pool, singles)
        yield from search.finish()
        if not any(
            p.account.failures and len(p.account.successes) <= p.space.size for p in model.pools
        ):
            break
    needed = {unit.pool for unit in search.problem.units if unit.guard is None}
    if not model.known or needed.difference(pool.name for pool in model.known):
        return []
    yield EndDesign()
    yield from _learn_sizes(model, solutions)
    return solutions


def _size(pool: Pool) -> int:
    return DESIGN_PER_INPUT * pool.space.size + DESIGN_EXTRA


def _wish(model: PooledModel) -> Array:
    """Return the typical values, with random ones for the units' inputs and all that is searched."""
    search = model.search
    wish, rng = search.problem.sizes.typical.copy(), search.streams.shared
    for pool in model.pools:
        uniform = rng.random((len(pool.members), pool.space.size))
        for member, drawn in zip(pool.members, pool.space.to_values(pool.space.spread(uniform))):
            wish[member.inputs] = drawn[pool.columns(member)]
    point = search.space.spread(rng.random(search.space.size))
    wish[search.problem.plan.searched] = search.space.to_values(point)
    return wish


def _spread(pool: Pool, singles: list[Single]) -> Steps:
    """Yield the calls that complete the pool's design, each the farthest from those before."""
    taken = [simulation.inputs for simulation in pool.account.simulations]
    for _ in range(_size(pool) - len(pool.account.successes)):
        singles = affordable(pool, singles)
        gaps = distances(
            pool.cube.located([single.inputs for single in singles]), pool.cube.located(taken)
        )
        if gaps.max(initial=0) <= LEAST_DISTANCE:
            return
        taken.append((single := singles.pop(int(gaps.argmax()))).inputs)
        yield single


def _learn_sizes(model: PooledModel, solutions: list[Array]) -> Steps:
    """Size the outputs by their predictions, as no whole point has been simulated yet."""
    model.update(None)
    problem = model.search.problem
    for values in solutions:
        outputs = [pool.outputs[pool.running(values)].ravel() for pool in model.known]
        shown = np.concatenate([problem.plan.searched, *outputs]).astype(int)
        known = np.full(len(values), np.nan)
        known[shown] = model.with_outputs(values)[shown]
        yield LearnSizes(known)


def nearest_solutions(search: Search, wishes: list[Array], held: Ranges) -> list[Array]:
    """Return the solution of the algebra that is nearest to each wish, with the outputs free."""
    problem, solutions = search.problem, []
    numbers = sorted({*problem.plan.searched, *problem.working.inputs})
    for wish in wishes:
        search.algebra.subsolvers.check_time()
        links = dict(zip(numbers, wish[numbers].tolist()))
        solutions.append(search.algebra.penalty.solve(wish, links, held, objective=0.0))
    return [values for values in solutions if values is not None]


def point_of(search: Search, values: Array, exact: bool = False) -> Array:
    """Return the searched variables in the unit cube. Unless `exact`, near a bound is on it."""
    space = search.space
    z = space.snap(space.to_unit(values[search.problem.plan.searched]))
    return z if exact else onto(z, space.low, space.high)


def singles_of(search: Search, values: Array) -> list[Single]:
    """Return the call of each unit that runs, at a point that meets the known constraints."""
    if (z := search.region.repair(point_of(search, values), search.streams.shared)) is None:
        return []
    values = values.copy()
    values[search.problem.plan.searched] = search.history.values_at(z)
    calls = search.algebra.calls(values)
    return [Single(unit, calls[unit.name]) for unit in search.problem.units if unit.name in calls]


def affordable(pool: Pool, singles: list[Single]) -> list[Single]:
    """Return the pool's new calls. Each member keeps half of its budget for whole points."""
    search = pool.search
    return [
        single
        for single in singles
        if single.unit.pool == pool.name and not pool.account.has(single.inputs)
        if 2 * (search.room(single.unit.name) - 1) >= search.budget.own
    ]
