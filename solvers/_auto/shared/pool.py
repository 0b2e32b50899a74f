"""One pool's members under their common surrogate."""

from dataclasses import replace
from typing import Any

import numpy as np

from pysurrogate._declaration.simulator import Simulation
from pysurrogate._emulators.contract import Posterior
from pysurrogate._problem.samples import honest_range
from pysurrogate._problem.space import Space
from pysurrogate._problem.working_model import PlacedUnit
from pysurrogate._spacing import distances
from pysurrogate._surrogates.cube import Cube
from pysurrogate._surrogates.unit import UnitSurrogate, usual_window
from pysurrogate._types import Array
from pysurrogate.models._operations import weighted_sum
from pysurrogate.solvers._auto.hazards import HalfSpace, parting_plane
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.search import Search

# Learning
BEYOND = 0.01  # the weight of doubt beyond the failure boundary
EDGE = 0.05  # and, on it, of the distance from a sample
SLOPE_STEP = 0.02  # over which slopes are sampled: well below a length scale
LEAST_DISTANCE = 1e-4  # from a sample; a call that is nearer teaches a global fit nothing

# The common surrogate is not trusted
ROUGHNESS = 1e-3  # if a correction is larger, as at a kink,
SURPRISE = 3e-3  # or if the last point was predicted worse,
RESOLVED = 0.01  # or if a member's own range is less, so that it looks like one point

# Solving the algebra over expansions
CURVATURE_WIDTH = 1e-3  # wider than rounding, and narrower than a length scale

# Unbounded inputs
RESPACING = 2  # the cube is laid out anew when the samples span so many times more, or less
EXTRAPOLATION = 1.0  # spans of the samples, by which a solution may leave them

# The failure boundary, in half widths of the gap from its middle towards the successes
CAUTION = 1.0  # of a point that is to be verified, as one failure spoils it
FAILURE_RADIUS = 0.25  # of the region round a member, to which a failure must be relevant
ON_EDGE = 1e-4  # a member that is nearer than this lies on the boundary


