"""What a method sees of a run. It reads all this, and changes none of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Self

import numpy as np

from pysurrogate._algebra.algebra import Algebra
from pysurrogate._algebra.feasibility import Feasibility
from pysurrogate._algebra.region import Region
from pysurrogate._problem.space import Space
from pysurrogate._simulation.ledger import Ledger
from pysurrogate._spacing import distances, farthest
from pysurrogate._types import Array
from pysurrogate.sampling._designs import design
from pysurrogate.solvers._search.drawn import Drawn
from pysurrogate.solvers._search.front import Front
from pysurrogate.solvers._search.history import History, Point
from pysurrogate.solvers._search.method import WAIT, EndDesign, Mark, Proposal, Steps
from pysurrogate.solvers._search.standings import Standings

USUAL_BUDGET = 20  # simulations, for each input and one more

_ENUMERABLE = 200_000
_SOLVER_GAP = 1e-6  # in the unit cube: a subsolver that moves a point by less has not moved it


@dataclass
class Budget:
    """What a method may spend, and when it should be content. It belongs to the loop."""

    own: int  # simulations of each unit
    earlier: Mapping[str, int] = field(default_factory=dict)  # by unit, those that do not count
    reserve: int = 0  # those of them that are kept back from the method
    least_design: int = 0
    may_finish: bool = False  # whether to end once converged, and not to spend them all
    precision: float = 0.0  # the share of the objective that may be left to gain
    resolution: float = 0.0  # the share of its scale below which no step is taken
    follows: bool = False  # whether a sweep's earlier rows have surveyed the simulators
    target_met: bool = False  # by the best point, which would end the run if it were feasible

    @property
    def limit(self) -> int:
        """The simulations that the busiest unit may have in all."""
        return self.own + max(self.earlier.values(), default=0)

    def tolerated(self, objective: float) -> float:
        """Return the gain that the user is content to leave, at this objective."""
        return self.precision * abs(objective)


@dataclass(frozen=True)
class Streams:
    """Random numbers for each part, so that a change to one leaves the others' as they were."""

    method: np.random.Generator
    loop: np.random.Generator
    design: np.random.Generator
    candidates: np.random.Generator
    steps: np.random.Generator
    shared: np.random.Generator
    rehearsal: np.random.Generator
    draws: np.random.Generator
    remainder: np.random.Generator

    @classmethod
    def seeded(cls, seed: int | None) -> Self:
        return cls(*np.random.default_rng(seed).spawn(len(fields(cls))))


class Search:
    """Only the loop adds to the `history` and the `standings`. Their commonest parts are here too."""

    def __init__(self, algebra: Algebra, ledger: Ledger, budget: Budget, seed: int | None) -> None:
        self.algebra, self.problem = algebra, algebra.problem
        self.ledger, self.budget, self.streams = ledger, budget, Streams.seeded(seed)
        self.history = History(self.problem)
        self.standings = Standings(algebra, self.history)

    @cached_property
    def drawn(self) -> Drawn:
        """What only a run under uncertainty has."""
        seed = int(self.streams.draws.integers(2**32))
        return Drawn(self.history, self.ledger, self.feasibility, seed)

    @property
    def rng(self) -> np.random.Generator:
        return self.streams.method

    @property
    def space(self) -> Space:
        return self.problem.space

    @property
    def region(self) -> Region:
        return self.algebra.region

    @property
    def points(self) -> Sequence[Point]:
        return self.history.points

    @property
    def pending(self) -> Sequence[Point]:
        return self.history.pending

    @property
    def usable(self) -> Sequence[Point]:
        return self.history.usable

    @property
    def best(self) -> Point | None:
        return self.standings.best

    @property
    def answer(self) -> Point | None:
        return self.standings.answer

    @property
    def front(self) -> Front:
        return self.standings.front

    @property
    def feasibility(self) -> Feasibility:
        return self.standings.feasibility

    @property
    def remaining(self) -> int:
        """The points that can still be proposed before some unit's budget is spent."""
        return min(map(self.room, self.ledger.spent)) - self.budget.reserve

    def room(self, unit: str) -> int:
        """Return the unit's simulations that are neither spent nor claimed by a pending point."""
        claimed = sum(unit not in point.simulations for point in self.pending)
        claimed += sum(single.unit.name == unit for single in self.history.singles)
        return (
            self.budget.own + self.budget.earlier.get(unit, 0) - self.ledger.spent[unit] - claimed
        )

    @property
    def has_converged(self) -> bool:
        """Whether the best point is an answer to which a descent has converged."""
        is_settled = self.best in self.history.marked[Mark.SETTLED]
        return self.answer is not None and is_settled and not self.problem.noisy

    @property
    def exhausted(self) -> bool:
        """Whether each allowed point of a finite space has been proposed."""
        if self.space.count > _ENUMERABLE or self.problem.noisy or self.problem.roles:
            return False
        return self.history.distinct >= len(self._lattice)

    def distance(self, points: Array) -> Array:
        """Return each point's distance to the nearest that is taken."""
        return distances(points, self.history.taken)

    def design(self, name: str, count: int, enough: int | None = None) -> Steps:
        """Complete a design of `count` points, and wait until enough of them have worked to fit."""
        count = max(count, self.budget.least_design, self.space.most_labels)
        count = min(count, len(self.points) + self.remaining)
        for point in design(self.region, name, count, self.streams.design, self.history.taken):
            yield Proposal(self.attainable(point), "design")
        enough = enough or max(2, min(count, self.problem.most_inputs + 2))
        while len(self.usable) < enough:  # more points keep idle workers busy
            yield self.fresh()
        yield EndDesign()

    def fresh(self) -> Proposal | None:
        """Return an allowed point far from all others, if there is one."""
        if self.space.count > _ENUMERABLE:
            pool = self.region.sample(100, self.streams.design)
        else:
            pool = self._lattice
            if len(pool) > 4 * len(self.points) + 500:
                pool = pool[self.streams.design.choice(len(pool), 500)]
        # Of few candidates, so that points do not all go to the corners.
        taken = self.history.taken
        chosen = [*farthest(pool[:20], taken, 1)] or [*farthest(pool, taken, 1)]
        if not chosen:
            return WAIT
        point = self.attainable(chosen[0])
        if not np.array_equal(point, chosen[0]) and self.distance(point[None])[0] < _SOLVER_GAP:
            # All that is far from the others may be ruled out, and lead back to the same edge.
            inwards = self.streams.design.random() ** 3 * (point - chosen[0])
            point = self.attainable(self.space.snap(point + inwards))
        return Proposal(point, "search" if self.history.designed else "design")

    def attainable(self, point: Array) -> Array:
        """Return the nearest point that the hidden algebra does not rule out."""
        if self.problem.explicit or len(self.points) > 2 * self.budget.limit:
            return point
        values = self.algebra.penalty.project(self.space.to_values(point), {})
        if values is None:
            return point
        moved = self.space.to_unit(values)
        # A zero counts however near it was, as a special ordered set allows nothing beside it.
        return np.where((np.abs(moved - point) > _SOLVER_GAP) | (values == 0), moved, point)

    def finish(self) -> Steps:
        """Wait until nothing is under way."""
        while self.history.is_busy:
            yield WAIT

    @cached_property
    def _lattice(self) -> Array:
        return self.streams.design.permutation(
            np.vstack([block[self.region.contains(block)] for block in self.space.lattice()])
        )
