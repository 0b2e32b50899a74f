"""One descent: which step to simulate next, and when none is worth it."""

from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Any

import numpy as np

from pysurrogate._problem.sizes import ROUNDING
from pysurrogate._spacing import distances
from pysurrogate._surrogates.composite import Composite
from pysurrogate._surrogates.unit import Kind, smooth
from pysurrogate.solvers._auto import strategy
from pysurrogate.solvers._auto.approximations import Screen
from pysurrogate.solvers._auto.batches import batch_size, is_parallel, most_steps
from pysurrogate.solvers._auto.descent import slopes
from pysurrogate.solvers._auto.descent.geometry import (
    SampledSteps,
    missing_direction,
    missing_step,
    own_radius,
)
from pysurrogate.solvers._auto.descent.remainder import SAFETY, Remainder
from pysurrogate.solvers._auto.descent.restoration import CLOSING_STEPS, close
from pysurrogate.solvers._auto.descent.subproblem import Subproblem
from pysurrogate.solvers._auto.descent.trust_region import (
    DEEPEST_CUT,
    FEASIBLE_STEP,
    FIRST_RADIUS,
    Step,
    TrialStep,
    TrustRegion,
)
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import (
    Mark,
    MarkPoints,
    Proposal,
    Prospect,
    Steps,
    new_point,
)

# Jumps
JUMP_DISCOUNT = 0.5  # of a jump's predicted gain, for each recent miss
JUMP_PAUSE = 2  # steps after a fruitless search for a jump, which takes long

# Which steps are worth a simulation
PRECISION = 1e-8  # the least gain, in the objective's local scale; a fit resolves no more
FLOWSHEET_PRECISION = 1e-7  # likewise in a flowsheet's own scale; a subsolver resolves no more
SWEEP_PRECISION = 1e-5  # likewise in a sweep's later rows, which places an optimum to about 2e-4
SQUARES_PRECISION = 1e-4  # of a sum of squares that is less, as its residuals resolve more,
LEAST_SQUARES = 1e-6  # down to this share of the usual least gain
AWAY = 0.05  # from the centre, for a point to give that scale, which a steep function's design inflates
LEAST_SCALE = 1e-9  # of the design's scale; a point that differs by less is an equal optimum
NONZERO = 100  # least gains, beyond which an objective does not merely tend to zero
TIE = 1e3  # least gains within which a second basin counts as the same optimum
CATCH_UP_STEPS = 100  # a second basin is left if it needs more such steps to overtake the first
RESTORING_SHARE = 0.99  # from an infeasible centre, a step must promise less than this share of it
LEAST_SPACING, SPACING = 1e-14, 1e-3  # from earlier points: absolute, and in the step's own lengths
PENDING_SPACING = 0.3  # from points under way, in its lengths, so that workers do not duplicate
SAMPLE_SPREADS = (1, 3, 3)  # of sampled gradients, in standard errors, tried before a descent ends
RADIUS_ON_PIECES = 0.01  # at least, since misses at a kink have shrunk it for no fault of the fits
UPHILL = 1e-3  # of the objective's scale: a solve that ends so far above the centre has failed
UNSOLVED_STEPS = 2  # that are tried again in a smaller region, before a descent ends in doubt
FAINT_GAIN = 1e-4  # of the local scale: steps that gain less are not worth advising
MISSES_BEFORE_GEOMETRY = 3  # in a row, after which the samples are suspected, and not the radius
MISSES_BEFORE_CHECK = 2  # likewise, the slopes that a simulator gives
FITTED_RADII = 30  # within which samples count, or a fit would explain the near ones away as noise

# Closing. Violations are shares of each constraint's usual variation.
SETTLED = 1e-5  # of the objective's scale: once steps promise less, the centre is worth closing
CLOSABLE = 1e-3  # a larger violation is none that a simulator's rounding would leave


