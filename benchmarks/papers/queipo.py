"""Queipo's estimates of a minimum: tables 3 and 4, with and without noise."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize
from scipy.stats import mannwhitneyu, qmc

from benchmarks.harness import RESULTS, Options, Row, publish, run_missing, stored, table
from benchmarks.papers.verdicts import judged, shown, tally
from pysurrogate import estimate_minimum
from pysurrogate.casestudies import asp_flood
from pysurrogate.casestudies.problems import PROBLEMS

STORE = RESULTS / "queipo.jsonl"

_FLOOD = "asp-flood (stand-in)"
_DESIGNS = 100
_NOISES = (0.1, 0.2)
_MEDIAN_ERROR = 1.253  # times the mean's standard error, for normal values
# The shape of table 3, and table 4's errors in % by the number of points.
_PUBLISHED = {
    "f2": ((1, 1), {15: 3.1, 20: 1.3, 40: 0.8}),
    "hartmann-6": ((5, 1), {30: 6.2, 60: 6.5, 120: 0.3}),
    "griewank-10": ((5, 5), {120: 2.2, 150: 1.5, 300: 1.3}),
    _FLOOD: ((2.5, 3), {20: 3.4, 40: 2.6, 80: 3.1}),
}
_RANGES = {"f2": 2, "hartmann-6": 3.3224, "griewank-10": 900}


@cache
def _problem(name: str) -> tuple[Callable[[Any], Any], Any, float, float]:
    """Return a function of rows, its bounds, its minimum and its range."""
    if name != _FLOOD:
        problem = PROBLEMS[name]
        return (
            lambda rows: [*map(problem.function, rows)],
            problem.bounds,
            problem.optimum,
            _RANGES[name],
        )
    bounds = [variable.bounds for variable in asp_flood.create_model().reservoir.inputs.values()]
    least, most = (
        sign
        * optimize.differential_evolution(
            lambda x, sign=sign: -sign * asp_flood.simulate(*x),
            bounds,
            popsize=6,
            maxiter=40,
            tol=1e-4,
            rng=0,
            polish=False,
            vectorized=True,
            updating="deferred",
        ).fun
        for sign in (1, -1)
    )
    return lambda rows: -asp_flood.simulate(*rows.T), bounds, least, most - least


def _estimates(samples: Any, shape: Any, minimum: float, span: float) -> Row:
    own = [estimate_minimum(sample) for sample in samples]
    best = min(own[0].distances, key=lambda s: np.median([e.distances[s] for e in own]))
    fixed = [estimate_minimum(sample, shape=shape or best).value for sample in samples]
    errors = 100 * (np.array([fixed, [e.value for e in own], samples.min(axis=1)]) - minimum) / span
    return {
        "shape": best,
        "errors": errors[0].round(2).tolist(),
        "one estimate": np.median(np.abs(errors[1])),
        "best sample": np.median(errors[2]),
        "covered": int(sum(e.interval[0] <= minimum <= e.interval[1] for e in own)),
    }


def _run(name: str, count: int) -> Row:
    function, bounds, minimum, span = _problem(name)
    rng = np.random.default_rng(0)
    cubes = (qmc.LatinHypercube(len(bounds), rng=rng).random(count) for _ in range(_DESIGNS))
    samples = np.array([function(qmc.scale(cube, *np.transpose(bounds))) for cube in cubes])
    # The flood's published shape is not in the catalogue, and is that of another simulator.
    shape = None if name == _FLOOD else _PUBLISHED[name][0]
    plain = _estimates(samples, shape, minimum, span)
    noisy = (samples * (1 + noise * (rng.random(samples.shape) - 0.5)) for noise in _NOISES)
    noises = [_estimates(own, shape or plain["shape"], minimum, span) for own in noisy]
    return {"plain": plain, "noisy": noises}


def _rerun(options: Options) -> None:
    keys = [(name, count) for name, (_, errors) in _PUBLISHED.items() for count in errors]
    run_missing(STORE, _run, keys, options)


RUNS: dict[str, Callable[[Options], None]] = {"queipo": _rerun}


def publish_tables() -> None:
    runs, rows, noisy_rows, verdicts = stored(STORE), [], [], []
    for name, (shape, printed) in _PUBLISHED.items():
        for count, paper in printed.items():
            if not (run := runs.get((name, count))):
                rows.append([name, count, shape, "", paper, "not run", *[""] * 4])
                continue
            plain = run["plain"]
            median = np.median(plain["errors"])
            error = _MEDIAN_ERROR * np.std(plain["errors"], ddof=1) / _DESIGNS**0.5
            verdict = None
            if name != _FLOOD:  # the paper's median is of as many designs, so it errs as much
                verdicts.append(verdict := judged(abs(median) - paper, 2**0.5 * error, 0.05))
            rows.append(
                [
                    name,
                    count,
                    shape,
                    tuple(plain["shape"]),
                    paper,
                    f"{abs(median):.1f} ± {error:.1f}",
                    shown(verdict),
                    f"{plain['best sample']:.1f}",
                    f"{plain['one estimate']:.1f}",
                    f"{plain['covered']}%",
                ]
            )
            noisy_rows.append(
                [name, count, f"{median:.1f}", *(_noisy(n, plain) for n in run["noisy"])]
            )
    header = ["problem", "points", "table 3", "our shape", "table 4, %", "ours, %", "verdict"]
    header += ["best sample, %", "one estimate, %", "interval covers"]
    headline = f"**Of {len(verdicts)} rows: {tally(verdicts)}.**"
    publish("papers.md", "queipo", f"{headline}\n\n{table(header, rows)}")
    header = ["problem", "points", "no noise, %", *(f"noise of {noise:.0%}" for noise in _NOISES)]
    publish("papers.md", "queipo noise", table(header, noisy_rows))


def _noisy(noisy: Row, plain: Row) -> str:
    parts = [f"{np.median(noisy['errors']):.1f}"]
    if mannwhitneyu(noisy["errors"], plain["errors"]).pvalue < 0.05:
        parts.append("differs")
    if noisy["shape"] != plain["shape"]:
        parts.append(f"shape {tuple(noisy['shape'])}")
    return ", ".join(parts)
