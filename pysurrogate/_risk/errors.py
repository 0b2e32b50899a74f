"""The standard errors that the surrogates leave in the statistics, and the draws that lower them.

To first order, a statistic's error is a weighted sum of the outputs' errors at the draws. To second
order, a surrogate is smoother than the truth, and so understates a spread or a tail.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pysurrogate._emulators.contract import Doubts
from pysurrogate._risk.measures import Measure
from pysurrogate._risk.outlook import BLUR, Outlook
from pysurrogate._risk.scenarios import Linearised
from pysurrogate._types import Array

MOST_WATCHED = 6  # statistics whose errors are followed from design to design; likewise plain rows
MOST_NEAR = 16  # rows without a statistic that are looked at for that
FULL_DRAWS = 192  # that stand for all in a statistic's error,
FEW_DRAWS = 24  # and in how that changes with the design
DOUBTED = 2.0  # standard errors, by which a draw may turn out to lie in a tail
SHIFTS = 3  # pairs of shifted beliefs, by which the errors at steps of the algebra are found
EDGE_ERROR = 0.4  # of a height, whose true zero lies somewhere between -1 and 1


class Sum(NamedTuple):
    """A register's weighted sum over the draws, the last of which is the nominal one."""

    register: int
    weights: Array


class Errors:
    """Arrays run over the outlook's measures, and then over the rows of a prediction.

    A row has an error of its own where it holds an output outside any statistic. `awaited` has the
    inputs of the calls under way, whose results count as known.
    """

    def __init__(self, outlook: Outlook, awaited: Mapping[str, Array]) -> None:
        self.outlook, self._belief, self._awaited = outlook, outlook.belief, awaited
        self._scenarios = scenarios = outlook.scenarios
        self.draws = np.vstack([outlook.draws.values, scenarios.nominal])
        self._ranks = np.append(outlook.draws.ranks, 1)
        self._design = outlook.design.copy()
        self._design[scenarios.statistics] = outlook.values[:-1]
        table = self._belief.solved(self._design, self.draws)
        self.linearised = Linearised(scenarios, table, self._belief, scenarios.decisions)
        self._departures = np.nan_to_num(table - self._design)[:, scenarios.tears]
        self._deviations = self._belief.deviations(self.linearised)
        nominal = Linearised(scenarios, table[-1:], self._belief, scenarios.statistics)
        self.rows = nominal.values(scenarios.rows)[0]
        self.slopes = nominal.slopes(scenarios.rows)[0]  # by statistic and row
        # All get a bound on their error, and those that matter most get the error itself.
        self._sums: dict[int, Sum] = {}
        self.own = np.zeros(len(outlook.measures) + len(scenarios.rows))
        self._at_draws = list(map(self.pointwise, scenarios.operands))
        for place, register in enumerate(scenarios.operands.tolist()):
            weights, self.own[place] = self._weights(place, self._at_draws[place])
            self._sums[place] = Sum(register, weights)
        self.urgent = self._urgent_measures()
        doubtful = [place for place in self.urgent[:MOST_WATCHED] if self.own[place] > 0]
        self.watched = [*doubtful, *(len(outlook.measures) + row for row in self._plain_rows())]
        for place in self.watched:
            (found,) = self._doubts(self._design[None], *self._sample([place], FULL_DRAWS))
            self.own[place] = np.sqrt(found.variances[0])
        drift = self._drift()
        for place in doubtful:
            smoothing = self.smoothing(outlook.measures[place])
            self.own[place] = max(self.own[place], drift[place], smoothing)
        self.at_edge = self._at_edge()
        self._at_steps, self._jumps = self._stepped()
        self._few = self._sample(self.watched, FEW_DRAWS)
        few = self._few_errors(self._design[None])[0]
        self._factors = self.own[self.watched] / np.where(few > 0, few, np.inf)
        self._smooth, self.own = self.own, np.maximum(self.own, self._at_steps)

    def pointwise(self, register: int) -> Array:
        """Return a bound on the register's standard error at each draw."""
        influences = self.linearised.influences(register)
        terms = (np.abs(own) * self._deviations[name] for name, own in influences.items())
        return np.nan_to_num(sum(own.sum(axis=1) for own in terms))

    def smoothing(self, measure: Measure) -> float:
        """Return how a measure changes on average, once each draw is off by its own error."""
        if measure.kind in ("mean", "worst"):
            return 0.0
        outlook, column = self.outlook, measure.column
        errors = self._at_draws[column][:-1]
        noise = errors * np.random.default_rng(0).normal(size=len(errors))
        failing, found = self._belief.failing(outlook.outcomes), []
        for side in (-1, 0, 1):
            outcomes = outlook.outcomes.copy()
            outcomes[:, column] += side * noise
            blurred = measure.weigh(outcomes, outlook.draws, failing, BLUR, outlook.spreads[column])
            found.append(blurred[0])
        return float(np.nan_to_num(abs((found[0] + found[2]) / 2 - found[1])))

    def density(self, place: int) -> float:
        """Return by how much a measure moves with its operand, as its error has been found."""
        return float(np.abs(self._sums[place].weights).sum())

    def vagueness(self) -> Array:
        """Return each statistic's error, in the deviations by which its operand might as well move."""
        places = range(len(self.slopes))
        sizes = np.array([self.density(place) * self.outlook.spreads[place] for place in places])
        return self.own[: len(sizes)] / np.where(sizes > 0, sizes, np.inf)

    def at(self, designs: Array) -> Array:
        """Return a row of the errors for each design, with what the edge of failure adds."""
        errors = np.tile(self._smooth, (len(designs), 1))
        if self._factors.any():
            changing = self._factors * self._few_errors(designs)
            errors[:, self.watched] = np.where(self._factors > 0, changing, errors[:, self.watched])
        return np.maximum(errors, self._at_steps) + self.at_edge

    def best_draw(self, prices: Array) -> Array:
        """Return the draw whose simulation most lowers the errors, at these prices on them."""
        costs, at_steps = (prices * self._smooth)[self.watched], prices * self._at_steps
        if at_steps.max() > max(2 * costs.max(initial=0), (prices * self.at_edge).max()):
            return self._jumps[at_steps.argmax()]
        if (prices * self.at_edge).max() > costs.max(initial=0):
            # A likely draw near the middle of the gap between successes and failures halves it.
            heights, draws = self.outlook.outcomes[:, -1], self.outlook.draws
            likely = np.exp(-np.sum(draws.normals**2, axis=1) / 2) ** (1 / draws.normals.shape[1])
            return self.draws[np.argmax(likely / (1 + (2 * heights) ** 4))]
        rows, weights = self._sample(self.watched, FULL_DRAWS // max(len(self.watched), 1))
        if not len(rows):
            return self.draws[-1]
        variances, falls = self._doubts(self._design[None], rows, weights)[0]
        gains = (costs**2 / np.where(variances > 0, variances, np.inf)) @ falls
        works = np.append(self.outlook.outcomes[:, -1] < 0, True)[rows]
        return self.draws[rows[np.argmax(gains * works)]]

    def _weights(self, place: int, errors: Array) -> tuple[Array, float]:
        """Return the measure's slopes by the draws, with those that doubt may bring into its tail.

        With them comes its error if the draws' `errors` all went together.
        """
        outlook, measure = self.outlook, self.outlook.measures[place]
        shifts = {"worst": [1], "probability": [-1, 0, 1]}.get(measure.kind, [0, 1])
        failing, total = self._belief.failing(outlook.outcomes), []
        for shift in shifts if measure.is_of_tail else [0]:
            outcomes = outlook.outcomes.copy()
            outcomes[:, measure.column] += measure.sign * shift * DOUBTED * errors[:-1]
            spread = outlook.spreads[place]
            total.append(measure.weigh(outcomes, outlook.draws, failing, 2 * BLUR, spread)[1])
        weights = np.append(np.mean(total, axis=0), 0)
        return weights, float(np.abs(weights) @ errors)

    def _urgent_measures(self) -> list[int]:
        """Return all: those in objectives, those in limits by their nearness, and the rest by doubt."""
        count = len(self.slopes)
        spreads = np.abs(self.slopes).T @ (self.own[:count] + self.outlook.spreads[:count])
        nearness = self._scenarios.flow.named(self.rows / np.where(spreads > 0, spreads, np.inf))
        nearness.objectives[:], nearness.equalities[:] = np.inf, 0
        table = np.where(self.slopes, np.nan_to_num(np.concatenate(nearness.parts)), -np.inf)
        doubts = np.where(self.slopes.any(axis=1), 0, self.vagueness())
        return list(np.lexsort((-doubts, -table.max(axis=1))).tolist())

    def _plain_rows(self) -> list[int]:
        """Give errors to the rows that are nearest to their limits, and return the most doubtful."""
        scenarios, count = self._scenarios, len(self.outlook.measures)
        slopes = self.linearised.slopes(scenarios.rows)[-1]
        moves = np.abs(slopes).T @ scenarios.problem.space.width[scenarios.decisions]
        moves += np.ptp(np.nan_to_num(self.linearised.values(scenarios.rows)), axis=0)
        nearness = scenarios.flow.named(self.rows / np.where(moves > 0, moves, 1e-300))
        nearness.objectives[:] = np.inf
        nearness.equalities[:] = np.where(scenarios.are_closing, -np.inf, 0)
        near = np.nan_to_num(np.concatenate(nearness.parts), nan=-np.inf, neginf=-np.inf)
        found, at_nominal = [], np.eye(1, len(self.draws), len(self.draws) - 1)[0]
        for row in np.argsort(-near)[:MOST_NEAR].tolist():
            register = scenarios.rows[row]
            if near[row] > -np.inf and (error := self.pointwise(register)[-1]):
                self._sums[count + row], self.own[count + row] = Sum(register, at_nominal), error
                found.append(row)
        return found[:MOST_WATCHED]

    def _drift(self) -> Array:
        """Return how far the measures lie from what the last few fits made of them.

        That shows a doubt about the kind of function, as at a kink, of which one fit knows nothing.
        """
        outlook, squares = self.outlook, [np.zeros(len(self.outlook.measures))]
        for belief in self._belief.earlier:
            outcomes = belief.outcomes(outlook.design, outlook.draws.values)
            outcomes[:, -1] = np.where(np.isnan(outcomes).any(axis=1), 1, outlook.outcomes[:, -1])
            squares.append((outlook.weigh(outcomes, outlook.draws)[0] - outlook.values) ** 2)
        return np.sqrt(np.nanmean(squares, axis=0))

    def _stepped(self) -> tuple[Array, list[Array]]:
        """Return the errors that steps in the algebra leave, and for each measure a draw that jumps."""
        outlook, errors, rng = self.outlook, np.zeros(len(self.own)), np.random.default_rng(0)
        if not self._scenarios.has_steps:
            return errors, []
        beliefs = [each for _ in range(SHIFTS) for each in self._belief.shifted(rng)]
        tables = [each.outcomes(outlook.design, outlook.draws.values) for each in beliefs]
        changes = [outlook.weigh(table, outlook.draws)[0] - outlook.values for table in tables]
        errors[: len(outlook.values)] = np.sqrt(np.mean(np.nan_to_num(changes) ** 2, axis=0))
        jumps = np.nan_to_num(np.abs(tables - outlook.outcomes)).sum(axis=0)
        return errors, list(self.draws[np.argmax(outlook.draws.mixed[:, None] * jumps, axis=0)])

    def _at_edge(self) -> Array:
        """Return the errors that are due to the gap between the successes and the failures."""
        outlook, errors = self.outlook, np.zeros(len(self.own))
        if self._belief.edges:
            most, least = (
                outlook.weigh(outlook.outcomes, outlook.draws, lean=s)[0] for s in (1, -1)
            )
            errors[: len(most)] = np.nan_to_num(np.abs(most - least)) / 4
            errors[len(most) - 1] = EDGE_ERROR
        return errors

    def _sample(self, places: list[int], count: int) -> tuple[Array, list[Sum]]:
        """Return some draws, and sums over them that stand for those over all.

        They are chosen by priority sampling, with the draws' ranks in the place of random numbers.
        """
        table = np.zeros((len(places), len(self.draws)))
        for own, place in zip(table, places):
            weights = self._sums[place].weights
            priorities = np.abs(weights) / self._ranks
            order = np.argsort(-priorities)
            least = priorities[order[count]] if count < len(order) else 0.0
            rows = order[:count][np.abs(weights[order[:count]]) > 1e-6 * np.abs(weights).max()]
            own[rows] = np.sign(weights[rows]) * np.maximum(np.abs(weights[rows]), least)
        rows = np.flatnonzero(table.any(axis=0))
        return rows, [Sum(self._sums[p].register, own[rows]) for p, own in zip(places, table)]

    def _few_errors(self, designs: Array) -> Array:
        if not len(self._few[0]):
            return np.zeros((len(designs), len(self.watched)))
        designs = designs.copy()
        designs[:, self._scenarios.statistics] = self._design[self._scenarios.statistics]
        return np.sqrt([each.variances for each in self._doubts(designs, *self._few)])

    def _doubts(self, designs: Array, rows: Array, sums: list[Sum]) -> list[Doubts]:
        table = self._scenarios.table(designs, self.draws[rows])
        table[:, self._scenarios.tears] += np.tile(self._departures[rows], (len(designs), 1))
        table = self._scenarios.closed(table, self._belief)
        linearised = Linearised(self._scenarios, table, self._belief, np.empty(0))
        influences = [linearised.influences(each.register) for each in sums]
        weights = np.array([each.weights for each in sums])[..., None]
        found = []
        for own in np.arange(len(table)).reshape(len(designs), -1):
            inputs = {name: each[own] for name, each in linearised.inputs.items()}
            by_unit = {name: weights * [each[name][own] for each in influences] for name in inputs}
            found.append(self._belief.doubts(inputs, by_unit, self._awaited))
        return found
