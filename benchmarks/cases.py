"""The results of the case studies, flowsheets and failing simulators, for docs/measurements.md."""

import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.trustregion.examples import example1, example2

from benchmarks import ours, pairs
from benchmarks.harness import (
    RESULTS,
    Key,
    Row,
    arguments,
    peak_megabytes,
    publish,
    run_missing,
    solve,
    table,
)
from benchmarks.suite.functions import edge_bowl, offset
from benchmarks.suite.problem import Problem, cube, failing
from pysurrogate._simulation.records import latest_run
from pysurrogate.casestudies import CASES, problems, throughput, wastewater, watershed

Job = tuple[Callable[[], Any], dict[str, Any], Callable[[], float]]  # model, options and reference


@cache
def _greedy(limit: int) -> float:
    return float(watershed.cost(watershed.greedy_plan(limit)))


def _egea() -> float:
    return float(wastewater.objective(wastewater.simulate(582.8, 0.0007613, 17530, 0.0228)))


def _edge(size: int) -> Problem:
    """Return a bowl with a plane 0.02 from its optimum, beyond which some 40% of the box fails."""
    optimum = offset(size, 2)
    across = np.roll(optimum, 1) * np.where(np.arange(size) % 2, -1, 1)
    across -= across @ optimum / (optimum @ optimum) * optimum
    normal = across / np.linalg.norm(across) + 0.3 * optimum / (optimum @ optimum)
    bowl = failing(partial(edge_bowl, condition=10), lambda x: (x - optimum) @ normal > 0.02)
    return Problem("", cube(size, 2), bowl, 0.0)


def _problem(name: str) -> Job:
    optimum = problems.PROBLEMS[name].optimum
    return partial(problems.create_model, name), {"max_evals": 50}, lambda: optimum


def _case(name: str, reference: Callable[[], float], **options: Any) -> Job:
    return CASES[name].create_model, {"max_evals": CASES[name].max_evals} | options, reference


# Long runs stop once they are this share above the reference. That changes no point before it.
ENOUGH = {"truss": -0.03, "truss-dome": 0.005, "watershed": 0.0, "auto": 0.0, "sskm": 0.0}
GROUPS: dict[str, tuple[int, dict[str, Job]]] = {
    "cases": (
        10,
        {
            "styrene (stand-in)": _case("styrene", lambda: 40.425),
            "truss": _case("truss", lambda: 88197),
            "truss-dome": _case("truss-dome", lambda: 63759),
            "watershed 55000 (stand-in)": _case("watershed-55000", partial(_greedy, 55000)),
            "watershed 41250 (stand-in)": _case("watershed", partial(_greedy, 41250)),
            "watershed 27500 (stand-in)": _case("watershed-27500", partial(_greedy, 27500)),
            **{name: _problem(name) for name in ("branin", "camel", "hartmann-3")},
        },
    ),
    "wastewater": (
        5,
        {
            "auto": _case("wastewater", _egea),
            "sskm": _case("wastewater", _egea, max_evals=400, method="sskm"),
        },
    ),
    "flowsheets": (
        5,
        {
            **{
                name: (partial(builder, pairs.black_box), {}, partial(pairs.truth, builder))
                for name, builder in pairs.PAIRS.items()
            },
            "chain as one black box": (
                partial(pairs.chain, pairs.black_box, True),
                {},
                partial(pairs.truth, pairs.chain),
            ),
            "trustregion example 1": (example1.create_model, {}, lambda: 0.2770448),
            "trustregion example 2": (example2.create_model, {}, lambda: 48.383116),
        },
    ),
    "failures": (
        5,
        {
            f"{n} variables": (partial(ours.build, _edge(n), 0, True), {"max_evals": 20 * n}, float)
            for n in (2, 3, 4, 5)
        },
    ),
}


