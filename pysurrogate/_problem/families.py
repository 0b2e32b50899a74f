"""Variables that share a name, such as one state at all times, and what that says of their sizes."""

import math
import re
from collections.abc import Sequence

from pysurrogate._declaration.variable import Variable

_DEEP = 3  # equations beyond a family's first member, from where on a size is a compounded guess
_GROWTH = 3  # over the largest size before that
_OTHER_UNITS = 1e6  # times that; no chain jumps so far in one link, but a change of units may


def family(name: str) -> str:
    """Return a variable's name without its indices and those of its blocks."""
    return re.sub(r"\[.*?\]", "", name)


class Families:
    """Sizes that are derived one from another compound, though the state that they follow does not."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self._names = [family(variable.name) for variable in variables]
        self._first: dict[str, tuple[int, float]] = {}  # depth, and the largest size near it

    def cap(self, number: int, depth: int, size: float) -> float:
        """Return the most that a size may be which was derived through `depth` equations."""
        first, usual = self._first.get(name := self._names[number], (depth, 0.0))
        if depth < first + _DEEP:
            self._first[name] = first, max(usual, size)
            return math.inf
        return _GROWTH * usual if size < _OTHER_UNITS * usual else math.inf
