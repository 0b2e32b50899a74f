"""Continuous problems: Mueller's appendices A and B, and those of Garud, Queipo and Sekishiro."""

from functools import partial
from typing import Any

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt

from pysurrogate.casestudies.problems._problem import Problem

_HARTMANN = {
    3: (
        [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [382, 5743, 8828]],
    ),
    6: (
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ],
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ],
    ),
}
_HARTMANN_6_AT = (0.201690, 0.150011, 0.476874, 0.275332, 0.311652, 0.657301)
_SHEKEL = np.array(
    [
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 5, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 3, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6],
    ]
).T


def branin(x: Any) -> float:
    return (
        (x[1] - 5.1 / (4 * pi**2) * x[0] ** 2 + 5 / pi * x[0] - 6) ** 2
        + 10 * (1 - 1 / (8 * pi)) * cos(x[0])
        + 10
    )


def camel(x: Any) -> float:
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def goldstein_price(x: Any) -> float:
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    return first * (
        30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2)
    )


def hartmann(x: Any) -> float:
    widths, centres = map(np.array, _HARTMANN[len(x)])
    return -exp(-np.sum(widths * (x - 1e-4 * centres) ** 2, axis=1)) @ [1, 1.2, 3, 3.2]


def shekel(wells: int, x: Any) -> float:
    depths = np.array([1, 2, 2, 4, 4, 6, 3, 7, 5, 5]) / 10
    return -np.sum(1 / (depths + np.sum((x - _SHEKEL) ** 2, axis=1))[:wells])


def ackley(x: Any) -> float:
    return -20 * exp(-0.2 * sqrt(np.mean(x**2))) - exp(np.mean(cos(2 * pi * x)))


def schoen(sites: Any, values: Any, x: Any) -> float:
    weights = 1 / (np.sum((x - sites) ** 2, axis=1) + 1e-300)
    return weights / weights.sum() @ values


def schoen_data(size: int, count: int) -> tuple[Any, Any]:
    """Return sites and values of our own, since the thesis prints none."""
    steps = np.arange(1, count + 1)
    return np.outer(steps, sqrt(np.arange(2.5, size + 2))) % 1, 20 + 80 * (steps * sqrt(2) % 1)


def levy(x: Any) -> float:
    y = 1 + (x - 1) / 4
    inner = np.sum(y[:-1] ** 2 * (1 + 10 * sin(pi * y[:-1]) ** 2))
    return sin(pi * y[0]) ** 2 + inner + (y[-1] - 1) ** 2 * (1 + sin(2 * pi * y[-1]) ** 2)


def powell(x: Any) -> float:
    a, b, c, d = x.reshape(-1, 4).T
    return np.sum((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4)


def michalewicz_terms(x: Any) -> Any:
    return -sin(x) * sin(np.arange(1, 26) * x**2 / pi) ** 20


def _michalewicz_optimizer() -> list[float]:
    """Return each term's own minimiser, by ever finer grids."""
    best, columns = np.full(25, pi / 2), np.arange(25)
    for width in (pi / 2, 1e-4):
        grid = best + np.linspace(-width, width, 40_001)[:, None]
        best = grid[michalewicz_terms(grid).argmin(axis=0), columns]
    return list(best.tolist())


def rastrigin(x: Any) -> float:
    return np.sum(x**2 - cos(2 * pi * x))


def griewank(x: Any) -> float:
    return 1 + x @ x / 4000 - np.prod(cos(x / sqrt(np.arange(1, len(x) + 1))))


def spring(x: Any) -> float:
    a, b = x
    return (
        4 * (np.hypot(a, 10 - b) - 10) ** 2 + 0.5 * (np.hypot(a, 10 + b) - 10) ** 2 - 5 * a - 5 * b
    )


def wood(x: Any) -> float:
    a, b, c, d = x
    valleys = 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)


def box(x: Any) -> list[float]:
    height, width, depth = x
    return [
        2 * (height * width + height * depth + 2 * width * depth),
        1 - height * width * depth / 2,
    ]


def construction(x: Any) -> list[float]:
    a, b = x / 10_000
    return [x @ [5, 7], 1 - a - b, 0.2 * a - 0.1 * b, 0.1 * a - 0.3 * b, 0.02 * b - 0.08 * a]


def portfolio(x: Any) -> list[float]:
    total = x.sum()
    limits = [
        total - 10,
        4 - x[1:4].sum(),
        x @ [2, 2, 1, 1, 5] - 1.4 * total,
        x @ [9, 15, 4, 3, 2] - 5 * total,
    ]
    return [x @ [0.043, 0.027, 0.025, 0.022, 0.045], *np.divide(limits, [10, 4, 14, 50])]


def piston(x: Any) -> list[float]:
    height, base, bore, arm = x
    area, tilt = pi * bore**2 / 4, sqrt(0.5)
    short, long = np.hypot(arm - base, height), np.hypot(arm * tilt + height, base - arm * tilt)
    moments = 1500 * area * arm * np.array([height / short, (base + height) / long]) / 2.4e6
    return [
        area * (long - short),
        *(1 - moments),
        (240 - arm) / 180 - 1,
        1.2 * (long - short) / short - 1,
        bore / (2 * base) - 1,
    ]


