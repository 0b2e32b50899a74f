"""The rules that end a run, and whether it may end on a verdict such as `locallyOptimal`."""

import math
import time
from dataclasses import dataclass
from enum import StrEnum, auto
from functools import cached_property
from itertools import takewhile

import numpy as np
from pyomo.core.expr import polynomial_degree

from pysurrogate._declaration.simulator import Simulation
from pysurrogate._problem.bounds import TINY, loosened
from pysurrogate._problem.walks import Walk
from pysurrogate._runs.estimate import FEWEST_VALUES, estimate_minimum
from pysurrogate._simulation.records import run_of
from pysurrogate._types import Record
from pysurrogate.solvers._loop import noise
from pysurrogate.solvers._loop.answer import refusal
from pysurrogate.solvers._loop.progress import Transcript, learning_line, progress_at
from pysurrogate.solvers._loop.settings import Settings
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import Mark, Single
from pysurrogate.solvers._search.search import Search

_GONE = 1e9  # sizes from its start, beyond which a variable leaves the surrogates too few digits
NO_POINT = "No new point was found that meets the constraints on the inputs."


_IMPROVEMENT = 1e-6  # of the objective's size, or of the violation; less does not end a stall
_FRONT_GAIN = 1e-3  # likewise of hypervolume, in the box that the front spans


class Reason(StrEnum):
    """Why a run has ended, as its journal and `Run.stop_reason` say it."""

    BUDGET = auto()
    TIME = auto()
    TARGET = auto()
    CONVERGED = auto()
    EXHAUSTED = auto()
    STALL = auto()
    CALLBACK = auto()
    INTERRUPT = auto()
    INFEASIBLE = auto()
    FAILURES = auto()
    ERROR = auto()


@dataclass(frozen=True)
class Stop:
    reason: Reason
    message: str


class Stopping:
    def __init__(self, search: Search, settings: Settings, transcript: Transcript) -> None:
        self.search, self.settings, self._transcript = search, settings, transcript
        self.began = time.monotonic()
        self.deadline = self.began + (settings.timelimit or math.inf)
        self.sign = search.problem.working.objective.sign
        self.is_target_met = False  # by the best point, feasible or not
        self._unconfirmed: Point | None = None  # a noisy point whose draw met the target
        self._leader: Point | None = None
        self._front = search.front.values  # as it was then
        self._idle = 0  # points since the last real improvement

    def before_proposing(self) -> Stop | None:
        search = self.search
        if search.ledger.failure:
            return Stop(Reason.ERROR, search.ledger.failure)
        for account in search.ledger.accounts.values():
            if report := account.broken():
                return Stop(Reason.FAILURES, report)
        if search.problem.working.is_base_case and search.answer and not search.problem.roles:
            return _base_case_solved(search)
        if search.best and self._meets_target(search.best) and not search.problem.noisy:
            self.is_target_met = True
            if search.answer and self._meets_target(search.answer):
                return self._target_met()
        return self.out_of_time() if time.monotonic() >= self.deadline else None

    def take_unconfirmed(self) -> Point | None:
        """Return the point that must be simulated again before its target counts as met."""
        point, self._unconfirmed = self._unconfirmed, None
        return point

    def out_of_time(self) -> Stop:
        return Stop(Reason.TIME, f"The time limit of {self.settings.timelimit:g} s has passed.")

    def after(self, point: Point) -> Stop | None:
        """Tell the user of a finished point, and return why to stop, if there is a reason."""
        settings, leader = self.settings, self._leader
        if self._transcript.is_wanted or settings.callback:
            progress = progress_at(self.search, point, time.monotonic() - self.began)
            self._transcript.say(progress)
            if settings.callback and settings.callback(progress):
                return Stop(Reason.CALLBACK, "The callback asked to stop.")
        if point.is_draw:  # which cannot be an improvement
            return None
        self._idle += 1
        if settings.stall and self._improves(point, leader):
            self._leader, self._front, self._idle = point, self.search.front.values, 0
        if settings.stall and self._idle >= settings.stall:
            gain = "added next to no hypervolume" if self.search.front else "brought no improvement"
            return Stop(Reason.STALL, f"The last {self._idle} points {gain}.")
        if self.search.problem.noisy and self._meets_target(point):
            group = noise.repeats(self.search, point)
            mean = noise.averaged(self.search, group)
            if self._meets_target(mean) and self.search.standings.is_feasible(mean):
                if len(group) >= noise.ENOUGH:
                    return self._target_met()
                self._unconfirmed = point
        return None

    def after_single(self, single: Single, simulation: Simulation) -> None:
        if self._transcript.is_wanted:
            self._transcript.say(learning_line(self.search, single, simulation))

    def _improves(self, point: Point, leader: Point | None) -> bool:
        if front := self.search.front:
            return not len(self._front) or front.gain_over(self._front) > _FRONT_GAIN
        if point is not self.search.best:
            return False
        if leader is None or point.admissible != leader.admissible:
            return True
        size = self.search.standings.objective_size if point.admissible else leader.violation
        return leader.rank[1] - point.rank[1] > _IMPROVEMENT * size

    def _meets_target(self, point: Point) -> bool:
        if self.settings.target == "estimate" and not self._design_done():
            return False
        return point.admissible and self._target is not None and point.objective <= self._target

    def _design_done(self) -> bool:
        return self.search.history.designed and not any(
            p.origin == "design" for p in self.search.pending
        )

    @cached_property
    def _target(self) -> float | None:
        if self.settings.target != "estimate":
            return None if self.settings.target is None else self.sign * self.settings.target
        values = [p.objective for p in self.search.usable if p.origin == "design" and p.admissible]
        return estimate_minimum(values).value if len(set(values)) >= FEWEST_VALUES else None

    def _target_met(self) -> Stop:
        return Stop(
            Reason.TARGET,
            f"The objective has reached the target of {self.sign * (self._target or 0):.8g}.",
        )


