"""The input transform log(1 + warp * z) / log(1 + warp), which makes power laws simple.

It maps the unit cube to itself. With a warp of an input's range over its lower bound, it is that
input's logarithm.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pysurrogate._problem.space import Space
from pysurrogate._types import Array
from pysurrogate.solvers._auto.surrogates import constants
from pysurrogate.solvers._auto.surrogates.process import GaussianProcess


class TransformedProcess:
    """A Gaussian process over transformed inputs."""

    def __init__(self, warps: Array, noisy: bool, shifts: Array | float = 0.0) -> None:
        self.process, self.warps = GaussianProcess(len(warps), noisy, shifts), warps

    @property
    def cost(self) -> float:
        is_warped = self.warps.max() > constants.NO_INPUT_WARP
        return self.process.cost + constants.INPUT_WARP_COST * is_warped

    def fit(
        self,
        points: Array,
        centre: Array,
        changes: Array,
        at_centre: Array,
        sizes: Array,
        effort: int,
    ) -> None:
        self.centre = centre
        self.process.fit(offsets(self.warps, centre, points), changes, effort, at_centre, sizes)

    def mean(self, points: Array) -> Array:
        return self.process.mean(offsets(self.warps, self.centre, points))

    def sample(self, points: Array, normals: Array) -> Array:
        return self.process.sample(offsets(self.warps, self.centre, points), normals)

    def sample_errors(self, points: Array, rng: np.random.Generator) -> Array:
        return self.process.sample_errors(offsets(self.warps, self.centre, points), rng)

    def sample_gradient_error(self, rng: np.random.Generator) -> Array:
        return self.process.sample_gradient_error(rng) * slopes(self.warps, self.centre)[:, None]


def candidates(space: Space) -> list[Array]:
    """Return the warps that change nothing and, if any input has a range, those that take logs.

    An input whose zero is far below its range, or inside it, may count from any point. It gets the
    warp of a usual positive one, so that such an offset costs little.
    """
    ranged = ~space.log & ~space.local & (space.width > space.integer)
    own = space.width / np.maximum(space.lower, constants.LEAST_LOWER_BOUND * space.width)
    warps = np.where((space.lower >= 0) & (own >= constants.LEAST_WARP), own, constants.USUAL_WARP)
    plain = np.full(space.size, constants.NO_INPUT_WARP)
    return [plain, np.where(ranged, warps, plain)] if ranged.any() else [plain]


def offsets(warps: Array, centre: Array, points: Array) -> Array:
    """Return the transformed points less the transformed centre, with no cancellation near it."""
    least = constants.LEAST_ARGUMENT
    ratios = warps * (points - centre) / np.maximum(1 + warps * centre, least)
    return np.log1p(np.maximum(ratios, -1 + least)) / np.log1p(warps)


def offset_expression(warp: float, centre: float, z: Any) -> Any:
    """Return one of `offsets` as Pyomo algebra."""
    if warp <= constants.NO_INPUT_WARP:
        return z - centre
    ratio = (1 + warp * z) / max(1 + warp * centre, constants.LEAST_ARGUMENT)
    return pyo.log(ratio) / math.log1p(warp)


def slopes(warps: Array, point: Array) -> Array:
    """Return the derivatives of `offsets`."""
    return warps / (np.maximum(1 + warps * point, constants.LEAST_ARGUMENT) * np.log1p(warps))
