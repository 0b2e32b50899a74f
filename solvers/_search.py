"""What a method sees of a run: the points so far, those under way, and the budget."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from pysurrogate._algebra.aim import Aim
from pysurrogate._algebra.algebra import Algebra
from pysurrogate._algebra.evaluation import Assessment
from pysurrogate._algebra.feasibility import Feasibility
from pysurrogate._declaration.variable import Variable
from pysurrogate._problem.loose import FAR
from pysurrogate._problem.samples import objective_size
from pysurrogate._problem.sizes import TOLERANCE
from pysurrogate._simulation.ledger import Ledger
from pysurrogate._types import Array
from pysurrogate.sampling._designs import design, distances, farthest
from pysurrogate.solvers._examiner import Examiner
from pysurrogate.solvers._front import Front
from pysurrogate.solvers._method import WAIT, Proposal, Single, Steps
from pysurrogate.solvers._point import Point

_ENUMERABLE = 200_000
_SOLVER_GAP = 1e-6  # in the unit cube: a subsolver that moves a point by less has not moved it
_REFUSED = 2  # the least shortfall of a point that the model itself refuses
_LEAST_SHORTFALL = 1e-6  # of a millionth of a constraint's size: what a subsolver leaves


class Search:
    """The points of a run. The loop adds to them; methods may `resize`, `concede` and `aim_at`."""

    def __init__(self, algebra: Algebra, ledger: Ledger, budget: int, seed: int | None) -> None:
        self.algebra, self.problem = algebra, algebra.problem
        self.space, self.region = algebra.problem.space, algebra.region
        self.ledger, self.budget = ledger, budget
        self.rng = np.random.default_rng(seed)
        self.points: list[Point] = []  # all, in the order of proposal
        self.pending: list[Point] = []
        self.singles: list[Single] = []  # those under way
        self.cheap_calls: list[Single] = []  # likewise, of approximations
        self.has_learnt = False  # whether one has given a result
        self.usable: list[Point] = []  # those with an objective, in the order of their end
        self.failed: list[Point] = []
        self.best: Point | None = None
        self.feasibility = Feasibility(algebra)
        self.examiner = Examiner(self.feasibility)
        self.answer: Point | None = None  # the best point that is accepted
        self.front = Front(len(self.problem.working.objectives))  # empty unless there are several
        self.aim: Aim | None = None  # by which those are ranked
        self.conceded = _LEAST_SHORTFALL  # the shortfall of the equalities that is accepted
        self.revisions = 0  # counts the times that earlier points were judged again
        self.target_met = False  # by the best point, which would end the run if it were accepted
        self._judged_by = 0  # the version of the sizes
        self.reserve = 0  # simulations that the loop keeps back from the method
        self.least_design = 0
        self.may_finish = False  # whether to end once converged, and not to spend the budget
        self.precision = 0.0  # the share of the objective's scale below which no gain is sought
        self.restoring: set[Point] = set()  # those that only sought a first feasible point
        self.settled: set[Point] = set()  # the points of descents that have converged
        self.doubted: set[Point] = set()  # those of descents whose last steps could not be solved
        self.designed = False  # whether the first design has been proposed
        self._by_values: dict[bytes, Point] = {}
        self._exact: list[dict[float, float]] = [{} for _ in range(self.space.size)]
        self._taken = np.empty((64, self.space.size))

    @property
    def remaining(self) -> int:
        """The points that can still be proposed before some unit's budget is spent."""
        return min(map(self.room, self.ledger.spent)) - self.reserve

    def room(self, unit: str) -> int:
        """Return the unit's simulations that are neither spent nor claimed by a pending point."""
        claimed = sum(unit not in point.simulations for point in self.pending)
        claimed += sum(single.unit.name == unit for single in self.singles)
        return self.budget - self.ledger.spent[unit] - claimed

    @property
    def has_converged(self) -> bool:
        """Whether the best point is an answer to which a descent has converged."""
        return self.answer is not None and self.best in self.settled and not self.problem.noisy

    @property
    def is_busy(self) -> bool:
        return bool(self.pending or self.singles or self.cheap_calls)

    @property
    def taken(self) -> Array:
        """Every point so far, failed and pending ones included."""
        return self._taken[: len(self.points)]

    @property
    def exhausted(self) -> bool:
        """Whether each allowed point of a finite space has been proposed."""
        if self.space.count > _ENUMERABLE or self.problem.noisy:
            return False
        return len(self._by_values) >= len(self._lattice)

    @property
    def objective_size(self) -> float:
        """What counts as a large gain. No constant in the objective changes it."""
        given = 1.0 if self.aim else self.problem.working.objective.size
        return given or objective_size([point.objective for point in self.usable]) or 1.0

    def distance(self, points: Array) -> Array:
        """Return each point's distance to the nearest that is taken."""
        return distances(points, self.taken)

    def design(self, name: str, count: int, enough: int | None = None) -> Steps:
        """Complete a design of `count` points, and wait until enough of them have worked to fit."""
        count = max(count, self.least_design, self.space.most_labels)
        count = min(count, len(self.points) + self.remaining)
        for point in design(self.region, name, count, self.rng, self.taken):
            yield Proposal(self.attainable(point), "design")
        largest = self.problem.most_inputs
        while len(self.usable) < (
            enough or max(2, min(count, largest + 2))
        ):  # more points keep idle workers busy
            yield self.fresh()
        self.designed = True

    def fresh(self) -> Proposal | None:
        """Return an allowed point far from all others, if there is one."""
        if self.space.count > _ENUMERABLE:
            pool = self.region.sample(100, self.rng)
        else:
            pool = self._lattice
            if len(pool) > 4 * len(self.points) + 500:
                pool = pool[self.rng.choice(len(pool), 500)]
        # Of few candidates, so that points do not all go to the corners.
        chosen = [*farthest(pool[:20], self.taken, 1)] or [*farthest(pool, self.taken, 1)]
        if not chosen:
            return WAIT
        point = self.attainable(chosen[0])
        if not np.array_equal(point, chosen[0]) and self.distance(point[None])[0] < _SOLVER_GAP:
            # All that is far from the others may be ruled out, and lead back to the same edge.
            inwards = self.rng.random() ** 3 * (point - chosen[0])
            point = self.attainable(self.space.snap(point + inwards))
        return Proposal(point, "search" if self.designed else "design")

    def attainable(self, point: Array) -> Array:
        """Return the nearest point that the hidden algebra does not rule out."""
        if self.problem.explicit or len(self.points) > 2 * self.budget:
            return point
        values = self.algebra.penalty.project(self.space.to_values(point), {})
        if values is None:
            return point
        moved = self.space.to_unit(values)
        # A zero counts however near it was, as a special ordered set allows nothing beside it.
        return np.where((np.abs(moved - point) > _SOLVER_GAP) | (values == 0), moved, point)

    def resize(self, changed: Mapping[int, Variable]) -> None:
        """Give some unbounded variables, by column, other starts or sizes. Points keep their values."""
        self.algebra.resize(changed)
        self.space, self.region = self.problem.space, self.algebra.region
        self._exact = [{} for _ in self._exact]
        for row, point in enumerate(self.points):
            self._taken[row] = point.z = self.locate(point.values)

    def finish(self) -> Steps:
        """Wait until nothing is under way."""
        while self.is_busy:
            yield WAIT

    def locate(self, values: Array) -> Array:
        """Return the points for the user's values, from which `values_at` gives them back exactly."""
        z = self.space.to_unit(values)
        for exact, places, own in zip(self._exact, np.atleast_2d(z).T, np.atleast_2d(values).T):
            exact.update(zip(places.tolist(), own.tolist()))
        return z

    def values_at(self, z: Array) -> Array:
        """Return the user's values, exactly those of earlier points where `z` has not moved."""
        values = self.space.to_values(z).tolist()
        return np.array(
            [exact.get(at, value) for exact, at, value in zip(self._exact, z.tolist(), values)]
        )

    def find(self, values: Array) -> Point | None:
        return self._by_values.get(values.tobytes())

    def add(
        self, values: Array, origin: str, z: Array | None = None, aim: Aim | None = None
    ) -> Point:
        z = self.locate(values) if z is None else z
        if len(self.points) == len(self._taken):
            self._taken = np.vstack([self._taken, self._taken])
        self._taken[len(self.points)] = z
        self.points.append(point := Point(z, values, origin, aim))
        self.pending.append(point)
        self._by_values.setdefault(values.tobytes(), point)
        return point

    def complete(self, point: Point, assessment: Assessment | None) -> None:
        point.assessment, point.done = assessment, True
        self.pending.remove(point)
        if assessment is None or assessment.violation == np.inf:
            self.failed.append(point)
            return
        self.usable.append(point)
        self.feasibility.observe(assessment)
        if self._judged_by == self.problem.sizes.version:
            self._rank([self.judged(point)], self.best, self.answer)
        self._judge_again()

    def reassess(self, point: Point, assessment: Assessment) -> None:
        """Give a usable point other values of its hidden variables."""
        point.assessment = assessment
        self.judged(point)
        self._rank(self.usable)
        self.revisions += 1

    def move(self, point: Point, values: Array) -> None:
        """Put a pending point where it was really simulated."""
        if self.find(point.values) is point:
            del self._by_values[point.values.tobytes()]
        point.values, point.z = values, self.locate(values)
        self._taken[self.points.index(point)] = point.z
        self._by_values.setdefault(values.tobytes(), point)

    def refocus(self, changed: Mapping[int, Variable]) -> None:
        """Do as `resize`, and set aside the points that are then far away, with what they taught."""
        self.resize(changed)
        local = self.space.local
        usable = [point for point in self.points if point.usable]
        near = [p for p in usable if np.abs(p.z[local] - 0.5).max(initial=0) < FAR]
        self.usable[:] = near
        self.settled.clear()
        rows = [point.assessment.values for point in near if point.assessment]
        if rows:  # after far points, the latest are the ones at today's scale
            self.problem.sizes.relearn(np.array(rows[::-1] if len(near) < len(usable) else rows))
        self._judge_again()

    def _judge_again(self) -> None:
        while self._judged_by != self.problem.sizes.version:  # which judging may itself change
            self._judged_by = self.problem.sizes.version
            self._rank([self.judged(other) for other in self.usable])
            self.revisions += 1

    def judged(self, point: Point) -> Point:
        """Fill in what follows from the point's assessment."""
        assert point.assessment is not None
        verdict = self.feasibility.judge(point.assessment)
        point.objective, point.violation = self._objective(point), verdict.distance
        point.inside, point.shortfall = verdict.inside, verdict.shortfall
        if not point.feasible:
            self.examiner.objections.pop(point, None)
        elif objection := self.examiner.objection(point, self.usable):
            point.inside, point.shortfall = False, max(objection.share, _REFUSED)
            point.violation = max(point.violation, min(TOLERANCE * objection.share, 1))
            if self.answer is None or point.objective <= self.answer.objective:
                self.examiner.correct_size(point, objection)
        return point

    def accepts(self, point: Point) -> bool:
        """Return whether the point may be called feasible to the user."""
        return point.inside and point.shortfall <= self.conceded

    def concede(self, shortfall: float) -> None:
        """Accept this shortfall from now on, as the equalities cannot be met more closely."""
        if shortfall > self.conceded:
            self.conceded = shortfall
            self._rank(self.usable)
            self.revisions += 1

    def aim_at(self, aim: Aim) -> None:
        """Rank points by this aim from now on, as if it were the only objective."""
        self.aim = aim
        for point in self.usable:
            point.objective = self._objective(point)
        self._rank(self.usable)

    def resettled(self, point: Point, aim: Aim) -> Assessment | None:
        """Return what the point's simulations give under another aim, if that is feasible."""
        if not self.problem.plan.hidden or self.problem.noisy:
            return None
        evaluation = self.algebra.evaluate(point.values, None, aim)
        evaluation.advance(lambda unit, _: point.simulations.get(unit.name))
        return evaluation.assessment if self.would_accept(point, evaluation.assessment) else None

    def would_accept(self, point: Point, assessment: Assessment | None) -> bool:
        """Return whether the point would be accepted with other values of its hidden variables."""
        if assessment is None or assessment.violation == np.inf:
            return False
        trial = self.judged(replace(point, assessment=assessment))
        self.examiner.objections.pop(trial, None)
        return self.accepts(trial)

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
                self.front.offer(point, self.accepts(point))
            rank = point.rank
            if best is None or rank < best.rank:
                best = point
            if (answer is None or rank < answer.rank) and self.accepts(point):
                answer = point
        self.best, self.answer = best, answer

    @cached_property
    def _lattice(self) -> Array:
        return self.rng.permutation(
            np.vstack([block[self.region.contains(block)] for block in self.space.lattice()])
        )
