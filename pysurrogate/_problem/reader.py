"""Copying the user's model into a `WorkingModel`, which leaves the user's model untouched."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.external import PythonCallbackFunction
from pyomo.core.expr import (
    ExternalFunctionExpression,
    StreamBasedExpressionVisitor,
    identify_mutable_parameters,
    identify_variables,
)
from pyomo.core.expr.numvalue import NumericValue
from pyomo.gdp import Disjunct, Disjunction

from pysurrogate._declaration.arrays import LONG
from pysurrogate._declaration.block import UnitBlock
from pysurrogate._declaration.choice import ChoiceData, is_column
from pysurrogate._declaration.misfit import has_sigma
from pysurrogate._declaration.pool import name_pools
from pysurrogate._declaration.simulator import Simulator, reordered
from pysurrogate._declaration.statistic import Statistic, statistics_in
from pysurrogate._declaration.uncertain import share_of
from pysurrogate._declaration.unfitted import Unfitted
from pysurrogate._declaration.variable import Variable, family, finite
from pysurrogate._measures import units_of
from pysurrogate._problem.choices import ChoiceReader, add_special_set
from pysurrogate._problem.components import (
    GivenSizes,
    blocks_of,
    check_unscaled,
    described,
    members,
    prepared,
    uncertain_in,
)
from pysurrogate._problem.sizes import ROUNDING
from pysurrogate._problem.stated import constant_input, take_stated
from pysurrogate._problem.uncertainty import add_statistic, add_uncertain
from pysurrogate._problem.walks import evaluated, rebuilt, terms
from pysurrogate._problem.working_model import Objective, PlacedUnit, Rule, WorkingModel
from pysurrogate.errors import ModelError

_NO_LIMITS = (-math.inf, math.inf), (0, math.inf)
_MOST_OBJECTIVES = 4  # with more, nearly every point is on the front


def read_model(model: Any, *, objective: bool = True, at_nominal: bool = False) -> WorkingModel:
    """Return the active part of `model`, with parameters and fixed variables as numbers.

    Uncertain values become variables, unless the model is read `at_nominal`.
    """
    return _Reader(model, at_nominal).run(objective)


class _Reader(StreamBasedExpressionVisitor):
    def __init__(self, model: Any, at_nominal: bool) -> None:
        super().__init__()
        self.model, self.originals = prepared(model)
        self.is_uncertain = not at_nominal and bool(uncertain_in(model.model()))
        self.sizes = GivenSizes(self.model)
        self.roots = (self.model.model(), model.model())
        self.working = WorkingModel("" if model.name == "unknown" else model.name.strip("'"))
        self.choices = ChoiceReader(self.working, self.add_variable)
        self.copies: dict[int, Any] = {}  # of variables and named expressions
        self.calls: dict[tuple[Any, ...], Any] = {}  # of external functions
        self.read: dict[int, Any] = {}  # components, and named expressions that were checked
        self.families: dict[int, list[Rule]] = {}
        self.claims: dict[int, list[PlacedUnit]] = {}
        self.used: set[int] = set()  # the variables whose values matter
        self.long_units: list[tuple[PlacedUnit, UnitBlock]] = []  # whose outputs are bound last
        self.orders: dict[Hashable, tuple[str, ...]] = {}  # of each shared simulator's keywords
        self.guard: int | None = None
        self.place = ""  # the component being read, for messages
        self.has_units = False

    def run(self, objective: bool) -> WorkingModel:
        self.read_block(self.model, None)
        if objective:
            self.read_objectives()
            self.read_reported()
        self.bind_outputs()
        self.choices.order_parts()
        for units in self.claims.values():
            self.check_claims(units)
        name_pools(self.working.units)
        return self.working

    def read_block(self, block: Any, guard: int | None) -> None:
        self.guard = guard
        if isinstance(block, UnitBlock):
            self.read_unit(block)
        for constraint in self.unread(members(block, pyo.Constraint)):
            if not (isinstance(constraint, Unfitted) or self.choices.replaces(constraint)):
                self.read_constraint(constraint)
        for special in self.unread(members(block, pyo.SOSConstraint)):
            self.read_special_set(special)
        for disjunction in self.unread(members(block, Disjunction)):
            self.read_disjunction(disjunction)
        for disjunct in block.component_data_objects(Disjunct, descend_into=False):
            _check_untransformed(disjunct)
        for child in self.unread(blocks_of(block)):
            if child.ctype is Disjunct:
                self.read_disjunct(child, guard)
            elif not (isinstance(block, UnitBlock) and child.local_name == "surrogate"):
                self.read_block(child, guard)

    def unread(self, components: Iterable[Any]) -> Iterator[Any]:
        """Yield each component once, however many references lead to it."""
        for component in components:
            if id(component) not in self.read:
                self.read[id(component)] = component
                yield component

    def read_constraint(self, constraint: Any) -> None:
        self.place = f"constraint '{constraint.name}'"
        if hasattr(constraint, "_complementarity"):
            raise ModelError(
                f"The {self.place} is a complementarity in the form that mpec.nl makes for PATH."
                " Solve the model without that transformation."
            )
        given = constraint.to_bounded_expression()
        lower = -math.inf if given[0] is None else self.copy(given[0])
        upper = math.inf if given[2] is None else self.copy(given[2])
        if not (callable(lower) or callable(upper)):
            self.add_constraint(constraint, lower, given[1], upper)
        elif constraint.equality:  # Pyomo has taken a side with uncertain values for a bound
            self.add_constraint(constraint, 0, given[1] - given[2], 0)
        else:
            for end, side in ((given[0], (0, math.inf)), (given[2], (-math.inf, 0))):
                if end is not None:
                    self.add_constraint(constraint, side[0], given[1] - end, side[1])

    def add_constraint(self, constraint: Any, lower: float, body: Any, upper: float) -> None:
        if not (lower < math.inf and upper > -math.inf):
            wrong = upper if lower < math.inf else lower
            raise ModelError(f"A bound of {self.place} is {'NaN' if math.isnan(wrong) else wrong}.")
        if math.isinf(lower) and math.isinf(upper):
            return
        body = self.checked(self.copy(body), body)
        rule = self.working.add_rule(constraint.name, body, lower, upper, self.guard)
        rule.size, rule.source = self.sizes.of(constraint), self.original(constraint)
        if self.is_uncertain and rule.equality:
            sides = (self.copies.get(id(side)) for side in constraint.expr.args)
            rule.alone = tuple(n for n in map(self.working.number, sides) if n is not None)
        if not isinstance(indexed := constraint.parent_component(), pyo.ConstraintList):
            rule.family = self.families.setdefault(id(indexed), [])
            rule.family.append(rule)
        if "logic_to_linear" in constraint.name:  # Pyomo marks them by nothing but their names
            rule.kind = "logic"
        elif family(constraint.name).endswith("_disc_eq"):
            rule.kind = "discretisation"
        if not rule.variables:  # its terms have become one number, in which they may have cancelled
            parts = [abs(factor * self.copy(part)) for factor, part in terms(constraint.body)]
            nearest = min(max(rule.body, rule.lower), rule.upper)
            rule.size = rule.size or max(*parts, abs(nearest))
            rule.body = nearest if abs(rule.body - nearest) <= ROUNDING * max(parts) else rule.body

    def read_special_set(self, special: Any) -> None:
        self.place = f"SOS constraint '{special.name}'"
        ordered = sorted(special.get_items(), key=lambda item: item[1])
        copies = [self.checked(self.copy(member), member) for member, _ in ordered]
        add_special_set(self.working, special.name, copies, special.level, self.guard)

    def read_disjunction(self, disjunction: Any) -> None:
        self.place = f"disjunction '{disjunction.name}'"
        chosen = [
            self.copy(d.binary_indicator_var) if d.active else 0 for d in disjunction.disjuncts
        ]
        parent = 1 if self.guard is None else self.working.handles[self.guard]
        self.working.add_rule(
            disjunction.name, sum(chosen) - parent, 0, 0 if disjunction.xor else math.inf
        )
        numbers = [self.working.number(indicator) for indicator in chosen]
        self.working.disjunctions.append([number for number in numbers if number is not None])

    def read_disjunct(self, disjunct: Any, guard: int | None) -> None:
        indicator = disjunct.binary_indicator_var
        if indicator.fixed and not indicator.value:
            return
        if not indicator.fixed:
            chosen = self.copy(indicator)
            if guard is not None:
                self.working.add_rule(
                    disjunct.name, chosen - self.working.handles[guard], -math.inf, 0
                )
            guard = self.working.number(chosen)
        self.read_block(disjunct, guard)

    def read_objectives(self) -> None:
        found = list(self.model.component_data_objects(pyo.Objective, active=True))
        if not found:
            self.working.objectives.append(Objective("", 0.0, 1.0, "", None))
        if len(found) > _MOST_OBJECTIVES:
            names = ", ".join(f"'{objective.name}'" for objective in found[: 2 * _MOST_OBJECTIVES])
            raise ModelError(
                f"The model has {len(found)} active objectives ({names}), but a front can be found"
                f" for at most {_MOST_OBJECTIVES}. Deactivate some, add some up, or turn some into"
                " constraints."
            )
        for each in found:
            self.guard, self.place = None, f"objective '{each.name}'"
            sign = 1.0 if each.is_minimizing() else -1.0
            expression = sign * self.checked(self.copy(each.expr), each.expr)
            units = units_of(each.expr) if self.has_units else ""
            self.working.objectives.append(
                Objective(each.name, expression, sign, units, self.sizes.of(each))
            )

    def read_reported(self) -> None:
        """Read the statistics that only named expressions hold, so that they are estimated too."""
        for each in self.model.component_data_objects(pyo.Expression) if self.is_uncertain else ():
            self.place = f"expression '{each.name}'"
            for node in statistics_in(each):
                self.copy(node)

    def read_unit(self, block: UnitBlock) -> None:
        check_unscaled(block)
        block._check_unchanged()
        self.place = f"unit '{block.name}'"
        stated = block._simulator.stated
        outputs = zip(block._simulator.outputs, block.outputs.values())
        units = [units_of(y, ratios=True) or stated(n, is_output=True).units for n, y in outputs]
        simulator = replace(block._simulator, output_units=tuple(units))
        if simulator.identity and simulator.style == "keywords":
            order = self.orders.setdefault(simulator.identity, simulator.inputs)
            simulator = replace(simulator, inputs=order)
        inputs = [self.copy_input(block.inputs[name]) for name in simulator.inputs]
        units = [self.input_units(block.inputs[n]) or stated(n).units for n in simulator.inputs]
        unit = self.add_unit(block.name, replace(simulator, input_units=tuple(units)), inputs)
        declared = enumerate(block.inputs[name] for name in simulator.inputs)
        unit.labels = {i: each.labels for i, each in declared if isinstance(each, ChoiceData)}
        unit.tables = block._tables
        unit.samples, unit.cheap_samples = (
            [reordered(s, list(block.inputs), simulator.inputs) for s in kept]
            for kept in (block._samples, block._cheap_samples)
        )
        if len(simulator.outputs) > LONG and self.guard is None and not simulator.output_tree:
            self.long_units.append((unit, block))
            return
        unit.outputs = [self.add_output(unit, name) for name in simulator.outputs]
        for output, variable in zip(unit.outputs, block.outputs.values()):
            self.claim(unit, self.link(output, variable))

    def add_output(self, unit: PlacedUnit, name: str) -> int:
        return self.working.add_variable(Variable(f"{unit.name}.{name}"))

    def link(self, output: int, variable: Any) -> int:
        """Equate the user's variable to an output, and return the number that stands for it."""
        working, target = self.working, self.copy(variable)
        working.variables[output] = replace(
            working.variables[output], units=units_of(variable), size=self.sizes.of(variable)
        )
        name, gap = working.variables[output].name, target - working.handles[output]
        rule = working.add_rule(name, gap, 0, 0, self.guard)
        rule.kind, rule.alone = "output", tuple(rule.variables)
        working.rules.insert(0, working.rules.pop())  # these rules define their variables first
        return output if (number := working.number(target)) is None else number

    def claim(self, unit: PlacedUnit, target: int) -> None:
        """A variable that is fixed, or has bounds beyond its sign, puts its output to use."""
        unit.targets.append(target)
        self.claims.setdefault(target, []).append(unit)
        variable = self.working.variables[target]
        is_limited = variable.discrete or variable.limits not in _NO_LIMITS
        if is_limited or self.working.sources[target] is None:
            self.used.add(target)

    def bind_many(self, unit: PlacedUnit, block: UnitBlock) -> None:
        """Let the user's variables be the outputs themselves, which saves a rule for each.

        One that a unit reads may be torn, and so still needs its own.
        """
        working, inputs = self.working, self.working.inputs
        self.guard, self.place = None, f"unit '{block.name}'"
        for name, variable in zip(unit.simulator.outputs, block.outputs.values()):
            number = working.number(self.copy(variable))
            if number is None or number in inputs or working.variables[number].discrete:
                unit.outputs.append(self.add_output(unit, name))
                self.claim(unit, self.link(unit.outputs[-1], variable))
                continue
            unit.outputs.append(number)
            self.claim(unit, number)
            if (own := working.variables[number]).limits != _NO_LIMITS[0]:
                rule = working.add_rule(
                    f"bounds of {own.name}", working.handles[number], *own.limits
                )
                rule.kind, rule.size = "bounds", own.size
                working.handles[number].bounds = None, None
                working.variables[number] = replace(own, lower=-math.inf, upper=math.inf)

    def bind_outputs(self) -> None:
        """Once all else is read, bind the long units' outputs, and find those that nothing uses."""
        working = self.working
        self.used |= {n for rule in working.rules if rule.kind != "output" for n in rule.variables}
        self.used.update(
            working.inputs, *(working.variables_in(o.expression) for o in working.objectives)
        )
        for unit, block in self.long_units:
            self.bind_many(unit, block)
        for unit in working.units:
            unit.unused = frozenset(i for i, n in enumerate(unit.targets) if n not in self.used)

    def input_units(self, component: Any) -> str:
        """Return an input's units. Those of an expression load pint, which few models need."""
        may_have = hasattr(component, "get_units") or self.has_units
        is_number = isinstance(component, NumericValue)
        return units_of(component, ratios=True) if may_have and is_number else ""

    def add_unit(self, name: str, simulator: Simulator, inputs: list[Any]) -> PlacedUnit:
        unit = PlacedUnit(name=name, simulator=simulator, guard=self.guard)
        for position, (label, value) in enumerate(zip(simulator.inputs, inputs)):
            if isinstance(value, dict):  # the binaries of a choice
                unit.choices[position] = tuple(value)
                unit.inputs += value.values()
                continue
            stated, place = simulator.stated(label), f"input '{label}' of unit '{name}'"
            if stated.rounding:
                unit.roundings[position] = stated.rounding
            if not isinstance(value, NumericValue):
                unit.constants[position] = constant_input(value, stated, place)
                continue
            if (number := self.working.number(value)) is None:
                number = self.working.add_variable(
                    Variable(f"{name}.{label}", start=finite(evaluated(value)))
                )
                gap = self.working.handles[number] - value
                self.working.add_rule(f"{name}.{label}", gap, 0, 0).alone = (number,)
            if label in simulator.log_scale:
                self.working.variables[number] = replace(self.working.variables[number], log=True)
            take_stated(self.working, number, stated, self.guard, place)
            unit.inputs.append(number)
        self.working.units.append(unit)
        return unit

    def add_call(self, node: ExternalFunctionExpression, arguments: list[Any]) -> Any:
        """Return the output of the unit that a call of an `ExternalFunction` stands for."""
        external = node._fcn
        if not isinstance(external, PythonCallbackFunction):
            raise ModelError(
                f"ExternalFunction '{external.name}' is compiled; only Python callbacks are"
                " supported"
            )
        arguments = arguments[:-1]  # Pyomo appends the callback's number
        key = (id(external), self.guard, *map(str, arguments))
        if key not in self.calls:
            earlier = sum(other[0] == key[0] for other in self.calls)
            numbers = [self.working.number(argument) for argument in arguments]
            names = [
                f"input{i}" if n is None or n in numbers[:i] else self.working.variables[n].name
                for i, n in enumerate(numbers)
            ]
            function = external._fcn or _WithGradient(external._fgh)
            simulator = Simulator(function, tuple(names), ("value",), "positional")
            jacobian = partial(_gradient, external._grad) if external._grad else bool(external._fgh)
            simulator = replace(simulator, shared=external._fcn or external._fgh, jacobian=jacobian)
            name = f"{external.name}[{earlier + 1}]" if earlier else external.name
            unit = self.add_unit(name, simulator, arguments)
            unit.targets = unit.outputs = [self.add_output(unit, "value")]
            self.calls[key] = self.working.handles[unit.outputs[0]]
        return self.calls[key]

    def check_claims(self, units: list[PlacedUnit]) -> None:
        guards = [unit.guard for unit in units]
        exclusive = len(set(guards)) == len(guards) and any(
            set(guards) <= set(c) for c in self.working.disjunctions
        )
        if len(units) > 1 and not exclusive:
            number = next(n for n, claimants in self.claims.items() if claimants is units)
            raise ModelError(
                f"Variable '{self.working.variables[number].name}' is an output of both "
                f"'{units[0].name}' and '{units[1].name}'. Give each output its own variable."
            )

    def add_variable(self, component: Any) -> int:
        source = self.original(component)
        variable = described(component, component.name if source is None else source.name)
        self.has_units |= bool(variable.units)
        number = self.working.add_variable(replace(variable, size=self.sizes.of(component)), source)
        self.copies[id(component)] = self.working.handles[number]
        return number

    def check_model(self, component: Any) -> None:
        if component.model() not in self.roots:
            raise ModelError(
                f"'{component.name}' in {self.place} belongs to another model. Use this model's own"
                " components."
            )

    def original(self, component: Any) -> Any:
        """Return the user's own component, or `None` for one that a transformation has added."""
        return self.originals.get(id(component), None if self.originals else component)

    def copy_input(self, component: Any) -> Any:
        """Return an input's copy. A constant one keeps its type, so that a count stays an `int`."""
        if isinstance(component, ChoiceData):
            self.check_model(component)
            return self.choices.as_input(component, self.guard)
        copy = self.copy(component)
        if isinstance(copy, NumericValue):
            return self.checked(copy, component)
        if isinstance(copy, str):
            return copy
        if not math.isfinite(copy):
            raise ModelError(
                f"The input {component} of {self.place} is {copy}. Give it a finite value."
            )
        if isinstance(component, NumericValue) and component.is_variable_type():
            return round(copy) if component.is_integer() else float(copy)
        return copy

    def checked(self, copy: Any, original: Any) -> Any:
        """Return the copy of an expression, unless it holds NaN or infinity."""
        if (number := self.not_finite(copy)) is None:
            return copy
        leaves = (*identify_mutable_parameters(original), *identify_variables(original))
        names = [x.name for x in leaves if x.is_fixed() and not math.isfinite(x.value or 0)]
        culprit = f"'{names[0]}'" if names else "A constant"
        raise ModelError(
            f"{culprit} in {self.place} is {number}. Give it a finite value, or leave its term out."
        )

    def not_finite(self, copy: Any) -> float | None:
        stack = [copy]
        while stack:
            if isinstance(part := stack.pop(), float) and not math.isfinite(part):
                return part
            if hasattr(part, "args") and id(part) not in self.read:
                if part.is_named_expression_type():
                    self.read[id(part)] = part
                stack += part.args
        return None

    def copy(self, expression: Any) -> Any:
        descend, copy = self.beforeChild(None, expression, 0)
        try:
            return self.walk_expression(expression) if descend else copy
        except ModelError as error:
            raise ModelError(f"In {self.place}: {str(error).rstrip('.')}.") from None

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, Any]:
        if id(child) in self.copies:
            return False, self.copies[id(child)]
        if not hasattr(child, "is_expression_type"):
            return False, child.item() if hasattr(child, "item") else child
        if child.is_named_expression_type() and is_column(child):
            self.check_model(child)
            if (column := self.choices.column(child.parent_block(), child.index())) is not None:
                return False, self.copies.setdefault(id(child), column)
        if child.is_expression_type():
            return True, None
        if not hasattr(child, "parent_block"):  # a unit of measure or a wrapped constant
            return False, child()
        if (block := child.parent_block()) is not None:
            self.check_model(child)
        if isinstance(block, ChoiceData):
            self.choices.read(block)
        if child.ctype is pyo.BooleanVar and not child.fixed:  # the condition of an `Expr_if`
            if (binary := child.get_associated_binary()) is None:
                raise ModelError(
                    f"the BooleanVar '{child.name}' stands for a number. Use a binary Var"
                )
            return self.beforeChild(node, binary, index)
        if child.is_variable_type() and not child.fixed:
            if id(child) not in self.copies:
                self.add_variable(child)
            return False, self.copies[id(child)]
        if self.is_uncertain and (share := share_of(child)):
            self.copies[id(child)] = add_uncertain(self.working, child, child.name, share)
            return False, self.copies[id(child)]
        if (value := child(exception=False)) is None:
            raise ModelError(
                f"'{child.name}' in {self.place} is constant but has no value. Give it one."
            )
        return False, value.item() if hasattr(value, "item") else value

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        if isinstance(node, ExternalFunctionExpression):
            return self.add_call(node, arguments)
        if isinstance(node, Statistic):
            own, operand = self.originals.get(id(node), node), self.checked(arguments[0], node)
            return self.copies.setdefault(id(node), add_statistic(self.working, own, operand))
        is_named, is_weighted = node.is_named_expression_type(), has_sigma(node)
        copy = arguments[0] if is_named else rebuilt(node, arguments)
        if not is_named and is_weighted is None:
            return copy
        if isinstance(copy, NumericValue) and copy.is_expression_type():
            shared = self.working.model.shared
            shared[len(shared)] = copy
            copy = shared[len(shared) - 1]
        if is_weighted is not None:
            self.working.misfits[id(copy)] = len(self.working.misfits), is_weighted
        self.copies[id(node)] = copy
        return copy


def _check_untransformed(disjunct: Any) -> None:
    if disjunct.transformation_block is None:
        return
    for block in disjunct.component_data_objects(pyo.Block):
        if isinstance(block, UnitBlock):
            raise ModelError(
                f"Unit '{block.name}' lies in the transformed disjunct '{disjunct.name}'. "
                "Solve the model without a GDP transformation."
            )


class _WithGradient:
    """A callback for a value and its derivatives. One that fails at first may give values alone."""

    def __init__(self, callback: Any) -> None:
        self.callback = callback
        self.has_gradient: bool | None = None  # which its first success decides

    def __call__(self, *arguments: Any) -> tuple[Any, Any]:
        if self.has_gradient is not False:
            try:
                value, gradient = self.callback(list(arguments), 1, [False] * len(arguments))[:2]
            except Exception:
                if self.has_gradient:
                    raise
            else:
                self.has_gradient = True
                return value, gradient
        value, self.has_gradient = self.callback(list(arguments), 0, None)[0], False
        return value, None


def _gradient(callback: Any, *arguments: Any) -> Any:
    return callback(list(arguments), [False] * len(arguments))
