"""A sum of regression trees, and its mixed-integer form (Mišić 2020).

A variable for each threshold says on which side its column lies, whichever trees have it. These are
whole because binaries spell the number of the column's interval in Gray code (Vielma and Nemhauser
2011). With a binary for each threshold, SCIP spends minutes on probing a forest.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from pysurrogate._types import Array
from pysurrogate.errors import _warn
from pysurrogate.models._operations import OnBlock, Operations, bounds_of, weighted_sum

# Of a column's range, on either side of a threshold. A solver's optimum lies at the edge of a leaf, and
# must not round into the next. Being within its tolerance, this rules out no value.
_MARGIN = 2e-7


@dataclass(frozen=True)
class Trees:
    """The nodes of all trees, each before its children. A leaf has a `left` of -1."""

    roots: Array
    columns: Array
    thresholds: Array  # up to which a value goes left
    left: Array
    right: Array
    values: Array
    constant: float

    def on_arrays(self, table: Array) -> Array:
        total = np.full(len(table), self.constant)
        for root in self.roots:
            nodes = np.full(len(table), root)
            while len(rows := np.flatnonzero(self.left[nodes] > nodes)):
                own = nodes[rows]
                is_left = table[rows, self.columns[own]] <= self.thresholds[own]
                nodes[rows] = np.where(
                    is_left, self.left[own], np.maximum(self.right[own], own + 1)
                )
            total += self.values[nodes]
        return total[:, None]

    def as_algebra(self, columns: list[Any], operations: Operations) -> list[Any]:
        if not any(map(callable, columns)):
            return self.on_arrays(np.array([columns], dtype=float))[0].tolist()
        if not isinstance(operations, OnBlock):
            return [self._conditions(columns)]
        sides = [_Sides(column, operations) for column in columns]
        total = self.constant + sum(
            self._tree(root, sides, operations) for root in self.roots.tolist()
        )
        for each in sides:
            each.link()
        return [total]

    def _tree(self, root: int, sides: list["_Sides"], block: OnBlock) -> Any:
        """Return the tree's value. Each leaf that the bounds allow gets a share, of which one is 1."""
        leaves: dict[int, Any] = {}
        allowed: list[tuple[Any, list[Any]]] = []  # each side of a split, with its leaves' shares
        waiting: list[tuple[int, tuple[list[Any], ...]]] = [(root, ())]
        while waiting:
            node, above = waiting.pop()
            if self.left[node] < 0:
                leaves[node] = block.variable(0, 1)
                for shares in above:
                    shares.append(leaves[node])
                continue
            is_left = sides[self.columns[node]].is_left(float(self.thresholds[node]))
            if isinstance(is_left, bool):
                waiting.append(((self.left if is_left else self.right)[node], above))
                continue
            for child, side in ((self.left[node], is_left), (self.right[node], 1 - is_left)):
                allowed.append((side, []))
                waiting.append((child, (*above, allowed[-1][1])))
        block.rule(sum(leaves.values()) == 1)
        for side, shares in allowed:
            block.rule(sum(shares) <= side)
        return weighted_sum(self.values[list(leaves)], leaves.values())

    def _conditions(self, columns: list[Any]) -> Any:
        _warn(
            "Without `block`, a tree is written with Expr_if. That can be evaluated, but has no slope"
            " for a solver to follow. Give `block`, and solve with SCIP or HiGHS.",
            stacklevel=6,
        )
        values = self.values.tolist()
        for node in reversed(np.flatnonzero(self.left >= 0).tolist()):
            is_left = columns[self.columns[node]] <= float(self.thresholds[node])
            values[node] = pyo.Expr_if(is_left, values[self.left[node]], values[self.right[node]])
        return self.constant + sum(values[root] for root in self.roots)


class _Sides:
    """The variables that place one column among its thresholds."""

    def __init__(self, column: Any, block: OnBlock) -> None:
        self.column, self._block, self._lefts = column, block, dict[float, Any]()
        self.lower, self.upper = bounds_of(column)
        self._step = 0.0  # between the column's values, if they are those of a whole variable
        if callable(column) and (form := generate_standard_repn(column)).is_linear():
            is_whole = len(form.linear_vars) == 1 and form.linear_vars[0].is_integer()
            self._step = abs(form.linear_coefs[0]) if is_whole else 0.0

    def is_left(self, threshold: float) -> Any:
        """Return a variable that is 0 or 1, or a `bool` if the bounds decide."""
        if not self.lower <= threshold < self.upper:
            return bool(threshold >= self.upper)
        if self._step:  # half-way between two values
            steps = math.floor((threshold - self.lower) / self._step)
            threshold = self.lower + (steps + 0.5) * self._step
        if threshold not in self._lefts:
            self._lefts[threshold] = self._block.variable(0, 1)
        return self._lefts[threshold]

    def link(self) -> None:
        """Keep the column in the interval that the binaries choose, in shares of its range."""
        if not (thresholds := sorted(self._lefts)):
            return
        width, lefts = self.upper - self.lower, [self._lefts[each] for each in thresholds]
        for lower, higher in itertools.pairwise(lefts):
            self._block.rule(lower <= higher)
        intervals = [higher - lower for lower, higher in itertools.pairwise([0, *lefts, 1])]
        codes = np.arange(len(intervals)) ^ np.arange(len(intervals)) >> 1
        for bit in range(len(lefts).bit_length()):
            self._block.rule(self._block.binary() == weighted_sum(codes >> bit & 1, intervals))
        shares = (np.array(thresholds) - self.lower) / width
        place = (self.column - self.lower) / width
        floors, ceilings = np.minimum(shares + _MARGIN, 1), np.maximum(shares - _MARGIN, 0)
        self._block.rule(place >= weighted_sum(np.diff(floors, prepend=0), (1 - x for x in lefts)))
        self._block.rule(place <= 1 - weighted_sum(np.diff(ceilings, append=1), lefts))
