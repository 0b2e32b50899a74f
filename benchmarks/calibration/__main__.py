"""Calibrations beside DFO-LS and least_squares, their intervals, and the cost of long series."""

import warnings

import numpy as np

from benchmarks import harness
from benchmarks.calibration import dynamics, long_series, more_wild, nist
from benchmarks.calibration.problem import Calibration
from benchmarks.calibration.rivals import SOLVERS
from benchmarks.harness import RESULTS, Options, Row, arguments, publish, run_missing, table

PAGE = "measurements.md"
STARTS = 3
PER_INPUT, VALLEYS_PER_INPUT = 100, 30  # simulations, for each parameter and one more
REPEATS, REPEATED = 200, {"pinene": 60, "two masses": 60, "drug": 60}  # with their budgets
OUTPUTS = (20, 2000, 20_000)

TUNING = [*more_wild.TUNING, *nist.TUNING, *dynamics.TUNING]
ASIDE = [*more_wild.ASIDE, *nist.ASIDE, *dynamics.ASIDE]
VALLEYS = dynamics.VALLEYS_TUNING | dynamics.VALLEYS_ASIDE
_WRITTEN = more_wild.TUNING | more_wild.ASIDE | dynamics.TUNING | dynamics.ASIDE | VALLEYS


def problem(name: str) -> Calibration:
    return _WRITTEN.get(name) or nist.problem(name)[0]


def count(solver: str, name: str, start: int) -> Row:
    own = problem(name)
    budget = (VALLEYS_PER_INPUT if name in VALLEYS else PER_INPUT) * (own.size + 1)
    return {"reached": SOLVERS[solver](own, start, budget)}


def certified(name: str) -> Row:
    """Solve from NIST's nearer start, with no options."""
    own, errors = nist.problem(name)
    run = harness.solve(own.model(1))
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = run.estimates()["standard_error"].to_numpy()
    error = np.nan_to_num(np.abs(found / errors - 1), nan=np.inf).max()
    return {"error": min(error, 1e9), "calls": run.evaluations["unit"], "warned": bool(caught)}


def repeat(name: str, seed: int) -> Row:
    truth = problem(name).best
    own = dynamics.noisy(problem(name).simulate, truth, seed=seed + 1)
    run = harness.solve(own.model(seed % STARTS), max_evals=REPEATED[name])
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = run.estimates()
    covers = (found["lower"] <= truth) & (truth <= found["upper"])
    return {"covers": covers.tolist(), "warned": bool(caught)}


def _counts(options: Options, solvers: list[str], names: list[str], starts: int) -> np.ndarray:
    """Return the simulations by problem, solver and start, with infinity for a missed goal."""
    keys = [(solver, name, k) for name in names for solver in solvers for k in range(starts)]
    runs = run_missing(
        RESULTS / "calibration.jsonl", count, keys, options, lambda key: key[0] == "ours"
    )
    return np.reshape([runs[key]["reached"] or np.inf for key in keys], (len(names), -1, starts))


def counts(options: Options) -> str:
    solvers, rows = ["ours", "DFO-LS", "least_squares"], []
    for title, names in (("used for tuning", TUNING), ("set aside", ASIDE)):
        medians = np.median(_counts(options, solvers, names, STARTS), axis=2)
        budgets = np.array([[PER_INPUT * (problem(name).size + 1)] for name in names])
        spent = np.minimum(medians, budgets)
        ratios = spent[:, 0] / spent[:, 1:].min(axis=1)
        for name, own, ratio in zip(names, medians, ratios):
            sizes = problem(name).size, len(problem(name).observed)
            rows.append(
                [name, *sizes, *(f"{x:g}".replace("inf", "missed") for x in own), f"{ratio:.2f}"]
            )
        rows.append([f"**those {title}**", *[""] * 5, f"**{np.exp(np.log(ratios).mean()):.2f}**"])
    return table(["problem", "parameters", "residuals", *solvers, "ours over the better"], rows)


def valleys(options: Options) -> str:
    solvers = ["ours", "DFO-LS with restarts"]
    found = np.isfinite(_counts(options, solvers, list(VALLEYS), dynamics.STARTS)).sum(axis=2)
    uses = ["tuning" if name in dynamics.VALLEYS_TUNING else "set aside" for name in VALLEYS]
    rows = [[name, use, *own] for name, use, own in zip(VALLEYS, uses, found.tolist())]
    return table(
        ["problem", "use", *solvers], [*rows, ["**all**", "", *found.sum(axis=0).tolist()]]
    )


def intervals(options: Options) -> str:
    keys = [(name,) for name in nist.FORMULAS]
    runs = run_missing(RESULTS / "calibration-nist.jsonl", certified, keys, options)
    missed = [
        f"{name} ({'with' if runs[name,]['warned'] else 'without'} a warning)"
        for (name,) in keys
        if runs[name,]["error"] > 0.05
    ]
    return (
        f"All standard errors are within 5% of the certified ones on {len(keys) - len(missed)} of"
        f" {len(keys)} problems, after a median of {np.median([r['calls'] for r in runs.values()]):g}"
        f" simulations. The others: {', '.join(missed) or 'none'}."
    )


def _shares(covers: np.ndarray) -> str:
    return ", ".join(f"{share:.1%}" for share in covers.mean(axis=0))


def coverage(options: Options) -> str:
    keys = [(name, seed) for name in REPEATED for seed in range(REPEATS)]
    runs, rows = run_missing(RESULTS / "calibration-coverage.jsonl", repeat, keys, options), []
    for name, budget in REPEATED.items():
        own = [runs[name, seed] for seed in range(REPEATS)]
        covers = np.array([row["covers"] for row in own])
        warned = np.array([row["warned"] for row in own])
        rows.append([name, budget, _shares(covers), int(warned.sum()), _shares(covers[~warned])])
    names = ["problem", "simulations", "held", "runs that warn", "held in the others"]
    return table(names, rows)


def costs(options: Options) -> str:
    keys = [(use, n, seed) for use in long_series.USES for n in OUTPUTS for seed in range(STARTS)]
    path = RESULTS / "calibration-costs.jsonl"
    runs, rows = run_missing(path, long_series.cost, keys, options, fresh=True), []
    for use in long_series.USES:
        own = [[runs[use, n, seed] for seed in range(STARTS)] for n in OUTPUTS]
        seconds = [float(np.median([row["seconds"] for row in each])) for each in own]
        for outputs, each, taken in zip(OUTPUTS, own, seconds):
            peak = max(row["megabytes"] for row in each)
            rows.append([use, f"{outputs:,}", taken, f"{taken / seconds[0]:.1f}", peak])
    return table(["outputs", "count", "s a step", "over that of 20", "peak MB"], rows)


PARTS = {
    "counts": counts,
    "valleys": valleys,
    "intervals": intervals,
    "coverage": coverage,
    "costs": costs,
}

if __name__ == "__main__":
    chosen = arguments(__doc__, PARTS)
    for part in chosen.parts:
        publish(PAGE, f"calibration {part}", PARTS[part](chosen))
