"""Published models, rebuilt from their statements."""

import itertools
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

from benchmarks.others.hiding import Case

# For each job, its machines and its times on them.
FT06 = [
    ([2, 0, 1, 3, 5, 4], [1, 3, 6, 7, 3, 6]),
    ([1, 2, 4, 5, 0, 3], [8, 5, 10, 10, 10, 4]),
    ([2, 3, 5, 0, 1, 4], [5, 4, 8, 9, 1, 7]),
    ([1, 0, 2, 3, 4, 5], [5, 5, 5, 3, 8, 9]),
    ([2, 1, 4, 5, 0, 3], [9, 3, 5, 4, 3, 1]),
    ([1, 3, 5, 0, 4, 2], [3, 3, 9, 10, 4, 1]),
]
LA01 = [  # its first six jobs
    ([1, 0, 4, 3, 2], [21, 53, 95, 55, 34]),
    ([0, 3, 4, 2, 1], [21, 52, 16, 26, 71]),
    ([3, 4, 1, 2, 0], [39, 98, 42, 31, 12]),
    ([1, 0, 4, 2, 3], [77, 55, 79, 66, 77]),
    ([0, 3, 2, 1, 4], [83, 34, 64, 19, 37]),
    ([1, 2, 4, 0, 3], [54, 43, 79, 92, 62]),
]
# Least and most power; cost coefficients; least hours up and down; start cost; hours on at first.
GENERATORS = [
    (150, 455, (1000, 16.19, 0.00048), 8, 4500, 8),
    (150, 455, (970, 17.26, 0.00031), 8, 5000, 8),
    (20, 130, (700, 16.60, 0.002), 5, 550, -5),
    (20, 130, (680, 16.50, 0.00211), 5, 560, -5),
    (25, 162, (450, 19.70, 0.00398), 6, 900, -6),
    (20, 80, (370, 22.26, 0.00712), 3, 170, -3),
    (25, 85, (480, 27.74, 0.00079), 3, 260, -3),
    (10, 55, (660, 25.92, 0.00413), 1, 30, -1),
    (10, 55, (665, 27.27, 0.00222), 1, 30, -1),
    (10, 55, (670, 27.79, 0.00173), 1, 30, -1),
]
DEMAND = [700, 750, 850, 950, 1000, 1100, 1150, 1200, 1300, 1400, 1450, 1500]
# The times of the samples, and the gas oil and gasoline in them.
TIMES = [*(k / 40 for k in range(1, 11)), 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.65, 0.75, 0.85, 0.95]
OIL = [0.8105, 0.6208, 0.5258, 0.4345, 0.3903, 0.3342, 0.3034, 0.2735, 0.2405, 0.2283]
OIL += [0.2071, 0.1669, 0.153, 0.1339, 0.1265, 0.12, 0.099, 0.087, 0.077, 0.069]
GASOLINE = [0.2, 0.2886, 0.301, 0.3215, 0.3123, 0.2716, 0.2551, 0.2258, 0.1959, 0.1789]
GASOLINE += [0.1457, 0.1198, 0.0909, 0.0719, 0.0561, 0.046, 0.028, 0.019, 0.014, 0.01]


def job_shop(jobs: list[tuple[list[int], list[int]]]) -> Any:
    """The published shop is linear. Here machine 4 may run faster, for energy that grows steeply."""
    m, horizon = pyo.ConcreteModel(), sum(sum(times) for _, times in jobs)
    steps = [(job, machine) for job, (machines, _) in enumerate(jobs) for machine in machines]
    m.begin, m.end = pyo.Var(steps, bounds=(0, horizon)), pyo.Var(bounds=(0, horizon))
    m.pace, m.route = pyo.Var(bounds=(0.5, 1.5)), pyo.ConstraintList()
    done = {}
    for job, (machines, times) in enumerate(jobs):
        for machine, after, time in zip(machines, [*machines[1:], None], times):
            done[job, machine] = m.begin[job, machine] + time * (m.pace if machine == 4 else 1)
            m.route.add(done[job, machine] <= (m.end if after is None else m.begin[job, after]))
    m.order = Disjunction(
        [(*a, b[0]) for a, b in itertools.combinations(steps, 2) if a[1] == b[1]],
        rule=lambda m, i, k, j: [[done[i, k] <= m.begin[j, k]], [done[j, k] <= m.begin[i, k]]],
    )
    m.energy = pyo.Expression(expr=0.03 * horizon / m.pace**2)
    m.cost = pyo.Objective(expr=m.end + m.energy)
    return m


