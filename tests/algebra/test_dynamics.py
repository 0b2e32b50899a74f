"""Dynamic models, and the starts and sizes of their states."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar

from benchmarks.others import rebuilt
from pysurrogate import BlackBox
from pysurrogate._problem.problem import Problem
from tests.helpers import Counted, box_model, solve


def reactor(hidden, bounds, transformation, **discretisation):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.left, m.dose = pyo.Var(m.t, bounds=bounds), pyo.Var(bounds=(0.5, 5))
    m.change = DerivativeVar(m.left)
    m.left[0].fix(1)
    pyo.TransformationFactory(transformation).apply_to(m, **discretisation)
    rates = {t: m.dose * m.left[t] ** 2 for t in m.t}
    if hidden:
        m.kinetics = BlackBox(
            list(m.t),
            lambda left, dose: dose * left**2,
            lambda m, t: {"left": m.left[t], "dose": m.dose},
            ["rate"],
        )
        rates = {t: m.kinetics[t].outputs["rate"] for t in m.t}
    m.balance = pyo.Constraint(m.t, rule=lambda m, t: m.change[t] == -rates[t])
    m.cost = pyo.Objective(expr=9 * m.left[1] + m.dose)
    return m


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bounds", "transformation", "discretisation"),
    [
        ((0, 1), "dae.collocation", {"nfe": 6, "ncp": 3}),
        ((0, None), "dae.collocation", {"nfe": 4, "ncp": 4}),
        ((0, 1), "dae.collocation", {"nfe": 4, "ncp": 3, "scheme": "LAGRANGE-LEGENDRE"}),
        ((0, None), "dae.finite_difference", {"nfe": 10, "scheme": "BACKWARD"}),
        ((0, 1), "dae.finite_difference", {"nfe": 10, "scheme": "FORWARD"}),
        ((0.3, 1), "dae.finite_difference", {"nfe": 8, "scheme": "CENTRAL"}),
    ],
)
def test_each_discretisation_reaches_the_optimum_of_its_twin(
    bounds, transformation, discretisation
):
    algebraic, m = (reactor(h, bounds, transformation, **discretisation) for h in (False, True))
    pyo.assert_optimal_termination(pyo.SolverFactory("pounce").solve(algebraic))
    optimum = pyo.value(algebraic.cost)
    run = solve(m, target=optimum * (1 + 5e-5)).run
    assert run.best.feasible and run.best.objective == pytest.approx(optimum, rel=1e-4)
    assert run.history["violation"].max() < 1e3


def fin(nodes, modulus):
    """Conduction along a fin. Shooting from its base magnifies an error by e to the `modulus`."""
    m = pyo.ConcreteModel()
    m.base, m.heat = pyo.Var(bounds=(0, 2)), pyo.Var(range(nodes + 1), bounds=(0, 2))
    m.ends = pyo.Constraint(expr=m.heat[0] == m.base)
    m.tip = pyo.Constraint(expr=m.heat[nodes] == 1)
    m.flow = pyo.Constraint(
        range(1, nodes),
        rule=lambda m, k: m.heat[k + 1] + m.heat[k - 1] == (2 + (modulus / nodes) ** 2) * m.heat[k],
    )
    inputs = {"base": m.base, "near": m.heat[nodes - 1]}
    m.unit = BlackBox(lambda base, near: (base - 1) ** 2 + near, inputs, ["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    return m


@pytest.mark.slow
def test_shooting_is_not_used_where_it_would_blow_up():
    assert Problem(fin(6, 1)).explicit
    assert not Problem(m := fin(40, 60)).explicit
    decay = np.roots([1, -(2 + 1.5**2), 1]).min()
    assert solve(m, max_evals=15).run.best.objective == pytest.approx(decay, abs=1e-5)


@pytest.mark.slow
def test_an_unstable_system_is_steered_with_its_equations_solved_together():
    """With a free end, the least effort is that of the closed form for one linear constraint."""
    m = pyo.ConcreteModel()
    m.state, m.push = pyo.Var(range(41)), pyo.Var(range(40), bounds=(-3, 3))
    m.state[0].fix(1)
    m.step = pyo.Constraint(
        range(40), rule=lambda m, k: m.state[k + 1] == 1.8 * m.state[k] + m.push[k]
    )
    m.unit = BlackBox(unit := Counted(), [m.state[40]], ["y"])
    m.cost = pyo.Objective(expr=sum(push**2 for push in m.push.values()) + m.unit.outputs["y"])
    assert solve(m, max_evals=15).run.best.objective == pytest.approx(1.8**2 - 1, rel=1e-6)
    assert np.abs(unit.calls).max() < 1e3


def test_a_stable_chain_is_still_substituted():
    m = reactor(True, (0, 1), "dae.finite_difference", nfe=20, scheme="FORWARD")
    assert Problem(m).space.names == ["dose"]


def test_the_sizes_of_a_state_do_not_compound_over_time():
    problem = Problem(rebuilt.CASES["gas oil"].with_units())
    states = [n for n, v in enumerate(problem.working.variables) if v.name.startswith("x[")]
    assert problem.sizes.variables[states].max() < 100  # they are mole fractions


def test_a_slope_is_no_larger_than_its_start_values_show():
    problem = Problem(
        replace(
            rebuilt.CASES["hanging chain"], create=lambda: rebuilt.hanging_chain(200)
        ).with_units()
    )
    slopes = [n for n, v in enumerate(problem.working.variables) if v.name.startswith("slope[")]
    assert problem.sizes.variables[slopes].max() < 100


@pytest.mark.slow
def test_a_hidden_rate_constant_is_not_lost_on_a_plateau():
    """While little gasoline is made, hardly anything depends on the rate at which it cracks."""
    run = solve(rebuilt.CASES["gas oil"].with_units(), max_evals=8).run
    assert run.best.variables["rate[1]"] < 1e3


def test_states_without_bounds_or_starts_get_them_from_the_algebra():
    m, steps = pyo.ConcreteModel(), [1, 2, 3]
    m.inflow = pyo.Var(steps, domain=pyo.NonNegativeReals)
    m.level = pyo.Var([0, *steps], domain=pyo.NonNegativeReals)
    m.level[0].fix(0)
    hole = Counted(lambda level: 2e-4 * level**2)
    m.hole = BlackBox(steps, hole, lambda m, t: {"level": m.level[t]}, ["leak"])
    m.fill = pyo.Constraint(
        steps,
        rule=lambda m, t: m.level[t] - m.level[t - 1] == m.inflow[t] - m.hole[t].outputs["leak"],
    )
    m.full = pyo.Constraint(expr=m.level[3] >= 1000)
    m.effort = pyo.Objective(expr=sum(flow**2 for flow in m.inflow.values()))
    solve(m)
    assert pyo.value(m.effort) == pytest.approx(588949, rel=1e-5)
    assert max(hole.calls[:3])[0] == pytest.approx(1000)


@pytest.mark.parametrize("bounds", [(None, None), (0, None), (None, 50)])
def test_an_input_of_which_nothing_is_known_starts_near_zero(bounds):
    m = box_model(unit := Counted(lambda x: np.sum((x - [3, 20]) ** 2)), bounds=bounds)
    solve(m)
    assert np.abs(unit.calls[0]).max() < 1 and (bounds[0] is None or min(unit.calls[0]) > 0)
    assert [m.x[0].value, m.x[1].value] == pytest.approx([3, 20], abs=1e-3)
