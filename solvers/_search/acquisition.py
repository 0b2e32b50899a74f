"""Expected improvement (Jones, Schonlau and Welch 1998), by its logarithm (Ament et al. 2023)."""

import numpy as np
from scipy.special import erfcx, ndtr

from pysurrogate._types import Array

_LEAST_DEVIATION = 1e-150  # of the gain, or of 1: an exact value has none to divide by
_LOWEST_SCORE = -1e7  # below it the tail's formula cancels
_LEAST_REST = 1e-16  # keeps that cancellation from giving the logarithm a zero


def log_expected_improvement(gain: Array, deviation: Array) -> Array:
    """Return the logarithm of E[max(G, 0)] for a normal G, exact far into the tail."""
    deviation = np.maximum(deviation, _LEAST_DEVIATION * np.maximum(gain, 1))
    score = np.maximum(gain / deviation, _LOWEST_SCORE)
    low, high = np.minimum(score, -1), np.maximum(score, -1)
    rest = np.maximum(1 + low * np.sqrt(np.pi / 2) * erfcx(-low / np.sqrt(2)), _LEAST_REST)
    tail = np.log(rest / np.sqrt(2 * np.pi)) - low**2 / 2
    body = np.log(high * ndtr(high) + np.exp(-(high**2) / 2) / np.sqrt(2 * np.pi))
    return np.log(deviation) + np.where(score < -1, tail, body)
