"""Mixed-integer and integer problems: Mueller's appendices C and D. Integers come first."""

from functools import partial
from typing import Any

import numpy as np
from numpy import cos, exp, log, sin, sqrt

from pysurrogate.casestudies.problems._continuous import rastrigin, schoen, schoen_data
from pysurrogate.casestudies.problems._problem import Problem

# For each product of hmittelman: its factors, then its weight in the objective and each constraint.
_PRODUCTS = {
    (5, 7, 9, 10, 14, 15, 16): (10, 3, 0, 5, -5, 0, 0, -8),
    (1, 2, 3, 4, 8, 11): (7, -12, 1, -3, 3, 0, 9, 5),
    (3, 4, 6, 7, 8): (1, -8, -10, -1, 1, -4, 0, 2),
    (3, 4, 8, 11): (12, 1, 0, 0, 0, -2, -12, -7),
    (6, 7, 8, 12): (8, 0, -5, 0, 0, 0, -7, -1),
    (6, 7, 9, 14, 16): (3, 0, 1, 0, 0, -5, 6, 0),
    (9, 10, 14, 16): (1, 0, 7, 0, 0, 1, 0, -5),
    (5, 10, 14, 15, 16): (5, 0, 1, -2, 2, -9, 2, 0),
    (1, 2, 11, 12): (3, -7, 0, 0, 0, -2, -15, -10),
    (13, 14, 15, 16): (0, 2, 0, 1, -1, 0, 3, 0),
}


def redundancy(x: Any) -> list[float]:
    parts, stages, groups = x[:8], x[8:], (slice(0, 3), slice(3, 6), slice(6, 8))
    failures = parts * log([0.1, 0.2, 0.15, 0.05, 0.2, 0.15, 0.02, 0.06])
    reached = [failures[group].sum() - log(1 - stage) for group, stage in zip(groups, stages)]
    return [
        -stages.prod(),
        *(1 - parts[group].sum() for group in groups),
        *reached,
        parts @ [3, 1, 2, 3, 2, 1, 3, 2] - 10,
    ]


def bowl(x: Any) -> float:
    return x**2 @ [3.1, 7.6, 6.9, 0.004, 19, 3, 1, 4]


def linear_1221(x: Any, sign: int = 1) -> list[float]:
    a, b, c, d, e = x
    return [sign * x @ [2, 3, 1.5, 2, -0.5], a + c - 1.6, 1.333 * b + d - 3, e - c - d]


def ex1221(x: Any) -> list[float]:
    return [*linear_1221(x), x[0] ** 2 + x[2] - 1.25, x[1] ** 1.5 + 1.5 * x[3] - 3]


def floudas(x: Any, centre: float = 0.5) -> list[float]:
    u, a, b = x
    return [5 * (a - centre) ** 2 + 0.8 - 0.7 * u, -exp(a - 0.2) - b, b + 1.1 * u + 1, a - 1.2 * u]


def g01(x: Any) -> list[float]:
    a, late = x[:3], x[9:12]
    pairs = [2 * a[i] + 2 * a[j] + late[i] + late[j] - 10 for i, j in ((0, 1), (0, 2), (1, 2))]
    return [
        5 * np.sum(x[:4] - x[:4] ** 2) - x[4:].sum(),
        *pairs,
        *(late - 8 * a),
        *(late - 2 * x[3:8:2] - x[4:9:2]),
    ]


def g02(x: Any) -> list[float]:
    bumps = abs(np.sum(cos(x) ** 4) - 2 * np.prod(cos(x) ** 2))
    return [bumps / (sqrt(np.arange(1, 26) @ x**2) or np.inf), 0.75 - x.prod(), x.sum() - 187.5]


def g04(x: Any) -> list[float]:
    a, b, c, d, e = x
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    cost = 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return [cost, u - 92, -u, v - 110, 90 - v, w - 25, 20 - w]


def g06(x: Any) -> list[float]:
    a, b = x
    return [
        (a - 10) ** 3 + (b - 20) ** 3,
        100 - (a - 5) ** 2 - (b - 5) ** 2,
        (a - 6) ** 2 + (b - 5) ** 2 - 82.81,
    ]


def g09(x: Any) -> list[float]:
    a, b, c, d, e, f, g = x
    first = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return [
        first + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g,
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    ]


def waves(x: Any) -> float:
    a, b, c, d, e = x
    return (a + 1.7 * b) * sin(a) - 1.5 * c - 0.1 * d * cos(d + e - a) + 0.2 * e**2 - b - 1


def nvs09(top: float, x: Any) -> float:
    return np.sum(log(x - 2) ** 2 + log(top - x) ** 2) - np.prod(x**0.2)


def yuan(x: Any) -> list[float]:
    u, y, v = x[:4], x[4:8], x[8:]
    cost = np.sum((y[:3] - [1, 2, 1]) ** 2) - log(y[3] + 1) + np.sum((v - [1, 2, 3]) ** 2)
    pairs = [
        y[1] ** 2 + v[1] ** 2 - 1.64,
        y[2] ** 2 + v[2] ** 2 - 4.25,
        y[1] ** 2 + v[2] ** 2 - 4.64,
    ]
    sums = [
        u[:3].sum() + v.sum() - 5,
        y[2] ** 2 + v @ v - 5.5,
        *(u[:3] + v - [1.2, 1.8, 2.5]),
        u[3] + v[0] - 1.2,
    ]
    return [cost, *sums, *pairs, *(y - u)]


