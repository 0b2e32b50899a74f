"""A candidate's score: the logarithm of expected improvement times the chance of feasibility."""

import numpy as np
from scipy.special import log_ndtr

from pysurrogate._types import Array
from pysurrogate.sampling._designs import distances
from pysurrogate.solvers._acquisition import log_expected_improvement
from pysurrogate.solvers._auto.exploration import constants
from pysurrogate.solvers._auto.surrogates.composite import STRATA, Composite
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search

_DEVIATIONS = round(-STRATA[constants.LOW_SAMPLE], 2)  # by which that sample lies below the median


def log_score(surrogate: Composite, points: Array, incumbent: Point, margin: float = 0.0) -> Array:
    """Return each point's score. Until the incumbent is feasible, feasibility alone counts.

    A gain counts from the `margin` on.
    """
    mean, deviation = normal_fit(surrogate.sample(points))
    scores = log_feasible(surrogate.search, mean, deviation)
    if incumbent.feasible:
        scores += log_expected_improvement(
            incumbent.objective - margin - mean[:, 0], deviation[:, 0]
        )
    return scores


def log_feasible(search: Search, mean: Array, deviation: Array) -> Array:
    """Return the logarithm of the chance that all inequalities hold, given a `normal_fit`."""
    inequalities, spreads = (search.algebra.split(rows)[1] for rows in (mean, deviation))
    tolerances = search.feasibility.usual_tolerances[: inequalities.shape[1]]
    return log_ndtr((tolerances - inequalities) / spreads).sum(axis=1)


def normal_fit(samples: Array) -> tuple[Array, Array]:
    """Return the mean and deviation of a normal that matches the samples' median and lower tail.

    Quantiles stand in for moments, as the algebra and the output transforms may give heavy tails.
    """
    ordered, middle = np.sort(samples, axis=0), len(samples) // 2
    median = (ordered[middle - 1] + ordered[middle]) / 2
    deviation = (median - ordered[constants.LOW_SAMPLE]) / _DEVIATIONS
    floor = constants.LEAST_RELATIVE_SPREAD * np.abs(median)
    return median, deviation + floor + constants.LEAST_SPREAD


def log_local_penalty(points: Array, avoided: Array, batch: int = 1) -> Array:
    """Return what each point's score loses by lying near one of the `avoided` points."""
    radius = constants.PENALTY_RADIUS * np.sqrt(points.shape[1]) / batch  # many must lie closer
    return constants.PENALTY_POWER * np.log(np.minimum(distances(points, avoided) / radius, 1))
