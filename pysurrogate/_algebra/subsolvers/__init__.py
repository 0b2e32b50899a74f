"""The solvers that take a Pyomo model of ours: each under a time limit, and with its log kept."""
