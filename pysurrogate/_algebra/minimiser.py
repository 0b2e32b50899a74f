"""Solving a task: SCIP makes the discrete choices, and a local solver polishes with them fixed.

Where the algebra has kinks or steps, the local solver goes from one smooth piece to the next.
"""

import math
from collections.abc import Container
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pysurrogate._algebra.discrete import DiscreteModel, ScipModel
from pysurrogate._algebra.pieces import Key, Piece
from pysurrogate._algebra.presolve import Presolver
from pysurrogate._algebra.scaled import Ranges, ScaledModel, Task
from pysurrogate._algebra.scip_forms import STRICT
from pysurrogate._algebra.subsolvers.choice import has_scip
from pysurrogate._algebra.subsolvers.outcome import Outcome
from pysurrogate._algebra.subsolvers.team import Team
from pysurrogate._problem.sizes import Sizes
from pysurrogate._problem.walks import evaluated, holding, is_kink, is_step
from pysurrogate._problem.working_model import Rule
from pysurrogate._types import Array
from pysurrogate.errors import ModelError

_CLOSED = 1e-7  # a smaller slack is none to SCIP
_GAIN = 1e-7  # of the objective's size; for less, the choices stay as they are
_EXACT = 1e-10  # a smaller slack cannot be what has carried a variable over a step
_PIECES = 30  # that one local search may visit
_FAR = 1e6  # sizes from the start, within which SCIP keeps the unbounded variables of disjuncts

_UPHILL = 1e-4  # in objective sizes: a solve that ends so far above its start has left a valley,
_RESTORING = 100  # unless it has paid that, at up to this price, for what the start violates
_VALLEYS = (1e-2, 1e-3)  # in sizes: how far the variables may then move, in turn

_THOROUGH = {"limits/stallnodes": -1, "limits/time": 20}
_PROOF = {"limits/time": 3, "limits/solutions": 1}
# On a badly sized model, SCIP's presolver has been seen to cut off every solution.
_SECOND_PROOF = _PROOF | {"presolving/maxrounds": 0, "numerics/feastol": 1e-5}


@dataclass(frozen=True)
class Solution:
    values: Array
    cost: float = math.inf  # the objective with the penalty
    slack: float = math.inf  # the largest of the links'

    @property
    def is_closed(self) -> bool:
        return self.slack < _CLOSED


