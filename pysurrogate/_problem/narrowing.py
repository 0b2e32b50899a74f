"""Smaller sizes for wild outputs: near a pole or up an exponential, a range dwarfs all that counts."""

from collections import deque
from collections.abc import Iterable

import numpy as np
from scipy.spatial.distance import pdist

from pysurrogate._problem.samples import honest_range
from pysurrogate._types import Array

_KEPT = 200  # points; enough to hold a descent, and few enough to compare in pairs
_NEAR, _LEAST_NEAR = 0.1, 3  # of them, and at least so many, count as near a value
_SLOPES = 3  # a size, in the steepest slopes between those, which may all be taken askew
_LEVEL = 0.1  # of the way to an output's extreme: another value so near it shows a plateau

_WILD = 1e3  # an output's range over its median gap from a value, beyond which it is suspect
_BLIND = 4  # points after the start, or one for each variable if more, count as chosen blind
_CHANGE = 3  # the least factor by which a size is changed
_FAR = 1e4  # sizes, beyond which a subsolver is better off with the output's range


class Latest:
    """Keeps the values of the working variables at the latest points."""

    def __init__(self, searched: list[int]) -> None:
        self._searched = searched
        self._points: deque[Array] = deque(maxlen=_KEPT)

    def add(self, values: Array) -> None:
        self._points.append(values)

    def values(self, output: int) -> Array:
        return np.array([values[output] for values in self._points])

    def size_near(self, output: int, value: float, sizes: Array) -> float:
        """Return how much the output varies where it is near `value`. `sizes` are all variables'."""
        changes = self.values(output) - value
        places = np.array([each[self._searched] for each in self._points]) / sizes[self._searched]
        if not (ran := np.isfinite(changes)).any():  # a unit in a disjunct may have been idle
            return 0.0
        return max(_SLOPES * _slope(places[ran], changes[ran]), _drop(changes[ran]))


def _slope(places: Array, changes: Array) -> float:
    """Return the steepest slope among the points whose changes are least."""
    gaps = np.abs(changes)
    near = gaps <= np.sort(gaps)[: max(_LEAST_NEAR, int(_NEAR * len(gaps)))][-1]
    moves, rises = pdist(places[near], "chebyshev"), pdist(changes[near, None], "chebyshev")
    return float(np.max(rises[moves > 0] / moves[moves > 0], initial=0.0))


def _drop(changes: Array) -> float:
    """Return the change at which an output levels off, as an exponential does; or else 0."""
    ends = np.unique(min(changes, -changes, key=np.max))[-2:]  # of the side that reaches less far
    return float(ends[-1]) if len(ends) > 1 and np.ptp(ends) < _LEVEL * ends[-1] else 0.0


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
