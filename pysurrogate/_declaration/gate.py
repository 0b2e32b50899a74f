"""The one gate for a simulator's result, which lets only plain floats through.

It runs where the simulation ran, so nothing else has to be sent back.
"""

import dataclasses
import math
import reprlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pysurrogate._declaration.arrays import Field, Mismatch, member_names
from pysurrogate._declaration.streams import Tree, flattened
from pysurrogate._measures import converted, is_disputed
from pysurrogate._numbers import number
from pysurrogate._types import Array
from pysurrogate.errors import _counted, _listed, _quoted

_NAMED = 12  # outputs in a message


class Reading(NamedTuple):
    outputs: tuple[float, ...] | str  # NaN is "no value", and a text says why there are none
    doubts: tuple[str, ...] = ()  # to warn of
    jacobian: Array | str | None = None  # likewise a text, if it has the wrong form


class Refused(Exception):
    """Its text goes on from "The function of unit 'u'"."""


@dataclasses.dataclass(frozen=True)
class Gate:
    """Reads what a unit's function returns. `units` are those of the outputs' variables."""

    unit: str
    outputs: tuple[str, ...]
    units: tuple[str, ...]
    role: str = "function"
    tree: Tree = dataclasses.field(default_factory=dict)  # if a port is among the outputs
    fields: tuple[Field, ...] = ()

    def __call__(self, value: Any) -> Reading:
        doubts: list[str] = []
        try:
            result = _unwrapped(flattened(self.tree, value))
            numbers = self._with_arrays(result, doubts)
            if numbers is None:
                numbers = as_floats(self._parts(result, doubts), self.outputs, self.units, doubts)
        except Refused as refusal:
            return Reading(f"The {self.role} of unit '{self.unit}' {refusal}")
        except Mismatch as given:
            return Reading(f"The {self.role} of unit '{self.unit}' returned {given}.")
        except Exception:  # the value's own methods may raise anything
            return Reading(f"The {self.role} of unit '{self.unit}' {self._wrong(value)}")
        return Reading(tuple(numbers), tuple(dict.fromkeys(doubts)))

    def _with_arrays(self, value: Any, doubts: list[str]) -> list[float] | None:
        """Return the numbers of a result that holds each array as a whole, or else `None`."""
        if not self.fields or (members := self._members(value)) is None:
            return None
        fields, numbers = {field.name: field for field in self.fields}, list[float]()
        for name, member in members.items():
            start = len(numbers)
            if field := fields.get(name):
                units = self.units[start : start + len(field.keys)]
                numbers += elements(field, member, units, doubts)
            else:
                numbers += as_floats([_only(member, name)], [name], [self.units[start]], doubts)
        return numbers

    def _members(self, value: Any) -> dict[str, Any] | None:
        """Return each array and each other output, unless the result goes element by element."""
        wanted = member_names(self.fields, self.outputs)
        if (names := _names(value, wanted)) is None:
            if len(wanted) == 1:
                return {wanted[0]: value}
            is_one_each = isinstance(value, list | tuple | np.ndarray) and np.iterable(value)
            return dict(zip(wanted, value)) if is_one_each and len(value) == len(wanted) else None
        matches = _matches(wanted, names)
        if all(match is not None for match in matches):
            return {name: _member(value, match) for name, match in zip(wanted, matches)}
        if not names or _matches(self.fields[0].elements[:1], names)[0] is not None:
            return None
        if len(wanted) == 1:
            return {wanted[0]: value} if hasattr(value, "keys") else None
        raise Refused(_lacking(wanted, matches, names))

    def _parts(self, value: Any, doubts: list[str]) -> list[Any]:
        """Return one scalar for each output."""
        if (names := _names(value, self.outputs)) is None:
            parts = list(_scalars(value, self.outputs))
        elif not names:
            parts = []
        else:
            matches = _matches(self.outputs, names)
            if all(match is not None for match in matches):
                return [
                    _only(_member(value, own), name) for name, own in zip(self.outputs, matches)
                ]
            parts = self._by_position(value, names, matches, doubts)
        if len(parts) == len(self.outputs):
            return parts
        if len(parts) <= 1 and not any(map(has_value, parts)):
            return (parts or [None]) * len(self.outputs)
        raise Refused(self._wrong(value, f"{len(parts)}: "))

    def _by_position(
        self, value: Any, names: list[Any], matches: list[Any], doubts: list[str]
    ) -> list[Any]:
        """Return the fields in their order, if they have one and no name contradicts it."""
        is_ordered = isinstance(value, tuple | np.ndarray | np.void) and len(names) == len(matches)
        if not is_ordered or any(match not in (None, own) for match, own in zip(matches, names)):
            raise Refused(_lacking(self.outputs, matches, names))
        doubts.append(
            f"Its fields {_quoted(names)} are not named as the outputs {_quoted(self.outputs)}, so"
            " they are read in their order. Give them the same names."
        )
        return [_only(_member(value, name), name) for name in names]

    def _wrong(self, value: Any, count: str = "") -> str:
        shown = " ".join(reprlib.repr(value).split())
        sizes = {field.name: f"{len(field.keys)} for {field.name}" for field in self.fields}
        wanted = [sizes.get(name, name) for name in member_names(self.fields, self.outputs)]
        return (
            f"should return {_counted(len(self.outputs), 'number')} ({_listed(wanted, _NAMED)}),"
            f" but returned {count}{shown}. Change the {self.role} or the unit's `outputs`."
        )


