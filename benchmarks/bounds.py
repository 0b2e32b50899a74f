"""What a bound that never binds does to an answer and its cost, for docs/measurements.md."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from benchmarks.harness import RESULTS, Key, Row, arguments, publish, run_missing, solve, table
from pysurrogate import BlackBox

TOPS = (12, None, 1e6, 1e9, 1e4, 3e5)
STARTS = (4, None)
SEEDS = range(5)
ACCURACY = 1e-4


def plain(function: Callable[..., float], size: int, top: Any, start: Any, low: Any = 0) -> Any:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=(low, top), initialize=start)
    m.unit = BlackBox(function, m.x, ["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    return m


def recycle(top: Any, start: Any) -> Any:
    m = plain(lambda x: x[0] * math.exp(-2 * x[1] / x[0]), 2, top, start, low=1)
    feed, heat, left = m.x[0], m.x[1], m.unit.outputs["y"]
    heat.value, heat.bounds = None, (0.5, 3)
    m.purge = pyo.Var(bounds=(0.02, 0.9))
    m.mixer = pyo.Constraint(expr=feed == 3 + (1 - m.purge) * left)
    m.cost.expr = heat**2 + 0.4 * feed - 4 * (feed - left)
    return m


def conversion(top: Any, start: Any) -> Any:
    m = plain(lambda x: 1 - math.exp(-x[0] * (1 + x[1]) / 10), 2, top, start)
    m.enough = pyo.Constraint(expr=m.unit.outputs["y"] >= 0.6)
    m.cost.expr = m.x[0] + 2 * m.x[1]
    return m


def cone(top: Any, start: Any) -> Any:
    return plain(lambda x: math.hypot(1, x[0] + 3, x[1] - 2), 2, top, start, low=top and -top)


MODELS: dict[str, tuple[Callable[..., Any], float]] = {  # each with its optimum
    "recycle": (recycle, -5.3274165),
    "conversion": (conversion, 2 * math.sqrt(-20 * math.log(0.4)) - 2),
    "bowl": (partial(plain, lambda x: 1 + (x[0] - 3) ** 2 + (x[0] - x[1] - 1) ** 2, 2), 1),
    "peak": (partial(plain, lambda x: -x[0] * math.exp(-x[0] / 2), 1), -2 / math.e),
    "cone": (cone, 1),
}


def run_model(name: str, top: Any, start: Any, seed: int) -> Row:
    create, optimum = MODELS[name]
    run = solve(create(top, start), seed=seed)
    is_right = run.best.feasible and run.best.objective < optimum + ACCURACY * abs(optimum)
    return {"calls": run.evaluations["unit"], "right": is_right, "reason": run.stop_reason}


def summary(runs: dict[Key, Row]) -> str:
    def cell(name: str, top: Any, start: Any) -> str:
        rows = [runs[name, top, start, seed] for seed in SEEDS]
        calls, missed = np.median([r["calls"] for r in rows]), sum(not r["right"] for r in rows)
        return f"{calls:g} ({missed})" if missed else f"{calls:g}"

    header = ["model", "start", *(f"{top:g}" if top else "none" for top in TOPS)]
    rows = [[n, s or "none", *(cell(n, top, s) for top in TOPS)] for n in MODELS for s in STARTS]
    false = [
        sum(r["reason"] == "converged" and not r["right"] for k, r in runs.items() if k[1] == top)
        for top in TOPS
    ]
    return table(header, [*rows, ["false claims", "", *false]])


def main() -> None:
    options = arguments(__doc__)
    keys = [(n, top, s, seed) for n in MODELS for top in TOPS for s in STARTS for seed in SEEDS]

    runs = run_missing(RESULTS / "bounds.jsonl", run_model, keys, options)
    publish("measurements.md", "bounds", summary(runs))


if __name__ == "__main__":
    main()
