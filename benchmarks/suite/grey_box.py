"""Problems of which a part is known algebra."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy import cos, exp, pi, sqrt

from benchmarks.suite.problem import Bounds, Problem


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
