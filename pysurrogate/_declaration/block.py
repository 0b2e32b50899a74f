"""The Pyomo block that holds a unit's declaration, and the checks of what the user declared."""

import reprlib
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue
from pyomo.network.port import IndexedPort, PortData

from pysurrogate._declaration.arrays import Field
from pysurrogate._declaration.choice import ChoiceData, IndexedChoice
from pysurrogate._declaration.simulator import NeedsNames, Simulation, Simulator
from pysurrogate._declaration.streams import Tree
from pysurrogate._declaration.unfitted import UnfittedOutputs
from pysurrogate._measures import units_of
from pysurrogate.errors import ModelError, _unknown

_DEEPEST = 200_000  # calls, of which a copy takes about six for each term


class UnitBlock(BlockData):
    """`inputs` maps names to what was declared, and `outputs` names to variables."""

    _simulator: Simulator
    _indexed: list[tuple[Any, int]]  # the component of each array, with its length at the time
    _tables: list[Any]
    _samples: list[Simulation]  # what `fit` and `verify` have simulated
    _cheap_samples: list[Simulation]  # what `fit` has paid the approximation for

    def _declare(self, function: Any, inputs: Any, outputs: Any, options: dict[str, Any]) -> None:
        approximation, cost = options["approximation"], options["approximation_cost"]
        for role, given in (("function", function), ("approximation", approximation)):
            if given is not None and not callable(given):
                raise ModelError(f"The {role} of unit '{self.name}' is not callable: {given!r}.")
        jacobian = False if options["jacobian"] is None else options["jacobian"]
        if not (isinstance(jacobian, bool) or callable(jacobian)):
            raise ModelError(
                f"`jacobian` of '{self.name}' must be True, False or a function, not {jacobian!r}."
            )
        if isinstance(jacobian, NeedsNames) or (
            jacobian is True and isinstance(function, NeedsNames)
        ):
            raise ModelError(
                f"An FMU or ExternalCommand gives no Jacobian to unit '{self.name}'. Give `jacobian` a"
                " Python function that runs the program and reads the slopes."
            )
        if isinstance(cost, bool) or not (isinstance(cost, Real) and 0 <= float(cost) < 1):
            raise ModelError(
                f"The approximation_cost of '{self.name}' is one call's share of a simulation, so it"
                f" must be at least 0 and below 1, not {cost!r}."
            )
        self._indexed = []
        inputs, input_tree = _opened(inputs, self.name)
        outputs, output_tree = _opened(outputs, self.name)
        inputs, input_fields = self._with_elements(inputs)
        outputs, output_fields = self._with_elements(outputs)
        if (alone := indexed(outputs)) is not None:  # its elements keep their names in the model
            field, members = self._field(alone)
            outputs = {variable.name: variable for variable in members}
            output_fields = (replace(field, elements=tuple(outputs)),)
        self.inputs = _named_inputs(inputs, self.name)
        self._declare_outputs(outputs, has_ports=bool(output_tree))
        arrays, timeout = {each.name: each.elements for each in input_fields}, options["timeout"]
        log_scale = [x for name in _as_list(options["log_scale"]) for x in arrays.get(name, [name])]
        for name in log_scale:
            if name not in self.inputs:
                raise ModelError(
                    f"log_scale of '{self.name}': {_unknown('input', name, self.inputs)}"
                )
            if isinstance(self.inputs[name], ChoiceData):
                raise ModelError(f"log_scale of '{self.name}': '{name}' is a choice of labels.")
        if timeout is not None and not (isinstance(timeout, Real) and float(timeout) > 0):
            raise ModelError(
                f"The timeout of '{self.name}' must be seconds above 0, not {timeout!r}."
            )
        if not isinstance(options["share"], bool):
            raise ModelError(
                f"`share` of '{self.name}' must be True or False, not {options['share']!r}."
            )
        simulator = Simulator(
            function,
            tuple(self.inputs),
            tuple(map(str, self.outputs)),
            "keywords" if isinstance(inputs, Mapping) else "array",
            tuple(log_scale),
            bool(options["noisy"]),
            None if timeout is None else float(timeout),
            function if options["share"] else None,
            approximation_cost=float(cost),
            jacobian=jacobian,
            input_tree=input_tree,
            output_tree=output_tree,
            input_fields=input_fields,
            output_fields=output_fields,
        )
        self._simulator = replace(
            simulator,
            function=self._with_names(function, simulator),
            approximation=self._with_names(approximation, simulator),
        )
        self._simulator.check_signature(self.name)
        self._simulator.approximated.check_signature(self.name)
        self._simulator.differentiated.check_signature(self.name)
        self._tables = [] if options["data"] is None else [options["data"]]
        self._samples, self._cheap_samples = [], []
        self.unfitted = UnfittedOutputs(self.inputs.values(), self.outputs)

    def _check_unchanged(self) -> None:
        """Raise if an array has gained elements, which the function would never see or give."""
        for component, count in self._indexed:
            if len(component) != count:
                raise ModelError(
                    f"'{component.name}' had {count} elements when unit '{self.name}' was declared,"
                    f" but has {len(component)} now. Declare the unit after the model is discretised"
                    " and its sets are complete."
                )

    def _with_elements(self, declared: Any) -> tuple[Any, tuple[Field, ...]]:
        """Return a dict of inputs or outputs with each array's elements in its place; and those."""
        if not isinstance(declared, Mapping):
            return declared, ()
        named: dict[Any, Any] = {}
        fields = []
        for key, part in declared.items():
            own = {key: part}
            if (component := indexed(part)) is not None:
                field, members = self._field(component, str(key))
                own = dict(zip(field.elements, members))
                fields.append(field)
            for name in own.keys() & named.keys():
                raise ModelError(f"Unit '{self.name}' has two values called '{name}'. Rename one.")
            named |= own
        return named, tuple(fields)

    def _field(self, component: Any, name: str = "") -> tuple[Field, list[Any]]:
        field, members = Field.of(component, name)
        if not members or len(set(field.keys)) < len(members):
            fault = "indices that read alike" if members else "no elements"
            raise ModelError(f"The array '{field.name}' of unit '{self.name}' has {fault}.")
        self._indexed.append((component, len(component)))
        return field, members

    def _with_names(self, function: Any, simulator: Simulator) -> Any:
        if not isinstance(function, NeedsNames):
            return function
        labels = {n: x.labels for n, x in self.inputs.items() if isinstance(x, ChoiceData)}
        labels |= {n: (x,) for n, x in self.inputs.items() if isinstance(x, str)}
        inputs, outputs = _measures(self.inputs), _measures(self.outputs)
        simulator = replace(simulator, input_units=inputs, output_units=outputs)
        return function._for_unit(self.name, simulator, labels)

    def _declare_outputs(self, outputs: Any, has_ports: bool) -> None:
        if isinstance(outputs, Component | VarData):
            outputs = {outputs.name: outputs}
        names = _as_list(outputs)
        if (
            not names
            or not all(isinstance(n, str | int) for n in names)
            or len(set(names)) < len(names)
        ):
            raise ModelError(
                f"The outputs of unit '{self.name}' must be a list of distinct names or a dict of "
                f"name to variable, not {outputs!r}."
            )
        if not isinstance(outputs, Mapping):
            self.outputs = pyo.Var(names)
            return
        advice = "Bind it to a variable and write a constraint on that."
        if has_ports:
            advice = "In place of a port of expressions, give the inlet that it feeds."
        for name, variable in outputs.items():
            if not isinstance(variable, VarData):
                raise ModelError(
                    f"Output '{name}' of unit '{self.name}' must be one Pyomo variable, not "
                    f"{variable}. {advice}"
                )
        self.outputs = dict(outputs)


