"""One random model solved, and each of its verdicts checked against the twin."""

import math
import time
import traceback
import warnings
from typing import Any

import pyomo.environ as pyo

from benchmarks.harness import Row
from benchmarks.twins.recipe import built
from benchmarks.twins.twin import Twin
from benchmarks.twins.user import User

ACCURACY = 1e-3  # of the optimum, or absolute where that is below one
SECONDS = 60  # of one run
RIGHT = ("optimum", "local optimum", "no solution")
FAULTS = ("raw exception", "infeasible point", "false infeasible", "false optimum")

_TOLERANCE = 1e-4  # within which the twin must have a solution near a feasible answer
# The twin has a local optimum within one of these radii, if twice the radius gains no more than this.
_RADII, _NO_GAIN = (0.1, 0.01, 0.002), 2e-5


def run_model(seed: int) -> Row:
    """Return the `outcome`: a fault, "optimum", "local optimum", "no solution" or "missed"."""
    user, truth, began = built(User, seed, seed), built(Twin, seed).optimum(), time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore"):
            results = pyo.SolverFactory("surrogate").solve(user.model, timelimit=SECONDS)
    except Exception:
        return {"outcome": "raw exception", "message": traceback.format_exc()[-600:]}
    run, ending = results.run, str(results.solver.termination_condition)
    cost = _value(user.cost) if run.best and run.best.feasible else None
    return {
        "ending": ending,
        "simulations": max(run.evaluations.values()),
        "seconds": round(time.perf_counter() - began, 1),
        "cost": cost,
        "twin": truth if truth is None or truth < math.inf else "infeasible",
        "outcome": _outcome(seed, user, ending, cost, truth),
    }


def _outcome(seed: int, user: User, ending: str, cost: float | None, truth: float | None) -> str:
    if ending == "error":
        return "raw exception"
    if cost is None:
        if truth == math.inf:
            return "no solution"
        return "false infeasible" if ending == "infeasible" else "missed"
    size = max(abs(cost), 1)
    here = _least_near(seed, user, _TOLERANCE)
    if math.isnan(cost) or (here is not None and cost < here - ACCURACY * size):
        return "infeasible point"
    if truth is not None and cost <= truth + ACCURACY * size:
        return "optimum"
    for radius in _RADII:
        near, wider = (_least_near(seed, user, each) for each in (radius, 2 * radius))
        if (
            None not in (near, wider)
            and near <= wider + _NO_GAIN
            and cost <= near + ACCURACY * size
        ):
            return "false optimum" if ending == "optimal" else "local optimum"
    return "false optimum" if ending in ("optimal", "locallyOptimal") else "missed"


def _least_near(seed: int, user: User, radius: float) -> float | None:
    """Return the twin's optimum with the answer's discrete values, within a radius of its others."""
    twin = built(Twin, seed)
    values = ([pyo.value(x, exception=False) for x in xs] for xs in (user.reals, user.wholes))
    twin.confine(*values, radius)
    return twin.optimum()


def _value(expression: Any) -> float:
    """Return the value, for which only the chosen branch of an `Expr_if` need be defined."""
    if not hasattr(expression, "args"):
        return pyo.value(expression)
    if type(expression).__name__ == "Expr_ifExpression":
        return _value(expression.args[1 if _value(expression.args[0]) else 2])
    return expression._apply_operation(list(map(_value, expression.args)))
