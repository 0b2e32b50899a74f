"""The global points: the moves that take turns, and the search for the candidate of the best score."""

from collections.abc import Callable, Iterable

import numpy as np

from pysurrogate._surrogates.unit import rugged
from pysurrogate._types import Array
from pysurrogate.solvers._auto import candidates, strategy
from pysurrogate.solvers._auto.acquisition import improvement_on, log_local_penalty, scorer
from pysurrogate.solvers._auto.approximations import Screen
from pysurrogate.solvers._auto.batches import Stock, batch_size
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import Mark, Proposal
from pysurrogate.solvers._search.search import Search
from pysurrogate.solvers._search.surrogates import Surrogates

# How the budget is spent
POINTS_BETWEEN_DESCENTS = 3  # enough to offer a new start, too few to delay it
VERDICT_POINTS = 5  # after so many, the rugged and the smooth surrogates are compared again

# Candidates
RIVALS = 3  # the best points outside all descents, round which candidates are drawn too
RIVAL_CHANCE = 0.5  # of seeking improvement on a rival; on a polished optimum, little is expected
REFINING_WIDTHS = (0.1, 0.03)  # at which the best candidates are varied; a descent does the rest
RUGGED_WIDTHS = (1.5, 1, 0.3, 0.1)  # factors of all those distances, as ripples have any length

# Scores
MARGINS = (0, 0.02, 0.1)  # the least gain sought among ripples, in turn, or they are only polished,
MARGIN_POINTS = 3  # each for so many points,
GOOD_SHARE = 0.1  # as shares of the rise from the best objective to this quantile of them all
LEAST_DISTANCE = 1e-3  # from earlier points; nearer ones teach a global surrogate nothing

POLL_CANDIDATES = 300  # along the axes through the best point


class GlobalSurrogates:
    """The smooth and the rugged ones. `is_likelier` compares the costs of the rugged with theirs."""

    def __init__(
        self, search: Search, is_likelier: Callable[[Array, Array], bool], direct: bool = False
    ) -> None:
        self.search, self._is_likelier = search, is_likelier
        self.smooth = Surrogates(search, local=False, direct=direct)
        self.rugged = Surrogates(search, local=False, kind=rugged)
        self.are_rugged, self._next_verdict = False, 0

    def compare(self, centre: Point) -> None:
        """Decide whether they `are_rugged`, if enough points have come since the last time."""
        search = self.search
        if strategy.may_be_rugged(search) and len(search.usable) >= self._next_verdict:
            self.smooth.fit(centre)
            self.rugged.fit(centre)
            self.are_rugged = self._is_likelier(self.rugged.costs, self.smooth.costs)
            self._next_verdict = len(search.usable) + VERDICT_POINTS * batch_size(search)


