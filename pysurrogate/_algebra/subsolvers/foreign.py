"""A Pyomo solver that the user has chosen, called as any user would call it."""

import io
import math
import subprocess
import traceback
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from pysurrogate._algebra.subsolvers.ampl import stalled
from pysurrogate._algebra.subsolvers.outcome import Outcome

_Ending = pyo.TerminationCondition
_WORTH_CHECKING = (_Ending.optimal, _Ending.feasible, _Ending.maxTimeLimit, _Ending.minStepLength)


class Foreign:
    def __init__(self, solver: Any) -> None:
        self.name, self._solver = str(getattr(solver, "name", type(solver).__name__)), solver

    def solve(self, model: Any, seconds: float) -> Outcome:
        limit = {"timelimit": math.ceil(seconds)} if math.isfinite(seconds) else {}
        try:
            with LoggingIntercept(logged := io.StringIO(), "pyomo"):
                return self._loaded(model, self._solver.solve(model, load_solutions=False, **limit))
        except subprocess.TimeoutExpired:
            return Outcome("failed", f"It was stopped after {seconds:.3g} s.")
        except Exception as error:  # another's code may raise anything, and all of it is reported
            raised = "".join(traceback.format_exception_only(error))
            return Outcome("crashed", f"{logged.getvalue()}\n{raised}")

    def _loaded(self, model: Any, results: Any) -> Outcome:
        ending, message = results.solver.termination_condition, results.solver.message
        stopped_early = len(results.solution) and (ending in _WORTH_CHECKING or stalled(message))
        if not (pyo.check_optimal_termination(results) or stopped_early):
            log = f"{getattr(self._solver, '_log', None) or ''}\n{ending}: {message}"
            return Outcome("infeasible" if ending == _Ending.infeasible else "failed", log)
        results.solver.status = pyo.SolverStatus.ok
        model.solutions.load_from(results)
        model.solutions.clear()
        return Outcome("solved")
