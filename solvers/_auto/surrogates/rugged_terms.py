"""The fixed terms of the rugged process's kernel: polynomials, bumps of several widths, roughness."""

from collections.abc import Iterator

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.surrogates import constants

POLYNOMIALS = 3
COUNT = POLYNOMIALS + constants.JOINT_WIDTHS + 2 * constants.ADDITIVE_WIDTHS + 1
JOINT = slice(POLYNOMIALS, POLYNOMIALS + constants.JOINT_WIDTHS)


class Terms:
    """The terms for one unit's samples. Its outputs share them, and so each is computed once."""

    def __init__(self) -> None:
        self._samples = self._asked = np.empty((0, 0))

    def among(self, samples: Array) -> Array:
        """Take the samples' offsets from the centre, and return each term's covariances of them."""
        if not np.array_equal(samples, self._samples):
            self._samples, self._asked = samples, np.empty((0, 0))
            self._among = change_terms(samples, samples)
            self._among[-1] += np.eye(len(samples))
        return self._among

    def at(self, offsets: Array) -> tuple[Array, Array]:
        """Return each term's covariances of these offsets with the samples, and its variances."""
        if not np.array_equal(offsets, self._asked):
            self._asked = offsets
            self._at = change_terms(offsets, self._samples), variance_terms(offsets)
        return self._at


def change_terms(left: Array, right: Array) -> Array:
    """Return each term's covariances between the changes at two sets of offsets from the centre.

    The last term is the centre's own roughness, which is in every change.
    """
    inputs, origin = left.shape[1], np.zeros((1, left.shape[1]))
    terms = np.ones((COUNT, len(left), len(right)))
    gram = left @ right.T / inputs
    terms[0], terms[1], terms[2] = gram, left**2 @ right.T**2 / inputs, gram**2
    bumps = _bumps(np.vstack([origin, left]), np.vstack([origin, right]))
    bumps[:, 1:] -= bumps[:, :1]
    np.subtract(bumps[:, 1:, 1:], bumps[:, 1:, :1], out=terms[POLYNOMIALS:-1])
    return terms


def variance_terms(offsets: Array) -> Array:
    """Return each term's variance of the change at each offset."""
    squares = offsets**2
    means, own = squares.mean(axis=1), np.full(len(offsets), 2)
    even = _bumps(offsets, np.zeros((1, offsets.shape[1])))[: -constants.ADDITIVE_WIDTHS, :, 0]
    growing = [means] * constants.ADDITIVE_WIDTHS
    return np.stack([means, np.mean(squares**2, axis=1), means**2, *(2 - 2 * even), *growing, own])


def _bumps(left: Array, right: Array) -> Array:
    """Return the joint, the additive and the growing terms, each kind from wide to narrow."""
    bumps = np.zeros((COUNT - POLYNOMIALS - 1, len(left), len(right)))
    joint, additive, growing = np.split(bumps, [constants.JOINT_WIDTHS, -constants.ADDITIVE_WIDTHS])
    squares = np.zeros(bumps.shape[1:])
    for ours, theirs in zip(left.T, right.T):
        squares += (own := np.subtract.outer(ours, theirs) ** 2)
        heights, gaussians = np.outer(ours, theirs), _gaussians(own, constants.WIDEST_ADDITIVE)
        for even, rising, bump in zip(additive, growing, gaussians):
            even += bump
            rising += heights * bump
    bumps /= left.shape[1]
    for term, bump in zip(joint, _gaussians(squares / left.shape[1], constants.WIDEST_JOINT)):
        term[:] = bump
    return bumps


def _gaussians(squares: Array, widest: float) -> Iterator[Array]:
    """Yield Gaussians of squared distances, each half as wide as the one that it overwrites."""
    bump = np.exp(squares * (-0.5 / widest**2))
    while True:
        yield bump
        bump *= bump
        bump *= bump
