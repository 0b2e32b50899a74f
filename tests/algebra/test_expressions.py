"""Kinks, steps and steep functions beside hidden variables, whose optima are known by hand."""

import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from pysurrogate import BlackBox
from tests.helpers import solve, valley

pytestmark = pytest.mark.slow


COSTS = {  # of a hidden z in (-2, 2): the cost, the best z, and the cost there
    "abs at its kink": (lambda z: abs(z - 0.3), 0.3, 0),
    "abs across its kink": (lambda z: 0.2 * abs(z - 0.3) + (z - 1.1) ** 2, 1, 0.15),
    "max": (lambda z: MaxExpression((z, 1 - z, 0.2)), 0.5, 0.5),
    "min": (lambda z: -MinExpression((2 * z, 1 - z)), 1 / 3, -2 / 3),
    "ceil": (lambda z: pyo.ceil(z) + 2 * (z - 1.4) ** 2, 1, 1.32),
    "floor": (lambda z: -pyo.floor(z) + 2 * (z - 0.6) ** 2, 1, -0.68),
    "a step": (lambda z: pyo.Expr_if(z >= 1, 0, 2) + z**2, 1, 1),
    "a branch that is undefined": (
        lambda z: (z - 0.5) ** 2 + pyo.Expr_if(z >= 0.6, pyo.sqrt(z - 0.6), 0),
        0.5,
        0,
    ),
}


@pytest.mark.parametrize("with_integer", [0, 1])
@pytest.mark.parametrize("name", COSTS)
def test_a_hidden_variable_at_a_kink_or_a_step(name, with_integer):
    cost, best, least = COSTS[name]
    m, y = valley()
    m.z, m.n = pyo.Var(bounds=(-2, 2)), pyo.Var(domain=pyo.Integers, bounds=(0, 5))
    m.cost = pyo.Objective(expr=y + cost(m.z) + with_integer * (m.n - 2) ** 2)
    run = solve(m, max_evals=7).run
    assert (m.z.value, run.best.objective - y.value) == pytest.approx((best, least), abs=1e-4)
    assert "subsolver" not in run.message


def test_a_step_in_an_input_beside_a_hidden_variable():
    m, y = valley()
    m.z = pyo.Var(bounds=(0, 1))
    m.cost = pyo.Objective(expr=y + (m.z - 0.5) ** 2 + 0.5 * pyo.ceil(m.x + 0.4))
    assert solve(m, max_evals=14).run.best.objective == pytest.approx(1.66, abs=1e-3)


@pytest.mark.parametrize(
    ("cost", "best"),
    [
        (lambda n: n + pyo.Expr_if(n >= 1, 1 / n, 0), 0),
        (lambda n: (n - 8) ** 2 + pyo.tanh(100 * (n - 2.5)), 8),
        (lambda n: (n - 1) ** 2 + 0.5 / (1 + pyo.exp(-60 * (n - 8.5))), 1),
        (lambda n: 0.1 * (n - 4.2) ** 2 + (-1) ** n, 5),
    ],
)
def test_scip_rules_out_no_integer_that_the_model_allows(cost, best):
    m, y = valley()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(0, 10), initialize=3)
    m.cost = pyo.Objective(expr=y + cost(m.n))
    solve(m, max_evals=4)
    assert m.n.value == best


@pytest.mark.parametrize(
    ("given", "least"),
    [
        (lambda x: pyo.Expr_if(x <= 1, x, 2 * x), 0.149375),
        (lambda x: x + pyo.floor(x - 0.5), 0.1975),
    ],
)
def test_a_step_on_the_way_to_an_input_beside_a_hidden_variable(given, least):
    m = pyo.ConcreteModel()
    m.x, m.z = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 1))
    m.unit = BlackBox(lambda a: (a - 3) ** 2, {"a": given(m.x)}, ["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"] + (m.z - 0.5) ** 2 + 0.1 * m.x)
    assert solve(m).run.best.objective == pytest.approx(least, abs=1e-4)
