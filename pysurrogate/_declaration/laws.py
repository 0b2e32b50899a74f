"""Laws: what is known of uncertain values, as plain maps from standard normal numbers.

So every kind is drawn, and weighted towards its tails, in one space.
"""

import copy
import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr

from pysurrogate._types import Array

FARTHEST = 8.0  # standard deviations; a probability has no digits left beyond
_GRID = np.linspace(-FARTHEST, FARTHEST, 641)  # between which quantiles are right to seven digits
_ATOMS = 2**16  # equally likely quantiles, among which the values of a discrete law are found
_AT_ENDS = 0.15  # the share of the draws at each of two bounds, where the worst case mostly lies


@dataclass(frozen=True, eq=False)
class Law(ABC):
    """It never changes. Its values lie along a last axis, with a column for each that it joins."""

    @property
    def dimensions(self) -> int:
        """The normal numbers that one draw takes."""
        return 1

    @property
    def is_bounded(self) -> bool:
        return True

    @property
    def nominal(self) -> Array:
        return self.values(np.zeros(self.dimensions))

    @cached_property
    def digest(self) -> str:
        parts = (np.asarray(getattr(self, each.name), dtype=float) for each in fields(self))
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()

    @abstractmethod
    def values(self, normals: Array) -> Array: ...

    def ends(self, reach: float) -> Array:
        """Return the least and the largest values or, if it lacks some, those so far out."""
        return self.values(np.array([[-1], [1]]) * (FARTHEST if self.is_bounded else reach))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A copy shares the tables, but is drawn by itself, as that of a cloned block must be."""
        return copy.copy(self)


@dataclass(frozen=True, eq=False)
class Interval(Law):
    """Bare bounds, which say nothing of chances."""

    lower: float
    upper: float

    def values(self, normals: Array) -> Array:
        shares = np.clip(0.5 + (ndtr(normals) - 0.5) / (1 - 2 * _AT_ENDS), 0, 1)
        return (1 - shares) * self.lower + shares * self.upper


@dataclass(frozen=True, eq=False)
class Curve(Law):
    """A continuous distribution. Its quantiles are tabulated, as some take milliseconds each."""

    normals: Array
    quantiles: Array
    has_ends: bool

    @classmethod
    def of(cls, distribution: Any) -> Self:
        quantiles, support = _quantiles(distribution, _GRID), np.array(distribution.support())
        if has_ends := bool(np.isfinite(support).all()):
            quantiles[[0, -1]] = support
        known = np.isfinite(quantiles)
        return cls(_GRID[known], np.maximum.accumulate(quantiles[known]), has_ends)

    @property
    def is_bounded(self) -> bool:
        return self.has_ends

    def values(self, normals: Array) -> Array:
        inside = np.clip(normals, *self.normals[[0, -1]])
        return np.clip(self._curve(inside), *self.quantiles[[0, -1]])

    @cached_property
    def _curve(self) -> PchipInterpolator:
        return PchipInterpolator(self.normals, self.quantiles)


@dataclass(frozen=True, eq=False)
class Normal(Law):
    """A joint normal distribution, whose covariance is the `factor` times its transpose."""

    mean: Array
    factor: Array

    @property
    def dimensions(self) -> int:
        return self.factor.shape[1]

    @property
    def is_bounded(self) -> bool:
        return False

    def values(self, normals: Array) -> Array:
        return self.mean + normals @ self.factor.T

    def ends(self, reach: float) -> Array:
        return self.mean + np.array([[-reach], [reach]]) * np.linalg.norm(self.factor, axis=1)


@dataclass(frozen=True, eq=False)
class Rows(Law):
    """The rows of a table, with the chance of each or an earlier one.

    Unless it `is_whole`, the distribution has other values too.
    """

    table: Array
    cumulative: Array
    is_whole: bool = True

    @classmethod
    def of_samples(cls, table: Array) -> Self:
        """Order them along their main axis, so that near numbers give like rows."""
        centred = (table - table.mean(axis=0)) / np.where(
            np.ptp(table, axis=0), table.std(axis=0), 1
        )
        axis = np.linalg.svd(centred, full_matrices=False)[2][0]
        order = np.argsort(centred @ (axis * np.sign(axis[np.abs(axis).argmax()])), kind="stable")
        return cls(table[order], np.arange(1, len(table) + 1) / len(table))

    @property
    def is_bounded(self) -> bool:
        return self.is_whole

    @property
    def nominal(self) -> Array:
        return np.median(self.table, axis=0)

    def values(self, normals: Array) -> Array:
        rows = np.searchsorted(self.cumulative, ndtr(normals[..., 0]))
        return self.table[np.minimum(rows, len(self.table) - 1)]

    def ends(self, reach: float) -> Array:
        return np.array([self.table.min(axis=0), self.table.max(axis=0)])


@dataclass(frozen=True, eq=False)
class Discrete(Rows):
    """A discrete distribution."""

    @classmethod
    def of(cls, distribution: Any) -> Self:
        even = (np.arange(_ATOMS) + 0.5) / _ATOMS
        found = np.append(
            _quantile_functions(distribution)[0](even), _quantiles(distribution, _GRID)
        )
        values = np.unique(found[np.isfinite(found)])
        is_whole = bool(np.isfinite(distribution.support()).all())
        return cls(values[:, None].astype(float), distribution.cdf(values), is_whole)

    @property
    def nominal(self) -> Array:
        return self.values(np.zeros(1))

    def ends(self, reach: float) -> Array:
        return Law.ends(self, reach)


def _quantile_functions(distribution: Any) -> tuple[Any, Any]:
    """Return them from below and from above. SciPy has two families of distributions."""
    if hasattr(distribution, "ppf"):
        return distribution.ppf, distribution.isf
    return distribution.icdf, distribution.iccdf


def _quantiles(distribution: Any, normals: Array) -> Array:
    from_below, from_above = _quantile_functions(distribution)
    with np.errstate(all="ignore"):
        below, above = ndtr(normals[normals <= 0]), ndtr(-normals[normals > 0])
        return np.append(from_below(below), from_above(above)).astype(float)
