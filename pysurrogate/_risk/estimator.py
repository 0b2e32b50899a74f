"""The estimates that are reported of a design, and what they make of its constraints."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, stdtrit

from pysurrogate._algebra.algebra import Algebra
from pysurrogate._algebra.evaluation import Assessment
from pysurrogate._problem.uncertainty import chance_limits, reach
from pysurrogate._risk.belief import Belief, Learner
from pysurrogate._risk.draws import Counts, Draws, Sampler
from pysurrogate._risk.errors import Errors
from pysurrogate._risk.measures import Measure, adverse_sides
from pysurrogate._risk.outlook import Outlook
from pysurrogate._risk.scenarios import Linearised, Scenarios
from pysurrogate._simulation.ledger import Ledger
from pysurrogate._types import Array

MARGIN = 2.0  # standard errors, by which a limit must hold
STEERING = Counts(256, 512)  # few enough for each evaluation of a solve
JUDGING = Counts(1024, 2048, 8)  # the replicates' scatter gives the error of sampling
FINER, FINEST = 4, 16  # times as many draws, at each refinement and in all
MOST_NUMBERS, TEAR_NUMBERS = 8e6, 20  # that those may hold, with so many for the work of a tear
EQUAL_SHARE = 0.005  # of the operands' spread, by which an equality may be off besides
NEAR_SHARE = 0.03  # likewise, within which a limit counts as active
LEAST_ERROR = 1e-5  # of an operand's spread, as laws are tabulated and searches end
ROUNDING = 1e-12  # of a statistic
LEAST_OUTSIDE = 1e-3  # of the draws; a bound that fewer surely break is not worth a warning
MOST_OUTSIDE = 8  # bounds of which the share of draws beyond them is found


@dataclass(frozen=True)
class Estimates:
    """Arrays run over the statistics. They rest on so many `known` simulations.

    Their draws are `fineness` times as many as usual.
    """

    values: Array
    errors: Array
    spreads: Array  # by how much each would change if its operand moved by one deviation
    swamped: Array  # whether failures alone may break its limit
    failing: float  # the share of the draws
    failing_error: float
    outside: dict[str, float]  # by bound that holds only at the nominal values, the share beyond it
    known: int
    fineness: int


@dataclass(frozen=True)
class Estimated(Assessment):
    """A design at the nominal values, with its statistics. The inequalities hold their margins.

    `errors` are those of the rows, and within its `leeway` an inequality is active, or an equality met.
    """

    estimates: Estimates
    errors: Array
    leeway: Array
    breaks_limit: bool  # however slightly, as no tolerance suits a chance of one in a million


@dataclass(frozen=True)
class Judged:
    """The `estimates` of a design, and by how much the outlook's measures fall short of those."""

    estimates: Estimates
    offsets: Array
    sampling: Array  # the errors that are left in these,
    unseen: Array  # and the part of those that is due to outliers, of which the outlook has none


