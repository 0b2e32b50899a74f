"""From a solution of the algebra to a point, or to single calls, that may be simulated."""

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent.constants import SOLVER_GAP
from pysurrogate.solvers._auto.shared.pool import Pool
from pysurrogate.solvers._method import Single
from pysurrogate.solvers._search import Search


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
