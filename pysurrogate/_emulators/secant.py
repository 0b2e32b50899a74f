"""A plane through the centre, for steps that close a recycle: a secant method with many points."""

from dataclasses import dataclass

import numpy as np

from pysurrogate._emulators.contract import (
    EFFORT,
    Centre,
    Constant,
    Observations,
    Posterior,
    Tilted,
)

CURVATURE = 1  # over the slope: a sample lies off the plane by this times its squared distance
ROUNDING = 1e-12  # in the unit cube


@dataclass(frozen=True)
class Secant:
    """It has the least slopes that explain the samples, of which near ones count most.

    A process that is tuned to so few samples often takes short length scales, and so wrong slopes.
    """

    def fit(self, observations: Observations, centre: Centre, effort: int = EFFORT) -> Posterior:
        moves, rises = observations.x - centre.x, observations.y - centre.y
        errors = CURVATURE * np.sum(moves**2, axis=1, keepdims=True) + ROUNDING
        rows = np.vstack([moves / errors, np.eye(len(centre.x))])
        sides = np.vstack([rises / errors, np.zeros((len(centre.x), len(centre.y)))])
        return Tilted(centre, Constant(centre), np.linalg.lstsq(rows, sides, rcond=0)[0])
