"""Where the next descent starts, and whether the surrogates promise a better optimum at all."""

from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

from pysurrogate._spacing import distances
from pysurrogate._surrogates.composite import Composite
from pysurrogate.solvers._auto import strategy
from pysurrogate.solvers._auto.explorer import Explorer
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._auto.shared.design import point_of
from pysurrogate.solvers._auto.shared.model import PooledModel
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import Mark, Proposal

START_CANDIDATES = 15  # the best so many are tested for a new basin; worse ones seldom win
START_SHARE = 0.5  # without surrogates, the start is the remotest of this better share,
LEAST_START_CANDIDATES = 3  # or of so many, to leave a choice
PATH_POINTS = 9  # between a start and an optimum, enough to meet a broad ridge
RIDGE = 0.02  # of their difference in objective; a lower ridge may be the surrogates' error
INFEASIBLE_RIDGE = 0.01  # likewise, of infeasibility above that at the path's ends

FAINT_GAIN = 1e-3  # of the objective's scale; a smaller expected improvement is a tail's doing
OTHER_STARTS = 3  # from which the algebra is solved over the surrogates, where that is unknown,
OTHER_GAIN = 1e-4  # and the share of the objective's size that a solution must gain

# Least squares
VAIN_RESTARTS = 4  # in a row that find no deeper valley, after which the run is done
SAME_VALLEY, SAME_DEPTH = 0.05, 1e-3  # in each coordinate, and as a share of the least sum
EXACT_FIT = 1e-8  # of the objective's scale, which leaves nothing for another valley to gain


def next_start(explorer: Explorer, scales: Scales, centres: Sequence[Point] = ()) -> Point | None:
    """Return the best point in the basin of no known optimum, nor of those `centres`, if any."""
    search, optima = explorer.search, [*explorer.optima, *centres]
    unvisited = sorted(explorer.unvisited, key=scales.rank)
    if not optima or not unvisited:
        return next(iter(unvisited), None)
    if unvisited[0].admissible and scales.rank(unvisited[0]) < min(map(scales.rank, optima)):
        return unvisited[0]
    if not strategy.scores_candidates(search):
        return _remotest(unvisited, optima)
    return beyond_ridge(explorer, scales, unvisited, optima)


def beyond_ridge(
    explorer: Explorer, scales: Scales, ranked: list[Point], optima: list[Point]
) -> Point | None:
    """Return the first of the `ranked` points that a ridge parts from each of the optima."""
    assert explorer.search.best is not None
    fit = explorer.smooth.fit(explorer.search.best)
    for point in ranked[:START_CANDIDATES]:
        if all(has_ridge(fit, scales, point, optimum) for optimum in optima):
            return point
    return None


def has_ridge(fit: Composite, scales: Scales, point: Point, optimum: Point) -> bool:
    """Return whether the way from the point to the optimum climbs, or crosses infeasible ground."""
    shares = np.linspace(0, 1, PATH_POINTS)[:, None]
    predicted = fit.mean(point.z + shares * (optimum.z - point.z))
    objective = predicted.objective
    between = scales.infeasibility(predicted)[1:-1].max()
    if between > max(scales.of(point), scales.of(optimum)) + INFEASIBLE_RIDGE:
        return True
    fall, climb = point.objective - optimum.objective, objective - np.minimum.accumulate(objective)
    return not (fall > 0 and climb.max() <= RIDGE * fall)


def is_beside(point: Point, optimum: Point) -> bool:
    return bool(np.abs(point.z - optimum.z).max() < SAME_VALLEY)


def _remotest(ranked: list[Point], optima: list[Point]) -> Point:
    """Return a good point far from the optima, if possible one at which other units run."""
    tried = {frozenset(optimum.simulations) for optimum in optima}
    places = np.array([optimum.z for optimum in optima])

    def is_new_branch(point: Point) -> bool:
        return frozenset(point.simulations) not in tried

    better = ranked[: max(LEAST_START_CANDIDATES, int(START_SHARE * len(ranked)))]
    candidates = better + list(filter(is_new_branch, ranked))[:1]
    return max(candidates, key=lambda p: (is_new_branch(p), distances(p.z[None], places)[0]))


class Promise:
    """Whether a better optimum is in sight than the one to which a descent has converged."""

    def __init__(self, explorer: Explorer) -> None:
        self.explorer, self.search = explorer, explorer.search
        self._was_faint = False  # when last asked

    @property
    def _tolerated(self) -> float:
        assert self.search.best is not None
        return self.search.budget.tolerated(self.search.best.objective)

    def is_spent(self) -> Generator[Any, Any, bool]:
        """Return whether the run is done. A point that would say otherwise may be simulated first."""
        yield from self.search.finish()
        if not self.search.has_converged:
            return False
        if strategy.begins_at_start(self.search):
            is_vain = self.search.budget.follows or self._restarts_are_vain()
            return is_vain and not self._has_untried_branch()
        if strategy.scores_candidates(self.search):
            if not self._expects_no_gain():
                return False
            # Candidates and rounding miss the one good point of a lattice, which SCIP finds.
            if not (self.search.space.discrete.any() and self.search.algebra.can_choose):
                return True
        return not self._has_untried_branch() and (yield from self._finds_no_other_optimum())

    def _restarts_are_vain(self) -> bool:
        """Return whether enough descents of a sum of squares have found no deeper valley."""
        search, optima = self.search, self.explorer.optima
        assert search.best is not None and search.problem.squares is not None
        least = search.best.objective - search.problem.squares.floor
        if least <= EXACT_FIT * Scales(search).objective:
            return True
        level = search.best.objective + SAME_DEPTH * least
        is_deepest = [
            is_beside(point, search.best) or (point.admissible and point.objective <= level)
            for point in optima
        ]
        return len(optima) > 1 if all(is_deepest) else any(is_deepest[:-VAIN_RESTARTS])

    def _expects_no_gain(self) -> bool:
        """If some point seems to lie in another basin, the expectation must survive a descent there."""
        scales, was_faint = Scales(self.search), self._was_faint or self.search.budget.follows
        faint = max(FAINT_GAIN * scales.objective, self._tolerated)
        self._was_faint = self.explorer.expected_gain() < faint
        return self._was_faint and (was_faint or next_start(self.explorer, scales) is None)

    def _finds_no_other_optimum(self) -> Generator[Any, Any, bool]:
        """Solve the algebra over the global surrogates from other points, and try a better solution."""
        search, answer, model = self.search, self.search.answer, PooledModel(self.search)
        assert answer is not None and answer.assessment is not None
        others = [
            point.assessment
            for point in search.usable
            if point not in search.history.marked[Mark.SETTLED]
        ]
        chosen = [
            others[i] for i in search.streams.candidates.permutation(len(others))[:OTHER_STARTS]
        ]
        model.update(answer)
        incumbent = model.assessed(answer.assessment.values)
        found = model.best_of(incumbent, [other.values for other in chosen if other])
        if found.rank[0] or model.gain(answer.objective, found) < OTHER_GAIN:
            return True
        if answer.objective - found.objective < self._tolerated:
            return True
        known = len(search.points)
        yield Proposal(point_of(search, found.values), "search", found.values)
        return len(search.points) == known

    def _has_untried_branch(self) -> bool:
        """Return whether some simulator in a disjunct works, but has had no part in any descent."""
        search = self.search
        if search.budget.follows:
            return False
        used = {name for point in search.history.marked[Mark.SETTLED] for name in point.simulations}
        tried = {unit.pool for unit in search.problem.units if unit.name in used}
        return any(a.successes and name not in tried for name, a in search.ledger.accounts.items())