class Estimator:
    def __init__(self, algebra: Algebra, ledger: Ledger, seed: int) -> None:
        self.scenarios, self._ledger = Scenarios(algebra), ledger
        self._working = algebra.problem.working
        self.sampler, self._learner = Sampler(self._working, seed), Learner(self.scenarios, ledger)
        self._extremes = np.zeros((1, self.sampler.dimensions))
        self._fitted: tuple[int, Belief] | None = None
        self._judged: dict[tuple[int, int, bytes], Judged] = {}
        self._adverse: Array | None = None
        self.fineness, self._counts = 1, STEERING

    @property
    def known(self) -> int:
        return sum(len(account.simulations) for account in self._ledger.accounts.values())

    @property
    def belief(self) -> Belief:
        if self._fitted is None or self._fitted[0] != self.known:
            self._fitted = self.known, self._learner.fit()
        return self._fitted[1]

    def errors(self, design: Array, awaited: Sequence[Array] = ()) -> Errors:
        """Return those of a design, with its outlook. The `awaited` points are under way."""
        measures = self._steering(design)
        outlook = Outlook(self.belief, self.sampler, measures, design, self._counts, self._extremes)
        self._extremes = outlook.extremes
        inputs = {unit.name: np.empty((0, len(unit.inputs))) for unit in self._working.units}
        if awaited:
            table = np.pad(awaited, ((0, 0), (0, len(self.scenarios.statistics))))
            inputs = Linearised(self.scenarios, table, self.belief, np.empty(0)).inputs
        return Errors(outlook, inputs)

    def refine(self) -> bool:
        """Judge on more draws from now on, and return whether time and memory allow that."""
        finer = FINER * self.fineness
        if is_allowed := finer <= FINEST and self._affords(JUDGING.times(finer)):
            self.fineness = finer
        return is_allowed

    def widen(self) -> bool:
        """Steer by more draws from now on, and likewise return whether that can be done."""
        wider = STEERING.times(FINEST)
        if is_allowed := self._counts != wider and self._affords(wider.times(JUDGING.replicates)):
            self._counts, self._judged = wider, {}
        return is_allowed

    def resume(self, estimates: Estimates) -> None:
        """Judge no more roughly than for these, as their design may keep only their margins."""
        self.fineness = max(self.fineness, estimates.fineness)

    def is_current(self, estimates: Estimates) -> bool:
        return (estimates.known, estimates.fineness) == (self.known, self.fineness)

    def judged(self, design: Array) -> Judged:
        key = self.known, self.fineness, design[self.scenarios.decisions].tobytes()
        if key not in self._judged:
            self._judged[key] = self._judge(self.errors(design))
        return self._judged[key]

    def estimated(self, values: Array, estimates: Estimates) -> Estimated:
        """Return the assessment of the working variables' values at a nominal point."""
        flow, sweep = self.scenarios.flow, self.scenarios.with_statistics(values, estimates.values)
        slopes = np.abs(np.nan_to_num(sweep.slopes(flow.results)))
        errors, spreads = estimates.errors @ slopes, estimates.spreads @ slopes
        at, margins = flow.prediction(sweep), flow.named(MARGIN * errors)
        # Too many failures break a limit, however far the other draws keep from it.
        broken = np.maximum(spreads, np.abs(sweep.values(flow.results)))
        least = flow.named(np.where(estimates.swamped @ slopes > 0, broken, -np.inf))
        below = np.maximum(at.inequalities + margins.inequalities, least.inequalities)
        leeway = MARGIN * errors + EQUAL_SHARE * spreads
        flow.named(leeway).inequalities[:] += NEAR_SHARE * flow.named(spreads).inequalities
        allowed = flow.named(leeway).equalities
        zero = at.equalities - np.clip(at.equalities, -allowed, allowed)
        rounding = flow.named(ROUNDING * np.abs(estimates.values) @ slopes).inequalities
        breaks = bool(np.any((below > rounding) & flow.named(slopes).inequalities.any(axis=0)))
        values = sweep.values(flow.shown)
        return Estimated(at.objectives, below, zero, values, estimates, errors, leeway, breaks)

    def _affords(self, counts: Counts) -> bool:
        own = self.scenarios
        width = len(own.drawn) + len(own.statistics) + TEAR_NUMBERS * len(own.tears)
        return counts.total * width <= MOST_NUMBERS

    def _reported(self, design: Array) -> list[Measure]:
        if self._adverse is None:
            flow = self.scenarios.flow
            values = flow.sweep(design[None], self.belief.outputs).values(flow.shown)[0]
            self._adverse = adverse_sides(self.scenarios, values)
        pairs = enumerate(zip(self._working.statistics, self._adverse.tolist()))
        return [Measure.of(statistic, column, side) for column, (statistic, side) in pairs]

    def _steering(self, design: Array) -> list[Measure]:
        """Return the measures that solves go by. The last one keeps failures within what is allowed."""
        measures = self._reported(design)
        for column, limits in self._chances.items():
            measures[column] = measures[column].as_quantile(*limits)
        allowed = min(0.5, *(each.allowance for each in measures))
        left = allowed - self.belief.rate - MARGIN * self.belief.rate_error
        left = left if left > 0 else allowed  # no design can mend failures that happen anywhere
        return [*measures, Measure("quantile" if left else "worst", len(measures), left)]

    @cached_property
    def _chances(self) -> dict[int, list[float]]:
        """The limits of the probabilities that are used for nothing but one limit."""
        working, found = self._working, {}
        uses = [n for rule in working.rules for n in rule.variables]
        uses += [n for each in working.objectives for n in working.variables_in(each.expression)]
        for column, each in enumerate(working.statistics):
            is_lone = each.kind == "probability" and uses.count(each.number) == 1
            if is_lone and np.isfinite(limits := chance_limits(working, each)).sum() == 1:
                found[column] = limits
        return found

    def _judge(self, errors: Errors) -> Judged:
        outlook, belief = errors.outlook, errors.outlook.belief
        draws = outlook.drawn(JUDGING.times(self.fineness))
        outcomes = belief.outcomes(outlook.design, draws.values)
        draws, outcomes = outlook.with_worst(draws, outcomes, for_each=True)
        self._extremes, count = outlook.extremes, len(outlook.measures) - 1
        chances = [*[belief.failing(outcomes)] * count, np.zeros(len(outcomes))]
        found = [_sampled(m, outcomes, draws, own) for m, own in zip(outlook.measures, chances)]
        steered, sampling = np.transpose(found)
        if draws.are_sampled:
            sampling = np.maximum(sampling, LEAST_ERROR * outlook.spreads)
        unseen = _of_outliers(outlook, outcomes, draws)
        sampling = np.hypot(sampling, unseen)
        own = np.hypot(sampling, (errors.own + errors.at_edge)[: count + 1])
        table = np.array([steered, own, outlook.spreads])[:, :count]
        for column, measure in enumerate(self._reported(outlook.design)):
            if measure.kind == "probability":
                table[:, column] = self._chance(measure, errors, outcomes, draws)
        weights = draws.mixed / draws.mixed.sum()
        least, share, most = (weights @ belief.failing(outcomes, lean) for lean in (-1, 0, 1))
        error = math.hypot((most - least) / 4, belief.rate_error)
        allowed = np.array([each.allowance for each in outlook.measures[:count]])
        is_over = (share + MARGIN * error > allowed) & (allowed < 1)
        swamped = np.where(allowed > 0, is_over, belief.failing(outcomes, 1).any())
        (values, own, spreads), outside = table, _outside(errors)
        estimates = Estimates(
            values, own, spreads, swamped, float(share), error, outside, self.known, self.fineness
        )
        return Judged(estimates, np.nan_to_num(steered - outlook.values), sampling, unseen)

    def _chance(
        self, measure: Measure, errors: Errors, outcomes: Array, draws: Draws
    ) -> tuple[float, float, float]:
        """Return a probability, its error and its spread.

        The error is found by moving its operand as far as that may be off, towards any limit. It is
        no less than the chance of a draw beyond those that are made.
        """
        belief, column = errors.outlook.belief, measure.column
        value, sampling = _sampled(measure, outcomes, draws, belief.failing(outcomes))

        def moved(shift: float, lean: float = 0.0) -> float:
            shifted = outcomes.copy()
            shifted[:, column] += shift
            return measure.weigh(shifted, draws, belief.failing(outcomes, lean))[0] - value

        shift = MARGIN * errors.own[column] / (errors.density(column) or np.inf)
        sides = [-measure.adverse] if column in self._chances else [-1, 1]
        error = max(abs(moved(side * shift, 1 if measure.adverse else side)) for side in sides)
        small = NEAR_SHARE * errors.outlook.spreads[column]
        spread = abs(moved(small) - moved(-small)) / (2 * NEAR_SHARE)
        if not draws.are_sampled:  # the chance of a table's rows may lie right on its limit
            return value, error / MARGIN, spread
        error = max(error / MARGIN, errors.smoothing(measure))
        return value, math.hypot(error, sampling, ndtr(-reach(self._working))), spread


