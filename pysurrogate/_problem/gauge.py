"""The size of a constraint or an objective at one place, from its slopes and its terms."""

import math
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
        self._peaks: dict[int, float] = {}  # by family

    def variation(self, expression: Any) -> float:
        """Return the change that moving each variable by its size would make, at the slopes here."""
        values = np.atleast_1d(self._value(expression))[1:]
        values = values[np.isfinite(values)]
        if not len(values) or not (widest := float(np.ptp(values))):
            return 0.0
        shares = (values - values[0]) / widest  # whose squares cannot overflow
        return math.sqrt(12) * widest * float(np.std(shares)) / PROBE_WIDTH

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
        return self.measure(rule)[0]

    def measure(self, rule: Rule) -> tuple[float, float]:
        """Return the rule's size, which is its variation or largest term if less; and the variation."""
        if rule.size:
            return rule.size, rule.size
        variation, (constant, *parts) = self.variation(rule.body), self._terms(rule)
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
            if np.ndim(value := factor * self._value(part)):
                parts.append(float(value[0]) if math.isfinite(value[0]) else 0.0)
            else:
                constant += value
        bound = min(rule.lower, rule.upper, key=lambda end: abs(end - constant - sum(parts)))
        return [float(abs(bound - constant)) if math.isfinite(bound) else 0.0, *map(abs, parts)]
