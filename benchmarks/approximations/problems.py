"""Simulators with an approximation each: published ones and flowsheets, and others to tune on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from pyomo.environ import exp
from scipy import optimize

from benchmarks import pairs
from benchmarks.suite.problem import Bounds, cube

Function = Callable[[Any], float]


@dataclass(frozen=True)
class Pair:
    """Minimise `high`, which `low` approximates."""

    bounds: Bounds
    high: Function
    low: Function

    @cached_property
    def solution(self) -> Any:
        search = partial(optimize.differential_evolution, self.high, self.bounds, tol=1e-9)
        return min((search(rng=seed) for seed in range(4)), key=lambda result: result.fun)

    @cached_property
    def range(self) -> float:
        """The median gap to the optimum over the box."""
        points = np.random.default_rng(0).uniform(*np.transpose(self.bounds), (500, self.size))
        return float(np.median(list(map(self.high, points))) - self.solution.fun)

    @property
    def size(self) -> int:
        return len(self.bounds)

    def unit(self, x: Any) -> Any:
        lower, upper = np.transpose(self.bounds)
        return (x - lower) / (upper - lower)

    def approximation(self, kind: str, seed: int) -> Function:
        """Return its own, or a bad one of some kind."""
        rng, best, size = np.random.default_rng(seed), self.unit(self.solution.x), self.range
        waves, phases = rng.normal(0, 4 / self.size**0.5, (4, self.size)), rng.uniform(0, 7, 4)
        decoy = (best + rng.uniform(0.35, 0.65, self.size)) % 1

        def near(x: Any, place: Any) -> float:
            return float(np.exp(-np.mean((self.unit(x) - place) ** 2) / 0.03))

        lows = {
            "good": self.low,
            "unrelated": lambda x: size * np.sin(waves @ self.unit(x) + phases).sum(),
            "mirrored": lambda x: self.high(np.sum(self.bounds, axis=1) - x),
            "false valley": lambda x: self.high(x) + 2 * size * (near(x, best) - near(x, decoy)),
        }
        return lows[kind]


BAD = ("unrelated", "mirrored", "false valley")


def forrester(x: Any) -> float:
    return (6 * x[0] - 2) ** 2 * np.sin(12 * x[0] - 4)


def currin(x: Any) -> float:
    """Negated, as it is maximised."""
    rising = np.polyval([2300, 1900, 2092, 60], x[0]) / np.polyval([100, 500, 4, 20], x[0])
    return rising * np.expm1(-0.5 / max(x[1], 1e-8))


def blurred_currin(x: Any) -> float:
    return sum(currin(np.add(x, (a, b))) for a in (-0.05, 0.05) for b in (-0.05, 0.05)) / 4


def park_1(x: Any) -> float:
    root = np.sqrt(x[0] ** 2 + (x[1] + x[2] ** 2) * x[3])
    return (root - x[0]) / 2 + (x[0] + 3 * x[3]) * np.exp(1 + np.sin(x[2]))


def park_2(x: Any) -> float:
    return 2 / 3 * np.exp(x[0] + x[1]) - x[3] * np.sin(x[2]) + x[2]


def borehole(factor: float, offset: float, x: Any) -> float:
    well, reach, upper, upper_head, lower, lower_head, length, conductivity = x
    log = np.log(reach / well)
    drag = offset + 2 * length * upper / (log * well**2 * conductivity) + upper / lower
    return factor * upper * (upper_head - lower_head) / (log * drag)


_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
_SHARPNESS_3 = np.array([[3, 10, 30], [0.1, 10, 35]] * 2)
_PLACES_3 = 1e-4 * np.array(
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
)
_SHARPNESS_6 = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_PLACES_6 = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def hartmann_3(stretch: float, x: Any) -> float:
    return -_DEPTHS @ np.exp(-np.sum(_SHARPNESS_3 * (x - stretch * _PLACES_3) ** 2, axis=1))


def hartmann_6(is_low: bool, x: Any) -> float:
    powers = -np.sum(_SHARPNESS_6 * (x - _PLACES_6) ** 2, axis=1)
    low = np.array([0.5, 0.5, 2, 4]) @ (np.exp(-4) * (1 + (powers + 4) / 9) ** 9)
    return -(2.58 + (low if is_low else _DEPTHS @ np.exp(powers))) / 1.94


def branin(weight: float, x: Any) -> float:
    valley = x[1] - 5.1 * (x[0] / (2 * np.pi)) ** 2 + 5 * x[0] / np.pi - 6
    return weight * valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


def paciorek(weight: float, x: Any) -> float:
    return np.sin(1 / (x[0] * x[1])) - weight * np.cos(1 / (x[0] * x[1]))


_BOREHOLE = [
    *((0.05, 0.15), (100, 50000), (63070, 115600), (990, 1110)),
    *((63.1, 116), (700, 820), (1120, 1680), (9855, 12045)),
]

# Forrester et al. 2007; Xiong et al. 2013 (the next four); Park et al. 2017 (Hartmann 6); and Toal
# 2015, whose parameter is 0.4 for Hartmann 3, 0 for Branin and 0.2 for Paciorek.
PUBLISHED = {
    "Forrester": Pair([(0, 1)], forrester, lambda x: forrester(x) / 2 + 10 * x[0] - 10),
    "Currin": Pair([(0, 1)] * 2, currin, blurred_currin),
    "Park 1": Pair(
        [(0, 1)] * 4,
        park_1,
        lambda x: (1 + np.sin(x[0]) / 10) * park_1(x) - 2 * x[0] + x[1] ** 2 + x[2] ** 2 + 0.5,
    ),
    "Park 2": Pair([(0, 1)] * 4, park_2, lambda x: 1.2 * park_2(x) - 1),
    "borehole": Pair(_BOREHOLE, partial(borehole, 2 * np.pi, 1), partial(borehole, 5, 1.5)),
    "Hartmann 6": Pair([(0.1, 1)] * 6, partial(hartmann_6, False), partial(hartmann_6, True)),
    "Hartmann 3": Pair([(0, 1)] * 3, partial(hartmann_3, 1), partial(hartmann_3, 1.05)),
    "Branin": Pair([(-5, 10), (0, 15)], partial(branin, 1), partial(branin, 0.5)),
    "Paciorek": Pair([(0.3, 1)] * 2, partial(paciorek, 0), partial(paciorek, 0.36)),
}


def _valley(x: Any) -> float:
    return float(np.sum(20 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def _ripples(x: Any) -> float:
    return float(np.sum((x - 0.7) ** 2 + 1 - np.cos(5 * (x - 0.7))))


def _wells(x: Any) -> float:
    places = np.random.default_rng(1).uniform(-1.6, 1.6, (6, len(x)))
    return -float(np.linspace(1, 0.5, 6) @ (1 / (1 + 3 * np.sum((x - places) ** 2, axis=1))))


def _bowl(x: Any) -> float:
    return float(np.sum(np.cosh(np.cumsum(x - 0.4) / 2)) + 0.3 * np.sum((x - 0.2) ** 2))


def _camel(x: Any) -> float:
    return np.polyval([1 / 3, -2.1, 4, 0], x[0] ** 2) + x[0] * x[1] + 4 * (x[1] ** 4 - x[1] ** 2)


def _duct(x: Any) -> float:
    return float(
        x[0] ** 1.3 * x[1] + 2 / (x[0] ** 2 * x[2]) + x[2] / x[1] + 0.2 * x[3] + x[1] / x[3]
    )


TUNING = {
    "valley": Pair(cube(3, 2), _valley, lambda x: 0.8 * _valley(x) + 0.5 * x.sum()),
    "ripples": Pair(cube(3, 2), _ripples, lambda x: _ripples(x) + 0.6 * x[0] - 0.2 * x[1] ** 2),
    "wells": Pair(cube(4, 2), _wells, lambda x: 1.1 * _wells(x + 0.04) + 0.02 * x[0]),
    "bowl": Pair(cube(7, 2), _bowl, lambda x: _bowl(0.95 * x) + 0.3 * np.sin(x).sum()),
    "camel": Pair(cube(2, 2), _camel, lambda x: _camel(0.93 * x) + 0.3 * x[0] * x[1] - 15),
    "duct": Pair([(0.3, 4)] * 4, _duct, lambda x: _duct(x) * (0.7 + 0.03 * x[0] + 0.02 * x[2])),
    "rounded": Pair(cube(3, 2), _bowl, lambda x: round(_bowl(x + 0.03), 2)),
    "slope": Pair(
        [(0, 1)] * 5, lambda x: np.exp(x @ [1, -1, 0.5, 0.3, -2]), lambda x: x @ [1, -1, 1, 1, -1]
    ),
}


@dataclass(frozen=True)
class Flowsheet:
    """`shortcut(function, *inputs)` approximates each of its units."""

    build: Callable[[pairs.Declare], Any]
    shortcut: Callable[..., Any]
    budget: int


def _stirred_tank(_: Any, feed: float, heat: float) -> list[float]:
    """Three stirred tanks in place of plug flow."""
    return [feed / (1 + 2 * heat / (3 * feed)) ** 3]


def _old_kinetics(reactor: Any, heat: float, *others: float) -> list[float]:
    """Rates that are up to a fifth off at mid-range, with activation energies 5% too low."""
    errors = zip((1.2, 0.9, 1.1), (120, 150, 200))
    factors = (factor * exp(0.05 * energy * (1 / heat - 1 / 6.3)) for factor, energy in errors)
    return [factor * rate for factor, rate in zip(factors, reactor(heat, *others))]


def _biased(function: Any, *inputs: float) -> list[float]:
    return [0.93 * y + 0.02 * np.sin(sum(inputs)) * y for y in function(*inputs)]


def bad_shortcut(kind: str, function: Any, *inputs: float) -> list[float]:
    if kind == "unrelated":
        return [np.sin((k + 2) * sum(inputs)) for k in range(len(function(*inputs)))]
    if kind == "mirrored":
        return [1 / (0.5 + abs(y)) for y in function(*inputs)]
    return [y * (1 + 0.8 * np.sin(3 * sum(inputs))) for y in function(*inputs)]


FLOWSHEETS = {
    "recycle": Flowsheet(pairs.recycle, _stirred_tank, 60),
    "Williams-Otto": Flowsheet(pairs.williams_otto, _old_kinetics, 140),
}
TUNING_FLOWSHEETS = {
    name: Flowsheet(pairs.PAIRS[name], _biased, 80)
    for name in ("loop_of_two", "specification", "hidden_integers", "alternatives", "chain")
}
