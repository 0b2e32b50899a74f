"""Which variable of an FMU each input and output of a unit is, and how its numbers are converted."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from pysurrogate._declaration.arrays import Field, member_names
from pysurrogate._declaration.rounding import Rounding
from pysurrogate._declaration.variable import Variable
from pysurrogate._measures import conversion, is_known
from pysurrogate._numbers import number
from pysurrogate._types import Array
from pysurrogate.errors import ModelError, SimulationError, _quoted, _warn

NO_NUMBERS = ("String", "Binary", "Clock")

_REALS = ("Real", "Float32", "Float64")
_NO_LIMIT = 1e20  # Modelica writes 1e60 for none
_HAIR = 1e-12  # of a limit, by which a conversion may pass it


@dataclass(frozen=True)
class Link:
    """The unit's `elements` are the FMU's variable `name`: one, a whole array, or one at each time.

    The FMU has `scale` times the unit's number, plus `offset`. `stated` is in the unit's own terms.
    """

    name: str
    elements: tuple[str, ...]
    stated: Variable
    kind: str  # its type in FMI
    is_input: bool  # by its causality
    is_array: bool
    times: tuple[float, ...] = ()
    scale: float = 1.0
    offset: float = 0.0
    limits: tuple[float, float] = (-math.inf, math.inf)
    items: Mapping[str, int] = field(default_factory=dict)  # of an enumeration

    def sent(self, inputs: Mapping[str, Any]) -> Any:
        """Return the FMU's values of its elements."""
        values = [self.items.get(inputs[name], inputs[name]) for name in self.elements]
        if self.kind == "String":
            return [str(value) for value in values]
        numbers = self.scale * np.array(values, dtype=float) + self.offset
        allowed = np.clip(numbers if self.kind in _REALS else numbers.round(), *self.limits)
        is_off = np.abs(numbers - allowed) > _HAIR * (np.abs(allowed) + abs(self.offset))
        if is_off.any():
            raise SimulationError(
                f"The FMU's {self.kind} '{self.name}' cannot be {numbers[is_off][0]:g}. It lies"
                f" between {self.limits[0]:g} and {self.limits[1]:g}."
            )
        return allowed

    def received(self, values: Any) -> Array:
        return (np.asarray(values, dtype=float) - self.offset) / self.scale


def links(
    variables: Mapping[str, Any],
    names: Sequence[str],
    fields: Sequence[Field],
    units: Mapping[str, str],
    is_set: bool,
) -> Iterator[Link]:
    """Yield those of a unit's inputs, which are set, or of its outputs."""
    # FMI 2 has no arrays, but variables such as x[1].
    whole = {each.name: each for each in fields if not all(n in variables for n in each.elements)}
    for name in member_names(list(whole.values()), names):
        if (variable := variables.get(name)) is None:
            raise ModelError(f"There is no variable '{name}'. {_nearest(name, variables, is_set)}")
        if is_set and (reason := _why_not_settable(variable)):
            raise ModelError(
                f"'{name}' cannot be set, as {reason}. {_nearest(name, variables, True)}"
            )
        if variable.type in NO_NUMBERS and not (is_set and variable.type == "String"):
            raise ModelError(f"'{name}' is a {variable.type}, and no number.")
        elements = whole[name].elements if name in whole else (name,)
        times = _times(variable, whole.get(name), is_set)
        yield _link(variable, elements, times, units.get(elements[0], ""), is_set)


def _link(
    variable: Any, elements: tuple[str, ...], times: tuple[float, ...], units: str, is_set: bool
) -> Link:
    name, kind, own = variable.name, variable.type, _attribute(variable, "unit") or ""
    scale, offset = _conversion(variable, units, own)
    limits = [
        float(_attribute(variable, end) or none) for end, none in (("min", "-inf"), ("max", "inf"))
    ]
    lower, upper = (x if abs(x) < _NO_LIMIT else math.copysign(math.inf, x) for x in limits)
    if kind == "Boolean":
        lower, upper = 0, 1
    start = {"true": 1.0, "false": 0.0}.get(variable.start, number(variable.start or "none"))
    is_whole = kind not in (*_REALS, "String") and (scale, offset) == (1, 0)
    stated = Variable(
        name,
        (lower - offset) / scale,
        (upper - offset) / scale,
        start=(start - offset) / scale if start is not None and math.isfinite(start) else None,
        units=units or (own if own != "1" and is_known(own) else ""),
        rounding=Rounding(f"the FMU's {kind}", decimals=0) if is_whole and is_set else None,
    )
    items = {item.name: int(item.value) for item in getattr(variable.declaredType, "items", ())}
    is_input, is_array = variable.causality == "input", bool(variable.shape)
    return Link(
        name,
        elements,
        stated,
        kind,
        is_input,
        is_array,
        times,
        scale,
        offset,
        (lower, upper),
        items,
    )


def _attribute(variable: Any, name: str) -> Any:
    """A variable has those of its declared type, unless it has its own."""
    return getattr(variable, name) or getattr(variable.declaredType, name, None)


def _conversion(variable: Any, units: str, own: str) -> tuple[float, float]:
    if not (units and own) or units == own:
        return 1.0, 0.0
    if not is_known(own):
        _warn(
            f"The FMU's units '{own}' of '{variable.name}' are unknown, and are taken as {units}."
        )
        return 1.0, 0.0
    is_difference = _attribute(variable, "relativeQuantity") in (True, "true", "1")
    try:
        scale, offset = conversion(units, own, "" if is_difference else variable.name)
    except ValueError as cause:
        raise ModelError(f"'{variable.name}' is in {own}, but {cause}.") from None
    return scale, 0.0 if is_difference else offset


def _times(variable: Any, array: Field | None, is_set: bool) -> tuple[float, ...]:
    """Return an array's index as times, unless the FMU's variable is an array too."""
    name, count = variable.name, len(array.keys) if array else 1
    if variable.shape:
        own, given = (
            [n for n in s if n > 1] for s in (variable.shape, array.shape if array else ())
        )
        if math.prod(own) != count or (len(given) > 1 and len(own) > 1 and given != own):
            raise ModelError(f"'{name}' has the shape {variable.shape}. Give it an array of that.")
    if array is None or variable.shape:
        return ()
    if is_set and not (variable.causality == "input" or variable.variability == "tunable"):
        raise ModelError(
            f"'{name}' cannot change with time. Give it one variable, without an index."
        )
    times = np.array([number(key) for key in array.keys], dtype=float)
    if not np.isfinite(times).all() or variable.type == "String":
        raise ModelError(
            f"'{name}' has one number at each time, so its index must be times, not"
            f" {_quoted(array.keys)}."
        )
    return tuple(times.tolist())


def _why_not_settable(variable: Any) -> str:
    if variable.variability == "constant":
        return "it is a constant"
    if variable.causality == "structuralParameter":
        return "it is a structural parameter"
    if variable.causality == "input" or variable.initial == "exact":
        return ""
    return f"the FMU calculates it (its causality is {variable.causality})"


def _nearest(name: str, variables: Mapping[str, Any], is_set: bool) -> str:
    suitable = (n for n, each in variables.items() if not (is_set and _why_not_settable(each)))
    nearest = heapq.nlargest(
        5, suitable, lambda own: SequenceMatcher(None, name.casefold(), own.casefold()).ratio()
    )
    kind = "that can be set " if is_set else ""
    return f"The nearest names {kind}are {_quoted(nearest)}."
