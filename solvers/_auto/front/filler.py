"""The candidate that is expected to add most hypervolume to the front."""

from collections.abc import Callable, Iterator

import numpy as np

from pysurrogate import _pareto
from pysurrogate._algebra.aim import Aim
from pysurrogate._types import Array
from pysurrogate.solvers._auto.batches.pace import batch_size
from pysurrogate.solvers._auto.descent.relaxation import relaxed
from pysurrogate.solvers._auto.descent.subproblem import StepLimits
from pysurrogate.solvers._auto.exploration import candidates
from pysurrogate.solvers._auto.exploration.acquisition import log_feasible, normal_fit
from pysurrogate.solvers._auto.front import constants
from pysurrogate.solvers._auto.front.acquisition import expected_gains
from pysurrogate.solvers._auto.front.boldness import Boldness
from pysurrogate.solvers._auto.front.forecast import Forecast
from pysurrogate.solvers._auto.hazards.safety import safe_sides, safety
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._auto.surrogates.unit import RuggedSurrogate
from pysurrogate.solvers._gaps import gaps
from pysurrogate.solvers._method import Steps
from pysurrogate.solvers._search import Search

Score = Callable[[Array], Array]


class Filler:
    """For models whose algebra runs on arrays, and whose constraints random candidates can meet.

    Most points are cautious: they go where a gain is all but sure. Expected improvement as it is
    prizes the corners of the box, so bold points get a turn only as often as they earn one.
    """

    def __init__(self, search: Search) -> None:
        self.search, self.forecast = search, Forecast(search)
        self._smooth = self.surrogate = Composite(search, local=False)
        self._rugged = Composite(search, local=False, kind=RuggedSurrogate)
        self._fitted = self._next_verdict = 0  # numbers of points
        self._turns = Boldness(search)
        self._faint = {False: False, True: False}  # whether the last of each kind promised nothing

    @property
    def is_spent(self) -> bool:
        return all(self._faint.values())

    def propose(self) -> Steps:
        search, forecast, scales = self.search, self.forecast, Scales(self.search)
        # 1. The front of the surrogates.
        if self._fitted < len(search.usable):
            self._refit()
            forecast.update(self.surrogate, scales)
        # 2. The best of its points and their offspring is refined,
        is_bold = self._turns.is_due or self._faint[False]
        score, points = self._score(is_bold), np.vstack([forecast.points, forecast.offspring()])
        point, most = candidates.refined(
            search, points, score, np.vstack(constants.REFINING_WIDTHS)
        )
        # 3. and moved onto that front, as are some other starts.
        polished = np.array(
            [z for start in self._starts(point) for z in self._polished(*start, scales)]
        )
        forecast.points = np.vstack([forecast.points, *polished])
        if len(polished) and (scores := score(polished)).max() > most:
            point, most = polished[scores.argmax()], scores.max()
        is_faint = most < np.log(constants.FAINT_GAIN)
        self._faint |= {is_bold: is_faint} if is_faint else dict.fromkeys(self._faint, False)
        if is_faint and not is_bold:
            return
        self._turns.note(is_bold, (yield point if most > -np.inf else search.fresh()))

    def _refit(self) -> None:
        """Fit the surrogates round the knee. The rugged ones serve if they are the likelier."""
        search, knee = self.search, self.search.front.knee
        self._fitted = len(search.usable)
        self._smooth.update(knee)
        may_be_rugged = not (search.problem.noisy or search.space.local.any())
        if may_be_rugged and self._fitted >= self._next_verdict:
            self._next_verdict = self._fitted + constants.VERDICT_POINTS * batch_size(search)
            self._rugged.update(knee)
            is_rugged = self._rugged.costs.sum() < self._smooth.costs.sum()
            self.surrogate = self._rugged if is_rugged else self._smooth
        self.surrogate.update(knee)

    def _score(self, is_bold: bool) -> Score:
        """Return the logarithm of the expected gain. Points under way count as they are predicted."""
        search, algebra, values = self.search, self.search.algebra, self.search.front.values
        if search.pending:
            predicted = self.surrogate.mean(np.array([point.z for point in search.pending]))
            values = np.vstack([values, algebra.objectives(predicted)])
        best, ranges = search.front.frame()
        limit = np.full(len(best), 1 + _pareto.MARGIN)
        if is_bold:  # other pieces of the front may lie far beyond it
            limit = np.clip((search.front.worst_seen - best) / ranges, *constants.WIDE_LIMITS)
        region = _pareto.OpenRegion(
            limit, (values[np.isfinite(values).all(axis=1)] - best) / ranges
        )
        caution, spread = (
            (0, constants.BOLD_SPREAD)
            if is_bold
            else (constants.CAUTION, constants.CAUTIOUS_SPREAD)
        )
        log_safety = safety(search)

        def score(points: Array) -> Array:
            with np.errstate(all="ignore"):
                mean, deviation = normal_fit(self.surrogate.sample(points))
                means = (algebra.objectives(mean + caution * deviation) - best) / ranges
                deviations = spread * algebra.objectives(deviation) / ranges
                scores = np.log(expected_gains(region, means, deviations))
                scores += log_feasible(search, mean, deviation) + log_safety(points)
            crowded = search.distance(points) < constants.LEAST_DISTANCE
            return np.where(crowded | np.isnan(scores), -np.inf, scores)

        return score

    def _starts(self, point: Array) -> Iterator[tuple[Aim, Array]]:
        """Yield this point, the middle of the widest gap, and a front's point after a discrete move."""
        search, front = self.search, self.search.front
        sides = tuple((constants.POLISH_SCALE * front.frame()[1]).tolist())
        predicted = search.algebra.objectives(self._smooth.mean(point[None]))[0]
        yield Aim(tuple(predicted.tolist()), sides), point
        for gap in gaps(front)[:1]:
            yield gap.aim, (gap.sides[0].z + gap.sides[1].z) / 2
        if search.space.discrete.any() and not search.space.discrete.all():
            other = front.points[search.rng.integers(len(front))]
            for moved in search.rng.permutation(search.space.neighbours(other.z))[:1]:
                yield Aim(tuple(other.objectives.tolist()), sides), moved

    def _polished(self, aim: Aim, start: Array, scales: Scales) -> list[Array]:
        """Return the aim's optimum over the continuous variables, with and without a margin."""
        search, space, surrogate = self.search, self.search.space, self._smooth
        start, radius = space.snap(start), constants.POLISH_RADIUS
        low, high = (
            np.where(space.discrete, start, space.snap(start + side * radius)) for side in (-1, 1)
        )
        centre = min(search.front.points, key=lambda point: np.linalg.norm(point.z - start))
        limits = StepLimits(centre, low, high, safe_sides(search, centre, radius))
        least = constants.LEAST_BACK_OFF * scales.constraints[: len(search.algebra.rules[0])]
        with surrogate.aimed(aim):
            points = [relaxed(surrogate, limits, start, least)]
            errors = search.algebra.split(surrogate.sample(points[0][None])[:, 0])[1].std(axis=0)
            if np.any(errors > least):
                back_offs = least + constants.BACK_OFF * np.nan_to_num(errors)
                points.append(relaxed(surrogate, limits, points[0], back_offs))
        repaired = (search.region.repair(point, search.rng) for point in points)
        return [point for point in repaired if point is not None]