def cloned(model: Any, memo: dict[Any, Any]) -> Any:
    """Return a copy of the user's model.

    Pyomo nests a sum of parameters one term deep each, and its `clone` never ends if that meets
    Python's limit on recursion.
    """
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _DEEPEST))
    try:
        return model.clone(memo)
    finally:
        sys.setrecursionlimit(limit)


def _opened(declared: Any, unit: str) -> tuple[Any, Tree]:
    """Return the inputs or outputs with each port's numbers in its place; and the tree, if any has."""
    named: dict[str, Any] = {}

    def branch(name: str, part: Any, is_member: bool) -> Tree | str:
        if isinstance(part, PortData):
            return members(part, f"{name}.")
        if (
            isinstance(part, IndexedComponent)
            and part.is_indexed()
            and (is_member or _is_port(part))
        ):
            return {i: branch(f"{name}[{_index(i)}]", each, True) for i, each in part.items()}
        if name in named:
            raise ModelError(f"Unit '{unit}' has two values called '{name}'. Rename one.")
        named[name] = part
        return name

    def members(port: PortData, prefix: str) -> Tree:
        for name in (name for name, member in port.vars.items() if member is None):
            raise ModelError(
                f"Member '{name}' of the port '{port.name}' of unit '{unit}' has no variable."
                " Expand the model's arcs first, or give it one."
            )
        if not port.vars:
            raise ModelError(f"The port '{port.name}' of unit '{unit}' has no members.")
        return {n: branch(prefix + n, member, True) for n, member in port.vars.items()}

    if isinstance(declared, PortData):
        return named, members(declared, "")
    if isinstance(declared, Mapping) and any(map(_is_port, declared.values())):
        return named, {str(key): branch(str(key), part, False) for key, part in declared.items()}
    for port in filter(_is_port, declared if isinstance(declared, list | tuple) else [declared]):
        raise ModelError(
            f"Unit '{unit}' needs a name for the port '{port.name}'. Give a dict of name to port,"
            " or one port by itself."
        )
    return declared, {}


