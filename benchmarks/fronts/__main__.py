"""The hypervolume that each solver misses, on black boxes and on models that are mostly equations."""

import numpy as np
from scipy.stats import gmean

from benchmarks import harness
from benchmarks.fronts import grey_box, runs
from benchmarks.fronts.problems import PROBLEMS, hypervolume, true_front
from benchmarks.harness import RESULTS

SEEDS = range(5)
TWIN_POINTS = (grey_box.BUDGET, 200)


def black_boxes(options: harness.Options) -> None:
    truths = harness.run_missing(
        RESULTS / "true-fronts.jsonl", true_front, zip(PROBLEMS), options, harness.theirs
    )
    keys = [(solver, name, seed) for solver in runs.SOLVERS for name in PROBLEMS for seed in SEEDS]
    done = harness.run_missing(
        RESULTS / "fronts.jsonl", runs.run, keys, options, lambda key: key[0] == "auto"
    )

    def missed(solver: str, name: str) -> float:
        truth = truths[name,]
        volumes = [hypervolume(done[solver, name, seed]["front"], truth) for seed in SEEDS]
        return 100 * (1 - float(np.median(volumes)) / truth["hypervolume"])

    rows = []
    for is_set_aside, title in ((False, "tuned on"), (True, "set aside")):
        ratios = []
        for name, problem in PROBLEMS.items():
            if problem.is_set_aside == is_set_aside:
                shares = [missed(solver, name) for solver in runs.SOLVERS]
                ratios.append(shares[0] / shares[1])
                sizes = len(problem.bounds), problem.budget
                rows.append([name, problem.kind, *sizes, *shares, f"{ratios[-1]:.2f}"])
        rows.append([f"**those {title}**", *[""] * 6, f"**{gmean(ratios):.2f}**"])
    header = ["problem", "kind", "inputs", "simulations", *runs.SOLVERS, "auto over Optuna"]
    harness.publish("measurements.md", "fronts", harness.table(header, rows))


def grey_boxes(options: harness.Options) -> None:
    names = list(grey_box.MODELS)
    keys = [(name, count) for name in names for count in TWIN_POINTS]
    twins = harness.run_missing(
        RESULTS / "twin-fronts.jsonl", grey_box.twin_front, keys, options, harness.theirs
    )
    keys = [(name, seed) for name in names for seed in SEEDS]
    done = harness.run_missing(RESULTS / "grey-fronts.jsonl", grey_box.run, keys, options)
    rows = []
    for name in names:
        dense = np.array(twins[name, TWIN_POINTS[-1]]["front"])
        corners = {"ideal": dense.min(axis=0), "nadir": dense.max(axis=0)}
        fronts = [np.array(done[name, seed]["front"]) for seed in SEEDS]
        ours = np.median([hypervolume(front, corners) for front in fronts])
        theirs = [hypervolume(twins[name, count]["front"], corners) for count in TWIN_POINTS]
        ends = [np.max((f.min(axis=0) - dense.min(axis=0)) / np.ptp(dense, axis=0)) for f in fronts]
        size, shares = int(np.median(list(map(len, fronts)))), (f"{ours / v:.1%}" for v in theirs)
        rows.append([name, size, *shares, f"{np.median(np.abs(ends)):.0e}"])
    header = [
        "model",
        "rows",
        *(f"of the twin's {n} points" for n in TWIN_POINTS),
        "error of the worse end",
    ]
    harness.publish("measurements.md", "grey fronts", harness.table(header, rows))


PARTS = {"black": black_boxes, "grey": grey_boxes}

if __name__ == "__main__":
    options = harness.arguments(__doc__, PARTS)
    for part in options.parts:
        PARTS[part](options)