def elements(field: Field, given: Any, units: Sequence[str], doubts: list[str]) -> list[float]:
    """Return the numbers of an array in the field's order, or raise `Mismatch`."""
    if (entries := field.by_index(given)) is not None:
        if entries:
            parts = field.in_order(entries)
            if len(entries) > len(parts):
                doubts.append(f"The values at {field.unknown(entries)}, are left out.")
            return as_floats(parts, field.elements, units, doubts)
        given = None
    is_plain = type(given) is np.ndarray and given.dtype.kind in "fiub"
    parts = given.astype(float).ravel().tolist() if is_plain else list(_scalars(given, ()))
    if len(parts) <= 1 and not any(map(has_value, parts)):
        return [math.nan] * len(field.keys)
    field.check_shape((len(parts),))
    field.check_shape(_shape(given))
    return parts if is_plain else as_floats(parts, field.elements, units, doubts)


def named_among(value: Any, wanted: Sequence[str]) -> dict[str, Any]:
    """Return those of the wanted members that a result has by name."""
    value = _unwrapped(value)
    matches = zip(wanted, _matches(wanted, _names(value, wanted) or []))
    return {name: _member(value, own) for name, own in matches if own is not None}


def _unwrapped(value: Any) -> Any:
    while type(value) in (list, tuple) and len(value) == 1:
        value = value[0]
    return value


def _shape(given: Any) -> tuple[int, ...]:
    if isinstance(given, list | tuple):
        inner = {_shape(part) for part in given}
        return (len(given), *inner.pop()) if len(inner) == 1 else (len([*_scalars(given, ())]),)
    return tuple(getattr(given, "shape", None) or ([len(given)] if type(given) is range else ()))


def _lacking(wanted: Sequence[str], matches: list[Any], names: list[Any]) -> str:
    missing = [repr(name) for name, match in zip(wanted, matches) if match is None]
    return (
        f"returned no {_listed(missing, _NAMED)}. Expected the keys {_quoted(wanted)}, but got"
        f" {reprlib.repr(list(map(str, names)))}."
    )


def as_floats(
    parts: Sequence[Any], names: Sequence[str], units: Sequence[str], doubts: list[str]
) -> list[float]:
    numbers = list(map(_as_float, parts, names, units))
    # `ExternalCommand` notes on its results what else they might have been.
    doubts += [doubt for part in parts for doubt in getattr(part, "_doubts", ())]
    return numbers


def _names(value: Any, outputs: Sequence[str]) -> list[Any] | None:
    """Return the names of the value's members, or `None` if they have only an order."""
    if value is None or type(value) in (float, int, list, tuple):
        return None
    if hasattr(value, "keys"):
        keys = value.keys()
        is_counted = type(keys).__name__ == "RangeIndex" and not {*map(str, keys)} & {*outputs}
        return None if is_counted else list(keys)
    if fields := getattr(value, "_fields", None) or _columns(value):
        return list(fields)
    if any(hasattr(value, name) for name in ("__len__", "__float__", "__array__")):
        is_record = dataclasses.is_dataclass(value) and all(hasattr(value, n) for n in outputs)
        return list(outputs) if is_record else None
    public = [name for name in dir(value) if not name.startswith("_")]
    is_record = any(_matches(outputs, public))
    return public if is_record or dataclasses.is_dataclass(value) else None


