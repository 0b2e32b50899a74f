"""The size of a constraint or an objective at one place, from its slopes and its terms."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pysurrogate._problem.walks import Walk, computed, terms
from pysurrogate._problem.working_model import Objective, Rule, WorkingModel
from pysurrogate._types import Array

PROBE_WIDTH = 0.01  # probes lie within this share of each variable's size

# The least size of a constraint whose terms are all near zero, as a share of its variation:
_ZERO_TERMS = 1e-3  # if no constant says how small they are meant to be
_ZERO_EQUALITY = 1e-6  # an equality's in any case, which cannot be met by a margin


class Gauge:
    """Measures expressions at one place. `points` has a row for each variable: it, then probes."""

    def __init__(self, working: WorkingModel, points: Array) -> None:
        self._value = Walk(lambda handle: points[working.index(handle)], computed)
        self._probes = points.shape[1] - 1
        self._peaks: dict[int, float] = {}  # by family

    def variation(self, expression: Any) -> float:
        """Return the change that moving each variable by its size would make, at the slopes here."""
        return self._variations([expression])[0]

    def objective_size(self, objective: Objective) -> float:
        return objective.size or self.variation(objective.expression)

    def magnitude(self, rule: Rule) -> float:
        """Return the rule's largest term here."""
        return max(self._terms(rule))

    def peak(self, rule: Rule) -> float:
        """Return the largest term here in the rule's family, or 0 if it has none."""
        if id(rule.family) not in self._peaks:
            self._peaks[id(rule.family)] = max(map(self.magnitude, rule.family), default=0.0)
        return self._peaks[id(rule.family)]

    def size(self, rule: Rule) -> float:
        return self.measure_all([rule])[0][0]

    def measure_all(self, rules: Sequence[Rule]) -> list[tuple[float, float]]:
        """Return each one's size, which is its variation or largest term if less; and the variation."""
        variations = self._variations([0.0 if rule.size else rule.body for rule in rules])
        return list(map(self._measured, rules, variations))

    def _variations(self, expressions: Sequence[Any]) -> list[float]:
        table = np.empty((len(expressions), 1 + self._probes))
        for row, expression in zip(table, expressions):
            row[:] = self._value(expression)
        is_defined = np.isfinite(values := table[:, 1:])
        lowest = values.min(axis=1, where=is_defined, initial=np.inf, keepdims=True)
        with np.errstate(all="ignore"):
            rises = np.where(is_defined, values - lowest, 0)
            widest = rises.max(axis=1, keepdims=True)
            shares = rises / widest  # whose squares cannot overflow
            counts = is_defined.sum(axis=1, keepdims=True)
            offsets = (shares - shares.sum(axis=1, keepdims=True) / counts) * is_defined
            spreads = widest * np.sqrt(12 * np.sum(offsets**2, axis=1, keepdims=True) / counts)
        return list((np.where(widest > 0, spreads, 0)[:, 0] / PROBE_WIDTH).tolist())

    def _measured(self, rule: Rule, variation: float) -> tuple[float, float]:
        if rule.size:
            return rule.size, rule.size
        constant, *parts = self._terms(rule)
        least = _ZERO_EQUALITY * rule.equality
        if not constant:  # a lone term is as small as its violation, and so tells nothing
            least = _ZERO_TERMS if len(parts) > 1 else 1
        magnitude = max(constant, *parts, least * variation)
        size = min(variation or math.inf, magnitude) or 1.0
        return size, variation or size

    def _terms(self, rule: Rule) -> list[float]:
        """Return the magnitudes of the constant, the nearer bound included, and of the others."""
        constant, parts = 0.0, []
        for factor, part in terms(rule.body):
            if getattr(value := self._value(part), "ndim", 0):
                parts.append(own if math.isfinite(own := factor * float(value[0])) else 0.0)
            else:
                constant += factor * value
        bound = min(rule.lower, rule.upper, key=lambda end: abs(end - constant - sum(parts)))
        return [float(abs(bound - constant)) if math.isfinite(bound) else 0.0, *map(abs, parts)]
