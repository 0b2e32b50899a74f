"""A candidate's score: what it is expected to gain, times the chance that it is feasible."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from pysurrogate._algebra.prediction import Prediction
from pysurrogate._pareto import OpenRegion
from pysurrogate._spacing import distances
from pysurrogate._surrogates.composite import STRATA, Composite
from pysurrogate._types import Array
from pysurrogate.solvers._auto.hazards import safety
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._search.acquisition import log_expected_improvement
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.search import Search

LOW_SAMPLE = 1  # the sorted sample that gives the spread; the very lowest is too unsteady
LEAST_RELATIVE_SPREAD, LEAST_SPREAD = 1e-15, 1e-300  # so that exact algebra divides by no zero
PENALTY_RADIUS = 0.15  # in each coordinate, round points under way, to send workers apart
PENALTY_POWER = 10  # of the distance; expected improvement spans many decades

SHORTLIST = 8  # candidates that are scored where there are many outputs: the best on one draw,
SHORTLIST_PENALTY = 10  # with this price on their infeasibility
AT_ONCE = 2e7  # registers that are held in memory together
_DEVIATIONS = round(-STRATA[LOW_SAMPLE], 2)  # by which that sample lies below the median


Score = Callable[[Array], Array]
LogGain = Callable[[Array, Array], Array]  # of the objectives' means and deviations


def scorer(search: Search, fit: Composite, log_gain: LogGain, least_distance: float) -> Score:
    """Return the logarithm of a point's expected gain times its chances to be feasible and safe."""
    log_safety = safety(search)

    def unsafe_score(points: Array) -> Array:
        means, deviations = zip(
            *map(normal_fit, fit.sample(points, search.streams.candidates).parts)
        )
        mean, deviation = Prediction(*means), Prediction(*deviations)
        tolerances = search.feasibility.usual_tolerances[: mean.inequalities.shape[1]]
        margins = (tolerances - mean.inequalities) / deviation.inequalities
        return log_ndtr(margins).sum(axis=1) + log_gain(mean.objectives, deviation.objectives)

    def in_parts(function: Score, points: Array, samples: int) -> Array:
        parts = math.ceil(len(points) * min(samples * len(search.algebra.flow.tape) / AT_ONCE, 1))
        return np.concatenate([function(part) for part in np.array_split(points, max(parts, 1))])

    def drawn_merit(points: Array) -> Array:
        drawn, scales = fit.draw(points, search.streams.candidates), Scales(search)
        return drawn.objective / scales.objective + SHORTLIST_PENALTY * scales.infeasibility(drawn)

    def score(points: Array) -> Array:
        scores = np.full(len(points), -np.inf)
        rows = np.flatnonzero(search.distance(points) >= least_distance)
        with np.errstate(all="ignore"):
            if not search.problem.has_long_outputs or search.problem.has_front:
                scores[rows] = in_parts(unsafe_score, points, len(STRATA))[rows]
            elif len(rows):
                merits = in_parts(drawn_merit, points[rows], 1) - log_safety(points[rows])
                rows = rows[np.argsort(merits)[:SHORTLIST]]
                scores[rows] = in_parts(unsafe_score, points[rows], len(STRATA))
            scores += log_safety(points)
        return np.where(np.isnan(scores), -np.inf, scores)

    return score


def improvement_on(incumbent: Point, margin: float = 0.0) -> LogGain:
    """A gain counts from the `margin` on. Until the incumbent is feasible, feasibility alone does."""

    def log_gain(means: Array, deviations: Array) -> Array:
        if not incumbent.admissible:
            return np.zeros(len(means))
        return log_expected_improvement(
            incumbent.objective - margin - means[:, 0], deviations[:, 0]
        )

    return log_gain


def normal_fit(samples: Array) -> tuple[Array, Array]:
    """Return the mean and deviation of a normal that matches the samples' median and lower tail.

    Quantiles stand in for moments, as the algebra and the output transforms may give heavy tails.
    """
    ordered, middle = np.sort(samples, axis=0), len(samples) // 2
    median = (ordered[middle - 1] + ordered[middle]) / 2
    deviation = (median - ordered[LOW_SAMPLE]) / _DEVIATIONS
    floor = LEAST_RELATIVE_SPREAD * np.abs(median)
    return median, deviation + floor + LEAST_SPREAD


def log_local_penalty(points: Array, avoided: Array, batch: int = 1) -> Array:
    """Return what each point's score loses by lying near one of the `avoided` points."""
    radius = PENALTY_RADIUS * np.sqrt(points.shape[1]) / batch  # many must lie closer
    return PENALTY_POWER * np.log(np.minimum(distances(points, avoided) / radius, 1))


def expected_gains(region: OpenRegion, means: Array, deviations: Array) -> Array:
    """Return the hypervolume that each row of predictions is expected to add.

    Over each box of the open region, it is a product of differences of expected improvements
    (Couckuyt, Deschrijver and Dhaene 2014).
    """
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