def indexed(item: Any) -> Any:
    """Return the indexed component that the item is or is a slice of, or else `None`."""
    if isinstance(item, IndexedComponent_slice):
        return pyo.Reference(item)
    return item if isinstance(item, IndexedComponent) and item.is_indexed() else None


def _measures(named: Any) -> tuple[str, ...]:
    parts = named.values()
    return tuple(units_of(x, ratios=True) if isinstance(x, NumericValue) else "" for x in parts)


def _is_port(item: Any) -> bool:
    return isinstance(item, PortData | IndexedPort)


def _index(index: Any) -> str:
    return ",".join(map(str, index)) if isinstance(index, tuple) else str(index)


def _named_inputs(inputs: Any, unit: str) -> dict[str, Any]:
    if isinstance(inputs, Mapping):
        named = {str(name): component for name, component in inputs.items()}
    else:
        named = {}
        for position, member in enumerate(m for item in _as_list(inputs) for m in _members(item)):
            is_named = hasattr(member, "parent_component") and member.name not in named
            named[member.name if is_named else f"input{position}"] = member
    if not named:
        raise ModelError(f"Unit '{unit}' has no inputs. Give it a dict or a list of variables.")
    for name, component in named.items():
        if isinstance(component, ChoiceData) and not isinstance(inputs, Mapping):
            raise ModelError(
                f"Unit '{unit}' would get one array of numbers, which cannot hold a label of"
                f" '{name}'. Give `inputs` as a dict of the function's argument names."
            )
        words = (str, ChoiceData) if isinstance(inputs, Mapping) else ()
        if not isinstance(component, (NumericValue, Real, *words)):
            raise ModelError(
                f"Input '{name}' of unit '{unit}' must be a variable, choice, parameter, number or "
                f"expression, not the {type(component).__name__} {reprlib.repr(component)}. For an"
                " array, give an indexed Var or Param."
            )
    return named


def _members(item: Any) -> list[Any]:
    return list(item.values()) if isinstance(item, IndexedComponent) else [item]


def _as_list(items: Any) -> list[Any]:
    if items is None:
        return []
    single = isinstance(items, str | NumericValue | ChoiceData | IndexedChoice)
    single |= getattr(items, "ctype", None) in (pyo.Var, pyo.Param, pyo.Expression)
    return [items] if single or not isinstance(items, Iterable) else list(items)
