"""The digits with which a program gets an input. The rounded value is the input."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pysurrogate._types import Array

SAME = 1e-6  # of a value: a rounding that changes it by less is within any tolerance

_EXACT = 17  # significant digits, which any float keeps
_HAIR = 1e-12  # of a bound, by which the algebra may have moved it off a value of the field


@dataclass(frozen=True)
class Rounding:
    """At most so many `decimals`, and so many significant `digits`. Messages name the `field`."""

    field: str
    decimals: float = math.inf
    digits: float = _EXACT

    def __call__(self, value: float) -> float:
        """Return the nearest value that the field writes as it is."""
        if not math.isfinite(value):
            return value
        rounded = float(f"{value:.{int(self.digits) - 1}e}")
        if self.decimals < math.inf:
            rounded = round(rounded, int(self.decimals)) + 0.0
        return value if rounded == value else type(value)(rounded)

    def within(self, value: float, lower: float, upper: float) -> float:
        """Likewise, but do not let the rounding take it beyond these bounds."""
        rounded = self(value)
        if lower <= rounded <= upper or not lower <= value <= upper:
            return rounded
        least, most = self.inwards(lower, upper)
        return type(value)(min(max(rounded, least), most)) if least <= most else rounded

    def inwards(self, lower: float, upper: float) -> tuple[float, float]:
        """Return the least and the greatest value of the field between these bounds."""
        ends = []
        for bound, side in ((lower, 1), (upper, -1)):
            end = self(float(bound))
            if side * (bound - end) > _HAIR * abs(bound):
                end = self(end + side * float(self.step(np.array(bound))))
            ends.append(end)
        return ends[0], ends[1]

    def step(self, values: Array) -> Array:
        """Return the last place of each value."""
        return 10.0 ** -self._places(values)

    def nearest(self, values: Array) -> Array:
        """Round a whole array. Powers of ten are exact only as whole numbers, hence the two ways."""
        places = self._places(values)
        power = 10.0 ** np.abs(places)
        with np.errstate(all="ignore"):
            small, large = np.round(values * power) / power, np.round(values / power) * power
        return np.where(places > 0, small, large) + 0.0

    def _places(self, values: Array) -> Array:
        exponents = np.floor(np.log10(np.clip(np.abs(values), 1e-280, 1e280)))
        return np.minimum(self.decimals, self.digits - 1 - exponents)


def coarsest(roundings: Iterable[Rounding]) -> Rounding | None:
    """Return the rounding whose values all of these keep, or `None` if they keep every value."""
    own = [each for each in roundings if each.decimals < math.inf or each.digits < _EXACT]
    if not own:
        return None
    field = " and ".join(dict.fromkeys(each.field for each in own))
    return Rounding(field, min(each.decimals for each in own), min(each.digits for each in own))
