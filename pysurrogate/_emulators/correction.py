"""An emulator for what a scaled approximation leaves unexplained (Kennedy and O'Hagan 2000).

    w(change of the output) = scale * w(ratio * change of the approximation) + process

The *link* w is an output transform: the identity with a ratio of 1, or else the logarithm, with the
ratio of the two values at the centre.
"""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo

from pysurrogate._emulators.contract import (
    EFFORT,
    Centre,
    Emulator,
    Observations,
    Posterior,
    Tangents,
    half_range,
)
from pysurrogate._emulators.input_warp import LEAST_ARGUMENT, Warped
from pysurrogate._emulators.output_warp import TINY, Candidates, Restored, restored, transformed
from pysurrogate._emulators.outputs import ByOutput, SideBySide
from pysurrogate._emulators.smooth import Smooth
from pysurrogate._emulators.windows import clipped
from pysurrogate._types import Array
from pysurrogate.models import _gaussian

TRUST = 1.0  # the head start of the corrected process: the user believes in the approximation
SCALE_SPREADS = np.array([0, 10, 1e3, 1e6, 1e12])  # Zellner's g: from a scale of 1 to any at all
FREE_SCALE_COST = 1.0  # of each but the first, as most approximations are meant to match
LOG_LINK_COST = 0.5  # so that a difference serves where a ratio explains no more

# Gives the approximation's posterior, and its outputs at the centre and then at each observation.
Guide = Callable[[Observations, Centre], tuple[Posterior, Array] | None]


@dataclass(frozen=True)
class Link:
    """How each output follows its approximation. With a scale and a warp of zero, it does not."""

    scales: Array
    warps: Array
    ratios: Array

    @classmethod
    def none(cls, outputs: int) -> Self:
        return cls(np.zeros(outputs), np.zeros(outputs), np.ones(outputs))

    def trend(self, cheap: Array) -> tuple[Array, Array]:
        """Return the first term at these changes of the approximation, and its slope in them."""
        changes = self.ratios * cheap
        # A logarithm's approximation may reach zero where no sample has.
        is_beyond = self.warps * changes < LEAST_ARGUMENT - 1
        edge = (LEAST_ARGUMENT - 1) / np.where(self.warps, self.warps, 1)
        values, logs = transformed(np.where(is_beyond, edge, changes), self.warps)
        return self.scales * values, self.scales * self.ratios * np.exp(-logs) * ~is_beyond


@dataclass(frozen=True)
class ScaledCandidates(Candidates):
    """Each link, with each spread of the prior on the scale. The process itself gets no transform.

    That prior is Zellner's: normal about 1, with `g` times the variance of the scale's estimate.
    """

    trends: Array  # the approximation's changes under each link, shaped like `values`
    links: Link  # a row for each

    def whitened(self, factor: Array) -> tuple[Array, Array, Array]:
        return self._regressed(factor)[:3]

    def link(self, factor: Array) -> Link:
        """Return each output's likeliest link, with its scale."""
        _, _, costs, scales = self._regressed(factor)
        rows, outputs = costs.argmin(axis=0), np.arange(costs.shape[1])
        own = rows % len(self.links.warps), outputs
        return Link(scales[rows, outputs], self.links.warps[own], self.links.ratios[own])

    def _regressed(self, factor: Array) -> tuple[Array, Array, Array, Array]:
        count, _, outputs = shape = self.values.shape
        trends, values = (
            _gaussian.whiten(factor, each.reshape(count, -1)).reshape(shape)[:, None]
            for each in (self.trends, self.values - self.trends)
        )
        lengths = np.sum(trends**2, axis=0) + TINY
        excess = np.sum(trends * values, axis=0) / lengths
        g = SCALE_SPREADS[:, None, None]
        squares = np.sum((values - excess * trends) ** 2, axis=0) + excess**2 * lengths / (1 + g)
        variances, excess = squares / count + TINY, excess * g / (1 + g)
        costs = _gaussian.misfit(count, variances) + self.costs + np.log1p(g) / 2
        costs += FREE_SCALE_COST * (g > 0)
        left = (values - excess * trends).reshape(count, -1, outputs)
        variances, costs, scales = (x.reshape(-1, outputs) for x in (variances, costs, 1 + excess))
        return left, variances, costs, scales


