"""Nineteen problems of Hameed's thesis (2026), rebuilt from their formulas and starts.

Each is built on a model with `box(function, *variables)`, which stands for one black box, and returns
its decision variables. The twentieth, a flowsheet, rests on simulators that are not rebuilt here.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.environ import exp, sin

Box = Callable[..., Any]


@dataclass(frozen=True)
class Problem:
    """With the `objective` at which A-TRFu has ended, and its `calls` summed over the boxes."""

    build: Callable[[Any, Box], Sequence[Any]]
    objective: float
    calls: int


def _variables(m: Any, *ranges: tuple[float, float, float]) -> list[Any]:
    """Add a variable for each lower bound, start and upper bound."""
    if not hasattr(m, "x"):
        m.x, m.rules = pyo.VarList(), pyo.ConstraintList()
    added = [m.x.add() for _ in ranges]
    for variable, (lower, start, upper) in zip(added, ranges):
        variable.bounds, variable.value = (lower, upper), start
    return added


def _output(m: Any, value: Any, lower: float, start: float, upper: float) -> Any:
    (variable,) = _variables(m, (lower, start, upper))
    m.rules.add(variable == value)
    return variable


def _goal(m: Any, expression: Any, *rules: Any, sense: int = pyo.minimize) -> None:
    m.goal = pyo.Objective(expr=expression, sense=sense)
    for rule in rules:
        m.rules.add(rule)


def powell(m: Any, box: Box) -> list[Any]:
    a, b, c, d = x = _variables(m, *((-4, at, 5) for at in (3, -0.256837, 0.517729, 2.244261)))
    quartics = box(lambda p, q: (p - 2 * q) ** 4, b, c) + box(lambda p, q: 10 * (p - q) ** 4, a, d)
    _goal(m, (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + quartics)
    return x


def colville(m: Any, box: Box) -> list[Any]:
    a, b, c, d, e = x = _variables(
        m, (77, 78, 102), (32, 33, 45), (27, 29.99574, 45), (27, 45, 46), (27, 36.775328, 45)
    )
    _goal(
        m,
        5.3578 * c**2 + box(lambda p, q: 0.8357 * p * q, a, e) + 37.2392 * a,
        box(lambda p, q, r: q * (2.584e-5 * p - 6.663e-5 * r), c, e, b) <= 1 + 7.34e-5 * a * d,
        e * (8.53007e-4 * b - 3.3085e-4 * c) + 9.395e-5 * a * d <= 1,
        box(lambda p, q, r: (1330.3294 / p - 0.42 * r) / q, b, e, a)
        <= 1 + 0.30586 * c**2 / (b * e),
        b * (2.4186e-4 * e + 1.0159e-4 * a) + 7.379e-5 * c**2 <= 1,
        box(lambda p, q, r: (2275.1327 / p - 0.2668 * r) / q, c, e, a) <= 1 + 0.40584 * d / e,
        c * (2.9955e-4 * e + 1.2157e-4 * d) + 7.992e-5 * a * b <= 1,
    )
    return x


def alkylation(m: Any, box: Box) -> list[Any]:
    olefin, recycle, acid, alkylate, make_up = _variables(
        m,
        *((0, 1309.276242, 2000), (0, 6210.726557, 16000), (0, 120, 120)),
        *((0, 2088.796312, 5000), (0, 1239.055259, 2000)),
    )
    strength, octane, ratio, dilution, performance = _variables(
        m,
        (85, 92.997965, 93),
        (90, 92.666667, 95),
        (5.69, 5.69, 12),
        (1.2, 3.09, 4),
        (145, 145, 162),
    )
    rating = box(lambda r: 86.35 + 1.098 * r - 0.038 * r**2, ratio)
    _goal(
        m,
        0.063 * alkylate * octane - 5.04 * olefin - 0.035 * recycle - 10 * acid - 3.36 * make_up,
        alkylate == olefin * box(lambda r: 1.12 + 0.12167 * r - 0.0067 * r**2, ratio),
        octane == rating + 0.325 * (strength - 89),
        dilution == 35.28 - 0.222 * performance,
        performance == 3 * octane - 133,
        ratio * olefin == recycle + make_up,
        make_up == 1.22 * alkylate - olefin,
        strength * (alkylate * dilution + 1000 * acid) == 98000 * acid,
        sense=pyo.maximize,
    )
    return [olefin, acid, ratio]


def williams_otto(m: Any, box: Box) -> list[Any]:
    volume, heat, feed_a, feed_b, purged = decisions = _variables(
        m,
        (0.03, 0.04, 0.05),
        (6.5, 6.8, 6.8),
        (9, 9.786572, 15),
        (20, 32.195681, 40),
        (0, 0.119447, 1),
    )
    product, purge, waste, total = _variables(
        m, (3, 4.5, 4.77), (34, 35, 36), (2, 2.482254, 4), (200, 299.999997, 400)
    )
    starts = (17.788123, 149.644741, 2.932682, 111.501997, 15.6502, 2.482254)
    a, b, c, e, p, g = flows = _variables(m, *((0, at, 150) for at in starts))
    back = _variables(m, *((0, (1 - purged.value) * at, 150) for at in starts))
    shares = _variables(m, *((0, at / total.value, 1) for at in starts))

    def rate(factor: float, barrier: float, first: int, second: int) -> Any:
        def law(t: Any, x: Any, y: Any, v: Any) -> Any:
            return 50 * factor * exp(-barrier / t) * x * y * v

        return box(law, heat, shares[first], shares[second], volume)

    r1, r2, r3 = rate(5.9755e9, 120, 0, 1), rate(2.5962e12, 150, 1, 2), rate(9.6283e15, 200, 4, 2)
    income = 2207 * product + 50 * purge - 168 * feed_a - 252 * feed_b - 2.22 * total - 84 * waste
    _goal(
        m,
        (income - 3000 * volume) / (300 * volume),
        a == feed_a + back[0] - r1,
        b == feed_b + back[1] - r1 - r2,
        c == back[2] + 2 * r1 - 2 * r2 - r3,
        e == back[3] + 2 * r2,
        p == 0.1 * back[3] + r2 - 0.5 * r3,
        *(g == 1.5 * r3, waste == g, product == p - 0.1 * e, total == sum(flows)),
        purge == purged * (a + b + c + 1.1 * e),
        *(flow == total * share for flow, share in zip(flows, shares)),
        *(own == (1 - purged) * flow for own, flow in zip(back, flows)),
        sense=pyo.maximize,
    )
    return decisions


def scales(m: Any, box: Box) -> list[Any]:
    a, b = x = _variables(m, (0.5, 1.5, 3), (0.1, 0.5, 2))
    small = _output(m, box(lambda p: 0.01 * (p * p - 2 * p + 1.5), a), -1, 0, 1)
    middle = _output(m, box(lambda p, q: q * (p + q / 2), a, b), -10, 1, 10)
    large = _output(m, box(lambda p, q: 1e4 * (p + q * q), a, b), 0, 2e4, 1e5)
    _goal(m, (a - 2) ** 2 + (b - 1) ** 2 + 100 * small + 0.1 * middle + 1e-4 * large)
    return x


def ripples(m: Any, box: Box) -> list[Any]:
    a, b = x = _variables(m, (0.5, 2, 4), (0.5, 1, 4))
    rough = _output(m, box(lambda p, q: p * p + q / 2 + 1e-5 * sin(1e3 * (p + q)), a, b), 0, 4, 20)
    smooth = _output(m, box(lambda p, q: p * q, a, b), 0, 2, 20)
    _goal(m, (rough - 3) ** 2 + (smooth - 2) ** 2 + 0.1 * (a - 1.5) ** 2)
    return x


def rosenbrock(m: Any, box: Box) -> list[Any]:
    a, b = x = _variables(m, (-2, -1.2, 2), (-1, 1, 3))
    square = _output(m, box(lambda p: p * p, a), 0, 1.44, 8)
    gap = _output(m, box(lambda p, q: (exp(p / 2) - 1) * (q - p * p), a, b), -10, 0, 10)
    _goal(m, 100 * (b - square) ** 2 + (1 - a) ** 2 + gap**2 / 2)
    return x


def chain(m: Any, box: Box) -> list[Any]:
    x, cost = _variables(m, *[(0.2, 1, 3)] * 6), 0
    links = zip((1, 0.5, 2, 0.8, 1.5, 0.3), (1.2, 0.9, 2.5, 1.1, 1.8, 0.6), x, x[1:] + x[:1])
    for factor, target, own, following in links:
        value = box(lambda p, q, k=factor: k * p * (q + 0.3 * p), own, following)
        cost += (_output(m, value, -50, 1, 50) - target) ** 2 + 0.1 * (own - 1) ** 2
    _goal(m, cost)
    return x


def far_start(m: Any, box: Box) -> list[Any]:
    a, b = x = _variables(m, (0.5, 2, 3), (0.5, 1.5, 3))
    first = _output(m, box(lambda p, q: p * p + q / 2, a, b), -50, 800, 2000)
    second = _output(m, box(lambda p, q: exp(0.4 * p) + q * q, a, b), -50, 900, 2000)
    third = _output(m, box(lambda p, q: p * (q + 0.3 * p), a, b), -50, 700, 2000)
    _goal(m, (a - 1.8) ** 2 + (b - 1.2) ** 2 + 0.1 * first + 0.05 * (second + third))
    return x


def recycle_loop(m: Any, box: Box) -> list[Any]:
    fresh, purge, total, back = _variables(m, (1, 2, 5), (0.2, 0.5, 0.8), (1, 4, 25), (0, 2, 20))
    converted = _output(m, box(lambda t: 1 - exp(-0.3 * t), total), 0, 0.5, 1)
    loop = total == fresh + back, back == (1 - purge) * total * (1 - converted)
    _goal(m, fresh * (10 * converted - 2) - back / 2, *loop, sense=pyo.maximize)
    return [fresh, purge]


def double_well(m: Any, box: Box) -> list[Any]:
    a, b = x = _variables(m, (-2, 1.3, 2), (-2, 0, 2))
    well = _output(m, box(lambda p: (p * p - 1) ** 2, a), -1, 0, 30)
    _goal(m, well + 0.4 * a + 0.1 * (b - 0.5) ** 2)
    return x


def ill_conditioned(m: Any, box: Box) -> list[Any]:
    a, b = x = _variables(m, (1e-3, 1e-2, 0.1), (100, 1e3, 1e4))
    first = _output(m, box(lambda p: 100 * p * p, a), -10, 0, 10)
    second = _output(m, box(lambda q: q / 1e3, b), -100, 0, 100)
    _goal(m, (100 * a - 5) ** 2 + (b / 1e3 - 3) ** 2 + first + second)
    return x


def active_sets(m: Any, box: Box) -> list[Any]:
    a, b, c, d = x = _variables(m, *[(-2, 0.5, 2)] * 4)
    _goal(
        m,
        0.1 * sum(each**2 for each in x) - (a + 0.8 * b + 0.6 * c + 0.4 * d),
        box(lambda p, q: p * p + q * q, a, b) <= 1.5,
        box(lambda p, q: exp(p / 2) + q / 2, b, c) <= 2.5,
        box(lambda p, q: p * (q + p / 4), c, d) <= 1,
        sum(x) <= 3,
    )
    return x


def stiff(m: Any, box: Box) -> list[Any]:
    a, b = x = _variables(m, (0, 0.4, 2), (0, 1, 3))
    steep = _output(m, box(lambda p: exp(5 * p), a), 0, 0, 1e5)
    mild = _output(m, box(lambda p, q: q * (p + 0.5), a, b), -10, 0, 50)
    _goal(m, 1e-3 * (steep - 50) ** 2 + (mild - 2) ** 2)
    return x


def separate(count: int, m: Any, box: Box) -> list[Any]:
    x = _variables(m, *[(-5, 2, 5)] * count)
    y = [_output(m, box(lambda p: exp(p / 10) - 1 + p * p / 2, each), -50, 0, 200) for each in x]
    _goal(m, sum((each - 1 - i % 3 / 2) ** 2 for i, each in enumerate(x)) + 0.1 * sum(y))
    return x


def coupled(count: int, m: Any, box: Box) -> list[Any]:
    x = _variables(m, *[(-3, 0.5, 3)] * count)
    parts = [
        (1, lambda *v: 0.1 * sum(p * p for p in v)),
        (0.01, lambda *v: sum(exp(p / 20) for p in v)),
        (0.1, lambda *v: 0.1 * sum(p * q for p, q in zip(v, v[1:] + v[:1]))),
    ]
    cost = sum(weight * _output(m, box(part, *x), -1e4, 0, 1e4) for weight, part in parts)
    _goal(m, cost + sum((each - 1 - 0.3 * (7 * i % 5)) ** 2 for i, each in enumerate(x)))
    return x


PROBLEMS = {
    "Powell": Problem(powell, 20.758382, 42),
    "Colville": Problem(colville, 9963.473575, 150),
    "alkylation": Problem(alkylation, 1129.565111, 32),
    "Williams-Otto": Problem(williams_otto, 115.263206, 450),
    "outputs of three scales": Problem(scales, 2.946004979, 290),
    "ripples": Problem(ripples, 1.0188313e-4, 192),
    "Rosenbrock": Problem(rosenbrock, 2.4218318e-6, 177),
    "chain of six": Problem(chain, 0.05745773, 396),
    "far start": Problem(far_start, 0.64154152, 162),
    "recycle loop": Problem(recycle_loop, 30.851673, 20),
    "double well": Problem(double_well, 0.39002156, 78),
    "ill-conditioned": Problem(ill_conditioned, 2.9975859, 35),
    "active sets": Problem(active_sets, -2.0286841, 552),
    "stiff": Problem(stiff, 9.49e-16, 70),
    "10 separate": Problem(partial(separate, 10), 1.2320052, 430),
    "20 separate": Problem(partial(separate, 20), 2.5290644, 920),
    "40 separate": Problem(partial(separate, 40), 5.1469773, 2080),
    "10 coupled": Problem(partial(coupled, 10), 2.8005590, 660),
    "20 coupled": Problem(partial(coupled, 20), 5.6011176, 1386),
}
