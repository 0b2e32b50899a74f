"""Reliability and redundancy of three systems (Mueller 2012, C.19).

Each stage has `copies` of a part of some `reliability`. The system's reliability is the black box,
and its volume, cost and weight are algebra.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import pyomo.environ as pyo

from pysurrogate import BlackBox
from pysurrogate.errors import OptionError

__all__ = ["create_model", "excesses", "simulate"]

# Each stage's cost, volume and weight factors; the limits on their sums; the least reliability.
_SYSTEMS: dict[str, tuple[Any, ...]] = {
    "bridge": (
        (2.33, 1.45, 0.541, 8.05, 1.95),
        (1, 2, 3, 4, 2),
        (7, 8, 8, 6, 9),
        (175, 110, 200),
        1e-6,
    ),
    "overspeed": ((1, 2.3, 0.3, 2.3), (1, 2, 3, 2), (6, 6, 8, 7), (400, 250, 500), 0.5),
    "series-parallel": (
        (2.5, 1.45, 0.541, 0.541, 2.1),
        (2, 4, 5, 8, 4),
        (3.5, 4, 4, 3.5, 4.5),
        (175, 180, 100),
        1e-6,
    ),
}


def create_model(system: str = "bridge") -> pyo.ConcreteModel:
    """Return the model of the "bridge", "overspeed" or "series-parallel" system."""
    if system not in _SYSTEMS:
        raise OptionError(f"The system must be one of {list(_SYSTEMS)}, not {system!r}.")
    model = pyo.ConcreteModel(f"{system} system")
    stages = range(1, len(_SYSTEMS[system][0]) + 1)
    model.copies = pyo.Var(stages, domain=pyo.Integers, bounds=(1, 10))
    model.reliability = pyo.Var(stages, bounds=(_SYSTEMS[system][-1], 1 - 1e-6))
    model.system = BlackBox(
        partial(simulate, system), [model.copies, model.reliability], ["reliability"]
    )
    excess = excesses(system, [*model.copies.values(), *model.reliability.values()])
    model.limit = pyo.Constraint(list(excess), rule=lambda _, name: excess[name] <= 0)
    model.objective = pyo.Objective(expr=model.system.outputs["reliability"], sense=pyo.maximize)
    return model


def simulate(system: str, design: Sequence[float]) -> float:
    """Return the system's reliability, for a design of all copies and then all reliabilities."""
    stages = [1 - (1 - part) ** copies for copies, part in zip(design, design[len(design) // 2 :])]
    if system == "overspeed":
        return math.prod(stages)
    a, b, c, d, e = stages
    if system == "bridge":  # by whether the middle stage works
        return e * (a + c - a * c) * (b + d - b * d) + (1 - e) * (a * b + c * d - a * b * c * d)
    return 1 - (1 - a * b) * (1 - (c + d - c * d) * e)


def excesses(system: str, design: Sequence[Any]) -> dict[str, Any]:
    """Return by how much the cost, volume and weight pass their limits, as numbers or algebra."""
    prices, volumes, weights, limits, _ = _SYSTEMS[system]
    copies, parts = design[: len(prices)], design[len(prices) :]
    totals = {
        "cost": sum(
            1e-5 * p * (-1000 / pyo.log(r)) ** 1.5 * (n + pyo.exp(n / 4))
            for p, n, r in zip(prices, copies, parts)
        ),
        "volume": sum(volume * n**2 for volume, n in zip(volumes, copies)),
        "weight": sum(weight * n * pyo.exp(n / 4) for weight, n in zip(weights, copies)),
    }
    return {name: total - limit for (name, total), limit in zip(totals.items(), limits)}