def pooling(most: float, price: float) -> Any:
    m = pyo.ConcreteModel()
    m.feed = pyo.Var(["A", "B"], bounds=(0, 800))
    m.pooled, m.direct = (pyo.Var(["X", "Y"], bounds=(0, 600)) for _ in range(2))
    m.sulphur = pyo.Var(bounds=(1, 3))
    sold = {name: m.pooled[name] + m.direct[name] for name in "XY"}
    through = sum(m.pooled.values())
    m.mass = pyo.Constraint(expr=sum(m.feed.values()) == through)
    m.pool = pyo.Constraint(expr=m.sulphur * through == 3 * m.feed["A"] + m.feed["B"])
    limits, demand = {"X": 2.5, "Y": 1.5}, {"X": most, "Y": 200}
    m.quality = pyo.Constraint(
        ["X", "Y"],
        rule=lambda m, k: m.sulphur * m.pooled[k] + 2 * m.direct[k] <= limits[k] * sold[k],
    )
    m.demand = pyo.Constraint(["X", "Y"], rule=lambda m, k: sold[k] <= demand[k])
    paid = 6 * m.feed["A"] + price * m.feed["B"] + 10 * sum(m.direct.values())
    m.profit = pyo.Objective(expr=9 * sold["X"] + 15 * sold["Y"] - paid, sense=pyo.maximize)
    return m


def commitment() -> Any:
    """The first twelve hours, with a tenth in reserve, and every start a hot one."""
    m, hours, plants = pyo.ConcreteModel(), range(len(DEMAND)), range(len(GENERATORS))
    m.on = pyo.Var(plants, hours, domain=pyo.Binary)
    m.started = pyo.Var(plants, hours, bounds=(0, 1))
    m.power = pyo.Var(plants, hours, bounds=lambda m, g, t: (0, GENERATORS[g][1]))
    m.rules, m.plant, costs = pyo.ConstraintList(), pyo.Block(plants), []
    for g, (least, most, (fixed, slope, curve), span, start, first) in enumerate(GENERATORS):
        m.plant[g].fuel = pyo.Expression(
            hours, initialize={t: slope * m.power[g, t] + curve * m.power[g, t] ** 2 for t in hours}
        )
        for t in hours:
            before = [m.on[g, t - k] if t >= k else int(first > 0) for k in (1, span)]
            recent = sum(m.started[g, k] for k in range(max(t - span + 1, 0), t + 1))
            m.rules.add(m.power[g, t] >= least * m.on[g, t])
            m.rules.add(m.power[g, t] <= most * m.on[g, t])
            m.rules.add(m.started[g, t] >= m.on[g, t] - before[0])
            m.rules.add(recent <= m.on[g, t])
            m.rules.add(recent <= 1 - before[1])
            costs.append(fixed * m.on[g, t] + m.plant[g].fuel[t] + start * m.started[g, t])
    for t, demand in enumerate(DEMAND):
        m.rules.add(sum(m.power[g, t] for g in plants) == demand)
        m.rules.add(sum(GENERATORS[g][1] * m.on[g, t] for g in plants) >= 1.1 * demand)
    m.cost = pyo.Objective(expr=sum(costs))
    return m


