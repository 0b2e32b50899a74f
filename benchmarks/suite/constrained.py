"""Problems with constraints. Those named g and a number are of the CEC 2006 collection."""

from typing import Any

import numpy as np
from numpy import log, pi, sin, sqrt


def g07(x: Any) -> list[float]:
    a, b, c, d, e, f, g, h, i, j = x
    rest = np.array([1, 4, 1, 2, 5, 7, 2, 1]) @ (x[2:] - [10, 5, 3, 1, 0, 11, 10, 7]) ** 2
    return [
        a**2 + b**2 + a * b - 14 * a - 16 * b + rest + 45,
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    ]


def g08(x: Any) -> list[float]:
    a, b = x
    return [
        -(sin(2 * pi * a) ** 3) * sin(2 * pi * b) / (a**3 * (a + b)),
        a**2 - b + 1,
        1 - a + (b - 4) ** 2,
    ]


def g10(x: Any) -> list[float]:
    """The last three constraints are in units of 100,000."""
    a, b, c, d, e, f, g, h = x
    return [
        a + b + c,
        0.0025 * (d + f) - 1,
        0.0025 * (e + g - d) - 1,
        0.01 * (h - e) - 1,
        (833.33252 * d + 100 * a - a * f - 83333.333) / 1e5,
        (1250 * (e - d) + b * (d - g)) / 1e5,
        (1250000 + c * (e - h) - 2500 * e) / 1e5,
    ]


def g18(x: Any) -> list[float]:
    a, b, c, d, e, f, g, h, i = x
    sides = [(c, d), (0, i), (e, f), (a, b - i), (a - e, b - f), (a - g, b - h)]
    sides += [(c - e, d - f), (c - g, d - h), (g, h - i)]
    triangles = [a * d - b * c, c * i, -e * i, e * h - f * g]
    return [-sum(triangles) / 2, *(u**2 + v**2 - 1 for u, v in sides), *(-t for t in triangles)]


def g24(x: Any) -> list[float]:
    a, b = x
    return [
        -a - b,
        -2 * a**4 + 8 * a**3 - 8 * a**2 + b - 2,
        -4 * a**4 + 32 * a**3 - 88 * a**2 + 96 * a + b - 36,
    ]


def coil_spring(x: Any) -> list[float]:
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (
        5108 * wire**2
    )
    limits = [
        1 - coil**3 * turns / (71785 * wire**4),
        shear - 1,
        1 - 140.45 * wire / (coil**2 * turns),
    ]
    return [100 * (turns + 2) * coil * wire**2, *limits, (wire + coil) / 1.5 - 1]


def welded_beam(x: Any) -> list[float]:
    weld, length, height, width = x
    radius = sqrt(length**2 / 4 + (weld + height) ** 2 / 4)
    direct = 6000 / (sqrt(2) * weld * length)
    inertia = 2 * sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    twist = 6000 * (14 + length / 2) * radius / inertia
    shear = sqrt(direct**2 + direct * twist * length / radius + twist**2)
    buckling = 4.013 * 30e6 * height * width**3 / 6 / 196 * (1 - height / 28 * sqrt(30 / 48))
    cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
    bending, sag = 504000 / (width * height**2), 2.1952 / (height**3 * width)
    return [
        cost,
        shear / 13600 - 1,
        bending / 30000 - 1,
        weld - width,
        sag / 0.25 - 1,
        1 - buckling / 6000,
    ]


def flagged_beam(x: Any) -> list[float]:
    """Return the welded beam, with only pass or fail for its shear and its buckling."""
    cost, shear, *limits, buckling = welded_beam(x)
    return [cost, shear > 0, *limits, buckling > 0]


def pressure_vessel(x: Any) -> list[float]:
    shell, head, radius, length = x * [0.0625, 0.0625, 1, 1]
    cost = (
        0.6224 * shell * radius * length
        + 1.7781 * head * radius**2
        + shell**2 * (3.1661 * length + 19.84 * radius)
    )
    volume = pi * radius**2 * length + 4 / 3 * pi * radius**3
    return [cost, 0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1296000]


def speed_reducer(x: Any) -> list[float]:
    a, b, c, d, e, f, g = x
    gears = 0.7854 * a * b**2 * (3.3333 * c**2 + 14.9334 * c - 43.0934) - 1.508 * a * (f**2 + g**2)
    ratios = [
        27 / (a * b**2 * c),
        397.5 / (a * b**2 * c**2),
        1.93 * d**3 / (b * c * f**4),
        1.93 * e**3 / (b * c * g**4),
        sqrt((745 * d / (b * c)) ** 2 + 16.9e6) / (110 * f**3),
        sqrt((745 * e / (b * c)) ** 2 + 157.5e6) / (85 * g**3),
        b * c / 40,
        5 * b / a,
        a / (12 * b),
        (1.5 * f + 1.9) / d,
        (1.1 * g + 1.9) / e,
    ]
    return [
        gears + 7.4777 * (f**3 + g**3) + 0.7854 * (d * f**2 + e * g**2),
        *(np.array(ratios) - 1),
    ]


def synthesis(x: Any) -> list[float]:
    u, v = x[:4], x[4:]
    cost = np.sum((u[:3] - [1, 2, 1]) ** 2) - log(u[3] + 1) + np.sum((v - [1, 2, 3]) ** 2)
    pairs = [
        u[1] ** 2 + v[1] ** 2 - 1.64,
        u[2] ** 2 + v[2] ** 2 - 4.25,
        u[1] ** 2 + v[2] ** 2 - 4.64,
    ]
    return [
        cost,
        u[:3].sum() + v.sum() - 5,
        u[2] ** 2 + v @ v - 5.5,
        *(u[:3] + v - [1.2, 1.8, 2.5]),
        u[3] + v[0] - 1.2,
        *pairs,
    ]


def concave_knapsack(x: Any) -> list[float]:
    """Problem 2.1.1 of Floudas and others' Handbook of Test Problems (1999)."""
    return [x @ [42, 44, 45, 47, 47.5] - 50 * x @ x, x @ [20, 12, 11, 7, 4] - 40]


def concave_polytope(x: Any) -> list[float]:
    """Return a concave cost under six random linear limits. Most vertices are local optima."""
    rng = np.random.default_rng(len(x))
    rows = rng.integers(-3, 8, (6, len(x)))
    return [rng.uniform(3, 5, len(x)) @ x - 5 * x @ x, *(rows @ x - 0.55 * rows.sum(axis=1))]