class Explorer:
    """Holds the global surrogates, and what descents have covered."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self._both = GlobalSurrogates(search, lambda own, other: any(own < other), direct=True)
        self.smooth, self.rugged = self._both.smooth, self._both.rugged
        self.screen = Screen(self.smooth)
        self.optima: list[Point] = []  # where descents have ended or paused
        self.visited: set[Point] = set()  # their points
        self.stock = Stock(search)

    @property
    def may_be_rugged(self) -> bool:
        return strategy.may_be_rugged(self.search) and self.search.best is not None

    @property
    def rivals(self) -> list[Point]:
        """The points that no descent has visited, best first."""
        return sorted(self.unvisited, key=lambda point: point.rank)

    @property
    def unvisited(self) -> list[Point]:
        settled = self.search.history.marked[Mark.SETTLED]
        return [p for p in self.search.usable if p not in self.visited and p not in settled]

    def is_rugged(self) -> bool:
        """Return whether the rugged process is the likelier for some output."""
        if self.search.best:
            self._both.compare(self.search.best)
        return self._both.are_rugged

    def global_point(self) -> Array | Proposal | None:
        """Return the point of the move whose turn it is."""
        if (stocked := self.stock.take()) is not None:
            return stocked
        if not self.may_be_rugged:
            return self.propose()
        if self.is_rugged():
            moves = self.hop, self.poll, self.hop, self.poll, self.propose
        elif self.smooth.corrected:  # the rugged surrogate knows far less
            return self.propose()
        else:
            moves = self.propose, self.poll, self.propose, self.hop, self.propose
        return moves[len(self.search.points) // self.stock.size % len(moves)]()

    def propose(self) -> Array | Proposal | None:
        """Return the candidate of most expected improvement, on the best point or on a rival."""
        search = self.search
        if not strategy.scores_candidates(search) or search.best is None:
            return search.fresh()
        rivals = self.rivals
        on_rival = rivals and search.streams.candidates.random() < RIVAL_CHANCE
        point, score = self._best_candidate(self.smooth, rivals[0] if on_rival else search.best)
        return point if score > -np.inf else search.fresh()

    def hop(self) -> Array | Proposal | None:
        """Return the candidate of most expected improvement on the rugged surrogate."""
        assert self.search.best is not None
        point, score = self._best_candidate(self.rugged, self.search.best)
        return point if score > -np.inf else self.search.fresh()

    def poll(self) -> Array | Proposal | None:
        """Return the best move of one variable on the rugged surrogate, whose terms it also teaches."""
        search, rng = self.search, self.search.streams.candidates
        assert search.best is not None
        points = np.tile(search.best.z, (POLL_CANDIDATES, 1))
        columns = rng.integers(search.space.size, size=len(points))
        labels = search.space.labelled[columns]  # which outweighs the label that it has
        points[np.arange(len(points)), columns] = labels + rng.random(len(points))
        point, score = self._best_of(search.space.snap(points), self.rugged, search.best)
        return point if score > -np.inf else self.propose()

    def expected_gain(self) -> float:
        """Return the most improvement on the best point that any candidate is expected to give."""
        assert self.search.best is not None
        return float(np.exp(self._best_candidate(self.smooth, self.search.best)[1]))

    def _best_of(
        self, points: Array, surrogates: Surrogates, incumbent: Point, widths: Iterable[Array] = ()
    ) -> tuple[Array, float]:
        """Return the best point and its score, after refining the best few at each of the `widths`.

        With many workers, the runners-up go into the `stock`.
        """
        search = self.search
        assert search.best is not None
        fit = surrogates.fit(search.best)
        unpenalised = scorer(search, fit, improvement_on(incumbent, self._margin()), LEAST_DISTANCE)
        # Improvement on a rival is sought away from the optima, which would surely give it.
        avoided = [*search.pending, *(self.optima if incumbent is not search.best else ())]
        places, scored = np.array([point.z for point in avoided]), []

        def score(points: Array) -> Array:
            scores = unpenalised(points)
            if avoided:
                with np.errstate(all="ignore"):
                    scores += log_local_penalty(points, places, batch_size(search))
            scored.append((points, scores))
            return scores

        best, most = candidates.refined(search, points, score, widths)
        if self.stock.size > 1 and scored:
            self.stock.fill(best, *map(np.concatenate, zip(*scored)))
        return best, most

    def _best_candidate(self, surrogates: Surrogates, incumbent: Point) -> tuple[Array, float]:
        search, is_smooth = self.search, surrogates is self.smooth
        factors = (1,) if is_smooth else RUGGED_WIDTHS
        points = candidates.scattered(search, [incumbent, *self.rivals[:RIVALS]], factors)
        if is_smooth and self.optima and self.may_be_rugged and search.algebra.rules.inequalities:
            assert search.best is not None
            vertices = candidates.vertices(search, surrogates.fit(search.best), search.best)
            points = np.vstack([points, vertices])
        widths = np.outer(REFINING_WIDTHS, factors)
        return self._best_of(points, surrogates, incumbent, widths)

    def _margin(self) -> float:
        """Return the least gain that counts."""
        if not self._both.are_rugged:
            return 0.0
        search = self.search
        assert search.best is not None
        good = np.quantile([point.objective for point in search.usable], GOOD_SHARE)
        turn = len(search.points) // MARGIN_POINTS % len(MARGINS)
        return MARGINS[turn] * max(float(good) - search.best.objective, 0)