def dispatch() -> Any:
    """Three units and 850 MW. The second unit's cost is a `Piecewise` through its curve."""
    m = pyo.ConcreteModel()
    m.power = pyo.Var(range(3), bounds=dict(enumerate([(150, 600), (100, 400), (50, 200)])))
    first, second, third = m.power.values()
    m.bill = pyo.Var()
    m.curve = pyo.Piecewise(
        m.bill,
        second,
        pw_pts=list(range(100, 401, 50)),
        f_rule=lambda m, p: 310 + 7.85 * p + 0.00194 * p**2,
        pw_constr_type="EQ",
    )
    m.losses = pyo.Expression(expr=3e-5 * first**2 + 9e-5 * second**2 + 1.2e-4 * third**2)
    m.balance = pyo.Constraint(expr=first + second + third == 850 + m.losses)
    fuel = 639 + 7.92 * first + 0.001562 * first**2 + 7.97 * third + 0.00482 * third**2
    m.cost = pyo.Objective(expr=fuel + m.bill)
    return m


def planning() -> Any:
    """Process 1 makes C of B, which is bought, or made of A by process 2 or 3."""
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var([2, 3], bounds=(0, 5)), pyo.Var([2, 3], bounds=(0, 5))
    m.bought, m.c = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 1))
    m.fixed = pyo.Var([1, 2, 3], bounds=(0, 3.5))
    m.built, m.absent = Disjunct([1, 2, 3]), Disjunct([1, 2, 3])
    m.choice = Disjunction([1, 2, 3], rule=lambda m, k: [m.built[k], m.absent[k]])
    m.mixer = pyo.Constraint(expr=m.c == 0.9 * (m.bought + m.b[2] + m.b[3]))
    for k, cost, flow in ((1, 3.5, m.c), (2, 1, m.a[2] + m.b[2]), (3, 1.5, m.a[3] + m.b[3])):
        m.built[k].charge = pyo.Constraint(expr=m.fixed[k] == cost)
        m.absent[k].idle = pyo.Constraint(expr=flow == 0)
    for k, factor in ((2, 1), (3, 1.2)):
        m.built[k].output = pyo.Constraint(expr=m.b[k] == factor * pyo.log(1 + m.a[k]))
    running = 7 * m.bought + m.b[2] + 1.2 * m.b[3] + 1.8 * (m.a[2] + m.a[3])
    m.cost = pyo.Objective(expr=sum(m.fixed.values()) + running - 11 * m.c)
    return m


def bilevel() -> Any:
    """The follower's problem stands as its optimality conditions."""
    m = pyo.ConcreteModel()
    m.x, m.y = (pyo.Var(domain=pyo.NonNegativeReals) for _ in range(2))
    m.price = pyo.Var(range(3))
    slacks = [3 * m.x - m.y - 3, -m.x + 0.5 * m.y + 4, -m.x - m.y + 7]
    pull = m.price[0] - 0.5 * m.price[1] + m.price[2]
    m.stationary = pyo.Constraint(expr=2 * (m.y - 1) - 1.5 * m.x + pull == 0)
    m.binding = Complementarity(
        range(3), rule=lambda m, k: complements(slacks[k] >= 0, m.price[k] >= 0)
    )
    m.cost = pyo.Objective(expr=(m.x - 5) ** 2 + (2 * m.y + 1) ** 2)
    return m


