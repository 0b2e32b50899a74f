"""A unit's function, and how it is called."""

import inspect
import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from types import BuiltinMethodType, MappingProxyType, MethodType
from typing import Any, Literal

import numpy as np

from pysurrogate._declaration.arrays import Field, described, grouped
from pysurrogate._declaration.gate import Gate
from pysurrogate._declaration.jacobian import JacobianGate, Side
from pysurrogate._declaration.streams import Tree, nested
from pysurrogate._declaration.variable import Variable
from pysurrogate._types import Array, Label
from pysurrogate.errors import ModelError

Inputs = tuple[Any, ...]  # of one call, constant ones included, in the order of declaration

_UNSTATED = Variable("")
_UNEVALUATED: dict[str, Any] = {}
if sys.version_info >= (3, 14):  # where an annotation may name what only a type checker imports
    from annotationlib import Format

    _UNEVALUATED["annotation_format"] = Format.FORWARDREF


@dataclass(frozen=True)
class Simulation:
    """One finished call. It has `outputs` or an `error`; rows of the user's data have no `id`."""

    inputs: Inputs
    outputs: tuple[float, ...] | None
    error: str = ""
    traceback: str = ""
    seconds: float = 0.0
    id: int | None = None
    gaps: tuple[int, ...] = ()  # unused outputs that had no value, and are zero in `outputs`
    jacobian: Array | None = field(default=None, compare=False, repr=False)  # by output and input

    @property
    def returned(self) -> tuple[float, ...]:
        """The outputs as the user is told them, with NaN in the gaps; none after a failure."""
        if not self.gaps:
            return self.outputs or ()
        outputs = list(self.outputs or ())
        for place in self.gaps:
            outputs[place] = math.nan
        return tuple(outputs)


def reordered(simulation: Simulation, names: Sequence[str], order: Sequence[str]) -> Simulation:
    """Return a simulation of the inputs `names`, with them in another order."""
    if list(names) == list(order):
        return simulation
    places = list(map(names.index, order))
    jacobian = None if simulation.jacobian is None else simulation.jacobian[:, places]
    return replace(
        simulation, inputs=tuple(simulation.inputs[n] for n in places), jacobian=jacobian
    )


