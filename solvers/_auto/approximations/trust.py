"""How far the approximations' own optimum, the *suggestion*, may stand in for the early phases."""

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.approximations import constants
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._method import Steps
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search


class Trust:
    """Once it is earned, neither the rest of the design nor a global phase is needed."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self._suggested = [point for point in search.points if point.origin == "suggested"]
        self._surrogate = Composite(search, local=False) if self._suggested else None

    def until_earned(self, steps: Steps) -> Steps:
        reply = None
        try:
            while self._evidence() <= constants.SURE:
                reply = yield steps.send(reply)
        except StopIteration:
            return
        self.search.designed = True

    def start(self) -> Point | None:
        """Return the suggestion, if the first descent should begin there though it is infeasible.

        It misses its active constraints by the approximations' error, and a worse point may not.
        """
        point = min(self._suggested, key=lambda point: point.objective, default=None)
        if point is None or not point.usable or point.feasible or self._evidence() <= 0:
            return None
        scales = Scales(self.search)
        rivals = (p for p in self.search.usable if p.objective < point.objective)
        return None if any(scales.of(p) <= scales.of(point) for p in rivals) else point

    def _evidence(self) -> float:
        """Return that of the unit with the least."""
        search, surrogate = self.search, self._surrogate
        # The optima are all alike in value, and so no test.
        tests = len(self._suggested) + constants.TESTS
        least = max(tests, search.least_design, search.space.most_labels)
        if not (surrogate and search.best and len(search.usable) >= least):
            return 0.0
        surrogate.update(search.best)
        units = (surrogate.corrected.get(name) for name in search.best.simulations)
        return min((_mean(unit.evidence) if unit else 0.0 for unit in units), default=0.0)


def _mean(evidence: Array) -> float:
    """Return the mean over the outputs that vary."""
    bounded = np.clip(evidence[evidence != 0], -constants.MOST_EVIDENCE, constants.MOST_EVIDENCE)
    return float(bounded.mean()) if len(bounded) else 0.0
