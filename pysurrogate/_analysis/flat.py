"""A flat working copy of the user's model: numbered variables, rules and units."""

import math
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from pysurrogate._analysis.space import Variable
from pysurrogate._simulation.simulator import Simulation, Simulator


@dataclass
class Rule:
    """`lower <= body <= upper`, in force where the binary variable `guard`, if any, is 1."""

    name: str
    body: Any
    lower: float
    upper: float
    guard: int | None = None
    variables: list[int] = field(default_factory=list)

    @property
    def equality(self) -> bool:
        return self.lower == self.upper


@dataclass
class Unit:
    """A black box in the working model."""

    name: str
    simulator: Simulator
    constants: dict[int, Any]  # the inputs that do not vary, by position
    inputs: list[int]  # the variables of the others, in order
    outputs: list[int]  # variables that only this unit sets
    targets: list[int]  # the user's variables that rules tie to those
    guard: int | None = None
    tables: list[Any] = field(default_factory=list)
    samples: list[Simulation] = field(default_factory=list)
    variables: list[Variable] = field(default_factory=list)  # `inputs`, under the unit's names

    @property
    def varying(self) -> list[int]:
        return [i for i in range(len(self.simulator.inputs)) if i not in self.constants]

    def arguments(self, values: Any) -> tuple[Any, ...]:
        """Return all the inputs, given the values of those that vary."""
        given = map(Variable.typed, self.variables, values)
        places = range(len(self.simulator.inputs))
        return tuple(self.constants[i] if i in self.constants else next(given) for i in places)

    def matches(self, simulation: Simulation) -> bool:
        """Return whether the simulation was made with today's constant inputs."""
        return all(simulation.inputs[i] == value for i, value in self.constants.items())


class Flat:
    """Variable `i` is `handles[i]` in `model`, described by `variables[i]`.

    `sources[i]` is the user's component, or `None` for a helper. `objective` is to be minimised:
    it is the user's times `sign`.
    """

    def __init__(self, title: str) -> None:
        self.title = title
        self.model = pyo.ConcreteModel()
        self.model.x = pyo.VarList()
        self.model.shared = pyo.Expression(pyo.Any)
        self.handles: list[Any] = []
        self.variables: list[Variable] = []
        self.sources: list[Any] = []
        self.rules: list[Rule] = []
        self.units: list[Unit] = []
        self.choices: list[list[int]] = []  # the guards of each disjunction
        self.objective: Any = 0.0
        self.objective_name = ""
        self.objective_units = ""
        self.sign = 1.0
        self._numbers: dict[int, int] = {}

    def add_variable(self, variable: Variable, source: Any = None) -> int:
        handle = self.model.x.add()
        handle.bounds = (finite(variable.lower), finite(variable.upper))
        handle.set_value(variable.start, skip_validation=True)
        self._numbers[id(handle)] = len(self.handles)
        self.handles.append(handle)
        self.variables.append(variable)
        self.sources.append(source)
        return len(self.handles) - 1

    def add_rule(
        self, name: str, body: Any, lower: float, upper: float, guard: int | None = None
    ) -> None:
        self.rules.append(Rule(name, body, lower, upper, guard, self.variables_in(body)))

    def number(self, handle: Any) -> int | None:
        return self._numbers.get(id(handle))

    def variables_in(self, expression: Any) -> list[int]:
        return [self._numbers[id(handle)] for handle in identify_variables(expression)]


def finite(bound: float) -> float | None:
    """Return a bound as Pyomo takes it."""
    return bound if math.isfinite(bound) else None
