"""How much a descent may still gain in its valley.

In a narrow valley a step can promise a thousandth of what is left. So the estimate that may end a
descent is taken on slopes that are drawn with wide errors, and is then multiplied.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from pysurrogate.solvers._auto.descent.subproblem import Subproblem
from pysurrogate.solvers._auto.descent.trust_region import (
    FEASIBLE_STEP,
    FIRST_RADIUS,
    Step,
    TrustRegion,
)
from pysurrogate.solvers._search.history import Point

SPREADS = (0, 3, 3, 3)  # of the drawn slopes, in standard errors
SAFETY = 10  # times the largest gain on those; with 3, one narrow valley in eight was left early
AT_EDGE = 0.9  # of the radius: a step this long was cut short by the region
RECENT_STEPS = 5  # fewer often miss the way along a narrow valley


class Remainder:
    """All gains are counted from `best`, the descent's best point."""

    def __init__(self, box: TrustRegion, subproblem: Subproblem) -> None:
        self._box, self._subproblem, self._search = box, subproblem, box.search
        self._gains: deque[float] = deque(maxlen=RECENT_STEPS)
        self._level = np.inf  # the best objective at the last step

    @property
    def recent(self) -> float:
        """The most that one of the latest steps has promised or gained. It takes no solve."""
        return max(self._gains) if len(self._gains) == RECENT_STEPS else np.inf

    def note(self, step: Step | None, best: Point) -> None:
        gain = np.inf
        if best.admissible:
            promised = best.objective - step.objective if step else 0.0
            gain = max(promised, self._level - best.objective)
            self._level = best.objective
        self._gains.append(gain)

    def estimated(self, best: Point, enough: float) -> float:
        """Return what the latest fit leaves possible, or infinity if that is not below `enough`."""
        box, most = self._box, 0.0
        radius = max(box.radius, FIRST_RADIUS)
        limits = replace(box.limits(False, radius), back_off=False, restoration=False, across=False)
        for spread in SPREADS:
            fit = self._subproblem.surrogates.latest.drawn(spread, self._search.streams.remainder)
            step = self._subproblem.solve(fit, limits)
            if not spread and (step is None or self._is_open(step, radius)):
                return np.inf
            if step and step.infeasibility < FEASIBLE_STEP:
                most = max(most, min(best.objective, box.centre.objective) - step.objective)
                gain = SAFETY * most + max(best.objective - box.centre.objective, 0)
                if gain >= enough:
                    return np.inf
        return gain

    def _is_open(self, step: Step, radius: float) -> bool:
        """Return whether it is infeasible, or leads out along a variable whose size is a guess."""
        space, moves = self._search.space, np.abs(step.z - self._box.centre.z)
        is_cut = bool(np.any(moves[space.unbounded] > AT_EDGE * radius))
        return is_cut or step.infeasibility >= FEASIBLE_STEP
