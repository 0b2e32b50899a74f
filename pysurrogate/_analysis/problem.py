"""A Pyomo model, analysed once: what to search, and how a point is evaluated."""

import hashlib
import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pysurrogate._analysis import bounds
from pysurrogate._analysis.elastic import Elastic
from pysurrogate._analysis.flat import Flat, Unit
from pysurrogate._analysis.flatten import flatten
from pysurrogate._analysis.plan import Plan
from pysurrogate._analysis.region import Region, bound_rules, worst
from pysurrogate._analysis.space import Array, Space, Variable
from pysurrogate._analysis.subsolver import find_solver
from pysurrogate._analysis.tape import Registers, Tape, gather
from pysurrogate.errors import ModelError


@dataclass(frozen=True)
class Assessment:
    """The algebra at one point. The objective is to be minimised."""

    objective: float
    inequalities: Array  # each at most zero where it holds
    equalities: Array
    values: Array  # of every working variable

    @cached_property
    def violation(self) -> float:
        finite = math.isfinite(self.objective)
        return float(worst(self.inequalities, self.equalities)) if finite else np.inf


Evaluation = Generator[tuple[Unit, tuple[Any, ...]], tuple[float, ...], Assessment]


class Problem:
    """The search space, the known region in it, and the units in their order of simulation.

    If the plan is `explicit`, the tape computes the whole model on arrays. If not, the tape only
    leads from unit to unit, and `elastic` finds the rest.
    """

    def __init__(self, model: Any, tolerance: float = 1e-6, subsolver: Any = None) -> None:
        self.flat = flat = flatten(model)
        self.tolerance = tolerance
        if not flat.units:
            raise ModelError(
                "The model has no active BlackBox and calls no ExternalFunction. Declare the "
                "simulator as a BlackBox, or solve the model with an ordinary solver."
            )
        self._solver = None if subsolver is None else find_solver(subsolver)
        self.contradiction = ""  # why the algebra alone is infeasible, if it is
        try:
            variables = bounds.tightened(flat, tolerance)
        except bounds.Infeasible as reason:
            self.contradiction, variables = str(reason), list(flat.variables)
        self.plan = plan = Plan(flat, variables, subsolver=subsolver is not None)
        self.explicit, self.units = plan.explicit, plan.order
        for number in plan.searched:
            variables[number] = self._searchable(number, variables)
        self.space = Space([variables[number] for number in plan.searched])
        self.region = Region.known(flat, plan, self.space, tolerance)
        self._tape = Tape(flat, plan)
        self._limits = {}
        for unit in self.units:
            name_inputs(unit, variables)
            self._limits[unit.name] = (
                np.array([bounds.limits(flat, n) for n in unit.inputs]).reshape(-1, 2).T
            )
            self._tape.call(unit)
        if self.explicit:
            below, zero = self._tape.residuals([*plan.rules, *bound_rules(flat, plan)])
            self.names = [name for name, _ in below], [name for name, _ in zero]
            self._results = [self._tape.expression(flat.objective), *(p for _, p in below + zero)]
            self._values = [self._tape.variable(number) for number in range(len(variables))]
        else:
            self.names = self.elastic.names()

    @cached_property
    def elastic(self) -> Elastic:
        return Elastic(self.flat, self.plan.searched, self.space, self._solver or find_solver(None))

    @property
    def noisy(self) -> bool:
        return any(unit.simulator.noisy for unit in self.units)

    @cached_property
    def ties(self) -> list[str]:
        """The equalities that only the right choice of inputs can meet: recycles, specifications."""
        rules = [r for r in self.plan.rules if r.equality and r.guard is None]
        names = [rule.name for rule in rules if not self.plan.is_known(rule.variables)]
        return names if len(names) > len(self.plan.hidden) else []

    @cached_property
    def signature(self) -> str:
        """A digest that changes whenever the model does."""
        flat = self.flat
        parts = [
            [replace(variable, start=None) for variable in flat.variables],
            [(str(rule.body), rule.lower, rule.upper, rule.guard) for rule in flat.rules],
            [(unit.name, unit.constants, unit.simulator.noisy) for unit in self.units],
            (str(flat.objective), self.tolerance),
        ]
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def proven_infeasible(self) -> str:
        """Return a reason if a global solver proves what bound tightening could not."""
        written = len(self.flat.rules) - sum(len(unit.outputs) for unit in self.units)
        if (written > 1 or self.region.residuals) and self.elastic.proves_infeasible():
            return "no values of the variables meet all constraints, whatever the units return"
        return ""

    def evaluate(self, values: Array, hint: Array | None = None) -> Evaluation:
        """Yield each unit with its inputs, take its outputs, and return the assessment."""
        steps = self._tape.run(values)
        sent: Any = None
        outputs: dict[int, float] = {}
        while True:
            try:
                with np.errstate(all="ignore"):
                    unit, computed = steps.send(sent)
            except StopIteration as end:
                registers = end.value
                break
            # A computed input outside its bounds makes the point infeasible, not the call unsafe.
            lower, upper = self._limits[unit.name]
            inputs = np.minimum(np.maximum(computed, lower), upper)
            if not np.isfinite(inputs).all():
                below, zero = (np.full(len(names), np.nan) for names in self.names)
                return Assessment(np.nan, below, zero, np.full(len(self.flat.variables), np.nan))
            sent = np.array((yield unit, unit.arguments(inputs.tolist())))
            outputs.update(zip(unit.outputs, sent.tolist()))
        if self.explicit:
            objective, below, zero = self.split(gather(registers, self._results, ()))
            return Assessment(float(objective), below, zero, gather(registers, self._values, ()))
        everything = self.elastic.settle(values, outputs, hint)
        self.copy_outputs(everything, outputs)
        return Assessment(*self.elastic.assess(everything), everything)

    def predict(self, points: Array, respond: Any) -> Array:
        """Return rows for `split`, with `respond(unit, inputs)` in place of the simulators."""
        registers: Registers = self._tape.compute(self.space.relaxed(points), respond)
        return gather(registers, self._results, points.shape[:-1])

    def split(self, results: Array) -> tuple[Array, Array, Array]:
        """Return the objective, the inequalities and the equalities."""
        end = 1 + len(self.names[0])
        return results[..., 0], results[..., 1:end], results[..., end:]

    def copy_outputs(self, everything: Array, outputs: dict[int, float]) -> None:
        """Give the user's output variables exactly these outputs."""
        everything[list(outputs)] = list(outputs.values())
        for unit in self.units:
            for output, target in zip(unit.outputs, unit.targets):
                searched = target in self.plan.searched or self.flat.variables[target].discrete
                if output in outputs and not searched:
                    everything[target] = outputs[output]

    def _searchable(self, number: int, variables: list[Variable]) -> Variable:
        variable = variables[number]
        if not variable.bounded and variable.start is None:
            variable = replace(variable, start=self._guess(number, variables))
        if self.contradiction:
            return replace(variable, start=variable.start or 0.0, log=False)
        owners = [f"unit '{unit.name}'" for unit in self.flat.units if number in unit.inputs]
        bounds.check_searchable(variable, owners[0] if owners else "the model")
        return variable

    def _guess(self, number: int, variables: list[Variable]) -> float | None:
        """Return a start value for a torn stream: what flows in it while the others are empty."""
        if (definition := self.plan.torn_definition(number)) is None:
            return None
        for other in definition.needs:
            known = variables[other]
            middle = (known.lower + known.upper) / 2 if known.bounded else 0.0
            self.flat.handles[other].set_value(known.start or middle, skip_validation=True)
        try:
            return float(definition.expression() if definition.needs else definition.expression)
        except (ArithmeticError, TypeError, ValueError):
            return 1.0


