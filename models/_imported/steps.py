"""The steps of an imported model. Each turns columns into columns: on arrays, and as algebra."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pysurrogate._types import Array
from pysurrogate.models._operations import ARRAYS, Operations, weighted_sum


class Step(Protocol):
    def on_arrays(self, table: Array) -> Array: ...

    def as_algebra(self, columns: list[Any], operations: Operations) -> list[Any]: ...


ACTIVATIONS: dict[str, Callable[[Any, Operations], Any]] = {
    "identity": lambda value, _: value,
    "relu": lambda value, operations: operations.hinge(value),
    "tanh": lambda value, operations: operations.tanh(value),
    "logistic": lambda value, operations: (1 + operations.tanh(value / 2)) / 2,  # never overflows
    "exp": lambda value, operations: operations.exp(value),
}


@dataclass(frozen=True)
class Selection:
    places: Array

    def on_arrays(self, table: Array) -> Array:
        return table[:, self.places]

    def as_algebra(self, columns: list[Any], operations: Operations) -> list[Any]:
        return [columns[place] for place in self.places]


@dataclass(frozen=True)
class Scaling:
    """(x - offset) / scale, for each column."""

    offsets: Array
    scales: Array

    def inverse(self, column: int | slice = slice(None)) -> "Scaling":
        offsets, scales = np.atleast_1d(self.offsets[column], self.scales[column])
        return Scaling(-offsets / scales, 1 / scales)

    def on_arrays(self, table: Array) -> Array:
        return (table - self.offsets) / self.scales

    def as_algebra(self, columns: list[Any], operations: Operations) -> list[Any]:
        return [
            (x - a) / b for x, a, b in zip(columns, self.offsets.tolist(), self.scales.tolist())
        ]


@dataclass(frozen=True)
class Monomials:
    powers: Array  # a row for each

    def on_arrays(self, table: Array) -> Array:
        return np.column_stack([np.prod(table**row, axis=1) for row in self.powers])

    def as_algebra(self, columns: list[Any], operations: Operations) -> list[Any]:
        return [
            math.prod(x**power if power > 1 else x for x, power in zip(columns, row) if power)
            for row in self.powers.tolist()
        ]


@dataclass(frozen=True)
class Layer:
    """A network's, or a linear model. A `deep` one feeds another hidden layer."""

    weights: Array  # a column for each neuron
    biases: Array
    activation: str = "identity"
    deep: bool = False

    def on_arrays(self, table: Array) -> Array:
        return ACTIVATIONS[self.activation](table @ self.weights + self.biases, ARRAYS)

    def as_algebra(self, columns: list[Any], operations: Operations) -> list[Any]:
        neurons = (
            ACTIVATIONS[self.activation](weighted_sum(own, columns) + bias, operations)
            for own, bias in zip(self.weights.T, self.biases.tolist())
        )
        # Written out, each layer would multiply the size of the algebra by its width.
        return list(map(operations.named, neurons) if self.deep else neurons)
