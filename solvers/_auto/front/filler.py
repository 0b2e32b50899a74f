"""The candidate that is expected to add most hypervolume to the front.

Objectives count in shares of their range on the front.
"""

from collections.abc import Iterator

import numpy as np

from pysurrogate import _pareto
from pysurrogate._algebra.prediction import Aim
from pysurrogate._types import Array
from pysurrogate.solvers._auto import candidates
from pysurrogate.solvers._auto.acquisition import Score, expected_gains, scorer
from pysurrogate.solvers._auto.descent.on_arrays import relaxed
from pysurrogate.solvers._auto.descent.trust_region import StepLimits
from pysurrogate.solvers._auto.explorer import GlobalSurrogates
from pysurrogate.solvers._auto.front.forecast import Forecast
from pysurrogate.solvers._auto.hazards import safe_sides
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._search.front import gaps
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import Steps
from pysurrogate.solvers._search.search import Search

# Cautious and bold points
CAUTION = 1.0  # standard errors by which a cautious point is taken to be worse than predicted,
CAUTIOUS_SPREAD = 0.4  # and the share of them that it keeps, so that some point always scores
WIDE_LIMITS = (1.5, 10)  # of a bold point's reference, which is else the worst that was simulated
BOLD_SPREAD = 2  # times its standard errors: a fit to one piece is too sure of the others

# Scores
REFINING_WIDTHS = (0.1, 0.02)  # at which the best candidates are varied
POLISH_RADIUS = 0.5  # in the unit cube: another label may need quite other numbers
POLISH_SCALE = 0.05  # a polished point may slide along the front by a tenth of this
BACK_OFF = 2  # standard errors inside each inequality, which leave a chance of 2% to miss it
LEAST_BACK_OFF = 1e-8  # of a constraint's scale, for what SLSQP leaves
LEAST_DISTANCE = 1e-4  # from earlier points
FAINT_GAIN = 1e-5  # of hypervolume: a run without `max_evals` is done when less is expected

FIRST_PAUSE, LONGEST_PAUSE = 2, 8  # cautious points between two bold ones
COMPARED = 3  # the last so many cautious points set the gain that a bold one must beat


