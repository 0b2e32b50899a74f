"""Which subsolver the option `subsolver` means, and which stands in where pounce is missing."""

import shutil
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

from pysurrogate._algebra.subsolvers.ampl import InteriorPoint
from pysurrogate._algebra.subsolvers.dense import Dense
from pysurrogate._algebra.subsolvers.foreign import Foreign
from pysurrogate._algebra.subsolvers.outcome import Subsolver
from pysurrogate._algebra.subsolvers.scip import Scip
from pysurrogate.errors import OptionError, SurrogateWarning

_OPTION_FILES = {"ipopt": ["ipopt.opt"], "pounce": ["pounce.opt", "ipopt.opt"]}


def chosen_solver(choice: Any) -> Subsolver:
    """Return the subsolver for a Pyomo solver or its name."""
    solver = choice if hasattr(choice, "solve") else _installed(choice)
    if solver is None:
        raise OptionError(f"The subsolver {choice!r} is not installed. Leave it out to use ours.")
    if isinstance(solver, ScipDirect):  # whose own log can block it for ever
        return Scip(dict(getattr(solver, "options", None) or solver.config.solver_options))
    if isinstance(choice, str) and choice in _OPTION_FILES:
        return InteriorPoint(choice, solver.executable())
    foreign = Foreign(solver)
    for name in [name for name in _OPTION_FILES.get(foreign.name, ()) if Path(name).exists()][:1]:
        message = (
            f"The subsolver '{foreign.name}' will read the options in '{Path(name).resolve()}'."
            f" Pass subsolver='{foreign.name}', and not a solver object, to have them ignored."
        )
        warnings.warn(message, SurrogateWarning, stacklevel=2)
    return foreign


def default_solver() -> Subsolver:
    """Return the best solver for nonlinear programs that is installed."""
    if pounce := _installed("pounce"):
        return InteriorPoint("pounce", pounce.executable())
    if ipopt := shutil.which("ipopt"):
        return InteriorPoint("ipopt", ipopt)
    return Scip() if has_scip() else Dense()


def has_scip() -> bool:
    return find_spec("pyscipopt") is not None


def _installed(name: str) -> Any:
    if name == "pounce":
        try:
            import pyomo_pounce  # noqa: F401, PLC0415 - registers the solver, and is slow to import
        except ImportError:
            return None
    with LoggingIntercept(module="pyomo"):
        solver = pyo.SolverFactory(name)
        return solver if name != "surrogate" and solver.available(exception_flag=False) else None