def run_job(group: str, name: str, seed: int) -> Row:
    create, options, reference = GROUPS[group][1][name]
    model, goal = create(), reference()
    sense = next(model.component_data_objects(pyo.Objective)).sense
    if group == "flowsheets":  # these count the simulations that the accuracy takes
        options = {"target": goal + sense * (1e-5 if "example" in name else 1e-4 * abs(goal))}
    elif (share := ENOUGH.get(name.split()[0])) is not None:
        options = options | {"target": goal * (1 + share + 1e-12)}
    began = time.process_time()
    run = solve(model, seed=seed, **options)
    calls, failed = max(run.evaluations.values()), run.history["failed"]
    return {
        "value": run.best.objective if run.best.feasible else None,
        "reference": goal,
        "sense": int(sense),
        "calls": calls,
        "budget": latest_run(run._record.records)[0]["max_evals"],
        "seconds": (time.process_time() - began - run.history["seconds"].sum()) / calls,
        "megabytes": peak_megabytes(),
        "residual": pairs.residual(pairs.PAIRS[name], model)
        if name in pairs.PAIRS and run.best.feasible
        else None,
        "late failures": float(failed[len(failed) // 2 :].mean()),
    }


def summary(group: str, runs: dict[Key, Row]) -> str:
    rows = []
    for name in GROUPS[group][1]:
        if not (found := [row for key, row in runs.items() if key[:2] == (group, name)]):
            continue
        column = {
            key: np.array([row[key] for row in found], dtype=float)
            for key in found[0].keys() - {"key", "commit"}
        }
        goal, sense, calls = found[0]["reference"], found[0]["sense"], column["calls"]
        values = sense * np.sort(np.nan_to_num(sense * column["value"], nan=np.inf))
        middle, worst = float(np.median(values)), values[-1]
        if group == "flowsheets":
            residual = (
                f"{np.nan_to_num(column['residual']).max():.0e}" if name in pairs.PAIRS else ""
            )
            cells = [
                f"{goal:.7g}",
                f"{abs(worst / goal - 1):.0e}",
                residual,
                np.median(calls),
                calls.max(),
            ]
        elif group == "failures":
            cells = [f"{middle:.0e}", f"{np.median(column['late failures']):.0%}"]
        else:
            cells = [f"{number:.7g}" for number in (goal, middle, worst)]
            cells.append(np.median(calls))
        if group == "cases":
            seconds = np.average(column["seconds"], weights=calls)
            cells += [f"{seconds:.2f}", f"{column['megabytes'].max():.0f}"]
        rows.append([name, len(found), found[0]["budget"], *cells])
    return table(HEADERS.get(group, HEADERS["cases"][:-2]), rows)


HEADERS = {
    "cases": [
        "case",
        "seeds",
        "budget",
        "reference",
        "median",
        "worst",
        "simulations used, median",
        "solver s a simulation",
        "peak MB",
    ],
    "flowsheets": [
        "model",
        "seeds",
        "allowed",
        "truth",
        "worst error",
        "worst residual",
        "simulations a unit, median",
        "most",
    ],
    "failures": ["problem", "seeds", "simulations", "median error", "failures in the second half"],
}


def noisy_line(seed: int) -> Row:
    model = throughput.create_model(noisy=True, seed=seed)
    run = solve(model, max_evals=200, seed=seed)
    truth = throughput.simulate(
        *([v.value for v in part.values()] for part in (model.buffer, model.rate)), timed=100_000
    )
    return {
        "reported": run.best.objective,
        "standard error": run.best.standard_error,
        "true": truth,
        "luckiest draw": run.history["throughput"].max(),
    }


def main() -> None:
    options = arguments(__doc__, [*GROUPS, "noise"])
    for group in options.parts:
        if group == "noise":
            runs = run_missing(
                RESULTS / "noise.jsonl", noisy_line, [(seed,) for seed in range(5)], options
            )
            header = ["reported", "standard error", "true", "luckiest draw"]
            text = table(
                ["seed", *header],
                ([*key, *(row[name] for name in header)] for key, row in sorted(runs.items())),
            )
        else:
            keys = [
                (group, name, seed) for seed in range(GROUPS[group][0]) for name in GROUPS[group][1]
            ]
            text = summary(
                group,
                run_missing(
                    RESULTS / "cases.jsonl",
                    run_job,
                    keys,
                    options,
                    fresh=group == "cases",
                ),
            )
        publish("measurements.md", group, text)


if __name__ == "__main__":
    main()
