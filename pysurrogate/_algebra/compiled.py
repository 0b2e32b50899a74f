"""Pyomo expressions compiled once into a list of NumPy operations."""

import operator
from collections.abc import Generator, Iterable
from typing import Any

import numpy as np
from pyomo.core.expr import StreamBasedExpressionVisitor

from pysurrogate._problem.nodes import on_arrays
from pysurrogate._problem.plan import Plan
from pysurrogate._problem.working_model import PlacedUnit, Rule, WorkingModel
from pysurrogate._types import Array

Registers = list[Any]
Stage = list[tuple[PlacedUnit, list[Any]]]


class CompiledAlgebra(StreamBasedExpressionVisitor):
    """Computes registers from the searched variables, pausing at each stage for its outputs.

    A register holds a number, or an array with one entry for each point of a batch.
    """

    def __init__(self, working: WorkingModel, plan: Plan) -> None:
        super().__init__()
        self._working, self._plan = working, plan
        self._blank: Registers = [None] * len(plan.searched)
        self._places = {number: place for place, number in enumerate(plan.searched)}
        self._named: dict[int, int] = {}
        self._steps: list[tuple[Any, list[int], Any]] = []
        self._rank = {number: rank for rank, number in enumerate(plan.definitions)}

    def variable(self, number: int) -> int:
        """Return the register of a variable, compiling the definitions that lead to it."""
        needed, stack = set(), [number]
        while stack:
            if (other := stack.pop()) not in self._places and other not in needed:
                needed.add(other)
                stack += self._plan.definitions[other].needs
        for other in sorted(needed, key=self._rank.__getitem__):
            self._places[other] = self.expression(self._plan.definitions[other].expression)
        return self._places[number]

    def expression(self, expression: Any) -> int:
        for number in self._working.variables_in(expression):
            self.variable(number)
        descend, place = self.beforeChild(None, expression, 0)
        return self.walk_expression(expression) if descend else place

    def residuals(
        self, rules: Iterable[Rule]
    ) -> tuple[list[tuple[Rule, int]], list[tuple[Rule, int]]]:
        """Return the rules and registers of what must be at most zero, and of what must be zero."""
        inequalities: list[tuple[Rule, int]] = []
        equalities: list[tuple[Rule, int]] = []
        for rule in rules:
            body = self.expression(rule.body)
            sides = [(body, self._constant(rule.upper))] if rule.upper < np.inf else []
            if rule.lower > -np.inf and not rule.equality:
                sides.append((self._constant(rule.lower), body))
            for side in sides:
                place = self._step(operator.sub, list(side))
                if rule.guard is not None:
                    place = self._step(_guarded, [self.variable(rule.guard), place])
                (equalities if rule.equality else inequalities).append((rule, place))
        return inequalities, equalities

    def call(self, stage: list[PlacedUnit]) -> None:
        """Pause here for the outputs of these units."""
        calls = []
        for unit in stage:
            inputs = [self.variable(number) for number in unit.inputs]
            guard = self._constant(1.0) if unit.guard is None else self.variable(unit.guard)
            outputs = [self._constant(0.0) for _ in unit.outputs]
            self._places.update(zip(unit.outputs, outputs))
            calls.append((unit, guard, inputs, outputs))
        self._steps.append((None, [], calls))

    def run(self, values: Array) -> Generator[Stage, Any, Registers]:
        """Yield each stage's chosen units with their varying inputs, take outputs, and return all."""
        registers = self._blank.copy()
        registers[: values.shape[-1]] = values.T
        for action, places, result in self._steps:
            if action is not None:
                registers[result] = action(*[registers[place] for place in places])
            elif chosen := [call for call in result if np.any(registers[call[1]])]:
                stage = [(unit, [registers[p] for p in inputs]) for unit, _, inputs, _ in chosen]
                for (*_, outputs), answer in zip(chosen, (yield stage)):
                    for place, output in zip(outputs, answer):
                        registers[place] = output
        return registers

    def compute(self, values: Array, respond: Any = None) -> Registers:
        """Return the registers, with `respond(unit, inputs)` standing in for the units."""
        steps = self.run(values)
        with np.errstate(all="ignore"):
            try:
                stage = next(steps)
                while True:
                    stage = steps.send([respond(*call) for call in stage])
            except StopIteration as end:
                return end.value

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:
        if not hasattr(child, "is_expression_type"):
            return False, self._constant(child)
        if id(child) in self._named:
            return False, self._named[id(child)]
        if child.is_expression_type():
            return True, None
        number = self._working.number(child)
        return False, self._constant(child()) if number is None else self._places[number]

    def exitNode(self, node: Any, places: list[int]) -> int:
        if node.is_named_expression_type():
            return self._named.setdefault(id(node), places[0])
        return self._step(on_arrays(node), places)

    def _constant(self, value: float) -> int:
        self._blank.append(np.float64(value))
        return len(self._blank) - 1

    def _step(self, function: Any, places: list[int]) -> int:
        self._steps.append((function, places, self._constant(np.nan)))
        return len(self._blank) - 1


def gather(registers: Registers, places: list[int], shape: tuple[int, ...]) -> Array:
    """Return the chosen registers along the last axis, for a batch of the given shape."""
    if not shape:
        return np.array([registers[place] for place in places], dtype=float)
    table = np.empty((len(places), *shape))
    for row, place in enumerate(places):
        table[row] = registers[place]
    return table.T


def _guarded(guard: Any, residual: Any) -> Any:
    return np.where(guard > 0.5, residual, 0.0)
