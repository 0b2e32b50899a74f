"""The search for the candidate of the best score."""

from collections.abc import Iterable

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.approximations.screening import Screen
from pysurrogate.solvers._auto.batches.pace import batch_size
from pysurrogate.solvers._auto.batches.stock import Stock
from pysurrogate.solvers._auto.exploration import candidates, constants
from pysurrogate.solvers._auto.exploration.acquisition import log_local_penalty, log_score
from pysurrogate.solvers._auto.hazards.safety import safety
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._auto.surrogates.unit import RuggedSurrogate
from pysurrogate.solvers._method import Proposal
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search


class Explorer:
    """Holds the global surrogates and what descents have covered. Unless `guided`, it fills gaps."""

    def __init__(self, search: Search) -> None:
        self.search, self.surrogate = search, Composite(search, local=False)
        self.surrogate.call_directly()
        self.screen = Screen(self.surrogate)
        self.rugged = Composite(search, local=False, kind=RuggedSurrogate)
        # Random candidates never meet a recycle's equalities, and hidden algebra is slow to solve.
        self.guided = search.problem.explicit and not search.problem.coupling_equalities
        self.optima: list[Point] = []  # where descents have ended or paused
        self.visited: set[Point] = set()  # their points
        self.stock = Stock(search)
        self._is_rugged, self._next_verdict = False, 0

    @property
    def may_be_rugged(self) -> bool:
        """Whether the rugged surrogate applies: it needs ranges, and would take noise for ripples."""
        search = self.search
        is_suited = self.guided and not search.problem.noisy and not search.space.local.any()
        return is_suited and search.best is not None

    @property
    def rivals(self) -> list[Point]:
        """The points that no descent has visited, best first."""
        return sorted(
            (p for p in self.search.usable if p not in self.visited), key=lambda p: p.rank
        )

    def is_rugged(self) -> bool:
        """Return whether the rugged process is the likelier for some output."""
        search = self.search
        if self.may_be_rugged and search.best and len(search.usable) >= self._next_verdict:
            for surrogate in (self.surrogate, self.rugged):
                surrogate.update(search.best)
            self._is_rugged = bool(np.any(self.rugged.costs < self.surrogate.costs))
            self._next_verdict = len(search.usable) + constants.VERDICT_POINTS * batch_size(search)
        return self._is_rugged

    def propose(self) -> Array | Proposal | None:
        """Return the candidate of most expected improvement, on the best point or on a rival."""
        search = self.search
        if not self.guided or search.best is None:
            return search.fresh()
        rivals = self.rivals
        on_rival = rivals and search.rng.random() < constants.RIVAL_CHANCE
        point, score = self._best_candidate(self.surrogate, rivals[0] if on_rival else search.best)
        return point if score > -np.inf else search.fresh()

    def hop(self) -> Array | Proposal | None:
        """Return the candidate of most expected improvement on the rugged surrogate."""
        assert self.search.best is not None
        point, score = self._best_candidate(self.rugged, self.search.best)
        return point if score > -np.inf else self.search.fresh()

    def expected_gain(self) -> float:
        """Return the most improvement on the best point that any candidate is expected to give."""
        assert self.search.best is not None
        return float(np.exp(self._best_candidate(self.surrogate, self.search.best)[1]))

    def best_of(
        self, points: Array, surrogate: Composite, incumbent: Point, widths: Iterable[Array] = ()
    ) -> tuple[Array, float]:
        """Return the best point and its score, after refining the best few at each of the `widths`.

        With many workers, the runners-up go into the `stock`.
        """
        search = self.search
        assert search.best is not None
        surrogate.update(search.best)
        log_safety, margin = safety(search), self._margin()
        # Improvement on a rival is sought away from the optima, which would surely give it.
        avoided = [*search.pending, *(self.optima if incumbent is not search.best else ())]
        places, scored = np.array([point.z for point in avoided]), []

        def score(points: Array) -> Array:
            with np.errstate(all="ignore"):
                scores = log_score(surrogate, points, incumbent, margin) + log_safety(points)
                if avoided:
                    scores += log_local_penalty(points, places, batch_size(search))
            crowded = search.distance(points) < constants.LEAST_DISTANCE
            scored.append((points, np.where(crowded | np.isnan(scores), -np.inf, scores)))
            return scored[-1][1]

        best, most = candidates.refined(search, points, score, widths)
        if self.stock.size > 1 and scored:
            self.stock.fill(best, *map(np.concatenate, zip(*scored)))
        return best, most

    def _best_candidate(self, surrogate: Composite, incumbent: Point) -> tuple[Array, float]:
        search, is_smooth = self.search, surrogate is self.surrogate
        factors = (1,) if is_smooth else constants.RUGGED_WIDTHS
        points = candidates.scattered(
            search, [incumbent, *self.rivals[: constants.RIVALS]], factors
        )
        if is_smooth and self.optima and self.may_be_rugged and search.algebra.rules[0]:
            assert search.best is not None
            surrogate.update(search.best)
            points = np.vstack([points, candidates.vertices(surrogate, search.best)])
        widths = np.outer(constants.REFINING_WIDTHS, factors)
        return self.best_of(points, surrogate, incumbent, widths)

    def _margin(self) -> float:
        """Return the least gain that counts."""
        if not self._is_rugged:
            return 0.0
        search = self.search
        assert search.best is not None
        good = np.quantile([point.objective for point in search.usable], constants.GOOD_SHARE)
        turn = len(search.points) // constants.MARGIN_POINTS % len(constants.MARGINS)
        return constants.MARGINS[turn] * max(float(good) - search.best.objective, 0)
