"""The local phase: a trust region with a funnel (after Eason and Biegler), from values alone."""

from dataclasses import dataclass

import numpy as np

from pysurrogate.sampling._designs import distances
from pysurrogate.solvers._auto.explore import Explorer
from pysurrogate.solvers._auto.failures import safe_side
from pysurrogate.solvers._auto.in_pyomo import InPyomo
from pysurrogate.solvers._auto.on_arrays import OnArrays
from pysurrogate.solvers._auto.subproblem import Scales, Step, Subproblem, Trust
from pysurrogate.solvers._auto.surrogates import Surrogates
from pysurrogate.solvers._auto.tune import T
from pysurrogate.solvers._method import Proposal, Steps
from pysurrogate.solvers._search import Point, Search

_SMALLEST = 1e-9  # radius
_PRECISION = T(
    "prec", 1e-8
)  # gains below this share of the objective's size are not worth a simulation


@dataclass(frozen=True)
class _Trial:
    point: Point
    origin: Point  # the centre at the time
    step: Step
    probe: bool  # made to learn, not because the surrogates promised a gain


class Descent:
    """One local search from `centre`. The funnel is the infeasibility that a centre may have."""

    def __init__(self, search: Search, explorer: Explorer, scales: Scales, centre: Point) -> None:
        self.search, self.space, self.explorer, self.scales = search, search.space, explorer, scales
        self.surrogates = Surrogates(search, local=True)
        self.subproblem: Subproblem = (OnArrays if search.problem.explicit else InPyomo)(
            search, self.surrogates, scales
        )
        self.centre, self.points = centre, [centre]
        self.radius = self.reach = T(
            "radius", 0.2
        )  # of continuous steps, and of those that change integers
        self.funnel = max(T("funnel", 0.3), 1.5 * scales.of(centre))
        self.misses = self.jump_misses = 0
        self.rest = 0  # steps before the next search for a jump, which takes long
        self.hidden = [
            n for n in search.problem.plan.hidden if search.problem.flat.variables[n].discrete
        ]
        self.reach = 1.0 if self.hidden else self.reach
        self.overshot = False
        self.trials: list[_Trial] = []
        # Branches of a disjunction that decide which units run are left to separate descents.
        self.jumping = self.space.discrete & ~np.isin(
            search.problem.plan.searched, list(search.problem.plan.guards)
        )

    def run(self) -> Steps:
        """Propose points until none promises a gain. Return the best of them."""
        search = self.search
        while True:
            for trial in [trial for trial in self.trials if trial.point.done]:
                self.trials.remove(trial)
                self._judge(trial)
            self.surrogates.update(self.centre)
            step, probe = self._next() if len(self.trials) <= self.space.size else (None, False)
            if step is None and not self.trials:
                return min(self.points, key=self.scales.rank)
            if step is None:
                yield self.explorer.propose()
                continue
            known = len(search.points)
            point = yield Proposal(
                step.z, "replicate" if self._only_switches(step) else "search", step.hint
            )
            if len(search.points) > known and point is not None:
                self.trials.append(_Trial(point, self.centre, step, probe))
            else:
                self.radius /= 2
                self.jump_misses += 1

    def _next(self) -> tuple[Step | None, bool]:
        """Return the surrogates' best step or, if they promise too little, one that tests them."""
        if self.radius < _SMALLEST and not self._may_jump():
            return None, False
        if self.misses >= T("misses", 3) and (step := self._geometry()):
            self.misses = 0
            return step, True
        first = T("missts", 1) if self.misses else T("ts", 0)
        for strength in (first, *T("shakes", [1, 3, 3])):
            self.surrogates.shake(strength)
            step = self._best_step()
            self.surrogates.shake(0)
            if step:
                return step, strength > first
        step = self._geometry() if not self.centre.feasible or self._leads() else None
        return step, True

    def _best_step(self) -> Step | None:
        """Return a step of the continuous variables or a jump, by promise and recent success."""
        step = jump = None
        if self.radius >= _SMALLEST and not self.space.discrete.all():
            step = self.subproblem.solve(self._trust(self.radius, jump=False))
            step = step if step and self._is_worthwhile(step) else None
        self.rest -= 1
        if self._may_jump() and (step is None or self.rest < 0):
            jump = self.subproblem.solve(self._trust(self.reach, jump=True))
            jump = (
                jump
                if jump and self._jumps(jump, self.centre) and self._is_worthwhile(jump)
                else None
            )
            self.rest = 0 if jump else 2
        if step is None or jump is None:
            return step or jump
        if not self.centre.feasible:
            return step if self.jump_misses or jump.objective > step.objective else jump
        promise = self._gain(jump) * T("discount", 0.5) ** self.jump_misses
        self.rest = 0 if promise > self._gain(step) else 1
        return step if self.rest else jump

    def _trust(self, radius: float, jump: bool) -> Trust:
        space, centre = self.space, self.centre
        ends = []
        for side in (-1, 1):
            end = space.snap(centre.z + side * radius)
            if space.discrete.any():
                end = side * np.maximum(
                    side * end, side * space.move(centre.z, np.full(space.size, side))
                )
            ends.append(np.where(space.discrete & ~(self.jumping & jump), centre.z, end))
        last = self.search.remaining <= (6 if self.search.problem.ties else 2)
        plane = safe_side(self.search, centre.z, radius)
        cautious = not centre.feasible or self.overshot or last
        return Trust(centre, ends[0], ends[1], plane, jump, cautious, last and not centre.feasible)

    def _gain(self, step: Step) -> float:
        return self.centre.objective - step.objective

    def _leads(self) -> bool:
        best = self.search.best
        return best is None or best in self.points or not best.feasible

    def _only_switches(self, step: Step) -> bool:
        """Return whether the step changes nothing but choices that no unit sees, at no cost."""
        return np.array_equal(step.z, self.centre.z) and self._jumps(step, self.centre)

    def _is_worthwhile(self, step: Step) -> bool:
        search, centre = self.search, self.centre
        length = float(np.linalg.norm(step.z - centre.z))
        others = [point.z for point in search.pending]
        repeats = search.distance(step.z[None])[0] <= max(
            1e-14, 1e-3 * length
        ) and not self._only_switches(step)
        if repeats or (others and distances(step.z[None], np.array(others))[0] < 0.3 * length):
            return False
        best = search.best
        assert best is not None
        precision = _PRECISION * min(
            self.scales.objective,
            max(abs(centre.objective), T("floor", 1e-3) * min(self.scales.objective, 100)),
        )
        if not self._leads():  # a second basin is followed only while it might overtake the first
            precision = max(
                precision,
                T("rivalgain", 0.01) * (centre.objective - best.objective),
                1e3 * precision * (abs(centre.objective - best.objective) < 1e3 * precision),
            )
        if not centre.feasible:
            return step.infeasibility < 0.99 * self.scales.of(centre)
        return self._gain(step) > precision and step.infeasibility < 1e-4

    def _geometry(self) -> Step | None:
        """Return a point in the direction that nearby samples say least about, if one is missing."""
        space, centre = self.space, self.centre
        free = ~space.discrete & (space.low < space.high)
        if not free.any() or self.radius < _SMALLEST:
            return None
        offsets = self.search.taken - centre.z
        lengths = np.linalg.norm(offsets, axis=1)
        scale = self.radius * T("gscale", 0.5)
        weights = (
            1
            / np.maximum(lengths, scale)
            * np.minimum(1, T("gfar", 4) * scale / np.maximum(lengths, 1e-300)) ** 2
        )
        rows = offsets[:, free] * weights[:, None]
        spread, axes = np.linalg.eigh(rows.T @ rows)
        for axis in axes.T[spread < T("poised", 0.01)][:3]:
            points = np.tile(centre.z, (2, 1))
            points[:, free] += scale * np.array([axis, -axis])
            plane = safe_side(self.search, centre.z, self.radius)
            for z in sorted(
                space.snap(points),
                key=lambda z: (
                    -abs((z - centre.z)[free] @ axis) if plane is None else plane[:-1] @ z
                ),
            ):
                allowed = self.search.region.repair(self.search.attainable(z), self.search.rng)
                if allowed is not None and self.search.distance(allowed[None])[0] > 0.3 * scale:
                    return Step(
                        allowed,
                        centre.objective,
                        self.scales.of(centre),
                        centre.assessment.values if centre.assessment else None,
                    )
        return None

    def _may_jump(self) -> bool:
        count = int(self.jumping.sum()) + min(len(self.hidden), 3)
        return count > 0 and self.jump_misses < T("jumps", 6) + 2 * count

    def _jumps(self, step: Step, origin: Point) -> bool:
        assert origin.assessment is not None
        hidden = step.hint is not None and np.any(
            step.hint[self.hidden] != origin.assessment.values[self.hidden]
        )
        return bool(hidden or np.any(np.abs(step.z - origin.z)[self.space.discrete] > 1e-12))

    def _judge(self, trial: _Trial) -> None:
        """Move the centre if the funnel accepts the point, and resize the region by the ratio."""
        point, origin, step = trial.point, trial.origin, trial.step
        self.points.append(point)
        before, after = self.scales.of(origin), self.scales.of(point)
        promised = origin.objective - step.objective
        if promised / self.scales.objective > T("switch", 1.0) * before**2 and not (
            before and self._trust(self.radius, False).closing
        ):
            ratio = (
                (origin.objective - point.objective) / promised if after <= self.funnel else -1.0
            )
            if before and after < before / 2:
                ratio = max(ratio, 0.2)
        else:
            ratio = (before - after) / max(before - step.infeasibility, 1e-300) if before else -1.0
            if ratio > 0:
                self.funnel = max(T("fshrink", 0.85) * self.funnel, after)
        self.overshot = not point.feasible
        dominates = after <= self.scales.of(self.centre) and point.objective < self.centre.objective
        accepted = dominates or (ratio > 0 and origin is self.centre and not trial.probe)
        if accepted:
            self.centre = point
        length = float(np.abs(point.z - origin.z).max())
        # With many inputs a miss is more often ignorance than a region too large, unless it is gross.
        gross = after > T("gross", 2) * self.funnel or ratio < -T("grossratio", 10)
        gentle = 0.5 if gross else T("shrink", 0.75) ** min(1, T("gentle", 4) / self.space.size)
        if self._jumps(step, origin):
            self.jump_misses = (
                0 if accepted and point.feasible else self.jump_misses + (not accepted)
            )
            self.reach = (
                min(1.5 * self.reach, 1.0)
                if accepted
                else max(self.reach * gentle, T("minreach", 0.02))
            )
            self.radius = max(self.radius, self.reach / 2) if accepted else self.radius
        elif trial.probe:
            self.radius *= 1 if accepted else T("probeshrink", 0.8)
        elif ratio > 0.1:
            self.misses = 0
            grown = 2 * length if ratio > T("good", 0.6) else length
            self.radius = min(
                max(grown, self.radius * T("decay", 1)), np.inf if self.space.local.any() else 0.5
            )
        else:
            self.misses += point.usable
            self.radius = (
                gentle * min(self.radius, (2 if gross else 100) * length)
                if point.usable
                else 0.9 * self.radius
            )
