"""The local phase: steps that solve the user's algebra over the surrogates, in a trust region."""

import numpy as np

from pysurrogate.sampling._designs import distances
from pysurrogate.solvers._auto.explore import Explorer
from pysurrogate.solvers._auto.geometry import missing_direction
from pysurrogate.solvers._auto.in_pyomo import InPyomo
from pysurrogate.solvers._auto.on_arrays import OnArrays
from pysurrogate.solvers._auto.subproblem import Scales, Step, Subproblem
from pysurrogate.solvers._auto.surrogates import Surrogates
from pysurrogate.solvers._auto.trust_region import Trial, TrustRegion
from pysurrogate.solvers._method import Proposal, Steps
from pysurrogate.solvers._search import Point, Search

_PRECISION = 1e-8  # a gain below this share of the objective is not worth a simulation
_DOUBTS = (1, 3, 3)  # standard errors by which the slopes are shaken before a descent ends


class Descent:
    """One local search from `centre`."""

    def __init__(self, search: Search, explorer: Explorer, scales: Scales, centre: Point) -> None:
        self.search, self.explorer, self.scales = search, explorer, scales
        self.region = TrustRegion(search, scales, centre)
        self.surrogates = Surrogates(search, local=True)
        kind = OnArrays if search.problem.explicit else InPyomo
        self.subproblem: Subproblem = kind(search, self.surrogates, scales)
        self.points = [centre]
        self._rest = 0  # steps before the next search for a jump, which takes long

    def run(self) -> Steps:
        """Propose points until none promises a gain. Return the best of them."""
        search, region = self.search, self.region
        trials: list[Trial] = []
        while True:
            for trial in [trial for trial in trials if trial.point.done]:
                trials.remove(trial)
                self.points.append(trial.point)
                region.judge(trial)
            step, probe = self._next() if len(trials) <= search.space.size else (None, False)
            if step is None and not trials:
                return min(self.points, key=self.scales.rank)
            if step is None:  # a worker is idle while our steps are under way
                yield self.explorer.propose()
                continue
            known = len(search.points)
            point = yield Proposal(
                step.z, "replicate" if self._is_free(step) else "search", step.hint
            )
            if len(search.points) > known and point is not None:
                trials.append(Trial(point, region.centre, step, probe))
            else:
                region.radius /= 2
                region.jump_misses += 1

    def _next(self) -> tuple[Step | None, bool]:
        """Return the surrogates' best step or, if they promise too little, one that tests them."""
        region = self.region
        self.surrogates.update(region.centre)
        if region.misses >= 3 and (step := self._geometry()):
            region.misses = 0
            return step, True
        first = min(region.misses, 1)
        for strength in (first, *_DOUBTS):
            self.surrogates.shake(strength)
            step = self._step_or_jump()
            self.surrogates.shake(0)
            if step:
                return step, strength > first
        return self._geometry() if self._leads() or not region.centre.feasible else None, True

    def _step_or_jump(self) -> Step | None:
        """Return whichever promises more, discounting jumps by their recent misses."""
        region, step, jump = self.region, None, None
        if region.may_step:
            step = self._worthwhile(self.subproblem.solve(region.limits(jump=False)))
        self._rest -= 1
        if region.may_jump and (step is None or self._rest < 0):
            jump = self._worthwhile(self.subproblem.solve(region.limits(jump=True)))
            jump = jump if jump and region.is_jump(jump, region.centre) else None
            self._rest = 0 if jump else 2
        if step is None or jump is None:
            return step or jump
        if not region.centre.feasible:
            return step if region.jump_misses or jump.objective > step.objective else jump
        self._rest = int(self._gain(jump) * 0.5**region.jump_misses <= self._gain(step))
        return step if self._rest else jump

    def _worthwhile(self, step: Step | None) -> Step | None:
        """Return the step if it is new and promises enough."""
        if step is None or not (self._is_new(step) or self._is_free(step)):
            return None
        if not self.region.centre.feasible:
            return step if step.infeasibility < 0.99 * self.scales.of(self.region.centre) else None
        return step if self._gain(step) > self._least_gain() and step.infeasibility < 1e-4 else None

    def _least_gain(self) -> float:
        value, usual = self.region.centre.objective, self.scales.objective
        least = _PRECISION * min(usual, max(abs(value), 1e-3 * min(usual, 100)))
        if self.search.best is None or self._leads():
            return least
        # A second basin is followed only while it might overtake the first.
        behind = value - self.search.best.objective
        return max(1e3 * least if abs(behind) < 1e3 * least else least, behind / 100)

    def _is_new(self, step: Step) -> bool:
        length = float(np.linalg.norm(step.z - self.region.centre.z))
        pending = np.reshape([point.z for point in self.search.pending], (-1, len(step.z)))
        apart = self.search.distance(step.z[None])[0] > max(1e-14, 1e-3 * length)
        return bool(apart and distances(step.z[None], pending)[0] >= 0.3 * length)

    def _is_free(self, step: Step) -> bool:
        """Return whether the step changes nothing but choices that no unit sees."""
        centre = self.region.centre
        return np.array_equal(step.z, centre.z) and self.region.is_jump(step, centre)

    def _geometry(self) -> Step | None:
        region, centre = self.region, self.region.centre
        z = missing_direction(self.search, centre.z, region.radius) if region.may_step else None
        if z is None or centre.assessment is None:
            return None
        return Step(z, centre.objective, self.scales.of(centre), centre.assessment.values)

    def _gain(self, step: Step) -> float:
        return self.region.centre.objective - step.objective

    def _leads(self) -> bool:
        best = self.search.best
        return best is None or best in self.points or not best.feasible
