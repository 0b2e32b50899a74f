"""A batch of global points: the runners-up among the candidates that were scored for one."""

import numpy as np

from pysurrogate._types import Array
from pysurrogate.sampling._designs import distances
from pysurrogate.solvers._auto.batches import constants
from pysurrogate.solvers._auto.batches.pace import batch_size
from pysurrogate.solvers._search import Search


class Stock:
    def __init__(self, search: Search) -> None:
        self.search = search
        self._points: list[Array] = []
        self._until = 0  # the number of points from which they are stale

    @property
    def size(self) -> int:
        return min(batch_size(self.search), constants.GLOBAL_BATCH)

    def take(self) -> Array | None:
        is_fresh = len(self.search.points) < self._until
        return self._points.pop(0) if self._points and is_fresh else None

    def fill(self, chosen: Array, points: Array, scores: Array) -> None:
        """Keep the best of the candidates that lie apart from the `chosen` one and each other."""
        search, batch = self.search, [chosen]
        gaps = constants.BATCH_SPACING * search.distance(points)
        while len(batch) < self.size:
            scores = np.where(distances(points, batch[-1][None]) > gaps, scores, -np.inf)
            if scores.max(initial=-np.inf) == -np.inf:
                break
            batch.append(points[scores.argmax()])
        self._points = batch[1:]
        self._until = len(search.points) + len(search.pending) // 2
