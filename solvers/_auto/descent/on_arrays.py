"""The subproblem of an explicit model: SLSQP on the tape, then rounding and neighbourhood search."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from pysurrogate._algebra.prediction import Prediction
from pysurrogate._algebra.slsqp import slsqp
from pysurrogate._surrogates.composite import Composite
from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent.newton import Newton
from pysurrogate.solvers._auto.descent.trust_region import (
    FEASIBLE_PREDICTION,
    ROUNDING_LOSS,
    SAME_VALUE,
    Prices,
    Step,
    StepLimits,
)
from pysurrogate.solvers._search.search import Search

Moves = Callable[[Array, int, np.random.Generator], Array]  # as `Space.neighbours`

# Discrete variables
ROUNDING_SHARES = (0.5, 0.5, 1.0)  # of the open integers, fixed in turn so that the rest can adapt
PAIR_MOVES = 800  # of two integers, tried at once; along a constraint no single move may gain
INTEGER_ROUNDS = 30  # of neighbourhood search, each one prediction on arrays
MIXED_ROUNDS, MIXED_MOVES = 2, 2  # with continuous variables, where each move costs an SLSQP solve
SHORTER = 0.2  # the share by which a step is cut if its end has no good values of the fields
SAME_POINT = 1e-9  # coordinates that differ by less are equal, after SLSQP

# The continuous relaxation. Violations are in half widths of the region.
STEP_SOLVE = (40, 1e-10)  # SLSQP's iterations and tolerance: the last steps need many digits
JUMP_SOLVE = (20, 1e-6)  # rough, as a step will polish the jump
STEP_VIOLATION, JUMP_VIOLATION = 1e-6, 1e-3  # beyond these SLSQP has failed, and we restore
RESTORATION_ITERATIONS = 30  # of least squares on the violations
RESTORED_VIOLATION = 1e-4  # below this the objective is tried again from there,
RETRY_ITERATIONS = 25  # in so many iterations
SMALL_WIDTH = 0.01  # in a region this small the constraints are nearly linear,
OUT_OF_REACH = 30  # so one that is so many half widths away for each variable is left out
UNDEFINED = 1e30  # stands for NaN, from which SLSQP could not step back

# A step with prices keeps inside each inequality
BACK_OFF_ERRORS = 1.5  # by so many standard errors,
MOST_BACK_OFF = 0.1  # but by no more than this share of its size,
BACK_OFF_SHARE = 0.3  # and at a cost of no more than this share of the step's gain


class Predictor(Protocol):
    """As a `Composite` predicts. Only that can be backed off, or given to a `Newton`."""

    @property
    def inequalities(self) -> int: ...

    def mean(self, points: Array) -> Prediction: ...

    def tangent(self, point: Array) -> tuple[Prediction, Prediction]: ...


class Scales(Protocol):
    @property
    def objective(self) -> float: ...

    def infeasibility(self, algebra: Prediction) -> Array: ...


class OnArrays:
    """If it is given a `newton`, that finds the steps which seek the least objective."""

    def __init__(
        self, search: Search, fit: Predictor, scales: Scales, newton: Newton | None = None
    ) -> None:
        self.search, self.space = search, search.space
        self.fit, self.scales, self._newton = fit, scales, newton
        self._prices: Prices | None = None
        self.back_offs = np.zeros(fit.inequalities)

    def solve(self, limits: StepLimits) -> Step | None:
        z = self._relaxed(limits, limits.centre.z)
        prices = self._prices
        if (limits.back_off or prices) and len(self.back_offs):
            assert isinstance(self.fit, Composite)
            self.back_offs = self.fit.inequality_errors(z, self.search.streams.steps)
            z = self._backed_off(limits, z, prices) if prices else self._relaxed(limits, z)
        if (self.space.discrete & (limits.low < limits.high)).any():
            z = self._rounded(limits, z)
        if (self.space.stepped & (limits.low < limits.high)).any():
            exact = replace(limits, jump=False, repeats=True)
            z = self._stepped(_holding(exact, self.space.discrete, z), z)
        if (allowed := self.search.region.repair(z, self.search.streams.steps)) is None:
            return None
        objective, infeasibility = self._predict(allowed[None])
        step = Step(allowed, float(objective[0]), float(infeasibility[0]))
        if prices:
            merit = prices.merit(self.fit.mean(allowed[None]).map(lambda part: part[0]))
            step = replace(step, prices=prices, merit=merit)
        return step if np.isfinite(step.objective) else None

    def _backed_off(self, limits: StepLimits, z: Array, prices: Prices) -> Array:
        """Return the step inside the back-offs, which are cut if they would cost much of its gain."""
        centre, objective = limits.centre, self._predict(z[None])[0][0]
        level = centre.objective + prices.multipliers @ np.maximum(centre.assessed.excess, 0)
        spare = BACK_OFF_SHARE * (level - objective)
        own = slice(len(self.back_offs))
        wanted = np.minimum(BACK_OFF_ERRORS * self.back_offs, MOST_BACK_OFF * prices.sizes[own])
        if not (spare > 0 and wanted.any()):
            self.back_offs = np.zeros(len(wanted))
            return z
        self.back_offs = wanted * spare / max(prices.multipliers[own] @ wanted, spare)
        inside = self._relaxed(limits, z)
        return z + (inside - z) * spare / max(self._predict(inside[None])[0][0] - objective, spare)

    def _predict(self, points: Array, back_offs: Array | float = 0.0) -> tuple[Array, Array]:
        """Return the objective and the infeasibility."""
        mean = self.fit.mean(points)
        backed_off = replace(mean, inequalities=mean.inequalities + back_offs)
        return mean.objective, self.scales.infeasibility(backed_off)

    def _relaxed(self, limits: StepLimits, start: Array, margins: Array | float = 0.0) -> Array:
        """Labels are held, as nothing lies between two."""
        held, back_offs = _holding(limits, self.space.labelled, start), self.back_offs + margins
        if not (self._newton and np.any(held.low < held.high)) or limits.restoration:
            return relaxed(self.fit, held, start, back_offs)
        assert isinstance(self.fit, Composite)
        z, self._prices = self._newton.solve(self.fit, held, start, back_offs)
        return z

    def _rounded(self, limits: StepLimits, z: Array) -> Array:
        """Fix the discrete variables a few at a time, then search their neighbourhood."""
        space, held = self.space, _holding(limits, self.space.labelled, z)
        for share in ROUNDING_SHARES:
            open_ = np.flatnonzero(space.discrete & (held.low < held.high))
            nearest = space.snap(z)
            gaps = np.abs(nearest - z)[open_]
            widest = np.quantile(gaps, share, method="lower") if len(open_) else 0.0
            chosen = open_[gaps <= max(widest, SAME_POINT)]
            held = _holding(held, chosen, nearest)
            z = (
                self._relaxed(held, z)
                if gaps.max(initial=0) > SAME_POINT
                else np.clip(z, held.low, held.high)
            )
        mixed = bool((held.low < held.high).any())
        starts = [z] if mixed else [z, limits.centre.z]
        ends = [self._improved(limits, z, space.discrete, space.neighbours) for z in starts]
        return ends[self._order(limits, np.array(ends))[0]]

    def _stepped(self, limits: StepLimits, z: Array) -> Array:
        """Put the stepped variables on values of their fields, and let the others follow.

        The nearest will do while they cost little. Else the search also starts from a point with room
        for any rounding, from a shorter step, and from the centre.
        """
        space = self.space

        def settled(point: Array) -> Array:
            return self._followed(limits, space.stepped, space.snap(point))

        centre, nearest = limits.centre.z, settled(z)
        objectives, excesses = self._predict(np.array([centre, z, nearest]), self.back_offs)
        (before, free, rounded), (_, least, excess) = objectives, excesses
        is_cheap = rounded - free < ROUNDING_LOSS * abs(before - free)
        if is_cheap and excess <= FEASIBLE_PREDICTION + (1 + ROUNDING_LOSS) * least:
            return nearest
        others = (self._with_room(limits, z), z + SHORTER * (centre - z), centre)
        starts = np.array([nearest, *map(settled, others)])
        best = starts[self._order(limits, starts)[0]]
        ends = [self._improved(limits, z, space.stepped, space.next_steps) for z in (nearest, best)]
        return ends[self._order(limits, np.array(ends))[0]]

    def _with_room(self, limits: StepLimits, z: Array) -> Array:
        """Return the best point so far inside the inequalities that any rounding meets them.

        Variables that must then close an equality keep as far from their bounds.
        """
        space, slopes = self.space, self.fit.tangent(z)[1]
        below, zero = (np.abs(np.nan_to_num(x)) for x in (slopes.inequalities, slopes.equalities))
        halves = space.steps(z) / 2
        rooms = np.divide(halves @ zero, zero, out=np.zeros(zero.shape), where=zero > 0).sum(axis=1)
        rooms = np.minimum(rooms * space.continuous, (limits.high - limits.low) / 4)
        inner = replace(limits, low=limits.low + rooms, high=limits.high - rooms)
        return self._relaxed(inner, z, (halves + rooms) @ below)

    def _followed(self, limits: StepLimits, columns: Array, z: Array) -> Array:
        """Return the best point that has these columns of `z`.

        Stepped ones are ranked beside the centre, so they must meet known constraints as exactly.
        """
        z = self._relaxed(_holding(limits, columns, z), z)
        if not self.space.stepped[columns].any():
            return z
        allowed = self.search.region.projected(z, self.space.continuous)
        return z if allowed is None else allowed

    def _improved(self, limits: StepLimits, z: Array, columns: Array, moves_of: Moves) -> Array:
        """Take the best move of these columns until none gains. Any others are continuous."""
        mixed = bool((limits.low < limits.high)[~columns].any())
        for _ in range(MIXED_ROUNDS if mixed else INTEGER_ROUNDS):
            near = moves_of(z, 0 if mixed else PAIR_MOVES, self.search.streams.steps)
            low, high = limits.low - SAME_VALUE, limits.high + SAME_VALUE
            near = near[np.all((near >= low) & (near <= high), axis=1)]
            if mixed and len(near):  # the continuous variables follow the most promising moves
                objective, infeasibility = self._predict(near)
                order = np.argsort(objective / self.scales.objective + infeasibility)
                moves = near[order[:MIXED_MOVES]]
                near = np.array([self._followed(limits, columns, m) for m in moves])
            points = np.vstack([z, near])
            if (best := self._order(limits, points)[0]) == 0:
                break
            z = points[best]
        return z

    def _order(self, limits: StepLimits, points: Array) -> Array:
        """Rank points by infeasibility and then objective, with those already tried last."""
        objective, infeasibility = self._predict(points, self.back_offs)
        for side in limits.safe_sides:
            infeasibility += np.maximum(side.excess(points) - SAME_POINT, 0)
        tried = (self.search.distance(points) < SAME_POINT) & (not limits.repeats)
        infeasibility = np.where(infeasibility > FEASIBLE_PREDICTION, infeasibility, 0)
        return np.lexsort((objective, infeasibility, tried, ~self.search.region.contains(points)))


def _holding(limits: StepLimits, columns: Array, z: Array) -> StepLimits:
    low, high = limits.low.copy(), limits.high.copy()
    low[columns] = high[columns] = z[columns]
    return replace(limits, low=low, high=high)


def relaxed(fit: Predictor, limits: StepLimits, start: Array, back_offs: Array) -> Array:
    """Return the continuous optimum, or the least infeasible point if none is feasible."""
    start = np.clip(start, limits.low, limits.high)
    if np.array_equal(limits.low, limits.high):
        return start
    return _Relaxation(fit, limits, start, back_offs).solve()


class _Relaxation:
    """Steps count in half widths of the region, and each function in its slope at the start.

    The functions are rows: the objective, the inequalities, the safe sides, and the equalities.
    """

    def __init__(self, fit: Predictor, limits: StepLimits, start: Array, back_offs: Array) -> None:
        self.fit, self.limits = fit, limits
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
        far = values < -OUT_OF_REACH * self.norms * len(self.no_step)
        far &= (rows <= self._inequalities) & (self.width <= SMALL_WIDTH)
        self.rows = rows[(rows > 0) & (self.norms > 0) & ~far]
        self.norms[0] = self.width**2 if limits.restoration else self.norms[0] or 1
        self.first_violation = self._violation(self.no_step)

    def solve(self) -> Array:
        jump, constraints = self.limits.jump, self._constraints()
        effort = self.limits.effort or (JUMP_SOLVE if jump else STEP_SOLVE)
        step = slsqp(self._objective, self.no_step, self.bounds, constraints, *effort)
        if self._violation(step) > (JUMP_VIOLATION if jump else STEP_VIOLATION):
            step = self._restored(min(step, self.no_step, key=self._violation), constraints)
        elif self.first_violation == 0 and self._objective(step)[0] > 0:
            step = self.no_step
        return self._point(step)

    def _restored(self, start: Array, constraints: list[dict[str, Any]]) -> Array:
        """Return the least infeasible step or, if that is feasible, the optimum found from there."""
        given = self.limits.effort
        step = slsqp(self._squares, start, self.bounds, (), *given or [RESTORATION_ITERATIONS])
        if not self._violation(step) < RESTORED_VIOLATION:
            return step
        again = slsqp(self._objective, step, self.bounds, constraints, *given or [RETRY_ITERATIONS])
        return again if self._violation(again) < RESTORED_VIOLATION else step

    def _point(self, step: Array) -> Array:
        z = self.start.copy()
        z[self.free] += self.width * step
        return np.minimum(np.maximum(z, self.limits.low), self.limits.high)

    def _model(self, step: Array) -> tuple[Array, Array]:
        """Return the objective, inequalities and equalities with their slopes, once for each step."""
        if step.tobytes() != self._last[0]:
            limits, z = self.limits, self._point(step)
            at, by = self.fit.tangent(z)
            objective, gradient = at.objective, by.objective
            if limits.restoration:
                objective, gradient = np.sum((z - limits.centre.z) ** 2) / 2, z - limits.centre.z
            sides = [side.excess(z) for side in limits.safe_sides]
            normals = [side.normal for side in limits.safe_sides]
            values = np.concatenate(
                [[objective], at.inequalities + self.back_offs, sides, at.equalities]
            )
            slopes = np.vstack([gradient, by.inequalities.T, *normals, by.equalities.T])
            values = np.where(np.isfinite(values), values, UNDEFINED)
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
