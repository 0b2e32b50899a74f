"""Solving a task: SCIP makes the discrete choices, and a local solver polishes with them fixed."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pysurrogate._algebra.discrete import DiscreteModel
from pysurrogate._algebra.presolve import Presolver
from pysurrogate._algebra.scaled import Ranges, ScaledModel, Task
from pysurrogate._algebra.subsolvers.outcome import Outcome
from pysurrogate._algebra.subsolvers.team import Team
from pysurrogate._problem.sizes import Sizes
from pysurrogate._problem.walks import evaluated
from pysurrogate._types import Array
from pysurrogate.errors import ModelError

_CLOSED = 1e-7  # a smaller slack is none to SCIP
_GAIN = 1e-7  # of the objective's size; for less, the choices stay as they are
_FAR = 1e6  # sizes from the start, within which SCIP keeps the unbounded variables of disjuncts

_THOROUGH = {"limits/stallnodes": -1, "limits/time": 20}
_PROOF = {"limits/time": 3, "limits/solutions": 1}
# On a badly sized model, SCIP's presolver has been seen to cut off every solution.
_SECOND_PROOF = _PROOF | {"presolving/maxrounds": 0, "numerics/feastol": 1e-5}


@dataclass(frozen=True)
class _Solution:
    values: Array
    cost: float = math.inf  # the objective with the penalty
    is_closed: bool = False  # whether the links hold


class Minimiser:
    """`is_unproven` says that SCIP has stopped on a limit since it last searched thoroughly."""

    def __init__(self, sizes: Sizes, team: Team) -> None:
        self.working, self._sizes, self._team = sizes.working, sizes, team
        self.discrete = [
            n for n, variable in enumerate(self.working.variables) if variable.discrete
        ]
        self.is_unproven = False
        self._models: dict[type, tuple[int, Any]] = {}

    def solve(self, task: Task, thorough: bool = False) -> Array | None:
        """Return every variable's value at the best solution found."""
        kept = self._polished(task, task.start)
        is_open = any(np.ptp(self._range(number, task.ranges)) for number in self.discrete)
        any_will_do = not callable(task.objective)
        if not is_open or (any_will_do and kept and kept.is_closed):
            return None if kept is None else kept.values
        rival = self._chosen(task, kept, _THOROUGH if thorough else {})
        if rival and (kept is None or rival.cost < kept.cost - _GAIN):
            polished = self._polished(task, rival.values)
            if polished is None:
                self._check_bounded(task, rival)
                return (kept if kept and kept.is_closed else rival).values
            kept = polished if kept is None or polished.cost < kept.cost - _GAIN else kept
        return None if kept is None else kept.values

    def proves_infeasible(self, start: Array) -> bool:
        """Return whether SCIP proves in a short time that the rules alone have no solution."""
        model = self._model(DiscreteModel)
        model.pose(Task(start))
        model.restrict({})
        model.load(start)
        outcomes = (self._team.solve_discrete(model.model, p) for p in (_PROOF, _SECOND_PROOF))
        return all(outcome.status == "infeasible" for outcome in outcomes)

    def _polished(self, task: Task, start: Array) -> _Solution | None:
        """Return the local optimum from `start`, with the allowed choices that are nearest to it."""
        model, ranges = self._model(ScaledModel), task.ranges
        if self.discrete:
            held = {n: (self._nearest(n, start[n], ranges),) * 2 for n in self.discrete}
            if (reduced := self._presolver.reduce(ranges | held, model.rule_sizes)) is None:
                return None
            ranges, needed = reduced
            for place, constraint in enumerate(model.constraints):
                if constraint is not None:
                    constraint.activate() if place in needed else constraint.deactivate()
        model.pose(task)
        model.load(start)
        model.restrict(ranges, fix=True)
        return self._solution(model, self._team.solve_continuous(model.model))

    def _chosen(
        self, task: Task, incumbent: _Solution | None, parameters: dict[str, Any]
    ) -> _Solution | None:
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

    def _solution(self, model: ScaledModel, outcome: Outcome) -> _Solution | None:
        if not outcome.found or np.isnan(values := model.values()).any():
            return None
        cost = evaluated(model.model.goal)
        return _Solution(values, math.inf if math.isnan(cost) else cost, model.slack() < _CLOSED)

    def _box(self, model: DiscreteModel, start: Array) -> Ranges:
        """Return bounds without which SCIP's relaxation of a disjunction might have no optimum."""
        box = {}
        for number in model.loose:
            ends = start[number] + _FAR * model.sizes[number] * np.array([-1, 1])
            box[number] = tuple(np.clip(ends, *self._range(number, {})).tolist())
        return box

    def _check_bounded(self, task: Task, solution: _Solution) -> None:
        model, values = self._model(DiscreteModel), solution.values
        for number in sorted(model.loose) if solution.is_closed else ():
            is_far = abs(values[number] - task.start[number]) > _FAR / 2 * model.sizes[number]
            if is_far and self.working.sources[number] is not None:
                raise ModelError(
                    f"Variable '{self.working.variables[number].name}' needs a bound: under some"
                    " choice of disjuncts the objective improves without end as it runs away."
                )

    def _range(self, number: int, ranges: Ranges) -> tuple[float, float]:
        variable = self.working.variables[number]
        return ranges.get(number, (variable.lower, variable.upper))

    def _nearest(self, number: int, value: float, ranges: Ranges) -> float:
        """Return the nearest value that a discrete variable may take."""
        value = float(np.clip(np.nan_to_num(value), *self._range(number, ranges)))
        allowed = self.working.variables[number].catalogue or [round(value)]
        return float(min(allowed, key=lambda level: abs(level - value)))

    def _model(self, kind: type) -> Any:
        """Return the model of that kind, built again if the sizes have changed."""
        if self._models.get(kind, [None])[0] != self._sizes.version:
            self._models[kind] = self._sizes.version, kind(self._sizes)
        return self._models[kind][1]

    @cached_property
    def _presolver(self) -> Presolver:
        return Presolver(self.working)
