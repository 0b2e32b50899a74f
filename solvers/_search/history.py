"""The points of a run, and the single calls that are under way."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from pysurrogate._algebra.evaluation import Assessment
from pysurrogate._algebra.prediction import Aim
from pysurrogate._declaration.simulator import Simulation
from pysurrogate._problem.bounds import FAR
from pysurrogate._problem.problem import Problem
from pysurrogate._risk.estimator import Estimated
from pysurrogate._types import Array
from pysurrogate.solvers._search.method import Mark, Prospect, Single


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
    is_draw: bool = False  # under uncertainty each is a mere draw, unless it is given statistics
    objective: float = np.inf  # to be minimised; of several, the first or what the search aims at
    violation: float = np.inf  # the largest, as a share of its constraint's usual variation
    shortfall: float = np.inf  # as in `Verdict`,
    inside: bool = False  # and this too

    @property
    def admissible(self) -> bool:
        """Whether it is within the loose tolerances, which are the same in any units."""
        return self.shortfall <= 1

    @property
    def assessed(self) -> Assessment:
        """The assessment of a point that is known to have one."""
        assert self.assessment is not None
        return self.assessment

    @property
    def objectives(self) -> Array:
        return self.assessed.objectives

    @property
    def estimated(self) -> Estimated | None:
        """Under uncertainty, its assessment once it has statistics."""
        return self.assessment if isinstance(self.assessment, Estimated) else None

    @property
    def usable(self) -> bool:
        return self.violation < np.inf

    @property
    def rank(self) -> tuple[bool, float]:
        """Orders admissible points by objective, ahead of the others by violation."""
        return not self.admissible, self.objective if self.admissible else self.violation


class History:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.points: list[Point] = []  # all, in the order of proposal
        self.pending: list[Point] = []
        self.usable: list[Point] = []  # those with an objective, in the order of their end
        self.draws: list[Point] = []  # the mere draws that have given results
        self.failed: list[Point] = []  # the others that have ended
        self.singles: list[Single] = []  # those under way
        self.cheap_calls: list[Single] = []  # likewise, of approximations
        self.has_learnt = False  # whether a single call has given a result
        self.designed = False  # whether the first design has been proposed
        self.marked: dict[Mark, set[Point]] = {mark: set() for mark in Mark}
        self.prospect: Prospect | None = None  # the method's latest
        self._by_values: dict[bytes, Point] = {}
        self._exact: list[dict[float, float]] = [{} for _ in range(problem.space.size)]
        self._taken = np.empty((64, problem.space.size))

    @property
    def taken(self) -> Array:
        """Every point so far, failed and pending ones included."""
        return self._taken[: len(self.points)]

    @property
    def distinct(self) -> int:
        return len(self._by_values)

    @property
    def is_busy(self) -> bool:
        return bool(self.pending or self.singles or self.cheap_calls)

    def locate(self, values: Array) -> Array:
        """Return the points for the user's values, from which `values_at` gives them back exactly."""
        z = self._problem.space.to_unit(values)
        for exact, places, own in zip(self._exact, np.atleast_2d(z).T, np.atleast_2d(values).T):
            exact.update(zip(places.tolist(), own.tolist()))
        return z

    def values_at(self, z: Array) -> Array:
        """Return the user's values, exactly those of earlier points where `z` has not moved."""
        values = self._problem.space.to_values(z).tolist()
        return np.array(
            [exact.get(at, value) for exact, at, value in zip(self._exact, z.tolist(), values)]
        )

    def find(self, values: Array) -> Point | None:
        return self._by_values.get(values.tobytes())

    def add(
        self, values: Array, origin: str, z: Array | None = None, aim: Aim | None = None
    ) -> Point:
        z = self.locate(values) if z is None else z
        if len(self.points) == len(self._taken):
            self._taken = np.vstack([self._taken, self._taken])
        self._taken[len(self.points)] = z
        point = Point(z, values, origin, aim, is_draw=self._problem.roles is not None)
        self.points.append(point)
        self.pending.append(point)
        self._by_values.setdefault(values.tobytes(), point)
        return point

    def end(self, point: Point, assessment: Assessment | None) -> bool:
        """Give a pending point its assessment, and return whether that is usable."""
        point.assessment, point.done = assessment, True
        self.pending.remove(point)
        if point.is_draw and assessment:
            self.draws.append(point)
            return False
        is_usable = assessment is not None and assessment.violation < np.inf
        (self.usable if is_usable else self.failed).append(point)
        return is_usable

    def promote(self, point: Point) -> None:
        """Count a draw as usable, now that it has statistics."""
        point.is_draw = False
        self.draws.remove(point)
        self.usable.append(point)

    def move(self, point: Point, values: Array) -> None:
        """Put a pending point where it was really simulated."""
        if self.find(point.values) is point:
            del self._by_values[point.values.tobytes()]
        point.values, point.z = values, self.locate(values)
        self._taken[self.points.index(point)] = point.z
        self._by_values.setdefault(values.tobytes(), point)

    def relocate(self) -> None:
        """Place the points in a space that has been resized. They keep their values."""
        self._exact = [{} for _ in self._exact]
        for row, point in enumerate(self.points):
            self._taken[row] = point.z = self.locate(point.values)

    def set_aside_far(self) -> bool:
        """Keep only those usable that are near in a resized space. Return whether any are not."""
        unbounded = self._problem.space.unbounded
        usable = [point for point in self.points if point.usable]
        self.usable[:] = [p for p in usable if np.abs(p.z[unbounded] - 0.5).max(initial=0) < FAR]
        self.marked[Mark.SETTLED].clear()
        return len(self.usable) < len(usable)

    def mark(self, mark: Mark, points: Iterable[Point]) -> None:
        self.marked[mark].update(points)

    def end_design(self) -> None:
        self.designed = True

    def begin_single(self, single: Single) -> None:
        self._like(single).append(single)

    def end_single(self, single: Single, simulation: Simulation) -> None:
        self._like(single).remove(single)
        if simulation.outputs is not None and not single.unit.simulator.is_approximation:
            self.has_learnt = True

    def _like(self, single: Single) -> list[Single]:
        return self.cheap_calls if single.unit.simulator.is_approximation else self.singles
