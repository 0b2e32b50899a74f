"""Whether the approximations agree so well that the rest of the design is not needed."""

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.approximations import constants
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._method import Steps
from pysurrogate.solvers._search import Search


class Trust:
    """Once it `is_earned`, the approximations' own search stands in for design and global phase."""

    def __init__(self, search: Search) -> None:
        self.search, self.is_earned = search, False
        has_suggestion = any(point.origin == "suggested" for point in search.points)
        self._surrogate = Composite(search, local=False) if has_suggestion else None

    def until_earned(self, steps: Steps) -> Steps:
        reply = None
        try:
            while not self._is_earned():
                reply = yield steps.send(reply)
        except StopIteration:
            return
        self.search.designed = True

    def _is_earned(self) -> bool:
        search, surrogate = self.search, self._surrogate
        least = max(constants.TESTS, search.least_design, search.space.most_labels)
        if surrogate and search.best and not self.is_earned and len(search.usable) >= least:
            surrogate.update(search.best)
            self.is_earned = all(
                (unit := surrogate.corrected.get(name)) and _mean(unit.evidence) > constants.SURE
                for name in search.best.simulations
            )
        return self.is_earned


def _mean(evidence: Array) -> float:
    """Return the mean over the outputs that vary."""
    bounded = np.clip(evidence[evidence != 0], -constants.MOST_EVIDENCE, constants.MOST_EVIDENCE)
    return float(bounded.mean()) if len(bounded) else 0.0
