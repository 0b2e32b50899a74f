"""The groundwater stand-in, with and without its coarse grid."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Key, Row, solve, table
from pysurrogate.casestudies import groundwater

COSTS = (25, 50, 100)


def run(is_guided: bool, seed: int) -> Row:
    """Return the water of each new best point, with the cost by then."""
    trace: list[tuple[float, float]] = []

    def watch(progress: Any) -> bool:
        calls = journal.read_text().count('"kind": "approximation"')
        cost = progress.evaluations + calls * groundwater._COARSE_COST
        if progress.feasible and progress.objective == progress.best_objective:
            trace.append((round(cost, 1), round(progress.objective, 4)))
        return cost >= COSTS[-1]

    with tempfile.TemporaryDirectory() as folder:
        journal, model = Path(folder) / "run.jsonl", groundwater.create_model(is_guided)
        solve(model, max_evals=COSTS[-1], seed=seed, callback=watch, journal=journal)
    return {"trace": trace}


def summary(runs: dict[Key, Row]) -> str:
    def water(is_guided: bool, cost: float) -> float:
        traces = (row["trace"] for key, row in runs.items() if key[0] == is_guided)
        bests = [min((y for x, y in trace if x <= cost), default=np.inf) for trace in traces]
        return float(np.median(bests))

    rows = ([cost, water(False, cost), water(True, cost)] for cost in COSTS)
    return table(["cost, in simulations", "without", "with the coarse grid"], rows)
