"""The black-box view that the papers' methods share: surfaces for the objective and constraints."""

from collections.abc import Callable

import numpy as np

from pysurrogate._problem.samples import objective_size
from pysurrogate._types import Array
from pysurrogate.models import RBF, Surrogate
from pysurrogate.solvers._papers.surfaces import fitted
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.search import Search

Penalty = Callable[[Array, Array, Array], Array]  # of objectives, violations and feasibility

_FLOOR = 0.03  # of the objective's size, by which the logarithm's zero lies below the least value
_DECADES = 3e3  # values that rise so many times further above it are fitted by their logarithms
_MOST_POINTS = 2000  # the best so many are fitted


def barrier(objectives: Array, violations: Array, feasible: Array) -> Array:
    """Put each infeasible point above the worst feasible one (Mueller eqs. 4.3 and 5.3)."""
    penalties = 100 * _span(objectives, feasible) * violations
    return np.where(feasible, objectives, objectives[feasible].max() + penalties)


def scaled_penalty(objectives: Array, violations: Array, feasible: Array) -> Array:
    """Add a share of the feasible values' range (Mueller eqs. 4.4 and 4.5, there of the worst)."""
    shares = np.where(feasible, 0, violations / (violations.max() or 1))
    return objectives + _span(objectives, feasible) * shares


def _span(objectives: Array, feasible: Array) -> float:
    return float(np.ptp(objectives[feasible]) or np.ptp(objectives) or 1)


def capped(values: Array) -> Array:
    """Replace values above the median by it, which keeps an interpolant from swinging."""
    median = np.median(values)
    return np.minimum(values, median) if median > values.min() else values


class Landscape:
    """The `values` to minimise at `points`, under the chosen handling of constraints.

    Until a point is feasible they are the total violation (Mueller eq. 5.2). Failed points take
    the worst value. `best` is the point to search round. Each constraint counts in its size.

    Where a paper takes a share of the best value, which would depend on where zero lies, `lead`
    stands for it: how far that value is below the next best few.
    """

    def __init__(self, search: Search, constraints: str, penalty: Penalty = barrier) -> None:
        self.search = search
        self.sampled = sampled = sorted(search.usable, key=lambda point: point.rank)[:_MOST_POINTS]
        self.limits = np.array([_limits(search, point) for point in sampled])
        objectives = np.array([point.objective for point in sampled])
        feasible = np.array([point.admissible for point in sampled])
        excess = np.maximum(self.limits, 0)
        is_mixed = bool(feasible.any() and not feasible.all())
        self.penalised = is_mixed and constraints == "penalty"
        self.surfaces: list[Surrogate] = []
        self.points = np.array([point.z for point in sampled])
        if not feasible.any():
            values = excess.sum(axis=1)
        elif self.penalised:
            values = penalty(objectives, np.sum(excess**2, axis=1), feasible)
        else:
            values = objectives
            self._violated = self.limits.T[excess[~feasible].any(axis=0)]
        self.constrained = is_mixed and not self.penalised
        self.best = sampled[0 if feasible.any() else int(values.argmin())]
        self.least = float(values[sampled.index(self.best)])
        self.lead = objective_size(np.sort(values).tolist()) or 1.0
        values = np.minimum(
            values, self.least + 1e12 * (np.median(np.abs(values - self.least)) or 1)
        )
        self.values = np.append(values, np.full(len(search.history.failed), values.max()))
        self.points = np.vstack([self.points, *(point.z for point in search.history.failed)])

    def surface_values(self, cap_at_median: bool) -> Array:
        """Return the values to fit. Penalties are always capped (Mueller 4.3.1)."""
        return capped(self.values) if cap_at_median or self.penalised else self.values

    def kriging_values(self) -> tuple[Array, float | None]:
        """Return the values, capped if penalised. If they span decades, return logarithms instead.

        These are of the height above a floor, which then comes with them.
        """
        values = self.surface_values(cap_at_median=False)
        depth = _FLOOR * self.search.standings.objective_size
        if not self.best.admissible or np.ptp(values) <= _DECADES * depth:
            return values, None
        floor = float(values.min()) - depth
        return np.log(values - values.min() + depth), floor

    def violation(self, points: Array) -> Array:
        """Return the violation that the known constraints and the constraints' surfaces predict."""
        if self.constrained and not self.surfaces:
            self.surfaces = [
                fitted(RBF(), self.points[: len(column)], column) for column in self._violated
            ]
        predicted = sum(np.maximum(surface.predict(points), 0) for surface in self.surfaces)
        region = self.search.region
        if region.constraints is None:
            return np.zeros(len(points)) + predicted
        return region.excess(points, equalities=False) + predicted  # the loop repairs equalities

    def admitting(self, function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        """Return `function`, with points that are predicted infeasible behind all others."""

        def guarded(points: Array) -> Array:
            violation = self.violation(points)
            return np.where(
                violation > 0, 1e100 * (1 + np.minimum(violation, 1e30)), function(points)
            )

        return guarded


def _limits(search: Search, point: Point) -> Array:
    if not search.problem.explicit:
        return np.array([point.violation * (not point.admissible)])
    inequalities = point.assessed.inequalities
    return inequalities / search.feasibility.variations[: len(inequalities)]
