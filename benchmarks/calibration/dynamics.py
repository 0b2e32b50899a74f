"""Simulators of differential equations with noisy series, and fits with several valleys."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.integrate import odeint
from scipy.linalg import expm

from benchmarks.calibration.problem import Array, Calibration

STARTS = 10


def _integrated(rates: Callable[..., Array], start: Array, end: float, count: int) -> Array:
    times = np.linspace(0, end, count + 1)
    return odeint(lambda y, _: rates(*y), start, times, rtol=1e-9, atol=1e-11, mxstep=5000)[1:]


def _linear(matrix: Array, start: Array, end: float, count: int) -> Array:
    step, states = expm(np.array(matrix, dtype=float) * end / count), [np.array(start, dtype=float)]
    for _ in range(count):
        states.append(step @ states[-1])
    return np.array(states[1:])


def _network(links: list[tuple[int, int]], rates: Array) -> Array:
    """Return the matrix of first-order reactions, each from one species to another."""
    matrix = np.zeros((np.max(links) + 1,) * 2)
    for (source, product), rate in zip(links, rates):
        matrix[[source, product], source] += -rate, rate
    return matrix


def predators(p: Array, end: float = 6) -> Array:
    def rates(prey: float, hunters: float) -> Array:
        return prey * (p[0] - p[1] * hunters), hunters * (p[2] * prey - p[3])

    return _integrated(rates, [2, 1], end, 20).ravel()


def pinene(p: Array) -> Array:
    links = [(0, 1), (0, 2), (2, 3), (2, 4), (4, 2)]
    return _linear(_network(links, p), [100, 0, 0, 0, 0], 36000, 8).ravel()


def drug(p: Array) -> Array:
    """A dose passes from the gut to the blood, which trades with tissue and is cleared."""
    amounts = _linear(_network([(0, 1), (1, 2), (2, 1), (1, 3)], p[:4]), [100, 0, 0, 0], 12, 24)
    return amounts[:, 1] / p[4]


def building(p: Array) -> Array:
    """Air, wall and floor under a daily swing of the weather and a heater's cycle."""
    air, wall, floor, to_wall, to_floor, leak, outer, gain = p
    matrix = np.zeros((7, 7))
    matrix[0] = (
        np.array([-to_wall - to_floor - leak, to_wall, to_floor, 8 * leak, 0, gain, 0]) / air
    )
    matrix[1] = np.array([to_wall, -to_wall - outer, 0, 8 * outer, 0, 0, 0]) / wall
    matrix[2, [0, 2]] = to_floor / floor, -to_floor / floor
    matrix[[3, 4, 5, 6], [4, 3, 6, 5]] = 0.26, -0.26, 1.1, -1.1
    matrix[2, 5] = 1 / floor
    return _linear(matrix, [12, 4, 8, 1, 0, 1, 0], 100, 1000)[:, :2].ravel()


def epidemic(p: Array) -> Array:
    def rates(s: float, e: float, i: float) -> Array:
        return -p[0] * s * i, p[0] * s * i - p[1] * e, p[1] * e - p[2] * i

    return 1000 * _integrated(rates, [1 - p[3], 0, p[3]], 120, 120)[:, 2]


def fermenter(p: Array) -> Array:
    def rates(cells: float, sugar: float, product: float) -> Array:
        growth = p[0] * cells * sugar / (p[1] + abs(sugar)) / (1 + product / p[2])
        return growth - p[3] * cells, -growth / p[4], p[5] * growth

    return _integrated(rates, [0.5, 20, 0], 30, 20).ravel()


def reactions(p: Array) -> Array:
    forward = [(0, 1), (1, 2), (2, 3), (0, 4), (4, 5), (5, 3)]
    matrix = _network(forward + [(b, a) for a, b in forward], p)
    runs = (_linear(matrix, 10 * np.eye(6)[start], 6, 25) for start in (0, 3))
    return np.ravel(list(runs))


