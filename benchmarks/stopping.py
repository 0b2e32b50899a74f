"""What it costs and saves that a run without `max_evals` ends early, for docs/measurements.md."""

import numpy as np

from benchmarks.harness import RESULTS, Key, Row, arguments, publish, run_missing, solve, table
from benchmarks.ours import build
from benchmarks.scores import CEILING, FLOOR, SEEDS
from benchmarks.suite import PROBLEMS, PUBLISHED

# A noisy run never ends early, and a rough one seldom does.
EXACT = [
    p.name for kind, group in PUBLISHED.items() if kind not in ("noisy", "rough") for p in group
]
MULTIMODAL = [problem.name for problem in PUBLISHED["many valleys"]]
MULTIMODAL += ["g08-2", "g01-13", "wavy-lattice-4", "mixed-ackley-6"]


def run(name: str, seed: int, spends_all: bool) -> Row:
    problem = PROBLEMS[name]
    model = build(problem, seed, hidden=False)
    inputs = 3 if problem.stage else problem.size
    result = solve(model, seed=seed, max_evals=20 * (inputs + 1) if spends_all else None)
    error = problem.error([x.value for x in model.x.values()]) if result.best.feasible else CEILING
    return {"calls": max(result.evaluations.values()), "error": float(f"{error:.3g}")}


def summary(runs: dict[Key, Row], names: list[str]) -> str:
    rows, totals, worse = [], np.zeros(2), 0
    for name in names:
        calls, errors = (
            np.array(
                [[runs[name, seed, whole][column] for seed in SEEDS] for whole in (False, True)]
            )
            for column in ("calls", "error")
        )
        errors = np.clip(errors, FLOOR, CEILING)
        totals += calls.sum(axis=1)
        worse += (lost := int(np.sum((errors[0] > 10 * errors[1]) & (calls[0] < calls[1]))))
        medians = [f"{error:.1e}" for error in np.median(errors, axis=1)]
        rows.append([name, *np.median(calls, axis=1).astype(int), *medians, lost or ""])
    header = ["problem", "simulations", "whole budget", "error", "with the whole budget"]
    return (
        f"{table([*header, 'runs that lost'], rows)}\n\nEnding early saves"
        f" {1 - totals[0] / totals[1]:.0%} of these simulations, and loses in {worse} of"
        f" {len(names) * len(SEEDS)} runs."
    )


def main() -> None:
    options = arguments(__doc__)
    keys = [(name, seed, whole) for seed in SEEDS for name in EXACT for whole in (False, True)]
    runs = run_missing(RESULTS / "stopping.jsonl", run, keys, options)
    single = [name for name in EXACT if name not in MULTIMODAL]
    publish("measurements.md", "one basin", summary(runs, single))
    publish("measurements.md", "many basins", summary(runs, MULTIMODAL))


if __name__ == "__main__":
    main()
