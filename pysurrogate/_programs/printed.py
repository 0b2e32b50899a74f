"""A number that a program has printed, and what every reader of its output shares."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

from pysurrogate._measures import converted_or_doubt, is_known
from pysurrogate._numbers import number
from pysurrogate.errors import _counted, _listed

SEVERAL = (
    "The program printed several {} that could be its result, and the last is taken. If that is"
    " wrong, {}."
)


class Printed(float):
    """A quantity for the gate, with the `units` that stood over it and the reader's doubts."""

    units: str
    _doubts: list[str]

    def __new__(cls, value: float, doubts: Iterable[str] = (), units: str = "") -> Self:
        printed = super().__new__(cls, value)
        printed._doubts, printed.units = list(doubts), units
        return printed

    def to(self, units: str) -> float:
        if not (units and self.units):
            return float(self)
        if self.units != units and not is_known(self.units):
            self._doubts.append(f"The units '{self.units}' are unknown, and are taken as {units}.")
            return float(self)
        value, doubt = converted_or_doubt(float(self), self.units, units)
        self._doubts += [f"A column {doubt}"] if doubt else []
        return float(value)


def value_of(text: Any, name: str = "") -> float:
    """Return the number in an output's place, or raise `ValueError` with what was expected."""
    if (value := number(str(text))) is None:
        wanted = f"a number for {name!r}" if name else "a number"
        raise ValueError(f"{wanted} in place of {str(text)[:40]!r}")
    return value


def named(found: dict[str, Any], name: str) -> list[str]:
    """Return the keys that are this name, if need be in another letter case."""
    return [name] if name in found else [key for key in found if key.casefold() == name.casefold()]


def listed(names: Sequence[str]) -> str:
    return f"{_counted(len(names), 'number')} ({_listed(names, 12)})" if names else "numbers"
