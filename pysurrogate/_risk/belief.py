"""What the simulations so far say of each unit, over the design and the uncertain inputs together."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pysurrogate._declaration.variable import Variable
from pysurrogate._emulators.classifier import Edge
from pysurrogate._emulators.contract import Doubts, Posterior, Tangents
from pysurrogate._problem.space import Space
from pysurrogate._problem.working_model import PlacedUnit
from pysurrogate._risk.scenarios import Linearised, Scenarios
from pysurrogate._simulation.ledger import Ledger
from pysurrogate._surrogates.cube import Cube
from pysurrogate._surrogates.unit import UnitSurrogate, usual_window
from pysurrogate._types import Array

NARROW = 0.2  # of an input's range: if its samples span less, they set its scale instead
RESCALE = 2.0  # a surrogate begins anew if such a scale changes by this factor
FIRST_FITS = 4  # of a new surrogate, each of which tunes it a little
FIRST_INFLATION, LEAST_INFLATION = 2.0, 1.5
LATEST_WEIGHT = 0.2  # of the latest miss among all
MOST_MISS = 8.0  # after a larger one, the next fit has learnt most of what went wrong
ROUNDING = 1e-7  # of an output's size; a smaller miss is none
EARLIER = 4  # simulations, over which the changes in a statistic show how settled it is
AT_ONCE = 2_000_000  # scenarios times registers or samples that are held in memory together
CLEAR = 2.0  # the height of a draw that surely fails or, below zero, that is far from any failure
_SPILL = 1e-9  # of an input's scale, by which rounding may put it outside its range


@dataclass(frozen=True)
class Belief:
    """Stands in for the units. Mappings go by pool, and only one that has failed has an edge."""

    scenarios: Scenarios
    cubes: Mapping[str, Cube]
    posteriors: Mapping[str, Posterior]
    edges: Mapping[str, Edge]
    inflations: Mapping[str, Array]  # of each output's standard error
    earlier: tuple["Belief", ...] = ()  # those of the last few simulations
    shifts: Mapping[str, Array] | None = None  # of each output everywhere, in standard errors

    @cached_property
    def rate(self) -> float:
        """The chance of a failure that may happen anywhere."""
        units = self.scenarios.problem.units
        return 1 - float(
            np.prod([1 - self.edges[u.pool].rate for u in units if u.pool in self.edges])
        )

    @property
    def trials(self) -> int:
        """The simulations on which that rate rests."""
        return min((edge.trials for edge in self.edges.values()), default=1)

    @property
    def rate_error(self) -> float:
        return math.sqrt(self.rate * (1 - self.rate) / self.trials)

    def places(self, unit: PlacedUnit, inputs: Array) -> Array:
        """Return where the simulator would be called, which is never beyond its inputs' bounds."""
        return self.cubes[unit.pool].places(unit, self._allowed(unit, inputs))

    def outputs(self, unit: PlacedUnit, inputs: Array) -> Array:
        return self._given(unit, inputs, self.posteriors[unit.pool].mean(self.places(unit, inputs)))

    def tangents(self, unit: PlacedUnit, inputs: Array) -> Tangents:
        allowed = self._allowed(unit, inputs)
        outputs, slopes = self.cubes[unit.pool].tangent(self.posteriors[unit.pool], unit, allowed)
        sizes = np.maximum(np.abs(allowed), self.scenarios.problem.sizes.variables[unit.inputs])
        is_held = np.abs(allowed - inputs) > _SPILL * sizes
        slopes = slopes * ~is_held[..., None] if is_held.any() else slopes
        return self._given(unit, inputs, outputs), slopes

    def shifted(self, rng: np.random.Generator) -> tuple["Belief", "Belief"]:
        """Return it with each output a standard error too high or too low, and the opposite of that."""
        signs = {pool: rng.choice([-1, 1], cube.outputs) for pool, cube in self.cubes.items()}
        return replace(self, shifts=signs), replace(self, shifts={p: -s for p, s in signs.items()})

    def solved(self, designs: Array, draws: Array) -> Array:
        return self.scenarios.closed(self.scenarios.table(designs, draws), self)

    def outcomes(self, designs: Array, draws: Array) -> Array:
        """Return each design's operands at each draw and, in a last column, the `heights`."""
        scenarios, table = self.scenarios, self.scenarios.table(designs, draws)
        width = max(
            len(scenarios.flow.tape), *(len(c.account.successes) for c in self.cubes.values())
        )
        parts = []
        for part in np.array_split(table, 1 + len(table) * width // AT_ONCE):
            inputs: dict[str, Array] = {}
            sweep = scenarios.flow.sweep(
                scenarios.closed(part, self),
                lambda unit, own, kept=inputs: self.outputs(unit, kept.setdefault(unit.name, own)),
            )
            parts.append(self.with_heights(sweep.values(scenarios.operands), inputs))
        return np.vstack(parts).reshape(*designs.shape[:-1], len(draws), -1)

    def with_heights(self, operands: Array, inputs: Mapping[str, Array]) -> Array:
        """Add how far each scenario lies beyond the edge of failure, as `Edge` measures that.

        One whose algebra has no solution fails too.
        """
        heights = np.full(len(operands), -np.inf)
        for unit in (unit for unit in self.scenarios.problem.units if unit.pool in self.edges):
            own = self.edges[unit.pool].heights(self.places(unit, inputs[unit.name]))
            heights = np.maximum(heights, own)
        heights[np.isinf(heights)] = -CLEAR
        heights[~np.isfinite(operands).all(axis=1) & (heights < CLEAR)] = CLEAR
        return np.column_stack([operands, heights])

    def failing(self, outcomes: Array, lean: float = 0.0) -> Array:
        """Return each draw's chance of failure: as expected, or at its least or most by the sign."""
        chances = np.clip((outcomes[..., -1] + 1) / 2, 0, 1)
        if lean:
            chances = 1.0 * (chances > (1e-6 if lean > 0 else 1 - 1e-6))
        return 1 - (1 - chances) * (1 - self.rate) if self.rate else chances

    def deviations(self, linearised: Linearised) -> dict[str, Array]:
        """Return the standard errors of each unit's outputs in these scenarios."""
        units = self.scenarios.problem.units
        return {unit.name: self._deviation(unit, linearised.inputs[unit.name]) for unit in units}

    def doubts(
        self,
        inputs: Mapping[str, Array],
        weights: Mapping[str, Array],
        awaited: Mapping[str, Array],
    ) -> Doubts:
        """Return `Posterior.of_sums` of all units together, for a simulation of each scenario."""
        sums, scenarios = next(iter(weights.values())).shape[:2]
        variances, falls = np.zeros(sums), np.zeros((sums, scenarios))
        for pool, members in self._members():
            places, known = (
                np.vstack([self.places(unit, own[unit.name]) for unit in members])
                for own in (inputs, awaited)
            )
            own = np.concatenate([weights[unit.name] for unit in members], axis=1)
            found = self.posteriors[pool].of_sums(places, own * self.inflations[pool], known)
            variances += found.variances
            falls += found.falls.reshape(sums, len(members), scenarios).max(axis=1)
        return Doubts(variances, falls)

    def _deviation(self, unit: PlacedUnit, inputs: Array) -> Array:
        own = self.posteriors[unit.pool].deviation(self.places(unit, inputs))
        return self.inflations[unit.pool] * own

    def _given(self, unit: PlacedUnit, inputs: Array, outputs: Array) -> Array:
        """Return the outputs with any shifts, and none for inputs that are no numbers."""
        if self.shifts:
            outputs = outputs + self.shifts[unit.pool] * self._deviation(unit, inputs)
        return np.where(np.isfinite(inputs).all(axis=1, keepdims=True), outputs, np.nan)

    def _members(self) -> Iterator[tuple[str, list[PlacedUnit]]]:
        for pool in self.cubes:
            yield pool, [unit for unit in self.scenarios.problem.units if unit.pool == pool]

    def _allowed(self, unit: PlacedUnit, inputs: Array) -> Array:
        return np.clip(np.nan_to_num(inputs), *self.scenarios.algebra.limits[unit.name])


class Learner:
    """Keeps one surrogate for each pool fitted to the ledger.

    A process that is tuned to few samples is too sure of itself. So its standard errors are inflated
    by as much as its latest predictions of new simulations have missed them.
    """

    def __init__(self, scenarios: Scenarios, ledger: Ledger) -> None:
        self._scenarios, self._ledger = scenarios, ledger
        self._surrogates: dict[str, UnitSurrogate] = {}
        self._misses: dict[str, Array] = {}  # the squares of each output's, in standard errors
        self._beliefs: dict[int, Belief] = {}  # by the successes that they know
        self._seen: dict[str, int] = {}

    def fit(self) -> Belief:
        problem, edges = self._scenarios.problem, {}
        for pool, unit in {unit.pool: unit for unit in reversed(problem.units)}.items():
            account = self._ledger[unit]
            cube, earlier = _scaled(Cube.of(account, unit, problem)), self._surrogates.get(pool)
            self._note_misses(pool, cube)
            is_new = earlier is None or _is_outgrown(earlier.cube, cube)
            if is_new:
                window = usual_window(cube, local=False, thinned=False)
                self._surrogates[pool] = UnitSurrogate(cube, window, nudged=True)
            surrogate = self._surrogates[pool]
            held = np.isin(np.arange(cube.outputs), list(account.gaps)) if account.gaps else None
            for _ in range(FIRST_FITS if is_new else 1):
                surrogate.fit(None, problem.sizes.variables[unit.outputs], held, again=is_new)
            failed = [each.inputs for each in account.simulations if each.outputs is None]
            if failed and account.successes:
                edges[pool] = Edge(surrogate.cube.observations.x, surrogate.cube.located(failed))
        cubes = {pool: each.cube for pool, each in self._surrogates.items()}
        posteriors = {pool: each.posterior for pool, each in self._surrogates.items()}
        inflations = {
            pool: np.sqrt(np.maximum(own, LEAST_INFLATION**2)) for pool, own in self._misses.items()
        }
        count = max(self._seen.values())
        belief = Belief(self._scenarios, cubes, posteriors, edges, inflations)
        recent = {n: own for n, own in self._beliefs.items() if count - EARLIER <= n < count}
        self._beliefs = recent | {count: belief}
        return replace(belief, earlier=tuple(recent.values()))

    def _note_misses(self, pool: str, cube: Cube) -> None:
        misses = self._misses.setdefault(pool, np.full(cube.outputs, FIRST_INFLATION**2))
        seen, self._seen[pool] = self._seen.get(pool, 0), len(cube.account.successes)
        earlier = self._surrogates.get(pool)
        if earlier and earlier.is_fitted and seen < self._seen[pool]:
            new, posterior = earlier.cube.observations, earlier.posterior
            mean, deviation = posterior.moments(new.x[seen:])
            scores = np.abs(new.y[seen:] - mean) / (deviation + ROUNDING * posterior.centre.sizes)
            for score in np.minimum(scores, MOST_MISS):
                misses += LATEST_WEIGHT * (score**2 - misses)


def _scaled(cube: Cube) -> Cube:
    """Return the cube with the ranges of its samples, where its own say too little."""

    def ranged(variable: Variable, seen: Array) -> Variable:
        span = np.ptp(seen) if len(seen) else 0.0
        is_kept = variable.discrete or variable.log or not span
        if is_kept or (variable.bounded and span > NARROW * (variable.upper - variable.lower)):
            return variable
        lower = max(seen.min() - span, seen.min() / 4 if seen.min() > 0 else -np.inf)
        return replace(variable, lower=lower, upper=seen.max() + span, outer=(-np.inf, np.inf))

    pairs = zip(cube.space.variables, cube.account.observations.x.T)
    return replace(cube, space=Space([ranged(variable, seen) for variable, seen in pairs]))


def _is_outgrown(old: Cube, new: Cube) -> bool:
    """Return whether a scale has changed much, or a sample has fallen below the old range."""
    if np.any(np.abs(np.log(new.space.width / old.space.width)) > np.log(RESCALE)):
        return True
    return bool(np.any((old.observations.x < -_SPILL) & (new.observations.x > 0)))
