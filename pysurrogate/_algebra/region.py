"""The points that may be simulated: a space, cut down by the constraints known beforehand."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from pysurrogate._algebra.flow import Flow, bound_rules
from pysurrogate._algebra.prediction import Prediction
from pysurrogate._algebra.slsqp import slsqp
from pysurrogate._declaration.block import UnitBlock
from pysurrogate._declaration.variable import Variable
from pysurrogate._problem.parts import PartsSpace
from pysurrogate._problem.plan import Plan
from pysurrogate._problem.problem import read_units
from pysurrogate._problem.space import Space
from pysurrogate._problem.working_model import PlacedUnit, Rule, WorkingModel
from pysurrogate._types import Array

_DRAWS = 20_000  # random points tried before the region counts as too small to hit
_PROBES = 32  # points that show how large the residuals get
_PAIRS = 200  # of discrete moves, tried at once
_AT_ONCE = 4000  # points times variables whose slopes are held in memory together
# Distances in the unit cube. A point counts as inside only if rounding explains the rest, so that
# simulators with hard limits are safe.
_INSIDE = 1e-13
_MARGIN = 3e-14  # by which a repair goes inside each inequality
_LAST_DIGITS = 1e-15  # of a variable's value, which add to the first
_NEAR = 1e-3  # of a residual's largest value; a violation beyond that is not worth measuring


class Constraints(Protocol):
    """As a `Flow` has them."""

    def predict(self, values: Array) -> Prediction: ...

    def tangent(self, values: Array, moves: Array) -> tuple[Prediction, Prediction]: ...


class Region:
    """The points of the `space` that meet the `constraints`, if there are any."""

    def __init__(self, space: Space, constraints: Constraints | None = None) -> None:
        self.space = space
        self.constraints = constraints
        self._draws = _DRAWS  # that give some hundred points inside
        self._edge: Array | None = None

    def contains(self, points: Array) -> Array:
        if self.constraints is None:
            return np.ones(points.shape[:-1], dtype=bool)
        return self.allows(self.space.to_values(points))

    def allows(self, values: Array, within: float = _INSIDE, tolerance: float = 0) -> Array:
        """Return whether rows of values lie within a distance of each constraint, in the unit cube.

        A violation up to `tolerance`, in its own units, counts as none.
        """
        if self.constraints is None:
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
        violations = self._violations(self.space.to_values(points), equalities)
        sizes = np.median(self._usual, axis=0)
        sizes = np.where(sizes > 0, sizes, self._usual.max(axis=0))
        shares = violations / np.where(sizes > 0, sizes, 1)
        return np.nan_to_num(
            np.maximum(shares - _INSIDE, 0).sum(axis=-1), nan=np.inf, posinf=np.inf
        )

    def repair(self, point: Array, rng: np.random.Generator) -> Array | None:
        """Return a point of the region near `point`, or `None` if none was found."""
        space = self.space
        if self.contains(snapped := space.snap(point)):
            return snapped
        free = space.continuous
        if free.all():
            return self.projected(snapped, free)
        near = self._stepped(snapped, rng) if space.stepped.any() else self.projected(snapped, free)
        if near is not None:
            return near
        point = space.snap(self._nearest(snapped, np.ones(space.size, dtype=bool)))
        for _ in range(20 * space.size):
            if (found := self.projected(point, free)) is not None:
                return found
            ways = (way(point, _PAIRS, rng) for way in (space.neighbours, space.next_steps))
            moves = np.vstack([point, *ways])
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
        return self.projected(nearest, space.continuous)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Return up to `count` random points of the region, repeats possible."""
        if self._edge is None:
            draws = count if self.constraints is None else self._draws * max(count, 100) // 100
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

    def _violations(self, values: Array, equalities: bool = True) -> Array:
        assert self.constraints is not None
        at = self.constraints.predict(values)
        return np.hstack([at.inequalities, np.abs(at.equalities) * equalities])

    def _allowance(self, values: Array, within: float) -> Array:
        """Return by how much each residual changes within that distance of each row."""
        assert self.constraints is not None
        space, changes = self.space, []
        for rows in np.array_split(values, 1 + values.size // _AT_ONCE):
            moves = space.stretch(rows) * (within + _LAST_DIGITS * space.coarseness)
            slopes = self.constraints.tangent(rows, moves)[1]
            changes.append(np.linalg.norm(np.concatenate(slopes.parts, axis=-1), axis=1))
        return np.vstack(changes)

    def _stepped(self, point: Array, rng: np.random.Generator) -> Array | None:
        """Return a near point on the fields' values, if need be from so far inside that any will do."""
        space = self.space
        edge = self._nearest(point, ~space.discrete)
        nearest = space.snap(edge)
        if (found := self.projected(nearest, space.continuous)) is not None:
            return found
        near = space.next_steps(nearest, _PAIRS, rng)
        if len(near := near[self.contains(near)]):
            return near[np.linalg.norm(near - edge, axis=1).argmin()]
        inside = space.snap(self._nearest(edge, ~space.discrete, space.steps(edge) / 2))
        return self.projected(inside, space.continuous)

    def projected(self, point: Array, free: Array) -> Array | None:
        """Return the nearest point of the region that moves only `free` coordinates, if any."""
        for _ in range(3 if free.any() else 0):  # a second pass removes what the first leaves
            if self.contains(point):
                break
            point = self._nearest(point, free)
        return point if self.contains(point) else None

    def _nearest(self, point: Array, free: Array, play: Array | None = None) -> Array:
        """Return the result of SLSQP's search for the nearest point, moving `free` coordinates.

        The inequalities are to hold even if each coordinate then moves by its `play`.
        """
        space, start, constraints = self.space, point[free], self.constraints
        assert constraints is not None

        def values(part: Array) -> Array:
            whole = point.copy()
            whole[free] = part
            return space.relaxed(whole)

        def constraint(kind: str, name: str, margin: Any) -> list[dict[str, object]]:
            def residuals(part: Array) -> Array:
                return getattr(constraints.predict(values(part)), name)

            def slopes(part: Array) -> Array:
                here = values(part)
                return getattr(constraints.tangent(here, space.stretch(here))[1], name)[free].T

            size = np.linalg.norm(slopes(start), axis=1)
            rows = size > 0  # SLSQP cannot take constraints that it has no hold on
            if play is not None and kind == "ineq":
                margin = margin + np.abs(slopes(start))[rows] @ play[free] / size[rows]
            form: dict[str, object] = {
                "type": kind,
                "fun": lambda part: -residuals(part)[rows] / size[rows] - margin,
                "jac": lambda part: -slopes(part)[rows] / size[rows, None],
            }
            return [form] if rows.any() else []

        def distance(part: Array) -> tuple[float, Array]:
            return (part - start) @ (part - start) / 2, part - start

        moved, bounds = point.copy(), (space.low[free], space.high[free])
        with np.errstate(all="ignore"):
            forms = constraint("ineq", "inequalities", _MARGIN) + constraint("eq", "equalities", 0)
            moved[free] = slsqp(distance, start, bounds, forms, 60, 1e-15)
        return moved


def known_region(working: WorkingModel, plan: Plan, space: Space) -> Region:
    """Return the region of the rules that follow from the searched variables alone."""
    rules = [
        rule
        for rule in (*plan.rules, *bound_rules(working, plan.definitions))
        if is_known(plan, rule) and rule.choice not in space.choices  # which the space keeps itself
    ]
    return Region(space, Flow(working, plan, rules, given=plan.searched) if rules else None)


def input_region(working: WorkingModel, variables: list[Variable], unit: PlacedUnit) -> Region:
    """Return the region of a unit's distinct input variables, with the bounds of `variables`."""
    searched = list(dict.fromkeys(unit.inputs))
    labelled = {
        number for number, (_, label) in zip(unit.inputs, unit.columns) if label is not None
    }
    own = {n: variables[n] if n in labelled else replace(variables[n], choice="") for n in searched}
    space = PartsSpace(own, working.parts)
    return known_region(working, Plan(working, variables, searched=searched), space)


def unit_region(block: UnitBlock) -> tuple[PlacedUnit, Region]:
    """Return a unit of the user's model, and its `input_region`."""
    working, (unit,), variables = read_units([block])
    return unit, input_region(working, variables, unit)


def is_known(plan: Plan, rule: Rule) -> bool:
    return plan.is_known(rule.variables + ([] if rule.guard is None else [rule.guard]))
