"""The emulator for outputs with ripples or steps: a bowl, plus bumps of several widths.

Some bumps are in one input each, so that what is learnt along an axis holds everywhere. Some of those
grow away from the centre, or a funnel's high rim would make its floor seem as rough. The kernel is a
weighted sum of fixed terms, whose weights a multiplicative update finds with no line search.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pysurrogate._emulators.contract import EFFORT, Centre, Observations
from pysurrogate._emulators.output_warp import TINY, Candidates, Restored, candidates
from pysurrogate._emulators.process import Process
from pysurrogate._emulators.smooth_kernel import Hyperparameters, Prior
from pysurrogate._types import Array

# Each width is half the one before, and a share of the ranges.
JOINT_WIDTHS, WIDEST_JOINT = 5, 0.4  # a mixture of so many Gaussians is as rough as a Matérn kernel
ADDITIVE_WIDTHS, WIDEST_ADDITIVE = 4, 0.24  # down to what some twenty samples an input can resolve
POLYNOMIALS = 3
TERM_COUNT = POLYNOMIALS + JOINT_WIDTHS + 2 * ADDITIVE_WIDTHS + 1
JOINT = slice(POLYNOMIALS, POLYNOMIALS + JOINT_WIDTHS)

UPDATES_PER_EFFORT = 0.5  # of the weights, which start from the last ones
LEAST_WEIGHT = 1e-8  # of the largest; a term is then as good as absent
REVIVAL = 1e-3  # is added now and then, as a weight near zero would take long to come back
ROUGHNESS_RISE = 100  # of the last weight, when the covariance cannot be factorised
LEAST_BUMPS = 1e-3  # of the variance; an output with less is not rugged
HEAD_START_PER_INPUT, MOST_HEAD_START = 3, 14  # the smooth process's many parameters overfit
JOINT_COST = 24  # times the joint terms' share: valleys that follow no pattern need restarts
USUAL_PRIOR = Prior(Hyperparameters.default(1, False), False).cost  # so that the costs compare


class Rugged:
    """Emulators with the same `memo` compute the terms once for all, as a unit's outputs can."""

    def __init__(self, memo: dict[bytes, "Terms"] | None = None) -> None:
        self._memo, self._weights = {} if memo is None else memo, np.ones(TERM_COUNT)
        self._asymptotes: Any = np.nan

    def fit(self, observations: Observations, centre: Centre, effort: int = EFFORT) -> Restored:
        offsets, changes = observations.x - centre.x, observations.y - centre.y
        if (key := offsets.tobytes()) not in self._memo:
            self._memo.clear()
            self._memo[key] = Terms(offsets)
        terms = self._memo[key]
        # As under noise, since a ripple must not cross the asymptote.
        transforms = candidates(changes, centre, self._asymptotes, noisy=True)
        if effort > EFFORT:
            self._weights = self._weights + REVIVAL
        process = self._conditioned(terms, transforms, centre.x)
        if changes.any():
            for _ in range(int(UPDATES_PER_EFFORT * effort)):
                self._weights = self._weights * _update(process, terms)
                process = self._conditioned(terms, transforms, centre.x)
        posterior = process.restored(centre)
        self._asymptotes = posterior.asymptotes
        return posterior

    def _conditioned(self, terms: "Terms", transforms: Candidates, centre: Array) -> Process:
        self._weights = weights = np.maximum(self._weights / self._weights.max(), LEAST_WEIGHT)
        while not (
            process := Process.conditioned(RuggedKernel(terms, weights), transforms, centre)
        ):
            weights[-1] *= ROUGHNESS_RISE
        return process


def _update(process: Process, terms: "Terms") -> Array:
    """Return each weight's factor: what its term explains, over what it was expected to."""
    inverse_factor = process.inverse_factor()
    scaled = process.weights / np.sqrt(process.variances * len(process.variances))
    explained = np.tensordot(terms.among, scaled @ scaled.T)
    expected = np.tensordot(terms.among, inverse_factor.T @ inverse_factor)
    return np.maximum(explained, TINY) / np.maximum(expected, TINY)


