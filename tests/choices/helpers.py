import pyomo.environ as pyo

from pysurrogate import BlackBox, Choice

# The least loss, and where it is.
SOLVENTS = {
    "water": (1.0, 0.2),
    "ethanol": (0.3, 0.7),
    "acetone": (0.6, 0.5),
    "ethyl acetate": (2, 0),
}
PRICES = {"water": 0.0, "ethanol": 0.5, "acetone": 0.1, "ethyl acetate": 0.0}  # acetone then wins


def loss(solvent, x):
    least, best = SOLVENTS[solvent]
    return least + (x - best) ** 2


def extraction(function=loss, labels=tuple(SOLVENTS), domain=pyo.Reals, **options):
    m = pyo.ConcreteModel()
    m.solvent, m.x = Choice(labels), pyo.Var(bounds=(0, 1), domain=domain)
    m.unit = BlackBox(function, {"solvent": m.solvent, "x": m.x}, ["y"], **options)
    price = sum(PRICES.get(label, 0) * m.solvent.chosen[label] for label in labels)
    m.cost = pyo.Objective(expr=price + m.unit.outputs["y"])
    return m