def hmittelman(x: Any) -> Any:
    products = [x[np.array(factors) - 1].prod() for factors in _PRODUCTS]
    return products @ np.array(list(_PRODUCTS.values())) - [0, -2, -1, -1, 1, -3, -7, -1]


_G02_AT = (
    3.013,
    2.9861,
    2.9586,
    2.9301,
    0.5027,
    0.4976,
    0.4928,
    0.4882,
    0.4838,
    0.4797,
    0.4756,
    0.4718,
    0.4681,
    0.4645,
    0.461,
    0.4577,
    0.4544,
    0.4513,
    0.4482,
)
_G04_BOX = [(78, 102), (33, 45), (27, 45), (27, 45), (27, 45)]
_1221_BOX = [(0, 10)] * 3 + [(0, 1)] * 2
_G06_BOX = [(13, 100), (0, 100)]
_SCHOEN = partial(schoen, *schoen_data(20, 6))

# By number: the function, the bounds, the optimum, its place, and how many variables are integer.
_MIXED: dict[int, tuple[Any, ...]] = {
    1: (
        redundancy,
        [(0, 1)] * 8 + [(0, 0.997), (0, 0.9985), (0, 0.9988)],
        -0.947484,
        (0, 1, 1, 1, 0, 0.873524, 0.375492, 1, 0.97, 0.990466, 0.98619),
        4,
    ),
    2: (bowl, [(-10, 10)] * 8, 0, [0] * 8, 4),
    3: (ex1221, _1221_BOX, 0, [0] * 5, 2),
    4: (floudas, [(0, 1), (0.2, 1), (-2.22554, -1)], 1.0765431, (1, 0.2 + log(2.1), -2.1), 1),
    5: (g02, [(0, 10)] * 25, 0.807368, (3,) * 6 + _G02_AT, 6, True),
    6: (g04, _G04_BOX, -30665.53868, (78, 33, 29.995256, 45, 36.775813), 2),
    7: (g06, _G06_BOX, -4242.004729, (15, 5 - sqrt(1.81)), 1),
    8: (g09, [(-10, 10)] * 7, 682.816015, (2, 2, -1, 4.333878, -0.626001, 1.132329, 1.463151), 3),
    9: (linear_1221, _1221_BOX, 0, [0] * 5, 3),
    10: (waves, [(-100, 100)] * 5, -529.699642, (99, 100, 100, 99.260061, -0.249987), 2),
    11: (partial(nvs09, 10), [(3, 9)] * 10, -43.13433692, [9] * 10, 5),
    12: (partial(nvs09, 100), [(3, 99)] * 10, -9591.72019463, [99] * 10, 5),
    13: (rastrigin, [(-1, 3)] * 12, -12, [0] * 12, 5),
    14: (rastrigin, [(-10, 30)] * 12, -12, [0] * 12, 5),
    15: (rastrigin, [(-1, 3)] * 30, -30, [0] * 30, 10),
    16: (
        yuan,
        [(0, 1)] * 8 + [(0, 10)] * 3,
        4.5795824,
        (1, 1, 0, 1, 1, 1, 0, 1, 0.2, 0.8, 1.907878),
        4,
    ),
}
_PURE: dict[int, tuple[Any, ...]] = {
    1: (g06, _G06_BOX, -3971, (15, 4), 2),
    2: (waves, [(-100, 100)] * 5, -529.686638, (99, 100, 100, 99, 0), 5),
    3: (ex1221, _1221_BOX, 0, [0] * 5, 5),
    4: (g04, _G04_BOX, -30512.449995, (81, 33, 30, 45, 36), 5),
    5: (g09, [(-10, 10)] * 7, 700, (2, 2, 0, 4, 0, 1, 2), 7),
    6: (g01, [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)], -15, [1] * 9 + [3, 3, 3, 1], 13),
    7: (partial(nvs09, 10), [(3, 9)] * 10, -43.13433692, [9] * 10, 10),
    8: (hmittelman, [(0, 1)] * 16, 13, (0, 0, 1, 1, 0, 1, 1, 1, 0, 0, 1, 0, 0, 0, 0, 0), 16),
    9: (rastrigin, [(-1, 3)] * 12, -12, [0] * 12, 12),
    10: (rastrigin, [(-1, 3)] * 30, -30, [0] * 30, 30),
    11: (g02, [(0, 10)] * 25, 0.44063794, [3] * 22 + [1] * 3, 25, True),
    12: (
        _SCHOEN,
        [(0, 1)] * 20,
        45.9137799,
        (1, 0, 1, 1, 1, 1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 1, 1, 0, 1, 0),
        20,
    ),
    13: (partial(nvs09, 100), [(3, 99)] * 10, -9591.72019463, [99] * 10, 10),
    14: (g01, [(0, 100)] * 13, -50200, (5, 0, 0, *[100] * 6, 0, 0, 0, 100), 13),
    15: (rastrigin, [(-10, 30)] * 12, -12, [0] * 12, 12),
    16: (bowl, [(-10, 10)] * 8, 0, [0] * 8, 8),
    17: (partial(linear_1221, sign=-1), _1221_BOX, -8, (1, 2, 0, 0, 0), 5),
}

INTEGER = {
    f"mueller-{letter.lower()}{number}": Problem(
        f"Mueller {letter}.{number}" + (", with our own data" if row[0] is _SCHOEN else ""), *row
    )
    for letter, rows in (("C", _MIXED), ("D", _PURE))
    for number, row in rows.items()
}
