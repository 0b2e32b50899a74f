"""Design under uncertainty, for docs/measurements.md. Times are those of the process."""

import time
from functools import lru_cache
from typing import Any

import numpy as np

from benchmarks import harness
from benchmarks.harness import RESULTS, Options, Row, run_missing, table, theirs
from benchmarks.uncertainty import truth
from benchmarks.uncertainty.problems import PROBLEMS, SET_ASIDE
from benchmarks.uncertainty.truth import MILLION, Sampled

SEEDS = range(5)
GAP, OVERSHOOT = 0.01, 1.25  # within which a design counts as accurate
FINER = 8  # millions of draws in a second truth, as one million is coarser than some estimates
SIZES = [2**power for power in range(2, 17)]  # of SLSQP's samples


def true_optimum(name: str) -> Row:
    return truth.optimum(PROBLEMS[name]())


@lru_cache(maxsize=2)
def _truth(name: str) -> tuple[Sampled, float]:
    optimum = harness.stored(RESULTS / "uncertainty-optima.jsonl")[name,]["objective"]
    return Sampled(PROBLEMS[name](), MILLION, seed=1), optimum


def judged(name: str, design: Any) -> Row:
    sampled, optimum = _truth(name)
    gap = (sampled.objective(design) - optimum) / abs(optimum)
    return {"gap": gap, "overshoot": sampled.overshoot(design)}


def ours(name: str, seed: int) -> Row:
    """A step is the time from one point to the next, or to the end of the run."""
    problem, times = PROBLEMS[name](), [time.process_time()]
    run = harness.solve(
        problem.model(), seed=seed, callback=lambda _: times.append(time.process_time())
    )
    steps = np.diff([*times, time.process_time()])
    row = {"count": max(run.evaluations.values()), "reason": run.stop_reason}
    row |= {"s": steps.mean(), "longest": steps.max()}
    if not (run.best and run.best.feasible):
        return row | {"gap": None, "overshoot": None, "scores": [], "finer": []}
    design = [run.best.variables[variable] for variable in problem.bounds]
    others = (Sampled(problem, MILLION, seed=100 + k) for k in range(FINER - 1))
    truths = [_truth(name)[0].statistics(design), *(each.statistics(design) for each in others)]
    errors = np.maximum(run.statistics["standard_error"], 1e-300)
    both = np.hypot(errors, np.std(truths, axis=0, ddof=1) / np.sqrt(FINER))
    for field, own, error in (
        ("scores", truths[0], errors),
        ("finer", np.mean(truths, axis=0), both),
    ):
        row[field] = np.clip((run.statistics["estimate"] - own) / error, -99, 99).round(2).tolist()
    return row | judged(name, design)


def theirs_by_size(name: str) -> Row:
    """Return the least sample on which most seeds are accurate, and the median of their counts."""
    problem = PROBLEMS[name]()
    for size in SIZES:
        counts, accurate = [], 0
        for seed in SEEDS:
            sampled = Sampled(problem, size, seed + 2)
            found = judged(name, sampled.solved(np.full(len(problem.bounds), 0.5)))
            accurate += abs(found["gap"]) <= GAP and found["overshoot"] <= OVERSHOOT
            counts.append(sampled.calls)
        if 2 * accurate > len(SEEDS):
            return {"size": size, "count": int(np.median(counts))}
    return {"size": None, "count": None}


def results(options: Options) -> str:
    names = [(name,) for name in PROBLEMS]
    optima = run_missing(RESULTS / "uncertainty-optima.jsonl", true_optimum, names, options, theirs)
    peers = run_missing(RESULTS / "uncertainty-slsqp.jsonl", theirs_by_size, names, options, theirs)
    keys = [(name, seed) for name in PROBLEMS for seed in SEEDS]
    runs = run_missing(RESULTS / "uncertainty.jsonl", ours, keys, options)
    rows, counts = [], {}
    for name, make in PROBLEMS.items():
        own = {
            field: np.nan_to_num(np.array([runs[name, s][field] for s in SEEDS], float), nan=np.inf)
            for field in ("count", "gap", "overshoot", "s", "longest")
        }
        counts[name], peer = np.median(own["count"]), peers[name,]
        rows.append(
            [
                f"{name}{' (set aside)' * (make in SET_ASIDE)}",
                f"{optima[name,]['objective']:.5g}",
                f"{counts[name]:.0f}",
                f"{np.median(own['gap']):.2%}",
                f"{own['overshoot'].max():.2f}" if any(x.chance for x in make().limits) else "",
                f"{sum(_is_covered(runs[name, seed]) for seed in SEEDS)}",
                f"{np.median(own['s']):.2f} ({np.median(own['longest']):.1f})",
                f"{peer['count']:,} ({peer['size']:,})" if peer["count"] else "never",
            ]
        )
    header = [
        "problem",
        "optimum",
        "simulations",
        "above the optimum",
        "worst chance over its limit",
    ]
    header += ["runs within two errors", "s a step (the longest)", "SLSQP's simulations (draws)"]
    solved = [name for name in PROBLEMS if peers[name,]["count"]]
    ratios = [counts[name] / peers[name,]["count"] for name in solved]
    safe = sum(
        run["overshoot"] is not None and run["overshoot"] <= OVERSHOOT for run in runs.values()
    )
    finer = sum(_is_covered(run, "finer") for run in runs.values())
    return (
        f"{table(header, rows)}\n\nOf the {len(runs)} runs, {safe} keep the true chance of failure"
        f" within {OVERSHOOT} times its limit. In {sum(map(_is_covered, runs.values()))}, every true"
        f" statistic lies within two standard errors, and in {finer} if the truth is {FINER} million"
        f" draws and its own error is counted. On the {len(solved)} problems that SLSQP solves,"
        f" `auto` takes {sum(counts[name] for name in solved):,.0f} simulations and SLSQP"
        f" {sum(peers[name,]['count'] for name in solved):,}. The median of the ratios is"
        f" 1 to {1 / np.median(ratios):,.0f}."
    )


def _is_covered(run: Row, field: str = "scores") -> bool:
    return bool(run[field]) and max(map(abs, run[field])) <= 2


if __name__ == "__main__":
    harness.publish("measurements.md", "uncertainty", results(harness.arguments(__doc__)))