class Minimiser:
    """`is_unproven` says that SCIP has stopped on a limit since it last searched thoroughly."""

    def __init__(self, sizes: Sizes, team: Team) -> None:
        self.working, self._sizes, self._team = sizes.working, sizes, team
        self.discrete = [
            n for n, variable in enumerate(self.working.variables) if variable.discrete
        ]
        self.is_unproven = False
        self.dead_end: Array | None = None  # where the last solve that failed has stopped
        self._models: dict[type, tuple[int, Any]] = {}
        bodies = [rule.body for rule in self.working.rules]
        bodies += [objective.expression for objective in self.working.objectives]
        is_rough = holding(lambda node: is_kink(node) or is_step(node))
        self._rough = {place for place, body in enumerate(bodies) if is_rough(body)}
        self._stepped = {place for place in self._rough if holding(is_step)(bodies[place])}

    @property
    def is_smooth(self) -> bool:
        return not self._rough

    @property
    def has_steps(self) -> bool:
        return bool(self._stepped)

    @cached_property
    def leaping(self) -> set[int]:
        """The inputs that stand for an expression with a step, and so may leap in the shortest move."""
        working = self.working
        rules = (rule for place, rule in enumerate(working.rules) if place in self._stepped)
        tied = {(rule.name, number) for rule in rules for number in rule.variables}
        inputs = (n for n in working.inputs if working.sources[n] is None)
        return {number for number in inputs if (working.variables[number].name, number) in tied}

    def solve(self, task: Task, thorough: bool = False) -> Array | None:
        """Return every variable's value at the best solution found."""
        kept = self._polished(task, task.start)
        is_open = any(np.ptp(self._range(number, task.ranges)) for number in self.discrete)
        if self._rough and has_scip():  # which a model too hard for SCIP does not wait for again
            is_wanted = kept is None or self._is_off(kept) or (self.has_steps and task.across)
            is_open |= is_wanted and (thorough or not self.is_unproven)
        if not is_open or _will_do(task, kept):
            return None if kept is None else kept.values
        rival = self._chosen(task, kept, _THOROUGH if thorough else {})
        if rival and (kept is None or rival.cost < kept.cost - _GAIN or self._is_off(kept)):
            polished = self._polished(task, rival.values, STRICT / 2)
            if polished is None:
                self._check_bounded(task, rival)
                return (kept if kept and kept.is_closed else rival).values
            kept = polished if self._is_better(polished, kept) else kept
        return None if kept is None else kept.values

    def proves_infeasible(self, start: Array) -> bool:
        """Return whether SCIP proves in a short time that the rules alone have no solution."""
        model = self._model(DiscreteModel)
        model.pose(Task(start))
        model.restrict({})
        model.load(start)
        outcomes = (
            self._team.solve_discrete(model.model, p, is_proof=True)
            for p in (_PROOF, _SECOND_PROOF)
        )
        return all(outcome.status == "infeasible" for outcome in outcomes)

    def _is_off(self, solution: Solution) -> bool:
        return self.has_steps and solution.slack > _EXACT

    def _is_better(self, new: Solution, old: Solution | None) -> bool:
        if old is None:
            return True
        return (self._is_off(new), new.cost + _GAIN) < (self._is_off(old), old.cost)

    def _polished(self, task: Task, start: Array, leeway: float = 0.0) -> Solution | None:
        """Return the local optimum from `start`, with the allowed choices that are nearest to it.

        `leeway` is by how much the start may have crossed a step.
        """
        kind = ScipModel if self._team.continuous is self._team.scip else ScaledModel
        model, ranges = self._model(kind, self._rough), task.ranges
        needed: Container[int] = range(len(self.working.rules))
        if self.discrete:
            held = {n: (self._nearest(n, start[n], ranges),) * 2 for n in self.discrete}
            if (reduced := self._presolver.reduce(ranges | held, model.rule_sizes)) is None:
                return None
            ranges, needed = reduced
            for place, constraint in enumerate(model.constraints):
                if constraint is not None:
                    constraint.activate() if place in needed else constraint.deactivate()
        task = replace(task, start=start, ranges=ranges)
        if not self._rough:
            return self._solved(model, task)
        rules = [
            (self.working.rules[p], model.rule_sizes[p]) for p in sorted(self._rough) if p in needed
        ]
        return self._piece_by_piece(model, task, rules, leeway)

    def _piece_by_piece(
        self, model: ScaledModel, task: Task, rules: list[tuple[Rule, float]], leeway: float
    ) -> Solution | None:
        """Solve on the piece at the start, and go on across the sides that bind while that gains."""
        ends = np.array([self._range(n, task.ranges) for n in range(len(task.start))])
        fixed = {n: lower for n, (lower, upper) in enumerate(ends.tolist()) if lower == upper}
        best, start = None, np.clip(task.start, *ends.T)
        decided: dict[Key, int] = {}
        for _ in range(_PIECES):
            self.working.load(start)
            piece = Piece(self.working, model.gauge, fixed, decided, leeway)
            smooth = piece.task(replace(task, start=start), rules, ends)
            found = self._solved(model, smooth) if smooth else None
            if found is None or not self._is_better(found, best):
                break
            best, start, leeway = found, found.values, 0.0
            self.working.load(start)
            if _will_do(task, best) or not (decided := piece.beyond()):
                break
        return best

    def _solved(self, model: ScaledModel, task: Task) -> Solution | None:
        """Return the local optimum. A solve that ends above its start is made again close to that.

        An interior-point solver's barrier can lift a variable out of a narrow valley.
        """
        model.pose(task)
        found, level = self._from_start(model, task, task.ranges)
        for width in _VALLEYS:
            if found is None or not self._has_left(model, task, found, level):
                break
            ends = np.array([self._range(n, task.ranges) for n in range(len(task.start))]).T
            near = np.clip(task.start + width * model.sizes * [[-1], [1]], *ends)
            again = self._from_start(model, task, dict(enumerate(zip(*near.tolist()))))[0]
            found = again if again and self._is_better(again, found) else found
        return found

    def _from_start(
        self, model: ScaledModel, task: Task, ranges: Ranges
    ) -> tuple[Solution | None, float]:
        """Return the solution within these ranges, and the cost at the start."""
        model.load(task.start)
        model.restrict(ranges, fix=True)
        level = evaluated(model.model.goal)
        return self._solution(model, self._team.solve_continuous(model.model)), level

    def _has_left(self, model: ScaledModel, task: Task, found: Solution, level: float) -> bool:
        is_far = np.any(np.abs(found.values - task.start) > _VALLEYS[0] * model.sizes)
        if not (is_far and found.is_closed and found.cost > level + _UPHILL):
            return False
        model.load(task.start)
        return found.cost > level + _UPHILL + _RESTORING * model.violation()

    def _chosen(
        self, task: Task, incumbent: Solution | None, parameters: dict[str, Any]
    ) -> Solution | None:
        """Return SCIP's solution. Links get slacks only if needed, as those blur its objective."""
        model = self._model(DiscreteModel)
        model.restrict(self._box(model, task.start) | task.ranges)
        for elastic in (False, True):
            model.pose(task, elastic)
            model.load(task.start if incumbent is None else incumbent.values)
            outcome = self._team.solve_discrete(model.model, parameters)
            if outcome.found or (incumbent and incumbent.is_closed):
                break
        if callable(task.objective):
            is_cut_short = outcome.status in ("limited", "failed")
            self.is_unproven = is_cut_short or (self.is_unproven and not parameters)
        if (found := self._solution(model, outcome)) is not None:
            for number in self.discrete:
                found.values[number] = self._nearest(number, found.values[number], task.ranges)
        return found

    def _solution(self, model: ScaledModel, outcome: Outcome) -> Solution | None:
        values = model.values()
        if not outcome.found or np.isnan(values).any():
            self.dead_end = values
            return None
        cost = evaluated(model.model.goal)
        return Solution(values, math.inf if math.isnan(cost) else cost, model.slack())

    def _box(self, model: DiscreteModel, start: Array) -> Ranges:
        """Return bounds without which SCIP's relaxation of a disjunction might have no optimum."""
        box = {}
        for number in self._unbounded(model):
            ends = start[number] + _FAR * model.sizes[number] * np.array([-1, 1])
            box[number] = tuple(np.clip(ends, *self._range(number, {})).tolist())
        return box

    def _check_bounded(self, task: Task, solution: Solution) -> None:
        """Raise if a variable has run away, unless it may only have followed a surrogate."""
        model, values = self._model(DiscreteModel), solution.values
        is_predicted = any(len(self.working.variables_in(gap)) > 1 for gap, _ in task.links)
        if is_predicted or not (solution.is_closed and callable(task.objective)):
            return
        for number in self._unbounded(model):
            is_far = abs(values[number] - task.start[number]) > _FAR / 2 * model.sizes[number]
            if is_far and self.working.sources[number] is not None:
                raise ModelError(
                    f"Variable '{self.working.variables[number].name}' needs a bound: under some"
                    " choice of disjuncts the objective improves without end as it runs away."
                )

    def _unbounded(self, model: DiscreteModel) -> list[int]:
        return [n for n in sorted(model.loose) if np.isinf(self._range(n, {})).any()]

    def _range(self, number: int, ranges: Ranges) -> tuple[float, float]:
        return ranges.get(number, self.working.variables[number].limits)

    def _nearest(self, number: int, value: float, ranges: Ranges) -> float:
        """Return the nearest value that a discrete variable may take."""
        value = float(np.clip(np.nan_to_num(value), *self._range(number, ranges)))
        allowed = self.working.variables[number].catalogue or [round(value)]
        return float(min(allowed, key=lambda level: abs(level - value)))

    def _model(self, kind: type, *arguments: Any) -> Any:
        """Return the model of that kind, built again if the sizes have changed."""
        if self._models.get(kind, [None])[0] != self._sizes.version:
            self._models[kind] = self._sizes.version, kind(self._sizes, *arguments)
        return self._models[kind][1]

    @cached_property
    def _presolver(self) -> Presolver:
        return Presolver(self.working)


def _will_do(task: Task, solution: Solution | None) -> bool:
    """Return whether the task asks only for some point that holds its links, and this is one."""
    return not callable(task.objective) and solution is not None and solution.is_closed
