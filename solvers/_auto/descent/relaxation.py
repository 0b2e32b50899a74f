"""The continuous subproblem on arrays, scaled for SLSQP."""

from typing import Any

import numpy as np

from pysurrogate._algebra.slsqp import slsqp
from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent import constants
from pysurrogate.solvers._auto.descent.subproblem import StepLimits
from pysurrogate.solvers._auto.surrogates.composite import Composite


def relaxed(surrogate: Composite, limits: StepLimits, start: Array, back_offs: Array) -> Array:
    """Return the continuous optimum, or the least infeasible point if none is feasible."""
    start = np.clip(start, limits.low, limits.high)
    if np.array_equal(limits.low, limits.high):
        return start
    return _Relaxation(surrogate, limits, start, back_offs).solve()


class _Relaxation:
    """Steps count in half widths of the region, and each function in its slope at the start.

    The functions are rows: the objective, the inequalities, the safe sides, and the equalities.
    """

    def __init__(
        self, surrogate: Composite, limits: StepLimits, start: Array, back_offs: Array
    ) -> None:
        self.surrogate, self.limits = surrogate, limits
        self.start, self.back_offs = start, back_offs
        self.free = limits.low < limits.high
        self.width = (limits.high - limits.low).max() / 2
        self.no_step = np.zeros(self.free.sum())
        self.bounds = (
            (limits.low - start)[self.free] / self.width,
            (limits.high - start)[self.free] / self.width,
        )
        self._last: tuple[bytes, Array, Array] = (b"-", self.no_step, self.no_step)
        self._inequalities = len(back_offs) + len(limits.safe_sides)
        values, slopes = self._model(self.no_step)
        self.first_objective, self.norms = values[0], np.linalg.norm(slopes, axis=1)
        # A constraint that no free variable moves, or that is far out of reach, only hinders SLSQP.
        rows = np.arange(len(values))
        far = values < -constants.OUT_OF_REACH * self.norms * len(self.no_step)
        far &= (rows <= self._inequalities) & (self.width <= constants.SMALL_WIDTH)
        self.rows = rows[(rows > 0) & (self.norms > 0) & ~far]
        self.norms[0] = self.width**2 if limits.restoration else self.norms[0] or 1
        self.first_violation = self._violation(self.no_step)

    def solve(self) -> Array:
        jump, constraints = self.limits.jump, self._constraints()
        effort = constants.JUMP_SOLVE if jump else constants.STEP_SOLVE
        step = slsqp(self._objective, self.no_step, self.bounds, constraints, *effort)
        if self._violation(step) > (constants.JUMP_VIOLATION if jump else constants.STEP_VIOLATION):
            step = self._restored(min(step, self.no_step, key=self._violation), constraints)
        elif self.first_violation == 0 and self._objective(step)[0] > 0:
            step = self.no_step
        return self._point(step)

    def _restored(self, start: Array, constraints: list[dict[str, Any]]) -> Array:
        """Return the least infeasible step or, if that is feasible, the optimum found from there."""
        step = slsqp(self._squares, start, self.bounds, (), constants.RESTORATION_ITERATIONS)
        if not self._violation(step) < constants.RESTORED_VIOLATION:
            return step
        again = slsqp(self._objective, step, self.bounds, constraints, constants.RETRY_ITERATIONS)
        return again if self._violation(again) < constants.RESTORED_VIOLATION else step

    def _point(self, step: Array) -> Array:
        z = self.start.copy()
        z[self.free] += self.width * step
        return np.minimum(np.maximum(z, self.limits.low), self.limits.high)

    def _model(self, step: Array) -> tuple[Array, Array]:
        """Return the objective, inequalities and equalities with their slopes, once for each step."""
        if step.tobytes() != self._last[0]:
            limits, z = self.limits, self._point(step)
            values, slopes = self.surrogate.tangent(z)
            values[1 : 1 + len(self.back_offs)] += self.back_offs
            if limits.restoration:
                values[0], slopes[0] = np.sum((z - limits.centre.z) ** 2) / 2, z - limits.centre.z
            if sides := limits.safe_sides:
                row = 1 + len(self.back_offs)
                values = np.insert(values, row, [side.excess(z) for side in sides])
                slopes = np.insert(slopes, row, [side.normal for side in sides], axis=0)
            values = np.where(np.isfinite(values), values, constants.UNDEFINED)
            self._last = step.tobytes(), values, self.width * slopes[:, self.free]
        return self._last[1:]

    def _objective(self, step: Array) -> tuple[float, Array]:
        values, slopes = self._model(step)
        return (values[0] - self.first_objective) / self.norms[0], slopes[0] / self.norms[0]

    def _constraints(self) -> list[dict[str, Any]]:
        below = self.rows <= self._inequalities
        return [
            {
                "type": kind,
                "fun": lambda step, rows=rows: -self._model(step)[0][rows] / self.norms[rows],
                "jac": lambda step, rows=rows: -self._model(step)[1][rows] / self.norms[rows, None],
            }
            for kind, rows in (("ineq", self.rows[below]), ("eq", self.rows[~below]))
            if len(rows)
        ]

    def _violations(self, step: Array) -> tuple[Array, Array]:
        values, slopes = (part[self.rows] for part in self._model(step))
        weight = ((self.rows > self._inequalities) | (values > 0)) / self.norms[self.rows]
        return values * weight, slopes * weight[:, None]

    def _violation(self, step: Array) -> float:
        return float(np.linalg.norm(self._violations(step)[0]))

    def _squares(self, step: Array) -> tuple[float, Array]:
        values, slopes = self._violations(step)
        scale = 1 + self.first_violation
        return values @ values / scale, 2 * values @ slopes / scale
