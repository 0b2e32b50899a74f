"""Following a flowsheet from its converged start: each solve begins at a solution, and stays near.

Its equations are hard to solve from anywhere else, as phases vanish and flows differ by decades.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pysurrogate._algebra.minimiser import Minimiser, Solution
from pysurrogate._algebra.penalty import PenaltyProblem
from pysurrogate._algebra.prediction import Aim
from pysurrogate._algebra.scaled import PENALTY, Ranges, ScaledModel, Task
from pysurrogate._algebra.subsolvers.team import Team
from pysurrogate._problem.problem import Problem
from pysurrogate._problem.sizes import TOLERANCE
from pysurrogate._types import Array

# Weights of squared moves and gaps, which count in sizes.
_INPUTS, _OUTPUTS = 10, 1  # in the search for the nearest solution
_DRIFT = 1e-3  # of each hidden variable: little, but more than the barrier's pull
_SQUARES = 100  # of links, beside an objective of size one

_WIDE = 1e-2  # a link's gap, beyond which the exact penalty makes a solve crawl
_SHORTER = (0.1, 0.01)  # of their sizes, by which decisions may move after solves have failed
_HALVINGS = 3  # of the way to a point for which the algebra is not solved


class FollowedProblem(PenaltyProblem):
    def __init__(self, problem: Problem, team: Team) -> None:
        super().__init__(problem, team)
        self.minimiser = _Follower(problem, team)
        self._hidden = problem.plan.hidden

    @cached_property
    def first(self) -> Array | None:
        """The start if it meets the algebra, or else a near solution with any outputs."""
        start, rules = self.start, [*self.flow.rules.inequalities, *self.flow.rules.equalities]
        variations = np.array([variation for _, variation in self.sizes.usual_all(rules)])
        if np.all(self.assess(start).excess <= TOLERANCE * variations):
            return start
        if (found := self._nearest(start[self.searched], {})) is None:
            found = self.solve(start, {}, {}, self.drift(start))  # with less to pull against
        if found is not None:
            self._last = found
        return found

    def finds_solution(self) -> bool:
        return self.first is not None

    def project(self, values: Array, held: Ranges) -> Array | None:
        """Each solve that fails halves the way from the last solution."""
        last = self.start[self.searched]
        for halvings in range(_HALVINGS):
            self._team.check_time()
            if (found := self._nearest(last + (values - last) / 2**halvings, held)) is not None:
                return found[self.searched]
        return None if held or self._last is None else last

    def drift(self, start: Array) -> Any:
        return _DRIFT * self._distance(self._hidden, start[self._hidden])

    def _settled(
        self, start: Array, outputs: Mapping[int, float], hint: Array | None, aim: Aim | None
    ) -> Array | None:
        """The start keeps its outputs, and so meets the algebra. A hint does, should no solve work."""
        found = self._refined(self._settling(start, outputs, hint is not None, aim), start)
        return start if found is None and hint is not None else found

    def _refined(
        self, task: Callable[[Array], Task], start: Array, thorough: bool = False
    ) -> Array | None:
        self.sizes.follow(start)
        return super()._refined(task, start, thorough)

    def _nearest(self, target: Array, held: Ranges) -> Array | None:
        start, outputs = self.start, self.sizes.outputs
        goal = _INPUTS * self._distance(self.searched, target) + self.drift(start)
        return self.solve(
            start, {}, held, goal + _OUTPUTS * self._distance(outputs, start[outputs])
        )

    def _distance(self, numbers: list[int], values: Array) -> Any:
        places = zip(numbers, values.tolist(), self.sizes.variables[numbers].tolist())
        return sum(((self.working.handles[n] - value) / size) ** 2 for n, value, size in places)


class _Follower(Minimiser):
    def __init__(self, problem: Problem, team: Team) -> None:
        super().__init__(problem.sizes, team)
        self._is_coupled = bool(problem.coupling_equalities)
        self._decisions = [n for n in problem.decisions if n not in self.discrete]
        self._has_solved = False  # until then, a solve that fails is made again from a cold start

    def _solved(self, model: ScaledModel, task: Task) -> Solution | None:
        """A solve that fails is made again with the decisions held nearer to its start."""
        found = self._attempt(model, task)
        for share in _SHORTER if task.links and self._decisions else ():
            if found:
                break
            ranges = dict(task.ranges)
            for number in self._decisions:
                ends = task.start[number] + share * model.sizes[number] * np.array([-1, 1])
                ranges[number] = tuple(np.clip(ends, *self._range(number, task.ranges)).tolist())
            found = self._attempt(model, replace(task, ranges=ranges))
        return found

    def _attempt(self, model: ScaledModel, task: Task) -> Solution | None:
        """Try without slacks where that may work. Else narrow wide gaps by least squares first."""
        may_close = not (self._is_coupled and task.holds_inputs)
        if may_close and (found := self._warm(model, task, elastic=False)):
            return found
        if not task.links:
            return None if self._has_solved else super()._solved(model, task)
        if not may_close and self._linked(task, task.start).slack < _WIDE:
            return self._warm(model, task)
        squares = _SQUARES * sum((weight * gap) ** 2 for gap, weight in task.links)
        found = self._warm(model, replace(task, objective=task.objective + squares, links=()))
        if found is None:
            return None
        if (near := self._linked(task, found.values)).slack > _WIDE:
            return near
        return self._warm(model, replace(task, start=near.values)) or near

    def _warm(self, model: ScaledModel, task: Task, elastic: bool = True) -> Solution | None:
        model.pose(task, elastic)
        model.load(task.start)
        model.load_slacks()
        model.restrict(task.ranges, fix=True)
        found = self._solution(model, self._team.solve_continuous(model.model, is_warm=True))
        self._has_solved |= bool(found)
        if found and model.withdraw_leeway():
            return self._warm(model, replace(task, start=found.values), elastic)
        return found

    def _linked(self, task: Task, values: Array) -> Solution:
        """Return these values with the cost and the slack that the task gives them."""
        gaps, weights = zip(*task.links)
        level, *slacks = self.working.evaluated([task.objective, *gaps], values)
        cost = level + PENALTY * float(np.abs(slacks) @ weights)
        return Solution(values, cost, float(np.abs(slacks).max()))
