"""Models that are mostly equations, each with a twin in which the simulator is equations too."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401 - registers the solver

from benchmarks.harness import solve
from pysurrogate import BlackBox

BUDGET = 30


def _unit(m: Any, is_twin: bool, function: Callable[..., Any], **inputs: Any) -> Any:
    """Return the outputs of a simulator, or its formulas."""
    formulas = function(**inputs)
    if is_twin:
        return formulas
    m.unit = BlackBox(function, inputs, list(formulas))
    return m.unit.outputs


def _stirred_tank(temperature: Any, time: Any) -> dict[str, Any]:
    """The shares of A and B that leave a tank with A -> B -> C."""
    first = 2.0 * pyo.exp(6000 * (1 / 350 - 1 / temperature))
    second = 0.15 * pyo.exp(8000 * (1 / 350 - 1 / temperature))
    left = 1 / (1 + first * time)
    return {"A": left, "B": first * time * left / (1 + second * time)}


def reactor(is_twin: bool) -> Any:
    """Profit against waste, under a limit on the by-product."""
    m = pyo.ConcreteModel()
    m.temperature = pyo.Var(bounds=(310, 390), initialize=340)
    m.time = pyo.Var(bounds=(0.2, 8), initialize=2)
    out = _unit(m, is_twin, _stirred_tank, temperature=m.temperature, time=m.time)
    m.purity = pyo.Constraint(expr=1 - out["A"] - out["B"] <= 0.25)
    profit = 100 * out["B"] - 4 * m.time - 0.2 * (m.temperature - 300)
    m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    m.waste = pyo.Objective(expr=1 - out["A"] - out["B"] + 0.1 * out["A"])
    return m


def _stresses(first: Any, second: Any, height: Any) -> dict[str, Any]:
    return {
        "left": 200 * pyo.sqrt(16 + height**2) / (height * first),
        "right": 800 * pyo.sqrt(1 + height**2) / (height * second),
    }


def truss(is_twin: bool) -> Any:
    """The two-bar truss: its volume against the larger stress, which is a variable of the algebra."""
    m = pyo.ConcreteModel()
    m.area = pyo.Var([1, 2], bounds=(2, 100), initialize=50)
    m.height = pyo.Var(bounds=(1, 3), initialize=2)
    m.stress = pyo.Var(bounds=(0, 100), initialize=50)
    out = _unit(m, is_twin, _stresses, first=m.area[1], second=m.area[2], height=m.height)
    m.limits = pyo.Constraint(["left", "right"], rule=lambda m, bar: out[bar] <= m.stress)
    lengths = pyo.sqrt(16 + m.height**2), pyo.sqrt(1 + m.height**2)
    m.volume = pyo.Objective(expr=m.area[1] * lengths[0] + m.area[2] * lengths[1])
    m.peak = pyo.Objective(expr=m.stress)
    return m


def _tank_of_a_size(temperature: Any, volume: Any, flow: Any) -> dict[str, Any]:
    return {name: flow * share for name, share in _stirred_tank(temperature, volume / flow).items()}


def recycle(is_twin: bool) -> Any:
    """Profit against heat, for a tank whose unconverted feed is separated and sent back."""
    m = pyo.ConcreteModel()
    m.temperature = pyo.Var(bounds=(320, 380), initialize=340)
    m.volume = pyo.Var(bounds=(2, 30), initialize=15)
    m.flow = pyo.Var(bounds=(10, 60), initialize=20)
    out = _unit(
        m, is_twin, _tank_of_a_size, temperature=m.temperature, volume=m.volume, flow=m.flow
    )
    m.balance = pyo.Constraint(expr=m.flow == 10 + 0.9 * out["A"])
    m.profit = pyo.Objective(expr=10 * out["B"] - 0.8 * m.volume - 0.2 * m.flow, sense=pyo.maximize)
    m.heat = pyo.Objective(expr=m.flow * (m.temperature - 300) / 100 + 0.02 * m.volume)
    return m


def _engine(power: Any, air: Any) -> dict[str, Any]:
    efficiency = 0.42 - 0.3 * (power / 10 - 0.8) ** 2 - 0.15 * (air - 1.3) ** 2
    return {"fuel": power / efficiency, "nox": power * pyo.exp(-4 * (air - 1.1))}


def utilities(is_twin: bool) -> Any:
    """Cost against emissions, for an engine beside two suppliers that no simulator sees."""
    m = pyo.ConcreteModel()
    m.power = pyo.Var(bounds=(2, 10), initialize=6)
    m.air = pyo.Var(bounds=(1.1, 1.9), initialize=1.5)
    m.bought = pyo.Var(["grid", "wind"], bounds=(0, 8), initialize=3)
    out = _unit(m, is_twin, _engine, power=m.power, air=m.air)
    m.demand = pyo.Constraint(expr=m.power + sum(m.bought.values()) >= 14)
    wind, grid = m.bought["wind"], m.bought["grid"]
    m.cost = pyo.Objective(expr=25 * out["fuel"] + 80 * grid + 70 * wind + 6 * wind**2)
    m.emissions = pyo.Objective(expr=0.2 * out["fuel"] + 0.3 * out["nox"] + 0.6 * grid)
    return m


MODELS = {model.__name__: model for model in (reactor, truss, recycle, utilities)}


def _goals(model: Any) -> list[Any]:
    """Return the objectives as expressions to be minimised."""
    return [int(each.sense) * each.expr for each in model.component_data_objects(pyo.Objective)]


def twin_front(name: str, count: int) -> dict[str, Any]:
    """Return the twin's optima in the first objective under so many even limits on the second."""
    model, solver = MODELS[name](True), pyo.SolverFactory("pounce")
    first, second = _goals(model)
    for objective in model.component_data_objects(pyo.Objective):
        objective.deactivate()
    sizes = [abs(pyo.value(goal)) for goal in (first, second)]
    model.goal = pyo.Objective(expr=0)

    def optimum(weights: tuple[float, float]) -> list[float]:
        model.goal.set_value(weights[0] * first / sizes[0] + weights[1] * second / sizes[1])
        pyo.assert_optimal_termination(solver.solve(model, options={"tol": 1e-9, "max_iter": 300}))
        return [pyo.value(first), pyo.value(second)]

    rows = [optimum((1e-6, 1)), optimum((1, 1e-6))]
    for limit in np.linspace(rows[1][1], rows[0][1], count)[1:-1].tolist():
        model.del_component("limit")
        model.limit = pyo.Constraint(expr=(second - limit) / sizes[1] <= 0)
        rows.append(optimum((1, 0)))
    return {"front": rows}


def run(name: str, seed: int) -> dict[str, Any]:
    model = MODELS[name](False)
    found = solve(model, max_evals=BUDGET, seed=seed)
    senses = {each.name: each.sense for each in model.component_data_objects(pyo.Objective)}
    values = found.front[list(senses)].to_numpy() * [int(sense) for sense in senses.values()]
    return {
        "front": [[float(f"{x:.8g}") for x in row] for row in values],
    }
