"""Arrays: a function sees an indexed component as one array, and all else sees each element by name."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from pysurrogate.errors import _listed

LONG = 100  # elements or outputs, beyond which they are handled and shown together

_NAMED = 3  # indices in a message
_CLOCK = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(\.0+)?")


class Mismatch(ValueError):
    """Its text is what was given, such as "3 values for 'flow', which has 4 elements"."""


@dataclass(frozen=True)
class Field:
    """An array among a unit's inputs or outputs. Each element has an index, as text, and a name."""

    name: str
    keys: tuple[str, ...]
    shape: tuple[int, ...]
    elements: tuple[str, ...]

    @classmethod
    def over(cls, name: str, indices: Iterable[Any], shape: tuple[int, ...]) -> "Field":
        keys = tuple(map(key_text, indices))
        return cls(name, keys, shape, tuple(f"{name}[{key}]" for key in keys))

    @classmethod
    def of(cls, component: Any, name: str = "") -> tuple["Field", list[Any]]:
        """Return the field of an indexed Pyomo component, and its members in the array's order."""
        factors = list(component.index_set().subsets())
        is_ordered = all(factor.isfinite() and factor.isordered() for factor in factors)
        indices = list(component.keys(sort=not is_ordered and component.index_set().isfinite()))
        shape = tuple(len(factor) if factor.isfinite() else 0 for factor in factors)
        members = [component[index] for index in indices]
        if not name:  # a slice has none of its own
            name = (members[0].parent_component() if members else component).name
        is_full = np.prod(shape) == len(members)
        return cls.over(name, indices, shape if is_full else (len(members),)), members

    def array(self, values: Mapping[str, Any]) -> Any:
        """Return its elements among the named values."""
        own = [values[name] for name in self.elements]
        has_labels = any(isinstance(value, str) for value in own)
        return np.array(own, dtype=object if has_labels else None).reshape(self.shape)

    def named(self, given: Any) -> dict[str, Any]:
        """Return the elements of an array, or of what has an index, by their names."""
        if (entries := self.by_index(given)) is not None:
            return dict(zip(self.elements, self.in_order(entries)))
        self.check_shape(np.shape(given))
        return dict(zip(self.elements, np.ravel(np.array(given, dtype=object))))

    def check_shape(self, shape: tuple[int, ...]) -> None:
        """A table must lie the right way round. Its rows may also be strung together."""
        if (size := int(np.prod(shape))) != len(self.keys):
            raise Mismatch(f"{size} values for '{self.name}', which has {len(self.keys)} elements")
        given, own = ([n for n in each if n > 1] for each in (shape, self.shape))
        if len(given) > 1 and len(own) > 1 and given != own:
            raise Mismatch(f"the shape {shape} for '{self.name}', which has the shape {self.shape}")

    def by_index(self, table: Any) -> dict[str, Any] | None:
        """Return the entries of a mapping, Series or DataFrame, or `None` if it has only an order.

        So has one whose index merely counts from zero, unless that is the field's own index.
        """
        if not hasattr(table, "keys"):
            return None
        if getattr(table, "ndim", 1) == 2 and table.shape[1] == 1 and len(self.shape) == 1:
            table = table.iloc[:, 0]
        pairs = [(key_text(index), entry) for index, entry in _entries(table, ())]
        entries = dict(pairs)
        if len(entries) < len(pairs):
            twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise Mismatch(f"several values at the index {twice} of '{self.name}'")
        is_counted = all(
            type(axis).__name__ == "RangeIndex" and (axis.start, axis.step) == (0, 1)
            for axis in getattr(table, "axes", [None])
        )
        is_whole = len(entries) == len(self.keys)
        return None if is_counted and is_whole and entries.keys() != {*self.keys} else entries

    def unknown(self, keys: Iterable[str]) -> str:
        """Return in words those of the keys that it lacks, or nothing if there are none."""
        own = set(self.keys)
        if not (others := [key for key in keys if key not in own]):
            return ""
        return f"the indices {_listed(others, _NAMED)}, which '{self.name}' does not have"

    def in_order(self, entries: Mapping[str, Any]) -> list[Any]:
        if missing := [key for key in self.keys if key not in entries]:
            unknown = self.unknown(entries)
            raise Mismatch(
                f"no value at the indices {_listed(missing, _NAMED)} of '{self.name}'"
                + (f", but values at {unknown}" if unknown else "")
            )
        return [entries[key] for key in self.keys]


class WithArrays(dict[str, Any]):
    """Values by name, in which a field's own name gives its array."""

    def __init__(self, values: Mapping[str, Any], fields: Sequence[Field] = ()) -> None:
        super().__init__(values)
        self._fields = {field.name: field for field in fields}

    def __missing__(self, name: str) -> Any:
        return self._fields[name].array(self)

    def __repr__(self) -> str:
        return described(list(self._fields.values()), self)


def key_text(index: Any) -> str:
    """Return an index as text, which is the same for equal numbers or dates of any type."""
    if isinstance(index, tuple):
        return ",".join(map(key_text, index))
    if isinstance(index, float | np.floating):
        return f"{index + 0.0:.14g}"
    text = str(index)
    if not isinstance(index, Real) and (clock := _CLOCK.fullmatch(text)):
        return clock[1] if clock[2] == "00:00:00" else f"{clock[1]} {clock[2]}"
    return text


def key_in_name(name: str) -> str:
    """Return `key_text` of the last index in a component's name."""
    parts = name.rpartition("[")[2].removesuffix("]").replace("'", "").split(",")
    return key_text(tuple(float(x) if re.fullmatch(r"-?\d+\.\d+", x) else x for x in parts))


def grouped(fields: Sequence[Field], values: Mapping[str, Any]) -> dict[str, Any]:
    """Return named values with each field's array in the place of its elements."""
    owners = {name: field for field in fields for name in field.elements}
    found: dict[str, Any] = {}
    for name, value in values.items():
        if (field := owners.get(name)) is None:
            found[name] = value
        elif field.name not in found:
            found[field.name] = field.array(values)
    return found


def element_names(fields: Iterable[Field]) -> set[str]:
    return {name for field in fields for name in field.elements}


def member_names(fields: Sequence[Field], names: Iterable[str]) -> list[str]:
    """Return the names with each field's in the place of its elements'."""
    owners = {name: field.name for field in fields for name in field.elements}
    return list(dict.fromkeys(owners.get(name, name) for name in names))


def brief(value: Any) -> str:
    """Return a value for a message, with only the ends of what is long."""
    if isinstance(value, np.ndarray):
        return np.array2string(value.ravel(), threshold=12, separator=", ", max_line_width=999)
    return brief(np.array(value)) if isinstance(value, tuple) and value[12:] else repr(value)


def described(fields: Sequence[Field], values: Mapping[str, Any]) -> str:
    """Return named values for a message."""
    named = grouped(fields, values)
    return "{" + ", ".join(f"{name!r}: {brief(value)}" for name, value in named.items()) + "}"


def _entries(table: Any, outer: tuple[Any, ...]) -> Iterator[tuple[tuple[Any, ...], Any]]:
    if getattr(table, "ndim", 1) == 2:
        for row, cells in zip(table.index, table.to_numpy(dtype=object)):
            yield from (((row, column), cell) for column, cell in zip(table.columns, cells))
        return
    for index, entry in table.items():
        if isinstance(entry, Mapping):
            yield from _entries(entry, (*outer, index))
        else:
            yield (*outer, index), entry
