"""The composite surrogate: the user's exact algebra over the surrogates of all units."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from pysurrogate._algebra.aim import Aim
from pysurrogate._declaration.unit import Unit
from pysurrogate._problem.loose import boxed
from pysurrogate._problem.space import Space
from pysurrogate._problem.working_model import PlacedUnit
from pysurrogate._types import Array
from pysurrogate.solvers._auto.hazards.flags import flags
from pysurrogate.solvers._auto.surrogates import constants
from pysurrogate.solvers._auto.surrogates.corrected import CorrectedSurrogate
from pysurrogate.solvers._auto.surrogates.unit import UnitSurrogate
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search

# The standard normal's quantiles at the middles of equally likely strata.
STRATA = ndtri((np.arange(constants.POSTERIOR_SAMPLES) + 0.5) / constants.POSTERIOR_SAMPLES)


class Composite:
    """Predicts the objectives, or else the `aim`, and the constraints, as rows for `Algebra.split`."""

    def __init__(
        self, search: Search, local: bool, kind: type[UnitSurrogate] = UnitSurrogate
    ) -> None:
        self.search = search
        self.aim: Aim | None = None
        self.is_sampled = False  # whether the gradients are posterior samples
        self._step = constants.DIFFERENCE_STEP * np.cbrt(_coarseness(search))
        axes = self._step * np.eye(search.space.size)
        self._stencil = np.vstack([np.zeros(search.space.size), axes, -axes])
        self.units: dict[str, UnitSurrogate] = {}
        self._fitted_for: list[PlacedUnit] = []  # the units that have a surrogate of their own
        first: dict[str, UnitSurrogate] = {}
        for unit in search.problem.units:
            if (surrogate := first.get(unit.pool)) is None or not surrogate.serves_all:
                own = search.ledger[unit], pool_space(unit, search), local, not local
                approximation = search.ledger.approximations.get(unit.pool)
                if approximation and approximation.successes and kind is UnitSurrogate:
                    surrogate = CorrectedSurrogate(approximation, *own)
                else:
                    surrogate = kind(*own)
                self._fitted_for.append(unit)
            self.units[unit.name] = first[unit.pool] = surrogate
        self._helped = {n: u for n, u in self.units.items() if isinstance(u, CorrectedSurrogate)}

    @property
    def costs(self) -> Array:
        """Minus the log probability of each process, given the samples."""
        return np.array([cost for unit in self._fitted_for for cost in self.units[unit.name].costs])

    @property
    def corrected(self) -> dict[str, CorrectedSurrogate]:
        """The surrogates that now lean on an approximation, by unit."""
        return {name: unit for name, unit in self._helped.items() if unit.is_corrected}

    def call_directly(self) -> None:
        """Call free approximations at every point, as no fit resolves all their valleys."""
        for unit in self._helped.values():
            unit.cheap.call_directly(self.search.algebra.subsolvers.check_time)

    def update(self, centre: Point) -> None:
        """Refit round the centre. Flags that it passes are held, as they are hazards."""
        sizes = self.search.problem.sizes.variables
        passed = {flag.number for flag in flags(self.search) if not flag.trips(centre)}
        for unit in self._fitted_for:
            anchor, held = centre.simulations.get(unit.name), [n in passed for n in unit.outputs]
            self.units[unit.name].update(anchor, sizes[unit.outputs], held)

    @contextlib.contextmanager
    def sampled_gradients(self, spread: float) -> Iterator[None]:
        """Predict with gradients drawn from their posterior, widened by the factor `spread`."""
        self._sample_gradients(spread)
        try:
            yield
        finally:
            self._sample_gradients(0)

    @contextlib.contextmanager
    def aimed(self, aim: Aim) -> Iterator[None]:
        self.aim = aim
        try:
            yield
        finally:
            self.aim = None

    @contextlib.contextmanager
    def held(self, holding: bool) -> Iterator[None]:
        """If `holding`, predict that each output keeps its value at the centre."""
        fitted = [surrogate.fitted for surrogate in self.units.values()]
        for surrogate in self.units.values() if holding else ():
            surrogate.fitted = []
        try:
            yield
        finally:
            for surrogate, processes in zip(self.units.values(), fitted):
                surrogate.fitted = processes

    def mean(self, points: Array) -> Array:
        def respond(unit: Unit, inputs: list[Array]) -> Array:
            return self.units[unit.name].mean(self._located(unit, inputs, len(points))).T

        return self._predict(points, respond)

    def values(self, point: Array) -> Array:
        """Return the searched variables and the predicted outputs among the working variables."""
        values = np.zeros(len(self.search.problem.working.variables))
        values[self.search.problem.plan.searched] = self.search.values_at(point)

        def respond(unit: PlacedUnit, inputs: list[Array]) -> Array:
            values[unit.outputs] = self.units[unit.name].mean(self._located(unit, inputs, 1))[0]
            return values[unit.outputs, None]

        self.search.algebra.predict(point[None], respond)
        return values

    def tangent(self, point: Array) -> tuple[Array, Array]:
        """Return one objective and the constraints, with slopes by differences through the algebra."""
        algebra, size, points = self.search.algebra, len(point), point + self._stencil

        def respond(unit: Unit, inputs: list[Array]) -> Array:
            located = self._located(unit, inputs, len(points))
            values, gradients = self.units[unit.name].tangent(located[0])
            return (values + (located - located[0]) @ gradients).T

        results = algebra.aimed(algebra.predict(points, respond), self.aim)
        ahead, behind = results[1 : size + 1] - results[0], results[0] - results[size + 1 :]
        rises = (ahead + behind) / 2
        if not np.isfinite(rises).all():  # at the edge of a function's domain
            rises = np.nan_to_num(np.where(np.isfinite(ahead), ahead, behind), posinf=0, neginf=0)
        return results[0], rises.T / self._step

    def sample(self, points: Array) -> Array:
        """Return posterior samples along a first axis, from a Latin hypercube over the outputs."""
        shape = len(STRATA), len(points), -1

        def respond(unit: Unit, inputs: list[Array]) -> Array:
            surrogate = self.units[unit.name]
            located = self._located(unit, inputs, len(STRATA) * len(points)).reshape(shape)
            normals = self.search.rng.permuted(np.tile(STRATA[:, None], surrogate.outputs), axis=0)
            if np.array_equal(located[0], located[-1]):  # no earlier unit feeds this one
                located = located[:1]
            return surrogate.sample(located, normals).reshape(-1, surrogate.outputs).T

        return self._predict(np.tile(points, (len(STRATA), 1)), respond).reshape(shape)

    def _predict(self, points: Array, respond: Callable[[Unit, list[Array]], Array]) -> Array:
        results = self.search.algebra.predict(points, respond)
        return self.search.algebra.aimed(results, self.aim) if self.aim else results

    def _sample_gradients(self, spread: float) -> None:
        self.is_sampled = spread > 0
        for surrogate in self.units.values():
            surrogate.sample_gradients(spread, self.search.rng)

    def _located(self, unit: Unit, inputs: list[Array], count: int) -> Array:
        """Return a unit's inputs, each an array or a number, as points of its pool's cube."""
        surrogate = self.units[unit.name]
        table = np.empty((surrogate.space.size, count))
        for row, values in enumerate(surrogate.filled(unit, inputs)):
            table[row] = values
        return surrogate.space.to_unit(table.T)


def pool_space(unit: PlacedUnit, search: Search) -> Space:
    """Return the cube of the unit's pool, with inputs that lack bounds at this unit's sizes."""
    sizes, pool = search.problem.sizes, search.ledger[unit].unit
    searched = dict(zip(search.problem.plan.searched, search.space.variables))
    variables = list(pool.input_variables)
    for position, number in zip(unit.places_in(pool), unit.inputs):
        own = searched.get(number)
        start, size = (
            (own.start, own.size) if own else (sizes.typical[number], sizes.variables[number] / 2)
        )
        variable = replace(variables[position], start=start, size=size)
        if own and np.isfinite(own.outer).any():  # the search has chosen whether those count
            local = replace(variable, lower=own.lower, upper=own.upper, outer=variable.limits)
            variable = boxed(variable) if own.bounded else local
        variables[position] = variable
    return Space(variables)


def _coarseness(search: Search) -> float:
    """Return the largest offset in the model, in sizes, by which its differences lose digits."""
    sizes = search.problem.sizes
    level = abs(search.best.objective) / search.objective_size if search.best else 0.0
    return max(1.0, level, *(np.abs(sizes.typical) / sizes.variables))
