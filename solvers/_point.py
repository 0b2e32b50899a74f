"""A point of a search."""

from dataclasses import dataclass, field

import numpy as np

from pysurrogate._algebra.aim import Aim
from pysurrogate._algebra.evaluation import Assessment
from pysurrogate._declaration.simulator import Simulation
from pysurrogate._types import Array


@dataclass(eq=False)
class Point:
    """A proposed point. Once it is `done` it has an assessment, unless a simulation failed."""

    z: Array  # in the unit cube
    values: Array  # in the user's units
    origin: str
    aim: Aim | None = None  # by which its hidden variables were chosen, among several objectives
    simulations: dict[str, Simulation] = field(default_factory=dict)
    assessment: Assessment | None = None
    done: bool = False
    objective: float = np.inf  # to be minimised; of several, the first or what the search aims at
    violation: float = np.inf  # the largest, as a share of its constraint's usual variation
    shortfall: float = np.inf  # as in `Verdict`,
    inside: bool = False  # and this too

    @property
    def feasible(self) -> bool:
        """To a method, which thus sees the same in any units. Users see what `Search.accepts`."""
        return self.shortfall <= 1

    @property
    def objectives(self) -> Array:
        assert self.assessment is not None
        return self.assessment.objectives

    @property
    def usable(self) -> bool:
        return self.violation < np.inf

    @property
    def rank(self) -> tuple[bool, float]:
        """Orders feasible points by objective, ahead of the others by violation."""
        return not self.feasible, self.objective if self.feasible else self.violation
