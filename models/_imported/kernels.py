"""The mean of a Gaussian process, under scikit-learn's kernels as nested lists of name and numbers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.gaussian_process import kernels

from pysurrogate._types import Array
from pysurrogate.models._algebra import blocks
from pysurrogate.models._operations import ARRAYS, TINY, Operations, weighted_sum

SUPPORTED = (
    "RBF, Matern with nu of 0.5, 1.5 or 2.5, RationalQuadratic, ExpSineSquared, DotProduct,"
    " ConstantKernel, WhiteKernel, and their sums, products and powers"
)
# The polynomial in sqrt(2 nu) times the distance, lowest power first.
_MATERN = {0.5: (1,), 1.5: (1, 1), 2.5: (1, 1, 1 / 3)}


@dataclass(frozen=True)
class Process:
    kernel: list[Any]
    centres: Array
    weights: Array

    def on_arrays(self, table: Array) -> Array:
        means = np.empty((len(table), 1))
        for rows in blocks(len(table), len(self.weights)):
            values = _value(
                self.kernel, list(table[rows].T[..., None]), list(self.centres.T), ARRAYS
            )
            means[rows, 0] = (values + np.zeros(len(self.weights))) @ self.weights
        return means

    def as_algebra(self, columns: list[Any], operations: Operations) -> list[Any]:
        values = (_value(self.kernel, columns, at, operations) for at in self.centres.tolist())
        return [weighted_sum(self.weights, values)]


class UnknownKernel(Exception):
    """Its argument is the kernel."""


def described(kernel: Any) -> list[Any]:
    kind = type(kernel)
    if kind in (kernels.Sum, kernels.Product):
        return [kind.__name__.lower(), described(kernel.k1), described(kernel.k2)]
    if kind is kernels.Exponentiation:
        return ["power", described(kernel.kernel), float(kernel.exponent)]
    if kind in (kernels.ConstantKernel, kernels.WhiteKernel):  # noise is no part of a prediction
        return ["constant", float(getattr(kernel, "constant_value", 0))]
    if kind is kernels.DotProduct:
        return ["dot", float(kernel.sigma_0)]
    scales = np.ravel(getattr(kernel, "length_scale", 1)).astype(float).tolist()
    if kind is kernels.RBF or (kind is kernels.Matern and kernel.nu == np.inf):
        return ["gaussian", scales]
    if kind is kernels.Matern and kernel.nu in _MATERN:
        return ["matern", scales, float(kernel.nu)]
    if kind is kernels.RationalQuadratic:
        return ["rational", scales, float(kernel.alpha)]
    if kind is kernels.ExpSineSquared:
        return ["periodic", scales[0], float(kernel.periodicity)]
    raise UnknownKernel(kernel)


def _value(kernel: list[Any], point: list[Any], centre: list[Any], operations: Operations) -> Any:
    def squared(scales: list[float]) -> Any:
        lengths = np.broadcast_to(scales, len(point)).tolist()
        return sum(((x - at) / length) ** 2 for x, at, length in zip(point, centre, lengths))

    def inner(part: list[Any]) -> Any:
        return _value(part, point, centre, operations)

    match kernel:
        case ["sum", first, second]:
            return inner(first) + inner(second)
        case ["product", first, second]:
            return inner(first) * inner(second)
        case ["power", base, exponent]:
            return inner(base) ** exponent
        case ["constant", value]:
            return value
        case ["dot", offset]:
            return offset**2 + sum(x * at for x, at in zip(point, centre))
        case ["gaussian", scales]:
            return operations.exp(-squared(scales) / 2)
        case ["matern", scales, nu]:
            distance = operations.sqrt(2 * nu * squared(scales) + TINY)
            powers = (1, distance, distance**2)
            return weighted_sum(_MATERN[nu], powers) * operations.exp(-distance)
        case ["rational", scales, alpha]:
            return (1 + squared(scales) / (2 * alpha)) ** -alpha
        case ["periodic", scale, period]:
            angle = math.pi * operations.sqrt(squared([period]) + TINY)
            return operations.exp(-2 * (operations.sin(angle) / scale) ** 2)
    raise ValueError(f"{kernel!r} is no kernel")
