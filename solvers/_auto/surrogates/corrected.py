"""A unit's surrogates where it has an approximation: each output's is corrected or plain."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from pysurrogate._declaration.simulator import Simulation
from pysurrogate._problem.space import Space
from pysurrogate._simulation.account import Account
from pysurrogate._simulation.approximation import Approximation
from pysurrogate._types import Array
from pysurrogate.solvers._auto.surrogates import constants, correction, samples
from pysurrogate.solvers._auto.surrogates.cheap import CheapSurrogate
from pysurrogate.solvers._auto.surrogates.contest import Contest
from pysurrogate.solvers._auto.surrogates.correction import CorrectionProcess, Link
from pysurrogate.solvers._auto.surrogates.output_transform import restored
from pysurrogate.solvers._auto.surrogates.unit import UnitSurrogate


class CorrectedSurrogate(UnitSurrogate):
    """Both kinds of process are fitted, and the likelier serves. `evidence` is the correction's lead.

    So the base class predicts a plain output itself, and of a corrected one only the correction.
    """

    def __init__(
        self,
        approximation: Approximation,
        account: Account,
        space: Space,
        local: bool,
        thinned: bool = False,
    ) -> None:
        super().__init__(account, space, local, thinned)
        self.cheap = CheapSurrogate(approximation, space, local)
        self.link, self.evidence = Link.none(self.outputs), np.zeros(self.outputs)
        self._corrections = [
            Contest(self._processes(CorrectionProcess), self.serves_all) for _ in self._contests
        ]
        self._plain: tuple[list[tuple[Any, slice]], list[float]] = [], []
        self._compared = np.empty(0)  # the approximation's values at the samples, by then
        self._cheap_at_centre = np.zeros(self.outputs)

    @property
    def is_corrected(self) -> bool:
        return bool(self.fitted and self.link.scales.any())

    def update(self, anchor: Simulation | None, sizes: Array, held: Any = False) -> None:
        super().update(anchor, sizes, held)
        if not self.fitted:
            return
        places = np.vstack([self.centre, self._samples[0]])
        values = self.cheap.paired(self.simulations, places, sizes)
        if values is not None and not np.array_equal(values, self._compared):
            self._compare(values, sizes)

    def mean(self, points: Array) -> Array:
        values = super().mean(points)
        if not self.is_corrected:
            return values
        return self._joined(values, self._trend(self.cheap.mean(points))[0])

    def tangent(self, point: Array) -> tuple[Array, Array]:
        values, gradients = super().tangent(point)
        if not self.is_corrected:
            return values, gradients
        cheap, cheap_gradients = self.cheap.tangent(point)
        trend, slopes = self._trend(cheap)
        values = self._joined(values, trend)
        gradients = gradients + slopes * cheap_gradients
        return values, gradients * (1 + self.link.warps * (values - self.at_centre))

    def expansions(self, z: list[Any], about: Array, width: float) -> list[Any]:
        outputs = super().expansions(z, about, width)
        if not self.is_corrected:
            return outputs
        cheap, link = self.cheap.expansions(z, about, width), self.link
        for k in np.flatnonzero(link.scales).tolist():
            level, cheap_level = float(self.at_centre[k]), float(self._cheap_at_centre[k])
            if not link.warps[k]:
                outputs[k] += float(link.scales[k]) * (cheap[k] - cheap_level)
                continue
            # The ratio to the power of the scale, but defined where an expansion passes zero.
            ratio, excess = cheap[k] / cheap_level, float(link.scales[k]) - 1
            power = (
                ratio * (ratio**2 + constants.LEAST_ARGUMENT**2) ** (excess / 2)
                if excess
                else ratio
            )
            outputs[k] = level * pyo.exp(outputs[k] / level - 1) * power
        return outputs

    def sample(self, points: Array, normals: Array) -> Array:
        values = super().sample(points, normals)
        if not self.is_corrected:
            return values
        flat, shape = points.reshape(-1, self.space.size), (*points.shape[:2], -1)
        trend, own, cheap = (each.reshape(shape) for each in self._spreads(flat))
        return self._joined(values, trend + (np.hypot(own, cheap) - own) * normals[:, None])

    def sample_errors(self, points: Array, rng: np.random.Generator) -> Array:
        errors = super().sample_errors(points, rng)
        if not self.is_corrected:
            return errors
        errors += self._trend(self.cheap.mean(points))[1] * self.cheap.sample_errors(points, rng)
        return errors * (1 + self.link.warps * (self.mean(points) - self.at_centre))

    def sample_gradients(self, spread: float, rng: np.random.Generator) -> None:
        super().sample_gradients(spread, rng)
        self.cheap.sample_gradients(spread * self.is_corrected, rng)

    def doubts(self, point: Array, called: Array) -> tuple[Array, Array, Array]:
        """Return what was unknown of the approximation, now `called` there, and of the correction.

        The third is the change from the centre. All are under the link.
        """
        trend, own, cheap = (each[0] for each in self._spreads(point[None]))
        change = super().mean(point[None])[0] - self.at_centre + trend
        return np.maximum(cheap, np.abs(self._trend(called)[0] - trend)), own, np.abs(change)

    def _fit(self, points: Array, changes: Array, sizes: Array) -> None:
        super()._fit(points, changes, sizes)
        self._samples, self._plain = (points, changes), (self.fitted, self.costs)
        self.link, self._compared = Link.none(self.outputs), np.empty(0)

    def _compare(self, values: Array, sizes: Array) -> None:
        """Fit the corrections, given the approximation at the centre and then at each sample."""
        (points, changes), link = self._samples, Link.none(self.outputs)
        self._compared, self._cheap_at_centre, self.link = values, values[0], link
        self.fitted, self.costs = list(self._plain[0]), list(self._plain[1])
        self.evidence[:] = 0
        cheap = samples.clip_outliers(values[1:] - values[0], sizes) * changes.any(axis=0)
        for index, (contest, columns) in enumerate(zip(self._corrections, self._columns)):
            if not cheap[:, columns].any():
                continue
            own = (changes, self.at_centre, cheap, values[0], sizes)
            transforms = correction.candidates(*(each[..., columns] for each in own))
            data = points, self.centre, transforms
            leader = contest.refit(data, len(self._history), self._effort(index, len(points)))
            cost = leader.cost - constants.TRUST
            self.evidence[columns] = self.costs[index] - cost
            if cost < self.costs[index]:
                self.fitted[index], self.costs[index] = (leader, columns), cost
                for name, chosen in vars(leader.link).items():
                    getattr(link, name)[columns] = chosen
        vars(self).pop("_derivatives", None)
        self.cheap.account.evidence = self.evidence.tolist()
        self.cheap.account.compared = len(self.simulations)
        if len(self.simulations) == len(self._history) or not self.cheap.is_local:
            self.cheap.account.is_trusted = [bool(x > 0) if x else None for x in self.evidence]

    def _joined(self, values: Array, trend: Array) -> Array:
        return self.at_centre + restored(values - self.at_centre + trend, self.link.warps)

    def _trend(self, cheap: Array) -> tuple[Array, Array]:
        return self.link.trend(cheap - self._cheap_at_centre)

    def _spreads(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the trend, and the standard errors of the correction and of the trend."""
        cheap, errors = self.cheap.moments(points)
        trend, slopes = self._trend(cheap)
        ends = super().sample(points[None], np.tile([[0.0], [1.0]], self.outputs))
        return trend, ends[1] - ends[0], np.abs(slopes) * errors
