"""Better valleys for single members, which restarts of the whole model would never find for all."""

from collections import Counter
from typing import Any

import numpy as np

from pysurrogate._algebra.linearised import Linearised
from pysurrogate._types import Array
from pysurrogate.models._operations import weighted_sum
from pysurrogate.solvers._auto.shared import constants
from pysurrogate.solvers._auto.shared.model import PooledModel
from pysurrogate.solvers._auto.shared.pool import Pool


def better_places(model: PooledModel, values: Array, optimism: float) -> Array | None:
    """Return the values with each member where it would gain most at the solution's prices, if any.

    A gain is a fall in the Lagrangian, with outputs `optimism` standard errors better than predicted.
    """
    problem = model.search.problem
    rows = [(p, row) for p in model.known for row in np.flatnonzero(p.running(values)).tolist()]
    places = {pool: pool.places(values) for pool in model.known}
    slopes = [_slopes(pool, row, places[pool][row]) for pool, row in rows]
    links: dict[int, Any] = {}
    for (pool, row), own in zip(rows, slopes):
        handles = [problem.working.handles[number] for number in pool.members[row].inputs]
        links |= {y: weighted_sum(s, handles) for y, s in zip(pool.members[row].outputs, own.T)}
    if (prices := Linearised(problem, values).reduced_costs(links)) is None:
        return None
    readers = Counter(number for unit in problem.units for number in unit.inputs)
    wish = values.copy()
    for (pool, row), own in zip(rows, slopes):
        member, place = pool.members[row], places[pool][row]
        columns, is_own = pool.columns(member), [readers[number] == 1 for number in member.inputs]
        points = _candidates(pool, row, place, np.compress(is_own, columns).astype(int))
        inputs = pool.space.to_values(points)[:, columns]
        moves, weights = inputs - values[member.inputs], prices[member.outputs]
        bends = pool.surrogate.mean(points) - pool.surrogate.mean(place[None]) - moves @ own
        gains = optimism * pool.surrogate.deviation(points) @ np.abs(weights)
        gains -= bends @ weights + moves @ prices[member.inputs]
        if gains.max() > constants.BASIN_GAIN * np.abs(weights) @ pool.ranges > 0:
            wish[member.inputs] = inputs[gains.argmax()]
    return None if np.array_equal(wish, values) else wish


def _slopes(pool: Pool, row: int, place: Array) -> Array:
    """Return the member's slopes, by its own inputs in the user's units and by output."""
    space = pool.space
    lengths = space.width * np.where(space.log, space.relaxed(place), 1)
    slopes = pool.surrogate.tangent(place)[1] / lengths[:, None]
    return slopes[pool.columns(pool.members[row])]


def _candidates(pool: Pool, row: int, place: Array, free: Array) -> Array:
    """Return random places that differ from the member's in the `free` columns."""
    points, (low, high) = np.tile(place, (constants.BASIN_CANDIDATES, 1)), pool.box(row)
    points[:, free] = pool.search.rng.uniform(low, high, points.shape)[:, free]
    return pool.space.snap(points)
