"""What choices cost the random models in our own time, for docs/measurements.md.

Each model is solved, and then again with its integers, labels and disjuncts fixed at the answer.
"""

import time
import warnings
from typing import Any

import numpy as np
import pyomo.environ as pyo

from benchmarks.harness import RESULTS, Key, Row, arguments, publish, run_missing, solve, table
from benchmarks.twins.recipe import built
from benchmarks.twins.runs import SECONDS
from benchmarks.twins.user import User

SEEDS = range(3000, 3100)


def _timed(model: Any) -> dict[str, Any]:
    began, steps = time.perf_counter(), []
    with warnings.catch_warnings(action="ignore"):
        run = solve(model, timelimit=SECONDS, callback=steps.append)
    seconds = time.perf_counter() - began
    is_solved = bool(run.best and run.best.feasible)
    return {"seconds": round(seconds, 2), "steps": len(steps), "solved": is_solved}


def run_model(seed: int) -> Row:
    free, fixed = (built(User, seed, seed) for _ in range(2))
    if not free.wholes or not (first := _timed(free.model))["solved"]:
        return {}
    for own, answer in zip(fixed.wholes, free.wholes):
        own.fix(pyo.value(answer, exception=False) or 0)
    return {"free": first, "fixed": _timed(fixed.model)}


def summary(runs: dict[Key, Row]) -> str:
    pairs = [row for row in runs.values() if "fixed" in row and row["fixed"]["steps"]]
    steps, wholes = (
        np.array(
            [
                [row[k]["seconds"] / (row[k]["steps"] if each else 1) for k in ("free", "fixed")]
                for row in pairs
            ]
        )
        for each in (True, False)
    )
    header = ["choices", "own s a step (median)", "own s a run (median)", "longest run, s"]
    columns = np.median(steps, axis=0), np.median(wholes, axis=0), wholes.max(axis=0)
    rows = zip(("free", "fixed"), *(column.tolist() for column in columns))
    median, most = np.quantile(steps[:, 0] / steps[:, 1], [0.5, 0.9])
    return (
        f"{table(header, rows)}\n\nOver these {len(pairs)} models, a step takes {median:.1f} times as"
        f" long with the choices free (median). For nine in ten, it is at most {most:.1f} times."
    )


def main() -> None:
    options = arguments(__doc__)
    keys = [(seed,) for seed in SEEDS]
    runs = run_missing(RESULTS / "choice_times.jsonl", run_model, keys, options)
    publish("measurements.md", "choice times", summary(runs))


if __name__ == "__main__":
    main()
