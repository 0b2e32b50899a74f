"""The variables of a search, and the map between their values and the unit cube."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pysurrogate._declaration.rounding import Rounding
from pysurrogate._declaration.variable import Variable
from pysurrogate._types import Array

_UNBOUNDED_SPREAD = 0.1  # of designs along an unbounded variable, in its own scale


class Space:
    """Points are rows of coordinates, which run from 0 to 1 between a variable's bounds.

    An `unbounded` variable's start value lies at 0.5, and its size sets the scale.
    `low` and `high` are the limits of the coordinates.

    Each of the `choices` has a `labelled` column for each label, with 1 in that of the chosen one. So
    any two labels are equally far apart. A `stepped` variable is not `discrete`, since methods move it
    freely. Nor is it `continuous`: it ends on a value that its program's field can hold.
    """

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = list(variables)
        self.size = len(variables)
        self.names = [v.name for v in variables]
        self.lower = np.array([v.limits[0] for v in variables], dtype=float)
        self.upper = np.array([v.limits[1] for v in variables], dtype=float)
        self.floors = np.array([v.floor for v in variables], dtype=float)
        self.log = np.array([v.log for v in variables], dtype=bool)
        self.integer = np.array([v.integer for v in variables], dtype=bool)
        self.discrete = np.array([v.discrete for v in variables], dtype=bool)
        self.unbounded = np.array([not v.bounded for v in variables], dtype=bool)
        self.streams = np.array([v.is_stream for v in variables], dtype=bool)
        self.labelled = np.array([bool(v.choice) for v in variables], dtype=bool)
        self.choices: dict[str, list[int]] = {}
        for column in np.flatnonzero(self.labelled).tolist():
            self.choices.setdefault(variables[column].choice, []).append(column)
        self._catalogues = {
            j: np.array(v.catalogue) for j, v in enumerate(variables) if v.catalogue
        }
        self.stepped = np.array([bool(v.rounding) for v in variables], dtype=bool)
        self.continuous = ~(self.discrete | self.stepped)
        self._roundings: dict[Rounding, list[int]] = {}
        for column, variable in enumerate(variables):
            if variable.rounding:
                self._roundings.setdefault(variable.rounding, []).append(column)
        self._logs = np.flatnonzero(self.log)
        start = np.clip([v.start or 0.0 for v in variables], self.lower, self.upper)
        start, lower, upper = (self._warped(x) for x in (start, self.lower, self.upper))
        sizes = np.where(self.log, 1.0, [size_of(variable) for variable in variables])
        self.origin = np.where(self.unbounded, start - sizes, lower)
        self.width = np.where(
            self.unbounded, 2 * sizes, np.where(upper > lower, upper - lower, sizes)
        )
        self.low, self.high = self.to_unit(self.lower), self.to_unit(self.upper)

    @cached_property
    def coarseness(self) -> Array:
        """Each variable's magnitude over its width: an offset leaves the cube so much fewer digits."""
        return np.maximum(np.abs(self.origin) / self.width, 1)

    @cached_property
    def count(self) -> float:
        """The number of distinct points."""
        numbers = (_count(variable) for variable in self.variables if not variable.choice)
        return math.prod([*numbers, *map(len, self.choices.values())])

    @cached_property
    def leaders(self) -> Array:
        """For each column the first of its choice, or else itself: one for each real variable."""
        own = (self.choices.get(v.choice, [j])[0] for j, v in enumerate(self.variables))
        return np.fromiter(own, dtype=int)

    @property
    def dimension(self) -> int:
        """The number of variables, with a choice counting as one."""
        return int(np.sum(~self.labelled)) + len(self.choices)

    @property
    def most_labels(self) -> int:
        return max(map(len, self.choices.values()), default=0)

    def named(self, values: Array) -> dict[str, Any]:
        """Return one row of values by name, with each choice as its label."""
        pairs = zip(self.variables, values.tolist())
        return {
            v.choice or v.name: v.label if v.choice else v.typed(value)
            for v, value in pairs
            if value or not v.choice
        }

    def row(self, named: Mapping[str, Any]) -> list[float] | None:
        """Return the values that `named` has made these of, or `None` if it lacks some."""
        row: list[Any] = [named.get(v.choice or v.name) for v in self.variables]
        row = [float(x == v.label) if v.choice else x for v, x in zip(self.variables, row)]
        return row if all(isinstance(value, int | float) for value in row) else None

    def to_unit(self, values: Array) -> Array:
        return (self._warped(values) - self.origin) / self.width

    def coordinates(self, handles: Sequence[Any]) -> list[Any]:
        """Return `to_unit` of Pyomo variables, as algebra."""
        return [
            ((pyo.log(handle) if log else handle) - origin) / width
            for handle, log, origin, width in zip(
                handles, self.log, self.origin.tolist(), self.width.tolist()
            )
        ]

    def relaxed(self, points: Array) -> Array:
        """Return the values at `points`, with no regard to bounds or integrality."""
        values = self.origin + points * self.width
        if self._logs.size:
            values[..., self._logs] = np.exp(values[..., self._logs])
        return values

    def stretch(self, values: Array) -> Array:
        """Return the slope of each of these values by its coordinate."""
        if not self._logs.size:
            return self.width + np.zeros(values.shape)
        return self.width * np.where(self.log, np.where(values > 0, values, np.inf), 1)

    def to_values(self, points: Array) -> Array:
        """Return the allowed values nearest to `points`."""
        values = np.clip(self.rounded(self.relaxed(points)), self.lower, self.upper)
        values = np.where(points <= self.low, self.lower, values)
        values = np.where(points >= self.high, self.upper, values)
        values = np.where(self.integer, np.round(values), values) + 0.0
        for column, allowed in self._catalogues.items():
            values[..., column] = allowed[_nearest(allowed, values[..., column])]
        for columns in self.choices.values():
            values[..., columns] = np.eye(len(columns))[points[..., columns].argmax(axis=-1)]
        return values

    def rounded(self, values: Array) -> Array:
        """Return the values with those of the stepped variables as their fields have them."""
        values = values.copy() if self._roundings else values
        for rounding, own in self._roundings.items():
            values[..., own] = rounding.nearest(values[..., own])
        return values

    def steps(self, point: Array) -> Array:
        """Return how far it is to the next value of each stepped variable, and zero for the others."""
        values, steps = self.relaxed(point), np.zeros(self.size)
        for rounding, own in self._roundings.items():
            steps[own] = rounding.step(values[own])
        return steps / self.stretch(values)

    def snap(self, points: Array) -> Array:
        """Return the allowed points nearest to `points`."""
        clipped = np.clip(points, self.low, self.high)
        if self.continuous.all():
            return clipped
        return np.where(self.continuous, clipped, self.to_unit(self.to_values(points)))

    def box(self, centre: Array, radius: Array | float, held: Array) -> tuple[Array, Array]:
        """Return the corners of the allowed points so near the centre, with some columns `held`."""
        reach = np.maximum(radius, self.steps(centre))
        low, high = (np.where(held, centre, self.snap(centre + side * reach)) for side in (-1, 1))
        return low, high

    def spread(self, uniform: Array) -> Array:
        """Return points for numbers in [0, 1], with an equal share for each discrete value."""
        points = np.where(self.unbounded, 0.5 + _UNBOUNDED_SPREAD * (2 * uniform - 1), uniform)
        even = self.integer & ~self.log & ~self.unbounded
        even &= ~self.labelled  # of which the greatest number wins
        points = np.where(even, (uniform * (self.width + 1) - 0.5) / self.width, points)
        values = self.relaxed(points)
        for column, allowed in self._catalogues.items():
            place = np.minimum(uniform[..., column] * len(allowed), len(allowed) - 1)
            values[..., column] = allowed[place.astype(int)]
            points[..., column] = self.to_unit(values)[..., column]
        return self.snap(points)

    def move(self, points: Array, steps: Array) -> Array:
        """Return `points` with each discrete number moved by so many allowed values."""
        start = self.to_values(points)
        values = start + steps * (self.integer & ~self.labelled)
        for column, allowed in self._catalogues.items():
            place = _nearest(allowed, start[..., column]) + steps[..., column].astype(int)
            values[..., column] = allowed[np.clip(place, 0, len(allowed) - 1)]
        return np.where(
            self.discrete, self.to_unit(np.clip(values, self.lower, self.upper)), points
        )

    def relabelled(self, points: Array, changed: Array, rng: np.random.Generator) -> Array:
        """Return `points` with another label at random where a choice's leader is `changed`."""
        if not self.choices:
            return points
        others = self.snap(rng.random(points.shape) - self.snap(points))
        return np.where(self.labelled & changed[..., self.leaders], others, points)

    def neighbours(self, point: Array, pairs: int = 0, rng: Any = None) -> Array:
        """Return the points one discrete step or label away, and up to `pairs` of those two away."""
        single = np.eye(self.size, dtype=int)
        numbers, others = self.discrete & ~self.labelled, self.labelled & (point < 0.5)
        steps = np.vstack([single[numbers], -single[numbers], single[others]])
        steps = _with_pairs(steps, pairs, rng)
        moved = self.move(point, steps)
        if self.choices:
            moved = self.snap(np.where(self.labelled, point / 2 + steps, moved))
        return moved[np.abs(moved - point).max(axis=1) > 1e-12]

    def next_steps(self, point: Array, pairs: int = 0, rng: Any = None) -> Array:
        """Likewise return those in which one stepped variable or two have their next values."""
        single = np.diag(self.steps(point))[self.stepped]
        moved = self.snap(point + _with_pairs(np.vstack([single, -single]), pairs, rng))
        return moved[np.any(moved != point, axis=1)]

    def lattice(self, chunk: int = 20_000) -> Iterator[Array]:
        """Yield every point of a finite space, in blocks."""
        shape = [int(_count(variable)) for variable in self.variables]
        for columns in self.choices.values():  # the leader counts the labels
            for column in columns:
                shape[column] = len(columns) if column == columns[0] else 1
        varying = [column for column, count in enumerate(shape) if count > 1]
        for begin in range(0, int(self.count), chunk):
            places = np.arange(begin, min(begin + chunk, int(self.count)))
            steps = np.zeros((len(places), self.size), dtype=int)
            if varying:
                steps[:, varying] = np.transpose(np.unravel_index(places, np.take(shape, varying)))
            points = self.move(self.low, steps)
            for columns in self.choices.values():
                points[:, columns] = np.eye(len(columns))[steps[:, columns[0]]]
            yield points

    def allows(self, values: Array) -> Array:
        """Return whether each row of values is inside the bounds and the variables' domains."""
        inside = (values >= self.lower) & (values <= self.upper)
        exact = self.to_values(self.to_unit(values)) == values
        return np.all(inside & (exact | ~self.discrete), axis=-1)

    def _warped(self, values: Array) -> Array:
        if not self._logs.size:
            return values
        warped = np.array(values, dtype=float)
        warped[..., self._logs] = np.log(np.maximum(warped[..., self._logs], 1e-300))
        return warped