class RuggedKernel:
    def __init__(self, terms: "Terms", weights: Array) -> None:
        self._terms, self.weights = terms, weights
        self.cost = _prior(weights * terms.traces, terms.samples.shape[1])

    def among(self) -> Array:
        return np.tensordot(self.weights, self._terms.among, 1)

    def with_samples(self, offsets: Array) -> Array:
        return np.tensordot(self.weights, self._terms.at(offsets)[0], 1)

    def between(self, left: Array, right: Array) -> Array:
        return np.tensordot(self.weights, change_terms(left, right), 1)

    def variances(self, offsets: Array) -> Array:
        return self.weights @ self._terms.at(offsets)[1]


def _prior(variances: Array, inputs: int) -> float:
    """Return the cost of taking an output for rugged, given the variance that each term explains."""
    shares = variances / variances.sum()
    if shares[POLYNOMIALS:].sum() < LEAST_BUMPS:
        return np.inf  # a mere bowl, which is the smooth process's to fit
    head_start = min(HEAD_START_PER_INPUT * (inputs - 1), MOST_HEAD_START)
    return float(USUAL_PRIOR - head_start + JOINT_COST * shares[JOINT].sum())


class Terms:
    """Each term's covariances `among` the samples, given as offsets from the centre."""

    def __init__(self, samples: Array) -> None:
        self.samples, self.among = samples, change_terms(samples, samples)
        self.among[-1] += np.eye(len(samples))
        self.traces = np.trace(self.among, axis1=1, axis2=2)
        self._asked = np.empty((0, 0))

    def at(self, offsets: Array) -> tuple[Array, Array]:
        """Return each term's covariances of these offsets with the samples, and its variances."""
        if not np.array_equal(offsets, self._asked):
            self._asked = offsets
            self._at = change_terms(offsets, self.samples), variance_terms(offsets)
        return self._at


def change_terms(left: Array, right: Array) -> Array:
    """Return each term's covariances between the changes at two sets of offsets from the centre.

    The last term is the centre's own roughness, which is in every change.
    """
    inputs, origin = left.shape[1], np.zeros((1, left.shape[1]))
    terms = np.ones((TERM_COUNT, len(left), len(right)))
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
    even = _bumps(offsets, np.zeros((1, offsets.shape[1])))[:-ADDITIVE_WIDTHS, :, 0]
    growing = [means] * ADDITIVE_WIDTHS
    return np.stack([means, np.mean(squares**2, axis=1), means**2, *(2 - 2 * even), *growing, own])


def _bumps(left: Array, right: Array) -> Array:
    """Return the joint, the additive and the growing terms, each kind from wide to narrow."""
    bumps = np.zeros((TERM_COUNT - POLYNOMIALS - 1, len(left), len(right)))
    joint, additive, growing = np.split(bumps, [JOINT_WIDTHS, -ADDITIVE_WIDTHS])
    squares = np.zeros(bumps.shape[1:])
    for ours, theirs in zip(left.T, right.T):
        squares += (own := np.subtract.outer(ours, theirs) ** 2)
        heights, gaussians = np.outer(ours, theirs), _gaussians(own, WIDEST_ADDITIVE)
        for even, rising, bump in zip(additive, growing, gaussians):
            even += bump
            rising += heights * bump
    bumps /= left.shape[1]
    for term, bump in zip(joint, _gaussians(squares / left.shape[1], WIDEST_JOINT)):
        term[:] = bump
    return bumps


def _gaussians(squares: Array, widest: float) -> Iterator[Array]:
    """Yield Gaussians of squared distances, each half as wide as the one that it overwrites."""
    bump = np.exp(squares * (-0.5 / widest**2))
    while True:
        yield bump
        bump *= bump
        bump *= bump
