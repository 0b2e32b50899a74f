"""The points of a run under uncertainty, each of which is one design at one draw."""

import numpy as np

from pysurrogate._algebra.feasibility import Feasibility
from pysurrogate._problem.space import Space
from pysurrogate._risk.estimator import Estimator
from pysurrogate._simulation.ledger import Ledger
from pysurrogate._types import Array
from pysurrogate.solvers._search.history import History, Point

PER_INPUT = 1.5  # draws in a first design: some more than a plane takes, or errors mean nothing
WITH_SLOPES = 3  # in its place, for a unit that gives them
SOLVED = 1e-3  # of its usual variation, by which a recycle may be open at a draw


class Drawn:
    def __init__(
        self, history: History, ledger: Ledger, feasibility: Feasibility, seed: int
    ) -> None:
        self._history, self._ledger, self._feasibility = history, ledger, feasibility
        self._problem = feasibility.problem
        self.estimator = Estimator(feasibility.algebra, ledger, seed)
        self.scenarios = self.estimator.scenarios

    @property
    def needed(self) -> int:
        """The draws that an estimate takes, beside one point at the nominal values."""
        space, accounts = self._problem.space, self._ledger.accounts.values()
        with_slopes = WITH_SLOPES + space.most_labels
        count = max(
            with_slopes if own.has_slopes else int(PER_INPUT * len(own.unit.columns)) + 1
            for own in accounts
        )
        designs = Space([space.variables[column] for column in self.scenarios.decisions]).count
        draws = self.estimator.sampler.count
        return int(min(count, designs * draws)) if draws else 0

    @property
    def given(self) -> int:
        """The draws that the results so far are worth, whoever has made them.

        Those of a model without uncertainty all have the nominal values, and so are worth none.
        """
        roles, counts = self._problem.roles, []
        assert roles is not None
        for unit in self._problem.units:
            account = self._ledger[unit]
            pairs = zip(unit.places_in(account.unit), unit.inputs)
            moving = [place for place, number in pairs if number in roles.moving]
            counts += [len(np.unique(own)) for own in account.observations.x.T[moving]]
            counts.append(len(account.successes))
        return min(counts) - 1

    @property
    def worth(self) -> int:
        """Those, or the draws of this run that have worked or are under way, if they are more."""
        points = (*self._history.draws, *self._history.pending)
        return max(self.given, sum(not self.is_nominal(point) for point in points))

    @property
    def can_estimate(self) -> bool:
        worked = sum(not self.is_nominal(point) for point in self._history.draws)
        return self.given >= 0 and max(worked, self.given) >= self.needed

    def is_nominal(self, point: Point) -> bool:
        return np.array_equal(point.values[self.scenarios.drawn], self.scenarios.nominal)

    def is_solved(self, point: Point) -> bool:
        """Return whether a point's equations hold closely enough for it to stand for its draw."""
        if point.assessment is None:
            return False
        sizes = self._feasibility.variations[len(point.assessment.inequalities) :]
        shares = np.abs(point.assessment.equalities / sizes)
        return bool(np.all(shares[self.scenarios.are_closing] <= SOLVED))

    def of(self, values: Array) -> list[Point]:
        """Return the points that have the same design as these values, at whatever draws."""
        own = self.scenarios.decisions
        return [p for p in self._history.points if np.array_equal(p.values[own], values[own])]

    def operands(self, points: list[Point]) -> list[Array]:
        """Return those of the statistics, at each of the points that stands for a draw."""
        numbers = [each.operand for each in self._problem.working.statistics]
        drawn = (point for point in points if self.is_solved(point) and not self.is_nominal(point))
        return [point.assessed.values[numbers] for point in drawn]

    def design(self, z: Array) -> Array:
        """Return the design at a point of the cube, with the tears of the latest that has worked."""
        values, tears = self._history.values_at(z), self.scenarios.tears
        if worked := [point for point in self._history.points if point.assessment]:
            values[tears] = worked[-1].values[tears]
        return self.scenarios.design(values)
