"""Our own models of each kind. `declare` is `BlackBox`, or `as_equations` for the twin."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

Declare = Callable[..., Any]


def as_equations(index: Iterable[Any], function: Any, inputs: Any, outputs: list[str]) -> Any:
    """Return a block like the indexed `BlackBox`, with the function written out as algebra."""

    def member(block: Any, key: Any) -> None:
        block.outputs, block.laws = pyo.Var(outputs, initialize=1), pyo.ConstraintList()
        values = function(**inputs(block.model(), key))
        for name, value in zip(outputs, values if len(outputs) > 1 else [values]):
            block.laws.add(block.outputs[name] == value)

    return pyo.Block(index, rule=member)


def daily(count: int, mean: float, swing: float, peak: float) -> list[float]:
    """Return a value for each hour, on a daily wave that drifts from day to day."""
    hours = np.arange(count)
    drift = 1 + 0.15 * np.sin(hours / 29)
    return (mean + swing * drift * np.cos(2 * np.pi * (hours - peak) / 24)).tolist()


def chiller(duty: Any, condenser: Any, air: Any) -> Any:
    part = 1 + 0.6 * (duty / 100 - 0.55) ** 2
    return duty * part * pyo.exp(0.028 * (condenser - 20)) / 8 + 0.35 * duty / (condenser - air)


def storage(declare: Declare, count: int = 24) -> Any:
    """A chiller and a cold store under hourly prices and air temperatures."""
    m, hours, air = pyo.ConcreteModel(), range(count), daily(count, 19, 4, 15)
    m.duty, m.condenser = pyo.Var(hours, bounds=(10, 100)), pyo.Var(hours, bounds=(26, 42))
    m.unit = declare(
        hours,
        chiller,
        lambda m, t: {"duty": m.duty[t], "condenser": m.condenser[t], "air": air[t]},
        ["power"],
    )
    return _with_store(m, count)


def cooling_plant(duty: Any, condenser: Any, supply: Any, flow: Any, air: Any, damp: Any) -> Any:
    lift = condenser - supply + 0.04 * duty / flow
    compressor = duty * (1 + 0.6 * (duty / 100 - 0.55) ** 2) * lift / (0.55 * (273 + supply))
    fans = 0.35 * duty / (condenser - air + 6 * (1 - damp)) / pyo.sqrt(flow)
    return compressor + fans + 1.2 * flow**3 + 0.25 * duty / (17 - supply)


def large_storage(declare: Declare, count: int = 24) -> Any:
    """The same with four decisions an hour, and two kinds of weather."""
    m, hours = pyo.ConcreteModel(), range(count)
    air, damp = daily(count, 19, 4, 15), daily(count, 0.6, 0.2, 7)
    bounds = {"duty": (10, 100), "condenser": (26, 42), "supply": (4, 14), "flow": (0.4, 1.4)}
    for name, ends in bounds.items():
        m.add_component(name, pyo.Var(hours, bounds=ends))
    m.unit = declare(
        hours,
        cooling_plant,
        lambda m, t: (
            {name: m.component(name)[t] for name in bounds} | {"air": air[t], "damp": damp[t]}
        ),
        ["power"],
    )
    return _with_store(m, count)


def _with_store(m: Any, count: int) -> Any:
    hours, need, price = range(count), daily(count, 52, 28, 14), daily(count, 0.1, 0.05, 17)
    m.level = pyo.Var(hours, bounds=(0, 180))
    m.balance = pyo.Constraint(
        hours, rule=lambda m, t: m.level[t] == 0.99 * m.level[(t - 1) % count] + m.duty[t] - need[t]
    )
    m.bill = pyo.Objective(expr=sum(price[t] * m.unit[t].outputs["power"] for t in hours))
    return m


def rates(a: Any, b: Any, temperature: Any) -> tuple[Any, Any]:
    first = 4000 * pyo.exp(-2500 / temperature) * a**2 / (1 + 0.3 * b)
    return first, 620000 * pyo.exp(-5000 / temperature) * b


def control(declare: Declare, count: int = 24) -> Any:
    """The temperature profile of a batch A -> B -> C, with the rates at each collocation point."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.a, m.b = pyo.Var(m.t, bounds=(0, 1)), pyo.Var(m.t, bounds=(0, 1))
    m.da, m.db = DerivativeVar(m.a), DerivativeVar(m.b)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=count // 3, ncp=3)
    m.a[0].fix(1)
    m.b[0].fix(0)
    points = list(m.t)[1:]
    m.temperature = pyo.Var(points, bounds=(298, 398))
    m.unit = declare(
        points,
        rates,
        lambda m, t: {"a": m.a[t], "b": m.b[t], "temperature": m.temperature[t]},
        ["first", "second"],
    )
    m.balances = pyo.ConstraintList()
    for t in points:
        rate = m.unit[t].outputs
        m.balances.add(m.da[t] == -rate["first"])
        m.balances.add(m.db[t] == rate["first"] - rate["second"])
    m.product = pyo.Objective(expr=m.b[1], sense=pyo.maximize)
    return m


def vapour(liquid: Any, pressure: Any) -> Any:
    volatility = 2.4 * pressure**-0.2 * pyo.exp(0.35 * (1 - 2 * liquid))
    return volatility * liquid / (1 + (volatility - 1) * liquid)