def _base_case_solved(search: Search) -> Stop:
    message = "The model has no objective, and its base case is solved."
    if search.problem.structure.has_unseen_discrete:
        message += " With its discrete choices, it may have other solutions."
    return Stop(Reason.CONVERGED, message)


def converged(search: Search, message: str) -> Stop:
    """Return the stop of a method that has ended with this message."""
    if refusal(search):
        return Stop(Reason.STALL, "The method has ended.")
    if search.answer in search.history.marked[Mark.DOUBTED]:
        return Stop(
            Reason.STALL,
            "No step from the best point could be solved, so it may not be an optimum.",
        )
    if (answer := search.answer) is not None and not search.problem.loosen:
        for variable, value, width in zip(
            search.space.variables, answer.values, search.space.width
        ):
            is_loose = variable.bounded and not loosened(variable, True).bounded
            if is_loose and abs(value) < TINY * width:
                return Stop(
                    Reason.STALL,
                    f"The method has ended, but has not searched '{variable.name}' at the scale of"
                    " its best value. Give it narrower bounds, or use method 'auto'.",
                )
    return Stop(Reason.CONVERGED, message)


def same_ending(
    search: Search, settings: Settings, opening: Record, records: list[Record]
) -> Stop | None:
    """Return how the last run of this model among the records ended, if that still holds.

    It must be for a reason that only its method could tell. Whether a fixed target is met, or a finite
    space exhausted, the loop sees for itself.
    """
    before, points, end = run_of(records, opening["signature"])
    is_fixed = settings.target != "estimate" and not search.problem.noisy
    reasons = ("converged", "stall") if is_fixed else ("converged", "stall", "target")
    # Under uncertainty a run may leave a few simulations, as too few to check another design.
    if end.get("reason") not in (*reasons, *(["budget"] if search.problem.roles else [])):
        return None
    if not search.ledger.signature and any(point.get("origin") == "data" for point in points):
        return None  # its data are gone, which the signature of release 0.1.0 does not show
    if any(before.get(key, value) != value for key, value in opening.items()):
        return None
    since = takewhile(lambda record: record is not end, reversed(records))
    is_last = not any(record["kind"] in ("simulation", "run") for record in since)
    if not (is_last or _still_leads(search, end.get("answer"))):
        return None
    return Stop(Reason(end["reason"]), "The journal's run had already ended for this reason.")


def _still_leads(search: Search, stored: Record | None) -> bool:
    """Return whether today's answer is as good as the stored one, and no better."""
    problem, answer = search.problem, search.answer
    if not (answer and stored and stored["feasible"]) or problem.has_front or problem.noisy:
        return False
    gain = problem.working.objective.sign * (stored["objective"] or 0.0) - answer.objective
    least = _IMPROVEMENT * search.standings.objective_size
    return abs(gain) <= max(least, search.budget.tolerated(answer.objective))


def runaway(search: Search) -> Stop | None:
    """Return the stop of a run whose best point has left every scale behind."""
    space, best = search.space, search.best
    if best is None or not best.admissible:
        return None
    is_gone = ((best.z > _GONE) & np.isinf(space.high)) | ((best.z < -_GONE) & np.isinf(space.low))
    if not is_gone.any():
        return None
    name, value = space.names[is_gone.argmax()], best.values[is_gone.argmax()]
    return Stop(
        Reason.STALL,
        f"The objective seems to improve without end, as '{name}' has reached {value:.3g}."
        " Give that a bound, or a start of the right order.",
    )


def is_global(search: Search) -> bool:
    """Return whether no other values of the hidden variables can be better at any point."""
    problem, working = search.problem, search.problem.working
    if not problem.plan.hidden:
        return True
    bodies = [rule.body for rule in working.rules] + [o.expression for o in working.objectives]
    # Any number will do for the others, short of one at which terms vanish.
    walk = Walk(lambda x: x if problem.plan.hidden_behind([working.index(x)]) else np.pi)
    is_linear = all(polynomial_degree(walk(body)) in (0, 1) for body in bodies)
    return is_linear and not search.algebra.penalty.minimiser.is_unproven


def exhausted(search: Search) -> Stop:
    """Return the stop of a run that has no allowed point left."""
    if not search.points:
        if search.algebra.has_witness():
            return Stop(Reason.STALL, NO_POINT)
        return Stop(Reason.INFEASIBLE, "No point meets the constraints on the inputs.")
    reason = Reason.STALL if refusal(search) else Reason.EXHAUSTED
    return Stop(reason, "Every allowed point has been simulated.")
