"""Differential evolution (Storn and Price 1997), for what can be evaluated thousands of times."""

from collections.abc import Callable

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.approximations import constants
from pysurrogate.solvers._search import Search


def evolved(search: Search, predict: Callable[[Array], Array]) -> Array:
    """Return the last generation, best first. `predict` gives rows for `Algebra.split`.

    Less violation wins, and then the lower objective. SciPy's knows neither catalogues nor labels.
    """
    space, rng = search.space, search.rng
    count = min(constants.MEMBERS_PER_INPUT * space.dimension, constants.MOST_MEMBERS)
    points = space.spread(rng.random((count, space.size)))
    results = predict(points)
    sizes = np.ma.median(np.ma.masked_invalid(np.abs(search.algebra.split(results)[1])), axis=0)
    sizes = np.ma.masked_equal(sizes, 0).filled(1)

    def ranks(results: Array) -> Array:
        objective, inequalities, _ = search.algebra.split(results)
        violation = np.sum(np.maximum(inequalities, 0) / sizes, axis=1) + 0 * objective
        return np.nan_to_num([violation, objective], nan=np.inf)

    held = ranks(results)
    for _ in range(constants.GENERATIONS):
        search.algebra.subsolvers.check_time()
        base, ahead, behind = (rng.permutation(points) for _ in range(3))
        mutants = base + rng.uniform(*constants.WEIGHTS, (count, 1)) * (ahead - behind)
        crossed = rng.random(points.shape) < rng.choice(constants.CROSSOVERS, (count, 1))
        crossed[np.arange(count), rng.choice(space.leaders, count)] = True
        trials = space.snap(np.where(crossed[:, space.leaders], mutants, points))
        new = ranks(predict(trials))
        wins = (new[0] < held[0]) | ((new[0] == held[0]) & (new[1] <= held[1]))
        points[wins], held[:, wins] = trials[wins], new[:, wins]
    return points[np.lexsort(held[::-1])]
