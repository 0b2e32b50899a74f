"""The one gate for a simulator's result, which lets only plain floats through.

It runs where the simulation ran, so nothing else has to be sent back.
"""

import dataclasses
import math
import reprlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pysurrogate._declaration.streams import Tree, flattened
from pysurrogate._numbers import number
from pysurrogate.errors import _counted

# A number for each output (NaN for "no value") or else why there is none; and doubts to warn of.
Reading = tuple[tuple[float, ...] | str, tuple[str, ...]]


class _Refused(Exception):
    """Its text goes on from "The function of unit 'u'"."""


@dataclasses.dataclass(frozen=True)
class Gate:
    """Reads what a unit's function returns. `units` are those of the outputs' variables."""

    unit: str
    outputs: tuple[str, ...]
    units: tuple[str, ...]
    role: str = "function"
    tree: Tree = dataclasses.field(default_factory=dict)  # if a port is among the outputs

    def __call__(self, value: Any) -> Reading:
        doubts: list[str] = []
        try:
            parts = self._parts(flattened(self.tree, value), doubts)
            numbers = tuple(map(_as_float, parts, self.outputs, self.units))
        except _Refused as refusal:
            return f"The {self.role} of unit '{self.unit}' {refusal}", ()
        except Exception:  # the value's own methods may raise anything
            return f"The {self.role} of unit '{self.unit}' {self._wrong(value)}", ()
        # `ExternalCommand` notes on its results what else they might have been.
        doubts += [doubt for part in parts for doubt in getattr(part, "_doubts", ())]
        return numbers, tuple(dict.fromkeys(doubts))

    def _parts(self, value: Any, doubts: list[str]) -> list[Any]:
        """Return one scalar for each output."""
        while type(value) in (list, tuple) and len(value) == 1:
            value = value[0]
        if (names := _names(value, self.outputs)) is None:
            parts = list(_scalars(value, self.outputs))
        elif not names:
            parts = []
        elif missing := [name for name in self.outputs if _match(name, names) is None]:
            parts = self._by_position(value, names, missing, doubts)
        else:
            members = [_member(value, _match(name, names)) for name in self.outputs]
            return [_only(member, name) for member, name in zip(members, self.outputs)]
        if len(parts) == len(self.outputs):
            return parts
        if len(parts) <= 1 and not any(map(_has_value, parts)):
            return (parts or [None]) * len(self.outputs)
        raise _Refused(self._wrong(value, f"{len(parts)}: "))

    def _by_position(
        self, value: Any, names: list[Any], missing: list[str], doubts: list[str]
    ) -> list[Any]:
        """Return the fields in their order, if they have one and no name contradicts it."""
        matches = [_match(name, names) for name in self.outputs]
        is_ordered = isinstance(value, tuple | np.ndarray | np.void) and len(names) == len(matches)
        if not is_ordered or any(match not in (None, own) for match, own in zip(matches, names)):
            raise _Refused(
                f"returned no {', '.join(map(repr, missing))}. Expected the keys"
                f" {list(self.outputs)}, but got {reprlib.repr(list(map(str, names)))}."
            )
        doubts.append(
            f"Its fields {names} are not named as the outputs {list(self.outputs)}, so they are"
            " read in their order. Give them the same names."
        )
        return [_only(_member(value, name), name) for name in names]

    def _wrong(self, value: Any, count: str = "") -> str:
        shown = " ".join(reprlib.repr(value).split())
        return (
            f"should return {_counted(len(self.outputs), 'number')}"
            f" ({', '.join(self.outputs)}), but returned {count}{shown}. Change the {self.role} or"
            " the unit's `outputs`."
        )


def named_among(value: Any, wanted: Sequence[str]) -> dict[str, Any]:
    """Return those of the wanted members that a result has by name."""
    while type(value) in (list, tuple) and len(value) == 1:
        value = value[0]
    names = _names(value, wanted) or []
    return {n: _member(value, own) for n in wanted if (own := _match(n, names)) is not None}


def _names(value: Any, outputs: Sequence[str]) -> list[Any] | None:
    """Return the names of the value's members, or `None` if they have only an order."""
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
    is_record = any(_match(name, public) for name in outputs)
    return public if is_record or dataclasses.is_dataclass(value) else None


def _columns(value: Any) -> tuple[str, ...] | None:
    return value.dtype.names if isinstance(value, np.ndarray | np.void | np.ma.mvoid) else None


def _match(output: str, names: list[Any]) -> Any:
    """Return the name that is the output's, if need be in another letter case, or `None`."""
    found = [name for name in names if str(name) == output]
    found = found or [name for name in names if str(name).casefold() == output.casefold()]
    return found[0] if len(found) == 1 else None


def _member(value: Any, name: Any) -> Any:
    return value[name] if hasattr(value, "keys") or _columns(value) else getattr(value, name)


def _only(member: Any, name: str) -> Any:
    parts = list(member if hasattr(member, "iloc") else _scalars(member, ()))
    if len(parts) > 1:
        raise _Refused(f"returned {len(parts)} values for '{name}'. Return one number for it.")
    return parts[0] if parts else None


def _scalars(value: Any, outputs: Sequence[str]) -> Iterator[Any]:
    """Yield the members of nested sequences and arrays, each with its mask and units."""
    if any(_match(name, _names(value, outputs) or []) is not None for name in outputs):
        raise _Refused(
            f"returned a {type(value).__name__} with names inside a sequence. Return it on its own."
        )
    if isinstance(value, str | bytes):
        yield value
    elif isinstance(value, Sequence) or (hasattr(value, "iloc") and value.ndim == 1):
        for member in value:
            yield from _scalars(member, outputs)
    elif _is_quantity(value) and not getattr(value, "shape", ()):
        yield value
    elif _is_quantity(value) or isinstance(value, np.ndarray):
        yield from (value[index] for index in np.ndindex(value.shape))
    elif hasattr(value, "__array__") and not hasattr(value, "is_expression_type"):
        yield from np.asarray(value).flat
    else:
        yield value


def _is_quantity(value: Any) -> bool:
    """Return whether it is one of pint, astropy or unyt."""
    return hasattr(value, "to") and (hasattr(value, "units") or hasattr(value, "unit"))


def _has_value(part: Any) -> bool:
    return math.isfinite(_plain(part.magnitude if hasattr(part, "magnitude") else part))


def _as_float(part: Any, output: str, units: str) -> float:
    is_pyomo = hasattr(part, "is_expression_type")
    if not (is_pyomo or _is_quantity(part)):
        return _plain(part)
    try:
        if is_pyomo:
            import pyomo.environ as pyo  # noqa: PLC0415 - a worker has it only if the function does

            if (own := pyo.units.get_units(part)) is None or str(own) == "dimensionless":
                return _plain(pyo.value(part, exception=False))
            part = pyo.units.pint_registry.Quantity(pyo.value(part), str(own))
        part = part.to(units)
    except (AttributeError, TypeError, ValueError) as error:  # as those libraries raise them
        own = f"is in {units}" if units else "has no units"
        raise _Refused(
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