def _dynamic(times: Any, *starts: float) -> Any:
    """Return a model of states that, as in the statements, have neither bounds nor start values."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(initialize=times)
    m.x = pyo.Var(range(len(starts)), m.t)
    m.dx = DerivativeVar(m.x, wrt=m.t)
    for state, start in enumerate(starts):
        m.x[state, 0].fix(start)
    return m


def _after_start(m: Any, rule: Any) -> Any:
    return pyo.Constraint(list(m.t)[1:], rule=rule)


def batch_reactor() -> Any:
    m = _dynamic([0, 1], 1, 0)
    m.u = pyo.Var(m.t, bounds=(0, 5))
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=4, ncp=3)
    m.used = _after_start(m, lambda m, t: m.dx[0, t] == -(m.u[t] + m.u[t] ** 2 / 2) * m.x[0, t])
    m.made = _after_start(m, lambda m, t: m.dx[1, t] == m.u[t] * m.x[0, t])
    m.product = pyo.Objective(expr=m.x[1, 1], sense=pyo.maximize)
    return m


def catalyst_mixing() -> Any:
    m = _dynamic([0, 1], 1, 0)
    m.u = pyo.Var(m.t, bounds=(0, 1))
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=15)
    m.first = _after_start(m, lambda m, t: m.dx[0, t] == m.u[t] * (10 * m.x[1, t] - m.x[0, t]))
    m.second = _after_start(m, lambda m, t: m.dx[1, t] == -m.dx[0, t] - (1 - m.u[t]) * m.x[1, t])
    m.cost = pyo.Objective(expr=m.x[0, 1] + m.x[1, 1] - 1)
    return m


def gas_oil() -> Any:
    m = _dynamic([0, *TIMES], 1, 0)
    m.rate = pyo.Var(range(3), domain=pyo.NonNegativeReals)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=len(TIMES), ncp=2)
    k, x = m.rate, m.x
    m.oil = _after_start(m, lambda m, t: m.dx[0, t] == -(k[0] + k[2]) * x[0, t] ** 2)
    m.gas = _after_start(m, lambda m, t: m.dx[1, t] == k[0] * x[0, t] ** 2 - k[1] * x[1, t])
    misfits = (
        x[i, t] - value for i, row in enumerate([OIL, GASOLINE]) for t, value in zip(TIMES, row)
    )
    m.cost = pyo.Objective(expr=sum(misfit**2 for misfit in misfits))
    return m


def hanging_chain(links: int = 2000) -> Any:
    """Of length 4 between heights 1 and 3, by the trapezoidal rule. Its first link is hidden."""
    m, step = pyo.ConcreteModel(), 1 / links
    nodes = range(links + 1)
    m.height = pyo.Var(nodes, initialize=lambda m, k: 8 * k * step * (k * step / 2 - 0.25) + 1)
    m.slope = pyo.Var(nodes, initialize=lambda m, k: 8 * (k * step - 0.25))
    m.height[0].fix(1)
    m.height[links].fix(3)
    m.stretch = pyo.Expression(nodes, rule=lambda m, k: pyo.sqrt(1 + m.slope[k] ** 2))
    m.rise = pyo.Constraint(
        nodes[1:],
        rule=lambda m, k: m.height[k] - m.height[k - 1] == step * (m.slope[k] + m.slope[k - 1]) / 2,
    )
    weights = [step / (1 + (k in (0, links))) for k in nodes]
    m.length = pyo.Constraint(expr=sum(w * m.stretch[k] for k, w in enumerate(weights)) == 4)
    m.cost = pyo.Objective(expr=sum(w * m.height[k] * m.stretch[k] for k, w in enumerate(weights)))
    return m


def hock_schittkowski_71() -> Any:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    a, b, c, d = m.x.values()
    m.volume = pyo.Constraint(expr=a * b * c * d >= 25)
    m.sphere = pyo.Constraint(expr=a**2 + b**2 + c**2 + d**2 == 40)
    m.cost = pyo.Objective(expr=a * d * (a + b + c) + c)
    return m


CASES = {
    "ft06": Case("job shop", partial(job_shop, FT06), ("energy",)),
    "la01, six jobs": Case("job shop", partial(job_shop, LA01), ("energy",)),
    "Haverly 1": Case("pooling", partial(pooling, 100, 16), ("pool",), False),
    "Haverly 2": Case("pooling", partial(pooling, 600, 16), ("pool",), False),
    "Haverly 3": Case("pooling", partial(pooling, 100, 13), ("quality",), False),
    "Kazarlis, 12 hours": Case("unit commitment", commitment, ("plant[1].fuel",)),
    "Wood and Wollenberg": Case("dispatch, `Piecewise`", dispatch, ("losses",)),
    "Kocis and Grossmann": Case(
        "process synthesis", planning, ("built[2].output", "built[3].output")
    ),
    "Bard": Case("complementarity", bilevel, ("cost",)),
    "Ray's batch reactor": Case("optimal control", batch_reactor, ("used",)),
    "catalyst mixing": Case("optimal control", catalyst_mixing, ("first",)),
    "hanging chain": Case("optimal control", hanging_chain, ("stretch[0]",)),
    "gas oil": Case("parameter estimation", gas_oil, ("oil",)),
    "Hock and Schittkowski 71": Case("NLP", hock_schittkowski_71, ("volume",)),
}
