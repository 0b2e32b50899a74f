"""Smaller sizes for wild outputs: near a pole or up an exponential, a range dwarfs all that counts."""

from collections.abc import Iterable

import numpy as np

from pysurrogate._problem.latest import Latest
from pysurrogate._problem.samples import honest_range
from pysurrogate._types import Array

_WILD = 1e3  # an output's range over its median gap from a value, beyond which it is suspect
_BLIND = 4  # points after the start, or one for each variable if more, count as chosen blind
_CHANGE = 3  # the least factor by which a size is changed
_FAR = 1e4  # sizes, beyond which a subsolver is better off with the output's range


def is_wild(first: Array, value: float, variables: int) -> bool:
    """Return whether an output's `first` values crowd round `value`, although chosen blind.

    Later ones prove nothing: along a constraint that binds, any output looks flat.
    """
    gaps = np.abs(first[1 : 1 + max(_BLIND, variables)] - value)
    if not len(gaps := np.sort(gaps[np.isfinite(gaps)])):
        return False
    whole = honest_range(np.unique(first[np.isfinite(first)]))
    return bool(_WILD * gaps[(len(gaps) - 1) // 2] < whole)


class Narrowing:
    """`outputs` holds a value of each narrowed output, and its size there.

    `point` is the one that last narrowed any. `sizes` are those of all variables. `lower` and
    `correct` return whether they have changed one.
    """

    def __init__(self, latest: Latest) -> None:
        self._latest = latest
        self.outputs: dict[int, tuple[float, float]] = {}
        self.point: Array | None = None

    def lower(
        self, wild: Iterable[int], values: Array, sizes: Array, least: Array, most: Array
    ) -> bool:
        """Narrow those `wild` outputs whose size at `values` is under `most`, but not below `least`."""
        flat = {}
        for number in wild:
            own = self._latest.size_near(number, values[number], sizes)
            size = max(own, least[number])
            if own and size < min(most[number], sizes[number] / _CHANGE):
                flat[number] = values[number], size
        if flat:
            self.outputs, self.point = self.outputs | flat, values
        return bool(flat)

    def correct(self, sizes: Array) -> bool:
        """Raise the sizes for which later points have shown a steeper slope."""
        steeper = {
            number: (value, new)
            for number, (value, size) in self.outputs.items()
            if (new := self._latest.size_near(number, value, sizes)) > _CHANGE * size
        }
        self.outputs |= steeper
        return bool(steeper)

    def at(self, values: Array, sizes: Array) -> Array:
        """Return the sizes at `values`. A narrowed output varies by at least the way to there."""
        sizes = sizes.copy()
        for number, (value, _) in self.outputs.items():
            sizes[number] = max(sizes[number], abs(values[number] - value))
        return sizes

    def is_far(self, values: Array) -> bool:
        return any(
            abs(values[n] - value) > _FAR * size for n, (value, size) in self.outputs.items()
        )
