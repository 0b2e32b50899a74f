"""How far a point may be off each constraint, and how far it is. docs/scaling.md gives the rule."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import compress

import numpy as np

from pysurrogate._algebra.algebra import Algebra
from pysurrogate._algebra.evaluation import Assessment
from pysurrogate._algebra.region import is_known
from pysurrogate._declaration.arrays import LONG
from pysurrogate._declaration.pool import pools
from pysurrogate._problem.gauge import Gauge
from pysurrogate._problem.samples import last_place
from pysurrogate._problem.sizes import ROUNDING, TOLERANCE
from pysurrogate._problem.working_model import Rule
from pysurrogate._types import Array

_KNOWN = 1e-12  # of its variation, by which a point inside the `Region` may be off a constraint
_NOISE = 1e-9  # at most, so that one huge member of a family excuses no other
_GROWTH = 10  # usual variations, beyond which terms that have run away loosen nothing
_WORST = 20  # of many violated inequalities, which stand for all
_HALF = 0.51  # of an output's last place, within which some printed value must lie
_COARSEST = 1e-3  # of an output's size: fields that leave more open cannot meet an equality
_SHARED_PLACES = 2  # times that for a shared simulator: some member's last digit always changes


@dataclass(frozen=True)
class Breach:
    """A constraint that a point does not meet exactly. Amounts are in the constraint's units."""

    name: str
    equality: bool
    gross: bool  # whether it depends on an output, and its terms alone would not excuse it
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


_MET = Verdict(0.0, 0.0, True)


