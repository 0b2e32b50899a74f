"""One number for several objectives, whose minimum lies on their front."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

_SLIGHT = 3e-4  # the weight of all objectives, so that none is left worse than it need be
_ROUNDING_OFF = 0.1  # of the maximum's corner, in scales, as local solvers need a smooth function


@dataclass(frozen=True)
class Aim:
    """The largest excess of an objective over the `anchor`, in its `scales` (Wierzbicki 1980).

    Unlike a weighted sum, this reaches concave parts of a front. With `end`, that objective leads.
    """

    anchor: tuple[float, ...]
    scales: tuple[float, ...]
    end: int | None = None

    def __call__(self, objectives: Iterable[Any]) -> Any:
        """Return the value for objectives that are numbers, arrays or Pyomo expressions."""
        excesses = [(f - at) / scale for f, at, scale in zip(objectives, self.anchor, self.scales)]
        leader = reduce(_larger, excesses) if self.end is None else excesses[self.end]
        return leader + _SLIGHT * sum(excesses)


def _larger(first: Any, second: Any) -> Any:
    return (first + second + ((first - second) ** 2 + _ROUNDING_OFF**2) ** 0.5) / 2
