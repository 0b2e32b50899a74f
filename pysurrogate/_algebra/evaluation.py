"""The walk from unit to unit that evaluates one point, and the assessment in which it ends."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pysurrogate._declaration.simulator import Inputs, Simulation
from pysurrogate._declaration.unit import Unit
from pysurrogate._types import Array


@dataclass(frozen=True)
class Assessment:
    """The algebra at one point. The objective is to be minimised."""

    objective: float
    inequalities: Array  # each at most zero where it holds
    equalities: Array
    values: Array  # of every working variable

    @cached_property
    def violation(self) -> float:
        """The largest in the user's units, which is infinite if anything is undefined."""
        worst = float(self.excess.max(initial=0.0))
        return worst if math.isfinite(self.objective) and not math.isnan(worst) else np.inf

    @property
    def excess(self) -> Array:
        """The inequalities, and then the magnitudes of the equalities."""
        return np.append(self.inequalities, np.abs(self.equalities))


# Yields each unit with its inputs, is sent its outputs, and returns the assessment.
Calls = Generator[tuple[Unit, Inputs], tuple[float, ...], Assessment]


class Evaluation:
    """One point on its way through the units. It can wait at any of them for a simulation.

    `needed` is the unit at which it stands, with its inputs, and `None` once it has ended. Then
    it has an `assessment`, unless a simulation failed.
    """

    def __init__(self, calls: Calls) -> None:
        self._calls = calls
        self.needed: tuple[Unit, Inputs] | None = None
        self.simulations: dict[str, Simulation] = {}  # by unit
        self.assessment: Assessment | None = None
        self._resume(None)

    def advance(self, known: Callable[[Unit, Inputs], Simulation | None]) -> None:
        """Go on for as long as `known` has the simulation that is needed."""
        while self.needed and (simulation := known(*self.needed)):
            self.supply(simulation)

    def supply(self, simulation: Simulation) -> None:
        """Take the simulation that is needed, and go to the next unit."""
        assert self.needed is not None
        self.simulations[self.needed[0].name], self.needed = simulation, None
        if simulation.outputs is not None:
            self._resume(simulation.outputs)

    def _resume(self, outputs: tuple[float, ...] | None) -> None:
        try:
            self.needed = next(self._calls) if outputs is None else self._calls.send(outputs)
        except StopIteration as end:
            self.assessment = end.value
