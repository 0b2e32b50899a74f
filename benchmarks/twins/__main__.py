"""Random models against SCIP on their twins, for docs/measurements.md."""

from collections import Counter

import numpy as np

from benchmarks.harness import RESULTS, Key, Row, arguments, publish, run_missing, table
from benchmarks.twins.runs import FAULTS, RIGHT, run_model

SEEDS = range(3000, 3200)  # lower ones serve to find faults


def summary(runs: dict[Key, Row]) -> str:
    rows = [runs[seed,] for seed in SEEDS]
    counts = Counter(row["outcome"] for row in rows)
    names = (*RIGHT, "missed", *FAULTS)
    right = sum(counts[name] for name in RIGHT) / len(rows)
    calls, seconds = (
        np.median([row[x] for row in rows if x in row]) for x in ("simulations", "seconds")
    )
    return (
        f"{table(names, [[counts[name] for name in names]])}\n\nThat is {right:.1%} right. The median"
        f" run takes {calls:g} simulations of its busiest unit, and {seconds:.1f} s."
    )


def main() -> None:
    options = arguments(__doc__)
    keys = [(seed,) for seed in SEEDS]
    runs = run_missing(RESULTS / "twins.jsonl", run_model, keys, options)
    publish("measurements.md", "twins", summary(runs))


if __name__ == "__main__":
    main()
