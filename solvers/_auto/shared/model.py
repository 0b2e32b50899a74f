"""The user's algebra over the pools' surrogates, solved through quadratic expansions.

The subsolver thus gets one small polynomial for each output, however many samples there are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pysurrogate._algebra.scaled import Ranges
from pysurrogate._declaration.pool import pools
from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent.in_pyomo import unknown_branches
from pysurrogate.solvers._auto.shared.expansions import MoveLimits, wide_quadratics
from pysurrogate.solvers._auto.shared.pool import CAUTION, Pool
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.search import Search

SLOPE_SPREAD = 2  # of sampled slopes, in standard errors, as a fit to few samples is too sure
GAIN_PER_CALL = 5e-7  # a point must promise this for each of its units
ROUGH, EXACT = 1e-5, 1e-10  # errors that end the solves while learning, and before verifying
SOLVES = 15  # at most; Newton's method needs a few once the radii no longer bind
CLOSED = 3 * ROUGH  # an output farther from its prediction shows that the algebra is infeasible


@dataclass(frozen=True)
class Solution:
    """Values of all working variables, and how far their outputs are from the surrogates'."""

    values: Array
    objective: float
    slack: float
    is_optimum: bool = False  # of the surrogates, as the solves have converged

    @property
    def rank(self) -> tuple[float, float]:
        return self.slack * (self.slack > CLOSED), self.objective


class PooledModel:
    """`caution` is how far its solutions keep from the failures, as in `parting_plane`."""

    def __init__(self, search: Search) -> None:
        self.search, self.penalty = search, search.algebra.penalty
        self.pools = [Pool(search, members) for members in pools(search.problem.units).values()]
        self.caution = CAUTION
        self.least_gain = GAIN_PER_CALL * len(search.problem.units)

    @property
    def known(self) -> list[Pool]:
        """The pools of which anything can be predicted."""
        return [pool for pool in self.pools if pool.account.successes]

    def update(self, verified: Point | None) -> None:
        for pool in self.pools:
            pool.update(verified)

    def with_outputs(self, values: Array) -> Array:
        """Return the values with the predicted outputs of each member that runs."""
        values = values.copy()
        for pool in self.known:
            running = pool.running(values)
            values[pool.outputs[running]] = pool.predict(pool.places(values))[running]
        return values

    def gain(self, objective: float, solution: Solution) -> float:
        """Return by what share of the objective's size the prediction improves on `objective`."""
        problem = self.search.problem
        size = problem.sizes.at(solution.values).objective_size(problem.working.objective)
        return (objective - solution.objective) / (size or self.search.standings.objective_size)

    def polish(self, values: Array, precision: float, limits: Sequence[Any] = ()) -> Solution:
        """Return the local optimum from `values` within the limits, with the same discrete choices."""
        moves = [MoveLimits(pool) for pool in self.known]
        for turn in range(SOLVES):
            links = self._expansions(values)
            if (found := self._solve(values, links, moves, self.caution, limits, not turn)) is None:
                return self.assessed(values)
            expanded = found.copy()
            expanded[list(links)] = self.search.problem.working.evaluated(links.values(), found)
            settled = [each.adapt(values, expanded, precision) for each in moves]
            values = found
            if all(settled):
                return replace(self.assessed(values), is_optimum=True)
        return self.assessed(values)

    def sharpen(self, rough: Solution) -> Solution:
        """Return the same optimum to as many digits as the surrogates have."""
        exact = self.polish(rough.values, EXACT)
        return replace(exact, is_optimum=exact.is_optimum or rough.is_optimum)

    def best_of(self, incumbent: Solution, starts: list[Array]) -> Solution:
        """Return the best of the incumbent and the optima from these starts and other choices."""
        for start in starts:
            incumbent = self._better(incumbent, start)
        for wide in (True, False) if self.penalty.minimiser.discrete else ():
            values = incumbent.values
            links = {y: v for pool in self.known for y, v in wide_quadratics(pool, values).items()}
            links |= {} if wide else self._expansions(values)
            start, discrete = self.with_outputs(values), self.penalty.minimiser.discrete
            found = self.penalty.solve(start, links, unknown_branches(self.search))
            if found is not None and np.any(found[discrete] != values[discrete]):
                incumbent = self._better(incumbent, found)
        return incumbent

    def rival(self, solution: Solution) -> Solution:
        """Return the optimum under a posterior sample of the slopes, with no caution at failures."""
        values = solution.values
        errors = [
            SLOPE_SPREAD * pool.sample_slope_errors(pool.places(values))
            if pool.surrogate.is_fitted
            else None
            for pool in self.known
        ]
        moves = [MoveLimits(pool) for pool in self.known]
        found = self._solve(values, self._expansions(values, errors), moves, caution=0)
        return solution if found is None else self.assessed(found)

    def _better(self, incumbent: Solution, start: Array) -> Solution:
        other = self.polish(start, ROUGH)
        if other.rank[0] != incumbent.rank[0]:
            return min(incumbent, other, key=lambda each: each.rank)
        return other if self.gain(incumbent.objective, other) > self.least_gain else incumbent

    def _expansions(
        self, values: Array, errors: list[Array | None] | None = None
    ) -> dict[int, Any]:
        links: dict[int, Any] = {}
        for pool, slopes in zip(self.known, errors or [None] * len(self.pools)):
            places = pool.places(values)
            for row in np.flatnonzero(pool.running(values)).tolist():
                own = None if slopes is None else slopes[row]
                links |= zip(pool.members[row].outputs, pool.expansions(row, places[row], own))
        return links

    def _solve(
        self,
        values: Array,
        links: dict[int, Any],
        moves: list[MoveLimits],
        caution: float,
        limits: Sequence[Any] = (),
        across: bool = True,
    ) -> Array | None:
        """Solve within the move limits and the failure boundary or, if need be, without them."""
        self.search.algebra.subsolvers.check_time()
        ranges: Ranges = {}
        for number, (low, high) in (pair for each in moves for pair in each.ranges(values)):
            lowest, highest = ranges.get(number, (low, high))
            ranges[number] = max(low, lowest), min(high, highest)
        ranges = {n: own for n, own in ranges.items() if n not in self.penalty.minimiser.leaping}
        start, held = self.with_outputs(values), self.penalty.holding_discrete(values)
        safe = self._safe_sides(values, caution)
        attempts = [(ranges, safe), ({}, safe), (ranges, [])] if safe else [(ranges, []), ({}, [])]
        found = (
            self.penalty.solve(start, links, r | held, None, [*sides, *limits], across)
            for r, sides in attempts
        )
        return next((solution for solution in found if solution is not None), None)

    def _safe_sides(self, values: Array, caution: float) -> list[Any]:
        sides = []
        for pool in self.known:
            places = pool.places(values)
            for row in np.flatnonzero(pool.running(values)).tolist():
                if side := pool.safe_side(places[row], caution):
                    sides.append(side.limit(pool.coordinates(row)))
        return [side for side in sides if callable(side)]

    def assessed(self, values: Array) -> Solution:
        gaps = np.abs(self.with_outputs(values) - values)
        slack = max(float((gaps[pool.outputs] / pool.ranges).max()) for pool in self.known)
        return Solution(values, self.penalty.assess(values).objective, slack)
