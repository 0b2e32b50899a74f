"""The densely sampled areas that SO-M searches inside or keeps out of (Mueller 2012, 2.2)."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2

from pysurrogate._types import Array

_DENSITY = 20  # times the mean density of samples
_LONG = 5  # a cluster so many times longer in one variable than in its narrowest lies in a valley
_CLOSE = 0.02  # of a variable's range: points within it are close, however narrow the cluster is


def dense_areas(points: Array, rng: np.random.Generator) -> list[tuple[Array, Array]]:
    """Return the lower and upper bounds round each dense cluster of points in the unit cube.

    Only the variables in which a cluster's points are close have bounds, so that the area round
    the samples in a long valley runs on along it.
    """
    size = points.shape[1]
    if (count := len(points) // (2 * size + 2)) < 2:
        return []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about empty clusters
        labels = kmeans2(points, count, minit="points", rng=rng)[1]
    areas = []
    for cluster in (points[labels == label] for label in range(count)):
        if len(cluster) <= size + 1:
            continue
        widths = np.ptp(cluster, axis=0)
        if _DENSITY * np.prod(widths) < len(cluster) / len(points):
            close = widths <= max(_LONG * widths.min(), _CLOSE)
            lower, upper = cluster.min(axis=0), cluster.max(axis=0)
            areas.append((np.where(close, lower, -np.inf), np.where(close, upper, np.inf)))
    return areas
