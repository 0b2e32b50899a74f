"""The model at many draws at once, which lie along the tape's leading axis.

A *table* has a row for each scenario, and a column for each variable that the plan is given: the
decisions, the tears, the uncertain values and the statistics.
"""

from functools import cached_property
from typing import Protocol

import numpy as np

from pysurrogate._algebra.algebra import Algebra
from pysurrogate._emulators.contract import Tangents
from pysurrogate._problem.tape import Sweep
from pysurrogate._problem.walks import holding, is_step
from pysurrogate._problem.working_model import PlacedUnit
from pysurrogate._types import Array
from pysurrogate.errors import ModelError

NEWTON_STEPS = 30  # halved ones included
PROGRESS, MOST_STALLS = 0.7, 5  # so many steps that leave more of a residual show it has no root
LEAST_SIZE = 1e-3  # of a tear's range
CLOSED = 1e-3  # of a tear's size; the step that follows such a residual leaves its square
MOST_UNCERTAIN, MOST_SLOPES = 1000, 200_000  # the latter at each draw; each takes about a gigabyte


class Units(Protocol):
    """Stands in for the simulators, with a row of inputs for each call."""

    def outputs(self, unit: PlacedUnit, inputs: Array) -> Array: ...

    def tangents(self, unit: PlacedUnit, inputs: Array) -> Tangents: ...


class Scenarios:
    """`decisions`, `tears`, `drawn` and `statistics` are columns of a table."""

    def __init__(self, algebra: Algebra) -> None:
        self.algebra, self.problem, self.flow = algebra, algebra.problem, algebra.flow
        working, plan, roles = self.problem.working, self.problem.plan, self.problem.roles
        assert roles is not None
        columns = {number: column for column, number in enumerate(plan.given)}
        self.drawn = np.array([columns[number] for number in working.uncertain])
        self.tears = np.array([columns[number] for number in self.problem.tears], dtype=int)
        self.statistics = np.arange(len(plan.searched), len(plan.given))
        self.decisions = np.setdiff1d(np.arange(len(plan.searched)), [*self.drawn, *self.tears])
        self.nominal = np.array([working.variables[number].start for number in working.uncertain])
        self.operands = self.flow.shown[[each.operand for each in working.statistics]]
        # The rows of a prediction: the objectives, the inequalities, and then the equalities.
        self.rows = self.flow.results
        self.are_closing = np.array(list(map(roles.closes, self.flow.rules.equalities)), dtype=bool)
        self.residuals = self.flow.named(self.rows).equalities[self.are_closing]

    @cached_property
    def has_recycle(self) -> bool:
        """Whether a unit must be simulated again before a scenario is solved."""
        plan = self.problem.plan
        return bool(plan.columns_behind(list(self.problem.working.inputs))[self.tears].any())

    @cached_property
    def has_steps(self) -> bool:
        """Whether the algebra may jump from draw to draw, which no slope at a draw shows."""
        roles, is_stepped = self.problem.roles, holding(is_step)
        return any(
            roles and roles.closes(r) and is_stepped(r.body) for r in self.problem.working.rules
        )

    def table(self, designs: Array, draws: Array) -> Array:
        """Return each design at each draw. A design is a row too, whose tears are a first guess."""
        designs = np.atleast_2d(designs)
        table = np.repeat(designs, len(draws), axis=0)
        table[:, self.drawn] = np.tile(draws, (len(designs), 1))
        return table

    def design(self, values: Array) -> Array:
        """Return the rows for values of the searched variables, at the nominal values."""
        rows = np.concatenate(
            [values, np.ones((*values.shape[:-1], len(self.statistics)))], axis=-1
        )
        rows[..., self.drawn] = self.nominal
        return rows

    def with_statistics(self, values: Array, statistics: Array | float) -> Sweep:
        """Return the sweep at the working variables' values, with its slopes by the statistics."""
        given = values[self.problem.plan.given]
        given[self.statistics] = statistics

        def respond(unit: PlacedUnit, _: Array) -> Tangents:
            return values[unit.outputs], np.zeros((len(unit.inputs), len(unit.outputs)))

        return self.flow.with_slopes(given, np.ones(len(self.statistics)), respond, self.statistics)

    def tear_sizes(self, table: Array) -> Array:
        return np.abs(table[..., self.tears]) + LEAST_SIZE * self.problem.space.width[self.tears]

    def closed(self, table: Array, units: Units) -> Array:
        """Return the table with its tears solved by Newton's method, or as NaN where that fails."""
        if not len(self.tears):
            return table
        space, table = self.problem.space, table.copy()
        lower, upper = space.lower[self.tears], space.upper[self.tears]
        bases, sizes = table[:, self.tears], self.tear_sizes(table)
        steps, least = np.zeros(bases.shape), np.full(len(table), np.inf)
        scales = np.ones((len(table), len(self.residuals)))
        rows, stalls = np.arange(len(table)), np.zeros(len(table))
        for step in range(NEWTON_STEPS):
            sweep = self.flow.with_slopes(table[rows], sizes[rows], units.tangents, self.tears)
            residuals, slopes = sweep.values(self.residuals), sweep.slopes(self.residuals)
            if not step:
                scales = np.where(slopes.any(axis=1), np.abs(slopes).max(axis=1), 1)
            with np.errstate(all="ignore"):
                residuals, slopes = residuals / scales[rows], slopes / scales[rows, None]
                norms = np.linalg.norm(residuals, axis=1)
            is_better = norms < least[rows]
            stalls[rows] += ~(norms < PROGRESS * least[rows])
            better = rows[is_better]
            steps[rows] /= 2
            bases[better], least[better] = table[better][:, self.tears], norms[is_better]
            newton = residuals[is_better, None] @ _inverse(slopes[is_better])
            steps[better] = -sizes[better] * newton[:, 0]
            # A step first stops at a bound, beyond which another root or no value may lie.
            moved, is_inside = bases + steps, (bases > lower) & (bases < upper)
            table[:, self.tears] = np.where(is_inside, np.clip(moved, lower, upper), moved)
            rows = rows[(least[rows] > CLOSED) & (stalls[rows] < MOST_STALLS)]
            if not len(rows):
                break
        table[np.ix_(least > CLOSED, self.tears)] = np.nan
        return table


