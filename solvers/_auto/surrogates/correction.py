"""A Gaussian process for what a scaled approximation leaves unexplained (Kennedy and O'Hagan 2000).

    w(change of the output) = scale * w(ratio * change of the approximation) + process

The *link* w is an output transform: the identity with a ratio of 1, or else the logarithm, with the
ratio of the two values at the centre. Arrays hold the outputs along their last axis.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pysurrogate._types import Array
from pysurrogate.models import _gaussian
from pysurrogate.solvers._auto.surrogates import constants, input_transform, output_transform
from pysurrogate.solvers._auto.surrogates.input_transform import TransformedProcess
from pysurrogate.solvers._auto.surrogates.output_transform import Candidates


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
        is_beyond = self.warps * changes < constants.LEAST_ARGUMENT - 1
        edge = (constants.LEAST_ARGUMENT - 1) / np.where(self.warps, self.warps, 1)
        values, logs = output_transform.transformed(np.where(is_beyond, edge, changes), self.warps)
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
        lengths = np.sum(trends**2, axis=0) + constants.TINY
        excess = np.sum(trends * values, axis=0) / lengths
        g = constants.SCALE_SPREADS[:, None, None]
        squares = np.sum((values - excess * trends) ** 2, axis=0) + excess**2 * lengths / (1 + g)
        variances, excess = squares / count + constants.TINY, excess * g / (1 + g)
        costs = _gaussian.misfit(count, variances) + self.costs + np.log1p(g) / 2
        costs += constants.FREE_SCALE_COST * (g > 0)
        left = (values - excess * trends).reshape(count, -1, outputs)
        variances, costs, scales = (x.reshape(-1, outputs) for x in (variances, costs, 1 + excess))
        return left, variances, costs, scales


def candidates(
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
    linked, logs = output_transform.transformed(changes[:, None], links.warps)
    costs = logs.sum(axis=0) - len(changes) * np.log(sizes)
    costs[1] += constants.LOG_LINK_COST
    warps = np.zeros((2 * len(constants.SCALE_SPREADS), len(level)))
    return ScaledCandidates(warps, linked, costs, links.trend(cheap[:, None])[0], links)


class CorrectionProcess(TransformedProcess):
    """Its cost is that of the outputs themselves, and so compares with a plain process's."""

    def fit(  # type: ignore[override]
        self, points: Array, centre: Array, transforms: ScaledCandidates, effort: int
    ) -> None:
        self.centre, process = centre, self.process
        offsets = input_transform.offsets(self.warps, centre, points)
        process.condition(
            offsets, transforms, (transforms.values - transforms.trends)[:, 0], effort
        )
        self.link = transforms.link(process.posterior.factor)
