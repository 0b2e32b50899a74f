"""One descent: which step to simulate next, and when none is worth it."""

from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from pysurrogate._problem.sizes import ROUNDING
from pysurrogate._types import Array
from pysurrogate.sampling._designs import distances
from pysurrogate.solvers._auto.approximations.screening import Screen
from pysurrogate.solvers._auto.batches import pace
from pysurrogate.solvers._auto.descent import constants
from pysurrogate.solvers._auto.descent.closing import close
from pysurrogate.solvers._auto.descent.geometry import missing_direction, own_radius
from pysurrogate.solvers._auto.descent.in_pyomo import InPyomo
from pysurrogate.solvers._auto.descent.on_arrays import OnArrays
from pysurrogate.solvers._auto.descent.samples import SampledSteps
from pysurrogate.solvers._auto.descent.subproblem import Step, Subproblem
from pysurrogate.solvers._auto.descent.trust_region import TrialStep, TrustRegion
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._method import Proposal, Steps
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search


def subproblem_for(search: Search, surrogate: Composite, scales: Scales) -> Subproblem:
    return (OnArrays if search.problem.explicit else InPyomo)(search, surrogate, scales)


class Descent:
    """One local search from `centre`. It takes at most so many `geometry_steps`.

    It seeks no gain below `precision`, if that is more than it could resolve.
    """

    def __init__(
        self,
        search: Search,
        scales: Scales,
        centre: Point,
        geometry_steps: float = np.inf,
        precision: float = 0.0,
    ) -> None:
        self._geometry_steps, self._precision = geometry_steps, precision
        self.search, self.scales = search, scales
        self.region = TrustRegion(search, scales, centre)
        self.surrogate = Composite(search, local=True)
        self.surrogate.aim = search.aim
        self.subproblem = subproblem_for(search, self.surrogate, scales)
        self.points = [centre]
        self.samples = SampledSteps(self.region, self.surrogate, self.subproblem)
        self._screen = Screen(self.surrogate)
        self._trials: list[TrialStep] = []  # the steps under way
        self._closed: list[Point] = []  # the points that closing began with or made
        self._jump_pause = 0  # steps before the next search for a jump
        self._first_step: Step | None = None  # of the last search for one, worthwhile or not
        self._unsolved = 0  # times that there was none
        self._own_radius = np.inf  # of the centre, once the region was cut to that

    @property
    def best(self) -> Point:
        return min(self.points, key=self.scales.rank)

    @property
    def leads(self) -> bool:
        """Whether no other descent has a better feasible point."""
        best = self.search.best
        return best is None or best in self.points or not best.feasible

    def run(self, should_pause: Callable[[], bool], spare: Callable[[], Steps]) -> Steps:
        """Propose points until none promises a gain, and return whether it came to that.

        After a pause it may be run again. `spare` proposes a point for a worker that it cannot use.
        """
        search, region, is_pausing = self.search, self.region, False
        trials = self._trials
        next_fit = 0  # the number of points from which to seek the next step
        while True:
            # 1. Move and resize the region by the steps that have ended.
            for trial in [trial for trial in trials if trial.point.done]:
                trials.remove(trial)
                self.points.append(trial.point)
                region.update(trial)
            for sample in self.samples.take_ended():
                self.offer(sample)
            is_pausing = is_pausing or should_pause()
            if is_pausing and not trials:
                return False
            # 2. Find a step, unless enough are under way or the last fit still serves.
            has_room = len(trials) < pace.most_steps(search) and len(search.points) >= next_fit
            step, model_improving = None, False
            if not trials or (has_room and not is_pausing):
                step, model_improving = self._next()
                next_fit = len(search.points) + pace.batch_size(search) * pace.is_parallel(search)
            if step and (yield from self._is_held_back(step)):
                next_fit = 0
                continue
            if not trials and self._needs_closing(step):
                yield from self._close(spare)
                continue
            if step is None and not trials:
                if self._steps_back() or self._turns_to_pieces():
                    continue
                return True
            if step is None:  # a worker is idle while our steps are under way
                yield from spare() if is_pausing else self._sample(spare)
                continue
            # 3. Simulate it.
            proposal = Proposal(step.z, "replicate" if self._is_free(step) else "search", step.hint)
            if point := (yield from _new_point(search, proposal)):
                trials.append(TrialStep(point, region.centre, step, model_improving))
            else:
                region.note_repeat()

    def offer(self, point: Point) -> None:
        """Make a point that was no step the centre, if it is better."""
        region = self.region
        if region.dominates(point):
            distance = float(np.abs(point.z - region.centre.z).max())
            region.radius = max(region.radius, min(distance, constants.FIRST_RADIUS))
            region.centre = point
            self.points.append(point)

    def _steps_back(self) -> bool:
        """Return whether the descent goes on in a smaller region, as it has not shown an optimum.

        That takes a step from its best point, at that point's scale, which the surrogates can solve
        and which gains nothing.
        """
        region, best, step = self.region, self.best, self._first_step
        if not (self.leads and best.feasible and region.may_step):
            return False
        apart = abs(best.objective - region.centre.objective)
        if apart > constants.SETTLED * self._local_scale():
            length, region.centre = np.abs(best.z - region.centre.z).max(), best
        elif region.radius > (own := own_radius(self.search, region.centre)):
            length = self._own_radius = own  # as far points say nothing of the slopes here
        elif step is None or self._is_astray(step):
            self._unsolved += 1
            if self._unsolved > constants.UNSOLVED_STEPS:
                self.search.doubted.update(self.points)
                return False
            length = constants.DEEPEST_CUT * region.radius
        elif self._promises(step):  # but at a point that is known to have no gain
            length = np.abs(step.z - region.centre.z).max()
        else:
            return False
        region.radius = constants.REPEAT_SHRINK * min(float(length), region.radius)
        return True

    def _is_astray(self, step: Step) -> bool:
        """Return whether its solve ends above the centre, or gains only outside the constraints."""
        if not self.region.centre.feasible:
            return False
        if step.infeasibility >= constants.FEASIBLE_STEP:
            return self._gain(step) > self._least_gain()
        return -self._gain(step) > constants.UPHILL * self.scales.objective

    def _turns_to_pieces(self) -> bool:
        """Return whether the descent goes on with a subsolver, as SLSQP stops at kinks and steps."""
        search, region = self.search, self.region
        if not (isinstance(self.subproblem, OnArrays) and self.leads and region.may_step):
            return False
        if search.algebra.penalty.minimiser.is_smooth:
            return False
        self.subproblem = InPyomo(search, self.surrogate, self.scales)
        region.radius = max(region.radius, constants.RADIUS_ON_PIECES)
        return True

    def _sample(self, spare: Callable[[], Steps]) -> Steps:
        z = self.samples.next()
        if z is not None and (point := (yield from _new_point(self.search, z))):
            self.samples.pending.append(point)
        else:
            yield from spare()

    def _next(self) -> tuple[Step | None, bool]:
        """Return the surrogates' best step or, if they promise too little, one that improves them.

        With it comes whether it is of the second kind.
        """
        region = self.region
        for unit in self.surrogate.units.values():
            unit.reach = constants.FITTED_RADII * max(self._own_radius, region.radius)
        self.surrogate.update(region.centre)
        if region.misses >= constants.MISSES_BEFORE_GEOMETRY and (step := self._geometry_step()):
            region.misses = 0
            return step, True
        # The mean or, after a miss, a posterior sample, unless other workers take those.
        usual = 0 if pace.is_parallel(self.search) else min(region.misses, 1)
        spreads = (usual, *constants.SAMPLE_SPREADS)
        self._first_step = None
        for turn, spread in enumerate(spreads):
            # A jump through SCIP is slow, so it gets only the first turn, and the last resort.
            is_jumps_turn = self.search.problem.explicit or turn in (0, len(spreads) - 1)
            with self.surrogate.sampled_gradients(spread):
                step = self._step_or_jump(is_jumps_turn and region.may_jump)
            if step:
                return step, spread > usual
        return self._geometry_step() if self.leads or not region.centre.feasible else None, True

    def _is_held_back(self, step: Step) -> Generator[Any, Any, bool]:
        """A geometry step is for the simulator's slope, which no approximation can tell."""
        is_geometry = step.objective == self.region.centre.objective
        return not is_geometry and (yield from self._screen.holds_back(step.z, step.hint))

    def _needs_closing(self, step: Step | None) -> bool:
        """Return whether the centre is all but an answer, and is now worth making one."""
        search, centre = self.search, self.region.centre
        if search.accepts(centre) or centre in self._closed:
            return False
        behind = search.answer.objective - centre.objective if search.answer else np.inf
        if not centre.feasible and not search.problem.coupling_equalities:
            return False
        if not centre.feasible:  # what ordinary steps cannot remove may be a simulator's rounding
            assert centre.assessment is not None
            rounded = search.feasibility.rounded_outputs(centre.assessment.values)
            stuck = step is None or (bool(rounded) and self.region.misses > 0)
            is_near = centre.violation < constants.CLOSABLE and behind > 0
            return stuck and is_near and not self._closed
        if step is None or search.target_met or search.remaining <= constants.CLOSING_STEPS:
            return behind > self._least_gain() or search.target_met
        return self._gain(step) < constants.SETTLED * self.scales.objective < behind

    def _close(self, spare: Callable[[], Steps]) -> Steps:
        points = yield from close(
            self.search, self.surrogate, self.subproblem, self.region.centre, spare
        )
        self._closed += points
        self.points += points
        if points[-1].feasible:
            self.region.centre = points[-1]

    def _step_or_jump(self, may_jump: bool) -> Step | None:
        """Return whichever promises more, discounting jumps by their recent misses."""
        region, step, jump = self.region, None, None
        if region.may_step:
            found = self.subproblem.solve(region.limits(jump=False))
            self._first_step = self._first_step or found
            step = self._worthwhile(found)
        self._jump_pause -= 1
        if may_jump and (step is None or self._jump_pause < 0):
            jump = self._worthwhile(self.subproblem.solve(region.limits(jump=True)))
            jump = jump if jump and region.is_jump(jump, region.centre) else None
            self._jump_pause = 0 if jump else constants.JUMP_PAUSE
        if step is None or jump is None:
            return step or jump
        if not region.centre.feasible:
            return step if region.jump_misses or jump.objective > step.objective else jump
        if self._gain(jump) * constants.JUMP_DISCOUNT**region.jump_misses > self._gain(step):
            return jump
        self._jump_pause = 1
        return step

    def _worthwhile(self, step: Step | None) -> Step | None:
        """Return the step if it is new and promises enough."""
        if step is None or not (self._is_new(step) or self._is_free(step)):
            return None
        return step if self._promises(step) else None

    def _promises(self, step: Step) -> bool:
        if not (centre := self.region.centre).feasible:
            return step.infeasibility < constants.RESTORING_SHARE * self.scales.of(centre)
        stays_feasible = step.infeasibility < constants.FEASIBLE_STEP
        return stays_feasible and self._gain(step) > self._least_gain()

    def _least_gain(self) -> float:
        value = self.region.centre.objective
        least = max(
            constants.PRECISION * self._local_scale(), ROUNDING * abs(value), self._precision
        )
        if self.search.best is None or self.leads:
            return least
        # A second basin is followed only while it might overtake the first.
        behind, tie = value - self.search.best.objective, constants.TIE * least
        return max(tie if abs(behind) < tie else least, behind / constants.CATCH_UP_STEPS)

    def _local_scale(self) -> float:
        """Return the objective's scale or, if less, its least rise to a point well away."""
        centre, points = self.region.centre, self.search.usable
        rises = np.array([abs(point.objective - centre.objective) for point in points])
        away = distances(np.array([point.z for point in points]), centre.z[None]) > constants.AWAY
        least = constants.LEAST_SCALE * self.scales.objective
        scale = float(rises[away & (rises > least)].min(initial=self.scales.objective))
        if self.search.space.local.any():  # a size that is a guess may put all those far too far
            return min(scale, abs(self.points[0].objective - centre.objective))
        return scale

    def _is_new(self, step: Step) -> bool:
        length = float(np.linalg.norm(step.z - self.region.centre.z))
        # Without a step of its own to wait for, others' points would make the descent seem converged.
        others = set(self.search.pending if self._trials else ()).difference(self.samples.pending)
        pending = np.reshape([point.z for point in others], (-1, len(step.z)))
        spacing = max(constants.LEAST_SPACING, constants.SPACING * length)
        return bool(
            self.search.distance(step.z[None])[0] > spacing
            and distances(step.z[None], pending)[0] >= constants.PENDING_SPACING * length
        )

    def _is_free(self, step: Step) -> bool:
        """Return whether the step changes nothing but choices that no unit sees."""
        centre = self.region.centre
        return np.array_equal(step.z, centre.z) and self.region.is_jump(step, centre)

    def _geometry_step(self) -> Step | None:
        region, centre = self.region, self.region.centre
        if self._geometry_steps <= 0 or not region.may_step:
            return None
        self._geometry_steps -= 1
        z = missing_direction(self.search, centre, region.radius)
        if z is None or centre.assessment is None:
            return None
        return Step(z, centre.objective, self.scales.of(centre), centre.assessment.values)

    def _gain(self, step: Step) -> float:
        return self.region.centre.objective - step.objective


def _new_point(search: Search, proposal: Array | Proposal) -> Steps:
    """Make a proposal, and return its point unless that is an old one."""
    known = len(search.points)
    point = yield proposal
    return point if point in search.points[known : known + 1] else None
