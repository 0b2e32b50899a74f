"""What thousands of outputs cost in time and memory, in a misfit or each under a limit."""

import time
from typing import Any

import numpy as np
import pyomo.environ as pyo

from benchmarks import harness
from benchmarks.harness import Row
from pysurrogate import BlackBox, misfit

SIMULATIONS = 40


def _in_a_misfit(m: Any, rng: np.random.Generator) -> None:
    t = np.linspace(0, 8, len(m.y))

    def simulate(x: Any) -> Any:
        return x[0] * np.exp(-x[1] * t) + x[2] * np.sin(x[3] * t)

    m.unit = BlackBox(simulate, {"x": m.x}, {"y": m.y})
    m.error = pyo.Objective(expr=misfit(m.y, rng.normal(simulate([1.5, 0.7, 0.8, 1.2]), 0.02)))


def _under_limits(m: Any, rng: np.random.Generator) -> None:
    loads = rng.uniform(0.2, 1, (len(m.y), 4))
    m.unit = BlackBox(lambda x: loads @ x**-1.5 + 0.05 * np.sin(loads @ x), {"x": m.x}, {"y": m.y})
    m.limit = pyo.Constraint(range(len(m.y)), rule=lambda m, i: m.y[i] <= 2.5)
    m.mass = pyo.Objective(expr=sum(m.x.values()))


USES = {"in a misfit": _in_a_misfit, "each under a limit": _under_limits}


def _seconds(use: str, count: int, seed: int) -> float:
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(4), bounds=(0.5, 2), initialize=1), pyo.Var(range(count))
    USES[use](m, np.random.default_rng(seed))
    began = time.perf_counter()
    run = harness.solve(m, max_evals=SIMULATIONS, seed=seed)
    return (time.perf_counter() - began) / run.evaluations["unit"]


def cost(use: str, count: int, seed: int) -> Row:
    """Return the seconds for each simulation of a whole run, and the process's peak memory."""
    _seconds(use, 20, seed)  # loads all
    return {"seconds": _seconds(use, count, seed), "megabytes": harness.peak_megabytes()}
