"""The statistics of the designs round one, on draws that are adapted to it and then stay fixed."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from pysurrogate._risk.belief import Belief
from pysurrogate._risk.draws import Counts, Draws, Sampler, centres_of
from pysurrogate._risk.measures import Measure, spread_of
from pysurrogate._risk.scenarios import Linearised
from pysurrogate._types import Array

BLUR = 0.15  # in standard deviations; finer estimates correct what it shifts
ADAPTATIONS = 3  # each moves the centres to the tail that the last draws have shown
SETTLED = 0.3  # standard deviations; centres that move by less stay where they are
RARE = 0.2  # a larger tail has enough plain draws
LEAST_IN_TAIL = 24  # draws; if there are fewer, those nearest to it lead the way
FEW_FAILURES = 0.02  # of the rarest tail; fewer draws without a solution steer nothing
OLD_EXTREMES = 128  # worst draws of earlier designs, which keep solves from circling
FAILURE_STEP = 0.005  # of a range, over which slopes are taken where draws fail or jump


class Outlook:
    """The last of the `measures` is that of the heights, and so says how near failures are.

    It has so many draws as the `counts` say, and `extremes` are the worst of earlier designs.
    """

    def __init__(
        self,
        belief: Belief,
        sampler: Sampler,
        measures: Sequence[Measure],
        design: Array,
        counts: Counts,
        extremes: Array,
    ) -> None:
        self.belief, self.scenarios, self.sampler = belief, belief.scenarios, sampler
        self.measures, self.extremes = measures, extremes
        self.design = self.at_nominal(design)
        self._departures: Array | float = 0.0
        self.centres, self.has_tails = np.empty((0, sampler.dimensions)), True
        self.draws = sampler.draws(counts, self.centres)
        self.outcomes = belief.outcomes(self.design, self.draws.values)
        least = min(each.tail or 1 for each in measures)
        unsolved = self.draws.mixed @ (self.outcomes[:, -1] > 0) / self.draws.mixed.sum()
        self.has_failures = bool(belief.edges) or unsolved > FEW_FAILURES * least
        if not self.has_failures:
            self.measures = [*measures[:-1], Measure("mean", measures[-1].column)]
        self.has_tails = any(each.is_of_tail and each.kind != "worst" for each in self.measures)
        for turn in range(ADAPTATIONS if self.draws.are_sampled else 0):
            tails = filter(None, map(self._tail, self.measures))
            centres = centres_of(tails).reshape(-1, sampler.dimensions)
            is_alike = len(centres) == len(self.centres)
            if turn and is_alike and np.all(np.abs(centres - self.centres) < SETTLED):
                break
            self.centres = centres
            self.draws = self.drawn(counts)
            self.outcomes = belief.outcomes(self.design, self.draws.values)
        self.draws, self.outcomes = self.with_worst(self.draws, self.outcomes)
        self.spreads = np.array(
            [spread_of(self.outcomes[:, each.column], self.draws.plain) for each in self.measures]
        )

    @property
    def unsolved(self) -> Array | None:
        """The likeliest draw whose tears have no solution on the surrogates, if many have none."""
        if not (self.has_failures and len(self.scenarios.tears)):
            return None
        values = self.draws.values
        lacks = np.isnan(self.belief.solved(self.design, values)).any(axis=1)
        distances = np.where(lacks, np.sum(self.draws.normals**2, axis=1), np.inf)
        return values[distances.argmin()] if lacks.any() else None

    def at_nominal(self, designs: Array) -> Array:
        """Return the designs with their tears solved, where that is possible."""
        solved = self.belief.solved(designs, self.scenarios.nominal[None]).reshape(designs.shape)
        return np.where(np.isnan(solved), designs, solved)

    def drawn(self, counts: Counts) -> Draws:
        """Return other draws for this design. Without tails, all are plain."""
        if not self.has_tails:
            counts = Counts(2 * counts.plain, 0, counts.replicates)
        return self.sampler.draws(counts, self.centres)

    def with_worst(
        self, draws: Draws, outcomes: Array, for_each: bool = False
    ) -> tuple[Draws, Array]:
        """Return the draws and their outcomes, with the worst that searches from them find.

        Unless there is one `for_each` measure, those that have the same worst draw share it.
        """
        if not (worst := [each.column for each in self.measures if each.kind == "worst"]):
            return draws, outcomes
        normals = np.vstack([draws.normals, self.extremes])
        earlier = self.belief.outcomes(self.design, self.sampler.values(self.extremes))
        table = _working(np.vstack([outcomes, earlier]))
        if not for_each:
            rows = np.nan_to_num(table, nan=-np.inf).argmax(axis=0)
            worst = list({rows[column]: column for column in worst}.values())

        def heights(column: int, values: Array) -> Array:
            return _working(self.belief.outcomes(self.design, values))[:, column]

        climbed = [self.sampler.climbed(normals, table[:, c], partial(heights, c)) for c in worst]
        self.extremes = _distinct(np.vstack([*climbed, self.extremes]), sum(map(len, climbed)))
        more = self.sampler.extremes(self.extremes)
        own = self.belief.outcomes(self.design, more.values)
        return Draws.joined([draws, more]), np.vstack([outcomes, own])

    def statistics(self, designs: Array, draws: Draws | None = None, blur: float = BLUR) -> Array:
        """Return a row of the measures for each design."""
        draws = self.draws if draws is None else draws
        outcomes = self.belief.outcomes(self.at_nominal(designs), draws.values)
        return np.array([self.weigh(own, draws, blur)[0] for own in outcomes])

    def weigh(
        self, outcomes: Array, draws: Draws, blur: float = BLUR, lean: float = 0.0
    ) -> tuple[Array, Array]:
        """Return `Measure.weigh` of all. Failures count as `Belief.failing` says at this `lean`."""
        failing = self.belief.failing(outcomes, lean)
        chances = [*[failing] * (len(self.measures) - 1), np.zeros(len(failing))]
        values, slopes = zip(
            *(
                each.weigh(outcomes, draws, own, blur, spread)
                for each, own, spread in zip(self.measures, chances, self.spreads)
            )
        )
        return np.array(values), np.array(slopes)

    def tangent(self, design: Array, moves: Array) -> tuple[Array, Array]:
        """Return the measures, and their slopes by such `moves` of the decisions.

        The design's tears are solved, and each draw's start as far from them as they last ended.
        """
        scenarios, tears = self.scenarios, self.scenarios.tears
        table = scenarios.table(design, self.draws.values)
        table[:, tears] += self._departures
        table = scenarios.closed(table, self.belief)
        self._departures = np.nan_to_num(table[:, tears] - design[tears])
        linearised = Linearised(scenarios, table, self.belief, scenarios.decisions)
        outcomes = self.belief.with_heights(
            linearised.values(scenarios.operands), linearised.inputs
        )
        values, by_draws = self.weigh(outcomes, self.draws)
        slopes = np.einsum("sd,dcs->cs", by_draws[:-1], linearised.slopes(scenarios.operands))
        return values, np.column_stack([slopes * moves[:, None], np.zeros(len(moves))])

    def secant(self, design: Array, moves: Array) -> tuple[Array, Array]:
        """Return the same by differences, which also follow the draws that fail or cross a step."""
        steps = np.zeros((len(moves), len(design)))
        steps[:, self.scenarios.decisions] = FAILURE_STEP * np.diag(moves)
        found = self.statistics(np.vstack([design, design + steps]))
        return found[0], (found[1:] - found[0]) / FAILURE_STEP

    @cached_property
    def values(self) -> Array:
        """The measures at its own design."""
        return self.weigh(self.outcomes, self.draws)[0]

    def _tail(self, measure: Measure) -> tuple[Array, Array] | None:
        """Return the draws in the measure's tail and their weights, if it has a rare one."""
        if not measure.is_of_tail or measure.kind == "worst":
            return None
        values, weights = measure.sign * self.outcomes[:, measure.column], self.draws.mixed
        values, weights = np.nan_to_num(values, nan=np.inf), weights / weights.sum()
        if measure.kind == "probability":
            tail = weights @ (values > 0)
            values, tail = (values, tail) if tail < 0.5 else (-values, 1 - tail)
        else:
            tail = measure.tail
        if tail > RARE:
            return None
        order = np.argsort(-values)
        rows = order[: max(np.searchsorted(np.cumsum(weights[order]), tail), LEAST_IN_TAIL)]
        return self.draws.normals[rows], weights[rows] + 1e-300


def _working(outcomes: Array) -> Array:
    """Return the outcomes, but with no operands where a draw surely fails."""
    return np.column_stack(
        [np.where(outcomes[:, -1:] < 1, outcomes[:, :-1], np.nan), outcomes[:, -1]]
    )


def _distinct(normals: Array, new: int) -> Array:
    """Return the first of nearly equal rows, with no more than some beyond the `new` ones."""
    first = np.sort(np.unique(normals.round(3), axis=0, return_index=True)[1])
    return normals[first[: new + OLD_EXTREMES]]
