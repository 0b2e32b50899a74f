"""The search for the candidate of the best score."""

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.exploration import constants
from pysurrogate.solvers._auto.exploration.acquisition import log_local_penalty, log_score
from pysurrogate.solvers._auto.failures import looks_safe
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._method import Proposal
from pysurrogate.solvers._search import Point, Search


class Explorer:
    """Holds the global surrogate and what descents have covered. Unless `guided`, it fills gaps."""

    def __init__(self, search: Search) -> None:
        self.search, self.surrogate = search, Composite(search, local=False)
        # Random candidates never meet a recycle's equalities, and hidden algebra is slow to solve.
        self.guided = search.problem.explicit and not search.problem.coupling_equalities
        self.optima: list[Point] = []  # where descents have ended
        self.visited: set[Point] = set()  # their points

    def propose(self) -> Array | Proposal | None:
        """Return the candidate of most expected improvement, on the best point or on a rival of it.

        A rival is the best point that no descent has visited.
        """
        search = self.search
        if not self.guided or search.best is None:
            return search.fresh()
        self.surrogate.update(search.best)
        rivals = self._rivals
        on_rival = rivals and search.rng.random() < constants.RIVAL_CHANCE
        incumbent = rivals[0] if on_rival else search.best
        point, score = self._best_candidate(incumbent, rivals)
        return point if score > -np.inf else search.fresh()

    def expected_gain(self) -> float:
        """Return the most improvement on the best point that any candidate is expected to give."""
        assert self.search.best is not None
        self.surrogate.update(self.search.best)
        return float(np.exp(self._best_candidate(self.search.best, self._rivals)[1]))

    @property
    def _rivals(self) -> list[Point]:
        return sorted(
            (p for p in self.search.usable if p not in self.visited), key=lambda p: p.rank
        )

    def _best_candidate(self, incumbent: Point, rivals: list[Point]) -> tuple[Array, float]:
        search = self.search
        points = self._candidates([incumbent, *rivals[: constants.RIVALS]])
        for width in (*constants.REFINING_WIDTHS, None):
            points = points[search.region.contains(points)]
            scores = self._scores(points, incumbent) if len(points) else np.empty(0)
            if not np.isfinite(scores).any():
                return incumbent.z, -np.inf
            points = points[np.argsort(-scores)[: constants.REFINED_CANDIDATES]]
            if width:
                points = np.vstack(
                    [points, self._near(points, constants.REFINING_CANDIDATES, width)]
                )
        return points[0], float(scores.max())

    def _candidates(self, good: list[Point]) -> Array:
        search, centres = self.search, np.array([point.z for point in good])
        groups = [
            search.space.spread(
                search.rng.random((constants.UNIFORM_CANDIDATES, search.space.size))
            ),
            self._near(centres, constants.NEAR_CANDIDATES, constants.NEAR_WIDTH),
        ]
        if search.region.residuals:
            groups.append(search.region.sample(constants.REGION_CANDIDATES, search.rng))
        return np.vstack(groups)

    def _near(self, centres: Array, count: int, width: float) -> Array:
        """Return points that differ from a centre in a few coordinates, or in all of them."""
        space, rng = self.search.space, self.search.rng
        shape, shares = (
            (count, space.size),
            [1 / space.size, constants.FEW_COORDINATES / space.size, 1],
        )
        changed = rng.random(shape) < rng.choice(shares, (count, 1))
        changed[np.arange(count), rng.integers(space.size, size=count)] = True
        points = centres[rng.integers(len(centres), size=count)]
        points += changed * rng.normal(0, width, shape)
        return space.snap(np.where(space.local, points.clip(0, 1), points))

    def _scores(self, points: Array, incumbent: Point) -> Array:
        search = self.search
        # Improvement on a rival is sought away from the optima, which would surely give it.
        avoided = [*search.pending, *(self.optima if incumbent is not search.best else ())]
        with np.errstate(all="ignore"):
            scores = log_score(self.surrogate, points, incumbent)
            if avoided:
                scores += log_local_penalty(points, np.array([point.z for point in avoided]))
        crowded = search.distance(points) < constants.LEAST_DISTANCE
        return np.where(crowded | ~looks_safe(search, points) | np.isnan(scores), -np.inf, scores)
