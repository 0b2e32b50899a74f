"""The styrene reactor stand-in inside a flowsheet: mixer, heater, column and recycle.

This is our own extension of Garud's case, and all its prices and splits are assumed. Flows are in
kmol/h, temperatures in K and money in US$/h.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from pysurrogate import BlackBox
from pysurrogate.casestudies.styrene import plot, simulate

__all__ = ["create_model", "plot"]

_PRICES = {
    "styrene": 135,
    "benzene": 70,
    "toluene": 70,
    "ethylbenzene": 100,
    "steam": 0.3,
}  # US$/kmol
_FUEL = 8e-6  # US$/kJ
# For each column: the shares of ethylbenzene and styrene sent back, US$/h, and US$ a kmol of feed.
_COLUMNS = {"short": (0.985, 0.04, 60, 1.5), "tall": (0.998, 0.015, 130, 2.0)}


def create_model(purity: float = 0.997) -> pyo.ConcreteModel:
    """Return the model that maximises the profit, with styrene of at least this mole fraction."""
    m = pyo.ConcreteModel("styrene plant (stand-in)")
    m.fresh = pyo.Var(bounds=(10, 50))
    m.ethylbenzene = pyo.Var(bounds=(20, 120))
    m.styrene = pyo.Var(bounds=(0, 3))
    m.steam = pyo.Var(bounds=(200, 800))
    m.temperature = pyo.Var(bounds=(850, 1050))
    m.reactor = BlackBox(
        simulate,
        inputs={
            name: m.component(name) for name in ("temperature", "ethylbenzene", "steam", "styrene")
        },
        outputs=["ethylbenzene", "styrene", "benzene", "toluene"],
    )
    outlet = m.reactor.outputs
    m.dilution = pyo.Constraint(expr=m.steam >= 6 * m.ethylbenzene)

    m.recycle = pyo.Var(["ethylbenzene", "styrene"], bounds=(0, 120))
    m.mixer = pyo.Constraint(expr=m.ethylbenzene == m.fresh + m.recycle["ethylbenzene"])
    m.carry_over = pyo.Constraint(expr=m.styrene == m.recycle["styrene"])
    m.duty = pyo.Var()  # kJ/h, from 420 K at mean heat capacities
    m.heater = pyo.Constraint(
        expr=m.duty * 1e-6
        == (240 * (m.ethylbenzene + m.styrene) + 37 * m.steam) * (m.temperature - 420) * 1e-6
    )

    m.column_cost = pyo.Var(bounds=(0, 1000))

    def column(choice: Any, kind: str) -> None:
        *returned, rent, rate = _COLUMNS[kind]
        choice.split = pyo.ConstraintList()
        for name, share in zip(m.recycle, returned):
            choice.split.add(m.recycle[name] == share * outlet[name])
        choice.cost = pyo.Constraint(
            expr=m.column_cost == rent + rate * (outlet["ethylbenzene"] + outlet["styrene"])
        )

    m.column = Disjunct(list(_COLUMNS), rule=column)
    m.one_column = Disjunction(expr=list(m.column.values()))
    product, impurity = (outlet[name] - m.recycle[name] for name in ("styrene", "ethylbenzene"))
    m.purity = pyo.Constraint(expr=product >= purity * (product + impurity))

    sales = _PRICES["styrene"] * product + sum(
        _PRICES[name] * outlet[name] for name in ("benzene", "toluene")
    )
    costs = (
        _PRICES["ethylbenzene"] * m.fresh
        + _PRICES["steam"] * m.steam
        + _FUEL * m.duty
        + m.column_cost
    )
    m.profit = pyo.Objective(expr=sales - costs, sense=pyo.maximize)
    return m
