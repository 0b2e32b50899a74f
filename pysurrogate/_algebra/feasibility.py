"""How far a point may be off each constraint, and how far it is. docs/scaling.md gives the rule."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from pysurrogate._algebra.algebra import Algebra
from pysurrogate._algebra.evaluation import Assessment
from pysurrogate._algebra.known import is_known
from pysurrogate._problem.gauge import Gauge
from pysurrogate._problem.samples import last_place
from pysurrogate._problem.sizes import ROUNDING, TOLERANCE
from pysurrogate._types import Array

_KNOWN = 1e-12  # of its variation, by which a point inside the `Region` may be off a constraint
_GROWTH = 10  # usual variations, beyond which terms that have run away loosen nothing
_LATEST = 200  # values of each output, from which its rounding is told
_FIRST = range(4, 21)  # points, whose median residual shows an inequality's usual size
_WILD = 1e3  # times that median: a variation beyond it is that of a pole, and the median counts
_HALF = 0.51  # of an output's last place, within which some printed value must lie


@dataclass(frozen=True)
class Breach:
    """A constraint that a point does not meet exactly. Amounts are in the constraint's units."""

    name: str
    equality: bool
    amount: float
    size: float
    wanted: float  # the tolerance
    strict: float  # that, or what rounding leaves
    loose: float  # what is accepted where `strict` cannot be had


@dataclass(frozen=True)
class Verdict:
    """`shortfall` is 0 if all strict tolerances are met, and else the worst share of a loose one."""

    distance: float  # the largest violation, as a share of its constraint's usual variation
    shortfall: float
    inside: bool  # whether it is due to equalities alone


class Feasibility:
    """Arrays run over the inequalities and then the equalities."""

    def __init__(self, algebra: Algebra) -> None:
        self.algebra, self.problem = algebra, algebra.problem
        self.rules = [*algebra.rules[0], *algebra.rules[1]]
        # On a lattice nothing can be closed any further, and a small violation is a real one.
        self._exact = self.problem.explicit and bool(self.problem.space.discrete.all())
        outputs = (number for unit in self.problem.units for number in unit.outputs)
        self._latest: dict[int, deque[float]] = {
            number: deque(maxlen=_LATEST) for number in outputs
        }
        self._first: list[Array] = []  # the inequalities' magnitudes
        self._ceilings = np.full(len(self.rules), np.inf)
        self._variations = (0, np.empty(0))

    @property
    def variations(self) -> Array:
        """How much each constraint usually varies."""
        sizes = self.problem.sizes
        if self._variations[0] != sizes.version:
            self._variations = sizes.version, np.array([sizes.usual(r)[1] for r in self.rules])
        return np.minimum(self._variations[1], self._ceilings)

    @property
    def usual_tolerances(self) -> Array:
        """The loose tolerances at a usual point, for judging predictions."""
        if self.problem.tolerance is not None:
            return np.full(len(self.rules), self.problem.tolerance)
        return TOLERANCE * self.variations

    def observe(self, assessment: Assessment) -> None:
        """Take note of a new point, which may change the verdicts on earlier ones."""
        for number, seen in self._latest.items():
            seen.append(assessment.values[number])
        self.problem.sizes.refine(zip(self.rules, assessment.excess), assessment.values)
        if self.problem.explicit and len(self._first) < _FIRST[-1]:
            self._first.append(np.abs(assessment.inequalities))
        if len(self._first) in _FIRST and self.algebra.rules[0]:  # a wild value may come late
            self._limit_wild()

    def judge(self, assessment: Assessment) -> Verdict:
        distance = float((assessment.excess / self.variations).max(initial=0.0))
        breaches = [b for b in self.breaches(assessment) if b.amount > b.strict]
        shortfall = max(
            (b.amount / b.loose if b.loose else math.inf for b in breaches), default=0.0
        )
        return Verdict(distance, shortfall, all(breach.equality for breach in breaches))

    def breaches(self, assessment: Assessment) -> list[Breach]:
        """Return the constraints that are not exactly met, the worst for its size first."""
        sizes, excess = self.problem.sizes, assessment.excess
        places = np.flatnonzero(excess > 0).tolist()
        if self.problem.tolerance is None:
            places = [place for place in places if sizes.matters(self.rules[place], excess[place])]
        if not places:
            return []
        gauge, printing = sizes.at(assessment.values), self._printing(assessment)
        found = [self._breach(p, float(excess[p]), gauge, float(printing[p])) for p in places]
        return sorted(found, key=lambda breach: -breach.amount / breach.size)

    def rounded_outputs(self, values: Array) -> dict[int, float]:
        """Return the last place of each output that its simulator gives to few digits."""
        sizes = self.problem.sizes.variables
        places = {
            n: last_place(np.array(seen), values[n], sizes[n]) for n, seen in self._latest.items()
        }
        return {number: place for number, place in places.items() if place}

    def _limit_wild(self) -> None:
        """Cap the size of simulated inequalities whose range is due to a few wild values."""
        sizes, before = self.problem.sizes, self._ceilings.copy()
        for place, median in enumerate(np.median(self._first, axis=0)):
            rule = self.rules[place]
            is_wild = 0 < _WILD * median < sizes.usual(rule)[1] and not rule.size
            is_capped = is_wild and not is_known(self.problem.plan, rule)
            self._ceilings[place] = median if is_capped else np.inf
        sizes.version += not np.array_equal(before, self._ceilings)

    def _breach(self, place: int, amount: float, gauge: Gauge, printing: float) -> Breach:
        problem, rule = self.problem, self.rules[place]
        size = float(min(gauge.size(rule), self._ceilings[place]))
        if (given := problem.tolerance) is not None:
            return Breach(rule.name, rule.equality, amount, size, given, given, given)
        wanted, rounding = TOLERANCE * min(size, 1), ROUNDING * gauge.magnitude(rule)
        if is_known(problem.plan, rule):
            rounding = max(rounding, _KNOWN * gauge.variation(rule.body))
        strict = loose = max(wanted, rounding)
        if not self._exact:
            usual = float(self.variations[place])
            loose = max(strict, TOLERANCE * min(size, _GROWTH * usual)) + printing
            strict = rounding if problem.sizes.provisional else strict
        return Breach(rule.name, rule.equality, amount, size, wanted, strict, loose)

    def _printing(self, assessment: Assessment) -> Array:
        """Return by how much each equality is uncertain, as simulators round their outputs."""
        values, total = assessment.values, np.zeros(len(self.rules))
        for number, place in self.rounded_outputs(values).items() if self.algebra.rules[1] else ():
            moved = self.algebra.assess(values, {number: values[number] + place})
            total[len(moved.inequalities) :] += np.abs(moved.equalities - assessment.equalities)
        return _HALF * np.nan_to_num(total, posinf=0)
