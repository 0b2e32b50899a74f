"""The latest simulated points, which tell how an output behaves where the search now is."""

from collections import deque

import numpy as np
from scipy.spatial.distance import pdist

from pysurrogate._types import Array

_KEPT = 200
_NEAR_SHARE, _LEAST_NEAR = 0.5, 3  # of the points: those whose output is nearest a value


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

    def slope(self, output: int, value: float, sizes: Array) -> float:
        """Return the output's steepest change for a move of one size where it is near `value`, or 0.

        `sizes` are those of all variables.
        """
        values = self.values(output)
        count = max(_LEAST_NEAR, int(_NEAR_SHARE * len(values)))
        near = np.argsort(np.abs(values - value), kind="stable")[:count]
        places = np.array(self._places)[near] / sizes[self._searched]
        moves, changes = pdist(places, "chebyshev"), pdist(values[near, None], "chebyshev")
        return float(np.max(changes[moves > 0] / moves[moves > 0], initial=0.0))
