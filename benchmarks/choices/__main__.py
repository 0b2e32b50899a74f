"""Each solver's error on problems with unordered choices, and ours with the labels reordered."""

import numpy as np
from scipy.stats import gmean, mannwhitneyu

from benchmarks import harness
from benchmarks.choices.problems import PROBLEMS, truth
from benchmarks.choices.runs import SOLVERS, run
from benchmarks.harness import RESULTS

PEER_SEEDS, OUR_SEEDS = range(5), range(20)  # ours take seconds, and show the order's effect
FLOOR = 1e-4  # of a problem's range


def main() -> None:
    options = harness.arguments(__doc__)
    names = [name for name, problem in PROBLEMS.items() if problem.is_set_aside]
    ours, peers = list(SOLVERS)[:2], list(SOLVERS)[2:]
    truths = harness.run_missing(
        RESULTS / "true-choices.jsonl", truth, zip(PROBLEMS), options, harness.theirs
    )
    keys = [(solver, name, seed) for solver in peers for name in names for seed in PEER_SEEDS]
    keys += [(solver, name, seed) for solver in ours for name in names for seed in OUR_SEEDS]
    done = harness.run_missing(
        RESULTS / "choices.jsonl", run, keys, options, lambda key: key[0] in ours
    )

    def errors(solver: str, name: str) -> np.ndarray:
        seeds = OUR_SEEDS if solver in ours else PEER_SEEDS
        values = np.array([done[solver, name, seed]["best"] for seed in seeds], dtype=float)
        gaps = (np.nan_to_num(values, nan=np.inf) - truths[name,]["optimum"]) / truths[name,][
            "range"
        ]
        return np.maximum(gaps, FLOOR)

    rows, ratios, orders = [], [], []
    for name in names:
        problem = PROBLEMS[name]
        medians = [float(np.median(errors(solver, name))) for solver in (ours[0], *peers)]
        ratios.append(medians[0] / min(medians[1:]))
        labels = ", ".join(str(len(choice)) for choice in problem.choices)
        sizes = labels, len(problem.bounds), problem.budget
        rows.append([name, *sizes, *(f"{x:.1e}" for x in medians), f"{ratios[-1]:.2g}"])
        both = [errors(solver, name) for solver in ours]
        spans = (" / ".join(f"{x:.0e}" for x in np.quantile(own, [0, 0.5, 1])) for own in both)
        orders.append([name, *spans, f"{mannwhitneyu(*both).pvalue:.2f}"])
    rows.append(["**geometric mean**", *[""] * 7, f"**{gmean(ratios):.2f}**"])
    header = ["problem", "labels", "numbers", "simulations", ours[0], *peers, "auto over the best"]
    harness.publish("measurements.md", "choices", harness.table(header, rows))
    header = ["problem", "in one order", "in another", "p"]
    harness.publish("measurements.md", "label orders", harness.table(header, orders))


if __name__ == "__main__":
    main()
