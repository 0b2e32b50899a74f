"""The emulator of an array: one kernel for all its elements, which err together as they have varied."""

from dataclasses import replace

import numpy as np

from pysurrogate._emulators.contract import EFFORT, Centre, Observations
from pysurrogate._emulators.output_warp import Restored, plain_or_log
from pysurrogate._emulators.smooth import Smooth
from pysurrogate._emulators.smooth_kernel import SmoothProcess
from pysurrogate._types import Array

TUNED_OUTPUTS = 16  # spread over the array; neighbours would say the same of the kernel


class Joint:
    """The kernel is tuned to a few outputs, and one factorisation then serves all.

    Each is still interpolated exactly, so no detail near the centre is cut off with a basis.
    """

    def __init__(self, smooth: Smooth) -> None:
        self._smooth = smooth

    def fit(self, observations: Observations, centre: Centre, effort: int = EFFORT) -> Restored:
        changes = observations.y - centre.y
        few = representatives(changes)
        own = plain_or_log(changes[:, few], centre.outputs(few))
        tuned = self._smooth.process(observations.x, centre.x, own, changes[:, few], effort)
        whole = JointProcess.conditioned(tuned.kernel, plain_or_log(changes, centre), centre.x)
        assert whole is not None  # as the same covariance has just been factorised
        return replace(whole, cost=tuned.cost).restored(centre)


def representatives(changes: Array) -> Array:
    """Return some of the outputs that have changed, evenly spread."""
    varying = np.flatnonzero(changes.any(axis=0)) if changes.any() else np.zeros(1, dtype=int)
    return varying[np.unique(np.linspace(0, len(varying) - 1, TUNED_OUTPUTS).astype(int))]


class JointProcess(SmoothProcess):
    """Its errors lie in the span of the samples' outputs, which is a reduced basis."""

    def scatter(self, rng: np.random.Generator, count: int) -> Array:
        samples = len(self.whitened)
        return rng.normal(size=(count, samples)) @ self.whitened / np.sqrt(samples)

    def quantiles(self, points: Array, normals: Array) -> Array:
        """Each row of `normals` is taken for weights in the basis."""
        if (samples := len(self.whitened)) <= normals.shape[1]:
            normals = normals[:, :samples] @ self.whitened / np.sqrt(samples * self.variances)
        return super().quantiles(points, normals)
