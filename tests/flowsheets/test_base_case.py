"""A model without an objective is simulated."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq

from pysurrogate import BlackBox
from pysurrogate.errors import ModelError
from tests.helpers import Counted, Ending, solve


def left(feed, heat):
    return feed * math.exp(-2 * heat / feed)


def loop(bounds=(1, 12), start=None, back=0.5):
    m = pyo.ConcreteModel()
    m.feed, m.heat = pyo.Var(bounds=bounds, initialize=start), pyo.Var(bounds=(0.1, 3))
    m.heat.fix(1)
    m.reactor = BlackBox(counted := Counted(left), {"feed": m.feed, "heat": m.heat}, ["left"])
    m.mixer = pyo.Constraint(expr=m.feed == 3 + back * m.reactor.outputs["left"])
    return m, counted.calls


@pytest.mark.parametrize(
    ("bounds", "start", "back", "most"),
    [((1, 12), None, 0.5, 6), ((1, 500), None, 0.98, 7), ((0, None), 2, 0.9, 12)],
)
def test_a_recycle_is_closed_in_few_calls(bounds, start, back, most):
    m, calls = loop(bounds, start, back)
    results = solve(m)
    assert results.solver.termination_condition == Ending.optimal
    assert m.feed.value == pytest.approx(brentq(lambda f: 3 + back * left(f, 1) - f, 1, 500), 1e-5)
    assert len(calls) <= most
    assert results.run.summary().startswith("Base case\n  feed = ")


def test_a_specification_sets_a_free_input():
    m, calls = loop()
    m.heat.unfix()
    m.target = pyo.Constraint(expr=m.reactor.outputs["left"] == 2)
    solve(m)
    assert (m.feed.value, m.heat.value) == pytest.approx((4, 2 * math.log(2)), abs=1e-5)
    assert len(calls) <= 10


def test_a_recycle_of_ten_components_takes_fewer_calls_than_one_jacobian():
    mixing = np.random.default_rng(0).random((10, 10)) / 7
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(10), bounds=(0, 100), initialize=1), pyo.Var(range(10))
    m.unit = BlackBox(counted := Counted(lambda x: mixing @ x), m.x, m.y)
    m.mixer = pyo.Constraint(range(10), rule=lambda m, i: m.x[i] == 1 + 0.1 * i + 0.8 * m.y[i])
    solve(m)
    truth = np.linalg.solve(np.eye(10) - 0.8 * mixing, 1 + 0.1 * np.arange(10))
    assert [x.value for x in m.x.values()] == pytest.approx(truth, abs=1e-5)
    assert len(counted.calls) <= 10


def test_one_that_has_no_solution_says_so_before_its_budget_is_spent():
    m, calls = loop(bounds=(1, 4), back=0.9)
    results = solve(m, max_evals=100)
    assert results.solver.termination_condition == Ending.noSolution
    assert "'mixer'" in results.run.message and len(calls) < 30


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.heat.unfix(), r"lacks 1 specification, among the variables .*heat"),
        (lambda m: m.feed.fix(4), r"1 specification too many, among the equations .*mixer"),
        (lambda m: m.reactor.outputs.fix(2), r"1 specification too many, .*reactor\.left"),
    ],
)
def test_a_wrong_count_of_specifications_is_refused_by_name(change, message):
    m, calls = loop()
    change(m)
    with pytest.raises(ModelError, match=message):
        solve(m)
    assert not calls


def test_choices_that_equations_settle_are_no_missing_specifications():
    m, _ = loop()
    m.price = pyo.Var()
    m.tariff = pyo.Piecewise(
        m.price, m.feed, pw_pts=[1, 4, 12], f_rule=[0, 3, 4], pw_constr_type="EQ"
    )
    message = solve(m).run.message
    assert m.price.value == pytest.approx(np.interp(m.feed.value, [1, 4, 12], [0, 3, 4]), abs=1e-6)
    assert "may have other solutions" in message


def test_its_progress_has_no_objectives():
    steps = []
    solve(loop()[0], callback=steps.append)
    assert "violation" in str(steps[0]) and str(steps[-1]).endswith("solved")
    assert not any(step.objectives for step in steps)


def test_a_papers_method_refuses_it():
    with pytest.raises(ModelError, match="'ego' cannot take a model without an objective"):
        solve(loop()[0], method="ego")


def test_its_journal_resumes_and_its_report_has_no_objective(tmp_path):
    (first, paid), (second, calls) = loop(), loop()
    solve(first, journal=tmp_path / "run.jsonl")
    run = solve(second, journal=tmp_path / "run.jsonl").run
    assert paid and not calls and second.feed.value == first.feed.value
    run.report(tmp_path / "run.html")
    assert "The base case is solved." in (tmp_path / "run.html").read_text(encoding="utf-8")
