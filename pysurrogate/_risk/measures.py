"""Each statistic as a function of weighted draws: its value, and how much each draw moves that.

With a `blur` they are smooth enough to be optimised. docs/auto.md gives the formulas.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from pysurrogate._declaration.statistic import Kind
from pysurrogate._problem.working_model import PlacedStatistic
from pysurrogate._risk.draws import Draws
from pysurrogate._risk.scenarios import Scenarios
from pysurrogate._types import Array

WORST_BLUR = 0.02  # of the usual blur, as the worst case has its optimum on a corner
_ROUNDING = 1e-12  # of a sum of weights
_TINY = 1e-300


@dataclass(frozen=True)
class Measure:
    """`base + factor * statistic(sign * operand)`, in which every `tail` is an upper one.

    If a limit holds it, `adverse` tells whether large values break that (1) or small ones (-1).
    """

    kind: Kind
    column: int  # of its operand
    tail: float = 0.5
    sign: float = 1.0
    factor: float = 1.0
    base: float = 0.0
    adverse: float = 0.0

    @classmethod
    def of(cls, statistic: PlacedStatistic, column: int, adverse: float = 0.0) -> Self:
        level = statistic.level or 0.5
        own = cls(statistic.kind, column, 1 - level, adverse=adverse)
        if statistic.kind == "quantile" and level < 0.5:
            return replace(own, tail=level, sign=-1.0, factor=-1.0)
        return replace(own, tail=0.0) if statistic.kind == "worst" else own

    def as_quantile(self, least: float, most: float) -> Self:
        """Return what meets a probability's one limit just where that does, but is nowhere flat."""
        if least > 0:
            return replace(self, kind="quantile", tail=1 - least, base=least, factor=-1.0)
        return replace(self, kind="quantile", tail=most, base=most, sign=-1.0)

    @property
    def is_of_tail(self) -> bool:
        return self.kind not in ("mean", "std")

    @property
    def allowance(self) -> float:
        """The share of the draws that may fail before its limit is broken by that alone."""
        if not self.adverse or self.kind in ("mean", "std", "probability"):
            return 1.0
        return self.tail if self.adverse * self.factor > 0 else 1 - self.tail

    def weights(self, draws: Draws) -> Array:
        return draws.mixed if self.is_of_tail else draws.plain

    def weigh(
        self, outcomes: Array, draws: Draws, failing: Array, blur: float = 0.0, spread: float = 0.0
    ) -> tuple[float, Array]:
        """Return the value, and its slope by the operand at each draw.

        Each draw has a chance of `failing`. Under a limit that counts as the most adverse value of
        any, and else it is left out. `spread` is the operand's, and sets the scale of the blur.
        """
        values, weights = self.sign * outcomes[:, self.column], self.weights(draws)
        works = failing < 1
        failed = weights @ failing / weights.sum()
        if not (weights := weights * (1 - failing)).any():
            return math.nan, np.zeros(len(values))
        values, weights = np.where(works, values, 0), weights / weights.sum()
        side = self.adverse * self.factor * (self.kind != "std")
        if self.kind == "probability":
            value, slopes = _probability(values, weights, blur * spread)
            if side:
                value, slopes = (1 - failed) * value + failed * (side > 0), (1 - failed) * slopes
        elif self.kind == "worst":
            value, slopes = _largest(np.where(works, values, -np.inf), WORST_BLUR * blur * spread)
        else:
            if side and failed:
                weights = (1 - failed) * weights
                weights[np.where(weights > 0, side * values, -np.inf).argmax()] += failed
            slopes = self._slopes(values, weights, blur)
            value = float(slopes @ (values - weights @ values if self.kind == "std" else values))
        return self.base + self.factor * float(value), self.factor * self.sign * slopes

    def _slopes(self, values: Array, weights: Array, blur: float) -> Array:
        if self.kind == "mean":
            return weights
        if self.kind == "std":
            offsets = values - weights @ values
            return weights * offsets / (math.sqrt(weights @ offsets**2) + _TINY)
        order = np.argsort(-values)
        beyond = np.minimum(np.cumsum(weights[order]), 1)
        beyond[-1] = 1
        if self.kind == "cvar":
            shares = np.minimum(beyond / self.tail, 1)
        elif blur:
            shares = ndtr((ndtri(beyond) - ndtri(self.tail)) / blur)
        else:
            shares = beyond > self.tail + _ROUNDING
        slopes = np.empty(len(values))
        slopes[order] = np.diff(shares, prepend=0.0)
        return slopes


def adverse_sides(scenarios: Scenarios, values: Array) -> Array:
    """Return the way in which each statistic breaks the user's inequalities, near these values."""
    flow, statistics = scenarios.flow, scenarios.problem.working.statistics
    slopes = flow.named(scenarios.with_statistics(values, 0.5).slopes(flow.results)).inequalities
    slopes = slopes[:, [rule.kind != "bounds" for rule in flow.rules.inequalities]]
    rises, falls = (slopes > 0).any(axis=1), (slopes < 0).any(axis=1)
    is_low = np.array([(each.level or 1) < 0.5 for each in statistics])
    return np.where(rises & falls, 1 - 2.0 * is_low, 1.0 * rises - falls)


def spread_of(values: Array, weights: Array) -> float:
    """Return the standard deviation of the values that are numbers."""
    known = np.isfinite(values) & (weights > 0)
    if not known.any():
        return 0.0
    mean = np.average(values[known], weights=weights[known])
    return math.sqrt(np.average((values[known] - mean) ** 2, weights=weights[known]))


def _probability(values: Array, weights: Array, width: float) -> tuple[float, Array]:
    if not width:
        return min(float(weights @ (values <= 0)), 1.0), np.zeros(len(values))
    scores = np.clip(values / width, -40, 40)
    densities = np.exp(-(scores**2) / 2) / (width * math.sqrt(2 * math.pi))
    return weights @ ndtr(-scores), -weights * densities


def _largest(values: Array, width: float) -> tuple[float, Array]:
    if not width:
        return values.max(), 1.0 * (np.arange(len(values)) == values.argmax())
    shares = np.exp((values - values.max()) / width)
    return values.max() + width * math.log(shares.sum()), shares / shares.sum()
