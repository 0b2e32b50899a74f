"""How often a bold point gets a turn."""

import numpy as np

from pysurrogate.solvers._auto.front import constants
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search


class Boldness:
    """The pause after a bold point doubles, unless it has gained more than the last cautious ones."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self._pause, self._waited = constants.FIRST_PAUSE, 0
        self._open: list[tuple[bool, Point]] = []  # the points that have not been judged
        self._gains = [0.0]  # of the cautious ones

    @property
    def is_due(self) -> bool:
        for is_bold, point in [each for each in self._open if each[1].done]:
            self._open.remove((is_bold, point))
            gain = self.search.front.share_of(point)
            if not is_bold:
                self._gains.append(gain)
            elif gain > np.mean(self._gains[-constants.COMPARED :]):
                self._pause = max(self._pause // 2, 1)
            else:
                self._pause = min(2 * self._pause, constants.LONGEST_PAUSE)
        has_stalled = not any(self._gains[-constants.COMPARED :]) and len(self._gains) > 1
        return self._waited >= (1 if has_stalled else self._pause)

    def note(self, is_bold: bool, point: Point | None) -> None:
        self._waited = 0 if is_bold else self._waited + 1
        self._open += [(is_bold, point)] if point else []
