"""The surrogate of a simulator with an approximation, and the calls of that which it makes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pysurrogate._declaration.simulator import Simulation
from pysurrogate._emulators import windows
from pysurrogate._emulators.contract import Centre, Observations, Posterior, Tangents
from pysurrogate._emulators.correction import Correcting, Residuals
from pysurrogate._emulators.outputs import Contest
from pysurrogate._simulation.approximation import Approximation
from pysurrogate._spacing import distances
from pysurrogate._surrogates.cube import Cube
from pysurrogate._surrogates.unit import UnitSurrogate, contestants, smooth, usual_window
from pysurrogate._types import Array

CHEAP_WINDOWS = 2  # an approximation's local fit has so many times the samples, as they are at hand
SURROUND, MOST_SURROUND = 0.5, 0.05  # free calls round a centre: over the nearest sample's distance
SURVEY_PER_INPUT = 20  # free calls all over the box, for the global surrogate


class Cheap:
    """Guides the `corrected` surrogate of a cube's simulator by that one's approximation.

    The approximation has a surrogate too, which gives slopes even if it rounds or fails. With
    `check_time`, a free one is called at every point instead, as no fit resolves all its valleys.
    That raises at a time limit, which a search's thousands of calls could overrun.
    """

    def __init__(
        self,
        approximation: Approximation,
        cube: Cube,
        local: bool,
        check_time: Callable[[], None] | None = None,
    ) -> None:
        self.approximation, self.cube = approximation, Cube(approximation, cube.space)
        self._local, self._check_time = local, check_time if approximation.is_free else None
        window = usual_window(self.cube, local)
        if local:
            count = min(CHEAP_WINDOWS * window.count, windows.most_samples(cube.space.size))
            window = windows.Window(windows.graded, count)
        self._own = UnitSurrogate(self.cube, window)
        self.corrected = UnitSurrogate(cube, usual_window(cube, local), self._correcting)
        self._rng = np.random.default_rng(len(approximation.simulations))
        self._surrounded: Simulation | None = None

    @property
    def is_direct(self) -> bool:
        return self._check_time is not None

    def surround(self, point: Array, radius: float) -> None:
        """Call a free approximation on either side of the point, along random axes."""
        space = self.cube.space
        steps = np.zeros((np.sum(~space.discrete), space.size))
        axes = np.linalg.qr(self._rng.normal(size=(len(steps),) * 2))[0]
        steps[:, ~space.discrete] = radius * axes
        self._call(np.vstack([point + steps, point - steps, space.neighbours(space.snap(point))]))

    def _correcting(self, cube: Cube, serves_all: bool) -> Correcting:
        def correction() -> Contest:
            return Contest(contestants(cube, Residuals), serves_all)

        return Correcting(smooth(cube, serves_all), correction, self._guidance, self._report)

    def _guidance(
        self, observations: Observations, centre: Centre
    ) -> tuple[Posterior, Array] | None:
        approximation, simulations = self.approximation, self.corrected.simulations
        if approximation.is_free:
            self._sample(simulations, observations.x, centre.x)
        if not approximation.successes:
            return None
        results = [approximation.take(approximation.unit, each.inputs) for each in simulations]
        known = [result if result and result.outputs else None for result in results]
        posterior = self._own.fit(known[0] or self._nearest(centre.x), centre.sizes)
        values = posterior.mean(np.vstack([centre.x, observations.x]))
        for row, result in enumerate(known):
            if result:
                values[row] = result.outputs
        return Called(centre, posterior, self._outputs) if self.is_direct else posterior, values

    def _report(self, evidence: Array) -> None:
        compared = len(self.corrected.simulations)
        is_whole = not self._local or compared == len(self.corrected.cube.account.successes)
        self.approximation.note_comparison(evidence.tolist(), compared, is_whole)

    def _sample(self, simulations: list[Simulation], others: Array, centre: Array) -> None:
        space = self.cube.space
        for simulation in simulations:
            self.approximation.call(simulation.inputs)
        if self._local and self._surrounded is not simulations[0]:
            nearest = np.linalg.norm(others - centre, axis=1).min()
            self.surround(centre, min(SURROUND * nearest, MOST_SURROUND))
        elif not self._local and self.approximation.begin_survey():
            count = min(SURVEY_PER_INPUT * space.size, self._own.window.count // 2)
            self._call(space.spread(self._rng.random((count, space.size))))
        self._surrounded = simulations[0]

    def _call(self, places: Array) -> None:
        for inputs in self.cube.calls(places):
            self.approximation.call(inputs)

    def _outputs(self, places: Array) -> Array:
        assert self._check_time is not None
        table = np.full((len(places), self.cube.outputs), np.nan)
        for row, inputs in enumerate(self.cube.calls(places)):
            self._check_time()
            table[row] = self.approximation.outputs(inputs) or np.nan
        return table

    def _nearest(self, point: Array) -> Simulation:
        gaps = distances(self.cube.observations.x, point[None])
        return self.approximation.successes[int(gaps.argmin())]


@dataclass(frozen=True, eq=False)
class Called(Posterior):
    """The values of a function that is at hand. Its `fit` gives the slopes, and fills in for NaN."""

    fit: Posterior
    function: Callable[[Array], Array]

    def mean(self, points: Array) -> Array:
        return self.moments(points)[0]

    def deviation(self, points: Array) -> Array:
        return self.moments(points)[1]

    def moments(self, points: Array) -> tuple[Array, Array]:
        means = self.function(points)
        errors = np.zeros_like(means)
        if (missing := np.isnan(means[:, 0])).any():
            means[missing], errors[missing] = self.fit.moments(points[missing])
        return means, errors

    def errors(self, points: Array, rng: np.random.Generator) -> Array:
        return self.fit.errors(points, rng)

    def tangents(self, points: Array) -> Tangents:
        return self.fit.tangents(points)
