"""The front of the surrogates under the exact algebra, kept up to date by evolution."""

import numpy as np

from pysurrogate._pareto import nondominated
from pysurrogate._types import Array
from pysurrogate.sampling._designs import distances
from pysurrogate.solvers._auto.exploration.candidates import near
from pysurrogate.solvers._auto.front import constants
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._search import Search


class Forecast:
    """Its `points` are predicted to be feasible, and none to be dominated."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.points = np.empty((0, self.search.space.size))

    def update(self, surrogate: Composite, scales: Scales) -> None:
        search = self.search
        count = constants.GENERATIONS if len(self.points) else constants.FIRST_GENERATIONS
        self.points = np.vstack([self.points, *(point.z for point in search.front.points)])
        for _ in range(count):
            self._select(np.vstack([self.points, self.offspring()]), surrogate, scales)

    def offspring(self) -> Array:
        """Return allowed points near its own, between pairs of them, and anywhere."""
        search, space, rng, count = (
            self.search,
            self.search.space,
            self.search.rng,
            constants.OFFSPRING,
        )
        shape = count, space.size
        first, second, third = self.points[rng.integers(len(self.points), size=(3, count))]
        shares = rng.uniform(-constants.BLEND_REACH, 1 + constants.BLEND_REACH, (count, 1))
        groups = [
            near(search, self.points, count, np.array(constants.MUTATION_WIDTHS)),
            space.snap(first + shares * (second - first)),
            np.where((rng.random(shape) < 0.5)[:, space.leaders], first, third),
            space.spread(rng.random((count // 3, space.size))),
        ]
        if numbers := int(np.sum(space.discrete & ~space.labelled)):
            moves = rng.random(shape) < constants.INTEGER_STEPS / numbers
            groups.append(space.move(second, moves * rng.choice([-1, 1], shape)))
        points = np.vstack(groups)
        return points[search.region.contains(points)]

    def _select(self, points: Array, surrogate: Composite, scales: Scales) -> None:
        algebra = self.search.algebra
        results = surrogate.mean(points)
        values, (_, inequalities, equalities) = algebra.objectives(results), algebra.split(results)
        excess = scales.infeasibility(inequalities, equalities)
        excess[~np.isfinite(values).all(axis=1)] = np.inf
        rows = np.flatnonzero(excess <= excess.min())
        rows = rows[nondominated(values[rows])]
        if len(rows) > constants.POPULATION:
            rows = rows[_spread_out(values[rows])]
        self.points = points[rows]


def _spread_out(values: Array) -> list[int]:
    """Return the rows of the ends, and then each time the one that is farthest from those before."""
    spans = np.ptp(values, axis=0)
    shares = values / np.where(spans > 0, spans, 1)
    chosen = np.unique(values.argmin(axis=0)).tolist()
    gaps = distances(shares, shares[chosen]) ** 2
    while len(chosen) < constants.POPULATION:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.sum((shares - shares[chosen[-1]]) ** 2, axis=1))
    return chosen
