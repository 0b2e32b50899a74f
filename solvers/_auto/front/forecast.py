"""The front of the surrogates under the exact algebra, kept up to date by evolution."""

import numpy as np

from pysurrogate._pareto import nondominated
from pysurrogate._spacing import distances, farthest_rows
from pysurrogate._surrogates.composite import Composite
from pysurrogate._types import Array
from pysurrogate.solvers._auto.candidates import near
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._search.search import Search

POPULATION = 100  # points, about as many as a budget could simulate
OFFSPRING = 150  # of each kind, in each generation
GENERATIONS, FIRST_GENERATIONS = 3, 15  # for each new fit, which mostly changes little
MUTATION_WIDTHS = (0.3, 0.1, 0.03, 0.01)  # in the unit cube
BLEND_REACH = 0.25  # beyond each parent, in their distance
INTEGER_STEPS = 1.5  # that an offspring takes on average


class Forecast:
    """Its `points` are predicted to be feasible, and none to be dominated."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.points = np.empty((0, self.search.space.size))

    def update(self, fit: Composite, scales: Scales) -> None:
        search = self.search
        count = GENERATIONS if len(self.points) else FIRST_GENERATIONS
        self.points = np.vstack([self.points, *(point.z for point in search.front.points)])
        for _ in range(count):
            self._select(np.vstack([self.points, self.offspring()]), fit, scales)

    def offspring(self) -> Array:
        """Return allowed points near its own, between pairs of them, and anywhere."""
        search, space, count = self.search, self.search.space, OFFSPRING
        rng = search.streams.candidates
        shape = count, space.size
        first, second, third = self.points[rng.integers(len(self.points), size=(3, count))]
        shares = rng.uniform(-BLEND_REACH, 1 + BLEND_REACH, (count, 1))
        groups = [
            near(search, self.points, count, np.array(MUTATION_WIDTHS)),
            space.snap(first + shares * (second - first)),
            np.where((rng.random(shape) < 0.5)[:, space.leaders], first, third),
            space.spread(rng.random((count // 3, space.size))),
        ]
        if numbers := int(np.sum(space.discrete & ~space.labelled)):
            moves = rng.random(shape) < INTEGER_STEPS / numbers
            groups.append(space.move(second, moves * rng.choice([-1, 1], shape)))
        points = np.vstack(groups)
        return points[search.region.contains(points)]

    def _select(self, points: Array, fit: Composite, scales: Scales) -> None:
        mean = fit.mean(points)
        values, excess = mean.objectives, scales.infeasibility(mean)
        excess[~np.isfinite(values).all(axis=1)] = np.inf
        rows = np.flatnonzero(excess <= excess.min())
        rows = rows[nondominated(values[rows])]
        if len(rows) > POPULATION:
            rows = rows[_spread_out(values[rows])]
        self.points = points[rows]


def _spread_out(values: Array) -> list[int]:
    """Return the rows of the ends, and then each time the one that is farthest from those before."""
    spans = np.ptp(values, axis=0)
    shares = values / np.where(spans > 0, spans, 1)
    chosen = np.unique(values.argmin(axis=0)).tolist()
    gaps = distances(shares, shares[chosen])
    return chosen + farthest_rows(shares, gaps, POPULATION - len(chosen))
