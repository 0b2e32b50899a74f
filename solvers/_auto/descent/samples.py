"""Sampled steps, which give a descent's other workers something to do from its latest fit."""

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.batches import constants, pace
from pysurrogate.solvers._auto.descent.subproblem import Subproblem
from pysurrogate.solvers._auto.descent.trust_region import TrustRegion
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._point import Point


class SampledSteps:
    """Steps on posterior samples. One may become the centre, but none resizes the region."""

    def __init__(self, region: TrustRegion, surrogate: Composite, subproblem: Subproblem) -> None:
        self.search, self._region = region.search, region
        self._surrogate, self._subproblem = surrogate, subproblem
        self.pending: list[Point] = []
        self.ended: list[Point] = []
        self._axes: list[Array] = []

    def take_ended(self) -> list[Point]:
        ended = [point for point in self.pending if point.done]
        self.pending = [point for point in self.pending if not point.done]
        self.ended += ended
        return ended

    def next(self) -> Array | None:
        """Return another, if a worker is best spent on that."""
        search, region, rng = self.search, self._region, self.search.rng
        has_room = pace.is_parallel(search) and len(self.pending) < pace.most_samples(search)
        if not (has_room and region.may_step):
            return None
        with self._surrogate.sampled_gradients(1):
            step = self._subproblem.solve(region.limits(jump=False))
        if step is None:
            return None
        move = step.z - region.centre.z
        move *= 1 - constants.DAMPING * rng.random() / pace.batch_size(search)
        move += constants.JITTER * rng.random() * np.linalg.norm(move) * self._axis()
        return search.space.snap(region.centre.z + move) if move.any() else None

    def _axis(self) -> Array:
        """Return the next direction of a random orthogonal basis of the continuous variables."""
        is_free = ~self.search.space.discrete
        if not self._axes:
            self._axes = list(np.linalg.qr(self.search.rng.normal(size=(is_free.sum(),) * 2))[0])
        axis = np.zeros(len(is_free))
        axis[is_free] = self._axes.pop()
        return axis
