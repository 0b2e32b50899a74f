"""A variable as plain data: its bounds, domain, start value, units of measure and size."""

import math
import re
from dataclasses import dataclass, field

from pysurrogate._declaration.rounding import Rounding
from pysurrogate._types import Label

WHOLE = 1e-6  # by which an integer may pass its bound, as for any solver: 0.3 / 0.1 allows 3


@dataclass(frozen=True)
class Variable:
    name: str
    lower: float = -math.inf
    upper: float = math.inf
    start: float | None = None
    integer: bool = False
    catalogue: tuple[float, ...] = ()
    log: bool = False
    units: str = ""
    size: float | None = None  # by how much it usually varies, if that is known
    # The binaries of one choice, of which one is 1. Its name tells both, and journals sign the repr.
    choice: str = field(default="", repr=False)
    label: Label | None = field(default=None, repr=False)
    # Bounds too wide to say anything of its scale. They hold, but `lower` and `upper` lack them.
    outer: tuple[float, float] = field(default=(-math.inf, math.inf), repr=False)
    floor: float = field(default=-math.inf, repr=False)  # the user's lower bound, if zero stands in
    is_stream: bool = field(default=False, repr=False)  # searched from a converged start
    rounding: Rounding | None = field(default=None, repr=False)  # to which its values keep

    @property
    def limits(self) -> tuple[float, float]:
        """The bounds that must hold, the outer ones included."""
        return max(self.lower, self.outer[0]), min(self.upper, self.outer[1])

    @property
    def bounded(self) -> bool:
        return math.isfinite(self.upper - self.lower)

    @property
    def discrete(self) -> bool:
        return self.integer or bool(self.catalogue)

    def typed(self, value: float) -> float:
        """Return `value` as the user's code expects it: an `int` where it is a whole number."""
        whole = self.integer or (self.catalogue and all(v == int(v) for v in self.catalogue))
        return round(value) if whole else float(value)


def finite(bound: float) -> float | None:
    """Return a bound as Pyomo and JSON take it."""
    return bound if math.isfinite(bound) else None


def family(name: str) -> str:
    """Return a component's name without its indices and those of its blocks."""
    return re.sub(r"\[.*?\]", "", name)
