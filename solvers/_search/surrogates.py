"""The surrogates of a run's units, and the outputs that are not fitted as they are flags.

A flag is an output of only two values, one of which breaks a constraint. It is a class.
"""

from dataclasses import dataclass

import numpy as np

from pysurrogate._algebra.prediction import Aim
from pysurrogate._emulators.correction import Corrected
from pysurrogate._problem.working_model import PlacedUnit
from pysurrogate._surrogates.cheap import Cheap
from pysurrogate._surrogates.composite import Composite
from pysurrogate._surrogates.cube import Cube
from pysurrogate._surrogates.unit import Kind, UnitSurrogate, calibrating, smooth, usual_window
from pysurrogate._types import Array
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.search import Search

FLAG_SAMPLES = 5  # with fewer, an output may have two values by chance


class Surrogates:
    """If `local`, each unit has its own, fitted to few simulations. `latest` is the last fit.

    Free approximations are called at every point if they are `direct`.
    """

    def __init__(
        self,
        search: Search,
        local: bool,
        kind: Kind = smooth,
        aim: Aim | None = None,
        direct: bool = False,
    ) -> None:
        self.search, self._aim = search, aim
        self.units: dict[str, UnitSurrogate] = {}
        self.cheap: dict[str, Cheap] = {}  # of the units that have an approximation
        self._fitted_for: list[PlacedUnit] = []  # the units that have a surrogate of their own

        check_time = search.algebra.subsolvers.check_time if direct else None
        last: dict[str, str] = {}  # the name of each pool's latest member
        for unit in search.problem.units:
            name, other = unit.name, last.get(unit.pool)
            last[unit.pool] = name
            if other and self.units[other].serves_all:
                self.units[name] = self.units[other]
                if other in self.cheap:
                    self.cheap[name] = self.cheap[other]
                continue
            cube = Cube.of(search.ledger.to_learn(unit), unit, search.problem)
            approximation = search.ledger.approximations.get(unit.pool)
            if approximation and approximation.successes and kind in (smooth, calibrating):
                self.cheap[name] = Cheap(approximation, cube, local, check_time)
                self.units[name] = self.cheap[name].corrected
            else:
                slopes = _expected_slopes(search, unit, cube) if local else None
                self.units[name] = UnitSurrogate(
                    cube, usual_window(cube, local), kind, slopes, local
                )
            self._fitted_for.append(unit)
        self.latest = self._composite()

    @property
    def costs(self) -> Array:
        """Those of all groups of outputs."""
        posteriors = (self.latest.posteriors[unit.name] for unit in self._fitted_for)
        return np.array([cost for posterior in posteriors for cost in posterior.costs])

    @property
    def corrected(self) -> dict[str, Corrected]:
        """The posteriors that now lean on an approximation, by unit."""
        pairs = self.latest.posteriors.items()
        return {name: posterior for name, posterior in pairs if isinstance(posterior, Corrected)}

    def fit(self, centre: Point, radius: float = np.inf, again: bool = False) -> Composite:
        """Fit round the centre, as `UnitSurrogate.fit` does. Flags that it passes and gaps are held."""
        sizes = self.search.problem.sizes.variables
        passed = [flag.number for flag in flags(self.search) if not flag.trips(centre)]
        for unit in self._fitted_for:
            held = np.isin(unit.outputs, passed)
            held[list(self.search.ledger[unit].gaps)] = True
            anchor, is_due = centre.simulations.get(unit.name), again or unit.name in self.cheap
            self.units[unit.name].fit(
                anchor, sizes[unit.outputs], held if held.any() else None, radius, is_due
            )
        self.latest = self._composite()
        return self.latest

    def _composite(self) -> Composite:
        cubes = {name: unit.cube for name, unit in self.units.items()}
        posteriors = {name: unit.posterior for name, unit in self.units.items()}
        return Composite(self.search.algebra, cubes, posteriors, self._aim)


def _expected_slopes(search: Search, unit: PlacedUnit, cube: Cube) -> Array | None:
    """Return what a converged start suggests of a unit between streams, if anything."""
    state = search.problem.state
    if not state or cube.account.is_shared or cube.space.log.any():
        return None
    return slopes if (slopes := state.carried(unit)).any() else None


@dataclass(frozen=True)
class Flag:
    number: int  # of the output's working variable
    bad: float  # the value that breaks the constraint

    def trips(self, point: Point) -> bool:
        return point.assessed.values[self.number] == self.bad


def flags(search: Search) -> list[Flag]:
    """Return the outputs that have behaved as flags so far."""
    numbers = [n for unit in search.problem.units if unit.guard is None for n in unit.outputs]
    assessed = [point.assessed for point in search.usable]
    if len(assessed) < FLAG_SAMPLES:
        return []
    for sample in (assessed[:FLAG_SAMPLES], assessed):  # the first few rule out most
        values = np.array([assessment.values[numbers] for assessment in sample])
        is_level = (values == values.min(axis=0)) | (values == values.max(axis=0))
        if not (numbers := np.compress(is_level.all(axis=0), numbers).tolist()):
            return []
    excess = np.array([assessment.excess for assessment in assessed])
    breaches = _level_breaches(excess, excess > search.feasibility.usual_tolerances)
    return [
        Flag(number, bad)
        for number, own in zip(numbers, values.T[is_level.all(axis=0)])
        for bad in np.unique(own)
        if breaches[own == bad].all(axis=0).any()
    ]


def _level_breaches(excess: Array, is_broken: Array) -> Array:
    """Return the columns of `is_broken` for constraints that have one value wherever they hold."""
    highest, lowest = (np.where(is_broken, s * -np.inf, excess) for s in (1, -1))
    is_level = highest.max(axis=0) == lowest.min(axis=0)
    return is_broken[:, is_level & (np.sum(~is_broken, axis=0) > 1)]
