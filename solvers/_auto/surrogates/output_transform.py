"""The output transform log(1 + warp * change) / warp, a shifted logarithm with slope 1 at 0.

It has an asymptote at a change of -1 / warp, which no prediction can pass. A warp of 0 is the
identity. Arrays hold the outputs along their last axis.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pysurrogate._types import Array
from pysurrogate.models import _gaussian
from pysurrogate.solvers._auto.surrogates import constants


@dataclass(frozen=True)
class Candidates:
    """The transforms to choose from, one to a row of `warps`."""

    warps: Array
    values: Array  # the transformed changes, by sample, candidate and output
    costs: Array  # minus the logarithm of the Jacobian and of the prior

    def whitened(self, factor: Array) -> tuple[Array, Array, Array]:
        """Return the whitened values, and each candidate's process variances and costs."""
        count = len(self.values)
        whitened = _gaussian.whiten(factor, self.values.reshape(count, -1))
        whitened = whitened.reshape(self.values.shape)
        variances = np.einsum("ijk,ijk->jk", whitened, whitened) / count + constants.TINY
        return whitened, variances, _gaussian.misfit(count, variances) + self.costs


def transformed(changes: Array, warps: Array) -> tuple[Array, Array]:
    """Return the transformed changes, and minus the logarithm of the transform's slope at each."""
    logs = np.log1p(warps * changes)
    return np.where(warps, logs / np.where(warps, warps, 1), changes), logs


def restored(values: Array, warps: Array) -> Array:
    """Return the changes whose transforms are `values`."""
    if not warps.any():
        return values
    growth = np.expm1(np.minimum(warps * values, constants.LARGEST_EXPONENT))
    return np.where(warps, growth / np.where(warps, warps, 1), values)


def asymptotes(warps: Array, at_centre: Any) -> Array:
    """Return the value that each output cannot pass, or NaN if it has none."""
    return at_centre - 1 / np.where(warps, warps, np.nan)


def candidates(changes: Array, at_centre: Any, last_asymptotes: Any, noisy: bool) -> Candidates:
    """Return the identity, and transforms with asymptotes outside the data.

    These lie on a coarse grid at either side, near the last ones chosen, and at an output of zero.
    """
    least, most = changes.min(axis=0, initial=0), changes.max(axis=0, initial=0)
    span = np.where(most > least, most - least, 1.0)
    grid = span / constants.RANGE_OVER_GAP[: constants.ASYMPTOTES_NOISY if noisy else None, None]
    last = last_asymptotes - at_centre
    edge = np.where(last < least, least, most)
    places = np.vstack(
        [
            least - grid,
            most + grid[: constants.ASYMPTOTES_ABOVE],
            edge + (last - edge) * constants.REFINEMENTS[:, None],
            np.zeros_like(span) - at_centre,
        ]
    )
    gaps = np.maximum(least - places, places - most) / span
    # Beside a value that several samples share, the likelihood of a logarithm grows without end.
    ties = [
        np.sum(np.abs(changes - end) <= constants.TIE * span, axis=0) + (end == 0)
        for end in (least, most)
    ]
    is_shared = np.where(places < least, *ties) > 1
    least_gap = np.where(noisy | is_shared, constants.LEAST_GAP_NOISY, constants.LEAST_GAP)
    usable = (gaps > least_gap) & (gaps < constants.MOST_GAP)
    warps = np.vstack([np.zeros_like(span), -1 / np.where(usable, places, np.inf)])
    values, logs = transformed(changes[:, None], warps)
    return Candidates(warps, values, logs.sum(axis=0) + constants.OUTPUT_WARP_COST * (warps != 0))