class Filler:
    """For models whose algebra runs on arrays, and whose constraints random candidates can meet.

    Most points are cautious: they go where a gain is all but sure. Expected improvement as it is
    prizes the corners of the box, so bold points get a turn only as often as they earn one.
    """

    def __init__(self, search: Search) -> None:
        self.search, self.forecast = search, Forecast(search)
        self._surrogates = GlobalSurrogates(search, lambda own, other: own.sum() < other.sum())
        self._fit = self._surrogates.smooth.latest  # of the likelier kind
        self._fitted = 0  # the number of points by then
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
            forecast.update(self._fit, scales)
        # 2. The best of its points and their offspring is refined,
        is_bold = self._turns.is_due or self._faint[False]
        score, points = self._score(is_bold), np.vstack([forecast.points, forecast.offspring()])
        point, most = candidates.refined(search, points, score, np.vstack(REFINING_WIDTHS))
        # 3. and moved onto that front, as are some other starts.
        polished = np.array(
            [z for start in self._starts(point) for z in self._polished(*start, scales)]
        )
        forecast.points = np.vstack([forecast.points, *polished])
        if len(polished) and (scores := score(polished)).max() > most:
            point, most = polished[scores.argmax()], scores.max()
        is_faint = most < np.log(FAINT_GAIN)
        self._faint |= {is_bold: is_faint} if is_faint else dict.fromkeys(self._faint, False)
        if is_faint and not is_bold:
            return
        self._turns.note(is_bold, (yield point if most > -np.inf else search.fresh()))

    def _refit(self) -> None:
        """Fit the surrogates round the knee. The rugged ones serve if they are the likelier."""
        surrogates, knee = self._surrogates, self.search.front.knee
        self._fitted = len(self.search.usable)
        surrogates.smooth.fit(knee)
        surrogates.compare(knee)
        self._fit = (surrogates.rugged if surrogates.are_rugged else surrogates.smooth).fit(knee)

    def _score(self, is_bold: bool) -> Score:
        """Return the logarithm of the expected gain. Points under way count as they are predicted."""
        search, values = self.search, self.search.front.values
        if search.pending:
            predicted = self._fit.mean(np.array([point.z for point in search.pending]))
            values = np.vstack([values, predicted.objectives])
        best, ranges = search.front.frame()
        limit = np.full(len(best), 1 + _pareto.MARGIN)
        if is_bold:  # other pieces of the front may lie far beyond it
            limit = np.clip((search.front.worst_seen - best) / ranges, *WIDE_LIMITS)
        undominated = _pareto.OpenRegion(
            limit, (values[np.isfinite(values).all(axis=1)] - best) / ranges
        )
        caution, spread = (0, BOLD_SPREAD) if is_bold else (CAUTION, CAUTIOUS_SPREAD)

        def log_gain(means: Array, deviations: Array) -> Array:
            shares = (means + caution * deviations - best) / ranges
            return np.log(expected_gains(undominated, shares, spread * deviations / ranges))

        return scorer(search, self._fit, log_gain, LEAST_DISTANCE)

    def _starts(self, point: Array) -> Iterator[tuple[Aim, Array]]:
        """Yield this point, the middle of the widest gap, and a front's point after a discrete move."""
        search, front = self.search, self.search.front
        sides = tuple((POLISH_SCALE * front.frame()[1]).tolist())
        predicted = self._surrogates.smooth.latest.mean(point[None]).objectives[0]
        yield Aim(tuple(predicted.tolist()), sides), point
        for gap in gaps(front)[:1]:
            yield gap.aim, (gap.sides[0].z + gap.sides[1].z) / 2
        if search.space.discrete.any() and not search.space.discrete.all():
            other = front.points[search.streams.candidates.integers(len(front))]
            neighbours = search.space.neighbours(other.z)
            for moved in search.streams.candidates.permutation(neighbours)[:1]:
                yield Aim(tuple(other.objectives.tolist()), sides), moved

    def _polished(self, aim: Aim, start: Array, scales: Scales) -> list[Array]:
        """Return the aim's optimum over the continuous variables, with and without a margin."""
        search, space, rng = self.search, self.search.space, self.search.streams.candidates
        fit, start = self._surrogates.smooth.latest.aimed(aim), space.snap(start)
        low, high = space.box(start, POLISH_RADIUS, held=space.discrete)
        centre = min(search.front.points, key=lambda point: np.linalg.norm(point.z - start))
        limits = StepLimits(centre, low, high, safe_sides(search, centre, POLISH_RADIUS))
        least = LEAST_BACK_OFF * scales.constraints[: len(search.algebra.rules.inequalities)]
        points = [relaxed(fit, limits, start, least)]
        if np.any((errors := fit.inequality_errors(points[0], rng)) > least):
            points.append(relaxed(fit, limits, points[0], least + BACK_OFF * errors))
        repaired = (search.region.repair(point, rng) for point in points)
        return [point for point in repaired if point is not None]


class Boldness:
    """The pause after a bold point doubles, unless it has gained more than the last cautious ones."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self._pause, self._waited = FIRST_PAUSE, 0
        self._open: list[tuple[bool, Point]] = []  # the points that have not been judged
        self._gains = [0.0]  # of the cautious ones

    @property
    def is_due(self) -> bool:
        for is_bold, point in [each for each in self._open if each[1].done]:
            self._open.remove((is_bold, point))
            gain = self.search.front.share_of(point)
            if not is_bold:
                self._gains.append(gain)
            elif gain > np.mean(self._gains[-COMPARED:]):
                self._pause = max(self._pause // 2, 1)
            else:
                self._pause = min(2 * self._pause, LONGEST_PAUSE)
        has_stalled = not any(self._gains[-COMPARED:]) and len(self._gains) > 1
        return self._waited >= (1 if has_stalled else self._pause)

    def note(self, is_bold: bool, point: Point | None) -> None:
        self._waited = 0 if is_bold else self._waited + 1
        if point:
            self._open.append((is_bold, point))