def scaled_candidates(
    changes: Array, at_centre: Array, cheap: Array, cheap_at_centre: Array, sizes: Array
) -> ScaledCandidates:
    """Return the identity and, where the output and its approximation keep one sign, the log."""
    values = np.vstack([at_centre, at_centre + changes, cheap_at_centre, cheap_at_centre + cheap])
    is_signed = np.all(values * at_centre > 0, axis=0)
    level, cheap_level = (np.where(is_signed, each, 1) for each in (at_centre, cheap_at_centre))
    ones = np.ones(len(level))
    links = Link(
        ones, np.array([0 * ones, is_signed / level]), np.array([ones, level / cheap_level])
    )
    linked, logs = transformed(changes[:, None], links.warps)
    costs = logs.sum(axis=0) - len(changes) * np.log(sizes)
    costs[1] += LOG_LINK_COST
    warps = np.zeros((2 * len(SCALE_SPREADS), len(level)))
    return ScaledCandidates(warps, linked, costs, links.trend(cheap[:, None])[0], links)


@dataclass(frozen=True, eq=False)
class Linked(Restored):
    """The centre's outputs, plus what this link leaves unexplained."""

    link: Link


@dataclass(frozen=True)
class Residuals:
    """Fits observations whose later half of outputs are the approximation's of the earlier.

    Its cost is that of the outputs themselves, and so compares with a plain emulator's.
    """

    smooth: Smooth

    def fit(self, observations: Observations, centre: Centre, effort: int = EFFORT) -> Linked:
        changes, cheap = np.hsplit(observations.y - centre.y, 2)
        own, cheap_level = centre.outputs(slice(changes.shape[1])), centre.y[changes.shape[1] :]
        links = scaled_candidates(changes, own.y, cheap, cheap_level, own.sizes)
        left = (links.values - links.trends)[:, 0]
        process = self.smooth.process(observations.x, centre.x, links, left, effort)
        return Linked(own, process, process.warps, links.link(process.factor), cost=process.cost)


class Correcting:
    """Fits each output both by `plain` and as a correction, and lets the likelier serve.

    `make` returns an emulator of `Residuals` under an input warp. `report` is told each output's
    *evidence*, which is the correction's lead in cost.
    """

    def __init__(
        self,
        plain: ByOutput,
        make: Callable[[], Emulator],
        guide: Guide,
        report: Callable[[Array], None] = lambda evidence: None,
    ) -> None:
        self._plain, self._guide, self._report = plain, guide, report
        self._corrections = [make() for _ in plain.groups]
        self._observed: tuple[Any, ...] = ()
        self._compared: Corrected | None = None
        self._values = np.empty(0)  # of the approximation, at that comparison

    def fit(self, observations: Observations, centre: Centre, effort: int = EFFORT) -> Posterior:
        """Only what has changed is fitted again, as calls that cost may end between simulations."""
        observed = (*astuple(observations), *astuple(centre))
        if not (self._observed and all(map(np.array_equal, observed, self._observed))):
            self._observed, self._compared = observed, None
            self._alone = self._plain.fit(observations, centre, effort)
        if (guidance := self._guide(observations, centre)) is None:
            return self._alone
        cheap, values = guidance
        if self._compared is None or not np.array_equal(values, self._values):
            self._compared = self._compare(observations, centre, cheap, values, effort)
            self._values = values
            self._report(self._compared.evidence)
        return (
            replace(self._compared, cheap=cheap)
            if self._compared.link.scales.any()
            else self._alone
        )

    def _compare(
        self, own: Observations, centre: Centre, cheap: Posterior, values: Array, effort: int
    ) -> "Corrected":
        parts, costs = list(self._alone.parts), list(self._alone.costs)
        link, evidence = Link.none(len(centre.y)), np.zeros(len(centre.y))
        outputs = np.where(np.any(own.y != centre.y, axis=0), values[1:], values[0])
        outputs = clipped(replace(own, y=outputs), replace(centre, y=values[0])).y
        for group, (emulator, columns) in enumerate(zip(self._corrections, self._plain.groups)):
            if np.all(outputs[:, columns] == values[0, columns]):
                continue
            both = replace(own, y=np.hstack([own.y[:, columns], outputs[:, columns]]))
            levels = np.append(centre.y[columns], values[0, columns])
            turn = effort if self._plain.is_tuned(group, len(own.x)) else 0
            fit = emulator.fit(
                both, Centre(centre.x, levels, np.tile(centre.sizes[columns], 2)), turn
            )
            assert isinstance(fit, Warped) and isinstance(fit.inner, Linked)
            evidence[columns] = costs[group] - (cost := fit.cost - TRUST)
            if cost < costs[group]:
                parts[group], costs[group] = replace(fit, centre=centre.outputs(columns)), cost
                for name, chosen in vars(fit.inner.link).items():
                    getattr(link, name)[columns] = chosen
        residual = SideBySide(centre, tuple(parts), tuple(costs))
        return Corrected(centre, residual, cheap, values[0], link, evidence)


