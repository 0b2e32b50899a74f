"""The size of each variable, constraint and objective: how much it varies, in its own units.

Tolerances, penalties and subproblems count in these sizes, so neither the units of a model nor its
offsets matter. docs/scaling.md gives the rules.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pysurrogate._declaration.variable import Variable
from pysurrogate._problem.balance import balance
from pysurrogate._problem.samples import honest_range, middle_range
from pysurrogate._problem.space import reach
from pysurrogate._problem.walks import Walk, computed, terms
from pysurrogate._problem.working_model import Rule, WorkingModel
from pysurrogate._types import Array

TOLERANCE = 1e-6  # of a feasible point: at most this, and at most this share of a constraint's size
ROUNDING = 1e-14  # of its largest term, by which a sum of some terms may be off

_PROBES = 16  # points round a place, over which an expression's variation is measured,
_PROBE_WIDTH = 0.01  # within this share of each variable's size
_VALUES = 8  # of each variable are learnt from; later points crowd round optima
_SURPRISE, _MOST_POINTS = 10, 40  # an output so many sizes out is learnt from too, up to a limit
_APART = 0.01  # of some searched variable's size, for a point to teach something new
_LEAST_SIZE = 1e-5  # of a variable's value; a subsolver cannot resolve a share of anything smaller
# The least size of a constraint whose terms are all near zero, as a share of its variation:
_ZERO_TERMS = 1e-3  # if no constant says how small they are meant to be
_ZERO_EQUALITY = 1e-6  # an equality's in any case, which cannot be met by a margin


class Sizes:
    """`variables` and `typical` hold each working variable's size and usual value.

    They are first derived from the model, and then learnt from the first points. `version` counts
    their changes.
    """

    def __init__(self, working: WorkingModel, searched: Mapping[int, Variable]) -> None:
        self.working, self._searched = working, list(searched)
        self._described = variables = [searched.get(n, v) for n, v in enumerate(working.variables)]
        self._lower, self._upper = np.reshape([(v.lower, v.upper) for v in variables], (-1, 2)).T
        self._outputs = [number for unit in working.units for number in unit.outputs]
        even = np.linspace(-1, 1, _PROBES)
        # Each row has the variance of an even spread over a range of one.
        rows = np.tile(even / (even.std() * math.sqrt(12)), (len(variables), 1))
        self._pattern = np.random.default_rng(0).permuted(rows, axis=1)
        self._seen = np.empty((0, len(variables)))
        self.version = 0
        self._estimate()

    def learn(self, values: Array) -> bool:
        """Take a point's values, NaN where unknown, and return whether the sizes have changed."""
        gaps = np.abs(self._seen - values)[:, self._searched] / self.variables[self._searched]
        near = np.flatnonzero(gaps.max(axis=1, initial=0) < _APART)
        before = np.isfinite(self._seen).sum(axis=0)
        outputs = self._outputs
        far = np.abs(values - self.typical)[outputs] > _SURPRISE * self.variables[outputs]
        far &= ~(self._seen == values)[:, outputs].any(axis=0)
        surprise = far.any() and len(self._seen) < _MOST_POINTS
        if len(near) and not surprise:  # it may add what an earlier point left unknown
            self._seen[near] = np.where(np.isfinite(self._seen[near]), self._seen[near], values)
        elif surprise or (np.isfinite(values) & (before < _VALUES)).any():
            self._seen = np.vstack([self._seen, values])
        after = np.isfinite(self._seen).sum(axis=0)
        doubled = (after > before) & (after <= _VALUES) & (after & (after - 1) == 0)
        if changed := bool(surprise or doubled.any()):
            self._estimate()
        return changed

    def resize(self, number: int, size: float) -> None:
        """Set the size of a searched variable that has no bounds to give it one."""
        self._described[number] = replace(self._described[number], size=size)
        self._estimate()

    @property
    def provisional(self) -> bool:
        """Whether no output has had a chance to vary, so that an offset still passes for a size."""
        return len(self._seen) < 2

    def seen(self, number: int) -> Array:
        """Return the distinct values of a variable at the first points."""
        column = self._seen[:, number]
        return np.unique(column[np.isfinite(column)])

    def at(self, values: Array | None = None) -> "Gauge":
        """Return the sizes of expressions near the values of all variables, by default typical."""
        values = self.typical if values is None else values
        values = np.where(np.isfinite(values), values, self.typical)[:, None]
        probes = values + _PROBE_WIDTH * self.variables[:, None] * self._pattern
        lower, upper = self._lower[:, None], self._upper[:, None]
        probes = np.where((lower <= values) & (values <= upper), np.clip(probes, lower, upper), probes)
        return Gauge(self.working, np.hstack([values, probes]))

    def _estimate(self) -> None:
        count = len(self._described)
        typical, spreads = np.full(count, np.nan), np.zeros(count)
        for number, variable in enumerate(self._described):
            if len(seen := self.seen(number)):
                typical[number], spreads[number] = seen[(len(seen) - 1) // 2], middle_range(seen)
            elif variable.start is not None:
                typical[number] = min(max(variable.start, variable.lower), variable.upper)
        sizes = np.array([v.size or (1.0 if v.integer else np.nan) for v in self._described])
        for number in self._searched:
            variable = self._described[number]
            if variable.bounded and np.isnan(typical[number]):
                typical[number] = _middle(variable)
            if variable.log and variable.lower > 0:
                sizes[number] = typical[number]
            elif variable.bounded or variable.start or variable.size:
                sizes[number] = reach(variable)
        for number in self._outputs:
            if np.isnan(sizes[number]) and len(seen := self.seen(number)):
                sizes[number] = honest_range(seen) or abs(typical[number]) or np.nan
        derived = np.isnan(sizes)
        balance(self.working, self._described, self._searched, typical, sizes, self._pattern)
        # A variable that has stayed on a bound so far may still move, so its spread is only a floor.
        derived[self._searched] = False  # their spread is our own doing
        sizes[derived] = np.maximum(sizes, spreads)[derived]
        derived[self._outputs] = [not self._described[n].size for n in self._outputs]
        sizes[derived] = np.maximum(sizes, _LEAST_SIZE * np.abs(typical))[derived]
        self.typical, self.variables = typical, sizes
        self.version += 1


class Gauge:
    """Measures expressions at one place. `points` has a row for each variable: it, then probes."""

    def __init__(self, working: WorkingModel, points: Array) -> None:
        self._value = Walk(lambda handle: points[working.number(handle)], computed)

    def variation(self, expression: Any) -> float:
        """Return the change that moving each variable by its size would make, at the slopes here."""
        values = np.atleast_1d(self._value(expression))[1:]
        values = values[np.isfinite(values)]
        return math.sqrt(12) * float(np.std(values - values[0])) / _PROBE_WIDTH if len(values) else 0.0

    def magnitude(self, rule: Rule) -> float:
        """Return the rule's largest term here."""
        return max(self._terms(rule))

    def size(self, rule: Rule) -> float:
        """Return the user's size for the rule, or else its variation or largest term, if less."""
        if rule.size:
            return rule.size
        variation, (constant, *parts) = self.variation(rule.body), self._terms(rule)
        least = _ZERO_EQUALITY * rule.equality
        if not constant:  # a lone term is as small as its violation, and so tells nothing
            least = _ZERO_TERMS if len(parts) > 1 else 1
        magnitude = max(constant, *parts, least * variation)
        return min(variation or math.inf, magnitude) or 1.0

    def _terms(self, rule: Rule) -> list[float]:
        """Return the magnitudes of the constant, the nearer bound included, and of the others."""
        constant, parts = 0.0, []
        for factor, part in terms(rule.body):
            if np.ndim(value := factor * self._value(part)):
                parts.append(float(value[0]) if math.isfinite(value[0]) else 0.0)
            else:
                constant += value
        bound = min(rule.lower, rule.upper, key=lambda end: abs(end - constant - sum(parts)))
        return [abs(bound - constant) if math.isfinite(bound) else 0.0, *map(abs, parts)]


def _middle(variable: Variable) -> float:
    if variable.log and variable.lower > 0:
        return math.sqrt(variable.lower * variable.upper)
    return (variable.lower + variable.upper) / 2
