"""The pairs and case studies in other units, beside the same in their own, for docs/measurements.md."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from benchmarks import cases, pairs
from benchmarks.harness import RESULTS, Key, Row, arguments, publish, run_missing, solve, table
from benchmarks.rescaled import Rescaled
from pysurrogate.casestudies import CASES

ACCURACY = 1e-4  # of the optimum's value
VARIANTS = ("own", "scaled", "shifted")


@dataclass(frozen=True)
class Subject:
    create: Callable[[], Any]
    max_evals: int | None = None
    truth: Callable[[], float] | None = None  # by default the best of three runs in its own units
    seeds: int = 10


def _case(name: str, truth: Callable[[], float] | None = None, seeds: int = 10) -> Subject:
    return Subject(CASES[name].create_model, CASES[name].max_evals, truth, seeds)


def _goal(group: str, name: str) -> float:
    """Return the value at which `benchmarks.cases` stops, for a case whose optimum is not known."""
    return cases.GROUPS[group][1][name][2]() * (1 + cases.ENOUGH[name.split()[0]])


SUBJECTS = {
    **{
        name: Subject(partial(builder, pairs.black_box), truth=partial(pairs.truth, builder))
        for name, builder in pairs.PAIRS.items()
    },
    "styrene (stand-in)": _case("styrene"),
    "styrene-plant (stand-in)": _case("styrene-plant", seeds=5),
    "hydropower": _case("hydropower"),
    "reliability": _case("reliability", seeds=5),
    "throughput": _case("throughput", seeds=5),
    "truss": _case("truss", partial(_goal, "cases", "truss"), seeds=5),
    "truss-dome": _case("truss-dome", partial(_goal, "cases", "truss-dome"), seeds=3),
    "watershed (stand-in)": _case(
        "watershed", partial(_goal, "cases", "watershed 41250 (stand-in)"), seeds=5
    ),
    "wastewater": _case("wastewater", partial(_goal, "wastewater", "auto"), seeds=3),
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
    value, violation = copy.original() if run.best and run.best.feasible else (None, None)
    return {
        "calls": max(run.evaluations.values()),
        "error": None if value is None else copy.sense * (value - optimum) / abs(optimum),
        "violation": violation,
        "conceded": "closest" in run.message,
        "refused": "itself refuses" in run.message,
    }


def reached(row: Row) -> bool:
    return row["error"] is not None and row["error"] <= 1.01 * ACCURACY


def summary(runs: dict[Key, Row]) -> str:
    rows, pooled = [], {variant: [] for variant in VARIANTS[1:]}
    for name, subject in SUBJECTS.items():
        own, *others = ([runs[name, v, seed] for seed in range(subject.seeds)] for v in VARIANTS)
        cells = [name, len(own), sum(map(reached, own)), np.median([row["calls"] for row in own])]
        for found, ratios in zip(others, pooled.values()):
            ratios += (new := [row["calls"] / base["calls"] for row, base in zip(found, own)])
            cells += [sum(map(reached, found)), f"{np.median(new):.2f}"]
        worst = max(row["violation"] or 0 for found in others for row in found)
        rows.append([*cells, f"{worst:.0e}"])
    header = ["model", "seeds", "reached", "simulations, median"]
    header += ["scaled: reached", "ratio", "shifted: reached", "ratio", "worst violation"]
    medians = " and ".join(f"{np.median(ratios):.2f} {name}" for name, ratios in pooled.items())
    refused = sum(row["refused"] for row in runs.values())
    return (
        f"{table(header, rows)}\n\nOver all runs, the median ratio is {medians}. In {refused} of the"
        f" {len(runs)}, the [certificate](verdicts.md#feasible) refused a point that would have been"
        " the answer."
    )


def main() -> None:
    options = arguments(__doc__)
    keys = [(n, v, seed) for n, s in SUBJECTS.items() for seed in range(s.seeds) for v in VARIANTS]

    runs = run_missing(RESULTS / "scaling.jsonl", run_subject, keys, options)
    publish("measurements.md", "scaling", summary(runs))


if __name__ == "__main__":
    main()
