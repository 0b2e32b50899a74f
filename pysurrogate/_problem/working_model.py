"""A working copy of the user's model: numbered variables, rules and units."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from pysurrogate._declaration.statistic import Kind
from pysurrogate._declaration.uncertain import Share
from pysurrogate._declaration.unit import Unit
from pysurrogate._declaration.variable import Variable, finite
from pysurrogate._problem.parts import Parts
from pysurrogate._problem.walks import evaluated
from pysurrogate._types import Array, Label


@dataclass
class Rule:
    """`lower <= body <= upper`, in force where the binary variable `guard`, if any, is 1."""

    name: str
    body: Any
    lower: float
    upper: float
    guard: int | None = None
    variables: list[int] = field(default_factory=list)
    # An "output" rule copies one to its variable, "bounds" are a variable's, and `Parts` keep their
    # rules by themselves. Pyomo's transformations write the last two kinds.
    kind: Literal["plain", "output", "bounds", "parts", "logic", "discretisation"] = "plain"
    alone: tuple[int, ...] = ()  # the variables that are a whole side of the equation as written
    size: float | None = None  # if the user has given one, or the terms are all constant
    source: Any = None  # the user's constraint, if it is one
    choice: str = ""  # the name of the choice, if this is its rule that one binary is 1
    # The members of its indexed constraint, unless that is a mere list. They share this object.
    family: list["Rule"] = field(default_factory=list, repr=False, compare=False)

    @property
    def equality(self) -> bool:
        return self.lower == self.upper

    @property
    def sides(self) -> list[Any]:
        """What must be zero, if it is an equality, or else what must be at most zero."""
        sides = [self.body - self.upper] if self.upper < math.inf else []
        if self.lower > -math.inf and not self.equality:
            sides.append(-self.body + self.lower)
        return sides

    def is_in_force(self, values: Array) -> bool:
        return self.guard is None or bool(values[self.guard] > 0.5)


@dataclass(frozen=True)
class Objective:
    """`expression` is to be minimised: it is the user's times `sign`."""

    name: str
    expression: Any
    sign: float
    units: str
    size: float | None  # if the user has given one


@dataclass(kw_only=True)
class PlacedUnit(Unit):
    """A unit with its place in the working model, as the numbers of variables."""

    inputs: list[int] = field(default_factory=list)  # those that vary, in order
    outputs: list[int] = field(default_factory=list)  # variables that only this unit sets
    targets: list[int] = field(default_factory=list)  # the user's: the same, or equated by rules
    guard: int | None = None  # it runs only where this binary variable is 1


@dataclass(frozen=True)
class PlacedStatistic:
    """A statistic, with the numbers of the variables for its `operand` and for itself."""

    name: str
    subject: str  # the name of its operand
    kind: Kind
    level: float | None
    operand: int
    number: int


class WorkingModel:
    """Variable `i` is `handles[i]` in `model`, described by `variables[i]`.

    `sources[i]` is the user's component, or `None` for a helper.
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
        self.units: list[PlacedUnit] = []
        self.disjunctions: list[list[int]] = []  # the guards of each
        self.labels: dict[str, dict[Label, int]] = {}  # the binaries of each `Choice`
        self.parts: list[Parts] = []  # of the catalogues whose numbers reach a unit
        self.objectives: list[Objective] = []
        # By its copy's `id`, the number of each `misfit` and whether it has a sigma.
        self.misfits: dict[int, tuple[int, bool]] = {}
        self.uncertain: dict[int, Share] = {}  # the variables that stand for uncertain values
        self.statistics: list[PlacedStatistic] = []
        self.lone_rules: dict[int, list[Rule]] = {}  # those that hold a single variable, by that
        self._numbers: dict[int, int] = {}

    @property
    def objective(self) -> Objective:
        """The only one, or the first of several."""
        return self.objectives[0]

    @property
    def is_base_case(self) -> bool:
        """Whether the model has no objective. A nameless zero stands for one."""
        return not self.objective.name

    @property
    def inputs(self) -> set[int]:
        """The variables that some unit reads."""
        return {number for unit in self.units for number in unit.inputs}

    @property
    def in_equalities(self) -> set[int]:
        """The variables that some equality holds."""
        return {number for rule in self.rules if rule.equality for number in rule.variables}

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
    ) -> Rule:
        self.rules.append(rule := Rule(name, body, lower, upper, guard, self.variables_in(body)))
        if len(rule.variables) == 1:
            self.lone_rules.setdefault(rule.variables[0], []).append(rule)
        return rule

    def as_users(self, number: int, value: float) -> Any:
        """Return a variable's value in the type that the user's component takes."""
        if getattr(self.sources[number], "ctype", None) is pyo.BooleanVar:
            return value > 0.5
        return self.variables[number].typed(value)

    def load(self, values: Array) -> None:
        for handle, value in zip(self.handles, values.tolist()):
            handle.set_value(value, skip_validation=True)

    def evaluated(self, expressions: Iterable[Any], values: Array) -> Array:
        """Return the values of expressions that are needed once, and so are not worth a tape."""
        self.load(values)
        return np.array([evaluated(expression) for expression in expressions])

    def number(self, handle: Any) -> int | None:
        return self._numbers.get(id(handle))

    def index(self, handle: Any) -> int:
        """Return the number of what is known to be one of the variables."""
        return self._numbers[id(handle)]

    def variables_in(self, expression: Any) -> list[int]:
        if (number := self.number(expression)) is not None:
            return [number]
        return [self.index(handle) for handle in identify_variables(expression)]
