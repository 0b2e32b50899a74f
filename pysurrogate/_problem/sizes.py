"""The size of each variable, constraint and objective: how much it varies, in its own units.

Tolerances, penalties and subproblems count in these sizes, so neither the units of a model nor its
offsets matter. docs/scaling.md gives the rules.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pysurrogate._declaration.arrays import LONG
from pysurrogate._declaration.variable import Variable
from pysurrogate._problem.balance import Balance
from pysurrogate._problem.gauge import PROBE_WIDTH, Gauge
from pysurrogate._problem.narrowing import Latest, Narrowing, is_wild
from pysurrogate._problem.samples import honest_middles, honest_range, middle_range
from pysurrogate._problem.space import size_of
from pysurrogate._problem.state import State
from pysurrogate._problem.working_model import Rule, WorkingModel
from pysurrogate._types import Array

TOLERANCE = 1e-6  # of a feasible point: at most this, and at most this share of a constraint's size
ROUNDING = 1e-14  # of its largest term, by which a sum of some terms may be off

_PROBES = 16  # points round a place, over which an expression's variation is measured
_VALUES = 8  # of each variable are learnt from; later points crowd round optima
_SURPRISE, _MOST_POINTS = 10, 40  # an output so many sizes out is learnt from too, up to a limit
_LARGE = 1000  # variables, from which on deriving their sizes takes longer than a solve
_APART = 0.01  # of some searched variable's size, for a point to teach something new
_NOISE = 1e-13  # of an equality's usual size, unless
_STEEP = 10  # its variation is so many times that, and its size elsewhere may be far less
_SOLVED = 1e-11  # likewise in a flowsheet
_FLATTER = 1e-4  # of a rule's usual variation; a subsolver copes with a smaller error in it
_OFF = 1e-6  # of its size, below which a variable counts as zero
_LEAST_SIZE = 1e-5  # of a variable's value; a subsolver cannot resolve a share of anything smaller


class Sizes:
    """`variables` and `typical` hold each working variable's size and usual value.

    They are first derived from the model, and then learnt from the first points. `version` counts
    their changes. `leeway` is how far a subsolver may take each variable below its bound.
    """

    def __init__(
        self, working: WorkingModel, searched: Mapping[int, Variable], state: State | None = None
    ) -> None:
        self.working, self._searched, self._state = working, list(searched), state
        self.leeway = state.leeway if state else np.zeros(len(working.variables))
        self._described = variables = [searched.get(n, v) for n, v in enumerate(working.variables)]
        self._lower, self._upper = np.reshape([(v.lower, v.upper) for v in variables], (-1, 2)).T
        self.outputs = [number for unit in working.units for number in unit.outputs]
        self._is_output = set(self.outputs)
        self._long = [
            unit.outputs for unit in working.units if len(unit.outputs) > LONG and not state
        ]
        self._given = np.array([variable.size or math.nan for variable in variables])
        even = np.linspace(-1, 1, _PROBES)
        # Each row has the variance of an even spread over a range of one.
        rows = np.tile(even / (even.std() * math.sqrt(12)), (len(variables), 1))
        self._pattern = np.random.default_rng(0).permuted(rows, axis=1)
        self._seen = np.empty((0, len(variables)))
        self._flattest: dict[int, tuple[float, float]] = {}  # by rule, from `refine`
        self.latest = Latest(self._searched)
        self._narrowing = Narrowing(self.latest)
        self.version = 0
        self._estimate()

    def learn(self, values: Array) -> bool:
        """Take a point's values, NaN where unknown, and return whether the sizes have changed."""
        surprise = self.is_surprise(values)
        if not surprise and self._has_enough:
            return False
        gaps = np.abs(self._seen - values)[:, self._searched] / self.variables[self._searched]
        near = np.flatnonzero(gaps.max(axis=1, initial=0) < _APART)
        before = np.isfinite(self._seen).sum(axis=0)
        if len(near) and not surprise:  # it may add what an earlier point left unknown
            self._seen[near] = np.where(np.isfinite(self._seen[near]), self._seen[near], values)
        elif surprise or (np.isfinite(values) & (before < _VALUES)).any():
            self._seen = np.vstack([self._seen, values])
        after = np.isfinite(self._seen).sum(axis=0)
        doubled = (after > before) & (after <= _VALUES) & (after & (after - 1) == 0)
        if changed := bool(surprise or (doubled.any() and self._is_worth_estimating())):
            self._estimate()
        return changed

    def learn_rows(self, table: Array) -> None:
        """Take many points, of which only the first and those far from them can teach anything."""
        count = 0
        while count < len(table) and not self._has_enough:
            self.learn(table[count])
            count += 1
        for values in table[count:][self._is_far(table[count:]).any(axis=1)]:
            self.learn(values)

    @property
    def _has_enough(self) -> bool:
        return len(self._seen) >= _VALUES and bool(np.isfinite(self._seen).all())

    def _is_far(self, values: Array) -> Array:
        return (np.abs(values - self.typical) > _SURPRISE * self.variables)[..., self.outputs]

    def is_surprise(self, values: Array) -> bool:
        """Return whether a point has an output's first value, or a new one far from the others."""
        seen, given = self._seen[:, self.outputs], values[self.outputs]
        far = self._is_far(values) & ~(seen == given).any(axis=0) & (len(seen) < _MOST_POINTS)
        return bool(np.any(far | (np.isfinite(given) & np.isnan(seen).all(axis=0))))

    def observe(self, values: Array) -> None:
        """Take note of a simulated point, which may show another slope of a narrowed output."""
        self.latest.add(values)
        if self._narrowing.correct(self.variables):
            self._estimate()

    def narrow(self, values: Array, share: float) -> None:
        """Lower the sizes of wild outputs that are too flat at `values` to excuse a violation.

        That has used this `share` of its tolerance.
        """
        wild = [
            number
            for number in self.outputs
            if not self._described[number].size
            and is_wild(self._seen[:, number], values[number], len(self._searched))
        ]
        needed = share * self.variables  # the sizes at which it would use all
        least = np.maximum(TOLERANCE * needed, _LEAST_SIZE * np.abs(values))
        if self._narrowing.lower(wild, values, self.variables, least, needed):
            self._estimate()

    @property
    def is_narrowed(self) -> bool:
        return bool(self._narrowing.outputs)

    def widen_for(self, values: Array) -> None:
        """Size all outputs by their ranges again, if a narrowed one is far from where it was."""
        if self._narrowing.is_far(values):
            self._narrowing = Narrowing(self.latest)
            self._estimate()

    def resize(self, variables: Mapping[int, Variable]) -> None:
        """Take other sizes or bounds for searched variables. No size leaves one to the rules."""
        before = list(self._described)
        for number, new in variables.items():
            self._described[number] = replace(new, start=before[number].start)
            self._lower[number], self._upper[number] = new.lower, new.upper
        if any(before[number] != self._described[number] for number in variables):
            self._estimate()

    def relearn(self, table: Array) -> None:
        """Take these points for the first ones."""
        self._seen, self._narrowing, self._flattest = self._seen[:0], Narrowing(self.latest), {}
        self.learn_rows(table)

    def follow(self, values: Array) -> None:
        """Raise the sizes of a flowsheet's variables that have outgrown them, as in a new phase."""
        if self._state and self._state.outgrow(values):
            self._estimate()

    def overrule(self, rule: Rule, size: float) -> None:
        """Give a rule this size for good."""
        rule.size = size
        self._usual.pop(id(rule), None)
        self.version += 1

    @property
    def provisional(self) -> bool:
        """Whether no output has had a chance to vary, so that an offset still passes for a size."""
        return len(self._seen) < 2

    def seen(self, number: int) -> Array:
        """Return the distinct values of a variable at the first points."""
        column = self._seen[:, number]
        return np.unique(column[np.isfinite(column)])

    def at(self, values: Array) -> Gauge:
        """Return the sizes of expressions near the values of all variables."""
        values = np.where(np.isfinite(values), values, self.typical)[:, None]
        sizes = self._narrowing.at(values[:, 0], self.variables)
        probes = values + PROBE_WIDTH * sizes[:, None] * self._pattern
        lower, upper = self._lower[:, None], self._upper[:, None]
        is_inside = (lower <= values) & (values <= upper)
        probes = np.where(is_inside, np.clip(probes, lower, upper), probes)
        return Gauge(self.working, np.hstack([values, probes]))

    def usual(self, rule: Rule) -> tuple[float, float]:
        """Return the rule's size and its variation at the typical values, or where it is flatter."""
        return self._usual.get(id(rule)) or self.usual_all([rule])[0]

    def usual_all(self, rules: Sequence[Rule]) -> list[tuple[float, float]]:
        new = [rule for rule in rules if id(rule) not in self._usual]
        for rule, measured in zip(new, self._gauge.measure_all(new)):
            flattest = self._flattest.get(id(rule), measured)
            self._usual[id(rule)] = flattest if flattest[1] < measured[1] else measured
        return [self._usual[id(rule)] for rule in rules]

    def matters(self, rule: Rule, violation: float) -> bool:
        """Return whether a violation may be more than rounding, which saves measuring most."""
        size, variation = self.usual(rule)
        if self._state and rule.equality:  # whose sizes are its terms at a solution
            return violation > min(_SOLVED * size, TOLERANCE / 10)
        is_sure = rule.equality and variation < _STEEP * size
        return violation > (_NOISE * min(size, 1) if is_sure else 0)

    def refine(self, violations: Iterable[tuple[Rule, float]], values: Array) -> bool:
        """Lower the usual size of violated rules that are far flatter at `values`, if there are any.

        An exponential's may have been taken far up its slope, where all that counts looks like zero.
        """
        if not (rules := [rule for rule, violation in violations if self.matters(rule, violation)]):
            return False
        gauge, before = self.at(values), self.version
        for rule, here in zip(rules, gauge.measure_all(rules)):
            if here[1] < _FLATTER * self.usual(rule)[1]:
                self._usual[id(rule)] = self._flattest[id(rule)] = here
                self.version += 1
        return self.version > before

    def _is_worth_estimating(self) -> bool:
        """Return whether the model is small, or the points so far belie some of its sizes."""
        if not self._state and (len(self._described) < _LARGE or len(self._seen) <= 2):
            return True
        spreads = np.fmax.reduce(self._seen) - np.fmin.reduce(self._seen)
        too_large = spreads[self.outputs] * _SURPRISE < self.variables[self.outputs]
        return bool(
            np.any(spreads > _SURPRISE * self.variables) or (too_large.any() and not self._state)
        )

    def _estimate(self) -> None:
        typical, sizes = np.full((2, len(self._described)), np.nan)
        for numbers in self._long:
            typical[numbers], sizes[numbers] = self._of_many(numbers)
        for number in {*np.flatnonzero(np.isnan(sizes)).tolist(), *self._narrowing.outputs}:
            typical[number], sizes[number] = self._own(number, self._described[number])
        derived, values = np.isnan(sizes), typical.copy()
        if self.version:  # what a solver leaves of a stream that is off must not pass for its scale
            values[derived & (np.abs(values) < _OFF * self.variables)] = 0
        distant = self._searched if self.provisional else []
        if np.isnan([values, sizes]).any():
            Balance(self.working, self._described, distant, values, sizes, self._pattern).run()
        self.typical = typical = np.where(np.isnan(typical), values, typical)
        derived[self._searched] = False  # their spread is our own doing
        # What follows from a narrowed output was as wild at the first points, and so tells nothing.
        for number in () if self.is_narrowed else np.flatnonzero(derived).tolist():
            # One that has stayed on a bound so far may still move, so its spread is only a floor.
            if len(seen := self.seen(number)):
                sizes[number] = max(sizes[number], middle_range(seen))
        derived[self.outputs] = np.isnan(self._given[self.outputs])
        self.variables: Array = np.maximum(sizes, _LEAST_SIZE * np.abs(typical) * derived)
        self._gauge = self.at(typical)
        self._usual: dict[int, tuple[float, float]] = {}
        self.version += 1

    def _of_many(self, numbers: list[int]) -> tuple[Array, Array]:
        """Likewise for a unit with many outputs. One that is zero so far takes the largest size."""
        seen = self._seen[:, numbers]
        if not len(seen := seen[np.isfinite(seen).all(axis=1)]):
            seen = np.array([[self._described[number].start or 0.0 for number in numbers]])
        typical, spreads = honest_middles(seen)
        sizes = np.where(spreads > 0, spreads, np.abs(typical))
        sizes, given = np.where(sizes > 0, sizes, sizes.max() or 1.0), self._given[numbers]
        return typical, np.where(np.isnan(given), sizes, given)

    def _own(self, number: int, variable: Variable) -> tuple[float, float]:
        """Return a variable's typical value and its size, each NaN if only its rules can tell."""
        seen, is_searched, typical = self.seen(number), number in self._searched, math.nan
        if number in self._narrowing.outputs:
            value, size = self._narrowing.outputs[number]
            return value, min(size, honest_range(seen) or size)
        if self._state and (variable.is_stream or not is_searched) and not variable.discrete:
            magnitude = self.working.variables[number].size or self._state.magnitudes[number]
            if math.isfinite(magnitude) and math.isfinite(value := self._state.values[number]):
                return min(max(value, variable.limits[0]), variable.limits[1]), magnitude
        point = self._narrowing.point
        if not is_searched and point is not None and math.isfinite(point[number]):
            typical = point[number]
        elif len(seen):
            typical = seen[(len(seen) - 1) // 2]
        elif variable.start is not None:
            typical = min(max(variable.start, variable.lower), variable.upper)
        elif is_searched and variable.bounded:
            typical = _middle(variable)
        if is_searched and variable.log and variable.lower > 0:
            return typical, typical
        if is_searched and (variable.bounded or self.working.variables[number].start):
            return typical, size_of(variable)
        if not variable.size and len(seen) and number in self._is_output:
            spread = max(honest_range(seen), abs(typical)) if self._state else honest_range(seen)
            return typical, spread or abs(typical) or math.nan
        return typical, variable.size or (1.0 if variable.integer else math.nan)


def _middle(variable: Variable) -> float:
    if variable.log and variable.lower > 0:
        return math.sqrt(variable.lower * variable.upper)
    return (variable.lower + variable.upper) / 2