def column(declare: Declare, count: int = 20) -> Any:
    """A binary column with constant molar flows, and the equilibrium on each stage."""
    m, stages, feed = pyo.ConcreteModel(), range(count), count // 2
    m.x = pyo.Var(stages, bounds=(0, 1))
    m.reflux, m.top = pyo.Var(bounds=(0.2, 4)), pyo.Var(bounds=(0.2, 0.6))
    m.unit = declare(
        stages, vapour, lambda m, n: {"liquid": m.x[n], "pressure": 1 + 0.3 * n / count}, ["y"]
    )
    y, boilup = [m.unit[n].outputs["y"] for n in stages], m.reflux + m.top
    down = [m.reflux + int(n >= feed) for n in stages[:-1]] + [1 - m.top]
    m.balances = pyo.ConstraintList()
    for n in stages:
        above = down[n - 1] * m.x[n - 1] if n else m.reflux * y[0]
        below = boilup * y[n + 1] if n + 1 < count else 0
        m.balances.add(above + below + 0.4 * int(n == feed) == down[n] * m.x[n] + boilup * y[n])
    m.purity = pyo.Constraint(expr=y[0] >= 0.97)
    m.profit = pyo.Objective(expr=10 * m.top - boilup, sense=pyo.maximize)
    return m


def cooler(area: Any, water: Any, inlet: Any) -> tuple[Any, Any]:
    units = area * 0.9 / (1 + 1.4 * water**-0.8) / 8
    outlet = 25 + (inlet - 25) * pyo.exp(-units) + 0.12 * (inlet - 25) / water
    return outlet, 0.002 * area * water**2.8


def scenarios(declare: Declare, count: int = 30) -> Any:
    """One cooler's area for all scenarios, and a water flow in each that keeps its outlet cool."""
    m, cases = pyo.ConcreteModel(), range(count)
    inlets = np.random.default_rng(0).uniform(75, 120, count).tolist()
    m.area, m.water = pyo.Var(bounds=(15, 60)), pyo.Var(cases, bounds=(0.8, 6))
    m.unit = declare(
        cases,
        cooler,
        lambda m, s: {"area": m.area, "water": m.water[s], "inlet": inlets[s]},
        ["outlet", "pumping"],
    )
    m.cool = pyo.Constraint(cases, rule=lambda m, s: m.unit[s].outputs["outlet"] <= 45)
    running = sum(m.unit[s].outputs["pumping"] + 0.5 * m.water[s] for s in cases) / count
    m.cost = pyo.Objective(expr=0.6 * m.area**0.7 + running)
    return m


def conversion(rate: Any, energy: Any, inhibition: Any, heat: Any, time: Any, feed: Any) -> Any:
    speed = rate * pyo.exp(energy * (1 - 350 / heat)) / (1 + inhibition * feed)
    return 1 - pyo.exp(-speed * time)


def estimation(declare: Declare, count: int = 30) -> Any:
    """Three kinetic parameters by least squares, from experiments under three conditions."""
    m, rng = pyo.ConcreteModel(), np.random.default_rng(1)
    conditions = [
        dict(zip(("heat", "time", "feed"), row))
        for row in rng.uniform([330, 0.5, 0.2], [370, 2, 2], (count, 3)).tolist()
    ]
    measured = [conversion(0.9, 9, 0.5, **each) + rng.normal(0, 0.02) for each in conditions]
    bounds = {"rate": (0.3, 2), "energy": (4, 16), "inhibition": (0, 1.5)}
    m.theta = pyo.Var(list(bounds), bounds=lambda m, name: bounds[name])
    m.unit = declare(range(count), conversion, lambda m, e: dict(m.theta) | conditions[e], ["x"])
    m.squares = pyo.Objective(
        expr=sum((m.unit[e].outputs["x"] - value) ** 2 for e, value in enumerate(measured))
    )
    return m


def engine(power: Any, air: Any) -> Any:
    return (14 + 1.9 * power + 30 * (power / 100) ** 3.5) * pyo.exp(0.006 * (air - 15))


def commitment(declare: Declare, count: int = 24) -> Any:
    """An engine that is on or off in each hour, with start-up costs, against the grid's prices."""
    m, hours, air = pyo.ConcreteModel(), range(count), daily(count, 15, 8, 15)
    need, price = daily(count, 75, 20, 13), daily(count, 2.4, 0.7, 18)
    m.on, m.starts = pyo.Var(hours, domain=pyo.Binary), pyo.Var(hours, bounds=(0, 1))
    m.power, m.bought = pyo.Var(hours, bounds=(30, 100)), pyo.Var(hours, bounds=(0, 100))
    m.unit = declare(hours, engine, lambda m, t: {"power": m.power[t], "air": air[t]}, ["fuel"])
    m.rules = pyo.ConstraintList()
    for t in hours:
        m.rules.add(m.on[t] * m.power[t] + m.bought[t] >= need[t])
        m.rules.add(m.starts[t] >= m.on[t] - m.on[(t - 1) % count])
    m.cost = pyo.Objective(
        expr=sum(
            m.on[t] * m.unit[t].outputs["fuel"] + price[t] * m.bought[t] + 25 * m.starts[t]
            for t in hours
        )
    )
    return m


MODELS: dict[str, Callable[..., Any]] = {
    "storage": storage,
    "optimal control": control,
    "staged column": column,
    "scenarios": scenarios,
    "on or off": commitment,
    "storage, six inputs": large_storage,
    "parameter estimation": estimation,
}
