"""The processes in which simulations run. None of this imports Pyomo or SciPy."""
