"""The first calls: far apart in each pool's cube, and each taken from a solution of the algebra."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from pysurrogate._types import Array
from pysurrogate.sampling._designs import distances
from pysurrogate.solvers._auto.shared import constants
from pysurrogate.solvers._auto.shared.calls import affordable, nearest_solutions, singles_of
from pysurrogate.solvers._auto.shared.model import PooledModel
from pysurrogate.solvers._auto.shared.pool import Pool
from pysurrogate.solvers._method import Single, Steps


def design(model: PooledModel) -> Generator[Any, Any, list[Array]]:
    """Give each pool its first simulations, and return the solutions from which they were chosen.

    The one nearest the start comes first. There are none if some unit cannot be predicted.
    """
    search = model.search
    offered = constants.CANDIDATES_PER_POINT * max(_size(p) / len(p.members) for p in model.pools)
    count = int(np.clip(math.ceil(offered), *constants.SOLUTIONS))
    solutions = nearest_solutions(search, [search.problem.sizes.typical], {})
    for _ in range(constants.DESIGN_ROUNDS):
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
    search.designed = True
    _learn_sizes(model, solutions)
    return solutions


def _size(pool: Pool) -> int:
    return constants.DESIGN_PER_INPUT * pool.space.size + constants.DESIGN_EXTRA


def _wish(model: PooledModel) -> Array:
    """Return the typical values, with random ones for the units' inputs and all that is searched."""
    search = model.search
    wish, rng = search.problem.sizes.typical.copy(), search.rng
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
        gaps = distances(pool.located([single.inputs for single in singles]), pool.located(taken))
        if gaps.max(initial=0) <= constants.LEAST_DISTANCE:
            return
        taken.append((single := singles.pop(int(gaps.argmax()))).inputs)
        yield single


def _learn_sizes(model: PooledModel, solutions: list[Array]) -> None:
    """Size the outputs by their predictions, as no whole point has been simulated yet."""
    model.update(None)
    problem = model.search.problem
    for values in solutions:
        outputs = [pool.outputs[pool.running(values)].ravel() for pool in model.known]
        shown = np.concatenate([problem.plan.searched, *outputs]).astype(int)
        known = np.full(len(values), np.nan)
        known[shown] = model.with_outputs(values)[shown]
        problem.sizes.learn(known)
