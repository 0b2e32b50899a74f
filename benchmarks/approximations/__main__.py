"""Measure `auto` with good and bad approximations, and beside SMT, for docs/measurements.md."""

from itertools import product

import numpy as np

from benchmarks import harness
from benchmarks.approximations import coarse_grid
from benchmarks.approximations.peer import horizon, run_smt
from benchmarks.approximations.problems import BAD, FLOWSHEETS, PUBLISHED
from benchmarks.approximations.runs import cost_to, error_at, run_auto
from benchmarks.harness import RESULTS, Key, Row, publish, table
from benchmarks.scores import geometric_mean

NAMES, SEEDS, COSTS = [*PUBLISHED, *FLOWSHEETS], range(5), (0, 0.1)
ERRORS = (1e-2, 1e-3, 1e-4)  # of which the problems' own rows are for the middle one


def savings(runs: dict[Key, Row]) -> str:
    def needed(name: str, kind: str, cost: float, error: float) -> float:
        return float(np.median([cost_to(runs[name, kind, cost, seed], error) for seed in SEEDS]))

    def ratio(name: str, kind: str, cost: float, error: float) -> float:
        return needed(name, kind, cost, error) / needed(name, "none", 0, error)

    columns = list(product(("good", *BAD), COSTS))
    rows = [
        [
            name,
            needed(name, "none", 0, ERRORS[1]),
            *(f"{ratio(name, *c, ERRORS[1]):.2f}" for c in columns),
        ]
        for name in NAMES
    ]
    for error in ERRORS:
        means = (geometric_mean(ratio(name, *c, error) for name in NAMES) for c in columns)
        rows.append([f"**all, to {error:g}**", "", *(f"**{mean:.2f}**" for mean in means)])
    header = [f"{kind}, {cost or 'free'}" for kind, cost in columns]
    return table(["problem", "simulations without", *header], rows)


def beside_smt(ours: dict[Key, Row], theirs: dict[Key, Row]) -> str:
    def errors(name: str, cost: float, share: float) -> list[float]:
        both = (
            [ours[name, "good", cost, s] for s in SEEDS],
            [theirs[name, cost, s] for s in SEEDS],
        )
        total = share * horizon(name)
        return [float(np.median([error_at(row, total) for row in rows])) for rows in both]

    columns = list(product(COSTS, (0.5, 1)))
    rows = [
        [name, horizon(name), *("{:.0e} / {:.0e}".format(*errors(name, *c)) for c in columns)]
        for name in PUBLISHED
    ]
    means = (geometric_mean(np.divide(*errors(name, *c)) for name in PUBLISHED) for c in columns)
    rows.append(["**`auto` over SMT**", "", *(f"**{mean:.2g}**" for mean in means)])
    header = ["free, at half of it", "at all of it", "0.1, at half of it", "at all of it"]
    return table(["`auto` / SMT", "total cost", *header], rows)


def main() -> None:
    options = harness.arguments(__doc__, ["auto", "smt", "coarse-grid"])

    def wanted(part: str, keys: list[Key]) -> list[Key]:
        return keys if part in options.parts else []

    keys = [*product(NAMES, ["none"], [0], SEEDS), *product(NAMES, ("good", *BAD), COSTS, SEEDS)]
    ours = harness.run_missing(
        RESULTS / "approximations.jsonl", run_auto, wanted("auto", keys), options
    )
    keys = wanted("coarse-grid", list(product((False, True), SEEDS)))
    grids = harness.run_missing(RESULTS / "coarse-grid.jsonl", coarse_grid.run, keys, options)
    keys = wanted("smt", list(product(PUBLISHED, COSTS, SEEDS)))
    theirs = harness.run_missing(RESULTS / "smt.jsonl", run_smt, keys, options, harness.theirs)
    publish("measurements.md", "approximations", savings(ours))
    publish("measurements.md", "smt", beside_smt(ours, theirs))
    publish("measurements.md", "coarse grid", coarse_grid.summary(grids))


if __name__ == "__main__":
    main()
