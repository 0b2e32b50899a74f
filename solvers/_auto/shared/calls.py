"""From wishes to solutions of the algebra, and on to points and calls that may be simulated."""

import numpy as np

from pysurrogate._algebra.scaled import Ranges
from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent.constants import SOLVER_GAP
from pysurrogate.solvers._auto.shared.pool import Pool
from pysurrogate.solvers._method import Single
from pysurrogate.solvers._search import Search


def nearest_solutions(search: Search, wishes: list[Array], held: Ranges) -> list[Array]:
    """Return the solution of the algebra that is nearest to each wish, with the outputs free."""
    problem, solutions = search.problem, []
    numbers = sorted({*problem.plan.searched, *(n for unit in problem.units for n in unit.inputs)})
    for wish in wishes:
        search.algebra.subsolvers.check_time()
        links = dict(zip(numbers, wish[numbers].tolist()))
        solutions.append(search.algebra.penalty.solve(wish, links, held, objective=0.0))
    return [values for values in solutions if values is not None]


def point_of(search: Search, values: Array, exact: bool = False) -> Array:
    """Return the searched variables in the unit cube. Unless `exact`, near a bound is on it."""
    space = search.space
    z = space.snap(space.to_unit(values[search.problem.plan.searched]))
    for bound in () if exact else (space.low, space.high):
        z = np.where(np.abs(z - bound) < SOLVER_GAP, bound, z)
    return z


def singles_of(search: Search, values: Array) -> list[Single]:
    """Return the call of each unit that runs, at a point that meets the known constraints."""
    if (z := search.region.repair(point_of(search, values), search.rng)) is None:
        return []
    values = values.copy()
    values[search.problem.plan.searched] = search.values_at(z)
    calls = search.algebra.calls(values)
    return [Single(unit, calls[unit.name]) for unit in search.problem.units if unit.name in calls]


def affordable(pool: Pool, singles: list[Single]) -> list[Single]:
    """Return the pool's new calls. Each member keeps half of its budget for whole points."""
    search = pool.search
    return [
        single
        for single in singles
        if single.unit.pool == pool.name and not pool.account.has(single.inputs)
        if 2 * (search.room(single.unit.name) - 1) >= search.budget
    ]
