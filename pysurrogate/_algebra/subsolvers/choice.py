"""Which subsolver the option `subsolver` means, and which stands in where pounce is missing."""

import io
import math
import shutil
import subprocess
import traceback
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

from pysurrogate._algebra.subsolvers.ampl import InteriorPoint, stalled
from pysurrogate._algebra.subsolvers.dense import Dense
from pysurrogate._algebra.subsolvers.outcome import Outcome, Subsolver
from pysurrogate._algebra.subsolvers.scip import Scip
from pysurrogate.errors import OptionError, _warn

_OPTION_FILES = {"ipopt": ["ipopt.opt"], "pounce": ["pounce.opt", "ipopt.opt"]}

_Ending = pyo.TerminationCondition
_WORTH_CHECKING = (_Ending.optimal, _Ending.feasible, _Ending.maxTimeLimit, _Ending.minStepLength)


class _Unloadable(Exception):
    def __init__(self, name: str, cause: Exception) -> None:
        super().__init__(
            f"The subsolver '{name}' is installed, but does not load ({type(cause).__name__}:"
            f" {cause}). Install pysurrogate again, so that pip chooses versions that work together."
        )


def chosen_solver(choice: Any) -> Subsolver:
    """Return the subsolver for a Pyomo solver or its name."""
    try:
        solver = choice if hasattr(choice, "solve") else _installed(choice)
    except _Unloadable as fault:
        raise OptionError(str(fault)) from fault
    if solver is None:
        raise OptionError(f"The subsolver {choice!r} is not installed. Leave it out to use ours.")
    if isinstance(solver, ScipDirect):  # whose own log can block it for ever
        return Scip(dict(getattr(solver, "options", None) or solver.config.solver_options))
    if isinstance(choice, str) and choice in _OPTION_FILES:
        return InteriorPoint(choice, solver.executable())
    foreign = Foreign(solver)
    for name in [name for name in _OPTION_FILES.get(foreign.name, ()) if Path(name).exists()][:1]:
        _warn(
            f"The subsolver '{foreign.name}' will read the options in '{Path(name).resolve()}'."
            f" Pass subsolver='{foreign.name}', and not a solver object, to have them ignored."
        )
    return foreign


def default_solver() -> Subsolver:
    """Return the best solver for nonlinear programs that works, and warn if pounce should have."""
    try:
        pounce = _installed("pounce")
    except _Unloadable as fault:
        solver = _stand_in()
        _warn(f"{fault} Until then {solver.name} stands in.")
        return solver
    return InteriorPoint("pounce", pounce.executable()) if pounce else _stand_in()


def has_scip() -> bool:
    return find_spec("pyscipopt") is not None


def in_use() -> dict[str, str]:
    """Return, for each kind of algebra, the subsolver that takes it and its version."""
    continuous, scip = default_solver().name, _scip_version()
    if continuous == "pounce":
        continuous += f" {metadata.version('pounce-solver')}"
    return {"continuous": scip if continuous == "SCIP" else continuous, "discrete": scip}


def _stand_in() -> Subsolver:
    if ipopt := shutil.which("ipopt"):
        return InteriorPoint("ipopt", ipopt)
    return Scip() if has_scip() else Dense()


def _scip_version() -> str:
    if not has_scip():
        return "none, as pyscipopt is not installed"
    try:
        import pyscipopt  # noqa: PLC0415 - otherwise only SCIP's own process loads it

        return f"SCIP {pyscipopt.Model().version()}"
    except Exception as error:  # an import may raise anything
        return f"none. {_Unloadable('SCIP', error)}"


def _installed(name: str) -> Any:
    if name == "pounce":
        return _pounce()
    with LoggingIntercept(module="pyomo"):
        solver = pyo.SolverFactory(name)
        return solver if name != "surrogate" and solver.available(exception_flag=False) else None


def _pounce() -> Any:
    if find_spec("pyomo_pounce") is None:
        return None
    try:
        import pyomo_pounce  # noqa: F401, PLC0415 - registers the solver, and is slow to import

        solver = pyo.SolverFactory("pounce")
        solver.available(exception_flag=True)
    except Exception as error:  # an import may raise anything
        raise _Unloadable("pounce", error) from error
    return solver


class Foreign:
    """A Pyomo solver that the user has chosen, called as any user would call it."""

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
