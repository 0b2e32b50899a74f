"""Problems with unordered choices. A label stands for an option, whose place in a list is random."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize


@dataclass(frozen=True)
class Problem:
    """Minimise `function(x, *options)[0]` while the rest of that list is at most zero."""

    bounds: Sequence[tuple[float, float]]
    choices: Sequence[Sequence[Any]]
    function: Callable[..., Any]
    budget: int
    is_set_aside: bool = True

    def values(self, x: Any, places: Sequence[int]) -> Any:
        options = (choice[place] for choice, place in zip(self.choices, places))
        return np.array(self.function(np.asarray(x, dtype=float), *options), dtype=float, ndmin=1)

    @property
    def constraints(self) -> int:
        return len(self.values(np.mean(self.bounds, axis=1), [0] * len(self.choices))) - 1

    def orders(self, seed: int) -> list[list[int]]:
        """Return the order in which a solver is told the options of each choice."""
        rng = np.random.default_rng(seed)
        return [rng.permutation(len(choice)).tolist() for choice in self.choices]


def truth(name: str) -> dict[str, float]:
    """Return the optimum, by local searches under all options, and the median distance from it."""
    problem, rng = PROBLEMS[name], np.random.default_rng(0)
    lower, upper = np.transpose(problem.bounds)
    drawn, ends = [], []
    for places in itertools.product(*(range(len(choice)) for choice in problem.choices)):

        def at(z: Any, places: Any = places) -> Any:
            return problem.values(lower + z * (upper - lower), places)

        starts = rng.random((60, len(lower)))
        values = np.array([at(z) for z in starts])
        drawn += values[:, 0].tolist()
        size = np.ptp(values[:, 0]) or 1
        for start in starts[np.lexsort((values[:, 0], np.maximum(values[:, 1:], 0).sum(1)))[:3]]:
            end = optimize.minimize(
                lambda z, at=at, size=size: at(z)[0] / size,
                start,
                method="SLSQP",
                bounds=[(0, 1)] * len(lower),
                constraints=(
                    [{"type": "ineq", "fun": lambda z, at=at: -at(z)[1:]}]
                    if problem.constraints
                    else []
                ),
                options={"ftol": 1e-12},
            )
            if np.all(at(end.x)[1:] <= 1e-7):
                ends.append(at(end.x)[0])
    return {"optimum": min(ends), "range": float(np.median(np.abs(np.array(drawn) - min(ends))))}


def _rosenbrock(a: float, b: float) -> float:
    return (100 * (b - a**2) ** 2 + (a - 1) ** 2) / 300


def _camel(a: float, b: float) -> float:
    return ((4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2) / 10


def _beale(a: float, b: float) -> float:
    return sum((c - a + a * b**k) ** 2 for k, c in ((1, 1.5), (2, 2.25), (3, 2.625))) / 50


def _sum_of_functions(x: Any, *terms: tuple[float, Any]) -> float:
    """Func-2C and Func-3C (Ru et al. 2020), in which each choice adds one of three functions."""
    return sum(weight * function(*(2 * x)) for weight, function in terms)


_FIRST = [(1, _rosenbrock), (1, _camel), (1, _beale)]
_SECOND = [*_FIRST, (1, _beale), (1, _beale)]
_THIRD = [(5, _camel), (2, _rosenbrock), (2, _beale), (3, _beale)]


def _hartmann(x: Any, *options: float) -> float:
    steepness = [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
    centres = [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
    squares = steepness * (np.append(x, options) - np.array(centres) / 1e4) ** 2
    return -float(np.exp(-squares.sum(axis=1)) @ [1, 1.2, 3, 3.2])


def _ackley(x: Any, *options: float) -> float:
    v = np.append(x, options)
    ripples = np.exp(np.mean(np.cos(2 * np.pi * v)))
    return float(20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(v**2))) - ripples)


def _styblinski_tang(x: Any, *options: float) -> float:
    v = np.append(x, options)
    return float(np.sum(v**4 - 16 * v**2 + 5 * v) / 2)


def _chained_rosenbrock(x: Any, first: float, second: float) -> float:
    return float(optimize.rosen([x[0], first, x[1], second, x[2]]))


def _piston(x: Any, pressure: float, spring: float) -> float:
    """The cycle time, with two inputs as labels (Zhang, Tao, Chen and Apley 2020)."""
    mass, area, start, ambient, gas = x
    force = pressure * area + 19.62 * mass - spring * start / area
    work = pressure * start * ambient / gas
    volume = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * work) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * work / volume**2))


def _vessel(x: Any, shell: float, head: float) -> list[float]:
    """Sandgren's pressure vessel, with its two plates as labels."""
    radius, length = x
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return [cost, 0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1_296_000]


