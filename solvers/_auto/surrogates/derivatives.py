"""The gradients and quadratic expansions of a unit's posterior means."""

import operator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pysurrogate._types import Array
from pysurrogate.models._operations import weighted_sum
from pysurrogate.solvers._auto.surrogates import constants, input_transform, kernel
from pysurrogate.solvers._auto.surrogates.input_transform import TransformedProcess


class Derivatives:
    """Of processes with the same samples, stacked along a first axis, as SLSQP asks very often."""

    def __init__(self, transformed: list[TransformedProcess]) -> None:
        self.centre = transformed[0].centre
        self.input_warps = np.array([each.warps for each in transformed])
        processes = [each.process for each in transformed]
        self.metric = np.array([process.metric for process in processes])
        self.weights = np.array([process.weights for process in processes])
        self.linear, self.quadratic, centre_noise = np.array(
            [[process.linear, process.quadratic, process.centre_noise] for process in processes]
        ).T[..., None, None]
        self.output_warps = np.array([process.posterior.warps for process in processes])[:, None]
        self.output_warps[self.output_warps == 0] = constants.NO_OUTPUT_WARP
        samples = np.array([process.posterior.points for process in processes])
        self.samples = samples.transpose(0, 2, 1).copy()  # as columns
        self.halves = np.sum(samples**2, axis=2)[:, None] / 2
        # The sums over the samples that are the same at every point.
        self._centre_term = np.expm1(-self.halves) @ self.weights
        self._noise_term = centre_noise * self.weights.sum(axis=1, keepdims=True)

    def at(self, z: Array) -> tuple[Array, Array]:
        """Return the change of each output at `z`, and the gradients as columns."""
        values, gradients = self._transformed(self._offsets(z))
        growth = np.expm1(np.minimum(self.output_warps * values, constants.LARGEST_EXPONENT))
        gradients *= (1 + growth) * input_transform.slopes(self.input_warps, z)[..., None]
        columns = gradients.transpose(1, 0, 2).reshape(len(z), -1)
        return (growth / self.output_warps).ravel(), columns

    def expansions(self, z: list[Any], about: Array, width: float) -> list[Any]:
        """Return each change as Pyomo algebra: a quadratic between input and output transform.

        Its curvature is the mean over `width` either side of the point `about`, which must agree
        with those coordinates that are numbers.
        """
        base = self._offsets(about)
        values, gradients = self._transformed(base)
        steps = width * input_transform.slopes(self.input_warps, about) * np.eye(len(z))[:, None]
        rises = [self._transformed(base + s)[1] - self._transformed(base - s)[1] for s in steps]
        half_hessians = np.array(rises) / (2 * steps.sum(axis=0).T[..., None, None]) / 2
        # The quadratic is written in the coordinates that vary, with each product once.
        own = [column for column, coordinate in enumerate(z) if callable(coordinate)]
        changes = []
        for process, output in np.ndindex(len(gradients), gradients.shape[2]):
            warps = self.input_warps[process].tolist()
            offsets = [
                input_transform.offset_expression(warps[j], about[j].item(), z[j]) for j in own
            ]
            half = half_hessians[:, process, :, output][np.ix_(own, own)]
            rows = np.triu(half) + np.triu(half.T, 1)
            gradient = gradients[process, own, output]
            factors = (s + weighted_sum(row, offsets) for s, row in zip(gradient.tolist(), rows))
            value = float(values[process, 0, output]) + sum(map(operator.mul, offsets, factors))
            warp = float(self.output_warps[process, 0, output])
            is_warped = abs(warp) > constants.NO_OUTPUT_WARP
            changes.append((pyo.exp(warp * value) - 1) / warp if is_warped else value)
        return changes

    def _offsets(self, z: Array) -> Array:
        return input_transform.offsets(self.input_warps, self.centre, z)

    def _transformed(self, offsets: Array) -> tuple[Array, Array]:
        """Return the transformed changes and their gradients: the sums of `kernel.covariance`."""
        row = offsets[:, None] @ self.metric
        column = row.transpose(0, 2, 1)
        gram, half = row @ self.samples, row @ column / 2
        gaussian, quadratic = kernel.bell(gram - (half + self.halves)), self.quadratic * gram
        if gram.min() > -constants.NEGLIGIBLE_ONE:
            joint = -gaussian * np.expm1(-gram)
        else:
            joint = gaussian - np.exp(-half - self.halves)
        values = (joint + (self.linear + quadratic) * gram) @ self.weights
        values = values + np.expm1(-half) * self._centre_term + self._noise_term
        by_gram = (self.samples * (gaussian + (self.linear + 2 * quadratic))) @ self.weights
        by_half = column * ((np.exp(-half) - gaussian) @ self.weights)
        return values, self.metric @ (by_gram + by_half)
