"""Expected hypervolume improvement, for objectives that are normal and independent.

Over each box of the open region it is a product of differences of expected improvements (Couckuyt,
Deschrijver and Dhaene 2014).
"""

import numpy as np

from pysurrogate._pareto import OpenRegion
from pysurrogate._types import Array
from pysurrogate.solvers._acquisition import log_expected_improvement


def expected_gains(region: OpenRegion, means: Array, deviations: Array) -> Array:
    """Return the hypervolume that each row of predictions is expected to add."""
    volumes = np.ones((len(means), len(region.lower)))
    for axis, (mean, deviation) in enumerate(zip(means.T, deviations.T)):
        faces = [region.lower[:, axis], region.upper[:, axis]]
        levels, places = np.unique(faces, return_inverse=True)
        below = np.zeros((len(means), len(levels)))  # the first level is minus infinity
        below[:, 1:] = np.exp(
            log_expected_improvement(levels[1:] - mean[:, None], deviation[:, None])
        )
        volumes *= np.maximum(below[:, places[1]] - below[:, places[0]], 0)
    return volumes.sum(axis=1)
