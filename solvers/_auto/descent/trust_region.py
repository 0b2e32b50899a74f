"""A trust region with a funnel (after Hameed et al. 2026): where steps may go, and which count."""

from dataclasses import dataclass

import numpy as np

from pysurrogate.solvers._auto.descent import constants
from pysurrogate.solvers._auto.descent.subproblem import Step, StepLimits
from pysurrogate.solvers._auto.hazards.flags import flags
from pysurrogate.solvers._auto.hazards.safety import safe_sides
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search


@dataclass(frozen=True)
class TrialStep:
    """A step that is being simulated as `point`."""

    point: Point
    origin: Point  # the centre at the time
    step: Step
    model_improving: bool  # made to learn, not because the surrogates promised a gain


class TrustRegion:
    """Steps move continuous variables within `radius`, and jumps all within `jump_radius`.

    The `funnel` is the infeasibility that a centre may have.
    """

    def __init__(self, search: Search, scales: Scales, centre: Point) -> None:
        self.search, self.space, self.scales, self.centre = search, search.space, scales, centre
        plan, variables = search.problem.plan, search.problem.working.variables
        self._hidden = [number for number in plan.hidden if variables[number].discrete]
        self.radius = constants.FIRST_RADIUS
        self.jump_radius = 1.0 if self._hidden or plan.guards else constants.FIRST_RADIUS
        crowd = max(1, len(search.problem.coupling_equalities) / constants.FUNNEL_EQUALITIES)
        self.funnel = max(
            constants.FIRST_FUNNEL * crowd, constants.FUNNEL_OVER_START * scales.of(centre)
        )
        self.multiplier = 0.0  # what it last cost in objective to remove a unit of infeasibility
        self.misses = self.jump_misses = self._failures = 0  # in a row
        self._may_be_tiny = bool(self.space.local.any())  # beside the model, until a step misses
        self._overshot = False  # whether the last point was infeasible

    @property
    def may_step(self) -> bool:
        return self.radius >= constants.LEAST_RADIUS and not self.space.discrete.all()

    @property
    def may_jump(self) -> bool:
        count = int(self.space.discrete.sum()) + min(
            len(self._hidden), constants.HIDDEN_JUMP_VARIABLES
        )
        allowed = constants.JUMP_MISSES + constants.JUMP_MISSES_PER_VARIABLE * count
        return count > 0 and self.jump_misses < allowed

    def limits(self, jump: bool) -> StepLimits:
        space, centre = self.space, self.centre
        radius, ends = self.jump_radius if jump else self.radius, []
        for side in (-1, 1):
            end = space.snap(centre.z + side * radius)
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
            back_off=not centre.feasible or self._overshot or self._is_ending,
            restoration=self._is_ending and not centre.feasible,
        )

    def is_jump(self, step: Step, origin: Point) -> bool:
        assert origin.assessment is not None
        before = origin.assessment.values[self._hidden]
        hidden = step.hint is not None and np.any(step.hint[self._hidden] != before)
        moves = np.abs(step.z - origin.z)[self.space.discrete]
        return bool(hidden or np.any(moves > constants.SAME_VALUE))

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
        self._overshot = not point.feasible
        self._resize(trial, ratio, accepted)

    def note_repeat(self) -> None:
        """Take note that a step led to no new point."""
        self.radius *= constants.REPEAT_SHRINK
        self.jump_misses += 1

    @property
    def _is_ending(self) -> bool:
        """Whether only the simulations are left that it takes to regain feasibility."""
        coupled = self.search.problem.coupling_equalities
        kept = constants.LAST_STEPS_COUPLED if coupled else constants.LAST_STEPS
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
        restores = after < constants.RESTORING_FALL * before
        return max(ratio, constants.RESTORING_RATIO) if restores else ratio

    def _feasibility_ratio(self, trial: TrialStep) -> float:
        before, after = self.scales.of(trial.origin), self.scales.of(trial.point)
        if after >= before:
            return -1.0
        return (before - after) / max(before - trial.step.infeasibility, constants.TINY)

    def _tighten_funnel(self, trial: TrialStep) -> None:
        before, after = self.scales.of(trial.origin), self.scales.of(trial.point)
        self.funnel = max(constants.FUNNEL_SHRINK * self.funnel, after)
        if before - after > constants.LEAST_RESTORED:
            paid = max(trial.point.objective - trial.origin.objective, 0)
            self.multiplier = paid / (before - after)

    def _resize(self, trial: TrialStep, ratio: float, accepted: bool) -> None:
        point = trial.point
        length = float(np.abs(point.z - trial.origin.z).max())
        far_outside = self.scales.of(point) > constants.GROSS_FUNNELS * self.funnel
        if far_outside or ratio < constants.GROSS_RATIO:
            shrink, lengths = constants.GROSS_SHRINK, constants.GROSS_MISS_LENGTHS
        else:
            shrink = constants.SHRINK ** min(1, constants.SHRINK_INPUTS / self.space.dimension)
            lengths = constants.MISS_LENGTHS
        if self.is_jump(trial.step, trial.origin):
            self._resize_jumps(point, accepted, shrink)
        elif trial.model_improving:
            self.radius *= 1 if accepted else constants.IMPROVEMENT_SHRINK
        elif ratio > constants.POOR_RATIO:
            self.misses = 0
            if ratio > constants.GOOD_RATIO:
                exact = self._may_be_tiny and abs(ratio - 1) < constants.EXACT_RATIO
                growth = constants.UNBOUNDED_GROWTH if exact else constants.GROWTH
                self.radius = max(self.radius, growth * length)
            if not self.space.local.any():
                self.radius = min(self.radius, constants.LARGEST_RADIUS)
        elif self._failures:
            self.radius *= constants.FAILURE_SHRINK**self._failures
        else:
            self.misses, self._may_be_tiny = self.misses + 1, False
            cut = np.clip(lengths * length, constants.DEEPEST_CUT * self.radius, self.radius)
            self.radius = shrink * cut

    def _trips_flag(self, point: Point) -> bool:
        """Return whether the point has crossed the edge of a flag, which counts as a failure."""
        if point.feasible:
            return False
        return any(flag.trips(point) and not flag.trips(self.centre) for flag in flags(self.search))

    def _resize_jumps(self, point: Point, accepted: bool, shrink: float) -> None:
        if accepted:
            self.jump_misses = 0 if point.feasible else self.jump_misses
            self.jump_radius = min(constants.JUMP_GROWTH * self.jump_radius, 1.0)
            self.radius = max(self.radius, constants.RADIUS_AFTER_JUMP * self.jump_radius)
        else:
            self.jump_misses += 1
            self.jump_radius = max(shrink * self.jump_radius, constants.LEAST_JUMP_RADIUS)