class Feasibility:
    """Arrays run over the inequalities and then the equalities."""

    def __init__(self, algebra: Algebra) -> None:
        self.algebra, self.problem = algebra, algebra.problem
        self.rules = [*algebra.rules.inequalities, *algebra.rules.equalities]
        # On a lattice nothing can be closed any further, and a small violation is a real one.
        self._exact = self.problem.explicit and bool(self.problem.space.discrete.all())
        self._sound = math.inf  # the best objective that owes nothing to an output's size
        # Verdicts that needed narrowed sizes, and that stand when these are widened again.
        self._refused: dict[int, tuple[Assessment, Verdict]] = {}
        self._variations = (0, np.empty(0))

    @property
    def variations(self) -> Array:
        """How much each constraint usually varies."""
        sizes = self.problem.sizes
        if self._variations[0] != sizes.version:
            usual = np.array([variation for _, variation in sizes.usual_all(self.rules)])
            self._variations = sizes.version, usual
        return self._variations[1]

    @cached_property
    def magnitudes(self) -> Array:
        """The largest term of each constraint at the typical values."""
        gauge = self.problem.sizes.at(self.problem.sizes.typical)
        return np.array([gauge.magnitude(rule) for rule in self.rules])

    @property
    def usual_tolerances(self) -> Array:
        """The loose tolerances at a usual point, for judging predictions."""
        if self.problem.tolerance is not None:
            return np.full(len(self.rules), self.problem.tolerance)
        return TOLERANCE * self.variations

    def observe(self, assessment: Assessment) -> None:
        """Take note of a new point, which may change the verdicts on earlier ones."""
        sizes = self.problem.sizes
        sizes.observe(assessment.values)
        if assessment.violation:
            excess = assessment.excess
            worst = self._worst(excess)
            sizes.refine(((self.rules[n], excess[n]) for n in worst), assessment.values)

    def judge(self, assessment: Assessment) -> Verdict:
        """Return the verdict. If it rests on a size that is far too large here, that is lowered."""
        if not assessment.violation:
            self._sound = min(self._sound, assessment.objective)
            return _MET
        sizes = self.problem.sizes
        if not sizes.is_narrowed and id(assessment) in self._refused:
            return self._refused[id(assessment)][1]
        distance = float((assessment.excess / self.variations).max(initial=0.0))
        breaches = self.breaches(assessment)
        missed = [breach for breach in breaches if breach.amount > breach.strict]
        shortfall = max((b.amount / b.loose if b.loose else math.inf for b in missed), default=0.0)
        verdict = Verdict(distance, shortfall, all(breach.equality for breach in missed))
        self._refused.pop(id(assessment), None)
        if sizes.is_narrowed and any(b.gross and b.amount > b.loose for b in breaches):
            self._refused[id(assessment)] = assessment, verdict
        self._check_sizes(assessment, breaches)
        return verdict

    def breaches(self, assessment: Assessment) -> list[Breach]:
        """Return the constraints that are not exactly met, the worst for its size first.

        Of very many, a few will do if they already rule the point out.
        """
        places = np.flatnonzero(assessment.excess > 0).tolist()
        if len(worst := self._worst(assessment.excess)) < len(places):
            found = self._breaches(assessment, worst)
            if any(b.amount > max(b.loose, TOLERANCE * b.size) for b in found):
                return found
        return self._breaches(assessment, places)

    def _worst(self, excess: Array) -> list[int]:
        """Return the places of the violated constraints or, of many inequalities, of the worst."""
        places = np.flatnonzero(excess > 0)
        below = places[places < len(self.algebra.rules.inequalities)]
        if len(below) <= LONG:
            return list(places.tolist())
        worst = below[np.argsort(-excess[below] / self.variations[below])[:_WORST]]
        return [*worst.tolist(), *places[len(below) :].tolist()]

    def _breaches(self, assessment: Assessment, places: list[int]) -> list[Breach]:
        sizes, excess = self.problem.sizes, assessment.excess
        if self.problem.tolerance is None:
            places = [place for place in places if sizes.matters(self.rules[place], excess[place])]
        if not places:
            return []
        gauge, printing = sizes.at(assessment.values), self._printing(assessment)
        measured = gauge.measure_all([self.rules[place] for place in places])
        found = [
            self._breach(p, float(excess[p]), float(size), gauge, float(printing[p]))
            for p, (size, _) in zip(places, measured)
        ]
        if self.problem.tolerance is None:
            found = [b for b, p in zip(found, places) if not _is_noise(b, self.rules[p], gauge)]
        return sorted(found, key=lambda breach: -breach.amount / breach.size)

    def rounded_outputs(self, values: Array) -> dict[int, float]:
        """Return the last place of each output that its simulator gives to few digits."""
        sizes = self.problem.sizes
        places: dict[int, float] = {}
        for numbers in self._alike:
            seen = np.concatenate([sizes.latest.values(number) for number in numbers])
            places |= {n: last_place(seen, values[n], sizes.variables[n]) for n in numbers}
        return {number: place for number, place in places.items() if place}

    def last_places(self, values: Array) -> dict[int, float]:
        """Return those, and the steps that fields give to inputs and, through those, to outputs.

        A stepped variable has none, as the model has exactly the value that was sent.
        """
        problem, places = self.problem, self.rounded_outputs(values)
        sizes, roundings = problem.sizes.variables, problem.roundings
        stepped = set(compress(problem.plan.searched, problem.space.stepped))
        for unit in (unit for unit in problem.units if unit.roundings):
            steps = {n: float(roundings[n].step(values[n])) for n in unit.inputs if n in roundings}
            share = min(sum(step / sizes[n] for n, step in steps.items()), _COARSEST)
            steps |= {number: share * sizes[number] for number in unit.outputs}
            for number, step in steps.items():
                if number not in stepped and step > places.get(number, ROUNDING * sizes[number]):
                    places[number] = step
        return places

    @cached_property
    def _alike(self) -> list[tuple[int, ...]]:
        """Each output of each simulator, as its variables in the units that share that."""
        members = pools(self.problem.units).values()
        return [numbers for units in members for numbers in zip(*(unit.outputs for unit in units))]

    def _check_sizes(self, assessment: Assessment, breaches: list[Breach]) -> None:
        """Narrow the outputs whose sizes alone would let the point pass.

        With hidden variables, what a subsolver leaves on a plateau looks the same. There only a
        point that would lead counts.
        """
        if any(b.amount > max(b.loose, TOLERANCE * b.size) for b in breaches):
            return
        if not (shares := [b.amount / (TOLERANCE * b.size) for b in breaches if b.gross]):
            self._sound = min(self._sound, assessment.objective)
        elif self.problem.explicit or assessment.objective < self._sound:
            self.problem.sizes.narrow(assessment.values, max(shares))

    def _breach(
        self, place: int, amount: float, size: float, gauge: Gauge, printing: float
    ) -> Breach:
        problem, rule = self.problem, self.rules[place]
        magnitude, known = gauge.magnitude(rule), is_known(problem.plan, rule)
        gross = not known and amount > TOLERANCE * magnitude
        breach = partial(Breach, rule.name, rule.equality, gross, amount, size)
        if (given := problem.tolerance) is not None:
            return breach(given, given, given)
        wanted, rounding = TOLERANCE * min(size, 1), ROUNDING * magnitude
        if known:
            rounding = max(rounding, _KNOWN * gauge.variation(rule.body))
        strict = loose = max(wanted, rounding)
        if not self._exact:
            usual = float(self.variations[place])
            loose = max(strict, TOLERANCE * min(size, _GROWTH * usual)) + printing
            strict = rounding if problem.sizes.provisional else strict
        return breach(wanted, strict, loose)

    def _printing(self, assessment: Assessment) -> Array:
        """Return by how much each equality is uncertain, as simulators round their numbers."""
        values, total = assessment.values, np.zeros(len(self.rules))
        if self.problem.tolerance is not None or not self.algebra.rules.equalities:
            return total
        shared = {number for numbers in self._alike if len(numbers) > 1 for number in numbers}
        for number, place in self.last_places(values).items():
            step = place * (_SHARED_PLACES if number in shared else 1)
            moved = self.algebra.assess(values, {number: values[number] + step})
            total[len(moved.inequalities) :] += np.abs(moved.equalities - assessment.equalities)
        return _HALF * np.nan_to_num(total, posinf=0)


def _is_noise(breach: Breach, rule: Rule, gauge: Gauge) -> bool:
    """Return whether an equality of traces is off by no more than rounding does to its family."""
    is_missed = rule.equality and breach.strict < breach.amount <= _NOISE
    return is_missed and len(rule.family) > 1 and breach.amount <= ROUNDING * gauge.peak(rule)
