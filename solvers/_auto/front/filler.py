"""The candidate that is expected to add most hypervolume to the front."""

from collections.abc import Callable

import numpy as np

from pysurrogate import _pareto
from pysurrogate._algebra.aim import Aim
from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent.relaxation import relaxed
from pysurrogate.solvers._auto.descent.subproblem import StepLimits
from pysurrogate.solvers._auto.exploration import candidates
from pysurrogate.solvers._auto.exploration.acquisition import log_feasible, normal_fit
from pysurrogate.solvers._auto.front import constants
from pysurrogate.solvers._auto.front.acquisition import expected_gains
from pysurrogate.solvers._auto.front.forecast import Forecast
from pysurrogate.solvers._auto.hazards.safety import safe_sides, safety
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._gaps import gaps
from pysurrogate.solvers._method import Steps
from pysurrogate.solvers._search import Search

Score = Callable[[Array], Array]


class Filler:
    """For models whose algebra runs on arrays, and whose constraints random candidates can meet."""

    def __init__(self, search: Search) -> None:
        self.search, self.surrogate = search, Composite(search, local=False)
        self.forecast = Forecast(self.surrogate)
        self.is_spent = False  # whether the last point promised next to nothing
        self._fitted = 0  # points

    def propose(self) -> Steps:
        search, forecast, scales = self.search, self.forecast, Scales(self.search)
        # 1. The front of the surrogates frames the hypervolume.
        if self._fitted < len(search.usable):
            self._fitted = len(search.usable)
            self.surrogate.update(search.front.knee)
            forecast.update(scales)
        frames = [search.front.frame(values) for values in (search.front.values, forecast.values)]
        best = frames[1][0]
        ranges = frames[1][1]
        score = self._score(best, ranges)
        # 2. The best of its points and their offspring is refined,
        points = np.vstack([forecast.points, forecast.offspring()])
        point, most = candidates.refined(
            search, points, score, np.vstack(constants.REFINING_WIDTHS)
        )
        # 3. and moved onto that front. So is the middle of the widest gap.
        anchor = search.algebra.objectives(self.surrogate.mean(point[None]))[0]
        aim = Aim(tuple(anchor.tolist()), tuple((constants.POLISH_SCALE * ranges).tolist()))
        starts = [
            (aim, point),
            *((gap.aim, (gap.sides[0].z + gap.sides[1].z) / 2) for gap in gaps(search.front)[:1]),
        ]
        polished = np.reshape(
            [z for start in starts for z in self._polished(*start, scales)], (-1, len(point))
        )
        if len(polished) and (scores := score(polished)).max() > most:
            point, most = polished[scores.argmax()], scores.max()
        self.is_spent = most < np.log(constants.FAINT_GAIN)
        yield point if most > -np.inf else search.fresh()

    def _score(self, best: Array, ranges: Array) -> Score:
        """Return the logarithm of the expected gain. Points under way count as they are predicted."""
        search, algebra, values = self.search, self.search.algebra, self.search.front.values
        if search.pending:
            predicted = self.surrogate.mean(np.array([point.z for point in search.pending]))
            values = np.vstack([values, algebra.objectives(predicted)])
        shares = (values[np.isfinite(values).all(axis=1)] - best) / ranges
        region = _pareto.OpenRegion(np.full(len(best), 1 + _pareto.MARGIN), shares)
        log_safety = safety(search)

        def score(points: Array) -> Array:
            with np.errstate(all="ignore"):
                mean, deviation = normal_fit(self.surrogate.sample(points))
                means, deviations = algebra.objectives(mean) - best, algebra.objectives(deviation)
                scores = np.log(expected_gains(region, means / ranges, deviations / ranges))
                scores += log_feasible(search, mean, deviation) + log_safety(points)
            crowded = search.distance(points) < constants.LEAST_DISTANCE
            return np.where(crowded | np.isnan(scores), -np.inf, scores)

        return score

    def _polished(self, aim: Aim, start: Array, scales: Scales) -> list[Array]:
        """Return the aim's optimum over the continuous variables, with and without a margin."""
        search, space, surrogate = self.search, self.search.space, self.surrogate
        start = space.snap(start)
        low, high = (
            np.where(space.discrete, start, space.snap(start + side / 2)) for side in (-1, 1)
        )
        centre = min(search.front.points, key=lambda point: np.linalg.norm(point.z - start))
        limits = StepLimits(centre, low, high, safe_sides(search, centre, 0.5))
        least = constants.LEAST_BACK_OFF * scales.constraints[: len(search.algebra.rules[0])]
        with surrogate.aimed(aim):
            points = [relaxed(surrogate, limits, start, least)]
            errors = search.algebra.split(surrogate.sample(points[0][None])[:, 0])[1].std(axis=0)
            if np.any(errors > least):
                back_offs = least + constants.BACK_OFF * np.nan_to_num(errors)
                points.append(relaxed(surrogate, limits, points[0], back_offs))
        repaired = (search.region.repair(point, search.rng) for point in points)
        return [point for point in repaired if point is not None]
