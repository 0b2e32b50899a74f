"""Steps from the front into its gaps, for models with recycles, specifications or hidden algebra."""

from dataclasses import replace

import numpy as np

from pysurrogate.solvers._auto import strategy
from pysurrogate.solvers._auto.batches import Turns
from pysurrogate.solvers._auto.descent.restoration import restored
from pysurrogate.solvers._auto.descent.subproblem import Subproblem
from pysurrogate.solvers._auto.descent.trust_region import (
    FEASIBLE_STEP,
    FIRST_RADIUS,
    Step,
    TrustRegion,
)
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._search.front import LEAST_ADVANCE, Gap, gaps
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import WAIT, Proposal, Steps, aimed, simulated
from pysurrogate.solvers._search.search import Search

GAP_RADIUS, LEAST_GAP_RADIUS = 1.5, 0.1  # in the distance of its sides, and in the unit cube
FREE_SHARE = 0.8  # of a step's gain, which hidden variables must give alone to save the simulation
RESTORATION_STEPS = 4  # for one point, after which the next gap is the better use


class Stepper:
    """Each gap gets one step on the surrogates, and then Newton steps until that is feasible."""

    def __init__(self, search: Search) -> None:
        self.search, self.subproblem = search, Subproblem(search, Scales(search))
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
        for centre in search.streams.steps.permutation(np.array(gap.sides)):
            level = search.front.least(gap.aim)
            step = self._step(gap, centre)
            if step is None or step.objective > level - LEAST_ADVANCE:
                continue
            if (free := search.standings.resettled(centre, gap.aim)) is not None and (
                level - gap.aim(free.objectives) > FREE_SHARE * (level - step.objective)
            ):
                yield Proposal(centre.z, "replicate", free.values)
                return
            point = yield from simulated(Proposal(step.z, "search", step.hint))
            if point and point.usable and strategy.descends(search):
                yield from restored(self.subproblem, point, RESTORATION_STEPS)
            if search.front.least(gap.aim) < level - LEAST_ADVANCE:
                return

    def _step(self, gap: Gap, centre: Point) -> Step | None:
        """Return the best step or jump from one side of the gap that is predicted to be feasible."""
        width = np.abs(gap.sides[0].z - gap.sides[1].z).max(initial=0)
        radius = max(GAP_RADIUS * width, LEAST_GAP_RADIUS)
        box = TrustRegion(
            self.search, Scales(self.search), centre, radius, max(radius, FIRST_RADIUS)
        )
        fit, steps = self.subproblem.fit(centre).aimed(gap.aim), []
        for jump, is_allowed in ((False, box.may_step), (True, box.may_jump)):
            if is_allowed:
                steps.append(self.subproblem.solve(fit, replace(box.limits(jump), back_off=True)))
        feasible = [s for s in steps if s and s.infeasibility < FEASIBLE_STEP]
        return min(feasible, key=lambda step: step.objective, default=None)