def two_masses(p: Array, end: float = 4) -> Array:
    first, second, damper, other, mass, pull = p
    matrix = np.zeros((4, 4))
    matrix[[0, 1], [2, 3]] = 1
    matrix[2] = -first - second, second, -damper - other, other
    matrix[3] = np.array([second, -second, other, -other]) / mass
    return _linear(matrix, [0, pull, 0, 0], end, 250)[:, :2].ravel()


def ringing(p: Array) -> Array:
    t = np.linspace(0, 10, 100)
    return p[0] * np.exp(-p[1] * t) * np.sin(p[2] * t + p[3])


def two_tones(p: Array) -> Array:
    t = np.linspace(0, 8, 120)
    return p[0] * np.sin(p[1] * t) + p[2] * np.cos(p[3] * t)


def spectrum(p: Array) -> Array:
    x = np.linspace(0, 10, 200)
    return sum(
        height * np.exp(-(((x - at) / width) ** 2)) for height, at, width in p.reshape(-1, 3)
    )


def echo(p: Array) -> Array:
    t = np.linspace(0, 10, 300) - p[1]
    return p[0] * np.exp(-((t / p[2]) ** 2)) * np.cos(p[3] * t)


def noisy(
    simulate: Callable[[Array], Array], truth: Array, bounds: Array = None, seed: int = 0
) -> Calibration:
    """The noise is 3% of the series' spread. Usual bounds span a factor of 12 round the truth."""
    rng, truth = np.random.default_rng(0), np.array(truth, dtype=float)
    lower = truth / rng.uniform(2, 6, len(truth))
    bounds = (lower, 12 * lower) if bounds is None else tuple(np.transpose(bounds))
    starts, clean = rng.uniform(*bounds, (STARTS, len(truth))), simulate(truth)
    observed = np.random.default_rng(seed).normal(clean, 0.03 * clean.std())
    return Calibration(simulate, observed, starts, bounds, truth)


TUNING = {
    "predators": noisy(predators, [0.6, 0.5, 0.3, 0.4]),
    "pinene": noisy(pinene, [5.9e-5, 3e-5, 2e-5, 2.7e-4, 4e-5]),
    "drug": noisy(drug, [1.5, 0.5, 0.25, 0.2, 12]),
    "building": noisy(building, [1, 8, 15, 0.6, 0.4, 0.15, 0.3, 2]),
}
ASIDE = {
    "epidemic": noisy(epidemic, [0.4, 0.25, 0.12, 0.003]),
    "fermenter": noisy(fermenter, [0.35, 3, 8, 0.03, 0.45, 0.9]),
    "reactions": noisy(reactions, [1, 0.7, 0.5, 0.6, 0.9, 0.4, 0.3, 0.25, 0.6, 0.2, 0.35, 0.5]),
    "two masses": noisy(two_masses, [2, 1, 0.5, 0.3, 0.8, 1]),
}
VALLEYS_TUNING = {
    "ringing": noisy(ringing, [2, 0.1, 4.3, 1], [(0.5, 4), (0.02, 0.5), (0.5, 8), (0, 3)]),
    "many cycles": noisy(partial(predators, end=25), [1, 0.6, 0.5, 0.8]),
    "spectrum": noisy(spectrum, [3, 2.5, 0.5, 1.5, 7, 0.8], [(0.5, 5), (0, 10), (0.2, 1.5)] * 2),
}
VALLEYS_ASIDE = {
    "two tones": noisy(two_tones, [1, 2.1, 0.7, 5.2], [(0.2, 2), (0.5, 7)] * 2),
    "echo": noisy(echo, [1.5, 6.3, 1, 5], [(0.5, 3), (1, 9), (0.4, 2), (3, 8)]),
    "long swing": noisy(partial(two_masses, end=30), [4, 2, 0.1, 0.05, 0.8, 1]),
}