def _columns(value: Any) -> tuple[str, ...] | None:
    return value.dtype.names if isinstance(value, np.ndarray | np.void | np.ma.mvoid) else None


def _matches(outputs: Sequence[str], names: list[Any]) -> list[Any]:
    """Return the name that is each output's, if need be in another letter case, or `None`."""
    exact: dict[str, list[Any]] = {}
    folded: dict[str, list[Any]] = {}
    for name in names:
        exact.setdefault(str(name), []).append(name)
        folded.setdefault(str(name).casefold(), []).append(name)
    found = (exact.get(output) or folded.get(output.casefold(), []) for output in outputs)
    return [each[0] if len(each) == 1 else None for each in found]


def _member(value: Any, name: Any) -> Any:
    return value[name] if hasattr(value, "keys") or _columns(value) else getattr(value, name)


def _only(member: Any, name: str) -> Any:
    parts = list(member if hasattr(member, "iloc") else _scalars(member, ()))
    if len(parts) > 1:
        raise Refused(f"returned {len(parts)} values for '{name}'. Return one number for it.")
    return parts[0] if parts else None


def _scalars(value: Any, outputs: Sequence[str]) -> Iterator[Any]:
    """Yield the members of nested sequences and arrays, each with its mask and units."""
    if (names := _names(value, outputs)) and any(x is not None for x in _matches(outputs, names)):
        raise Refused(
            f"returned a {type(value).__name__} with names inside a sequence. Return it on its own."
        )
    if isinstance(value, str | bytes):
        yield value
    elif isinstance(value, Sequence) or (hasattr(value, "iloc") and value.ndim == 1):
        for member in value:
            yield from _scalars(member, outputs)
    elif is_quantity(value) and not getattr(value, "shape", ()):
        yield value
    elif is_quantity(value) or isinstance(value, np.ndarray):
        yield from (value[index] for index in np.ndindex(value.shape))
    elif hasattr(value, "__array__") and not hasattr(value, "is_expression_type"):
        yield from np.asarray(value).flat
    else:
        yield value


def is_quantity(value: Any) -> bool:
    """Return whether it is one of pint, astropy or unyt."""
    return hasattr(value, "to") and (hasattr(value, "units") or hasattr(value, "unit"))


def has_value(part: Any) -> bool:
    return math.isfinite(_plain(part.magnitude if hasattr(part, "magnitude") else part))


def _as_float(part: Any, output: str, units: str) -> float:
    if type(part) is float:
        return part
    is_pyomo = hasattr(part, "is_expression_type")
    if not (is_pyomo or is_quantity(part)):
        return _plain(part)
    try:
        if is_pyomo:
            import pyomo.environ as pyo  # noqa: PLC0415 - a worker has it only if the function does

            if (own := pyo.units.get_units(part)) is None or str(own) == "dimensionless":
                return _plain(pyo.value(part, exception=False))
            if is_disputed(str(own), units):
                return _plain(converted(pyo.value(part), str(own), units))
            part = pyo.units.pint_registry.Quantity(pyo.value(part), str(own))
        if hasattr(part, "magnitude") and is_disputed(own := str(part.units), units):
            return _plain(converted(part.magnitude, own, units))
        part = part.to(units)
    except (AttributeError, TypeError, ValueError) as error:  # as those libraries raise them
        own = f"is in {units}" if units else "has no units"
        raise Refused(
            f"returned {part} for '{output}', whose variable {own} ({error}). Bind the output to a"
            " variable whose units fit, or return a plain number."
        ) from None
    return _plain(part.magnitude if hasattr(part, "magnitude") else getattr(part, "value", part))


def _plain(part: Any) -> float:
    """Return a scalar as a float, which is NaN for each way of saying that there is no value."""
    if part is None or np.ma.is_masked(part) or type(part).__name__ in ("NAType", "NaTType"):
        return math.nan
    if isinstance(part, np.datetime64 | np.timedelta64):
        part = str(part)
    if isinstance(part, str | bytes):
        text = part if isinstance(part, str) else part.decode()
        return float(text) if (found := number(text)) is None else found
    if isinstance(part, complex | np.complexfloating):
        return math.nan if part.imag else float(part.real)
    try:
        return float(part)
    except OverflowError:
        return math.inf
