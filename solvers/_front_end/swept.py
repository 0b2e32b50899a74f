"""The Params and fixed variables of a sweep: their checks, their grid, and putting the model back."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase

from pysurrogate._declaration.choice import ChoiceData
from pysurrogate._declaration.statistic import statistics_in
from pysurrogate._declaration.uncertain import Uncertain
from pysurrogate._problem.components import NESTED
from pysurrogate.errors import ModelError, OptionError

Place = tuple[int, ...]  # of a row: for each swept component, the index of its value

_FORM = "sweep takes a list of pairs, such as [(m.price, [1, 2, 3])]"
_VARIABLES = (pyo.Var, pyo.BooleanVar)


@dataclass(frozen=True)
class Swept:
    component: Any
    values: list[Any]  # as the model holds them, in the user's order

    @property
    def ranks(self) -> list[int]:
        """The indices of the values from the least on. Labels keep their order."""
        indices = range(len(self.values))
        if isinstance(self.component, ChoiceData):
            return list(indices)
        return sorted(indices, key=self.values.__getitem__)


class Grid:
    """All combinations of the values. Nothing in the model has changed once it is made."""

    def __init__(self, model: Any, pairs: Any) -> None:
        if not hasattr(model, "component_data_objects"):
            raise ModelError(f"Expected a Pyomo model, but got {type(model).__name__}.")
        self._model = model
        self.swept = [_checked(model, pair) for pair in _listed_pairs(pairs)]
        self.names = [each.component.name for each in self.swept]
        if twice := [name for name in self.names if self.names.count(name) > 1]:
            raise OptionError(f"'{twice[0]}' is swept twice. Give all its values in one list.")
        self._ranks = [each.ranks for each in self.swept]

    @property
    def places(self) -> list[Place]:
        """The rows in the user's order, in which the last component changes fastest."""
        return list(itertools.product(*(range(len(each.values)) for each in self.swept)))

    @property
    def path(self) -> list[Place]:
        """The rows in the order of solving, which goes to and fro so that each follows a neighbour."""
        path: list[Place] = [()]
        for ranks in self._ranks:
            turns = zip(path, itertools.cycle([ranks, ranks[::-1]]))
            path = [(*place, index) for place, order in turns for index in order]
        return path

    def distance(self, first: Place, second: Place) -> int:
        triples = zip(self._ranks, first, second)
        return sum(abs(ranks.index(one) - ranks.index(other)) for ranks, one, other in triples)

    def values(self, place: Place) -> list[Any]:
        return [each.values[index] for each, index in zip(self.swept, place)]

    def title(self, place: Place) -> str:
        return ", ".join(f"{name} = {x}" for name, x in zip(self.names, self.values(place)))

    def move_to(self, place: Place) -> None:
        for each, value in zip(self.swept, self.values(place)):
            _set(each.component, value)

    @contextlib.contextmanager
    def restoring(self) -> Iterator[Callable[[], None]]:
        """Yield a function that puts all values back as they are now, and call it at the end."""
        parts = [*self._model.model().component_data_objects(_VARIABLES, descend_into=NESTED)]
        stale = [part.stale for part in parts]
        swept = [each.component for each in self.swept]
        values = [(part, _get(part)) for part in (*parts, *swept)]
        estimates = [(node, node.estimate) for node in statistics_in(self._model)]

        def restore() -> None:
            for part, value in values:
                _set(part, value)
            for part, was_stale in zip(parts, stale):
                part.stale = was_stale
            for node, estimate in estimates:
                node.estimate = estimate

        try:
            yield restore
        finally:
            restore()


def _listed_pairs(pairs: Any) -> list[Any]:
    if isinstance(pairs, ComponentBase | str) or not isinstance(pairs, Iterable):
        raise OptionError(f"{_FORM}, not {type(pairs).__name__}.")
    if not (listed := list(pairs.items() if isinstance(pairs, Mapping) else pairs)):
        raise OptionError(f"{_FORM}, but got none.")
    return listed


def _checked(model: Any, pair: Any) -> Swept:
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        raise OptionError(f"{_FORM}, but one item is {pair!s:.80}.")
    component, given = pair
    if obstacle := _obstacle(model, component):
        name = getattr(component, "name", component)
        raise OptionError(f"'{name!s:.80}' cannot be swept, as {obstacle}.")
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    if not (is_list and (values := list(given))):
        raise OptionError(f"'{component.name}' needs a list of values, not {given!s:.80}.")
    before = _get(component)
    try:
        return Swept(component, [_held(component, value) for value in values])
    finally:
        _set(component, before)


def _obstacle(model: Any, component: Any) -> str:
    """Return why the component cannot be swept, if that is so."""
    if not isinstance(component, ComponentBase):
        return "it is no component of a model. Give a mutable Param or a fixed variable itself"
    parent = component.parent_component()
    if component.model() is not model.model():
        return "it belongs to another model"
    if isinstance(parent, Uncertain):
        return "it is uncertain, and so is drawn from its law"
    if component.is_indexed():
        return "it is indexed. Give one of its elements, or write them in terms of one Param"
    if isinstance(component, ChoiceData):
        is_fixed = all(binary.fixed for binary in component.chosen.values())
        return "" if is_fixed else "it is not fixed. Call its fix() first"
    if component.ctype is pyo.Param:
        return "" if parent.mutable else "it is not mutable. Declare it with mutable=True"
    if component.ctype in _VARIABLES:
        return "" if component.fixed else "it is not fixed. Call its fix() first"
    return "it is neither a mutable Param nor a fixed variable"


def _held(component: Any, value: Any) -> Any:
    """Give the component this value, and return that in its own units of measure."""
    try:
        _set(component, value)
        held = _get(component)
        if isinstance(component, ChoiceData) and held is not None:
            return held
        if not (isinstance(held, Real) and math.isfinite(held)):
            raise ValueError("it is no finite number")
        if component.ctype is pyo.Var and held not in component.domain:
            raise ValueError(f"it is not in {component.domain}")
    except Exception as error:  # Pyomo's errors for a value have no common base
        raise OptionError(f"'{component.name}' cannot take the value {value!s}: {error}") from None
    return held


def _get(component: Any) -> Any:
    if component.ctype is pyo.Param:
        return component(exception=False)
    return component.value


def _set(component: Any, value: Any) -> None:
    if isinstance(component, ChoiceData):
        component.value = value
    elif component.ctype is pyo.Param:
        component.set_value(pyo.Param.NoValue if value is None else value)
    else:
        component.set_value(value, skip_validation=True)
