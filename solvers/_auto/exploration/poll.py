"""The poll: one variable of the best point moves, anywhere in its range."""

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.exploration import constants
from pysurrogate.solvers._auto.exploration.explorer import Explorer
from pysurrogate.solvers._method import Proposal


def poll(explorer: Explorer) -> Array | Proposal | None:
    """Return the best such point on the rugged surrogate, whose additive terms it also teaches."""
    search, count = explorer.search, constants.POLL_CANDIDATES
    assert search.best is not None
    points = np.tile(search.best.z, (count, 1))
    columns = search.rng.integers(search.space.size, size=count)
    labels = search.space.labelled[columns]  # which outweighs the label that it has
    points[np.arange(count), columns] = labels + search.rng.random(count)
    point, score = explorer.best_of(search.space.snap(points), explorer.rugged, search.best)
    return point if score > -np.inf else explorer.propose()
