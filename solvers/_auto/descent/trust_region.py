"""A trust region with a funnel (after Hameed et al. 2026): where steps may go, and which count.

Lengths are shares of each range, and infeasibility is that of `Scales`. A ratio is a step's actual
gain over its predicted one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pysurrogate._algebra.prediction import Prediction
from pysurrogate._types import Array
from pysurrogate.solvers._auto.hazards import HalfSpace, safe_sides
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.search import Search
from pysurrogate.solvers._search.surrogates import flags

# Radius
FIRST_RADIUS = 0.2  # about as far as the few first samples can be trusted
LARGEST_RADIUS = 0.5  # the region then spans a bounded box
LEAST_RADIUS = 1e-9  # shorter steps change the objective by no more than rounding
POOR_RATIO = 0.1  # up to here a step is a miss, and the region shrinks
GOOD_RATIO = 0.6  # above this it grows,
GROWTH = 2  # to so many times the step's length
EXACT_RATIO = 1e-3  # a ratio this near one may mean too small a size of an unbounded variable,
UNBOUNDED_GROWTH = 10  # so the region grows by this instead
SHRINK = 0.75  # after a miss; slower than is usual, as each miss also improves the surrogates
SHRINK_INPUTS = 4  # with more inputs it shrinks still slower: a miss more often means ignorance
MISS_LENGTHS = 100  # a region is first cut to so many lengths of the missed step,
DEEPEST_CUT = 0.5  # but to no less than this share, as one miss may be bad luck
GROSS_RATIO = -10  # below this, or
GROSS_FUNNELS = 2  # beyond so many funnels, a miss is gross: the region is surely too large
GROSS_SHRINK, GROSS_MISS_LENGTHS = 0.5, 2  # then in place of SHRINK and MISS_LENGTHS
FAILURE_SHRINK = 0.9  # for each failure in a row; slight, as the plane cuts the next step short
IMPROVEMENT_SHRINK = 0.8  # after a model-improving step that gained nothing, so that these end
UNSEEN_SHRINK = 0.01  # after a miss that no simulator has seen, as no shorter step would be seen
REPEAT_SHRINK = 0.5  # after a step that led to no new point, so that the next one differs

# Funnel
FIRST_FUNNEL = 0.3  # lets early steps cut corners through mildly infeasible ground
FUNNEL_EQUALITIES = 4  # with more that couple it widens in step, as their violations are summed
FUNNEL_OVER_START = 1.5  # an infeasible start must lie inside it, with room to move
FUNNEL_SHRINK = 0.85  # after each step towards feasibility, which forces convergence to it
RESTORING_FALL = 0.5  # a step that leaves less of the infeasibility is real progress,
RESTORING_RATIO = 0.2  # so it counts with at least this ratio, whatever its objective
LEAST_RESTORED = 0.01  # a smaller fall in infeasibility gives no sound estimate of the multiplier
LAST_STEPS = 2  # simulations kept for regaining feasibility, since the answer must be feasible
LAST_STEPS_COUPLED = 6  # likewise where recycles must close, which takes several Newton steps

# Prices
PRICE_FACTOR = 1.5  # times each multiplier, so that no violation pays
WORST_SHARE = 0.1  # of their sum, on the worst violation: a limit that did not bind has none

# Jumps
JUMP_GROWTH = 1.5  # of their radius, after one was accepted
RADIUS_AFTER_JUMP = 0.5  # of that, at least: the continuous optimum has moved too
LEAST_JUMP_RADIUS = 0.02  # the continuous variables need some room to follow a jump
JUMP_MISSES, JUMP_MISSES_PER_VARIABLE = 6, 2  # allowed in a row: about one each way, and some spare
HIDDEN_JUMP_VARIABLES = 3  # hidden ones count up to so many: the subsolver weighs all at once

# Tolerances
FEASIBLE_STEP = 1e-4  # the predicted infeasibility that a step from a feasible centre may have
FEASIBLE_PREDICTION = 1e-7  # less of that is a solver's tolerance, and counts as none
ROUNDING_LOSS = 0.1  # of a step's gain, which its fields' nearest values may cost
SAME_VALUE = 1e-12  # coordinates that differ by less are equal
TINY = 1e-300  # keeps a divisor positive


@dataclass(frozen=True)
class Prices:
    """The constraints' `multipliers` in a step's solve, and the `sizes` of their changes in it.

    `reach` is that size of the objective.
    """

    multipliers: Array
    sizes: Array
    reach: float

    def merit(self, at: Prediction) -> float:
        """Return the objective, plus more than it would cost to remove the violations."""
        excess = np.maximum(at.excess, 0)
        usual = self.multipliers @ np.nan_to_num(self.sizes, posinf=0) + self.reach
        worst = usual * np.max(excess / self.sizes, initial=0)
        return float(at.objective + PRICE_FACTOR * self.multipliers @ excess + WORST_SHARE * worst)


@dataclass(frozen=True)
class Step:
    """A point, with the objective and infeasibility that the surrogates predict there."""

    z: Array
    objective: float
    infeasibility: float
    hint: Array | None = None  # the subsolver's values of all working variables
    is_geometry: bool = False  # whether it is made for a slope, and predicts nothing
    prices: Prices | None = None
    merit: float = np.nan  # that is predicted, at those


@dataclass(frozen=True)
class StepLimits:
    """Where a step may go: between `low` and `high`, and on the safe side of failures and flags."""

    centre: Point
    low: Array
    high: Array
    safe_sides: Sequence[HalfSpace] = ()
    jump: bool = False  # whether discrete variables may change, hidden ones too
    across: bool = True  # whether to look beyond steps in the algebra that no slope leads to
    back_off: bool = False  # keep inside each inequality by its standard error
    restoration: bool = False  # seek the nearest feasible point, whatever its objective
    closing: bool = False  # a restoration so short that every digit of it counts
    direction: Array | None = None  # go as far as can be this way, whatever the objective
    repeats: bool = False  # whether a point that has been simulated is as welcome as a new one
    effort: tuple[int, float] | None = None  # SLSQP's iterations and tolerance, if not the usual


@dataclass(frozen=True)
class TrialStep:
    """A step that is being simulated as `point`."""

    point: Point
    origin: Point  # the centre at the time
    step: Step
    model_improving: bool  # made to learn, not because the surrogates promised a gain

    @property
    def promised(self) -> float:
        """The predicted fall in the merit or, without prices, in the objective."""
        if prices := self.step.prices:
            return prices.merit(self.origin.assessed) - self.step.merit
        return self.origin.objective - self.step.objective


class TrustRegion:
    """Steps move continuous variables within `radius`, and jumps all within `jump_radius`.

    The `funnel` is the infeasibility that a centre may have.
    """

    def __init__(
        self,
        search: Search,
        scales: Scales,
        centre: Point,
        radius: float = FIRST_RADIUS,
        jump_radius: float = FIRST_RADIUS,
    ) -> None:
        self.search, self.space, self.scales, self.centre = search, search.space, scales, centre
        plan, variables = search.problem.plan, search.problem.working.variables
        self._hidden = [number for number in plan.hidden if variables[number].discrete]
        self.radius = radius
        self.jump_radius = max(jump_radius, 1.0) if self._hidden or plan.guards else jump_radius
        crowd = max(1, len(search.problem.coupling_equalities) / FUNNEL_EQUALITIES)
        self.funnel = max(FIRST_FUNNEL * crowd, FUNNEL_OVER_START * scales.of(centre))
        self.multiplier = 0.0  # what it last cost in objective to remove a unit of infeasibility
        self.misses = self.jump_misses = self._failures = 0  # in a row
        self._may_be_tiny = bool(self.space.unbounded.any())  # beside the model, until a miss
        self._overshot = False  # whether the last point was infeasible

    @property
    def may_step(self) -> bool:
        return self.radius >= LEAST_RADIUS and not self.space.discrete.all()

    @property
    def may_jump(self) -> bool:
        count = int(self.space.discrete.sum()) + min(len(self._hidden), HIDDEN_JUMP_VARIABLES)
        allowed = JUMP_MISSES + JUMP_MISSES_PER_VARIABLE * count
        return count > 0 and self.jump_misses < allowed

    def limits(self, jump: bool, radius: float | None = None) -> StepLimits:
        """Return those of a step or a jump, in its own radius unless another is given."""
        space, centre = self.space, self.centre
        radius, ends = radius or (self.jump_radius if jump else self.radius), []
        for side in (-1, 1):
            end = space.snap(centre.z + side * np.maximum(radius, space.steps(centre.z)))
            if space.discrete.any():  # each may take at least one step
                next_value = space.move(centre.z, np.full(space.size, side))
                end = side * np.maximum(side * end, side * next_value)
                end[space.labelled] = side > 0
            ends.append(np.where(space.discrete & (not jump), centre.z, end))
        return StepLimits(
            centre,
            low=ends[0],
            high=ends[1],
            safe_sides=safe_sides(self.search, centre, radius),
            jump=jump,
            back_off=not centre.admissible or self._overshot or self._is_ending,
            restoration=self._is_ending and not centre.admissible,
        )

    def is_jump(self, step: Step, origin: Point) -> bool:
        before = origin.assessed.values[self._hidden]
        hidden = step.hint is not None and np.any(step.hint[self._hidden] != before)
        moves = np.abs(step.z - origin.z)[self.space.discrete]
        return bool(hidden or np.any(moves > SAME_VALUE))

    def dominates(self, point: Point) -> bool:
        """Return whether the point is better than the centre, and no more infeasible."""
        no_worse = self.scales.of(point) <= self.scales.of(self.centre)
        return no_worse and point.objective < self.centre.objective

    def update(self, trial: TrialStep) -> None:
        """Move the centre if the point is acceptable, and resize the region."""
        point = trial.point
        is_objective_step = self._is_objective_step(trial)
        ratio = (
            self._objective_ratio(trial) if is_objective_step else self._feasibility_ratio(trial)
        )
        has_failed = not point.usable or self._trips_flag(point)
        self._failures, ratio = (self._failures + 1, -1.0) if has_failed else (0, ratio)
        if not is_objective_step and ratio > 0:
            self._tighten_funnel(trial)
        gains = ratio > 0 and trial.origin is self.centre and not trial.model_improving
        if accepted := self.dominates(point) or gains:
            self.centre = point
        self._overshot = not point.admissible
        self._resize(trial, ratio, accepted)

    def move_to(self, centre: Point) -> None:
        self.centre = centre

    def widen_to(self, radius: float) -> None:
        self.radius = max(self.radius, radius)

    def shrink_below(self, length: float) -> None:
        self.radius = REPEAT_SHRINK * min(length, self.radius)

    def forget_misses(self) -> None:
        self.misses = 0

    def note_repeat(self) -> None:
        """Take note that a step led to no new point."""
        self.radius *= REPEAT_SHRINK
        self.jump_misses += 1

    @property
    def _is_ending(self) -> bool:
        """Whether only the simulations are left that it takes to regain feasibility."""
        coupled = self.search.problem.coupling_equalities
        kept = LAST_STEPS_COUPLED if coupled else LAST_STEPS
        return self.search.remaining <= kept

    def _is_objective_step(self, trial: TrialStep) -> bool:
        """Return the switching condition: the promised gain outweighs the infeasibility."""
        before = self.scales.of(trial.origin)
        promised = trial.origin.objective - trial.step.objective
        return promised / self.scales.objective > before**2 and not (before and self._is_ending)

    def _objective_ratio(self, trial: TrialStep) -> float:
        before, after = self.scales.of(trial.origin), self.scales.of(trial.point)
        gained = trial.origin.objective - trial.point.objective
        gained -= self.multiplier * max(after - before, 0) if trial.point.usable else 0
        promised = trial.origin.objective - trial.step.objective
        ratio = gained / promised if after <= self.funnel else -1.0
        restores = after < RESTORING_FALL * before
        return max(ratio, RESTORING_RATIO) if restores else ratio

    def _feasibility_ratio(self, trial: TrialStep) -> float:
        before, after = self.scales.of(trial.origin), self.scales.of(trial.point)
        if after >= before:
            return -1.0
        return (before - after) / max(before - trial.step.infeasibility, TINY)

    def _tighten_funnel(self, trial: TrialStep) -> None:
        before, after = self.scales.of(trial.origin), self.scales.of(trial.point)
        self.funnel = max(FUNNEL_SHRINK * self.funnel, after)
        if before - after > LEAST_RESTORED:
            paid = max(trial.point.objective - trial.origin.objective, 0)
            self.multiplier = paid / (before - after)

    def _resize(self, trial: TrialStep, ratio: float, accepted: bool) -> None:
        point = trial.point
        length = float(np.abs(point.z - trial.origin.z).max())
        far_outside = self.scales.of(point) > GROSS_FUNNELS * self.funnel
        if far_outside or ratio < GROSS_RATIO:
            shrink, lengths = GROSS_SHRINK, GROSS_MISS_LENGTHS
        else:
            shrink = SHRINK ** min(1, SHRINK_INPUTS / self.space.dimension)
            lengths = MISS_LENGTHS
        if self.is_jump(trial.step, trial.origin):
            self._resize_jumps(point, accepted, shrink)
        elif ratio <= POOR_RATIO and self._is_rounded_away(trial):
            self.radius = UNSEEN_SHRINK * min(length, self.radius)
        elif trial.model_improving:
            self.radius *= 1 if accepted else IMPROVEMENT_SHRINK
        elif ratio > POOR_RATIO:
            self.misses = 0
            if ratio > GOOD_RATIO:
                exact = self._may_be_tiny and abs(ratio - 1) < EXACT_RATIO
                growth = UNBOUNDED_GROWTH if exact else GROWTH
                self.radius = max(self.radius, growth * length)
            if not self.space.unbounded.any():
                self.radius = min(self.radius, LARGEST_RADIUS)
        elif self._failures:
            self.radius *= FAILURE_SHRINK**self._failures
        else:
            self.misses, self._may_be_tiny = self.misses + 1, False
            cut = np.clip(lengths * length, DEEPEST_CUT * self.radius, self.radius)
            self.radius = shrink * cut

    def _is_rounded_away(self, trial: TrialStep) -> bool:
        """Return whether the fields have sent the same inputs as before the step."""
        is_same = trial.point.simulations == trial.origin.simulations
        return is_same and bool(self.search.problem.roundings)

    def _trips_flag(self, point: Point) -> bool:
        """Return whether the point has crossed the edge of a flag, which counts as a failure."""
        if point.admissible:
            return False
        return any(flag.trips(point) and not flag.trips(self.centre) for flag in flags(self.search))

    def _resize_jumps(self, point: Point, accepted: bool, shrink: float) -> None:
        if accepted:
            self.jump_misses = 0 if point.admissible else self.jump_misses
            self.jump_radius = min(JUMP_GROWTH * self.jump_radius, 1.0)
            self.radius = max(self.radius, RADIUS_AFTER_JUMP * self.jump_radius)
        else:
            self.jump_misses += 1
            self.jump_radius = max(shrink * self.jump_radius, LEAST_JUMP_RADIUS)
