"""A run claims an optimum only on evidence."""

import numpy as np
import pyomo.environ as pyo
import pytest

from pysurrogate.solvers._auto.descent.on_arrays import OnArrays
from pysurrogate.solvers._auto.descent.subproblem import Step
from tests.helpers import Ending, box_model, solve, valley


@pytest.mark.slow
def test_a_descent_goes_on_along_a_step_in_the_algebra():
    m = box_model(lambda x: (x[0] - 1) ** 2 + (x[1] - 1) ** 2, bounds=(-2, 2))
    m.cost.expr += pyo.Expr_if(m.x[0] ** 2 + m.x[1] ** 2 <= 1, 0, 2)
    assert solve(m).run.best.objective == pytest.approx((np.sqrt(2) - 1) ** 2, abs=1e-6)


def test_a_descent_goes_on_where_its_step_leads_to_an_old_point():
    m = box_model(lambda x: 1 - np.exp(-x[0] * (1 + x[1]) / 10), bounds=(0, 3e5))
    m.enough = pyo.Constraint(expr=m.unit.outputs["y"] >= 0.6)
    m.cost.expr = m.x[0] + 2 * m.x[1]
    results, least = solve(m), 2 * np.sqrt(-20 * np.log(0.4)) - 2
    is_claimed = results.solver.termination_condition == Ending.locallyOptimal
    assert results.run.best.objective < (least + 1e-4 if is_claimed else 10)


@pytest.mark.slow
def test_the_slope_off_a_bound_is_measured_close_to_the_answer():
    gains = np.array([0.5069234773799511, 1.1884341979221853, 0.9955862949161483])
    prices = [0.6790988680116623, 0.7474166895463294, 2.9657209099168673, 2.2351697058939664]
    m = box_model(lambda x: 1 - np.exp(-x[0] * np.prod(1 + gains * x[1:]) / 10), 4, (0, 20))
    m.enough = pyo.Constraint(expr=m.unit.outputs["y"] >= 0.6)
    m.cost.expr = sum(price * m.x[i] for i, price in enumerate(prices))
    # At the optimum, each factor of the product costs the same, which gives it in closed form.
    share = (-10 * np.log(0.4) * np.prod(prices) / np.prod(gains)) ** (1 / 4)
    least = 4 * share - np.sum(prices[1:] / gains)
    assert solve(m).run.best.objective == pytest.approx(least, rel=1e-4)


@pytest.mark.slow
def test_a_descent_stays_in_a_narrow_valley_of_a_hidden_variable():
    m = box_model(lambda x: (x[0] - 0.3) ** 2 + np.exp(x[1]) - 2 * x[1])
    m.z = pyo.Var(bounds=(0, 3), initialize=2.24)
    m.cost.expr += 0.34 * (m.z - 2.86) ** 2 + 0.2 * pyo.tanh(100 * (m.z - 2.27))
    z = np.linspace(2, 2.27, 100_000)
    floor = np.min(0.34 * (z - 2.86) ** 2 + 0.2 * np.tanh(100 * (z - 2.27)))
    assert solve(m).run.best.objective == pytest.approx(floor + 2 - 2 * np.log(2), abs=1e-5)


def test_a_step_that_ends_above_its_start_is_no_evidence(monkeypatch):
    def uphill(self, limits):
        return Step(limits.centre.z, limits.centre.objective + 1, 0.0)

    monkeypatch.setattr(OnArrays, "solve", uphill)
    results = solve(box_model(bounds=(None, None)))
    assert results.solver.termination_condition == Ending.feasible


def test_steps_that_cannot_be_solved_are_no_evidence(monkeypatch):
    monkeypatch.setattr(OnArrays, "solve", lambda self, limits: None)
    results = solve(box_model(bounds=(None, None)))
    assert results.solver.termination_condition == Ending.feasible
    assert "No step from the best point could be solved" in results.run.message


@pytest.mark.parametrize("size", [1, 2])
def test_an_objective_without_end_has_no_optimum(size):
    m = box_model(lambda x: -x[0] + np.sum(x[1:] ** 2), size, (None, None))
    results = solve(m, max_evals=100)
    assert results.solver.termination_condition == Ending.feasible
    assert "without end, as 'x[0]'" in results.run.message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cost", "ending"), [(lambda z: z, Ending.optimal), (pyo.sin, Ending.locallyOptimal)]
)
def test_trying_every_input_proves_an_optimum_only_if_the_hidden_algebra_is_linear(cost, ending):
    m, y = valley(domain=pyo.Integers)
    m.z = pyo.Var(bounds=(0, 12))
    m.cost = pyo.Objective(expr=y + (1 + m.x * y) * cost(m.z))
    results = solve(m)
    assert (results.run.stop_reason, results.solver.termination_condition) == ("exhausted", ending)
