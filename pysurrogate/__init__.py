"""Optimise Pyomo models that contain slow simulators.

Importing this package registers `SolverFactory("surrogate")`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pysurrogate import errors, solvers
from pysurrogate._block import BlackBox
from pysurrogate._simulation.command import ExternalCommand

if TYPE_CHECKING:
    from pysurrogate import casestudies, models, sampling
    from pysurrogate._estimate import Estimate, estimate_minimum
    from pysurrogate._results.fit import Fit
    from pysurrogate._results.plots import plot_runs
    from pysurrogate._results.run import Run
    from pysurrogate.solvers._study import Study

__version__ = "0.1.0"
__all__ = [
    "BlackBox",
    "Estimate",
    "ExternalCommand",
    "Fit",
    "Run",
    "Study",
    "casestudies",
    "errors",
    "estimate_minimum",
    "models",
    "plot_runs",
    "sampling",
    "solvers",
]

# Every `pyomo` command imports this package, so whatever needs SciPy or pandas loads on first use.
_HOMES = {
    "Estimate": "_estimate",
    "estimate_minimum": "_estimate",
    "Fit": "_results.fit",
    "plot_runs": "_results.plots",
    "Run": "_results.run",
    "Study": "solvers._study",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
