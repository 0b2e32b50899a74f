"""The Pyomo plugin, the one loop and the methods. Importing this registers the solver."""

from pysurrogate.solvers._front_end.plugin import SurrogateSolver

__all__ = ["SurrogateSolver"]