def size_of(variable: Variable) -> float:
    """Return a searched variable's size: its range, or how far from its start to look."""
    if variable.bounded:
        return variable.upper - variable.lower or abs(variable.upper) or 1.0
    start = min(max(variable.start or 0.0, variable.lower), variable.upper)
    gaps = (abs(start), start - variable.lower, variable.upper - start)
    size = variable.size or min((gap for gap in gaps if 0 < gap < math.inf), default=1.0)
    # A design must reach other whole numbers.
    return max(size, 1 / _UNBOUNDED_SPREAD) if variable.integer else size


def _with_pairs(moves: Array, pairs: int, rng: Any) -> Array:
    """Return the moves, and then up to so many sums of two."""
    first, second = np.triu_indices(len(moves))
    if len(first) > pairs:
        chosen = rng.choice(len(first), pairs, replace=False) if pairs else []
        first, second = first[chosen], second[chosen]
    return np.vstack([moves, moves[first] + moves[second]])


def _count(variable: Variable) -> float:
    if variable.discrete:
        return len(variable.catalogue) or variable.upper - variable.lower + 1
    return 1 if variable.lower == variable.upper else math.inf


def _nearest(allowed: Array, values: Array) -> Array:
    return np.searchsorted((allowed[1:] + allowed[:-1]) / 2, values)
