"""The edge of a hazard: a plane of the widest margin between failures and successes."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from pysurrogate._types import Array
from pysurrogate.solvers._auto.hazards import constants


@dataclass(frozen=True)
class HalfSpace:
    """The points whose `excess` is at most zero."""

    normal: Array  # of length one, towards the failures
    offset: float

    def excess(self, points: Array) -> Array:
        return points @ self.normal + self.offset


def parting_plane(
    successes: Array, failures: Array, centre: Array, radius: float, caution: float
) -> HalfSpace | None:
    """Return the successes' side of the plane that parts the most points nearest the centre.

    A `caution` of 0 puts it in the gap's middle, and 1 at its safe edge.
    """
    if not len(failures):
        return None
    offsets = np.vstack([*successes, *failures]) - centre
    labels = np.repeat([-1.0, 1.0], [len(successes), len(failures)])
    distance = np.linalg.norm(offsets, axis=1)
    chosen, nearest_failure = (
        np.argsort(distance)[: constants.PLANE_POINTS],
        distance[labels > 0].min(),
    )
    if not 0 < nearest_failure < constants.RELEVANT_RADII * radius * np.sqrt(len(centre)):
        return None
    while (labels[chosen] > 0).any():
        rows = np.column_stack(
            [offsets[chosen] / nearest_failure, np.full(len(chosen), constants.BIAS_SCALE)]
        )
        if (weights := least_distance(labels[chosen, None] * rows)) is not None:
            normal = weights[:-1] / nearest_failure
            offset = constants.BIAS_SCALE * weights[-1] - normal @ centre + caution
            length = np.linalg.norm(normal) or 1
            return HalfSpace(normal / length, offset / length)
        chosen = chosen[: int(constants.KEPT * len(chosen))]
    return None


def least_distance(rows: Array) -> Array | None:
    """Return the shortest w with rows @ w >= 1, if there is one (Lawson and Hanson's LDP)."""
    matrix = np.vstack([rows.T, np.ones(len(rows))])
    matrix /= np.linalg.norm(matrix, axis=0)
    target = np.eye(len(matrix))[-1]
    try:
        residual = matrix @ optimize.nnls(matrix, target)[0] - target
    except RuntimeError:  # its limit of iterations
        return None
    return -residual[:-1] / residual[-1] if residual[-1] < -constants.SEPARABLE else None
