"""The optima of what can be evaluated thousands of times: by evolution, and by climbs from all over."""

import itertools
import time
from collections.abc import Callable, Iterator

import numpy as np

from pysurrogate._algebra.prediction import Prediction
from pysurrogate._types import Array
from pysurrogate.solvers._search.search import Search

MEMBERS_PER_INPUT, MOST_MEMBERS = 15, 150  # differential evolution's usual population
GENERATIONS = 40  # enough to tell the basins apart; a descent gains the digits
CROSSOVERS = (0.2, 0.9)  # for inputs that act apart, and together
WEIGHTS = (0.4, 0.9)  # the range of a difference's
CLIMBERS = 8  # from the best of the first generation, as the last lies in one valley
CLIMB_PER_INPUT, MOST_CLIMB = 30, 300  # steps, which bring each near its valley's floor
CLIMB_WIDTH, CLIMB_GROWTH = 0.1, 1.5  # of the first step, and its factor after a gain
PATH = (0.25, 0.5, 0.75)  # shares of the way between two optima at which a ridge is sought
RUNNERS_UP = 2  # other valleys that are simulated too, as the simulator may rank them otherwise,
RUNNER_UP_SHARE = 0.5  # if they lack less than this share of the best one's depth
TIME_SHARE = 0.1  # of the time that is left, for each of evolution, climbs and rehearsal


class Evolution:
    """A *rank* is a column of violation and objective.

    SciPy's differential evolution knows neither catalogues nor labels, and ends in one valley.
    """

    def __init__(self, search: Search, predict: Callable[[Array], Prediction]) -> None:
        self.search, self.space, self._predict = search, search.space, predict
        self.rng = search.streams.rehearsal
        count = min(MEMBERS_PER_INPUT * self.space.dimension, MOST_MEMBERS)
        self._first = self.space.spread(self.rng.random((count, self.space.size)))
        excess = np.abs((results := predict(self._first)).inequalities)
        sizes = np.ma.median(np.ma.masked_invalid(excess), axis=0)
        self._sizes = np.ma.masked_equal(sizes, 0).filled(1)
        self._first_ranks = self._ranks(results)

    def optima(self) -> list[Array]:
        """Return the best point, and those of a few other valleys that are nearly as deep."""
        starts = self._first[_order(self._first_ranks)[:CLIMBERS]]
        points, ranks = self._climbed(np.vstack([self._evolved(), starts]))
        best, *others = _order(ranks)
        if not np.isfinite(ranks[:, best]).all():
            return []
        usual = np.median(self._first_ranks[1, np.isfinite(self._first_ranks[1])])
        limit = ranks[1, best] + RUNNER_UP_SHARE * abs(usual - ranks[1, best])
        optima = [points[best]]
        for row in others:
            if len(optima) > RUNNERS_UP:
                break
            is_deep = not ranks[0, row] and ranks[1, row] < limit
            if is_deep and all(self._has_ridge(points[row], ranks[:, [row]], z) for z in optima):
                optima.append(points[row])
        return optima

    def _evolved(self) -> Array:
        """Return the best point of a differential evolution (Storn and Price 1997)."""
        rng, leaders = self.rng, self.space.leaders
        points, ranks, count = self._first.copy(), self._first_ranks.copy(), len(self._first)
        for _ in self._rounds(GENERATIONS):
            base, ahead, behind = (rng.permutation(points) for _ in range(3))
            mutants = base + rng.uniform(*WEIGHTS, (count, 1)) * (ahead - behind)
            crossed = rng.random(points.shape) < rng.choice(CROSSOVERS, (count, 1))
            crossed[np.arange(count), rng.choice(leaders, count)] = True
            self._select(points, ranks, np.where(crossed[:, leaders], mutants, points))
        return points[_order(ranks)[0]]

    def _climbed(self, points: Array) -> tuple[Array, Array]:
        """Return the points and ranks after random steps, sized so that a fifth of them gain."""
        ranks = self._ranks(self._predict(points))
        widths = np.full((len(points), 1), CLIMB_WIDTH)
        steps = min(CLIMB_PER_INPUT * self.space.dimension, MOST_CLIMB)
        for _ in self._rounds(steps):
            wins = self._select(points, ranks, points + widths * self.rng.normal(size=points.shape))
            widths *= CLIMB_GROWTH ** np.where(wins, 1, -1 / 4)[:, None]
        return points, ranks

    def _rounds(self, count: int) -> Iterator[int]:
        """Count, but leave most of a time limit to the simulations."""
        now, deadline = time.monotonic(), self.search.algebra.subsolvers.deadline
        end = now + TIME_SHARE * (deadline - now)
        return itertools.takewhile(lambda _: time.monotonic() < end, range(count))

    def _select(self, points: Array, ranks: Array, trials: Array) -> Array:
        """Put each trial in the place of its point, if it is better, and return which were."""
        trials = self.space.snap(trials)
        wins = _is_better(new := self._ranks(self._predict(trials)), ranks)
        points[wins], ranks[:, wins] = trials[wins], new[:, wins]
        return wins

    def _has_ridge(self, point: Array, rank: Array, optimum: Array) -> bool:
        if np.abs(point - optimum).max() < CLIMB_WIDTH:
            return False
        path = self.space.snap(point + np.vstack(PATH) * (optimum - point))
        return bool(_is_better(rank, self._ranks(self._predict(path))).any())

    def _ranks(self, results: Prediction) -> Array:
        violations = np.sum(np.maximum(results.inequalities, 0) / self._sizes, axis=1)
        ranks = np.array([violations, results.objective])
        return np.where(np.isfinite(ranks).all(axis=0), ranks, np.inf)


def _order(ranks: Array) -> Array:
    return np.lexsort(ranks[::-1])


def _is_better(ranks: Array, others: Array) -> Array:
    return (ranks[0] < others[0]) | ((ranks[0] == others[0]) & (ranks[1] < others[1]))
