"""The composite surrogate: the user's exact algebra over the posteriors of all units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from pysurrogate._algebra.algebra import Algebra
from pysurrogate._algebra.prediction import Aim, Prediction
from pysurrogate._emulators.contract import Constant, Posterior
from pysurrogate._problem.working_model import PlacedUnit
from pysurrogate._surrogates.cube import Cube
from pysurrogate._types import Array

POSTERIOR_SAMPLES = 24  # stratified, so that so few give a steady median and spread
# The standard normal's quantiles at the middles of equally likely strata.
STRATA = ndtri((np.arange(POSTERIOR_SAMPLES) + 0.5) / POSTERIOR_SAMPLES)


@dataclass(frozen=True)
class Composite:
    """Predicts the objectives, or else the `aim`, and the constraints. Mappings go by unit."""

    algebra: Algebra
    cubes: Mapping[str, Cube]
    posteriors: Mapping[str, Posterior]
    step: float
    aim: Aim | None = None
    is_drawn: bool = False

    def aimed(self, aim: Aim | None) -> Self:
        return replace(self, aim=aim)

    def drawn(self, spread: float, rng: np.random.Generator) -> Self:
        """Return it with slopes drawn from their posterior, widened by the factor `spread`."""
        if not spread:
            return self
        posteriors = {  # global points try the labels in doubt
            name: posterior.draw(rng, spread * ~self.cubes[name].space.labelled)
            for name, posterior in self.posteriors.items()
        }
        return replace(self, posteriors=posteriors, is_drawn=True)

    def held(self) -> Self:
        """Return it with each output keeping its value at the centre."""
        constants = {name: Constant(each.centre) for name, each in self.posteriors.items()}
        return replace(self, posteriors=constants)

    def mean(self, points: Array) -> Prediction:
        def respond(unit, inputs):
            return self.posteriors[unit.name].mean(self._located(unit, inputs, len(points))).T

        return self.algebra.predict(points, respond).aimed(self.aim)

    def values(self, searched: Array, point: Array) -> Array:
        """Return the searched variables and the predicted outputs among the working variables."""
        values = np.zeros(len(self.algebra.problem.working.variables))
        values[self.algebra.problem.plan.searched] = searched

        def respond(unit: PlacedUnit, inputs: list[Array]) -> Array:
            values[unit.outputs] = self.posteriors[unit.name].mean(self._located(unit, inputs, 1))[
                0
            ]
            return values[unit.outputs, None]

        self.algebra.predict(point[None], respond)
        return values

    def tangent(self, point: Array) -> tuple[Prediction, Prediction]:
        """Return the prediction at one point, and its slopes along a first axis."""
        size = len(point)
        axes = self.step * np.eye(size)
        points = point + np.vstack([np.zeros(size), axes, -axes])

        def respond(unit, inputs):
            located = self._located(unit, inputs, len(points))
            values, gradients = self.posteriors[unit.name].tangent(located[0])
            return (values + (located - located[0]) @ gradients).T

        def slopes(results):
            ahead, behind = results[1 : size + 1] - results[0], results[0] - results[size + 1 :]
            rises = (ahead + behind) / 2
            if not np.isfinite(rises).all():  # at the edge of a function's domain
                rises = np.nan_to_num(
                    np.where(np.isfinite(ahead), ahead, behind), posinf=0, neginf=0
                )
            return rises / self.step

        results = self.algebra.predict(points, respond).aimed(self.aim)
        return results.at(0), results.map(slopes)

    def sample(self, points: Array, rng: np.random.Generator) -> Prediction:
        """Return posterior samples along a first axis, from a Latin hypercube over the outputs."""
        shape = len(STRATA), len(points), -1

        def respond(unit, inputs):
            located = self._located(unit, inputs, len(STRATA) * len(points)).reshape(shape)
            normals = rng.permuted(np.tile(STRATA[:, None], len(unit.outputs)), axis=0)
            if np.array_equal(located[0], located[-1]):  # no earlier unit feeds this one
                located = located[:1]
            return (
                self.posteriors[unit.name]
                .quantiles(located, normals)
                .reshape(-1, len(unit.outputs))
                .T
            )

        results = self.algebra.predict(np.tile(points, (len(STRATA), 1)), respond).aimed(self.aim)
        return results.map(lambda part: part.reshape(*shape[:2], part.shape[-1]))

    def _located(self, unit, inputs, count):
        cube = self.cubes[unit.name]
        table = np.empty((cube.space.size, count))
        for row, values in enumerate(cube.filled(unit, inputs)):
            table[row] = values
        return cube.space.to_unit(table.T)
