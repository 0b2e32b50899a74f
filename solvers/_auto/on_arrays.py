"""The subproblem of an explicit model: SLSQP on arrays, then rounding and neighbourhood search."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from pysurrogate._analysis.slsqp import slsqp
from pysurrogate._analysis.space import Array
from pysurrogate.solvers._auto.subproblem import Scales, Step, Trust
from pysurrogate.solvers._auto.surrogates import Surrogates
from pysurrogate.solvers._auto.tune import T
from pysurrogate.solvers._search import Search

_PAIRS = 800  # of discrete moves, tried at once


class OnArrays:
    def __init__(self, search: Search, surrogates: Surrogates, scales: Scales) -> None:
        self.search, self.space, self.surrogates, self.scales = (
            search,
            search.space,
            surrogates,
            scales,
        )
        self.split = search.problem.split
        self.margins = np.zeros(len(search.problem.names[0]))

    def solve(self, trust: Trust) -> Step | None:
        self.margins[:] = 0
        z = self._relaxed(trust, trust.centre.z)
        if trust.cautious and len(self.margins):
            self.margins = T("margin", 1.0) * np.nan_to_num(
                np.std(self.split(self.surrogates.draws(z[None]))[1][:, 0], axis=0)
            )
            z = self._relaxed(trust, z)
        if (self.space.discrete & (trust.low < trust.high)).any():
            z = self._rounded(trust, z)
        if (allowed := self.search.region.repair(z, self.search.rng)) is None:
            return None
        objective, below, zero = self.split(self.surrogates.mean(allowed[None])[0])
        return (
            Step(allowed, float(objective), float(self.scales.infeasibility(below, zero)))
            if np.isfinite(objective)
            else None
        )

    def _relaxed(self, trust: Trust, start: Array) -> Array:
        """Return the continuous optimum, or the least infeasible point if none is feasible."""
        free = trust.low < trust.high
        start = np.clip(start, trust.low, trust.high)
        if not free.any():
            return start
        origin, width = start[free], (trust.high - trust.low)[free].max() / 2
        count = len(self.margins) + (trust.plane is not None)

        def point(step: Array) -> Array:
            z = start.copy()
            z[free] = origin + width * step
            return np.minimum(np.maximum(z, trust.low), trust.high)

        @lru_cache(maxsize=2)
        def model(key: bytes) -> tuple[Array, Array]:
            z = point(np.frombuffer(key))
            values, slopes = self.surrogates.tangent(z)
            values[1 : 1 + len(self.margins)] += self.margins
            if trust.closing:
                values[0], slopes[0] = np.sum((z - trust.centre.z) ** 2) / 2, z - trust.centre.z
            if trust.plane is not None:
                values = np.insert(values, count, trust.plane[:-1] @ z + trust.plane[-1])
                slopes = np.insert(slopes, count, trust.plane[:-1], axis=0)
            return np.where(np.isfinite(values), values, 1e30), width * slopes[:, free]

        zero = np.zeros(free.sum())
        values, slopes = model(zero.tobytes())
        size = np.linalg.norm(slopes, axis=1)
        # A constraint that no free variable moves, or that is far out of reach, only hinders SLSQP.
        rows = 1 + np.flatnonzero(
            (size[1:] > 0)
            & (
                (values[1:] > -T("reach", 30) * size[1:] * len(zero))
                | (width > 0.01)
                | (np.arange(len(size) - 1) >= count)
            )
        )
        size[0] = width**2 if trust.closing else size[0] or 1
        offset = values[0]
        bounds = ((trust.low[free] - origin) / width, (trust.high[free] - origin) / width)

        def objective(step: Array) -> tuple[float, Array]:
            values, slopes = model(step.tobytes())
            return (values[0] - offset) / size[0], slopes[0] / size[0]

        def violations(step: Array) -> tuple[Array, Array]:
            values, slopes = model(step.tobytes())
            weight = ((rows > count) | (values[rows] > 0)) / size[rows]
            return values[rows] * weight, slopes[rows] * weight[:, None]

        def squares(step: Array) -> tuple[float, Array]:
            values, slopes = violations(step)
            length = float(np.linalg.norm(values))
            return length**2 / (1 + initial), 2 * values @ slopes / (1 + initial)

        constraints = [
            {
                "type": kind,
                "fun": lambda step, chosen=chosen: -model(step.tobytes())[0][chosen] / size[chosen],
                "jac": lambda step, chosen=chosen: (
                    -model(step.tobytes())[1][chosen] / size[chosen, None]
                ),
            }
            for kind, chosen in (("ineq", rows[rows <= count]), ("eq", rows[rows > count]))
            if len(chosen)
        ]
        initial = float(np.linalg.norm(violations(zero)[0]))

        rough = bool(trust.jump and self.space.discrete.any())  # a later, finer step will polish
        step = slsqp(
            objective,
            zero,
            bounds,
            constraints,
            *((20, 1e-6) if rough else (T("iters", 40), 1e-10)),
        )
        if np.linalg.norm(violations(step)[0]) > (1e-3 if rough else 1e-6):
            step = min(step, zero, key=lambda s: squares(s)[0])
            restored = slsqp(squares, step, bounds, (), 30)
            step = restored
            if np.linalg.norm(violations(restored)[0]) < 1e-4:
                again = slsqp(objective, restored, bounds, constraints, 25)
                step = again if np.linalg.norm(violations(again)[0]) < 1e-4 else restored
        elif initial == 0 and objective(step)[0] > 0:
            step = zero
        return point(step)

    def _rounded(self, trust: Trust, z: Array) -> Array:
        """Fix the discrete variables a few at a time, then search their neighbourhood."""
        space, held = self.space, trust
        for share in (0.5, 0.5, 1.0):
            open_ = np.flatnonzero(space.discrete & (held.low < held.high))
            nearest = space.snap(z)
            gaps = np.abs(nearest - z)[open_]
            chosen = (
                open_[gaps <= max(np.quantile(gaps, share, method="lower"), 1e-9)]
                if len(open_)
                else open_
            )
            held = _holding(held, chosen, nearest)
            z = (
                self._relaxed(held, z)
                if gaps.max(initial=0) > 1e-9
                else np.clip(z, held.low, held.high)
            )
        mixed = bool((held.low < held.high).any())
        starts = [z] if mixed else [z, trust.centre.z]
        ends = np.array([self._improved(trust, start, mixed) for start in starts])
        return ends[self._order(trust, ends)[0]]

    def _improved(self, trust: Trust, z: Array, mixed: bool) -> Array:
        for _ in range(2 if mixed else 30):
            near = self.space.neighbours(z, 0 if mixed else _PAIRS, self.search.rng)
            near = near[np.all((near >= trust.low - 1e-12) & (near <= trust.high + 1e-12), axis=1)]
            if mixed and len(near):  # the continuous variables follow the most promising moves
                objective, below, zero = self.split(self.surrogates.mean(near))
                promise = objective / self.scales.objective + T(
                    "nu", 1.0
                ) * self.scales.infeasibility(below, zero)
                discrete = np.flatnonzero(self.space.discrete)
                near = np.array(
                    [
                        self._relaxed(_holding(trust, discrete, n), n)
                        for n in near[np.argsort(promise)[: T("moves", 2)]]
                    ]
                )
            points = np.vstack([z, near])
            if (best := self._order(trust, points)[0]) == 0:
                break
            z = points[best]
        return z

    def _order(self, trust: Trust, points: Array) -> Array:
        """Rank points by infeasibility and then objective, with those already tried last."""
        objective, below, zero = self.split(self.surrogates.mean(points))
        infeasibility = self.scales.infeasibility(below + self.margins, zero)
        if trust.plane is not None:
            infeasibility += np.maximum(points @ trust.plane[:-1] + trust.plane[-1] - 1e-9, 0)
        tried = self.search.distance(points) < 1e-9
        return np.lexsort(
            (
                objective,
                np.where(infeasibility > 1e-7, infeasibility, 0),
                tried,
                ~self.search.region.contains(points),
            )
        )


def _holding(trust: Trust, columns: Array, z: Array) -> Trust:
    low, high = trust.low.copy(), trust.high.copy()
    low[columns] = high[columns] = z[columns]
    return replace(trust, low=low, high=high)
