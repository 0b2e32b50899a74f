"""One number for several objectives, whose minimum lies on their front."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

_SLIGHT = 0.01  # the weight of all objectives, so that none is left worse than it need be
_SLIGHT_AT_END = 3e-4  # likewise; at a smooth end, the leading one loses about its square
_ROUNDING_OFF = 0.1  # of the maximum's corner, in scales, as SLSQP needs a smooth function


@dataclass(frozen=True)
class Aim:
    """The largest excess of an objective over the `anchor`, in its `scales` (Wierzbicki 1980).

    Unlike a weighted sum, this reaches concave parts of a front. With `end`, that objective leads.
    """

    anchor: tuple[float, ...]
    scales: tuple[float, ...]
    end: int | None = None

    def __call__(self, objectives: Iterable[Any]) -> Any:
        """Return the value for objectives that are numbers or arrays, with its corner rounded off."""
        peaks, rest = self.parts(objectives)
        return reduce(_larger, peaks) + rest if peaks else rest

    def parts(self, objectives: Iterable[Any]) -> tuple[list[Any], Any]:
        """Return the terms of which the largest counts, and the rest. They may be Pyomo expressions."""
        excesses = [(f - at) / scale for f, at, scale in zip(objectives, self.anchor, self.scales)]
        if self.end is None:
            return excesses, _SLIGHT * sum(excesses)
        return [], excesses[self.end] + _SLIGHT_AT_END * sum(excesses)


def _larger(first: Any, second: Any) -> Any:
    return (first + second + ((first - second) ** 2 + _ROUNDING_OFF**2) ** 0.5) / 2
