"""Flowsheets written twice: with black boxes, and with each unit's equations as algebra.

Each builder takes `unit(block, function, inputs, outputs)`, which declares a unit either way.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.environ import exp, log, sin, sqrt
from pyomo.gdp import Disjunct, Disjunction
from pyomo.network import Arc, Port

from pysurrogate import BlackBox

Declare = Callable[[Any, Callable[..., Any], list[Any], int], list[Any]]


def black_box(block: Any, function: Any, inputs: list[Any], outputs: int) -> list[Any]:
    unit = BlackBox(lambda x: function(*x), inputs, [f"y{i}" for i in range(outputs)])
    block.add_component(f"unit{len(block.component_map())}", unit)
    return list(unit.outputs.values())


def algebra(block: Any, function: Any, inputs: list[Any], outputs: int) -> list[Any]:
    unit = pyo.Block(concrete=True)
    block.add_component(f"unit{len(block.component_map())}", unit)
    unit.outputs = pyo.Var([f"y{i}" for i in range(outputs)], initialize=1)
    unit.equations = pyo.ConstraintList()
    for variable, formula in zip(unit.outputs.values(), function(*inputs)):
        unit.equations.add(variable == formula)
    return list(unit.outputs.values())


def _model(**bounds: Any) -> Any:
    m = pyo.ConcreteModel()
    for name, limits in bounds.items():
        m.add_component(name, pyo.Var(bounds=limits))
    m.rules = pyo.ConstraintList()
    return m


def recycle(unit: Declare) -> Any:
    """A reactor whose unconverted feed returns, less a purge, with a fixed fresh feed."""
    m = _model(feed=(1, 12), heat=(0.5, 3), purge=(0.02, 0.9), back=(0, None))
    (left,) = unit(m, lambda feed, heat: [feed * exp(-2 * heat / feed)], [m.feed, m.heat], 1)
    m.rules.add(m.back == (1 - m.purge) * left)
    m.rules.add(m.feed == 3 + m.back)
    m.cost = pyo.Objective(expr=m.heat**2 + 0.4 * m.feed - 4 * (m.feed - left))
    return m


def loop_of_two(unit: Declare) -> Any:
    """Two units that feed each other directly."""
    m = _model(a=(-2, 2), b=(-2, 2), back=(None, None))
    (ahead,) = unit(m, lambda a, back: [a + 0.5 * sin(back) + 1], [m.a, m.back], 1)
    (back,) = unit(m, lambda b, ahead: [0.3 * ahead * b + exp(0.2 * b)], [m.b, ahead], 1)
    m.rules.add(m.back == back)
    m.cost = pyo.Objective(expr=1 + (ahead - 2) ** 2 + (back - 2) ** 2 + 0.3 * (m.a**2 + m.b**2))
    return m


def specification(unit: Declare) -> Any:
    """An equality on an output, and mole fractions that sum to one."""
    m = _model(a=(0, 1), b=(0, 1), c=(0, 1), heat=(1, 3))

    def blend(a: Any, b: Any, c: Any, t: Any) -> list[Any]:
        return [
            exp(a - c) * sqrt(t) + b * c,
            t * (a**2 + 2 * b**2 + c**2),
        ]

    quality, loss = unit(m, blend, [m.a, m.b, m.c, m.heat], 2)
    m.rules.add(m.a + m.b + m.c == 1)
    m.rules.add(quality == 1.8)
    m.cost = pyo.Objective(expr=loss + 2 * m.a + m.b)
    return m


def implicit_states(unit: Declare) -> Any:
    """Unbounded states fixed by nonlinear equalities, and an input that is an expression."""
    m = _model(a=(0.5, 3), b=(0.5, 3), s=(None, None), t=(None, None))
    (rate,) = unit(m, lambda a, ab: [log(1 + a) * sqrt(ab)], [m.a, m.a * m.b], 1)
    m.rules.add(m.s**3 + m.s == 2 * rate + m.t)
    m.rules.add(exp(m.t) + m.t * m.b == m.s)
    m.cost = pyo.Objective(expr=(m.s - 1.5) ** 2 * 10 + m.a + 0.5 * m.b**2 + m.t)
    return m


def hidden_integers(unit: Declare) -> Any:
    """A count of parallel trains and a catalogue pump that no unit sees."""
    m = _model(flow=(1, 10), speed=(1, 4))
    m.trains = pyo.Var(domain=pyo.Integers, bounds=(1, 8))
    m.pumps = pyo.Set(initialize=[2, 5, 9, 14])
    m.pump = pyo.Var(domain=m.pumps)
    made, power = unit(
        m, lambda q, n: [q * (1 - exp(-3 * n / q)), 0.1 * q * n**2 + n], [m.flow, m.speed], 2
    )
    m.rules.add(m.trains * made >= 14)
    m.rules.add(power <= m.pump)
    m.cost = pyo.Objective(expr=m.trains * (2 + 0.4 * m.pump + 0.7 * m.flow) + power)
    return m


def alternatives(unit: Declare) -> Any:
    """A disjunction between two different units."""
    m = _model(feed=(1, 5), heat=(0.2, 3), dose=(0.2, 3), made=(0, 10), bill=(0, 40))
    m.thermal, m.catalytic = Disjunct(), Disjunct()
    for branch, function, setting, price in (
        (m.thermal, lambda feed, heat: [feed * (1 - exp(-heat))], m.heat, 1 + m.heat**2),
        (
            m.catalytic,
            lambda feed, dose: [feed * 3 * dose / (1 + 3 * dose)],
            m.dose,
            1.5 + 1.2 * m.dose,
        ),
    ):
        (made,) = unit(branch, function, [m.feed, setting], 1)
        made.bounds = (0, 10)
        branch.product = pyo.Constraint(expr=m.made == made)
        branch.price = pyo.Constraint(expr=m.bill == price)
    m.choice = Disjunction(expr=[m.thermal, m.catalytic])
    m.profit = pyo.Objective(expr=5 * m.made - 0.5 * m.feed**2 - m.bill, sense=pyo.maximize)
    return m


def arcs(unit: Declare) -> Any:
    """Indexed blocks in series, joined by ports and arcs."""
    m = _model()

    def stage(block: Any, index: int) -> None:
        block.feed, block.size = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0.1, 4))
        (left,) = unit(
            block,
            lambda feed, size: [feed / (1 + (1 + index) * size**0.8)],
            [block.feed, block.size],
            1,
        )
        block.inlet, block.outlet = (
            Port(initialize={"flow": block.feed}),
            Port(initialize={"flow": left}),
        )

    m.stage = pyo.Block(range(3), rule=stage)
    m.stage[0].feed.fix(1)
    m.stream = Arc(range(2), rule=lambda m, i: (m.stage[i].outlet, m.stage[i + 1].inlet))
    m.rules.add(m.stage[2].outlet.vars["flow"] <= 0.03)
    m.cost = pyo.Objective(expr=sum((1 + 0.3 * i) * m.stage[i].size for i in range(3)))
    return m


def williams_otto(unit: Declare) -> Any:
    """The Williams-Otto process, as Eason and Biegler (2016) scale it."""
    m = _model(
        volume=(0.03, 0.1), heat=(5.8, 6.8), purge=(0, 1), product=(0, 4.763), total=(1, None)
    )
    m.fresh = pyo.Var(["A", "B"], bounds=(1, None), initialize={"A": 10, "B": 20})
    m.flow = pyo.Var(list("ABCEPG"), bounds=(0, None), initialize=10)
    m.x = pyo.Var(list("ABCEPG"), bounds=(0, 1), initialize=0.15)

    def reactor(heat: Any, volume: Any, a: Any, b: Any, c: Any, p: Any) -> list[Any]:
        kinetics = ((5.9755e9, 120, a * b), (2.5962e12, 150, b * c), (9.6283e15, 200, p * c))
        return [
            50 * volume * factor * exp(-energy / heat) * pair for factor, energy, pair in kinetics
        ]

    first, second, third = unit(m, reactor, [m.heat, m.volume, *(m.x[name] for name in "ABCP")], 3)
    made = {
        "A": m.fresh["A"] - first,
        "B": m.fresh["B"] - first - second,
        "C": 2 * (first - second) - third,
        "E": 2 * second,
    }
    for name, amount in made.items():
        m.rules.add(m.purge * m.flow[name] == amount)
    m.rules.add(m.flow["P"] == 0.1 * (1 - m.purge) * m.flow["E"] + second - 0.5 * third)
    m.rules.add(m.flow["G"] == 1.5 * third)
    m.rules.add(m.total == sum(m.flow.values()))
    for name in m.flow:
        m.rules.add(m.flow[name] == m.total * m.x[name])
    m.rules.add(m.product == m.flow["P"] - 0.1 * m.flow["E"])
    fuel = m.purge * (m.flow["A"] + m.flow["B"] + m.flow["C"] + 1.1 * m.flow["E"])
    margin = (
        2207 * m.product
        + 50 * fuel
        - 168 * m.fresh["A"]
        - 252 * m.fresh["B"]
        - 2.22 * m.total
        - 84 * m.flow["G"]
    )
    m.roi = pyo.Objective(expr=(margin - 3000 * m.volume) / (300 * m.volume), sense=pyo.maximize)
    return m


def _stage(index: int, feed: Any, size: Any, heat: Any) -> list[Any]:
    return [feed / (1 + size * exp(0.2 * index - 1.5 / heat)) + 0.01 * heat * feed]


def chain(unit: Declare, wrapped: bool = False) -> Any:
    """Five units of three inputs each. `wrapped` makes them, with the cost, one black box."""
    m = _model()
    m.size, m.heat = pyo.Var(range(5), bounds=(0.1, 3)), pyo.Var(range(5), bounds=(0.5, 3))
    m.feed = pyo.Var(bounds=(0.5, 3))

    def cost(declare: Any, feed: Any, *settings: Any) -> list[Any]:
        flow = feed
        for index in range(5):
            (flow,) = declare(partial(_stage, index), [flow, settings[index], settings[5 + index]])
        return [
            20
            + 60 * flow
            + feed**2
            - 8 * feed
            + sum(settings[:5])
            + 0.3 * sum(t**2 for t in settings[5:])
        ]

    decisions = [m.feed, *m.size.values(), *m.heat.values()]
    if wrapped:
        (total,) = unit(m, partial(cost, lambda function, inputs: function(*inputs)), decisions, 1)
    else:
        (total,) = cost(lambda function, inputs: unit(m, function, inputs, 1), *decisions)
    m.cost = pyo.Objective(expr=total)
    return m


def large(unit: Declare, states: int = 2000) -> Any:
    """Three units, each followed by a long line of implicit states."""
    m = _model()
    m.x = pyo.Var(range(3), range(2), bounds=(0, 2))
    m.state = pyo.Var(range(3), range(states // 3), initialize=1)
    total = 0
    for k in range(3):
        (level,) = unit(
            m, lambda a, b: [exp(-a * b) + (a - 1) ** 2 + 0.5 * b], [m.x[k, 0], m.x[k, 1]], 1
        )
        for i in range(states // 3):
            m.rules.add(m.state[k, i] + m.state[k, i] ** 3 / states == level)
            level = m.state[k, i]
        total += (1 + k) * level
    m.cost = pyo.Objective(expr=total)
    return m


PAIRS = {
    builder.__name__: builder
    for builder in (
        recycle,
        loop_of_two,
        specification,
        implicit_states,
        hidden_integers,
        alternatives,
        arcs,
        williams_otto,
        chain,
    )
}


def truth(builder: Callable[[Declare], Any], starts: int = 6) -> float:
    """Return the optimum of the all-algebra model: by SCIP if it has choices, else by multistart."""
    import pyomo_pounce  # noqa: F401 - registers the solver

    model = builder(algebra)
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    if list(model.component_objects(Disjunction)):
        pyo.TransformationFactory("gdp.bigm").apply_to(model, bigM=100)
    objective = next(model.component_data_objects(pyo.Objective))
    variables = [v for v in model.component_data_objects(pyo.Var) if not v.fixed]
    catalogue = next((v for v in variables if not v.is_continuous() and not v.is_integer()), None)
    sizes = [None] if catalogue is None else list(catalogue.domain)
    discrete = any(not v.is_continuous() for v in variables)
    values, rng = [], np.random.default_rng(0)
    for size in sizes if discrete else sizes * starts:
        if catalogue is not None:
            catalogue.domain = pyo.Reals
            catalogue.fix(size)
        for variable in variables if not discrete else ():
            variable.set_value(
                (
                    rng.uniform(*variable.bounds)
                    if None not in variable.bounds
                    else 10 * rng.random() + 1
                ),
                True,
            )
        with LoggingIntercept():
            results = pyo.SolverFactory("scip_direct" if discrete else "pounce").solve(
                model, load_solutions=False
            )
        if pyo.check_optimal_termination(results):
            model.solutions.load_from(results)
            values.append(pyo.value(objective))
    return min(values) if objective.is_minimizing() else max(values)


def residual(builder: Callable[[Declare], Any], solved: Any) -> float:
    """Return the worst residual of the all-algebra model at the values of the black-box one."""
    model = builder(algebra)
    for variable in model.component_data_objects(pyo.Var, descend_into=(pyo.Block, Disjunct)):
        variable.set_value(solved.find_component(variable.name).value, skip_validation=True)
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    chosen = [d for d in model.component_data_objects(Disjunct) if d.binary_indicator_var.value]
    constraints = [
        c
        for block in (model, *chosen)
        for c in block.component_data_objects(pyo.Constraint, active=True)
    ]
    return max(0.0, *(-min(c.lslack(), c.uslack()) for c in constraints))
