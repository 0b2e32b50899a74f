"""One run of a model with a shared simulator, beside its twin."""

import resource
import time
from functools import partial

from benchmarks.harness import Row, peak_megabytes, solve
from benchmarks.others import twin
from benchmarks.others.hiding import Case
from benchmarks.shared.models import MODELS, as_equations
from pysurrogate import BlackBox

ACCURACY = 1e-3


def run(name: str, seed: int, *members: int) -> Row:
    """Run with the default options to the end, and note when the optimum was first near."""
    equations = Case(name, partial(MODELS[name], as_equations, *members), hidden=())
    optimum, model, points = twin.solved(equations).optimum, MODELS[name](BlackBox, *members), []
    began = time.perf_counter()
    result = solve(model, seed=seed, callback=points.append)
    seconds = time.perf_counter() - began - result.history["seconds"].sum()
    near = (p for p in points if p.feasible and abs(p.objective / optimum - 1) <= ACCURACY)
    subsolvers = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024
    return {
        "members": len(result.evaluations),
        "inputs": len(next(iter(result.best.inputs.values()))),
        "near": next((point.totals["unit"] for point in near), None),
        "calls": sum(result.evaluations.values()),
        "error": abs(result.best.objective / optimum - 1) if result.best.feasible else None,
        "seconds": round(seconds, 1),
        "megabytes": max(peak_megabytes(), subsolvers),
    }