_SITES, _VALUES = schoen_data(17, 20)
_GARUD = [
    (lambda x: (6 * x - 2) ** 2 * sin(12 * x - 4), 1, -6.02074, 0.757249),
    (lambda x: 0.1 * x * sin(x), 10, -0.544021, 10),
    (lambda x: exp(-1.4 * x) * cos(3.5 * pi * x), 1, -0.67576, 0.274197),
    (lambda x: sin(2 * pi * (x - 0.1)), 1, -1, 0.85),
    (lambda x: -(1 + cos(12 * x)) / (2 + 0.5 * x**2), 1, -1, 0),
    (
        lambda x: 5 / sqrt(2 * pi) * (exp(-((x - 1 / 3) ** 2) / 2) + exp(-((x - 2 / 3) ** 2) / 2)),
        1,
        3.48416,
        0,
    ),
    (lambda x: -94 * x * sin(sqrt(94 * x)), 1, -63.63498, 0.697318),
]

CONTINUOUS = {
    "branin": Problem("Mueller A.1", branin, [(-5, 10), (0, 15)], 0.39788736, (pi, 2.275)),
    "camel": Problem(
        "Mueller A.2, Egea 5.1", camel, [(-3, 3), (-2, 2)], -1.03162845, (-0.089842, 0.712656)
    ),
    "goldstein-price": Problem("Mueller A.3", goldstein_price, [(-2, 2)] * 2, 3, (0, -1)),
    "hartmann-3": Problem(
        "Mueller A.4", hartmann, [(0, 1)] * 3, -3.86278451, (0.11464, 0.555649, 0.852547)
    ),
    "hartmann-6": Problem(
        "Mueller A.4, Queipo 4.2", hartmann, [(0, 1)] * 6, -3.32236801, _HARTMANN_6_AT
    ),
    "shekel-5": Problem(
        "Mueller B.3", partial(shekel, 5), [(0, 10)] * 4, -10.15319968, (4.000037, 4.000133) * 2
    ),
    "shekel-7": Problem(
        "Mueller B.3",
        partial(shekel, 7),
        [(0, 10)] * 4,
        -10.40294057,
        (4.000573, 4.000689, 3.99949, 3.999606),
    ),
    "shekel-10": Problem(
        "Mueller B.3",
        partial(shekel, 10),
        [(0, 10)] * 4,
        -10.53640982,
        (4.000747, 4.000593, 3.999663, 3.99951),
    ),
    "ackley-15": Problem("Mueller B.4", ackley, [(-15, 30)] * 15, -20 - np.e, [0] * 15),
    "schoen-17": Problem(
        "Mueller B.5, with our own data",
        partial(schoen, _SITES, _VALUES),
        [(0, 1)] * 17,
        _VALUES.min(),
        _SITES[_VALUES.argmin()],
    ),
    "levy-20": Problem("Mueller B.6", levy, [(-10, 10)] * 20, 0, [-3] * 19 + [1]),
    "powell-24": Problem("Mueller B.7", powell, [(-4, 5)] * 24, 0, [0] * 24),
    "michalewicz-25": Problem(
        "Mueller B.8",
        lambda x: michalewicz_terms(x).sum(),
        [(0, pi)] * 25,
        -24.633195,
        _michalewicz_optimizer(),
    ),
    "sphere-27": Problem("Mueller B.9", lambda x: x @ x, [(-5.12, 5.12)] * 27, 0, [0] * 27),
    "rastrigin-30": Problem("Mueller B.10", rastrigin, [(-1, 3)] * 30, -30, [0] * 30),
    **{
        f"garud-{number}": Problem(f"Garud TF{number}", function, [(0, upper)], optimum, [at])
        for number, (function, upper, optimum, at) in enumerate(_GARUD, start=1)
    },
    "f2": Problem(
        "Queipo 4.1",
        lambda x: sin(pi * x[0] / 12) * cos(pi * x[1] / 16),
        [(-10, 10), (-20, 20)],
        -1,
        (-6, 0),
    ),
    "griewank-10": Problem("Queipo 4.3", griewank, [(-600, 600)] * 10, 0, [0] * 10),
    "spring": Problem(
        "Sekishiro table 2", spring, [(-12, 12)] * 2, -41.80822994, (8.632066, 4.531907)
    ),
    "wood": Problem("Sekishiro table 4", wood, [(-10, 10)] * 4, 0, [1] * 4),
    "log-hartmann-6": Problem(
        "Sekishiro table 5", lambda x: -log(-hartmann(x)), [(0, 1)] * 6, -1.20067778, _HARTMANN_6_AT
    ),
    "box": Problem("Sekishiro table 7", box, [(0.1, 5)] * 3, 12, (2, 1, 1)),
    "construction": Problem(
        "Sekishiro table 8", construction, [(0, 10_000)] * 2, 190_000 / 3, (10_000 / 3, 20_000 / 3)
    ),
    "portfolio": Problem(
        "Sekishiro table 9",
        portfolio,
        [(0, 10)] * 5,
        0.29836364,
        (24 / 11, 0, 81 / 11, 0, 5 / 11),
        maximize=True,
    ),
    "piston": Problem(
        "Sekishiro table 10, a near match",
        piston,
        [(0.05, 500)] * 2 + [(0.05, 120)] * 2,
        1086.607,
        (76.7307, 45.9967, 5.11579, 89.4612),
    ),
}