def _reaction(x: Any, solvent: Any, catalyst: Any) -> float:
    """Minus the yield of B in A -> B -> C, with rates that depend on both choices."""
    polarity, heat = solvent[0], 1 / 350 - 1 / x[0]
    first = np.exp(catalyst[0] + polarity * catalyst[2] + (5000 + 1500 * catalyst[1]) * heat)
    second = 0.3 * np.exp(solvent[1] + catalyst[3] + 7500 * heat)
    return -first / (second - first) * (np.exp(-first * x[1]) - np.exp(-second * x[1]))


def _moved_bowl(x: Any, *options: Any) -> float:
    """Each option moves the optimum and adds a cost."""
    total = np.sum(options, axis=0)
    return float(np.sum([1, 3, 6] * (x - 0.3 * total[:3]) ** 2) + total[3] + total[4] ** 2)


def _beam(x: Any, shape: Any, material: Any) -> list[float]:
    """A cantilever's cost, under limits on its deflection and its stress."""
    inertia = np.exp(0.5 * shape[0]) * x[0] * x[1] ** 3
    cost = np.exp(0.3 * shape[0] + 0.2 * shape[1] + 0.4 * material[0]) * x[0] * x[1]
    stiffness, strength = np.exp(0.5 * material[0] + 0.3 * material[1:])
    return [cost, 2 / (stiffness * inertia) - 1, 1.5 * x[1] / (strength * inertia) - 1]


def _drawn(seed: int, width: int, *counts: int) -> list[Any]:
    rng = np.random.default_rng(seed)
    return [rng.uniform(-1, 1, (count, width)) for count in counts]


_SQUARE = [(-1, 1)] * 2
_PISTON = [(30, 60), (0.005, 0.02), (0.002, 0.01), (290, 296), (340, 360)]
PROBLEMS = {
    "Func-3C": Problem(_SQUARE, [_FIRST, _SECOND, _THIRD], _sum_of_functions, 80),
    "piston": Problem(_PISTON, [[9e4, 1e5, 1.1e5], np.linspace(1000, 5000, 5)], _piston, 50),
    "pressure vessel": Problem(
        [(25, 70), (25, 240)], [np.arange(11, 21) / 16, np.arange(5, 13) / 16], _vessel, 60
    ),
    "Rosenbrock": Problem([(-2, 2)] * 3, [np.linspace(-2, 2, 9)] * 2, _chained_rosenbrock, 80),
    "Styblinski-Tang": Problem([(-5, 5)] * 2, [np.linspace(-4, 4, 4)] * 4, _styblinski_tang, 80),
    "Hartmann": Problem([(0, 1)] * 3, [np.linspace(0.1, 0.9, 5)] * 3, _hartmann, 80),
    "Func-2C": Problem(_SQUARE, [_FIRST, _SECOND], _sum_of_functions, 60, False),
    "Ackley": Problem(_SQUARE, [np.linspace(-1, 1, 7)] * 3, _ackley, 80, False),
    "reaction": Problem([(310, 400), (0.1, 5)], _drawn(1, 4, 8, 6), _reaction, 60, False),
    "moved bowl": Problem([(-1, 1)] * 3, _drawn(2, 5, 4, 5, 3, 6), _moved_bowl, 80, False),
    "beam": Problem([(0.3, 2), (0.5, 2)], _drawn(3, 3, 10, 5), _beam, 60, False),
}
