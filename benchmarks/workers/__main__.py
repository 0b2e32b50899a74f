"""Many workers, for docs/measurements.md. Run the part `sleeping` on idle cores."""

import tempfile
import time
from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import RESULTS, Options, Row, arguments, publish, run_missing, table
from benchmarks.suite import functions
from benchmarks.suite.problem import Problem, cube
from benchmarks.workers import clock, killed
from benchmarks.workers.sleeping import run as run_sleeping

SEEDS = range(3)
FLOOR = 1e-6  # of a goal; smaller errors are a matter of luck
MINUTE = 60  # the mean seconds of a simulation on the simulated clock
BUDGETS = {1: 160, 64: 1280, 512: 3072}
PROBLEMS = {
    problem.name: problem
    for problem in (
        Problem("bowl", cube(8, 2), lambda x: functions.edge_bowl(x, 10), 0.0),
        Problem("Rosenbrock", cube(8, 2), functions.rosenbrock, 0.0),
        Problem("many valleys", cube(8, 6), functions.alpine, 0.0),
    )
}


def _seconds(rows: Iterable[Row], goal: float) -> float:
    return float(np.median([clock.reached(row["trace"], goal) for row in rows]))


def _result(rows: Iterable[Row]) -> float:
    return max(float(np.median([row["trace"][-1][1] for row in rows])), FLOOR)


def _staggered(imports_pyomo: bool, workers: int, budget: int, seed: int) -> Row:
    """Serial runs hardly use the processor, and so may overlap, but for their imports."""
    time.sleep(5 * seed + 15 * (budget < 100))
    return run_sleeping(imports_pyomo, workers, budget, seed)


def sleeping(options: Options) -> str:
    path, budgets = RESULTS / "sleeping.jsonl", (80, 240)
    run_missing(
        path,
        _staggered,
        product([False], [1], budgets, SEEDS),
        replace(options, jobs=2 * len(SEEDS)),
    )
    runs = run_missing(
        path, run_sleeping, product([False, True], [8], [240], SEEDS), replace(options, jobs=1)
    )
    rows = []
    for imports_pyomo, budget in product([False, True], budgets):
        serial = [runs[False, 1, budget, seed] for seed in SEEDS]
        eight, goal = [runs[imports_pyomo, 8, 240, seed] for seed in SEEDS], _result(serial)
        times = _seconds(serial, goal), _seconds(eight, goal)
        busy = f"{np.mean([row['busy'] for row in eight]):.1%}"
        imports = "Pyomo" if imports_pyomo else "NumPy"
        rows.append([imports, budget, f"{goal:.0e}", *times, f"{times[0] / times[1]:.1f}", busy])
    header = ["the simulator imports", "serial `max_evals`", "its error", "seconds, serial"]
    return table([*header, "with 8 workers", "speed-up", "busy"], rows)


def _on_clock(name: str, method: str, workers: int, seed: int) -> Row:
    line = getattr(clock, method)(PROBLEMS[name], workers, BUDGETS[workers], MINUTE, seed)
    return {
        "trace": line.trace,
        "busy": round(line.simulating / (workers * line.seconds), 3),
        "proposing": round(line.proposing, 1),
    }


def simulated(options: Options) -> str:
    methods = ("dycors", "auto")
    keys = product(PROBLEMS, methods, BUDGETS, SEEDS)
    stored = run_missing(
        RESULTS / "workers.jsonl", _on_clock, keys, options, lambda key: key[1] == "auto"
    )

    def runs(*key: Any) -> list[Row]:
        return [stored[*key, seed] for seed in SEEDS]

    def minutes(name: str, method: str, workers: int, goal: float) -> str:
        serial, own = (_seconds(runs(name, method, count), goal) for count in (1, workers))
        speed_up = f" ({serial / own:.0f} x)" if workers > 1 and serial < np.inf else ""
        return f"{own / 60:.3g}{speed_up}" if own < np.inf else "never"

    rows = []
    for name, workers in product(PROBLEMS, BUDGETS):
        goals = [_result(runs(name, method, 1)) for method in methods]
        ours = runs(name, "auto", workers)
        rows.append(
            [
                f"{name}: {goals[0]:.2g} and {goals[1]:.2g}" if workers == 1 else "",
                workers,
                *(minutes(name, m, workers, goal) for goal in goals for m in reversed(methods)),
                f"{np.mean([row['busy'] for row in ours]):.1%}",
                f"{1000 * np.mean([row['proposing'] for row in ours]) / BUDGETS[workers]:.0f}",
            ]
        )
    header = ["problem and goals", "workers", "first goal: `auto`", "DYCORS", "second: `auto`"]
    return table([*header, "DYCORS", "`auto` busy", "its ms a point"], rows)


def replaced(options: Options) -> str:
    with tempfile.TemporaryDirectory() as folder:
        outcome = killed.kill_repeatedly(Path(folder), workers=4, kills=10, budget=100)
    header = ["times killed", "recorded", "as failed", "calls finished", "cut off", "error"]
    return table(header, [list(vars(outcome).values())])


def main() -> None:
    parts = {part.__name__: part for part in (sleeping, simulated, replaced)}
    options = arguments(__doc__, parts)
    for name in options.parts:
        if not (options.publish_only and name == "replaced"):  # which stores no runs
            publish("measurements.md", name, parts[name](options))


if __name__ == "__main__":
    main()
