"""The pairs and case studies in other units, beside the same in their own, for docs/measurements.md."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from benchmarks import pairs
from benchmarks.harness import RESULTS, Key, Row, arguments, publish, run_missing, solve, table
from benchmarks.rescaled import Rescaled
from pysurrogate.casestudies import CASES

ACCURACY = 1e-4  # of the optimum's value
SEEDS = range(10)


@dataclass(frozen=True)
class Subject:
    create: Callable[[], Any]
    max_evals: int | None = None
    truth: Callable[[], float] | None = None  # by default the best of some runs in its own units


SUBJECTS = {
    **{
        name: Subject(partial(builder, pairs.black_box), truth=partial(pairs.truth, builder))
        for name, builder in pairs.PAIRS.items()
    },
    **{
        name + " (stand-in)" * ("stand-in" in CASES[name].summary): Subject(
            CASES[name].create_model, CASES[name].max_evals
        )
        for name in ("styrene", "styrene-plant", "hydropower", "reliability")
    },
}


@cache
def survey(name: str) -> tuple[float, float]:
    """Return the optimum, and the objective's range over a run in the model's own units."""
    subject = SUBJECTS[name]
    runs = [
        solve(subject.create(), seed=seed, max_evals=12 if subject.truth else subject.max_evals)
        for seed in range(1 if subject.truth else 3)
    ]
    values = [run.best.objective for run in runs]
    maximize = next(subject.create().component_data_objects(pyo.Objective)).sense < 0
    optimum = subject.truth() if subject.truth else (max if maximize else min)(values)
    return optimum, float(np.ptp(runs[0].history["objective"].dropna()))


def run_subject(name: str, variant: str, seed: int) -> Row:
    """Solve to the optimum in the model's "own" units, in "scaled" ones, or "shifted" as well."""
    subject, (optimum, span) = SUBJECTS[name], survey(name)
    copy = Rescaled(
        subject.create,
        np.random.default_rng(seed),
        decades=0 if variant == "own" else 9,
        shift=0 if variant == "own" else 1e6 * span,
        offsets=1e3 if variant == "shifted" else 0,
    )
    target = copy.objective(optimum + copy.sense * ACCURACY * abs(optimum))
    run = solve(copy.model, seed=seed, max_evals=subject.max_evals, target=target)
    value, violation = copy.original() if run.best.feasible else (None, None)
    return {
        "calls": max(run.evaluations.values()),
        "error": None if value is None else copy.sense * (value - optimum) / abs(optimum),
        "violation": violation,
        "conceded": "closest" in run.message,
    }


def reached(row: Row) -> bool:
    return row["error"] is not None and row["error"] <= 1.01 * ACCURACY


def summary(runs: dict[Key, Row]) -> str:
    rows, ratios = [], {"scaled": [], "shifted": []}
    for name in SUBJECTS:
        own = [runs[name, "own", seed] for seed in SEEDS if (name, "own", seed) in runs]
        cells = [name, f"{sum(map(reached, own))} of {len(own)}", np.median([r["calls"] for r in own])]
        violations = []
        for variant, pooled in ratios.items():
            other = [runs[name, variant, seed] for seed in SEEDS if (name, variant, seed) in runs]
            shares = [row["calls"] / base["calls"] for row, base in zip(other, own)]
            cells += [sum(map(reached, other)), np.median(shares)]
            violations += [row["violation"] or 0 for row in other]
            pooled += shares
        rows.append([*cells, f"{max(violations, default=0):.0e}"])
    header = ["model", "reached", "simulations", "scaled: reached", "ratio", "shifted: reached", "ratio", "worst violation"]
    medians = " and ".join(f"{np.median(shares):.2f} {name}" for name, shares in ratios.items())
    return f"{table(header, rows)}\n\nOver all runs, the median ratio is {medians}."


def main() -> None:
    options = arguments(__doc__, SUBJECTS)
    keys = [(n, v, s) for n in options.parts for s in SEEDS for v in ("own", "scaled", "shifted")]
    runs = run_missing(RESULTS / "scaling.jsonl", run_subject, keys * (not options.publish_only), options.jobs)
    publish("measurements.md", "scaling", summary(runs))


if __name__ == "__main__":
    main()
