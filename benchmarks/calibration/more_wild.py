"""Ten of Moré and Wild's (2009) functions, from the formulas of Moré, Garbow and Hillstrom (1981)."""

import numpy as np

from benchmarks.calibration.problem import Array, Calibration

_BARD = [0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.1, 4.39]


def rosenbrock(x: Array) -> Array:
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def helical_valley(x: Array) -> Array:
    turns = np.arctan(x[1] / x[0]) / (2 * np.pi) + 0.5 * (x[0] < 0)
    return np.array([10 * (x[2] - 10 * turns), 10 * (np.hypot(x[0], x[1]) - 1), x[2]])


def powell_singular(x: Array) -> Array:
    a, b, c, d = x
    return np.array([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])


def bard(x: Array) -> Array:
    u = np.arange(1, 16)
    return x[0] + u / (x[1] * (16 - u) + x[2] * np.minimum(u, 16 - u)) - _BARD


def watson(x: Array) -> Array:
    t, series = np.arange(1, 30) / 29, np.polynomial.Polynomial(x)
    return np.array([*(series.deriv()(t) - series(t) ** 2 - 1), x[0], x[1] - x[0] ** 2 - 1])


def box(x: Array) -> Array:
    t = np.arange(1, 11) / 10
    return np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))


def jennrich_sampson(x: Array) -> Array:
    i = np.arange(1, 11)
    return 2 + 2 * i - np.exp(i * x[0]) - np.exp(i * x[1])


def brown_dennis(x: Array) -> Array:
    t = np.arange(1, 21) / 5
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def chebyquad(x: Array) -> Array:
    means = np.polynomial.chebyshev.chebvander(2 * x - 1, len(x)).mean(axis=0)[1:]
    return means + [0 if i % 2 else 1 / (i**2 - 1) for i in range(1, len(x) + 1)]


def bdqrtic(x: Array) -> Array:
    count = len(x) - 4
    quartic = sum((k + 1) * x[k : k + count] ** 2 for k in range(4)) + 5 * x[-1] ** 2
    return np.append(3 - 4 * x[:count], quartic)


def _problem(function: Array, start: Array, least: float) -> Calibration:
    """The published start, and two that are up to 30% off it in each variable."""
    factors = np.random.default_rng(0).uniform(0.7, 1.3, (2, len(start)))
    starts = np.vstack([start, start * factors])
    return Calibration(function, np.zeros(len(function(starts[0]))), starts, least=least)


TUNING = {
    "Rosenbrock": _problem(rosenbrock, [-1.2, 1], 0),
    "Powell singular": _problem(powell_singular, [3, -1, 0, 1], 0),
    "Bard": _problem(bard, [1, 1, 1], 8.214877e-3),
    "Watson": _problem(watson, [0.5] * 6, 2.287670e-3),
    "Brown-Dennis": _problem(brown_dennis, [25, 5, -5, -1], 85822.2016),
}
ASIDE = {
    "helical valley": _problem(helical_valley, [-1, 0, 0], 0),
    "Box": _problem(box, [0, 10, 20], 0),
    "Jennrich-Sampson": _problem(jennrich_sampson, [0.3, 0.4], 124.362182),
    "Chebyquad": _problem(chebyquad, np.arange(1, 9) / 9, 3.516874e-3),
    "BDQRTIC": _problem(bdqrtic, [1] * 8, 10.238973),
}