class Pool:
    """Tables have a row for each member. `values` are those of all working variables.

    A member's place is its point in the pool's cube, constants included. Its prediction is the
    surrogate's, plus its `correction`: the surrogate's error at the member's verified simulation.
    """

    def __init__(self, search: Search, members: list[PlacedUnit]) -> None:
        self.search, self.members, self.account = search, members, search.ledger[members[0]]
        self.name = self.account.unit.name
        self._lay_out(Cube.of(self.account, members[0], search.problem))
        self.outputs = np.array([member.outputs for member in members])
        self.corrections = np.zeros(self.outputs.shape)
        self.ranges = np.ones(self.cube.outputs)  # of the outputs, over the simulations
        self.last_error = np.inf  # with which the latest simulation was predicted
        self._surprise = 0.0  # likewise of the latest point, as single calls seek surprises
        self._successes = self._failures = np.empty((0, self.space.size))

    @property
    def space(self) -> Space:
        return self.cube.space

    @property
    def posterior(self) -> Posterior:
        return self.surrogate.posterior

    def is_trusted(self, values: Array) -> bool:
        """Return whether the surrogate can tell that no member would gain by a short move.

        It must pass close to each, have foreseen the last point, resolve each one's own range, and not
        have held any back. A whole input's next value is no short move.
        """
        widths = np.ptp([self.box(row) for row in range(len(self.members))], axis=1)
        return not (
            np.any(np.abs(self.corrections) > ROUGHNESS * self.ranges)
            or self._surprise > SURPRISE
            or np.any((widths > 0) & self.space.discrete)
            or np.any((widths > 0) & (widths < RESOLVED) & ~self.space.unbounded)
            or np.any(self.is_at_frontier(self.places(values)) & self.running(values))
        )

    def update(self, verified: Point | None) -> None:
        """Refit to all simulations, and correct each member that the point has simulated."""
        if not (successes := self.account.successes):
            return
        if self.surrogate.is_fitted and len(successes) > len(self._successes):
            predicted = self.posterior.mean(self.cube.located([successes[-1].inputs]))[0]
            self.last_error = float(np.max(np.abs(predicted - successes[-1].outputs) / self.ranges))
            if verified and successes[-1] in verified.simulations.values():
                self._surprise = self.last_error
        self._respace()
        observations = self.cube.observations
        self._successes, outputs = observations.x, observations.y
        self._failures = self.cube.located([s.inputs for s in self.account.simulations if s.error])

        ranges = np.array([honest_range(np.unique(column)) for column in outputs.T])
        levels = np.abs(outputs[0])
        self.ranges = np.where(ranges > 0, ranges, np.where(levels > 0, levels, 1))
        self.surrogate.fit(self._anchor(verified), self.ranges)
        self.corrections[:] = 0
        simulations = verified.simulations if verified and not self.cube.noisy else {}
        for row, member in enumerate(self.members):
            if own := simulations.get(member.name):
                predicted = self.posterior.mean(self.cube.located([own.inputs]))[0]
                self.corrections[row] = np.array(own.outputs) - predicted

    def columns(self, member: PlacedUnit) -> list[int]:
        """Return where in the cube the member's own inputs lie."""
        return member.places_in(self.account.unit)

    def places(self, values: Array) -> Array:
        table = [self.cube.filled(member, values[member.inputs]) for member in self.members]
        return self.space.to_unit(np.array(table, dtype=float))

    def box(self, row: int) -> Array:
        """Return the corners of what a member can reach, cut to the cube where it has no bounds."""
        member = self.members[row]
        ends = ([getattr(v, end) for v in member.input_variables] for end in ("lower", "upper"))
        table = np.array([self.cube.filled(member, end) for end in ends], dtype=float)
        return np.clip(self.space.to_unit(table), 0, 1)

    def frontier(self) -> Array:
        """Return the corners beyond which, along inputs without bounds, more must be learnt first."""
        low, high = self._successes.min(axis=0), self._successes.max(axis=0)
        extra = np.where(self.space.unbounded, EXTRAPOLATION * np.maximum(high - low, 1), np.inf)
        return np.array([low - extra, high + extra])

    def is_at_frontier(self, places: Array) -> Array:
        low, high = self.frontier()
        return np.any(np.minimum(places - low, high - places) < ON_EDGE, axis=1)

    def running(self, values: Array) -> Array:
        """Return whether each member is in a chosen disjunct, or in none."""
        return np.array([unit.guard is None or values[unit.guard] > 0.5 for unit in self.members])

    def predict(self, places: Array) -> Array:
        return self.posterior.mean(places) + self.corrections

    def coordinates(self, row: int) -> list[Any]:
        """Return a member's place as algebra."""
        return self.cube.coordinates(self.members[row], self.search.problem.working.handles)

    def expansions(self, row: int, place: Array, slope_errors: Array | None) -> list[Any]:
        """Return a member's outputs near its place as algebra, with these errors in their slopes."""
        steps = [own - at for own, at in zip(self.coordinates(row), place.tolist())]
        outputs = self.posterior.expansions(steps, place, CURVATURE_WIDTH)
        outputs = [output + fix for output, fix in zip(outputs, self.corrections[row].tolist())]
        if slope_errors is None:
            return outputs

        return [y + weighted_sum(errors, steps) for y, errors in zip(outputs, slope_errors.T)]

    def sample_slope_errors(self, places: Array) -> Array:
        """Return the errors in the slopes of one posterior sample, by member, input and output."""
        space = self.space
        steps = SLOPE_STEP * np.eye(space.size)
        ends = np.clip([places[:, None] + steps, places[:, None] - steps], space.low, space.high)
        errors = self.posterior.errors(ends.reshape(-1, space.size), self.search.streams.shared)
        ahead, behind = errors.reshape(*ends.shape[:3], -1)
        lengths = (ends[0] - ends[1]).sum(axis=2, keepdims=True)
        return (ahead - behind) / np.where(lengths > 0, lengths, np.inf)

    def safe_side(self, place: Array, caution: float) -> HalfSpace | None:
        radius = FAILURE_RADIUS
        return parting_plane(self._successes, self._failures, place, radius, caution)

    def doubt(self, places: Array) -> Array:
        """Return how much a call at each place would teach: its largest relative standard error.

        At the failure boundary it tells where that lies, and beyond the boundary nothing.
        """
        doubts = (self.posterior.deviation(places) / self.ranges).max(axis=1)
        doubts[self.is_at_frontier(places)] = 1
        gaps = distances(places, np.vstack([self._successes, self._failures]))
        for row, place in enumerate(places if len(self._failures) else ()):
            safe, middle = (self.safe_side(place, caution) for caution in (CAUTION, 0))
            if middle and middle.excess(place) > ON_EDGE + gaps[row] / 2:
                doubts[row] *= BEYOND
            elif safe and safe.excess(place) > -ON_EDGE:
                doubts[row] = max(doubts[row], EDGE * gaps[row])
        return np.where(gaps > LEAST_DISTANCE, doubts, 0)

    def _lay_out(self, cube: Cube) -> None:
        self.cube = cube
        self.surrogate = UnitSurrogate(cube, usual_window(cube, local=False, thinned=False))

    def _anchor(self, verified: Point | None) -> Simulation | None:
        """Return the simulation about which to fit: a lone unit's own, or else the most central."""
        if len(self.members) == 1:
            return verified.simulations.get(self.members[0].name) if verified else None
        offsets = self._successes - self._successes.mean(axis=0)
        return self.account.successes[int(np.sum(offsets**2, axis=1).argmin())]

    def _respace(self) -> None:
        """Lay the cube over the samples along inputs without bounds, if it fits them badly."""
        table, space = self.account.observations.x, self.space
        spans = np.ptp(table, axis=0)
        free = space.unbounded & ~space.log & (spans > 0)
        if np.any(np.abs(np.log(spans[free] / space.width[free])) > np.log(RESPACING)):
            variables = [
                replace(variable, start=lowest + span / 2, size=span / 2) if is_free else variable
                for variable, lowest, span, is_free in zip(
                    space.variables, table.min(axis=0).tolist(), spans.tolist(), free
                )
            ]
            self._lay_out(Cube(self.account, Space(variables)))
