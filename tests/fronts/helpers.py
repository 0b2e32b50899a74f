import numpy as np
import pyomo.environ as pyo

from pysurrogate import BlackBox


def distances(x):
    """The front is x[1] = 0 and 0 <= x[0] <= 1, where the two roots add up to one."""
    return x[0] ** 2 + x[1] ** 2, (x[0] - 1) ** 2 + x[1] ** 2


def two_goals(function=distances, bounds=(-1, 2), domain=pyo.Reals, **options):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=bounds, domain=domain)
    m.unit = BlackBox(function, m.x, ["a", "b"], **options)
    m.cost = pyo.Objective(expr=m.unit.outputs["a"])
    m.risk = pyo.Objective(expr=m.unit.outputs["b"])
    return m


def off_front(front):
    return np.abs(np.sqrt(front["cost"]) + np.sqrt(front["risk"]) - 1)


def with_hidden_split(function):
    """At x = 0.3, the front is cost = s^2 and risk = (1 - s)^2, all from a variable no unit sees."""
    m = pyo.ConcreteModel()
    m.x, m.split = pyo.Var([0], bounds=(-1, 1)), pyo.Var(bounds=(0, 1))
    m.unit = BlackBox(function, m.x, ["y"])
    m.cost = pyo.Objective(expr=m.split**2 + m.unit.outputs["y"])
    m.risk = pyo.Objective(expr=(1 - m.split) ** 2 + m.unit.outputs["y"])
    return m
