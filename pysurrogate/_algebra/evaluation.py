"""The walk from stage to stage that evaluates one point, and the assessment in which it ends."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np

from pysurrogate._algebra.prediction import Prediction
from pysurrogate._declaration.simulator import Inputs, Simulation
from pysurrogate._declaration.unit import Unit
from pysurrogate._types import Array


@dataclass(frozen=True)
class Assessment(Prediction):
    """The algebra at one point whose outputs are known."""

    values: Array  # of every working variable

    @classmethod
    def of_rows(cls, objectives: Array, below: Array, zero: Array, values: Array) -> list[Self]:
        assessments = list(map(cls, objectives, below, zero, values))
        is_met = (
            np.isfinite(objectives).all(axis=1) & (below <= 0).all(axis=1) & (zero == 0).all(axis=1)
        )
        for assessment in compress(assessments, is_met.tolist()):
            vars(assessment)["violation"] = 0.0  # far sooner than one by one
        return assessments

    @property
    def objective(self) -> Any:
        return float(self.objectives[0])

    @cached_property
    def violation(self) -> float:
        """The largest in the user's units, which is infinite if anything is undefined."""
        worst = float(self.excess.max(initial=0.0))
        return worst if np.isfinite(self.objectives).all() and not math.isnan(worst) else np.inf


Call = tuple[Unit, Inputs]
# Yields the calls of each stage, is sent their outputs, and returns the assessment.
Calls = Generator[list[Call], Any, Assessment]


class Evaluation:
    """One point on its way through the units. It can wait at any stage for simulations.

    `needed` holds the calls that it waits for, by unit, and is empty once it has ended. Then it has
    an `assessment`, unless a simulation failed.
    """

    def __init__(self, calls: Calls) -> None:
        self._calls = calls
        self.needed: dict[str, Call] = {}
        self.simulations: dict[str, Simulation] = {}  # by unit
        self.assessment: Assessment | None = None
        self.has_failed = False
        self._resume(None)

    def advance(self, known: Callable[[Unit, Inputs], Simulation | None]) -> None:
        """Go on for as long as `known` has the simulations that are needed."""
        stage = None
        while self.needed and self.needed is not stage:
            stage = self.needed
            for name, call in list(stage.items()):
                if simulation := known(*call):
                    self.supply(name, simulation)
                if self.has_failed:
                    stage.clear()
                    return

    def supply(self, unit: str, simulation: Simulation) -> None:
        """Take a simulation that is needed. After the last of its stage, go to the next."""
        del self.needed[unit]
        self.simulations[unit] = simulation
        self.has_failed |= simulation.outputs is None
        if not (self.needed or self.has_failed):
            made = {name: self.simulations.pop(name) for name in self._stage}
            self.simulations.update(made)  # in the units' order, whichever ended first
            self._resume([each.outputs for each in made.values()])

    def _resume(self, outputs: list[Any] | None) -> None:
        try:
            self.needed = {unit.name: (unit, inputs) for unit, inputs in self._calls.send(outputs)}
            self._stage = list(self.needed)
        except StopIteration as end:
            self.assessment = end.value
