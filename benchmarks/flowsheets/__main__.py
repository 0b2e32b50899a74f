"""IDAES flowsheets beside their twins, for docs/measurements.md."""

import time

import numpy as np
import pyomo.environ as pyo
from idaes.core.util.model_statistics import number_variables

from benchmarks import harness
from benchmarks.flowsheets import building, column, flashes, hda, methanol, saponification
from benchmarks.harness import RESULTS, Key, Row, arguments, publish, run_missing, table

PLANTS = hda.PLANTS | flashes.PLANTS | saponification.PLANTS | methanol.PLANTS | column.PLANTS
SEEDS = 3
ACCURACY = 1e-4
PER_INPUT = 10  # simulations, for each input and one more


def run_plant(name: str, seed: int) -> Row:
    """Solve the twin from the base case, and then the model with its unit, within the budget."""
    twin, model, steps = PLANTS[name].twin(), PLANTS[name].with_unit(), []
    began = time.perf_counter()
    building.solve(twin, tol=1e-8)
    seconds, goal = time.perf_counter() - began, next(twin.component_data_objects(pyo.Objective))
    inputs = sum(not each.is_fixed() for each in model.fs.unit.inputs.values())
    budget, optimum = PER_INPUT * (inputs + 1), pyo.value(goal)
    harness.solve(PLANTS["saponification, rate"].with_unit(), max_evals=2)  # loads all

    def note(progress: object) -> bool:
        steps.append(progress)
        return len(steps) >= budget

    began = time.perf_counter()
    run = harness.solve(model, seed=seed, callback=note)
    own = time.perf_counter() - began - run.history["seconds"].sum()
    feasible = [step for step in steps if step.feasible]
    near = [s for s in feasible if goal.sense * (s.objective - optimum) <= ACCURACY * abs(optimum)]
    return {
        "variables": number_variables(twin),
        "inputs": inputs,
        "optimum": optimum,
        "error": run.best.objective / optimum - 1 if run.best.feasible else None,
        "feasible": min((step.evaluations for step in feasible), default=None),
        "reached": min((step.evaluations for step in near), default=None),
        "calls": run.evaluations["fs.unit"],
        "ending": run.stop_reason,
        "step": own / len(steps),
        "twin": seconds,
    }


def _span(rows: list[Row], column: str) -> str:
    counts = [row[column] or np.inf for row in rows]
    return " to ".join(dict.fromkeys(f"{x:g}" for x in (min(counts), max(counts)))).replace(
        "inf", "never"
    )


def summary(runs: dict[Key, Row]) -> str:
    rows = []
    for name, plant in PLANTS.items():
        own = [runs[name, seed] for seed in range(SEEDS)]
        step, twin = (np.median([row[column] for row in own]) for column in ("step", "twin"))
        counts = [_span(own, column) for column in ("feasible", "reached", "calls")]
        sizes = [own[0]["variables"], plant.hidden, own[0]["inputs"]]
        rows.append([name, *sizes, *counts, f"{step:.2f}", f"{step / twin:.1f}"])
    header = [
        "flowsheet",
        "variables",
        "black box",
        "inputs",
        "first feasible",
        "at the optimum",
        "ended",
    ]
    return table([*header, "own s a step", "in twin's solves"], rows)


def main() -> None:
    options = arguments(__doc__)
    keys = [(name, seed) for seed in range(SEEDS) for name in PLANTS]
    runs = run_missing(RESULTS / "idaes.jsonl", run_plant, keys, options)
    publish("measurements.md", "idaes", summary(runs))


if __name__ == "__main__":
    main()
