"""One run of one published figure."""

import time
from typing import Any

import numpy as np
import pyomo.environ as pyo

from benchmarks.harness import Row, solve
from benchmarks.papers.figures import Figure
from benchmarks.papers.set_ups import SET_UPS, feasible_start
from pysurrogate.casestudies.problems import Problem


def measure(
    figure: Figure, options: dict[str, Any], seed: int, problem: Problem | None = None
) -> Row:
    """Return what the figure averages, from a run with these options."""
    problem = problem or SET_UPS[figure.problem]
    model = problem.create_model()
    is_logarithm = figure.measure == "value, from its logarithm" and options["method"] != "auto"
    if is_logarithm:
        model.objective.expr = pyo.log(model.objective.expr)
    if figure.table.startswith("Mueller 4"):
        start = feasible_start(problem, seed).tolist()
        model.x.set_values(dict(zip(model.x, start)), skip_validation=True)
    began = time.process_time()
    run = solve(model, seed=seed, target=_enough(figure, problem), **options)
    value = run.best.objective if run.best and run.best.feasible else None
    if figure.measure == "worse of the two minima":
        value = run.history.groupby(run.history["x[2]"] > 0)["f"].min().max()
    elif is_logarithm:
        value = np.exp(value)
    elif figure.measure in ("relative error", "share within 1%"):
        value = (value - problem.optimum) / abs(problem.optimum)
        value = float(value < 0.01) if figure.measure == "share within 1%" else value
    seconds = round(time.process_time() - began, 2)
    return {"value": value, "calls": len(run.history), "seconds": seconds}


def _enough(figure: Figure, problem: Problem) -> float | None:
    """Return the value past which nothing that the thesis prints could change."""
    is_optimum = np.isfinite(problem.optimum) and figure.problem != "michalewicz-25"
    if not (figure.table.startswith("Mueller") and is_optimum):
        return None
    if figure.measure == "share within 1%":
        return problem.optimum + 0.00999 * abs(problem.optimum)
    size = abs(problem.optimum) if figure.measure == "relative error" else 1
    return problem.optimum + 0.1 * size * 10.0**-figure.digits * (-1 if problem.maximize else 1)