@dataclass(frozen=True, eq=False)
class Corrected(Posterior):
    """The `residual` predicts an output without a link itself, and of the others the correction."""

    residual: Posterior
    cheap: Posterior
    cheap_level: Array  # the approximation's outputs at the centre
    link: Link
    evidence: Array

    @property
    def costs(self) -> Sequence[float]:
        return self.residual.costs

    def mean(self, points: Array) -> Array:
        return self._joined(self.residual.mean(points), self._trend(self.cheap.mean(points))[0])

    def deviation(self, points: Array) -> Array:
        return half_range(self, points)

    def errors(self, points: Array, rng: np.random.Generator) -> Array:
        errors, slopes = self.residual.errors(points, rng), self._trend(self.cheap.mean(points))[1]
        return (errors + slopes * self.cheap.errors(points, rng)) * self._growth(self.mean(points))

    def quantiles(self, points: Array, normals: Array) -> Array:
        flat, shape = points.reshape(-1, points.shape[-1]), (*points.shape[:2], -1)
        trend, own, cheap = (each.reshape(shape) for each in self._spreads(flat))
        trend = trend + (np.hypot(own, cheap) - own) * normals[:, None]
        return self._joined(self.residual.quantiles(points, normals), trend)

    def tangents(self, points: Array) -> Tangents:
        values, slopes = self.residual.tangents(points)
        cheap, cheap_slopes = self.cheap.tangents(points)
        trend, by_cheap = self._trend(cheap)
        values = self._joined(values, trend)
        return values, (slopes + by_cheap[:, None] * cheap_slopes) * self._growth(values)[:, None]

    def expansions(self, steps: Sequence[Any], about: Array, width: Array | float) -> list[Any]:
        outputs = self.residual.expansions(steps, about, width)
        cheap, link = self.cheap.expansions(steps, about, width), self.link
        for k in np.flatnonzero(link.scales).tolist():
            level, cheap_level = float(self.centre.y[k]), float(self.cheap_level[k])
            if not link.warps[k]:
                outputs[k] += float(link.scales[k]) * (cheap[k] - cheap_level)
                continue
            # The ratio to the power of the scale, but defined where an expansion passes zero.
            power = ratio = cheap[k] / cheap_level
            if excess := float(link.scales[k]) - 1:
                power = ratio * (ratio**2 + LEAST_ARGUMENT**2) ** (excess / 2)
            outputs[k] = level * pyo.exp(outputs[k] / level - 1) * power
        return outputs

    def draw(self, rng: np.random.Generator, spread: Array | float = 1.0) -> Self:
        residual = self.residual.draw(rng, spread)
        return replace(self, residual=residual, cheap=self.cheap.draw(rng, spread))

    def doubts(self, point: Array, called: Array) -> tuple[Array, Array, Array]:
        """Return what was unknown of the approximation, now `called` there, and of the correction.

        The third is the change from the centre. All are under the link.
        """
        trend, own, cheap = (each[0] for each in self._spreads(point[None]))
        change = self.residual.mean(point[None])[0] - self.centre.y + trend
        return np.maximum(cheap, np.abs(self._trend(called)[0] - trend)), own, np.abs(change)

    def _joined(self, values: Array, trend: Array) -> Array:
        return self.centre.y + restored(values - self.centre.y + trend, self.link.warps)

    def _growth(self, values: Array) -> Array:
        """Return the slope of the link's inverse, where that gives these outputs."""
        return 1 + self.link.warps * (values - self.centre.y)

    def _trend(self, cheap: Array) -> tuple[Array, Array]:
        return self.link.trend(cheap - self.cheap_level)

    def _spreads(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the trend, and the standard errors of the correction and of the trend."""
        cheap, errors = self.cheap.moments(points)
        trend, slopes = self._trend(cheap)
        ends = self.residual.quantiles(points[None], np.tile([[0.0], [1.0]], len(self.centre.y)))
        return trend, ends[1] - ends[0], np.abs(slopes) * errors
