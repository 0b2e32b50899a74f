"""The two designs between which the optimum lies: the best that is safe, and the best that may be."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pysurrogate._algebra.prediction import Aim, Prediction
from pysurrogate._risk.draws import Counts, Draws
from pysurrogate._risk.errors import Errors
from pysurrogate._risk.leaning import Leaning
from pysurrogate._types import Array
from pysurrogate.solvers._auto.descent.on_arrays import OnArrays
from pysurrogate.solvers._auto.descent.trust_region import StepLimits
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.search import Search

SAFE, BOLD = 3.0, -1.5  # standard errors by which the two lean; an answer needs less than the first
CANDIDATES, RECENT = 64, 24  # designs that are screened: random ones, and those last simulated
SCREENING = Counts(16, 32)  # draws, for each of those
APART = 0.05  # in the unit cube; a nearer start leads to the same optimum
# What stands in for an objective near zero: a share of its spread over the draws, or over the designs.
OF_DRAWS, OF_DESIGNS = 0.1, 2e-3
ROUGH, FINE = (10, 1e-4), (20, 1e-8)  # SLSQP's iterations and tolerance, in rounds and for answers
HELD = 3  # times that tolerance, of its spread, by which a solve may miss a constraint
# Where a statistic is flat, a solve overshoots. Then more follow, in such boxes round the best so far.
RADII, MOST_SOLVES = (0.1, 0.02), 8
PENALTY = 3  # the price of a violation in a start, in spreads of the objective for each of its own
REACH = 0.25  # beyond the simulated designs and their span, for a variable without bounds


@dataclass(frozen=True)
class Spreads:
    """How much the objectives and each constraint vary, over the designs and over the draws."""

    objectives: Array
    constraints: Array
    good: Array  # a value of each objective that few designs better
    objective: float = 1.0  # that which is sought
    held: float = HELD * ROUGH[1]

    def infeasibility(self, algebra: Prediction) -> Array:
        excess = np.maximum(algebra.excess / self.constraints - self.held, 0)
        return np.nan_to_num(excess.sum(axis=-1), nan=np.inf, posinf=np.inf)


@dataclass(frozen=True, order=True)
class Design:
    """What a `Leaning` predicts at a point of the unit cube. The better of two is the lesser."""

    infeasibility: float
    objective: float
    z: Array = field(compare=False)


class Designs:
    """Solves the model over its statistics, for the least objective or under the `aim`."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self._scenarios = search.drawn.scenarios
        self.aim: Aim | None = None
        self.offsets: Array | float = 0.0
        self.sampling: Array | float = 0.0
        self.spreads = Spreads(np.ones(1), np.ones(1), np.zeros(1))  # until they are measured
        self._least_scale = 0.0

    def errors(self, z: Array) -> Errors:
        drawn, awaited = self.search.drawn, [point.values for point in self.search.pending]
        return drawn.estimator.errors(drawn.design(z), awaited)

    def leaning(self, errors: Errors, lean: float) -> Leaning:
        return Leaning(errors, lean, self.offsets, self.sampling, self.aim)

    def rated(self, leaning: Leaning, points: Array) -> list[Design]:
        return _rated(leaning, points, self.spreads)

    def solved(self, leaning: Leaning, starts: Array, effort: tuple[int, float] = ROUGH) -> Design:
        """Return the optimum that is found from the best of the starts."""
        spreads = replace(self.spreads, objective=self._spread, held=HELD * effort[1])
        rated, solver = _rated(leaning, starts, spreads), OnArrays(self.search, leaning, spreads)
        best, start = min(rated), min(rated, key=self.promise).z
        radii = [np.inf, *(RADII if leaning.is_flat else ())]
        for _ in range(MOST_SOLVES):
            centre, box = Point(start, start, "search"), self._box(start, radii[0])
            step = solver.solve(StepLimits(centre, *box, jump=True, repeats=True, effort=effort))
            found = Design(step.infeasibility, step.objective, step.z) if step else best
            has_gained = self.promise(found) < self.promise(best) - ROUGH[1] * self._spread
            if not (has_gained and found < best and radii[0] < np.inf):
                radii.pop(0)
            best = min(found, best)
            start = best.z
            if not radii:
                break
        return best

    def rivals(self, errors: Errors, z: Array, count: int, lean: float = BOLD) -> list[Array]:
        """Return the most promising starts that lie apart from this design, and from each other."""
        decisions, starts = self._scenarios.decisions, [z]
        if not len(decisions):
            return []
        screening = self._screening(errors, lean, z)
        candidates = self._candidates(z, self.search.streams.candidates)
        for design in sorted(self.rated(screening, candidates), key=self.promise):
            gaps = np.abs(np.array(starts) - design.z)[:, decisions].max(axis=1)
            if gaps.min() > APART and len(starts) <= count:
                starts.append(design.z)
        return starts[1:]

    def measure(self, errors: Errors, z: Array) -> None:
        """Take the spreads from today's surrogates, as early ones may be wild."""
        points = self._candidates(z, np.random.default_rng(0))
        at = replace(self._screening(errors, 0.0, z), aim=None).mean(points)
        outlook, scenarios = errors.outlook, self._scenarios
        densities = list(map(errors.density, range(len(errors.slopes))))
        drawn = scenarios.flow.named((densities * outlook.spreads[:-1]) @ np.abs(errors.slopes))
        by_draws = [drawn.inequalities, np.ones(2), drawn.equalities[~scenarios.are_closing]]
        low, high = _quantiles(at.objectives, [0.1, 0.6])
        objectives = high - low + drawn.objectives
        constraints = _quantiles(np.abs(at.excess), 0.5) + np.concatenate(by_draws)
        objectives, constraints = (np.where(x > 0, x, 1.0) for x in (objectives, constraints))
        self.spreads = Spreads(objectives, constraints, low)
        self._least_scale = float(OF_DRAWS * drawn.objective or OF_DESIGNS * objectives[0])

    def scale(self, objective: float) -> float:
        """Return what a gain is measured against."""
        if self.aim:
            return 1.0
        return min(max(abs(objective), self._least_scale), float(self.spreads.objectives[0]))

    def prices(self, errors: Errors, z: Array) -> Array:
        """Return what each of the errors costs, in the objective."""
        scenarios, leaning = self._scenarios, self.leaning(errors, SAFE)
        at, slopes = leaning.tangent(z)
        steepness = np.linalg.norm(np.hstack(slopes.parts), axis=0)
        rates = np.where(
            (steepness[1:] > 0) & (steepness[0] > 0),
            steepness[0] / np.where(steepness[1:] > 0, steepness[1:], 1),
            self._spread / self.spreads.constraints,
        )
        below, zero = np.split(rates, [len(at.inequalities)])
        slack = self.spreads.held * self.spreads.constraints[: len(below)]
        below = np.where(at.inequalities < -slack, 0, below)
        closing = np.zeros(len(scenarios.are_closing))
        closing[~scenarios.are_closing] = zero
        objectives = np.ones(1)
        if self.aim:
            own = replace(leaning, aim=None).mean(z[None]).objectives[0]
            objectives = np.abs(self.aim.slopes(own, np.eye(len(own))))
        rows = np.concatenate([objectives, below[:-2], closing])
        return np.concatenate([np.abs(errors.slopes) @ rows, [below[-2:].max()], rows])

    @property
    def _spread(self) -> float:
        return 1.0 if self.aim else float(self.spreads.objectives[0])

    def promise(self, design: Design) -> float:
        """Screening is rough, so a small violation only costs about what it would take to mend."""
        return design.objective + PENALTY * self._spread * design.infeasibility

    def _screening(self, errors: Errors, lean: float, z: Array) -> Leaning:
        """Return a rough and quick leaning, which agrees with the usual one at this design."""
        outlook = errors.outlook
        worst = np.flatnonzero(outlook.draws.mixed == 0)[: SCREENING.tail]
        draws = Draws.joined([outlook.drawn(SCREENING), outlook.draws.rows(worst)])
        rough = Leaning(errors, lean, aim=self.aim, draws=draws)
        offsets = outlook.values - rough.measures(rough.designs(z[None]))[0]
        return replace(rough, offsets=np.nan_to_num(offsets) + self.offsets)

    def _candidates(self, z: Array, rng: np.random.Generator) -> Array:
        search, decisions = self.search, self._scenarios.decisions
        random = search.region.sample(CANDIDATES, rng)
        low, high = self._box(z)
        wide = low + (high - low) * rng.random(random.shape)
        random = search.space.snap(np.where(search.space.unbounded, wide, random))
        found = np.vstack([random, search.history.taken[-RECENT:]])
        points = np.tile(z, (len(found), 1))
        points[:, decisions] = found[:, decisions]
        return np.unique(np.vstack([z, points[search.region.contains(points)]]), axis=0)

    def _box(self, z: Array, radius: float = np.inf) -> tuple[Array, Array]:
        """Return the corners within which the decisions may move. All else is held."""
        space, taken = self.search.space, np.vstack([self.search.history.taken, z])
        reach = np.where(space.unbounded, REACH + np.ptp(taken, axis=0), np.inf)
        low = np.max([taken.min(axis=0) - reach, space.low, z - radius], axis=0)
        high = np.min([taken.max(axis=0) + reach, space.high, z + radius], axis=0)
        is_free = np.isin(np.arange(space.size), self._scenarios.decisions)
        low, high = (np.where(is_free, space.snap(corner), z) for corner in (low, high))
        return np.where(space.labelled, 0, low), np.where(space.labelled, 1, high)


def _rated(leaning: Leaning, points: Array, spreads: Spreads) -> list[Design]:
    at = leaning.mean(points)
    objectives = np.where(np.isnan(at.objective), np.inf, at.objective)
    infeasibility = np.where(objectives < np.inf, spreads.infeasibility(at), np.inf)
    return list(map(Design, infeasibility.tolist(), objectives.tolist(), points))


def _quantiles(table: Array, levels: Any) -> Array:
    """Return those of each column's numbers, or zero if it has none."""
    is_known = np.isfinite(table)
    unknown = np.where(is_known.any(axis=0), np.nan, 0.0)
    return np.nanquantile(np.where(is_known, table, unknown), levels, axis=0)
