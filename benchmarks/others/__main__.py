"""Others' models with a relation or two hidden, beside their twins, for docs/measurements.md."""

import time
import warnings

import numpy as np
import pyomo.environ as pyo

from benchmarks.harness import RESULTS, Key, Row, arguments, publish, run_missing, solve, table
from benchmarks.others import rebuilt, shipped, twin

CASES = shipped.CASES | rebuilt.CASES
SEEDS = 3
ACCURACY = 1e-4
SLOW = 0.2  # seconds of a twin, from which on its time says more than a solver's start
FAINT = 0.01  # of the largest dual; a smaller one is compared with that share, and not with itself


def run_to_optimum(name: str, seed: int) -> Row:
    reference, model = twin.solved(CASES[name]), CASES[name].with_units()
    sense, goal = twin.active_objective(model).sense, reference.optimum
    began, steps = time.perf_counter(), []
    run = solve(model, seed=seed, target=goal + sense * ACCURACY * abs(goal), callback=steps.append)
    own = time.perf_counter() - began - run.history["seconds"].sum()
    return {
        "optimum": goal,
        "error": abs(run.best.objective / goal - 1) if run.best.feasible else None,
        "units": len(run.evaluations),
        "calls": max(run.evaluations.values()),
        "step": own / len(steps),
        "twin": reference.seconds,
    }


def run_for_duals(name: str) -> Row:
    """Run to the end, with no target."""
    if not (true := twin.solved(CASES[name]).duals):
        return {}
    model = CASES[name].with_units()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solve(model)
    ours = {constraint.name: dual for constraint, dual in model.dual.items()}
    least = FAINT * max(map(abs, true.values()))
    errors = [abs(ours[rule] - dual) / max(abs(dual), least) for rule, dual in true.items()]
    return {"error": max(errors), "warned": any("duals" in str(each.message) for each in caught)}


def _dual_error(dual: Row) -> str:
    if "error" not in dual:
        return ""
    text = f"{dual['error']:.2%}"
    return f"{text} (warned)" if dual["warned"] else text


def summary(runs: dict[Key, Row], duals: dict[Key, Row]) -> str:
    rows, reached, ratios = [], [], []
    for name, case in CASES.items():
        found = [row for key, row in runs.items() if key[0] == name]
        errors, calls, steps, twins = np.array(
            [[row[column] for row in found] for column in ("error", "calls", "step", "twin")], float
        )
        reached.append(hits := int(np.sum(errors <= ACCURACY)))
        step, whole = float(np.median(steps)), float(np.median(twins))
        if whole > SLOW:
            ratios.append(step / whole)
        rows.append(
            [
                *(f"`{name}`" if name in shipped.CASES else name, case.kind, found[0]["units"]),
                *(f"{found[0]['optimum']:.6g}", f"{hits} of {len(found)}", int(np.median(calls))),
                *(f"{step:.2f}", f"{whole:.2f}", _dual_error(duals[name,])),
            ]
        )
    header = ["model", "kind", "units", "optimum", "runs that reach it", "simulations a unit"]
    header += ["own s a step", "twin's s", "worst dual"]
    return (
        f"{table(header, rows)}\n\n{reached.count(SEEDS)} of {len(CASES)} models reach the optimum in"
        f" every run. Over the {len(ratios)} whose twin takes more than {SLOW} s, a step takes"
        f" {np.median(ratios):.2g} times a twin's solve (median), and at most {max(ratios):.2g} times."
    )


def main() -> None:
    options = arguments(__doc__)

    keys = [(name, seed) for seed in range(SEEDS) for name in CASES]
    runs = run_missing(RESULTS / "others.jsonl", run_to_optimum, keys, options)
    keys = [(name,) for name in CASES]
    duals = run_missing(RESULTS / "duals.jsonl", run_for_duals, keys, options)
    publish("measurements.md", "others", summary(runs, duals))


if __name__ == "__main__":
    main()
