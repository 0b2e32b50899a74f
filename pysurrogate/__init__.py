"""Optimise Pyomo models that contain slow simulators.

Importing this package registers `SolverFactory("surrogate")`.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

# In a clone, `models`, `solvers` and `casestudies` lie beside this folder. The links to them are
# plain files where git makes no symbolic links, as on Windows.
if not Path(__path__[0], "models").is_dir():
    __path__.append(str(Path(__path__[0]).parent))

from pysurrogate import errors
from pysurrogate._registration import register_solver as _register_solver
from pysurrogate._version import __version__ as __version__

if TYPE_CHECKING:  # without the case studies, which import this package as users do
    from pysurrogate import models, risk, sampling, solvers
    from pysurrogate._block import BlackBox
    from pysurrogate._declaration.choice import Choice
    from pysurrogate._declaration.misfit import misfit
    from pysurrogate._declaration.uncertain import Uncertain
    from pysurrogate._fits.fit import Fit
    from pysurrogate._programs.command import ExternalCommand
    from pysurrogate._programs.fmu import FMU
    from pysurrogate._risk.validation import validate
    from pysurrogate._runs.estimate import Estimate, estimate_minimum
    from pysurrogate._runs.record import Answer
    from pysurrogate._runs.run import Run, plot_runs
    from pysurrogate._runs.sweeps import plot_sweep
    from pysurrogate.solvers._front_end.study import Study, Trial
    from pysurrogate.solvers._front_end.sweep import sweep

__all__ = [
    "FMU",
    "Answer",
    "BlackBox",
    "Choice",
    "Estimate",
    "ExternalCommand",
    "Fit",
    "Run",
    "Study",
    "Trial",
    "Uncertain",
    "casestudies",
    "errors",
    "estimate_minimum",
    "misfit",
    "models",
    "plot_runs",
    "plot_sweep",
    "risk",
    "sampling",
    "solvers",
    "sweep",
    "validate",
]

# Every worker and every `pyomo` command imports this package, so its parts load on first use.
_HOMES = {
    "Answer": "_runs.record",
    "BlackBox": "_block",
    "Choice": "_declaration.choice",
    "Estimate": "_runs.estimate",
    "estimate_minimum": "_runs.estimate",
    "ExternalCommand": "_programs.command",
    "Fit": "_fits.fit",
    "FMU": "_programs.fmu",
    "misfit": "_declaration.misfit",
    "plot_runs": "_runs.run",
    "plot_sweep": "_runs.sweeps",
    "Run": "_runs.run",
    "Study": "solvers._front_end.study",
    "sweep": "solvers._front_end.sweep",
    "Trial": "solvers._front_end.study",
    "Uncertain": "_declaration.uncertain",
    "validate": "_risk.validation",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_register_solver()
