"""What the trust region asks of a subproblem, and what it gets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from pysurrogate._types import Array
from pysurrogate.solvers._auto.hazards.plane import HalfSpace
from pysurrogate.solvers._point import Point


@dataclass(frozen=True)
class Step:
    """A point, with the objective and infeasibility that the surrogates predict there."""

    z: Array
    objective: float
    infeasibility: float
    hint: Array | None = None  # the subsolver's values of all working variables


@dataclass(frozen=True)
class StepLimits:
    """Where a step may go: between `low` and `high`, and on the safe side of failures and flags."""

    centre: Point
    low: Array
    high: Array
    safe_sides: Sequence[HalfSpace] = ()
    jump: bool = False  # whether discrete variables may change, hidden ones too
    back_off: bool = False  # keep inside each inequality by its standard error
    restoration: bool = False  # seek the nearest feasible point, whatever its objective
    closing: bool = False  # a restoration so short that every digit of it counts


class Subproblem(Protocol):
    def solve(self, limits: StepLimits) -> Step | None:
        """Return the best point of the user's algebra over the surrogates, or `None` on failure."""
