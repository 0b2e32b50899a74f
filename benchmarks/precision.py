"""How near to the optimum and how soon a run with `precision` ends, for docs/measurements.md."""

import numpy as np

from benchmarks.harness import RESULTS, Key, Row, arguments, publish, run_missing, solve, table
from benchmarks.ours import build
from benchmarks.suite import PROBLEMS, PUBLISHED

PRECISION, NEAR = 1e-3, 2e-3
SEEDS, BUDGETS = range(10), 5  # the cap is so many of the comparison's budgets
NAMES = [p.name for kind in ("smooth", "constrained", "grey-box") for p in PUBLISHED[kind]]


def run(name: str, seed: int) -> Row:
    problem, steps = PROBLEMS[name], []
    model, level = build(problem, seed, hidden=False), problem.optimum or 1.0
    model.objective.expr += level - problem.optimum  # as zero has no share
    cap = BUDGETS * problem.budget
    result = solve(model, seed=seed, precision=PRECISION, max_evals=cap, callback=steps.append)
    errors = [(np.inf if s.best_objective is None else s.best_objective) - level for s in steps]
    near = (s.evaluations for s, error in zip(steps, errors) if error <= NEAR * abs(level))
    prospect = result._record.prospect
    return {
        "first": next(near, None),
        "calls": max(result.evaluations.values()),
        "error": float(f"{min(errors[-1] / abs(level), 1e6):.3g}"),
        "estimate": prospect["gain"] / abs(level) if prospect.get("faint") else None,
        "ending": result.stop_reason,
    }


def summary(runs: dict[Key, Row]) -> str:
    rows = []
    for title, names in [*((name, [name]) for name in NAMES), ("all", NAMES)]:
        own = [runs[name, seed] for name in names for seed in SEEDS]
        near = [row for row in own if row["first"]]
        medians = (
            float(np.median([read(row) for row in near])) if near else ""
            for read in (
                lambda r: r["first"],
                lambda r: r["calls"],
                lambda r: r["calls"] / r["first"],
            )
        )
        ended = sum(row["ending"] == "converged" for row in own)
        rows.append([title, f"{len(near)} of {len(own)}", ended, *medians])
    header = ["problem", "ended within 2e-3", "ended by themselves", "first that near"]
    return table([*header, "simulations at the end", "ratio"], rows)


def main() -> None:
    options = arguments(__doc__)
    keys = [(name, seed) for seed in SEEDS for name in NAMES]
    runs = run_missing(RESULTS / "precision.jsonl", run, keys, options)
    publish("measurements.md", "precision", summary(runs))


if __name__ == "__main__":
    main()
