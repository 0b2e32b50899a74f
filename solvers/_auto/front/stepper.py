"""Steps from the front into its gaps, for models with recycles, specifications or hidden algebra."""

from dataclasses import replace

import numpy as np

from pysurrogate.solvers._auto.batches.turns import Turns
from pysurrogate.solvers._auto.descent import constants as descent_constants
from pysurrogate.solvers._auto.descent.descent import subproblem_for
from pysurrogate.solvers._auto.descent.restoration import restored
from pysurrogate.solvers._auto.descent.subproblem import Step
from pysurrogate.solvers._auto.descent.trust_region import TrustRegion
from pysurrogate.solvers._auto.front import constants
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._gaps import LEAST_ADVANCE, Gap, gaps
from pysurrogate.solvers._method import WAIT, Proposal, Steps, aimed
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search


class Stepper:
    """Each gap gets one step on the surrogates, and then Newton steps until that is feasible."""

    def __init__(self, search: Search) -> None:
        self.search, self.surrogate = search, Composite(search, local=True)
        self.subproblem = subproblem_for(search, self.surrogate, Scales(search))
        self.is_spent = False  # whether every gap has been tried
        self._strands = Turns()
        self._tried: set[frozenset[Point]] = set()

    def propose(self) -> Steps:
        """Go on with a gap whose simulation has ended, or else begin the widest that is untried."""
        search = self.search
        untried = (gap for gap in gaps(search.front) if frozenset(gap.sides) not in self._tried)
        while not (yield from self._strands.propose()):
            if (gap := next(untried, None)) is None:
                if not self._strands:  # a point elsewhere may show the way into some gap
                    self.is_spent, self._tried = True, set()
                yield WAIT if self._strands else search.fresh()
                return
            self._tried.add(frozenset(gap.sides))
            self._strands.add(aimed(self._fill(gap), gap.aim))
        self.is_spent = False

    def _fill(self, gap: Gap) -> Steps:
        search = self.search
        for centre in search.rng.permutation(np.array(gap.sides)):
            level = search.front.least(gap.aim)
            step = self._step(gap, centre)
            if step is None or step.objective > level - LEAST_ADVANCE:
                continue
            if (free := search.resettled(centre, gap.aim)) is not None and (
                level - gap.aim(free.objectives) > constants.FREE_SHARE * (level - step.objective)
            ):
                yield Proposal(centre.z, "replicate", free.values)
                return
            point = yield Proposal(step.z, "search", step.hint)
            while point and not point.done:
                yield WAIT
            if point and point.usable and not search.problem.noisy:
                yield from restored(
                    search, self.surrogate, self.subproblem, point, constants.RESTORATION_STEPS
                )
            if search.front.least(gap.aim) < level - LEAST_ADVANCE:
                return

    def _step(self, gap: Gap, centre: Point) -> Step | None:
        """Return the best step or jump from one side of the gap that is predicted to be feasible."""
        region = TrustRegion(self.search, Scales(self.search), centre)
        width = np.abs(gap.sides[0].z - gap.sides[1].z).max(initial=0)
        region.radius = max(constants.GAP_RADIUS * width, constants.LEAST_GAP_RADIUS)
        region.jump_radius = max(region.jump_radius, region.radius)
        kinds = [False] * region.may_step + [True] * region.may_jump
        self.surrogate.update(centre)
        with self.surrogate.aimed(gap.aim):
            steps = [
                self.subproblem.solve(replace(region.limits(jump), back_off=True)) for jump in kinds
            ]
        feasible = [s for s in steps if s and s.infeasibility < descent_constants.FEASIBLE_STEP]
        return min(feasible, key=lambda step: step.objective, default=None)
