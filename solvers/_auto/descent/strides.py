"""The descent of a design with many inputs, or with a Jacobian: long steps on known slopes.

Slopes that no simulator gives come from a *sweep*, which moves each variable in turn. As that is dear,
steps go on for as long as they gain, and each corrects the slopes along its way.
"""

from collections.abc import Callable

import numpy as np

from pysurrogate._emulators.taylor import Forms
from pysurrogate._surrogates.composite import Composite
from pysurrogate._surrogates.unit import MANY_INPUTS, by_size
from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent import slopes
from pysurrogate.solvers._auto.descent.descent import FITTED_RADII, Descent
from pysurrogate.solvers._auto.descent.geometry import unknown_columns
from pysurrogate.solvers._auto.descent.priced_region import PricedRegion
from pysurrogate.solvers._auto.descent.trust_region import Prices, Step, TrialStep
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import WAIT, Proposal, Steps, new_point

# The next sweep is due
MISSES_BEFORE_SWEEP = 3  # after so many since the last,
DRY = 0.003  # or after a step that promised less than this share of the first one's gain,
STEP_SHARE, LEAST_STEPS = 0.5, 4  # or after so many steps, for each variable and in all

PRECISION = 1e-7  # the least gain, in the objective's scale, where a digit more takes a long sweep


class Strides(Descent):
    box: PricedRegion

    def __init__(self, box: PricedRegion, resolution: float = 0.0) -> None:
        super().__init__(box, 0, resolution, by_size)
        self._sweeps, self._is_due = 0, True
        self._steps = self._misses = 0  # since the last sweep
        self._first_gain, self._first_radius = 0.0, box.radius  # of the step after it
        self._last_length = box.radius  # of a step that was accepted
        self._swept = np.empty(0)  # the discrete values round which those were last moved
        self._rounds = slopes.Rounds(self.search)
        self._other_lengths: list[tuple[Point, Prices]] = []  # under way

    def _most_steps(self) -> float:
        return 1

    def _take(self, trial: TrialStep) -> None:
        box = self.box
        super()._take(trial)
        if box.centre is trial.point:
            self._last_length = box.length(trial.origin, trial.point)
        if not self._steps:
            self._first_gain, self._first_radius = abs(trial.promised), box.radius
        self._steps += 1
        self._misses += box.misses > 0 or box.centre is not trial.point
        self._is_due = (
            self._misses >= MISSES_BEFORE_SWEEP
            or abs(trial.promised) < DRY * self._first_gain
            or self._steps > max(STEP_SHARE * self.search.space.size, LEAST_STEPS)
        )

    def _prepare(self) -> Steps:
        for point, prices in self._other_lengths:
            self.box.offer(point, prices)
        self._other_lengths = [each for each in self._other_lengths if not each[0].done]
        yield from super()._prepare()
        if self._is_due:
            yield from self._sweep(is_whole=self._sweeps % 2 == 0)

    def _finds_wrong_slopes(self) -> Steps:
        if is_found := (yield from super()._finds_wrong_slopes()):
            self._is_due, self._last_length = True, self.box.radius
        return is_found

    def _steps_back(self) -> Steps:
        if not self._is_precise and (yield from self._sweep(is_whole=True)):
            return True
        return (yield from super()._steps_back())

    def _sweep(self, is_whole: bool) -> Steps:
        """Return whether any point was made. Variables on a bound wait for a sweep that `is_whole`."""
        search, box, points = self.search, self.box, list[Point]()
        self._is_due, unknown = False, unknown_columns(search)
        for z in self._beside_centre(is_whole) if unknown.any() else ():
            proposal = Proposal(
                z, "search" if self._sweeps else "design", box.centre.assessed.values
            )
            points += filter(None, [(yield from new_point(search.points, proposal))])
            if unknown.all() and not unknown_columns(search).all():  # a failed Jacobian is back
                self._is_due = True
                break
        while not all(point.done for point in points):
            yield WAIT
        self.points += points
        if points:
            self._sweeps, self._steps, self._misses = self._sweeps + 1, 0, 0
            box.widen_to(self._first_radius)
        return bool(points)

    def _beside_centre(self, is_whole: bool) -> list[Array]:
        """The moves go each way in turn, and so show each variable's curvature."""
        search, space, centre = self.search, self.search.space, self.box.centre
        length = slopes.sweep_length(min(self._last_length, 2 * self.box.radius))
        columns = slopes.lacking_columns(search, centre.z, length) if self.box.may_step else []
        is_inside = (centre.z > space.low) & (centre.z < space.high)
        columns = [column for column in columns if is_whole or is_inside[column]]
        points = list(slopes.beside(search, centre, columns, length * (-1) ** self._sweeps))
        if not np.array_equal(centre.z[space.discrete], self._swept):
            self._swept = centre.z[space.discrete]
            points += slopes.next_values(search, centre)
        return points

    def _next(self) -> tuple[Step | None, bool]:
        box = self.box
        self.scales = box.scales = self.subproblem.scales = Scales(self.search)
        fit = self.subproblem.fit(box.centre, FITTED_RADII * max(self._own_radius, box.radius))
        box.relative, self._first_step = self._relative(fit), None
        return self._step_or_jump(fit, is_jumps_turn=True), False

    def _relative(self, fit: Composite) -> Array:
        """Return which variables are positive inputs of a unit whose outputs follow their powers."""
        problem, space = self.search.problem, self.search.space
        inputs = [
            number
            for unit in problem.units
            if isinstance(own := fit.posteriors[unit.name], Forms) and own.follows_powers
            for number in unit.inputs
        ]
        is_plain = ~(space.log | space.discrete) & (space.lower > 0) & (space.lower < space.upper)
        return np.isin(problem.plan.searched, inputs) & is_plain

    def _least_gain(self) -> float:
        if len(self.search.usable) == 1:  # nothing gives a scale yet
            return 0.0
        if unknown_columns(self.search).sum() < MANY_INPUTS:
            return super()._least_gain()
        return max(super()._least_gain(), PRECISION * self.scales.objective)

    def _sample(self, spare: Callable[[], Steps]) -> Steps:
        """Give an idle worker a part of the sweep at the step under way, or another length of that."""
        (trial,), point = self._trials, None
        if not self.box.is_jump(trial.step, trial.origin):
            point = yield from self._rounds.next(trial.origin, trial.point, trial.step.hint)
        if not point:
            yield from spare()
            return
        self.points.append(point)
        if self._rounds.is_at_lengths and trial.step.prices:
            self._other_lengths.append((point, trial.step.prices))
