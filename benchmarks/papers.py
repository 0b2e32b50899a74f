"""Rerun the papers' tables, with `auto` beside them, and write docs/papers.md."""

import time
from typing import Any

import numpy as np

from benchmarks.harness import RESULTS, Key, Row, arguments, publish, run_missing, solve, table
from benchmarks.published import FIGURES, SET_UPS, Figure
from pysurrogate import estimate_minimum, sampling
from pysurrogate.casestudies import styrene
from pysurrogate.casestudies.problems import PROBLEMS, Problem
from pysurrogate.models import Basis, Polynomial

SEEDS, AUTO_SEEDS, AUTO_BUDGET = range(10), range(5), 100
BY_KEY = {(figure.table, figure.problem, figure.method): figure for figure in FIGURES}


def feasible_start(problem: Problem, seed: int) -> Any:
    """Return the first feasible point of a random walk that lowers the violation, off the books."""
    rng, (lower, upper) = np.random.default_rng(seed), np.array(problem.bounds, dtype=float).T
    best, least = lower, np.inf
    for attempt in range(10**6):
        if attempt % 3000 < 300:
            point, least = rng.uniform(lower, upper), least if attempt % 3000 else np.inf
        else:
            moved = rng.random(len(best)) < 0.3
            point = np.clip(
                best
                + moved
                * (upper - lower)
                * rng.choice([0.5, 0.1, 0.01])
                * rng.normal(size=len(best)),
                lower,
                upper,
            )
        point[: problem.integers] = point[: problem.integers].round()
        if (violation := np.maximum(problem.evaluate(point)[1:], 0).sum()) <= least:
            best, least = point, violation
        if least == 0:
            break
    return best


def run_figure(source: str, name: str, method: str, seed: int) -> Row:
    figure = BY_KEY.get((source, name, method)) or next(
        f for f in FIGURES if (f.table, f.problem) == (source, name)
    )
    problem, model = SET_UPS[name], SET_UPS[name].create_model()
    if source.startswith("Mueller 4"):
        model.x.set_values(
            dict(zip(model.x, feasible_start(problem, seed).tolist())), skip_validation=True
        )
    options = {"max_evals": figure.budget, **figure.options}
    if method == "auto":
        options = {
            "max_evals": min(figure.budget, AUTO_BUDGET),
            "feasibility_tol": options.get("feasibility_tol"),
        }
    if source.startswith("Mueller") and not np.isnan(
        problem.optimum
    ):  # nothing printed could change from there on
        slack = (
            0.00999 * abs(problem.optimum)
            if figure.measure == "share within 1%"
            else 1e-6 * max(1, abs(problem.optimum))
        )
        options["target"] = problem.optimum + slack * (-1 if problem.maximize else 1)
    began = time.process_time()
    run = solve(model, method=method, seed=seed, **options)
    value = run.best.objective if run.best and run.best.feasible else None
    if figure.measure == "worse of the two minima":
        value = run.history.groupby(run.history["x[2]"] > 0)["f"].min().max()
    elif figure.measure != "value":
        value = (value - problem.optimum) / abs(problem.optimum)
        value = float(value < 0.01) if figure.measure == "share within 1%" else value
    return {
        "value": value,
        "calls": len(run.history),
        "seconds": round(time.process_time() - began, 2),
    }


def summarised(runs: dict[Key, Row], figure: Figure, method: str) -> tuple[float, float, str]:
    rows = [
        runs[key] for seed in SEEDS if (key := (figure.table, figure.problem, method, seed)) in runs
    ]
    values = [row["value"] for row in rows if row["value"] is not None]
    if not values:
        return np.nan, np.nan, "none feasible" if rows else "not run"
    mean, error = (
        float(np.mean(values)),
        float(np.std(values, ddof=len(values) > 1) / np.sqrt(len(values))),
    )
    missing = f", {len(rows) - len(values)} of {len(rows)} infeasible" * (len(values) < len(rows))
    missing += f" ({len(rows)} seeds)" * (
        len(rows) < len(AUTO_SEEDS if method == "auto" else SEEDS)
    )
    return mean, error, f"{mean:.{7 if abs(mean) > 1000 else 5}g} ± {error:.2g}{missing}"


def figures(runs: dict[Key, Row]) -> str:
    rows, matched, by_auto = [], [], []
    for figure in FIGURES:
        sign = -1 if SET_UPS[figure.problem].maximize or figure.measure == "share within 1%" else 1
        rounding = 0.5 * 10.0**-figure.digits
        (mean, error, text), auto = (
            summarised(runs, figure, figure.method),
            summarised(runs, figure, "auto"),
        )
        matched.append(sign * (mean - figure.mean) <= 2 * np.hypot(error, figure.error) + rounding)
        if figure.best is not None:
            by_auto.append(sign * (auto[0] - figure.best) <= rounding)
        paper = f"{figure.mean:.8g}" + f" ± {figure.error:.3g}" * bool(figure.error)
        name = (
            figure.problem
            + f" ({figure.measure})" * (figure.measure != "value")
            + " ↑" * (sign < 0)
        )
        best = "" if figure.best is None else f"{figure.best:.8g}" + " ✓" * bool(by_auto[-1])
        rows.append(
            [
                figure.table,
                name,
                figure.method,
                figure.budget,
                paper,
                text,
                "yes" if matched[-1] else "**no**",
                auto[2],
                best,
            ]
        )
    header = [
        "table",
        "problem",
        "method",
        "budget",
        "paper",
        "ours",
        "matched",
        "`auto`",
        "thesis's best",
    ]
    return (
        f"The method matches or beats the paper on {sum(matched)} of {len(matched)} rows. `auto`"
        f" after {AUTO_BUDGET} simulations is as good as the thesis's best method after 300 or 400"
        f" on {sum(by_auto)} of {len(by_auto)} problems (✓).\n\n{table(header, rows)}"
    )


