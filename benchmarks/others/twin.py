"""A case as its authors would solve it: all algebra, through Pyomo's own solvers."""

import time
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.gdp import Disjunct
from pyomo.mpec import Complementarity

from benchmarks.others.hiding import Case

_BIG_M = 100  # where Pyomo cannot estimate one


@dataclass(frozen=True)
class Twin:
    optimum: float
    seconds: float  # of transforming and solving
    duals: dict[str, float]  # of a smooth model's constraints


def solved(case: Case) -> Twin:
    import pyomo_pounce  # noqa: F401 - registers the solver

    model, began = case.create(), time.perf_counter()
    if conditions := _has(model, Complementarity):
        pyo.TransformationFactory("mpec.simple_disjunction").apply_to(model)
    if _has(model, Disjunct):
        pyo.TransformationFactory("gdp.bigm").apply_to(model, bigM=_BIG_M if conditions else None)
    variables = model.component_data_objects(pyo.Var, descend_into=(pyo.Block, Disjunct))
    is_discrete = _has(model, pyo.SOSConstraint) or not all(v.is_continuous() for v in variables)
    if is_smooth := case.is_convex_enough and not is_discrete:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        solver, options = "pounce", {"tol": 1e-10}
    else:  # a long log would block SCIP
        solver, options = (
            "scip_direct",
            {"display/verblevel": 0, "limits/gap": 1e-6, "limits/time": 300},
        )
    with LoggingIntercept():
        pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(model, options=options))
    seconds, objective = time.perf_counter() - began, active_objective(model)
    duals = {rule.name: dual for rule, dual in model.dual.items()} if is_smooth else {}
    return Twin(pyo.value(objective), seconds, duals)


def active_objective(model: Any) -> Any:
    return next(model.component_data_objects(pyo.Objective, active=True))


def _has(model: Any, kind: type) -> bool:
    return any(True for _ in model.component_objects(kind))
