"""How many workers there are. A `Study` has no such option, so the points under way tell it."""

import math

from pysurrogate.solvers._auto.batches import constants
from pysurrogate.solvers._search import Search


def is_parallel(search: Search) -> bool:
    return len(search.pending) >= constants.PARALLEL


def batch_size(search: Search) -> int:
    """Return the number of points to propose from one fit."""
    return 1 + len(search.pending) // constants.FITS_A_ROUND


def most_steps(search: Search) -> float:
    """Return how many steps a descent may have under way: at most what a new gradient takes."""
    share = constants.STEP_SHARE * len(search.pending) if is_parallel(search) else math.inf
    return min(share, search.space.size + 1)


def most_samples(search: Search) -> int:
    """Return how many sampled steps a descent may have under way."""
    return constants.SAMPLE_QUADRATICS * math.comb(search.space.size + 2, 2)