def name_inputs(unit: Unit, variables: list[Variable]) -> None:
    """Describe the unit's varying inputs under the names that its function knows."""
    names = [unit.simulator.inputs[position] for position in unit.varying]
    unit.variables = [
        replace(variables[number], name=name, log=name in unit.simulator.log_scale)
        for name, number in zip(names, unit.inputs)
    ]
    for variable in unit.variables:
        if variable.log:
            bounds.check_searchable(replace(variable, start=1.0), f"unit '{unit.name}'")


def unit_region(block: Any) -> tuple[Flat, Unit, Region]:
    """Return a unit of the user's model, and the region of its distinct input variables."""
    flat = flatten(block.model(), objective=False)
    unit = next((unit for unit in flat.units if unit.name == block.name), None)
    if unit is None:
        raise ModelError(f"Unit '{block.name}' is deactivated. Activate it first.")
    try:
        variables = bounds.tightened(flat, 1e-6)
    except bounds.Infeasible as reason:
        raise ModelError(f"The model of unit '{unit.name}' is infeasible: {reason}.") from None
    name_inputs(unit, variables)
    for rule in flat.rules:  # the unit runs only where its own disjunct holds
        rule.guard = None if rule.guard == unit.guard else rule.guard
    searched = list(dict.fromkeys(unit.inputs))
    space = Space([variables[number] for number in searched])
    return flat, unit, Region.known(flat, Plan(flat, variables, searched=searched), space, 1e-6)
