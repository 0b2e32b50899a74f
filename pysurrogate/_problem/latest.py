"""The latest simulated points, which tell how an output behaves where the search now is."""

from collections import deque

import numpy as np
from scipy.spatial.distance import pdist

from pysurrogate._types import Array

_KEPT = 200  # points; enough to hold a descent, and few enough to compare in pairs
_NEAR, _LEAST_NEAR = 0.1, 3  # of them, and at least so many, count as near a value
_SLOPES = 3  # a size, in the steepest slopes between those, which may all be taken askew
_LEVEL = 0.1  # of the way to an output's extreme: another value so near it shows a plateau


class Latest:
    """Keeps the values of the searched variables and of the outputs, by their working numbers."""

    def __init__(self, searched: list[int], outputs: list[int]) -> None:
        self._searched = searched
        self._places: deque[Array] = deque(maxlen=_KEPT)
        self._outputs: dict[int, deque[float]] = {number: deque(maxlen=_KEPT) for number in outputs}

    def add(self, values: Array) -> None:
        self._places.append(values[self._searched])
        for number, seen in self._outputs.items():
            seen.append(values[number])

    def values(self, output: int) -> Array:
        return np.array(self._outputs[output])

    def size_near(self, output: int, value: float, sizes: Array) -> float:
        """Return how much the output varies where it is near `value`. `sizes` are all variables'."""
        changes, places = (
            self.values(output) - value,
            np.array(self._places) / sizes[self._searched],
        )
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
