"""The subproblem of an explicit model: SLSQP on arrays, then rounding and neighbourhood search."""

from dataclasses import replace

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent import constants
from pysurrogate.solvers._auto.descent.relaxation import relaxed
from pysurrogate.solvers._auto.descent.subproblem import Step, StepLimits
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._search import Search


class OnArrays:
    def __init__(self, search: Search, surrogate: Composite, scales: Scales) -> None:
        self.search, self.space = search, search.space
        self.surrogate, self.scales = surrogate, scales
        self.split = search.algebra.split
        self.back_offs = np.zeros(len(search.algebra.rules[0]))

    def solve(self, limits: StepLimits) -> Step | None:
        self.back_offs[:] = 0
        z = self._relaxed(limits, limits.centre.z)
        if limits.back_off and len(self.back_offs):
            samples = self.split(self.surrogate.sample(z[None])[:, 0])[1]
            self.back_offs = np.nan_to_num(samples.std(axis=0))
            z = self._relaxed(limits, z)
        if (self.space.discrete & (limits.low < limits.high)).any():
            z = self._rounded(limits, z)
        if (allowed := self.search.region.repair(z, self.search.rng)) is None:
            return None
        objective, infeasibility = self._predict(allowed[None])
        step = Step(allowed, float(objective[0]), float(infeasibility[0]))
        return step if np.isfinite(step.objective) else None

    def _predict(self, points: Array, back_offs: Array | float = 0.0) -> tuple[Array, Array]:
        """Return the objective and the infeasibility."""
        objective, inequalities, equalities = self.split(self.surrogate.mean(points))
        return objective, self.scales.infeasibility(inequalities + back_offs, equalities)

    def _relaxed(self, limits: StepLimits, start: Array) -> Array:
        """Labels are held, as nothing lies between two."""
        held = _holding(limits, self.space.labelled, start)
        return relaxed(self.surrogate, held, start, self.back_offs)

    def _rounded(self, limits: StepLimits, z: Array) -> Array:
        """Fix the discrete variables a few at a time, then search their neighbourhood."""
        space, held = self.space, _holding(limits, self.space.labelled, z)
        for share in constants.ROUNDING_SHARES:
            open_ = np.flatnonzero(space.discrete & (held.low < held.high))
            nearest = space.snap(z)
            gaps = np.abs(nearest - z)[open_]
            widest = np.quantile(gaps, share, method="lower") if len(open_) else 0.0
            chosen = open_[gaps <= max(widest, constants.SAME_POINT)]
            held = _holding(held, chosen, nearest)
            z = (
                self._relaxed(held, z)
                if gaps.max(initial=0) > constants.SAME_POINT
                else np.clip(z, held.low, held.high)
            )
        mixed = bool((held.low < held.high).any())
        starts = [z] if mixed else [z, limits.centre.z]
        ends = np.array([self._improved(limits, start, mixed) for start in starts])
        return ends[self._order(limits, ends)[0]]

    def _improved(self, limits: StepLimits, z: Array, mixed: bool) -> Array:
        """Take the best discrete move until none gains. If `mixed`, some variables are continuous."""
        for _ in range(constants.MIXED_ROUNDS if mixed else constants.INTEGER_ROUNDS):
            near = self.space.neighbours(z, 0 if mixed else constants.PAIR_MOVES, self.search.rng)
            low, high = limits.low - constants.SAME_VALUE, limits.high + constants.SAME_VALUE
            near = near[np.all((near >= low) & (near <= high), axis=1)]
            if mixed and len(near):  # the continuous variables follow the most promising moves
                objective, infeasibility = self._predict(near)
                order = np.argsort(objective / self.scales.objective + infeasibility)
                discrete = np.flatnonzero(self.space.discrete)
                moves = near[order[: constants.MIXED_MOVES]]
                near = np.array([self._relaxed(_holding(limits, discrete, m), m) for m in moves])
            points = np.vstack([z, near])
            if (best := self._order(limits, points)[0]) == 0:
                break
            z = points[best]
        return z

    def _order(self, limits: StepLimits, points: Array) -> Array:
        """Rank points by infeasibility and then objective, with those already tried last."""
        objective, infeasibility = self._predict(points, self.back_offs)
        for side in limits.safe_sides:
            infeasibility += np.maximum(side.excess(points) - constants.SAME_POINT, 0)
        tried = self.search.distance(points) < constants.SAME_POINT
        return np.lexsort(
            (
                objective,
                np.where(infeasibility > constants.FEASIBLE_PREDICTION, infeasibility, 0),
                tried,
                ~self.search.region.contains(points),
            )
        )


def _holding(limits: StepLimits, columns: Array, z: Array) -> StepLimits:
    low, high = limits.low.copy(), limits.high.copy()
    low[columns] = high[columns] = z[columns]
    return replace(limits, low=low, high=high)