class Descent:
    """One local search, from the region's centre. It takes at most so many `geometry_steps`.

    It takes no step that promises less than `resolution`. With the user's precision, it ends once
    its `Remainder` is below that.
    """

    def __init__(
        self,
        box: TrustRegion,
        geometry_steps: float = np.inf,
        resolution: float = 0.0,
        kind: Kind = smooth,
    ) -> None:
        self._geometry_steps, self._resolution = geometry_steps, resolution
        self.search, self.scales, self.box = box.search, box.scales, box
        self.subproblem = Subproblem(self.search, self.scales, self.search.standings.aim, kind)
        self.points = [box.centre]
        self.samples = SampledSteps(box, self.subproblem)
        self._screen = Screen(self.subproblem.surrogates)
        self.remainder = Remainder(box, self.subproblem)
        self._left = np.inf  # its estimate, once that is within the user's precision
        self._trials: list[TrialStep] = []  # the steps under way
        self._closed: list[Point] = []  # the points that closing began with or made
        self._jump_pause = 0  # steps before the next search for a jump
        self._stuck: set[tuple[Point, bool]] = set()  # centres without one, on the mean or a draw
        self._first_step: Step | None = None  # of the last search for one, worthwhile or not
        self._unsolved = 0  # times that there was none
        self._own_radius = np.inf  # of the centre, once the region was cut to that
        self._checks: list[Point] = []  # the centres at which given slopes were checked
        self._wrong = slopes.wrong_slopes(self.search)  # when the region was last sized

    @property
    def best(self) -> Point:
        return min(self.points, key=self.scales.rank)

    @property
    def leads(self) -> bool:
        """Whether no other descent has a better feasible point."""
        best = self.search.best
        return best is None or best in self.points or not best.admissible

    def run(self, should_pause: Callable[[], bool], spare: Callable[[], Steps]) -> Steps:
        """Propose points until none promises a gain, and return whether it came to that.

        After a pause it may be run again. `spare` proposes a point for a worker that it cannot use.
        """
        search, box, is_pausing = self.search, self.box, False
        trials = self._trials
        next_fit = 0  # the number of points from which to seek the next step
        while True:
            # 1. Move and resize the region by the steps that have ended.
            for trial in [trial for trial in trials if trial.point.done]:
                trials.remove(trial)
                self._take(trial)
            for sample in self.samples.take_ended():
                self.offer(sample)
            is_pausing = is_pausing or should_pause()
            if is_pausing and not trials:
                return False
            if not trials:
                yield from self._prepare()
            # 2. Find a step, unless enough are under way or the last fit still serves.
            has_room = len(trials) < self._most_steps() and len(search.points) >= next_fit
            step, model_improving = None, False
            if not trials or (has_room and not is_pausing):
                step, model_improving = self._next_within_precision()
                yield from self._report(step)
                next_fit = len(search.points) + batch_size(search) * is_parallel(search)
            if step and (yield from self._is_held_back(step)):
                next_fit = 0
                continue
            if not trials and self._needs_closing(step):
                yield from self._close(spare)
                continue
            if step is None and not trials:
                if (yield from self._steps_back()) or self._turns_to_pieces():
                    continue
                if self.leads and (yield from self._finds_wrong_slopes()):
                    continue
                yield from self._report_end()
                return True
            if step is None:  # a worker is idle while our steps are under way
                yield from spare() if is_pausing else self._sample(spare)
                continue
            # 3. Simulate it.
            proposal = Proposal(step.z, "replicate" if self._is_free(step) else "search", step.hint)
            if point := (yield from new_point(search.points, proposal)):
                trials.append(TrialStep(point, box.centre, step, model_improving))
            else:
                box.note_repeat()

    def offer(self, point: Point) -> None:
        """Make a point that was no step the centre, if it is better."""
        box = self.box
        if box.dominates(point):
            distance = float(np.abs(point.z - box.centre.z).max())
            box.widen_to(min(distance, FIRST_RADIUS))
            box.move_to(point)
            self.points.append(point)

    @property
    def _is_precise(self) -> bool:
        return self._left < np.inf

    def _next_within_precision(self) -> tuple[Step | None, bool]:
        """Return the next step as `_next` does, but only a jump if little enough is left to gain."""
        box, self._left = self.box, np.inf
        step, model_improving = self._next()
        best, tolerated = self.best, self.search.budget.tolerated(self.best.objective)
        if not (tolerated and self.search.standings.is_feasible(best) and box.may_step):
            return step, model_improving
        if step and SAFETY * (best.objective - step.objective) > tolerated:
            return step, model_improving
        if (left := self.remainder.estimated(best, tolerated)) == np.inf:
            return step, model_improving
        self._left = min(max(left, self._least_gain()), tolerated)
        box.move_to(best)
        return self._next()

    def _report(self, step: Step | None) -> Steps:
        """Say what is left to gain, if this descent holds the best point."""
        best = self.best
        self.remainder.note(step, best)
        if not self.leads or self.search.problem.has_front:
            return
        if self._is_precise:
            yield Prospect(best.objective, self._left, is_faint=True)
        elif (recent := self.remainder.recent) < FAINT_GAIN * self._local_scale():
            yield Prospect(best.objective, SAFETY * recent, is_faint=True)
        else:
            yield Prospect(best.objective, recent, is_faint=False)

    def _report_end(self) -> Steps:
        best = self.best
        is_doubted = best in self.search.history.marked[Mark.DOUBTED]
        if self.leads and not (self.search.problem.has_front or is_doubted):
            gain = self._left if self._is_precise else SAFETY * self._least_gain()
            yield Prospect(best.objective, gain, is_faint=True)

    def _most_steps(self) -> float:
        return most_steps(self.search)

    def _take(self, trial: TrialStep) -> None:
        self.points.append(trial.point)
        self.box.update(trial)

    def _prepare(self) -> Steps:
        """Check the given slopes if they may be why steps miss, and each time after more misses."""
        is_due = self.box.misses >= MISSES_BEFORE_CHECK + len(self._checks)
        if is_due and slopes.is_suspect(self.search):
            yield from self._finds_wrong_slopes()

    def _finds_wrong_slopes(self) -> Steps:
        """Return whether any more have proved wrong, for which the region has shrunk in vain."""
        search, box = self.search, self.box
        if box.centre not in self._checks:
            self._checks.append(box.centre)
            self.points += yield from slopes.check(search, box.centre)
        before, self._wrong = self._wrong, slopes.wrong_slopes(search)
        if self._wrong > before:
            box.widen_to(FIRST_RADIUS)
            self._unsolved, self._own_radius = 0, np.inf
        return self._wrong > before

    def _steps_back(self) -> Steps:
        """Return whether the descent goes on in a smaller region, as it has not shown an optimum.

        That takes a step from its best point, at that point's scale, which the surrogates can solve
        and which gains nothing.
        """
        box, best, step = self.box, self.best, self._first_step
        if not (self.leads and best.admissible and box.may_step):
            return False
        apart = abs(best.objective - box.centre.objective)
        if apart > SETTLED * self._local_scale():
            length = np.abs(best.z - box.centre.z).max()
            box.move_to(best)
        elif box.radius > (own := own_radius(self.search, box.centre)):
            length = self._own_radius = own  # as far points say nothing of the slopes here
        elif step is None or self._is_astray(step):
            self._unsolved += 1
            if self._unsolved > UNSOLVED_STEPS:
                yield MarkPoints(Mark.DOUBTED, self.points)
                return False
            length = DEEPEST_CUT * box.radius
        elif self._promises(step):  # but at a point that is known to have no gain
            length = np.abs(step.z - box.centre.z).max()
        else:
            return False
        box.shrink_below(float(length))
        return True

    def _is_astray(self, step: Step) -> bool:
        """Return whether its solve ends above the centre, or gains only outside the constraints."""
        if not self.box.centre.admissible:
            return False
        if step.infeasibility >= FEASIBLE_STEP:
            return self._gain(step) > self._least_gain()
        return -self._gain(step) > UPHILL * self.scales.objective

    def _turns_to_pieces(self) -> bool:
        """Return whether the descent goes on with a subsolver, as SLSQP stops at kinks and steps."""
        search, box = self.search, self.box
        if not (self.subproblem.is_on_arrays and self.leads and box.may_step):
            return False
        if search.algebra.penalty.minimiser.is_smooth:
            return False
        self.subproblem.turn_to_subsolver()
        box.widen_to(RADIUS_ON_PIECES)
        return True

    def _sample(self, spare: Callable[[], Steps]) -> Steps:
        z = self.samples.next()
        if z is not None and (point := (yield from new_point(self.search.points, z))):
            self.samples.pending.append(point)
        else:
            yield from spare()

    def _next(self) -> tuple[Step | None, bool]:
        """Return the surrogates' best step or, if they promise too little, one that improves them.

        With it comes whether it is of the second kind.
        """
        box = self.box
        fit = self.subproblem.fit(box.centre, FITTED_RADII * max(self._own_radius, box.radius))
        if box.misses >= MISSES_BEFORE_GEOMETRY and (step := self._geometry_step()):
            box.forget_misses()
            return step, True
        # The mean or, after a miss, a posterior sample, unless other workers take those.
        usual = 0 if is_parallel(self.search) else min(box.misses, 1)
        spreads = [usual, *SAMPLE_SPREADS]
        if strategy.follows_start(self.search):  # where each takes a large solve
            spreads = [usual, max(SAMPLE_SPREADS)]
        self._first_step = None
        for turn, spread in enumerate(spreads):
            # A jump through SCIP is slow, so it gets only the first turn, and the last resort.
            is_jumps_turn = self.search.problem.explicit or turn in (0, len(spreads) - 1)
            drawn = fit.drawn(spread, self.search.streams.steps)
            if step := self._step_or_jump(drawn, is_jumps_turn):
                return step, spread > usual
        is_checked = self.leads and not self.search.budget.follows
        return self._geometry_step() if is_checked or not box.centre.admissible else None, True

    def _is_held_back(self, step: Step) -> Generator[Any, Any, bool]:
        """A geometry step is for the simulator's slope, which no approximation can tell."""
        return not step.is_geometry and (yield from self._screen.holds_back(step.z, step.hint))

    def _needs_closing(self, step: Step | None) -> bool:
        """Return whether the centre is all but an answer, and is now worth making one."""
        search, centre = self.search, self.box.centre
        if search.standings.is_feasible(centre) or centre in self._closed:
            return False
        behind = search.answer.objective - centre.objective if search.answer else np.inf
        if not centre.admissible and not search.problem.coupling_equalities:
            return False
        if not centre.admissible:  # what ordinary steps cannot remove may be a simulator's rounding
            rounded = search.feasibility.last_places(centre.assessed.values)
            stuck = step is None or (bool(rounded) and self.box.misses > 0)
            is_near = centre.violation < CLOSABLE and behind > 0
            return stuck and is_near and not self._closed
        if step is None or search.budget.target_met or search.remaining <= CLOSING_STEPS:
            return behind > self._least_gain() or search.budget.target_met
        return self._gain(step) < SETTLED * self.scales.objective < behind

    def _close(self, spare: Callable[[], Steps]) -> Steps:
        points = yield from close(self.subproblem, self.box.centre, spare)
        self._closed += points
        self.points += points
        if points[-1].admissible:
            self.box.move_to(points[-1])

    def _step_or_jump(self, fit: Composite, is_jumps_turn: bool) -> Step | None:
        """Return whichever promises more, discounting jumps by their recent misses."""
        box, jump = self.box, None
        self._jump_pause -= 1
        is_due = is_jumps_turn and self._jump_pause < 0
        step = self._step(fit, across=is_due)
        # Points that have left the centre where it is say little of other choices.
        is_fresh = self.subproblem.is_on_arrays or (box.centre, fit.is_drawn) not in self._stuck
        if is_due or (is_jumps_turn and step is None and is_fresh):
            if not (step or is_due) and self.subproblem.has_steps:
                step = self._step(fit, across=True)
            if box.may_jump:
                jump = self._worthwhile(self.subproblem.solve(fit, box.limits(jump=True)))
                jump = jump if jump and box.is_jump(jump, box.centre) else None
            self._jump_pause = 0 if jump else JUMP_PAUSE
            if not (step or jump):
                self._stuck.add((box.centre, fit.is_drawn))
        if step is None or jump is None:
            return step or jump
        if not box.centre.admissible:
            return step if box.jump_misses or jump.objective > step.objective else jump
        if self._gain(jump) * JUMP_DISCOUNT**box.jump_misses > self._gain(step):
            return jump
        self._jump_pause = 1
        return step

    def _step(self, fit: Composite, across: bool) -> Step | None:
        if not self.box.may_step:
            return None
        found = self.subproblem.solve(fit, replace(self.box.limits(jump=False), across=across))
        self._first_step = self._first_step or found
        return self._worthwhile(found)

    def _worthwhile(self, step: Step | None) -> Step | None:
        """Return the step if it is new and promises enough."""
        if step is None or not (self._is_new(step) or self._is_free(step)):
            return None
        return step if self._promises(step) else None

    def _promises(self, step: Step) -> bool:
        if not (centre := self.box.centre).admissible:
            return step.infeasibility < RESTORING_SHARE * self.scales.of(centre)
        stays_feasible = step.infeasibility < FEASIBLE_STEP
        return stays_feasible and self._gain(step) > self._least_gain()

    def _least_gain(self) -> float:
        value = self.box.centre.objective
        least = PRECISION * self._local_scale()
        if squares := self.search.problem.squares:
            resolved = SQUARES_PRECISION * (value - squares.floor)
            least = min(max(resolved, LEAST_SQUARES * least), least)
        tolerated = self.search.budget.tolerated(value)
        if tolerated and abs(value) > NONZERO * least:  # beside steep walls, the user may want more
            least = min(least, tolerated / SAFETY)
        least = max(least, ROUNDING * abs(value), self._resolution)
        if self._is_precise:
            least = max(least, tolerated)
        if strategy.follows_start(self.search):
            least = max(least, FLOWSHEET_PRECISION * self.scales.objective)
        if self.search.budget.follows:
            swept = SWEEP_PRECISION * self._local_scale(), PRECISION * self.scales.objective
            least = max(least, *swept)
        if self.search.best is None or self.leads:
            return least
        # A second basin is followed only while it might overtake the first.
        behind, tie = value - self.search.best.objective, TIE * least
        return max(tie if abs(behind) < tie else least, behind / CATCH_UP_STEPS)

    def _local_scale(self) -> float:
        """Return the objective's scale or, if less, its least rise to a point well away."""
        centre, points = self.box.centre, self.search.usable
        rises = np.array([abs(point.objective - centre.objective) for point in points])
        away = distances(np.array([point.z for point in points]), centre.z[None]) > AWAY
        least = LEAST_SCALE * self.scales.objective
        scale = float(rises[away & (rises > least)].min(initial=self.scales.objective))
        if (
            self.search.space.unbounded.any()
        ):  # a size that is a guess may put all those far too far
            return min(scale, abs(self.points[0].objective - centre.objective))
        return scale

    def _is_new(self, step: Step) -> bool:
        length = float(np.linalg.norm(step.z - self.box.centre.z))
        # Without a step of its own to wait for, others' points would make the descent seem converged.
        others = set(self.search.pending if self._trials else ()).difference(self.samples.pending)
        pending = np.reshape([point.z for point in others], (-1, len(step.z)))
        spacing = max(LEAST_SPACING, SPACING * length)
        return bool(
            self.search.distance(step.z[None])[0] > spacing
            and distances(step.z[None], pending)[0] >= PENDING_SPACING * length
        )

    def _is_free(self, step: Step) -> bool:
        """Return whether the step changes nothing but choices that no unit sees."""
        centre = self.box.centre
        return np.array_equal(step.z, centre.z) and self.box.is_jump(step, centre)

    def _geometry_step(self) -> Step | None:
        box, centre = self.box, self.box.centre
        if self._geometry_steps <= 0 or not box.may_step:
            return None
        self._geometry_steps -= 1
        if strategy.follows_start(self.search):
            radius = min(box.radius, own_radius(self.search, centre))
            return missing_step(self.subproblem, centre, radius)
        z = missing_direction(self.search, centre, box.radius)
        if z is None or centre.assessment is None:
            return None
        return Step(
            z, centre.objective, self.scales.of(centre), centre.assessment.values, is_geometry=True
        )

    def _gain(self, step: Step) -> float:
        return self.box.centre.objective - step.objective