def check_size(algebra: Algebra) -> None:
    """Raise if the draws of one estimate would not fit in memory."""
    problem, registers = algebra.problem, len(algebra.flow.tape)
    if (count := len(problem.working.uncertain)) > MOST_UNCERTAIN:
        raise ModelError(
            f"The model has {count} uncertain values, but at most {MOST_UNCERTAIN:,} can be drawn."
            " Describe them by fewer, such as the first principal components."
        )
    if (free := problem.space.size - count + 1) * registers > MOST_SLOPES:
        raise ModelError(
            f"The model is too large to be solved at hundreds of draws together: it has {registers:,}"
            f" terms, {free - 1 - len(problem.tears)} decisions, and {len(problem.tears)} variables"
            " that only implicit equations give. Move some equations into a unit."
        )


class Linearised:
    """Solved scenarios, with their slopes by some `columns` and by the units' outputs.

    The tears follow each such move, so that their equations still hold.
    """

    def __init__(self, scenarios: Scenarios, table: Array, units: Units, columns: Array) -> None:
        self._scenarios, self._count = scenarios, len(columns)
        self.inputs: dict[str, Array] = {}  # by unit
        self._slopes: dict[str, Array] = {}

        def respond(unit: PlacedUnit, inputs: Array) -> Tangents:
            outputs, self._slopes[unit.name] = units.tangents(unit, inputs)
            self.inputs[unit.name] = inputs
            return outputs, self._slopes[unit.name]

        # The last column is there in case there is no other.
        columns = np.concatenate([columns, scenarios.tears, scenarios.drawn[:1]]).astype(int)
        self.sweep = scenarios.flow.with_slopes(
            table, np.ones((len(table), len(columns))), respond, columns
        )
        self._by_own, by_tears = self._split(scenarios.residuals)
        self._inverse = _inverse(by_tears)

    def values(self, registers: Array) -> Array:
        return self.sweep.values(registers)

    def slopes(self, registers: Array) -> Array:
        """Return them by scenario, column and register."""
        by_own, by_tears = self._split(registers)
        return by_own - self._by_own @ self._inverse @ by_tears

    def influences(self, register: int) -> dict[str, Array]:
        """Return a register's slopes by each unit's outputs, with a row for each scenario."""
        weights, scenarios = np.zeros(self.sweep.table.shape), self._scenarios
        weights[register] = 1
        prices = self._inverse @ self._split(np.array([register]))[1]
        np.subtract.at(weights, scenarios.residuals, prices[..., 0].T)
        found = scenarios.flow.influences(self.sweep, weights, self._slopes)
        return {name: _finite(own) for name, own in found.items()}

    def _split(self, registers: Array) -> tuple[Array, Array]:
        slopes = _finite(self.sweep.slopes(registers))
        return slopes[:, : self._count], slopes[:, self._count : -1]


def _inverse(matrices: Array) -> Array:
    """Return a stack's inverses. Those of singular ones are in the sense of least squares."""
    matrices = _finite(matrices)
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(matrices)


def _finite(numbers: Array) -> Array:
    return np.where(np.isfinite(numbers), numbers, 0)
