"""One run, as a trace of each new best error with what had been spent by then."""

import time
from collections import Counter
from functools import cache, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from benchmarks import pairs
from benchmarks.approximations import problems
from benchmarks.harness import Row, solve
from pysurrogate import BlackBox

PAIRS = problems.PUBLISHED | problems.TUNING
FLOWSHEETS = problems.FLOWSHEETS | problems.TUNING_FLOWSHEETS
FLOOR = 1e-4  # of the range, at which a run stops


def budget(name: str) -> int:
    return FLOWSHEETS[name].budget if name in FLOWSHEETS else 20 * (PAIRS[name].size + 1)


@cache
def _optimum(name: str) -> tuple[float, float]:
    """Return it, and the size in which errors count."""
    if name in PAIRS:
        return PAIRS[name].solution.fun, PAIRS[name].range
    value = pairs.truth(FLOWSHEETS[name].build)
    return value, abs(value)


def _model(name: str, kind: str, cost: float, seed: int, calls: Counter[str]) -> Any:
    def options(unit: str, low: Any) -> dict[str, Any]:
        def counted(x: Any) -> Any:
            calls[unit] += 1
            return low(x)

        return {} if kind == "none" else {"approximation": counted, "approximation_cost": cost}

    def declare(block: Any, function: Any, inputs: list[Any], outputs: int) -> list[Any]:
        shortcut = (
            FLOWSHEETS[name].shortcut if kind == "good" else partial(problems.bad_shortcut, kind)
        )
        own = f"unit{len(block.component_map())}"
        helped = options(f"{block.name}.{own}", lambda x: shortcut(function, *x))
        unit = BlackBox(lambda x: function(*x), inputs, [f"y{i}" for i in range(outputs)], **helped)
        block.add_component(own, unit)
        return list(unit.outputs.values())

    if name in FLOWSHEETS:
        return FLOWSHEETS[name].build(declare)
    pair, m = PAIRS[name], pyo.ConcreteModel()
    m.x = pyo.Var(range(pair.size), bounds=lambda _, i: pair.bounds[i])
    low = kind != "none" and pair.approximation(kind, seed)
    m.unit = BlackBox(pair.high, m.x, ["y"], **options("unit", low))
    m.objective = pyo.Objective(expr=m.unit.outputs["y"])
    return m


def run_auto(name: str, kind: str, cost: float, seed: int) -> Row:
    calls: Counter[str] = Counter()
    model, (optimum, size), trace = _model(name, kind, cost, seed, calls), _optimum(name), []
    sense = int(next(model.component_data_objects(pyo.Objective)).sense)

    def watch(progress: Any) -> None:
        if progress.feasible and progress.objective == progress.best_objective:
            spent = progress.evaluations + cost * max(calls.values(), default=0)
            trace.append(
                (round(spent, 1), float(f"{sense * (progress.objective - optimum) / size:.3g}"))
            )

    began, target = time.process_time(), optimum + sense * FLOOR * size
    run = solve(model, max_evals=budget(name), seed=seed, target=target, callback=watch)
    return {
        "trace": trace,
        "simulations": max(run.evaluations.values()),
        "calls": max(calls.values(), default=0),
        "seconds": round(time.process_time() - began, 1),
    }


def cost_to(row: Row, error: float) -> float:
    """Return what the run had spent on reaching the error, or else its whole budget."""
    return next((spent for spent, own in row["trace"] if own <= error), budget(row["key"][0]))


def error_at(row: Row, cost: float) -> float:
    errors = [error for spent, error in row["trace"] if spent <= cost]
    return float(np.clip(min(errors, default=np.inf), FLOOR, 1))
