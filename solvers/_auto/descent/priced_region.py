"""A trust region that judges a step by its objective plus the price of its violations.

Among hundreds of limits a good step misses many by a little, which a funnel would refuse.
"""

from dataclasses import replace

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent.trust_region import (
    GOOD_RATIO,
    GROWTH,
    LARGEST_RADIUS,
    POOR_RATIO,
    TINY,
    Prices,
    StepLimits,
    TrialStep,
    TrustRegion,
)
from pysurrogate.solvers._search.history import Point

FIRST_STRIDE = 0.3  # the first radius; on known slopes a step may be longer than after a design
SHRINK, MISS_LENGTHS, DEEPEST_CUT = 0.5, 2, 0.25  # after a miss, as in a plain region
LOG_STRETCH, LOG_RANGE = 1.3, 4  # a range counts as so many times its e-folds, up to so many


class PricedRegion(TrustRegion):
    """A step without prices, and a jump, is left to the funnel.

    Along the variables that are `relative`, the region's sides are factors of the centre's values.
    """

    relative: Array | bool = False

    def limits(self, jump: bool, radius: float | None = None) -> StepLimits:
        limits, space = super().limits(jump, radius), self.space
        if not np.any(self.relative):
            return limits
        folds = (radius or (self.jump_radius if jump else self.radius)) * self._folds()
        low, high = (space.to_unit(self.centre.values * np.exp(side * folds)) for side in (-1, 1))
        low = np.where(self.relative, np.minimum(space.snap(low), self.centre.z), limits.low)
        high = np.where(self.relative, np.maximum(space.snap(high), self.centre.z), limits.high)
        return replace(limits, low=low, high=high)

    def update(self, trial: TrialStep) -> None:
        prices, point = trial.step.prices, trial.point
        if not (prices and point.usable) or self.is_jump(trial.step, trial.origin):
            super().update(trial)
            return
        gained = prices.merit(trial.origin.assessed) - prices.merit(point.assessed)
        ratio, length = gained / max(trial.promised, TINY**0.5), self.length(trial.origin, point)
        ratio = -1.0 if self._is_wild(point) else ratio
        self.offer(point, prices)
        self.misses = 0 if ratio > POOR_RATIO else self.misses + 1
        if ratio > GOOD_RATIO:
            most = np.inf if self.space.unbounded.any() else LARGEST_RADIUS
            self.radius = min(max(self.radius, GROWTH * length), most)
        elif self.misses:
            shrunk = SHRINK * min(self.radius, MISS_LENGTHS * length)
            self.radius = max(shrunk, DEEPEST_CUT * self.radius)

    def offer(self, point: Point, prices: Prices) -> None:
        gains = point.usable and prices.merit(point.assessed) < prices.merit(self.centre.assessed)
        if gains and not self._is_wild(point):
            self.centre = point

    def length(self, start: Point, end: Point) -> float:
        """Return the radius that a step takes."""
        with np.errstate(all="ignore"):
            logs = np.log(end.values / start.values) / self._folds()
        return float(np.abs(np.where(self.relative, logs, end.z - start.z)).max())

    def _is_wild(self, point: Point) -> bool:
        """Return whether it breaks a constraint by more than its terms, where no price holds."""
        feasibility = self.search.feasibility
        sizes = np.max([feasibility.magnitudes, feasibility.variations, self.scales.constraints], 0)
        own, before = (np.max(p.assessed.excess / sizes, initial=0) for p in (point, self.centre))
        return bool(own > max(before, 1))

    def _folds(self) -> Array:
        with np.errstate(all="ignore"):
            own = LOG_STRETCH * np.log(self.space.upper / self.space.lower)
        return np.where(self.relative, np.minimum(own, LOG_RANGE), 1)
