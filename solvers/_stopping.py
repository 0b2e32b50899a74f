"""The rules that end a run before its budget does."""

import math
import time
from functools import cached_property

from pysurrogate._declaration.simulator import Simulation
from pysurrogate._runs.estimate import FEWEST_VALUES, estimate_minimum
from pysurrogate.solvers import _noise
from pysurrogate.solvers._method import Single
from pysurrogate.solvers._options import Settings
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._progress import learning_line, progress_at
from pysurrogate.solvers._search import Search
from pysurrogate.solvers._transcript import Transcript

Stop = tuple[str, str]  # the reason in a word, and in a sentence

_IMPROVEMENT = 1e-6  # of the objective's size, or of the violation; less does not end a stall
_FRONT_GAIN = 1e-3  # likewise of hypervolume, in the box that the front spans


class Stopping:
    def __init__(self, search: Search, settings: Settings, transcript: Transcript) -> None:
        self.search, self.settings, self._transcript = search, settings, transcript
        self.began = time.monotonic()
        self.deadline = self.began + (settings.timelimit or math.inf)
        self.sign = search.problem.working.objective.sign
        self.unconfirmed: Point | None = None  # a noisy point whose draw met the target
        self._leader: Point | None = None
        self._front = search.front.values  # as it was then
        self._idle = 0  # points since the last real improvement

    def before_proposing(self) -> Stop | None:
        search = self.search
        if search.ledger.failure:
            return "error", search.ledger.failure
        for account in search.ledger.accounts.values():
            if report := account.broken():
                return "failures", report
        if search.best and self._meets_target(search.best) and not search.problem.noisy:
            search.target_met = True
            if search.answer and self._meets_target(search.answer):
                return self._target_met()
        return self.out_of_time() if time.monotonic() >= self.deadline else None

    def out_of_time(self) -> Stop:
        return "time", f"The time limit of {self.settings.timelimit:g} s has passed."

    def after(self, point: Point) -> Stop | None:
        """Tell the user of a finished point, and return why to stop, if there is a reason."""
        settings, leader = self.settings, self._leader
        if self._transcript.is_wanted or settings.callback:
            progress = progress_at(self.search, point, time.monotonic() - self.began)
            self._transcript.say(progress)
            if settings.callback and settings.callback(progress):
                return "callback", "The callback asked to stop."
        self._idle += 1
        if settings.stall and self._improves(point, leader):
            self._leader, self._front, self._idle = point, self.search.front.values, 0
        if settings.stall and self._idle >= settings.stall:
            gain = "added next to no hypervolume" if self.search.front else "brought no improvement"
            return "stall", f"The last {self._idle} points {gain}."
        if self.search.problem.noisy and self._meets_target(point):
            group = _noise.repeats(self.search, point)
            mean = _noise.averaged(self.search, group)
            if self._meets_target(mean) and self.search.accepts(mean):
                if len(group) >= _noise.ENOUGH:
                    return self._target_met()
                self.unconfirmed = point
        return None

    def after_single(self, single: Single, simulation: Simulation) -> None:
        if self._transcript.is_wanted:
            self._transcript.say(learning_line(self.search, single, simulation))

    def _improves(self, point: Point, leader: Point | None) -> bool:
        if front := self.search.front:
            return not len(self._front) or front.gain_over(self._front) > _FRONT_GAIN
        if point is not self.search.best:
            return False
        if leader is None or point.feasible != leader.feasible:
            return True
        size = self.search.objective_size if point.feasible else leader.violation
        return leader.rank[1] - point.rank[1] > _IMPROVEMENT * size

    def _meets_target(self, point: Point) -> bool:
        if self.settings.target == "estimate" and not self._design_done():
            return False
        return point.feasible and self._target is not None and point.objective <= self._target

    def _design_done(self) -> bool:
        return self.search.designed and not any(p.origin == "design" for p in self.search.pending)

    @cached_property
    def _target(self) -> float | None:
        if self.settings.target != "estimate":
            return None if self.settings.target is None else self.sign * self.settings.target
        values = [p.objective for p in self.search.usable if p.origin == "design" and p.feasible]
        return estimate_minimum(values).value if len(set(values)) >= FEWEST_VALUES else None

    def _target_met(self) -> Stop:
        return (
            "target",
            f"The objective has reached the target of {self.sign * (self._target or 0):.8g}.",
        )
