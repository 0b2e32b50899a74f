"""The surrogate of an approximation itself, which gives slopes even if that rounds or fails."""

from collections.abc import Callable

import numpy as np

from pysurrogate._declaration.simulator import Inputs, Simulation
from pysurrogate._problem.space import Space
from pysurrogate._simulation.approximation import Approximation
from pysurrogate._types import Array
from pysurrogate.solvers._auto.surrogates import constants, samples
from pysurrogate.solvers._auto.surrogates.unit import UnitSurrogate


class CheapSurrogate(UnitSurrogate):
    """Makes the free calls that it needs. If `is_direct`, means and moments are those calls."""

    account: Approximation

    def __init__(self, approximation: Approximation, space: Space, local: bool) -> None:
        super().__init__(approximation, space, local, thinned=True)
        self.is_direct, self.is_local = False, local
        if local:
            self._choose = samples.graded
            self._window = min(
                constants.CHEAP_WINDOWS * self._window, samples.window(space.size, False)
            )
        self._rng = np.random.default_rng(len(approximation.simulations))
        self._surrounded: Simulation | None = None
        self._check_time: Callable[[], None] = lambda: None

    def call_directly(self, check_time: Callable[[], None]) -> None:
        """`check_time` raises at a time limit, which a search's thousands of calls could overrun."""
        self.is_direct, self._check_time = self.account.is_free, check_time

    def paired(self, simulations: list[Simulation], places: Array, sizes: Array) -> Array | None:
        """Refit round the first of the simulations, and return the outputs at the inputs of each."""
        account = self.account
        if account.is_free:
            self._sample(simulations, places)
        if not account.successes:
            return None
        results = [account.take(account.unit, each.inputs) for each in simulations]
        known = [result if result and result.outputs else None for result in results]
        self.update(known[0] or self._nearest(places[0]), sizes)
        values = super().mean(places)
        for row, result in enumerate(known):
            values[row] = result.outputs if result else values[row]
        return values

    def surround(self, point: Array, radius: float) -> None:
        """Call a free approximation on either side of the point, along random axes."""
        free = ~self.space.discrete
        steps = np.zeros((free.sum(), self.space.size))
        steps[:, free] = radius * np.linalg.qr(self._rng.normal(size=(len(steps),) * 2))[0]
        near = self.space.neighbours(self.space.snap(point))
        for inputs in self._inputs(np.vstack([point + steps, point - steps, near])):
            self.account.call(inputs)

    def mean(self, points: Array) -> Array:
        return self.moments(points)[0] if self.is_direct else super().mean(points)

    def moments(self, points: Array) -> tuple[Array, Array]:
        """Return the outputs at each point, and their standard errors."""
        means, errors = np.full((2, len(points), self.outputs), np.nan)
        for row, inputs in enumerate(self._inputs(points) if self.is_direct else ()):
            self._check_time()
            if outputs := self.account.outputs(inputs):
                means[row], errors[row] = outputs, 0
        if (missing := np.isnan(means[:, 0])).any():
            means[missing] = super().mean(points[missing])
            errors[missing] = self.deviation(points[missing])
        return means, errors

    def _sample(self, simulations: list[Simulation], places: Array) -> None:
        for simulation in simulations:
            self.account.call(simulation.inputs)
        if self.is_local and self._surrounded is not simulations[0]:
            nearest = np.linalg.norm(places[1:] - places[0], axis=1).min()
            self.surround(places[0], min(constants.SURROUND * nearest, constants.MOST_SURROUND))
        elif not (self.is_local or self.account.is_surveyed):
            self.account.is_surveyed = True
            count = min(constants.SURVEY_PER_INPUT * self.space.size, self._window // 2)
            for inputs in self._inputs(
                self.space.spread(self._rng.random((count, self.space.size)))
            ):
                self.account.call(inputs)
        self._surrounded = simulations[0]

    def _inputs(self, points: Array) -> list[Inputs]:
        values = self.space.to_values(np.nan_to_num(points, nan=0.5))
        return list(map(self.account.unit.arguments, values.tolist()))

    def _nearest(self, point: Array) -> Simulation:
        known = list(self.account.successes)
        values = np.array(self.account.unit.numbers(each.inputs for each in known), dtype=float)
        return known[int(np.linalg.norm(self.space.to_unit(values) - point, axis=1).argmin())]
