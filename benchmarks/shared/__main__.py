"""Shared simulators beside their twins, for docs/measurements.md. Time `growth` on idle cores."""

import numpy as np

from benchmarks.harness import RESULTS, Key, Row, arguments, publish, run_missing, table
from benchmarks.shared.models import MODELS
from benchmarks.shared.runs import run

SEEDS = 5
GROWING, MEMBERS = ("storage", "optimal control", "scenarios"), (24, 168, 240)


def calls_table(runs: dict[Key, Row]) -> str:
    rows = []
    for name in MODELS:
        found = [row for key, row in runs.items() if key[0] == name]
        near, calls, errors = np.nan_to_num(
            np.array(
                [[row[column] for row in found] for column in ("near", "calls", "error")], float
            ),
            nan=np.inf,
        )
        rows.append(
            [
                *(name, found[0]["members"], found[0]["inputs"], np.median(near), near.max()),
                *(np.median(calls), f"{errors.max():.0e}"),
            ]
        )
    header = ["model", "members", "inputs", "calls to 1e-3, median", "most"]
    return table([*header, "calls at the end, median", "worst error at the end"], rows)


def growth_table(runs: dict[Key, Row]) -> str:
    rows = []
    for name in GROWING:
        found = [runs[name, 0, members] for members in MEMBERS]
        power = np.log(found[-1]["seconds"] / found[0]["seconds"]) / np.log(
            MEMBERS[-1] / MEMBERS[0]
        )
        cells = [f"{r['calls']} calls, {r['seconds']:.0f} s, {r['megabytes']} MB" for r in found]
        rows.append([name, *cells, f"{power:.2f}", f"{max(row['error'] for row in found):.0e}"])
    header = ["model", *(f"{members} members" for members in MEMBERS)]
    return table([*header, "power of the time", "worst error"], rows)


def main() -> None:
    options = arguments(__doc__, ["calls", "growth"])
    if "calls" in options.parts:
        keys = [(name, seed) for seed in range(SEEDS) for name in MODELS]
        runs = run_missing(RESULTS / "shared.jsonl", run, keys, options)
        publish("measurements.md", "shared", calls_table(runs))
    if "growth" in options.parts:
        keys = [(name, 0, members) for members in MEMBERS[::-1] for name in GROWING]
        runs = run_missing(RESULTS / "growth.jsonl", run, keys, options, fresh=True)
        publish("measurements.md", "growth", growth_table(runs))


if __name__ == "__main__":
    main()