def _sampled(
    measure: Measure, outcomes: Array, draws: Draws, failing: Array
) -> tuple[float, float]:
    """Return the measure over all draws, and its standard error from the replicates'."""
    value, count = measure.weigh(outcomes, draws, failing)[0], int(draws.replicates.max()) + 1
    if count < 2 or measure.kind == "worst":
        return value, 0.0
    rows = (draws.replicates == replicate for replicate in range(count))
    each = [measure.weigh(outcomes[own], draws.rows(own), failing[own])[0] for own in rows]
    # The scatter of so few is itself in doubt, so it is widened as Student's t says.
    widening = stdtrit(count - 1, ndtr(MARGIN)) / MARGIN
    return value, float(widening * np.nan_to_num(np.std(each, ddof=1))) / math.sqrt(count)


def _of_outliers(outlook: Outlook, outcomes: Array, draws: Draws) -> Array:
    """Return what each measure owes to values that lie far beyond all at the outlook's own draws.

    The surrogates' errors are known only at those, and a rare value may be a wild extrapolation.
    """
    low, high = np.fmin.reduce(outlook.outcomes), np.fmax.reduce(outlook.outcomes)
    low, high = 2 * low - high, 2 * high - low
    is_far = (outcomes < low) | (outcomes > high)
    is_far[:, -1] = False
    if not is_far.any():
        return np.zeros(len(outlook.measures))
    tamed = np.where(is_far, np.clip(outcomes, low, high), outcomes)
    with_all, without = (outlook.weigh(own, draws, blur=0)[0] for own in (outcomes, tamed))
    return np.nan_to_num(np.abs(with_all - without))


def _outside(errors: Errors) -> dict[str, float]:
    """Return the shares of the draws at which variables surely leave their bounds."""
    outlook = errors.outlook
    flow, weights = outlook.scenarios.flow, outlook.draws.mixed / outlook.draws.mixed.sum()
    registers = flow.named(flow.results).inequalities
    excess = np.nan_to_num(errors.linearised.values(registers)[:-1])
    shares = weights @ (excess > 0) * [rule.kind == "bounds" for rule in flow.rules.inequalities]
    found: dict[str, float] = {}
    for row in np.argsort(-shares)[: min(MOST_OUTSIDE, np.count_nonzero(shares))].tolist():
        doubt = MARGIN * errors.pointwise(registers[row])[:-1]
        doubt += LEAST_ERROR * np.ptp(excess[:, row])
        if weights @ (excess[:, row] > doubt) > LEAST_OUTSIDE:
            name = flow.rules.inequalities[row].name
            found[name] = found.get(name, 0.0) + float(shares[row])
    return found
