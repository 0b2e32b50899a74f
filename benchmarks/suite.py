"""The 48 problems on which `auto` is set beside its peers: six groups, each split in two halves.

Only the `TUNING` half may guide changes to `auto`. The `REPORTED` half is for the published tables.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt

from pysurrogate.casestudies.problems._continuous import branin, goldstein_price, hartmann
from pysurrogate.casestudies.problems._integer import g04, g06, g09

Bounds = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Problem:
    """Minimise `algebra(x, simulate(x))[0]` while the rest of that list is at most zero."""

    name: str
    bounds: Bounds
    simulate: Callable[[Any], Any]
    optimum: float
    algebra: Callable[[Any, Any], list[Any]] | None = None  # None: the outputs are that list
    integers: Sequence[int] = ()
    noise: float = 0.0
    fails: Callable[[Any], bool] | None = None
    stage: Callable[[int, Any, Any], Any] | None = None  # one unit of a chain, two variables each

    @property
    def size(self) -> int:
        return len(self.bounds)

    @property
    def budget(self) -> int:
        return self.size * (
            25 if self.size <= 4 else 20 if self.size <= 8 else 15 if self.size < 20 else 10
        )

    def truth(self, x: Any) -> Any:
        """Return the objective and constraints without noise or failure."""
        x = np.asarray(x, dtype=float)
        outputs = np.atleast_1d(self.simulate(x))
        return np.array(self.algebra(x, outputs) if self.algebra else outputs, dtype=float)

    @property
    def constraints(self) -> int:
        return len(self.truth(np.mean(self.bounds, axis=1))) - 1

    def error(self, x: Any) -> float:
        """Return the gap to the optimum (relative where that exceeds 1), infinite if infeasible."""
        values = self.truth(x)
        if (self.fails and self.fails(np.asarray(x))) or not np.all(values[1:] <= 1e-6):
            return np.inf
        return float((values[0] - self.optimum) / max(1.0, abs(self.optimum)))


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


def lattice_bowl(x: Any, integers: int, condition: float) -> float:
    centre = offset(len(x), 10)
    centre[:integers] = centre[:integers].round()
    return ellipsoid(x - centre, condition)


def wavy_lattice(x: Any) -> float:
    z = x - [3, -4, 1.3, -2.6]
    return np.sum(z**2) / 4 + 2 * (1 - cos(1.3 * z[0] + z[2])) + (1 - cos(z[1] - 1.5 * z[3]))


def calibration(
    name: str, bounds: Bounds, model: Callable[[Any], Any], true: Sequence[float]
) -> Problem:
    measured = model(np.array(true))
    return Problem(
        name,
        bounds,
        model,
        0.0,
        lambda _, y: [sum((y[i] - float(m)) ** 2 for i, m in enumerate(measured))],
    )


def decay(x: Any) -> Any:
    times = np.array([0.2, 0.5, 1, 1.5, 2.5, 4, 6, 9])
    return x[0] * exp(-x[1] * times) + x[2] * exp(-x[3] * times)


def oscillator(x: Any) -> Any:
    times = np.linspace(0.3, 4, 10)
    return x[0] * exp(-x[1] * times) * cos(x[2] * times)


def spill(x: Any) -> Any:
    mass, diffusion, place, delay = x
    s, t = (grid.ravel() for grid in np.meshgrid([0, 1, 2.5], [15, 30, 45, 60]))
    late = np.maximum(t - delay, 1e-9)
    first = exp(-(s**2) / (4 * diffusion * t)) / sqrt(4 * pi * diffusion * t)
    second = exp(-((s - place) ** 2) / (4 * diffusion * late)) / sqrt(4 * pi * diffusion * late)
    return mass * (first + (t > delay) * second)


def sizing(name: str, loads: Any, power: int, bounds: tuple[float, float]) -> Problem:
    """Return the lightest design with sum(loads / x**power) <= 1, whose optimum has a closed form."""
    optimum = np.sum(np.asarray(loads) ** (1 / (power + 1))) ** (1 + 1 / power)
    return Problem(
        name,
        [bounds] * len(loads),
        lambda x: [np.sum(loads / x**power)],
        optimum,
        lambda x, y: [sum(x), y[0] - 1],
    )


def stressed_bars(x: Any) -> Any:
    """Return the stresses of four bars, each relieved by its neighbour, and their joint stretch."""
    main, helper = x[:4], x[4:]
    return [*(np.array([3.0, 5, 2, 7]) / (main + sqrt(main * helper))), np.sum(1 / (main + helper))]


def chain(
    name: str, stage: Callable[[int, Any, Any], Any], units: int, optimum: float, algebra: Any
) -> Problem:
    def simulate(x: Any) -> list[float]:
        flows = [1.0]
        for index in range(units):
            flows.append(stage(index, flows[-1], x[2 * index : 2 * index + 2]))
        return flows[1:]

    return Problem(name, [(0.1, 3)] * (2 * units), simulate, optimum, algebra, stage=stage)


def reactor(index: int, feed: float, x: Any) -> float:
    return feed / (1 + x[0] * exp(1 + 0.3 * index - 1.5 / x[1]))


def washer(index: int, feed: float, x: Any) -> float:
    return feed * exp(-x[0] * x[1] / (1 + 0.5 * index + x[1])) + 0.01 * x[1] ** 2 * feed**2


def edge_bowl(x: Any, condition: float) -> float:
    return ellipsoid(x - offset(len(x), 2), condition) + 0.2 * np.sum((x - offset(len(x), 2)) ** 4)


def beyond_edge(x: Any) -> bool:
    """Return whether x is past a plane that passes 0.02 from the optimum of `edge_bowl`."""
    centre = offset(len(x), 2)
    normal = np.sign(centre) * np.where(np.arange(len(x)) % 2, -0.6, 1.0)
    return (x - centre) @ normal / np.linalg.norm(normal) > 0.02


def cube(size: int, width: float) -> Bounds:
    return [(-width, width)] * size


TUNING = {
    "smooth": [
        bbob("ellipsoid", 2, 3),
        bbob("rotated-rosenbrock", 9, 4),
        bbob("discus", 11, 6),
        bbob("sphere", 1, 30),
    ],
    "multimodal": [
        Problem(
            "tilted-branin-2", [(-5, 10), (0, 15)], lambda x: branin(x) + 5 * x[0], -16.64402157
        ),
        Problem("hartmann-6", [(0, 1)] * 6, hartmann, -3.32236801),
        Problem("ackley-10", cube(10, 15), ackley, 0.0),
        bbob("gallagher-101", 21, 3),
    ],
    "constrained": [
        Problem("g06-2", [(13, 100), (0, 100)], g06, -6961.81387558),
        Problem("g07-10", cube(10, 10), g07, 24.30620907),
        Problem("g24-2", [(0, 3), (0, 4)], g24, -5.50801327),
        Problem("coil-spring-3", [(0.05, 0.2), (0.25, 1.3), (2, 15)], coil_spring, 1.26652328),
    ],
    "integer": [
        Problem(
            "pressure-vessel-4",
            [(1, 30), (1, 30), (10, 200), (10, 200)],
            pressure_vessel,
            6059.714335,
            integers=[0, 1],
        ),
        Problem(
            "synthesis-7", [(0, 1)] * 4 + [(0, 3)] * 3, synthesis, 4.5795824, integers=range(4)
        ),
        Problem(
            "lattice-bowl-8",
            cube(8, 10),
            lambda x: sqrt(1 + lattice_bowl(x, 8, 30)) - 1,
            0.0,
            integers=range(8),
        ),
        Problem("mixed-g09-7", cube(7, 10), g09, 682.816015, integers=range(3)),
    ],
    "grey-box": [
        calibration("decay-4", [(1, 10), (0.8, 4), (1, 10), (0.05, 0.6)], decay, [7, 1.5, 3, 0.2]),
        calibration("oscillator-3", [(1, 10), (0.05, 1.5), (0.5, 5)], oscillator, [7.5, 0.35, 3.7]),
        sizing("cantilever-5", np.array([61, 37, 19, 7, 1]), 3, (1, 12)),
        chain(
            "reactor-chain-6",
            reactor,
            3,
            6.97104171,
            lambda x, y: [20 * y[2] + sum(x[::2]) + 0.5 * sum(t**2 for t in x[1::2])],
        ),
    ],
    "fail or noise": [
        Problem("failing-bowl-3", cube(3, 2), lambda x: edge_bowl(x, 10), 0.0, fails=beyond_edge),
        Problem(
            "failing-branin-2",
            [(-5, 10), (0, 15)],
            branin,
            0.39788736,
            fails=lambda x: x[0] + x[1] > 5.5 and x[0] < 9.3,
        ),
        Problem("noisy-bowl-4", cube(4, 2), lambda x: edge_bowl(x, 3), 0.0, noise=0.1),
        Problem("noisy-branin-2", [(-5, 10), (0, 15)], branin, 0.39788736, noise=0.5),
    ],
}

REPORTED = {
    "smooth": [
        bbob("rosenbrock", 8, 2),
        bbob("rotated-ellipsoid", 10, 5),
        bbob("bent-cigar", 12, 3),
        bbob("different-powers", 14, 20),
    ],
    "multimodal": [
        Problem("goldstein-price-2", cube(2, 2), goldstein_price, 3.0),
        Problem("hartmann-3", [(0, 1)] * 3, hartmann, -3.86278451),
        Problem("levy-8", cube(8, 10), levy, 0.0),
        bbob("gallagher-21", 22, 4),
    ],
    "constrained": [
        Problem("g04-5", [(78, 102), (33, 45), (27, 45), (27, 45), (27, 45)], g04, -30665.53867),
        Problem("g08-2", [(0.5, 10), (0.5, 10)], g08, -0.09582504),
        Problem("g09-7", cube(7, 10), g09, 680.63005737),
        Problem(
            "welded-beam-4", [(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)], welded_beam, 1.72485231
        ),
    ],
    "integer": [
        Problem(
            "speed-reducer-7",
            [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
            speed_reducer,
            2994.471066,
            integers=[2],
        ),
        Problem(
            "mixed-bowl-6",
            cube(6, 10),
            lambda x: log(1 + lattice_bowl(x, 3, 100)),
            0.0,
            integers=range(3),
        ),
        Problem("wavy-lattice-4", cube(4, 8), wavy_lattice, 0.0, integers=[0, 1]),
        Problem(
            "integer-g04-5",
            [(78, 102), (33, 45), (27, 45), (27, 45), (27, 45)],
            g04,
            -30512.449995,
            integers=range(5),
        ),
    ],
    "grey-box": [
        calibration(
            "spill-4",
            [(7, 13), (0.02, 0.12), (0.01, 3), (30.01, 30.295)],
            spill,
            [8.5, 0.095, 2.1, 30.08],
        ),
        sizing("tower-10", np.linspace(1, 10, 10) ** 2 / 40, 2, (0.2, 8)),
        Problem(
            "stressed-bars-8",
            [(0.1, 6)] * 8,
            stressed_bars,
            13.14837443,
            lambda x, y: [sum(x[:4]) + 0.6 * sum(x[4:]), *(y[i] - 1 for i in range(4)), y[4] - 1.2],
        ),
        chain(
            "washer-chain-6",
            washer,
            3,
            10.03784025,
            lambda x, y: [sum(t**2 for t in x[::2]) + 0.7 * sum(x[1::2]), y[2] - 0.1],
        ),
    ],
    "fail or noise": [
        Problem(
            "failing-rosenbrock-2",
            cube(2, 2),
            rosenbrock,
            0.0,
            fails=lambda x: x[1] > 0.3 + 0.72 * x[0],
        ),
        Problem("failing-bowl-5", cube(5, 2), lambda x: edge_bowl(x, 30), 0.0, fails=beyond_edge),
        Problem("noisy-hartmann-3", [(0, 1)] * 3, hartmann, -3.86278451, noise=0.05),
        Problem("noisy-bowl-6", cube(6, 2), lambda x: edge_bowl(x, 10), 0.0, noise=0.3),
    ],
}

PROBLEMS = {p.name: p for half in (TUNING, REPORTED) for group in half.values() for p in group}
