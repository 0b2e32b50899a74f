"""Experiments on the rows that are worse than published. Each changes the suspected cause."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.harness import RESULTS, Options, Row, publish, run_missing, stored, table
from benchmarks.papers import comparison
from benchmarks.papers.figures import FIGURES, Figure
from benchmarks.papers.runs import measure
from benchmarks.papers.set_ups import SET_UPS, feasible_start
from benchmarks.papers.verdicts import Cell, shown
from pysurrogate.casestudies import throughput
from pysurrogate.casestudies.problems import PROBLEMS
from pysurrogate.solvers._papers import gutmann, so_m_sampling, surfaces

STORE = RESULTS / "causes.jsonl"

Experiment = Callable[[Figure, int], Row]


def _discrete_dds(function: Any, search: Any, start: Any) -> tuple[Any, float]:
    """Return a low new point whose values are whole numbers, by ever fewer steps from `start`."""
    space, rng, shape = search.space, search.rng, (24, search.space.size)
    point, value = start, np.inf
    for share in np.linspace(0.5, 0, 12):
        moved = rng.random(shape) < max(share, 1 / space.size)
        steps = moved * rng.normal(size=shape) * rng.choice([0.2, 0.04], (24, 1))
        trials = space.snap(space.to_unit(space.to_values(point + steps).round()))
        results = np.where(search.distance(trials) > 1e-9, function(trials), np.inf)
        if results.min() < value:
            point, value = trials[results.argmin()], results.min()
    return point, value


def _whole_numbers(figure: Figure, seed: int) -> Row:
    if figure.method != "Gutmann":
        return _patched(so_m_sampling, polished=_discrete_dds)(figure, seed)
    unpolished = {"polished": lambda function, _, point: (point, function(point[None])[0])}
    return _patched(gutmann, minimum_in_reach=_discrete_dds, **unpolished)(figure, seed)


def _patched(module: Any, **changes: Any) -> Experiment:
    def experiment(figure: Figure, seed: int) -> Row:
        with mock.patch.multiple(module, **changes):
            return measure(figure, figure.settings, seed)

    return experiment


def _options(**changes: Any) -> Experiment:
    return lambda figure, seed: measure(figure, figure.settings | changes, seed)


def _problem(**changes: Any) -> Experiment:
    return lambda figure, seed: measure(
        figure, figure.settings, seed, replace(SET_UPS[figure.problem], **changes)
    )


def _lucky_stream(figure: Figure, seed: int) -> Row:
    stream = max(range(1000), key=lambda own: throughput.simulate([10, 10], [6, 7, 7], own))

    def line(x: Any) -> list[float]:
        return [throughput.simulate(x[:2], x[2:], stream), x[:2].sum() - 20, x[2:].sum() - 20]

    return _problem(function=line)(figure, seed)


def _better_start(figure: Figure, seed: int) -> Row:
    problem = SET_UPS[figure.problem]
    starts = (feasible_start(problem, 5 * seed + count) for count in range(5))
    best = min(starts, key=lambda start: problem.evaluate(start)[0])
    with mock.patch("benchmarks.papers.runs.feasible_start", return_value=best):
        return measure(figure, figure.settings, seed)


def _without_logarithm(figure: Figure, seed: int) -> Row:
    return measure(replace(figure, measure="value"), figure.settings, seed)


# What is changed, and on which rows.
EXPERIMENTS: dict[str, tuple[Experiment, dict[str, tuple[str, ...]]]] = {
    "whole numbers": (
        _whole_numbers,
        {
            "R-s": ("shekel-7", "shekel-10", "ackley-15", "rastrigin-30"),
            "RM-s": ("rastrigin-30",),
            "Gutmann": ("shekel-5", "shekel-7", "shekel-10", "rastrigin-30"),
        },
    ),
    "the function as printed": (
        _problem(function=PROBLEMS["levy-20"].function),
        {"EGO": ("levy-20",)},
    ),
    "the luckiest of 1000 random streams": (_lucky_stream, {"so-i": ("throughput-3",)}),
    "x6 ≥ 0.3, without the second well": (
        _problem(bounds=[(0, 1)] * 5 + [(0.3, 1)]),
        {"kriging-gradient": ("log-hartmann-6",)},
    ),
    "bounds of half to twice the optimum": (
        _problem(bounds=np.outer(PROBLEMS["piston"].optimizer, [0.5, 2]).tolist()),
        {"kriging-gradient": ("piston",)},
    ),
    "kriging tuned at each 2% of growth": (
        _patched(surfaces, _GROWTH=1.02),
        {"EGO": ("ackley-15",)},
    ),
    "five more iterations": (_options(max_evals=53), {"kriging-gradient": ("branin",)}),
    "no logarithm": (_without_logarithm, {"kriging-gradient": ("wood",)}),
    "`barrier_evals=300`": (
        _options(barrier_evals=300),
        {"so-mi": ("mueller-c2", "mueller-c7", "mueller-c16", "truss")},
    ),
    "the best of five feasible starts": (_better_start, {"so-mi": ("mueller-c16",)}),
    '`step_range="own"`': (_options(step_range="own"), {"so-mi": ("truss", "truss-dome")}),
    "`cap_at_median=True`": (
        _options(cap_at_median=True),
        {"so-m": ("goldstein-price",), "R-c": ("levy-20",)},
    ),
}
_FIGURES = {(figure.problem, figure.method): figure for figure in FIGURES}
_TRIALS = [
    (change, problem, method)
    for change, (_, rows) in EXPERIMENTS.items()
    for method, problems in rows.items()
    for problem in problems
]


def _run(change: str, problem: str, method: str, seed: int) -> Row:
    return EXPERIMENTS[change][0](_FIGURES[problem, method], seed)


def _rerun(options: Options) -> None:
    keys = [(*trial, seed) for trial in _TRIALS for seed in range(comparison.seeds(trial[2]))]
    run_missing(STORE, _run, keys, options)


RUNS: dict[str, Callable[[Options], None]] = {"causes": _rerun}


def publish_tables() -> None:
    runs, plain, rows = stored(STORE), stored(comparison.STORE), []
    for (problem, method), figure in _FIGURES.items():
        before = comparison.cell(plain, figure, method)
        verdict = None if figure.is_stand_in else comparison.verdict(before, figure)
        start = [problem, method, f"{figure.mean:.8g}", f"{before.mean:.6g}", shown(verdict)]
        changes = [trial[0] for trial in _TRIALS if trial[1:] == (problem, method)]
        for change in changes:
            found = [row for key, row in runs.items() if key[:3] == (change, problem, method)]
            after = Cell.of(found)
            rows.append([*start, change, after, shown(comparison.verdict(after, figure))])
        if verdict == "worse" and not changes:
            rows.append([*start, "**no experiment**", "", ""])
    header = ["problem", "method", "paper", "ours", "verdict", "change", "ours, changed", "verdict"]
    publish("papers.md", "causes", table(header, rows))
