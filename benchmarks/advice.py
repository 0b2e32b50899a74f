"""How often the advice is right, on runs that are cut at many points, for docs/measurements.md."""

import numpy as np

from benchmarks.harness import RESULTS, Key, Row, arguments, publish, run_missing, solve, table
from benchmarks.ours import build
from benchmarks.stopping import MULTIMODAL
from benchmarks.suite import PROBLEMS, PUBLISHED
from benchmarks.suite.problem import Problem
from pysurrogate import Run

SEEDS = range(3)
CUTS = np.linspace(0.1, 0.75, 14)  # shares of the budget, each of which leaves a quarter
GAIN = 0.01  # of the objective, or of 1 if that is more
RIDGE, PATH_POINTS = 1e-3, 20  # a climb of this share of the gain parts two valleys
KINDS = {kind: group for kind, group in PUBLISHED.items() if kind != "noisy"}


def run(name: str, seed: int) -> Row:
    """Return, for each cut, whether stopping was advised, and whether going on gained near or far."""
    problem, steps = PROBLEMS[name], []
    model = build(problem, seed, hidden=False)
    records = solve(
        model, seed=seed, max_evals=problem.budget, callback=steps.append
    )._record.records
    ends = [n for n, r in enumerate(records, 1) if r["kind"] == "point" and "replaces" not in r]
    cuts = []
    for count in np.round(CUTS * problem.budget).astype(int):
        if count > len(steps) or (now := steps[count - 1]).best_objective is None:
            continue
        advice = Run(records[: ends[count - 1]]).advice
        later = {step.best_objective: step for step in steps[count : count + problem.budget // 4]}
        level = now.best_objective - GAIN * max(1, abs(now.best_objective))
        start, *better = (
            np.array([step.best_variables[x.name] for x in model.x.values()], dtype=float)
            for step in (now, *(step for value, step in later.items() if value < level))
        )
        gains = any(_share_valley(problem, start, end) for end in better)
        cuts.append(["unlikely" in advice, gains, bool(better)])
    return {"cuts": cuts}


def _share_valley(problem: Problem, start: np.ndarray, end: np.ndarray) -> bool:
    """Return whether the straight way has no ridge. A problem with one valley has none at all."""
    if problem.name not in MULTIMODAL:
        return True
    path = [problem.truth(problem.on_lattice(x)) for x in np.linspace(start, end, PATH_POINTS)]
    values = np.array([own[0] for own in path if own is not None])
    return bool(values.max() - values[0] <= RIDGE * (values[0] - values[-1]))


def summary(runs: dict[Key, Row]) -> str:
    rows = []
    everything = [problem for group in KINDS.values() for problem in group]
    for kind, group in (KINDS | {"all": everything}).items():
        cuts = [cut for p in group for seed in SEEDS for cut in runs[p.name, seed]["cuts"]]
        stops, gains, anywhere = np.array(cuts).T
        shares = (gains[stops], anywhere[stops], stops[~gains])
        rows.append(
            [kind, len(cuts), stops.sum(), *(f"{x.mean():.1%}" if len(x) else "" for x in shares)]
        )
    header = ["kind", "cuts", "advised to stop", "wrongly", "counting other valleys"]
    return table([*header, "advised where true"], rows)


def main() -> None:
    options = arguments(__doc__)
    keys = [(p.name, seed) for seed in SEEDS for group in KINDS.values() for p in group]
    runs = run_missing(RESULTS / "advice.jsonl", run, keys, options)
    publish("measurements.md", "advice", summary(runs))


if __name__ == "__main__":
    main()
