"""Test functions without constraints: smooth, many-valleyed and rough."""

from typing import Any

import numpy as np
from numpy import cos, exp, pi, sin, sqrt

from benchmarks.suite.problem import Problem


def bbob(name: str, number: int, size: int) -> Problem:
    def simulate(x: Any) -> float:
        import cocoex

        function = cocoex.BareProblem("bbob", number, size, 3)
        return function(x) - function.best_value()

    return Problem(f"{name}-{size}", [(-5, 5)] * size, simulate, 0.0)


def offset(size: int, width: float) -> Any:
    """Return a fixed point away from the centre of [-width, width] in every coordinate."""
    rng = np.random.default_rng(size)
    return width * rng.choice([-1, 1], size) * rng.uniform(0.2, 0.7, size)


def ellipsoid(z: Any, condition: float) -> float:
    rotation = np.linalg.qr(np.random.default_rng(len(z)).normal(size=(len(z), len(z))))[0]
    return np.geomspace(1, condition, len(z)) @ (rotation @ z) ** 2


def rosenbrock(x: Any) -> float:
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def ackley(x: Any) -> float:
    z = x - offset(len(x), 15)
    return 20 + np.e - 20 * exp(-0.2 * sqrt(np.mean(z**2))) - exp(np.mean(cos(2 * pi * z)))


def levy(x: Any) -> float:
    w = (x - offset(len(x), 10)) / 4
    inner = np.sum(w[:-1] ** 2 * (1 + 10 * sin(pi * w[:-1] + 1) ** 2))
    return sin(pi * w[0]) ** 2 + inner + w[-1] ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


def alpine(x: Any) -> float:
    z = x - offset(len(x), 6)
    return np.sum((z * sin(z)) ** 2 + 0.3 * z**2)


def funnel(power: float, height: float, frequency: float, phase: float, x: Any) -> float:
    """A bowl whose ripples fade towards its floor."""
    z = x - offset(len(x), 4)
    return np.sum(np.abs(z) ** power * (1 + height * sin(frequency * z + phase) ** 2))


def styblinski_tang(x: Any) -> float:
    return np.sum(x**4 - 16 * x**2 + 5 * x) / 2


def michalewicz(x: Any) -> float:
    return -np.sum(sin(x) * sin(np.arange(1, len(x) + 1) * x**2 / pi) ** 20)


def lattice_bowl(x: Any, integers: int, condition: float) -> float:
    centre = offset(len(x), 10)
    centre[:integers] = centre[:integers].round()
    return ellipsoid(x - centre, condition)


def wavy_lattice(x: Any) -> float:
    z = x - [3, -4, 1.3, -2.6]
    return np.sum(z**2) / 4 + 2 * (1 - cos(1.3 * z[0] + z[2])) + (1 - cos(z[1] - 1.5 * z[3]))


def edge_bowl(x: Any, condition: float) -> float:
    return ellipsoid(x - offset(len(x), 2), condition) + 0.2 * np.sum((x - offset(len(x), 2)) ** 4)


def beyond_edge(x: Any) -> bool:
    """Return whether x is past a plane that passes 0.02 from the optimum of `edge_bowl`."""
    centre = offset(len(x), 2)
    normal = np.sign(centre) * np.where(np.arange(len(x)) % 2, -0.6, 1.0)
    return (x - centre) @ normal / np.linalg.norm(normal) > 0.02


def in_pocket(x: Any) -> bool:
    """Return whether x is outside a ball, or in one of many pockets that fill a fifth of it."""
    z = x - offset(len(x), 2)
    return x @ x > 1.5 * len(x) or (z @ z > 1e-3 and sin(40 * z @ np.arange(1, len(x) + 1)) > 0.8)


def terraces(x: Any) -> float:
    """Return a bowl whose inputs the simulator rounds, as a mesher does."""
    return ellipsoid(np.round(1.5 * (x - offset(len(x), 5))), 30)


def levels(x: Any) -> float:
    """Return a valley whose result has only a few levels in each decade."""
    return 2 ** np.floor(np.log2(1 + ellipsoid(x - offset(len(x), 5), 100))) - 1


def worst_case(x: Any) -> float:
    """Return the largest of several bowls, all of which meet at the optimum."""
    z, rng = x - offset(len(x), 2), np.random.default_rng(len(x))
    slopes = rng.normal(size=(len(x), len(x)))
    return np.max(rng.uniform(0.3, 3, slopes.shape) @ z**2 + 3 * (slopes - slopes.mean(axis=0)) @ z)


def absolute_misfit(x: Any) -> float:
    z = x - offset(len(x), 2)
    return np.abs(np.random.default_rng(len(x)).normal(size=(2 * len(x), len(x))) @ z).sum()


def flagged_bowl(x: Any) -> list[float]:
    """Return a bowl, and two flags that are 1 beyond a plane and a ball. The ball cuts it off."""
    z = x - offset(len(x), 2)
    return [(z[0] - 1) ** 2 + z[1:] @ z[1:] - 1, z @ z + 4 * z[0] > 0, z[1] - z[2] > 0.3]


def flagged_tube(x: Any) -> list[float]:
    """Return a valley, a limit and two flags. The limit and one flag bind at the optimum."""
    z = x - offset(len(x), 2)
    cost = edge_bowl(x, 10) - 3 * z[0] - 2 * z[1]
    return [cost, z[0] + 0.2 * z[2] ** 2, z[1] + 0.3 * z[3] ** 2 > 0, z[4] + z[5] < -1.5]


def outside_tube(x: Any) -> bool:
    z = x - offset(len(x), 2)
    return abs(z[2] - 0.4 * z[0] ** 2) > 1 or abs(z[6] + 0.5 * z[1] - z[7]) > 1.5
