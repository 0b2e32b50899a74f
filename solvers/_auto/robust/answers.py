"""Making an answer of a design: it is simulated at its deciding draws, and at the nominal values."""

import math
from collections import Counter
from collections.abc import Generator
from typing import Any

import numpy as np

from pysurrogate._risk.deciding import Deciding
from pysurrogate._risk.errors import Errors
from pysurrogate._risk.estimator import MARGIN
from pysurrogate._types import Array
from pysurrogate.solvers._auto.robust.designs import FINE, SAFE, Design, Designs
from pysurrogate.solvers._auto.robust.points import is_new, proposal, spread_draws
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import Concede, Estimate, new_point

KEPT = 2.4  # standard errors by which a design must hold while it is being simulated as the answer
NEARLY = 0.05  # a design whose violations are larger, in their spreads, is not judged finely
CORRECTIONS = 1, 1.5, 3  # solves with the finer estimates' offsets, and so many times their errors
COSTLY = 1e-3  # of the objective's scale, for one standard error of sampling
MISLEADING = 0.02  # likewise, for the outliers that the rounds' draws lack
MOST_MISSES = 8  # designs that no correction makes hold, after which no neighbour is simulated
INSIDE = 1e-3  # of its tolerance, by which a prediction may miss an inequality
BLIND_DRAWS = 4  # at an answer for which the surrogates know of no deciding one
DECIDING_SHARE = 1 / 3  # of the budget, that is held back for deciding draws at most
USUAL_CLOSINGS, MOST_CLOSINGS = 3, 6  # nominal points, after which recycles stay as they are


class Answers:
    def __init__(self, designs: Designs) -> None:
        self.designs, self.search, self._drawn = designs, designs.search, designs.search.drawn
        self._tries: Counter[bytes] = Counter()  # the deciding draws that each design has had
        self._misses = 0  # since the last answer
        self._closings = USUAL_CLOSINGS if self._drawn.scenarios.has_recycle else 1

    def cost(self, errors: Errors) -> int:
        """Return the simulations that an answer takes, and one more for a second try."""
        deciding = Deciding(errors)
        draws = min(len(deciding.draws()), math.ceil(DECIDING_SHARE * self.search.budget.own))
        return draws + BLIND_DRAWS * deciding.is_blind + self._closings + 1

    def is_resolved(self, errors: Errors, safe: Design) -> bool:
        """Take more draws where too few are costly, and return whether the rounds had enough."""
        estimator, design = self._drawn.estimator, self._drawn.design(safe.z)
        prices = self.designs.prices(errors, safe.z)[: len(errors.outlook.measures)]
        prices /= self.designs.scale(safe.objective)
        if np.max(prices * estimator.judged(design).unseen) > MISLEADING and estimator.widen():
            return False
        while np.max(prices * estimator.judged(design).sampling) > COSTLY:
            if not estimator.refine():
                break
        return True

    def chosen(self, errors: Errors, safe: Design, allowed: float) -> tuple[Array, bool]:
        """Return the design to be simulated as the answer, and whether it is expected to hold.

        One that has been begun or finished is kept, if it holds and is nearly as good as any.
        """
        designs, search = self.designs, self.search
        leaning = designs.leaning(errors, SAFE)
        finished = [point.z for point in search.usable if search.standings.is_feasible(point)]
        begun = designs.rated(leaning, search.history.taken[-1:]) if search.points else []
        if finished:
            begun.insert(0, min(designs.rated(leaning, np.array(finished)), key=designs.promise))
        worst = safe.objective + allowed + NEARLY * designs.scale(safe.objective)
        begun = [own for own in begun if own.infeasibility <= safe.infeasibility + NEARLY]
        begun = [own for own in begun if own.objective <= worst]
        for own in begun if allowed < np.inf else sorted(begun, key=lambda own: own.objective):
            holds = self._holds(own.z)
            is_usable = holds or (safe.infeasibility and self._has_estimates(own.z))
            if is_usable and own.objective <= self._corrected(own.z, safe).objective + allowed / 2:
                return own.z, holds
        for widening in CORRECTIONS:
            safe = self._corrected(safe.z, safe, widening)
            if self._holds(safe.z):
                return safe.z, True
        self._misses += 1
        known = [own.z for own in begun if self._has_estimates(own.z)]
        return known[0] if known and self._misses > MOST_MISSES else safe.z, False

    def is_complete(self, z: Array, holds: bool) -> Generator[Any, Any, bool]:
        """Simulate the next of what the design lacks, and return whether it has lacked nothing."""
        search, drawn = self.search, self._drawn
        made = drawn.of(drawn.design(z))
        nominal = [point for point in made if drawn.is_nominal(point)]
        draws = (
            self._undecided(z, [point for point in made if point not in nominal]) if holds else []
        )
        has_simulated = False
        for draw in draws[: max(search.remaining - self._closings, 0)]:
            has_simulated |= yield from is_new(search, z, draw)
        if has_simulated:
            return False
        for point in nominal:
            yield Estimate(point)
        if any(map(search.standings.is_feasible, nominal)):
            self._misses = 0
            return True
        if nominal and not holds:
            return True
        if len(nominal) < MOST_CLOSINGS:
            wanted = proposal(search, z, drawn.scenarios.nominal)
            if (yield from new_point(search.points, wanted)):
                yield from search.finish()
                return False  # as its result may raise new doubts
        if near := [point.shortfall for point in nominal if point.admissible]:
            yield Concede(min(near))
        return True

    def _corrected(self, z: Array, safe: Design, widening: float = 1.0) -> Design:
        """Return the safe design under the offsets of the finer estimates at this one."""
        designs, judged = self.designs, self._drawn.estimator.judged(self._drawn.design(z))
        designs.offsets, designs.sampling = judged.offsets, widening * judged.sampling
        return designs.solved(designs.leaning(designs.errors(z), SAFE), np.array([z, safe.z]), FINE)

    def _has_estimates(self, z: Array) -> bool:
        return any(point.estimated for point in self._drawn.of(self._drawn.design(z)))

    def _holds(self, z: Array) -> bool:
        """Return whether the design is expected to be feasible, with room for its own simulations."""
        estimator, scenarios = self._drawn.estimator, self._drawn.scenarios
        design, belief, flow = self._drawn.design(z), estimator.belief, scenarios.flow
        if belief.outcomes(design, scenarios.nominal[None])[0, -1] >= 0:
            return False
        solved = belief.solved(design, scenarios.nominal[None])
        values = flow.sweep(solved, belief.outputs).values(flow.shown)[0]
        at = estimator.estimated(values, estimator.judged(design).estimates)
        room = 0.0 if self._has_estimates(z) else KEPT - MARGIN
        below, zero = np.split(self.search.feasibility.usual_tolerances, [len(at.inequalities)])
        is_inside = at.inequalities + room * flow.named(at.errors).inequalities <= INSIDE * below
        is_met = (np.abs(at.equalities) <= zero) | scenarios.are_closing
        return bool(is_inside.all() and is_met.all() and not at.breaks_limit)

    def _undecided(self, z: Array, made: list[Point]) -> list[Array]:
        """Return the deciding draws at which, or near which, the design has not been simulated."""
        deciding = Deciding(self.designs.errors(z))
        blind = BLIND_DRAWS * deciding.is_blind
        draws = list(spread_draws(self.search, blind, np.random.default_rng(0))[len(made) :])
        design = z[self._drawn.scenarios.decisions].tobytes()
        if self._tries[design] >= (1 + self._closings) * len(deciding.rows):
            return draws
        lacking = deciding.draws(self._drawn.operands(made))
        self._tries[design] += len(lacking)
        return draws + lacking