@dataclass(frozen=True)
class Simulator:
    """What a `BlackBox` declares about its function."""

    function: Callable[..., Any] | None
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    style: Literal["keywords", "array", "positional"]
    log_scale: tuple[str, ...] = ()
    noisy: bool = False
    timeout: float | None = None
    shared: Any = None  # the user's own function, if other units that have it may share its results
    input_units: tuple[str, ...] = ()  # of measure, where the model has any
    output_units: tuple[str, ...] = ()
    approximation: Callable[..., Any] | None = None
    approximation_cost: float = 0.0  # of one call, in simulations
    jacobian: bool | Callable[..., Any] = False  # whether `function` gives it too, or what does
    role: Literal["function", "approximation", "Jacobian"] = "function"  # of `function`
    input_tree: Tree = field(default_factory=dict)  # empty unless a port is among them
    output_tree: Tree = field(default_factory=dict)
    input_fields: tuple[Field, ...] = ()  # the arrays, whose elements are among `inputs`
    output_fields: tuple[Field, ...] = ()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Simulator":
        return self  # clones share the function, which may hold a lock or a licence

    @property
    def identity(self) -> Hashable | None:
        """What is equal for simulators that give the same results, or `None` if it is on its own."""
        if (function := self.shared) is None:
            return None
        # Each look-up of a method makes a new object, and only its own equality sees through that.
        is_method = isinstance(function, MethodType | BuiltinMethodType)
        inputs: Hashable = len(self.inputs)  # unless their names reach the function
        if self.style == "keywords" and not self.is_ordered:
            inputs = frozenset([*self.inputs, *self.input_fields])
        elif isinstance(function, NeedsNames):
            inputs = self.inputs
        stated = frozenset(self.stated(name) for name in self.inputs)  # as an FMU converts units
        declared = self.style, inputs, stated, self.outputs, self.output_units, self.noisy
        return function if is_method else id(function), declared

    @property
    def is_ordered(self) -> bool:
        """Whether the function knows its inputs by their order alone."""
        if isinstance(self.function, NeedsNames):
            return self.function._is_ordered
        return self.style != "keywords" and self.function is not None

    @property
    def needs_process(self) -> bool:
        """Whether a call may have to be killed, or may take its process with it."""
        return bool(self.timeout) or (
            isinstance(self.function, NeedsNames) and self.function._may_crash
        )

    def stated(self, name: str, is_output: bool = False) -> Variable:
        """Return what the function itself says of an input or an output."""
        if not isinstance(self.function, NeedsNames):
            return _UNSTATED
        own = self.function._stated_outputs if is_output else self.function._stated_inputs
        return own.get(name, _UNSTATED)

    @property
    def is_approximation(self) -> bool:
        return self.role == "approximation"

    @property
    def approximated(self) -> "Simulator":
        """The same with its approximation for a function, which is taken to have no noise."""
        plain = replace(self, approximation=None, noisy=False, jacobian=False)
        return replace(plain, function=self.approximation, role="approximation")

    @property
    def differentiated(self) -> "Simulator":
        """The same with the second function that gives its Jacobian, if it has one."""
        function = self.jacobian if callable(self.jacobian) else None
        return replace(self, function=function, jacobian=False, role="Jacobian")

    def described(self, inputs: Sequence[Any]) -> str:
        """Return the inputs of a call for a message."""
        return described(self.input_fields, dict(zip(self.inputs, inputs)))

    def gate(self, unit: str) -> Gate:
        units = self.output_units or ("",) * len(self.outputs)
        return Gate(unit, self.outputs, units, self.role, self.output_tree, self.output_fields)

    def jacobian_gate(self, unit: str, words: Iterable[int] = ()) -> JacobianGate:
        def side(noun: str, names: tuple[str, ...], units: tuple[str, ...], fields: Any) -> Side:
            return Side(noun, names, units or ("",) * len(names), fields)

        outputs = side("output", self.outputs, self.output_units, self.output_fields)
        inputs = side("input", self.inputs, self.input_units, self.input_fields)
        return JacobianGate(unit, outputs, inputs, tuple(words))

    def bind(self, inputs: Sequence[Any]) -> Callable[[], Any]:
        """Return the call of the function on `inputs`, ready to be made here or elsewhere."""
        assert self.function is not None
        if self.style == "keywords":
            return partial(self.function, **self._keywords(inputs))
        if self.style == "array":
            return partial(self.function, np.array(inputs, dtype=float))
        return partial(self.function, *inputs)

    def _keywords(self, inputs: Sequence[Any]) -> dict[str, Any]:
        """A program's files have a place for each number, so it gets no dicts and no arrays."""
        named = dict(zip(self.inputs, inputs))
        if isinstance(self.function, NeedsNames):
            return named
        named = grouped(self.input_fields, named)
        return nested(self.input_tree, named) if self.input_tree else named

    def check_signature(self, unit: str) -> None:
        if self.function is None:
            return
        try:
            signature = inspect.signature(self.function, **_UNEVALUATED)
        except (TypeError, ValueError):  # compiled functions may have none
            return
        keywords = self._keywords(self.inputs)
        try:
            if self.style == "keywords":
                signature.bind(**keywords)
            else:
                signature.bind(None)
        except TypeError as error:
            given = (
                f"the keywords {', '.join(keywords)}" if self.style == "keywords" else "one array"
            )
            raise ModelError(
                f"The {self.role} of unit '{unit}' takes {signature}, but would be called with "
                f"{given}: {error}. Give `inputs` as a dict of the function's argument names, or "
                "as a list for a function of one array."
            ) from None


class NeedsNames(ABC):
    """A function that must learn the names of its unit's inputs and outputs before it is called."""

    _is_ordered: bool  # whether it then hands on the inputs by their order alone
    _may_crash = False  # the process that calls it
    # What it then says of some of them: bounds, starts, units of measure and roundings.
    _stated_inputs: Mapping[str, Variable] = MappingProxyType({})
    _stated_outputs: Mapping[str, Variable] = MappingProxyType({})

    @abstractmethod
    def _for_unit(
        self, unit: str, simulator: Simulator, labels: Mapping[str, Sequence[Label]]
    ) -> Callable[..., Any]:
        """Return a copy that knows the names, or raise `ModelError` if something does not fit."""
