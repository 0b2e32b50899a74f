"""Putting each point that the search would call feasible before the user's own model."""

import math
from dataclasses import replace

import numpy as np

from pysurrogate._algebra.evaluation import Assessment
from pysurrogate._algebra.feasibility import Feasibility
from pysurrogate._certificate import TOLERANCE, Claim, Objection
from pysurrogate._types import Array
from pysurrogate.solvers._search.history import Point

_FIRST = 9  # points, whose values tell a trace from a flow; later ones crowd round optima
_OVERSIZED = 10  # times the terms that the certificate has found, from which on a size is wrong


class Examiner:
    """Makes a point's `Claim` for the `Certificate`, and keeps the `objections`."""

    def __init__(self, feasibility: Feasibility) -> None:
        self._feasibility, self._problem = feasibility, feasibility.problem
        self._certificate = feasibility.algebra.certificate
        working = self._problem.working
        # The user's variables come last, in case a helper has the name of one.
        order = sorted(range(len(working.variables)), key=lambda n: working.sources[n] is not None)
        self._numbers = {working.variables[number].name: number for number in order}
        self._discrete = {n for n, variable in enumerate(working.variables) if variable.discrete}
        self._simulators = {unit.name: unit.simulator for unit in self._problem.units}
        self._floors = np.array([variable.floor for variable in working.variables])
        self._named_floors = {v.name: v.floor for v in working.variables if v.floor > 0}
        self.objections: dict[Point, Objection] = {}
        self._passed: dict[Point, Assessment | None] = {}

    def objection(self, point: Point, usable: list[Point]) -> Objection | None:
        """Return what the model has against a point, beside the `usable` ones of its run."""
        if self._passed.get(point) is point.assessment:
            return None
        claim = self._claim(point)
        if (found := self._certificate.objection(claim)) is not None:  # excuses take longer
            digits, traces = self._digits(point), self._traces([*usable[:_FIRST], point])
            claim = replace(claim, digits=self._by_name(digits), traces=self._by_name(traces))
            found = self._certificate.objection(claim)
        if found is None:
            self._passed[point] = point.assessment
            self.objections.pop(point, None)
        else:
            self.objections[point] = found
        return found

    def correct_size(self, point: Point, objection: Objection) -> None:
        """If a size has excused what the model objects to, let its terms take that size's place."""
        sizes, terms = self._problem.sizes, objection.allowed / TOLERANCE
        gauge = sizes.at(point.assessed.values)
        for rule in self._feasibility.rules:
            if rule.name == objection.name and gauge.size(rule) > _OVERSIZED * terms > 0:
                sizes.overrule(rule, terms)

    def _claim(self, point: Point) -> Claim:
        problem, numbers = self._problem, point.assessed.values.tolist()
        values = {
            name: problem.working.as_users(n, numbers[n]) if n in self._discrete else numbers[n]
            for name, n in self._numbers.items()
            if math.isfinite(numbers[n])
        }
        calls = {}
        for name, simulation in point.simulations.items():
            simulator = self._simulators[name]
            inputs = dict(zip(simulator.inputs, simulation.inputs))
            calls[name] = inputs, dict(zip(simulator.outputs, simulation.outputs or ()))
        objectives = (
            {} if problem.working.is_base_case else problem.in_user_senses(point.objectives)
        )
        claim = Claim(values, calls, objectives, floors=self._named_floors)
        if not point.estimated:
            return claim
        flow = self._feasibility.algebra.flow
        leeway = flow.named(point.estimated.leeway).equalities.tolist()
        return replace(
            claim,
            statistics={each.name: numbers[each.number] for each in problem.working.statistics},
            leeway={rule.name: own for rule, own in zip(flow.rules.equalities, leeway)},
        )

    def _digits(self, point: Point) -> Array:
        """Return how far each variable moves with the last printed places of the outputs."""
        values, total = point.assessed.values, np.zeros(len(point.assessed.values))
        if self._problem.tolerance is None:
            for number, place in self._feasibility.last_places(values).items():
                moved = self._feasibility.algebra.assess(values, {number: values[number] + place})
                total += np.nan_to_num(np.abs(moved.values - values), posinf=0)
        return 2 * total  # as several members of a pool may each be a place off

    def _traces(self, points: list[Point]) -> Array:
        """Return the value below which each variable is zero, beside its values at these points."""
        problem = self._problem
        if problem.tolerance is not None:
            return np.zeros(len(problem.working.variables))
        table = np.nan_to_num([np.abs(p.assessed.values) for p in points])
        usual = np.quantile(table, 0.75, axis=0, method="higher")
        if not problem.explicit:  # a subsolver leaves traces of a stream that is off at all of them
            widths = np.array([min(v.upper - v.lower, 1) for v in problem.working.variables])
            widths[[n for unit in problem.units for n in unit.outputs + unit.targets]] = 0
            usual = np.maximum(usual, widths)
        return np.maximum(TOLERANCE * usual, self._floors)

    def _by_name(self, amounts: Array) -> dict[str, float]:
        return {name: float(amounts[number]) for name, number in self._numbers.items()}
