"""Variables that share a name, such as one state at all times, and what that says of their sizes."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pysurrogate._declaration.variable import Variable, family
from pysurrogate._types import Array

_PROFILE = 8  # distinct values, from which on they show how large a family gets
_DEEP = 3  # equations beyond a family's first member, from where on a size is a compounded guess
_GROWTH = 3  # over its largest value, or the largest size before that
_OTHER_UNITS = 1e6  # times that; no chain jumps so far in one link, but a change of units may


class Families:
    """Sizes that are derived one from another compound, though the state that they follow does not.

    A slope, too, would be sized as if its state could cross its whole range in one short step.
    """

    def __init__(self, variables: Sequence[Variable], values: Array) -> None:
        """`values` are the user's starts or what was seen, and NaN where there is neither."""
        self._names = [family(variable.name) for variable in variables]
        self._first: dict[str, tuple[int, float]] = {}  # depth, and the largest size near it
        known = defaultdict(set)
        for name, value in zip(self._names, np.abs(values).tolist()):
            known[name].update([value] * math.isfinite(value))
        self._peaks = {name: max(found) for name, found in known.items() if len(found) >= _PROFILE}

    def cap(self, number: int, depth: int, size: float) -> float:
        """Return the most that a size may be which was derived through `depth` equations."""
        if (name := self._names[number]) in self._peaks:
            return _GROWTH * self._peaks[name]
        first, usual = self._first.get(name, (depth, 0.0))
        if depth < first + _DEEP:
            self._first[name] = first, max(usual, size)
            return math.inf
        return _GROWTH * usual if size < _OTHER_UNITS * usual else math.inf
