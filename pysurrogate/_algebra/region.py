"""The points that may be simulated: a space, cut down by the constraints known beforehand."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pysurrogate._algebra.slsqp import slsqp
from pysurrogate._problem.space import Space
from pysurrogate._types import Array

Residuals = Callable[[Array], tuple[Array, Array]]

_DRAWS = 20_000  # random points tried before the region counts as too small to hit
_PROBES = 32  # points that show how large the residuals get
_STEP = 1e-7  # of finite differences
# Distances in the unit cube. A point counts as inside only if rounding explains the rest, so that
# simulators with hard limits are safe.
_INSIDE = 1e-13
_MARGIN = 3e-14  # by which a repair goes inside each inequality
_LAST_DIGITS = 1e-15  # of a variable's value, which add to the first
_NEAR = 1e-3  # of a residual's largest value; a violation beyond that is not worth measuring


class Region:
    """`residuals` maps rows of values to what must be at most zero and what must be zero."""

    def __init__(self, space: Space, residuals: Residuals | None = None) -> None:
        self.space = space
        self.residuals = residuals
        self._draws = _DRAWS  # that give some hundred points inside
        self._edge: Array | None = None

    def contains(self, points: Array) -> Array:
        if self.residuals is None:
            return np.ones(points.shape[:-1], dtype=bool)
        return self.allows(self.space.to_values(points))

    def allows(self, values: Array, within: float = _INSIDE, tolerance: float = 0) -> Array:
        """Return whether rows of values lie within a distance of each constraint, in the unit cube.

        A violation up to `tolerance`, in its own units, counts as none.
        """
        if self.residuals is None:
            return np.ones(values.shape[:-1], dtype=bool)
        rows = np.atleast_2d(values)
        violations = self._violations(rows) - tolerance
        allowed = np.all(violations <= 0, axis=1)
        if allowed.all():
            return allowed.reshape(values.shape[:-1])
        near = ~allowed & np.all(violations <= _NEAR * self._usual.max(axis=0), axis=1)
        if near.any():
            allowed[near] = np.all(violations[near] <= self._allowance(rows[near], within), axis=1)
        return allowed.reshape(values.shape[:-1])

    def excess(self, points: Array, equalities: bool = True) -> Array:
        """Return the sum of the violations, each as a share of its residual's usual size."""
        assert self.residuals is not None
        below, zero = self.residuals(self.space.to_values(points))
        sizes = np.median(self._usual, axis=0)
        sizes = np.where(sizes > 0, sizes, self._usual.max(axis=0))
        shares = np.hstack([below, np.abs(zero) * equalities]) / np.where(sizes > 0, sizes, 1)
        return np.nan_to_num(
            np.maximum(shares - _INSIDE, 0).sum(axis=-1), nan=np.inf, posinf=np.inf
        )

    def repair(self, point: Array, rng: np.random.Generator) -> Array | None:
        """Return a point of the region near `point`, or `None` if none was found."""
        space = self.space
        if self.contains(snapped := space.snap(point)):
            return snapped
        if not space.discrete.any():
            return self._projected(snapped, ~space.discrete)
        if (
            not space.discrete.all()
            and (near := self._projected(snapped, ~space.discrete)) is not None
        ):
            return near
        point = space.snap(self._nearest(snapped, np.ones(space.size, dtype=bool)))
        for _ in range(20 * space.size):
            if (found := self._projected(point, ~space.discrete)) is not None:
                return found
            moves = np.vstack([point, space.neighbours(point, 200, rng)])
            best = int(np.argmin(self.excess(moves)))
            if best == 0:
                break
            point = moves[best]
        return None

    def with_labels_of(self, point: Array) -> Array | None:
        """Return a point of the region near `point` that has its labels, if one is found."""
        space = self.space
        if space.labelled.all():
            return None
        nearest = space.snap(self._nearest(point, ~space.labelled))
        return self._projected(nearest, ~space.discrete)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Return up to `count` random points of the region, repeats possible."""
        if self._edge is None:
            draws = count if self.residuals is None else self._draws * max(count, 100) // 100
            points = self.space.spread(
                rng.random((min(draws, max(_DRAWS, count)), self.space.size))
            )
            inside = points[self.contains(points)]
            self._draws = min(_DRAWS, 300 * len(points) // (len(inside) + 1))
            if len(inside) >= min(count, 30):
                return inside[:count]
            self._edge = inside
        # The region is too small to hit by chance, so points are pulled into it, and kept.
        tries = min(max(count, 10), 40) if len(self._edge) < 10 else 3
        repaired = (
            self.repair(z, rng) for z in self.space.spread(rng.random((tries, self.space.size)))
        )
        edge = self._edge = np.vstack([self._edge[-200:], *(z for z in repaired if z is not None)])
        if len(edge) < 2:
            return edge
        # Repairs end on the boundary, and mixtures of them fill the inside.
        mixed = self.space.snap(rng.dirichlet(np.full(len(edge), 3 / len(edge)), count) @ edge)
        return rng.permutation(np.vstack([edge, mixed[self.contains(mixed)]]))[:count]

    @cached_property
    def _usual(self) -> Array:
        """The residuals' magnitudes at random points, one to a row."""
        points = self.space.spread(np.random.default_rng(0).random((_PROBES, self.space.size)))
        return np.abs(
            np.nan_to_num(self._violations(self.space.to_values(points)), posinf=0, neginf=0)
        )

    def _violations(self, values: Array) -> Array:
        assert self.residuals is not None
        below, zero = self.residuals(values)
        return np.hstack([below, np.abs(zero)])

    def _allowance(self, values: Array, within: float) -> Array:
        """Return by how much each residual changes within that distance of each row."""
        assert self.residuals is not None
        space, here = self.space, np.hstack(self.residuals(values))
        points, squares = space.to_unit(values), np.zeros_like(here)
        for column in range(space.size):
            moved, beside = values.copy(), points.copy()
            beside[:, column] += np.where(
                points[:, column] > space.high[column] - _STEP, -_STEP, _STEP
            )
            moved[:, column] = space.relaxed(beside)[:, column]
            slopes = np.nan_to_num(
                (np.hstack(self.residuals(moved)) - here) / _STEP, posinf=0, neginf=0
            )
            squares += (slopes * (within + _LAST_DIGITS * space.coarseness[column])) ** 2
        return np.sqrt(squares)

    def _projected(self, point: Array, free: Array) -> Array | None:
        for _ in range(3 if free.any() else 0):  # a second pass removes what the first leaves
            if self.contains(point):
                break
            point = self._nearest(point, free)
        return point if self.contains(point) else None

    def _nearest(self, point: Array, free: Array) -> Array:
        """Return the result of SLSQP's search for the nearest point, moving `free` coordinates."""
        space, start = self.space, point[free]

        def residuals(part: Array) -> tuple[Array, Array]:
            assert self.residuals is not None
            points = np.tile(point, (*part.shape[:-1], 1))
            points[..., free] = part
            return self.residuals(space.relaxed(points))

        def constraint(side: int) -> list[dict[str, object]]:
            def slopes(part: Array) -> Array:
                steps = np.diag(np.where(part > space.high[free] - _STEP, -_STEP, _STEP))
                return (
                    (residuals(part + steps)[side] - residuals(part)[side])
                    / steps.sum(axis=1)[:, None]
                ).T

            size = np.nan_to_num(np.linalg.norm(slopes(start), axis=1), nan=1.0)
            rows = size > 0  # SLSQP cannot take constraints that it has no hold on
            margin = 0.0 if side else _MARGIN
            form: dict[str, object] = {
                "type": "eq" if side else "ineq",
                "fun": lambda part: -residuals(part)[side][rows] / size[rows] - margin,
                "jac": lambda part: -slopes(part)[rows] / size[rows, None],
            }
            return [form] if rows.any() else []

        def distance(part: Array) -> tuple[float, Array]:
            return (part - start) @ (part - start) / 2, part - start

        moved, bounds = point.copy(), (space.low[free], space.high[free])
        with np.errstate(all="ignore"):
            moved[free] = slsqp(distance, start, bounds, constraint(0) + constraint(1), 60, 1e-15)
        return moved
