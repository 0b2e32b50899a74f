"""A-TRFu's published problems, beside its counts and Pyomo's trustregion, for docs/measurements.md."""

import contextlib
import io
from typing import Any

import numpy as np
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401 - registers the solver
from pyomo.common.collections import ComponentSet
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import identify_variables
from scipy.stats import gmean

from benchmarks.funnel.problems import PROBLEMS
from benchmarks.harness import (
    RESULTS,
    Key,
    Row,
    arguments,
    publish,
    run_missing,
    solve,
    table,
    theirs,
)

SEEDS = 3
# A-TRFu leaves its boxes open by up to 1e-5, and so may end a little beyond the true optimum.
RELATIVE, ABSOLUTE = 1e-6, 1e-9
_DIFFERENCE = 1e-7


class Boxes:
    """Adds a model's black boxes, each a simulator of its own, and keeps their distinct calls.

    With `differences` they have the gradient that `trustregion` needs. We would ask it at each point.
    """

    def __init__(self, model: Any, differences: bool = False) -> None:
        self._model, self._calls, self._differences = model, [], differences

    @property
    def calls(self) -> int:
        return sum(map(len, self._calls))

    def __call__(self, formula: Any, *variables: Any) -> Any:
        self._calls.append(seen := {})

        def function(*values: float) -> float:
            return seen.setdefault(values, pyo.value(formula(*values)))

        def gradient(values: list[float], fixed: Any) -> list[float]:
            steps = _DIFFERENCE * np.maximum(np.abs(values), 0.01)
            ahead = [function(*row) for row in (values + np.diag(steps)).tolist()]
            return ((np.array(ahead) - function(*values)) / steps).tolist()

        external = pyo.ExternalFunction(function, gradient if self._differences else None)
        self._model.add_component(f"box{len(self._calls)}", external)
        return external(*variables)


def _reaches(name: str, sense: int, objective: float | None) -> bool:
    goal = PROBLEMS[name].objective
    return objective is not None and sense * (objective - goal) <= RELATIVE * abs(goal) + ABSOLUTE


def run_ours(name: str, seed: int) -> Row:
    """Run to the end, with no target and no budget."""
    boxes, reached = Boxes(m := pyo.ConcreteModel()), []
    PROBLEMS[name].build(m, boxes)

    def note(progress: Any) -> None:
        if _reaches(name, m.goal.sense, progress.best_objective):
            reached.append(boxes.calls)

    run = solve(m, seed=seed, callback=note)
    objective = run.best.objective if run.best.feasible else None
    if _reaches(name, m.goal.sense, objective):
        reached.append(boxes.calls)
    return {"objective": objective, "reached": min(reached, default=None), "calls": boxes.calls}


def run_trustregion(name: str) -> Row:
    boxes = Boxes(m := pyo.ConcreteModel(), differences=True)
    decisions = PROBLEMS[name].build(m, boxes)
    seen = ComponentSet(x for rule in m.rules.values() for x in identify_variables(rule.body))
    for unseen in (x for x in decisions if x not in seen):  # it counts only those in constraints
        m.rules.add(unseen <= unseen.ub)
    try:
        with contextlib.redirect_stdout(io.StringIO()), LoggingIntercept():
            solved = pyo.SolverFactory("trustregion").solve(m, decisions, solver="pounce")
    except (ArithmeticError, RuntimeError, ValueError) as error:
        return {"error": str(error)[:200]}
    calls = boxes.calls
    for own, found in zip(m.x.values(), solved.x.values()):
        own.set_value(found.value, skip_validation=True)
    rules = m.rules.values()
    violation = max((max(-rule.lslack(), -rule.uslack()) for rule in rules), default=0.0)
    return {"objective": pyo.value(m.goal), "violation": violation, "calls": calls}


def _peer(row: Row) -> list[Any]:
    if "error" in row or row["violation"] > 1e-4:
        return ["fails" if "error" in row else "infeasible", row.get("calls", "")]
    return [f"{row['objective']:.7g}", row["calls"]]


def summary(ours: dict[Key, Row], peers: dict[Key, Row]) -> str:
    rows, shares, hits = [], [], 0
    for name, problem in PROBLEMS.items():
        runs = [ours[name, seed] for seed in range(SEEDS)]
        hits += all(run["reached"] for run in runs)
        reached = np.median([run["reached"] or np.inf for run in runs])
        calls, objective = (np.median([run[x] for run in runs]) for x in ("calls", "objective"))
        shares.append([min(reached, calls) / problem.calls, calls / problem.calls])
        own = [f"{objective:.7g}", f"{reached:g}".replace("inf", "never"), f"{calls:g}"]
        rows.append([name, f"{problem.objective:.7g}", problem.calls, *own, *_peer(peers[name,])])
    header = [
        "problem",
        "A-TRFu",
        "its calls",
        "ours",
        "calls to reach A-TRFu's",
        "calls to the end",
    ]
    to_reach, to_end = gmean(shares)
    return (
        f"{table([*header, '`trustregion`', 'its calls'], rows)}\n\nOn {hits} of {len(PROBLEMS)}"
        f" problems, every run reaches A-TRFu's objective. That takes {to_reach:.2f} of its calls,"
        f" and a whole run takes {to_end:.2f} of them (geometric means)."
    )


def main() -> None:
    options = arguments(__doc__)
    keys = [(name, seed) for seed in range(SEEDS) for name in PROBLEMS]
    ours = run_missing(RESULTS / "funnel.jsonl", run_ours, keys, options)
    keys = [(name,) for name in PROBLEMS]
    peers = run_missing(RESULTS / "trustregion.jsonl", run_trustregion, keys, options, theirs)
    publish("measurements.md", "funnel", summary(ours, peers))


if __name__ == "__main__":
    main()
