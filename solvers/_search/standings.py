"""The verdict on each point, and which lead: the best, the answer and the front."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pysurrogate._algebra.algebra import Algebra
from pysurrogate._algebra.evaluation import Assessment
from pysurrogate._algebra.feasibility import Feasibility
from pysurrogate._algebra.prediction import Aim
from pysurrogate._problem.samples import objective_size
from pysurrogate._problem.sizes import TOLERANCE
from pysurrogate.solvers._search.examiner import Examiner
from pysurrogate.solvers._search.front import Front
from pysurrogate.solvers._search.history import History, Point

_REFUSED = 2  # the least shortfall of a point that the model itself refuses
_LEAST_SHORTFALL = 1e-6  # of a millionth of a constraint's size: what a subsolver leaves
_PRICE = 10  # of a violation, in objective sizes for each size of its constraint


class Standings:
    """It alone writes a point's objective and its verdict."""

    def __init__(self, algebra: Algebra, history: History) -> None:
        self.algebra, self.problem, self._history = algebra, algebra.problem, history
        self.feasibility = Feasibility(algebra)
        self.examiner = Examiner(self.feasibility)
        self.best: Point | None = None
        self.answer: Point | None = None  # the best point that is feasible
        self.front = Front(len(self.problem.working.objectives))  # empty unless there are several
        self.aim: Aim | None = None  # by which those are ranked
        self.revisions = 0  # counts the times that earlier points were judged again
        self._conceded = _LEAST_SHORTFALL  # the shortfall of the equalities that is accepted
        self._judged_by = 0  # the version of the sizes

    @property
    def objective_size(self) -> float:
        """What counts as a large gain. No constant in the objective changes it."""
        given = 1.0 if self.aim else self.problem.working.objective.size
        return given or objective_size([point.objective for point in self._history.usable]) or 1.0

    def closest(self, points: Sequence[Point]) -> Point | None:
        """Return the best of the points within the loose tolerances, at a price on what they lack."""
        price = _PRICE * self.objective_size
        near = [point for point in points if point.admissible]
        near = [point for point in near if point.inside] or near  # a margin meets most inequalities
        return min(near, key=lambda point: point.objective + price * point.violation, default=None)

    def complete(self, point: Point, assessment: Assessment | None) -> None:
        """End a pending point, and judge it."""
        if not (self._history.end(point, assessment) and assessment):
            return
        self.feasibility.observe(assessment)
        if self._judged_by == self.problem.sizes.version:
            self._rank([self.judged(point)], self.best, self.answer)
        self._judge_again()

    def reassess(self, point: Point, assessment: Assessment) -> None:
        """Give a point other values of its hidden variables, or of its statistics."""
        point.assessment = assessment
        if point.is_draw:
            self._history.promote(point)
        self.judged(point)
        self._rank(self._history.usable)
        self.revisions += 1

    def refocus(self) -> None:
        """Set aside the points that are far away in a resized space, with what they taught."""
        had_far = self._history.set_aside_far()
        rows = [point.assessed.values for point in self._history.usable]
        if rows:  # after far points, the latest are the ones at today's scale
            self.problem.sizes.relearn(np.array(rows[::-1] if had_far else rows))
        self._judge_again()

    def judged(self, point: Point) -> Point:
        """Fill in what follows from the point's assessment."""
        verdict = self.feasibility.judge(point.assessed)
        point.objective, point.violation = self._objective(point), verdict.distance
        point.inside, point.shortfall = verdict.inside, verdict.shortfall
        if point.estimated and point.estimated.breaks_limit:
            point.inside, point.shortfall = False, max(point.shortfall, _REFUSED)
        if not point.admissible:
            self.examiner.objections.pop(point, None)
        elif objection := self.examiner.objection(point, self._history.usable):
            point.inside, point.shortfall = False, max(objection.share, _REFUSED)
            point.violation = max(point.violation, min(TOLERANCE * objection.share, 1))
            if self.answer is None or point.objective <= self.answer.objective:
                self.examiner.correct_size(point, objection)
        return point

    def is_feasible(self, point: Point) -> bool:
        """Return whether the user may be told that the point is feasible."""
        return point.inside and point.shortfall <= self._conceded

    def concede(self, shortfall: float) -> None:
        """Accept this shortfall from now on, as the equalities cannot be met more closely."""
        if shortfall > self._conceded:
            self._conceded = shortfall
            self._rank(self._history.usable)
            self.revisions += 1

    def aim_at(self, aim: Aim) -> None:
        """Rank points by this aim from now on, as if it were the only objective."""
        self.aim = aim
        for point in self._history.usable:
            point.objective = self._objective(point)
        self._rank(self._history.usable)

    def resettled(self, point: Point, aim: Aim) -> Assessment | None:
        """Return what the point's simulations give under another aim, if that is feasible."""
        if not self.problem.plan.hidden or self.problem.noisy:
            return None
        found = self.algebra.replay(point.values, point.simulations, aim=aim).assessment
        return found if self.would_be_feasible(point, found) else None

    def would_be_feasible(self, point: Point, assessment: Assessment | None) -> bool:
        """Return whether the point would be feasible with other values of its hidden variables."""
        if assessment is None or assessment.violation == np.inf:
            return False
        trial = self.judged(replace(point, assessment=assessment))
        self.examiner.objections.pop(trial, None)
        return self.is_feasible(trial)

    def _objective(self, point: Point) -> float:
        return float(self.aim(point.objectives) if self.aim else point.objectives[0])

    def _rank(
        self, points: list[Point], best: Point | None = None, answer: Point | None = None
    ) -> None:
        """Find the best point and the answer among `points` and those that lead so far."""
        has_front = self.problem.has_front
        if best is None:
            self.front = Front(len(self.problem.working.objectives))
        for point in points:
            if has_front:
                self.front.offer(point, self.is_feasible(point))
            rank = point.rank
            if best is None or rank < best.rank:
                best = point
            if (answer is None or rank < answer.rank) and self.is_feasible(point):
                answer = point
        self.best, self.answer = best, answer

    def _judge_again(self) -> None:
        while self._judged_by != self.problem.sizes.version:  # which judging may itself change
            self._judged_by = self.problem.sizes.version
            self._rank([self.judged(other) for other in self._history.usable])
            self.revisions += 1
