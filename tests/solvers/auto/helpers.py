import numpy as np
import pyomo.environ as pyo

from pysurrogate import BlackBox
from pysurrogate._algebra.algebra import Algebra
from pysurrogate._problem.problem import Problem
from pysurrogate._simulation.attempt import attempt
from pysurrogate._simulation.ledger import Ledger
from pysurrogate.solvers._search.search import Budget, Search
from pysurrogate.solvers._search.surrogates import Surrogates


def square(function, size=2, limited=False, domain=pyo.Reals, upper=1, noisy=False):
    """Return a model over a cube that minimises one output. If `limited`, a second is at most 0."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=(0, upper), domain=domain)
    m.unit = BlackBox(function, m.x, ["f", "g"][: 1 + limited], noisy=noisy)
    m.cost = pyo.Objective(expr=m.unit.outputs["f"])
    if limited:
        m.limit = pyo.Constraint(expr=m.unit.outputs["g"] <= 0)
    return m


def searched(model, rows, budget=100, subsolver=False):
    """Return a search that has simulated the rows."""
    algebra = Algebra(Problem(model, subsolver=subsolver))
    search = Search(algebra, Ledger(algebra.problem.units), Budget(budget), seed=0)
    for row in rows:
        simulated(search, row)
    return search


def simulated(search, row):
    """Simulate one more point, and return it."""
    point = search.history.add(np.array(row, dtype=float), "search")
    evaluation = search.algebra.evaluate(point.values)
    evaluation.advance(
        lambda unit, inputs: search.ledger.record(
            unit, inputs, attempt(unit.simulator.bind(inputs), unit.simulator.gate(unit.name))
        )
    )
    point.simulations = evaluation.simulations
    search.standings.complete(point, evaluation.assessment)
    return point


def composite(search, centre=None, local=True):
    return Surrogates(search, local).fit(centre or search.best)


def differences(function, point, step=1e-5):
    """Return the derivatives by central differences, one to a row."""
    steps = step * np.eye(len(point))
    return np.array([(function(point + s) - function(point - s)) / (2 * step) for s in steps])


def scattered(count, size=2):
    return np.random.default_rng(0).random((count, size))
