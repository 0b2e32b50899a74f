"""How far EGO and Gutmann's method look for their next point.

Both prize what is far from the samples. In many variables that is the corners, of which there are
more than any budget, so a thorough search of their criteria never comes back to the good points.
There they take a short dynamically dimensioned search, as the thesis does for Gutmann's (3.4.1).
"""

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._papers.inner import Function, global_minimum
from pysurrogate.solvers._search import Search

_FEW_VARIABLES = 10  # with up to so many, the whole box is searched
_ROUNDS, _TRIES = 12, 24
_FIRST_SHARE = 0.3  # of the variables that a try moves, which falls to a single one
_RADII = (0.2, 0.04)  # Tolson and Shoemaker's, and a finer one


def minimum_in_reach(function: Function, search: Search, near: Array) -> tuple[Array, float]:
    """Return a low point and its value: of the whole box, or in many variables not far from `near`."""
    if (size := len(near)) <= _FEW_VARIABLES:
        return global_minimum(function, search, near)
    rng, point, value = search.rng, near, np.inf
    for share in np.linspace(_FIRST_SHARE, 0, _ROUNDS, endpoint=False):
        moved = rng.random((_TRIES, size)) < max(share, 1 / size)
        moved[np.arange(_TRIES), rng.integers(size, size=_TRIES)] = True
        steps = moved * rng.normal(size=moved.shape) * rng.choice(_RADII, (_TRIES, 1))
        trials = search.space.snap(1 - np.abs(1 - np.abs(point + steps)))  # reflected at the bounds
        if (results := function(trials)).min() < value:
            point, value = trials[results.argmin()], float(results.min())
    return point, value