def queipo() -> str:
    rows = []
    for name, span, shape, printed in (
        ("f2", 2, (1, 1), {15: 3.1, 20: 1.3, 40: 0.8}),
        ("hartmann-6", 3.3224, (5, 1), {30: 6.2, 60: 6.5, 120: 0.3}),
        ("griewank-10", 900, (5, 5), {120: 2.2, 150: 1.5, 300: 1.3}),
    ):
        problem = PROBLEMS[name]
        lower, upper = np.array(problem.bounds).T
        for count, paper in printed.items():
            rng = np.random.default_rng(0)
            cubes = (
                rng.random((100, count, len(lower))).argsort(axis=1)
                + rng.random((100, count, len(lower)))
            ) / count
            samples = [
                [problem.function(x) for x in lower + cube * (upper - lower)] for cube in cubes
            ]
            own = [estimate_minimum(sample) for sample in samples]
            best = min(
                own[0].distances, key=lambda s, own=own: np.median([e.distances[s] for e in own])
            )  # type: ignore[misc]
            fixed, free = (
                100 * (np.array([e.value for e in es]) - problem.optimum) / span
                for es in ([estimate_minimum(s, shape=shape) for s in samples], own)
            )
            error = 1.253 * np.std(fixed) / 10
            verdict = "yes" if abs(np.median(fixed)) <= paper + 2 * 2**0.5 * error else "**no**"
            covered = sum(e.interval[0] <= problem.optimum <= e.interval[1] for e in own)
            rows.append(
                [
                    name,
                    count,
                    shape,
                    best,
                    paper,
                    f"{abs(np.median(fixed)):.1f} ± {error:.1f}",
                    verdict,
                    f"{np.median(np.abs(free)):.1f}",
                    f"{covered}%",
                ]
            )
    header = [
        "problem",
        "points",
        "table 3",
        "our shape",
        "table 4, %",
        "ours, %",
        "matched",
        "one estimate, %",
        "interval covers",
    ]
    return table(header, rows)


def garud() -> str:
    printed = [
        (1, 1.15, 1.16),
        (1, 1.04, 1.19),
        (1.05, 1.05, 1.18),
        (1.02, 1, 1),
        (1, 1.03, 1.19),
        (1, 1.06, 1.2),
        (1, 1.03, 1.07),
    ]
    cases: list[Any] = [
        (f"TF{i}", p.function, p.bounds, Polynomial(4), 5, 11, paper)
        for i, paper in enumerate(printed, 1)
        if (p := PROBLEMS[f"garud-{i}"])
    ]
    form = Basis(["1", "1 / (1 + x**4.7)", "exp(-9.6 * (x - 0.52)**2)"])
    cases.append(
        (
            "styrene (stand-in)",
            lambda z: styrene.simulate(650 + 700 * float(np.ravel(z)[0]))["styrene"],
            [(0, 1)],
            form,
            3,
            6,
            None,
        )
    )
    rows = []
    for name, function, bounds, model, parameters, count, paper in cases:
        grid = sampling.uniform(bounds, 44)
        truth = np.ravel([function(x) for x in grid])

        def psi(points: Any) -> float:
            fitted = model.fit(points, np.ravel([function(x) for x in points]))  # noqa: B023
            return sampling.quality(fitted, grid, truth, parameters)["psi"]  # noqa: B023

        scores = [
            psi(sampling.smart(function, bounds, count, model=model, spacing=0.05)[0]),
            psi(sampling.uniform(bounds, count)),
        ]
        scores += [
            float(np.median([psi(design(bounds, count, seed=s)) for s in SEEDS]))
            for design in (sampling.sobol, sampling.random)
        ]
        rows.append(
            [
                name,
                *(f"{score / min(scores):.2f}" for score in scores),
                ", ".join(f"{p:.2f}" for p in paper) if paper else "",
            ]
        )
    return table(
        ["function", "smart", "uniform", "Sobol", "random", "paper: smart, uniform, Sobol"], rows
    )


def main() -> None:
    options = arguments(__doc__, ["methods", "auto", "queipo", "garud"])
    wanted = [] if options.publish_only else options.parts
    theirs = [(*key, seed) for seed in SEEDS for key in BY_KEY] * ("methods" in wanted)
    ours = list(
        dict.fromkeys((f.table, f.problem, "auto", seed) for seed in AUTO_SEEDS for f in FIGURES)
    ) * ("auto" in wanted)
    runs = run_missing(RESULTS / "papers.jsonl", run_figure, theirs, options.jobs)
    runs |= run_missing(RESULTS / "papers-auto.jsonl", run_figure, ours, options.jobs)
    publish("papers.md", "figures", figures(runs))
    for section, text in (("queipo", queipo), ("garud", garud)):
        if section in wanted:
            publish("papers.md", section, text())


if __name__ == "__main__":
    main()
