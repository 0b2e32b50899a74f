import math

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pysurrogate import BlackBox
from pysurrogate._algebra.minimiser import Minimiser
from pysurrogate._problem import bounds, reader
from pysurrogate._problem.reader import read_model
from tests.helpers import Counted, Ending, box_model, solve, valley

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("coolers", "share"), [(3, 0.6), (0.7, 3), (1e6 / 3, 7e-6)])
def test_a_variable_with_equal_bounds_leaves_a_model_feasible(coolers, share):
    m = pyo.ConcreteModel()
    m.heat, m.coolers = pyo.Var(bounds=(0.3, 3)), pyo.Var(bounds=(coolers, coolers))
    m.unit = BlackBox(lambda heat: (heat - 1) ** 2 + 1, {"heat": m.heat}, ["duty"])
    m.cooling = pyo.Constraint(expr=m.unit.outputs["duty"] <= share * m.coolers)
    m.cost = pyo.Objective(expr=m.unit.outputs["duty"] + 0.6 / coolers * m.coolers)
    assert solve(m, max_evals=10).run.best.objective == pytest.approx(1.6, abs=1e-3)


@pytest.mark.parametrize(("lower", "upper", "least"), [(0, None, 0), (0, 4, 2), (2, 4, 0)])
def test_the_condition_of_an_expr_if_is_no_bound(lower, upper, least):
    m, y = valley(lower, upper, initialize=max(lower, 0.5))
    m.fee = pyo.Var()
    m.tariff = pyo.Constraint(expr=m.fee == pyo.Expr_if(m.x <= 1, 0.1, 0.2))
    m.least = pyo.Constraint(expr=m.x >= least)
    m.cost = pyo.Objective(expr=y + m.fee)
    assert solve(m, max_evals=15).run.best.objective == pytest.approx(0.2, abs=1e-3)


def test_bound_tightening_alone_ends_no_run(monkeypatch):
    def contradict(*arguments):
        raise bounds.Infeasible("constraint 'limit' cannot hold")

    monkeypatch.setattr(bounds, "_propagate", contradict)
    m, y = valley()
    m.limit, m.cost = pyo.Constraint(expr=m.x <= 2), pyo.Objective(expr=y)
    assert solve(m, max_evals=8).run.best.objective == pytest.approx(1, abs=1e-4)


def test_a_proof_about_our_translation_is_not_one_about_the_model(monkeypatch):
    read = reader._Reader.read_constraint

    def misread(self, constraint):
        read(self, constraint)
        self.working.rules[-1].upper = -1

    monkeypatch.setattr(reader._Reader, "read_constraint", misread)
    m, y = valley()
    m.limit, m.cost = pyo.Constraint(expr=m.x**2 <= 2), pyo.Objective(expr=y)
    assert solve(m, max_evals=4).solver.termination_condition != Ending.infeasible


def test_a_contradiction_is_infeasible_only_once_a_solver_has_proved_it(monkeypatch):
    m = box_model(function := Counted())
    m.disc = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 <= 1)
    m.far = pyo.Constraint(expr=m.x[0] + m.x[1] >= 1.6)
    assert solve(m).solver.termination_condition == Ending.infeasible
    monkeypatch.setattr(Minimiser, "proves_infeasible", lambda self, start: False)
    assert solve(m).solver.termination_condition == Ending.noSolution
    assert not function.calls


FORMS = [
    lambda a, b: a + 0.6 * b,
    lambda a, b: a * b,
    lambda a, b: a / (b * b + 0.1),
    lambda a, b: a**2 - b,
    lambda a, b: a**3 + abs(b),
    lambda a, b: abs(a) ** 1.5 - b,
    lambda a, b: pyo.exp(a / 9) + pyo.sin(b),
    lambda a, b: pyo.tan(a) + pyo.cos(b),
    lambda a, b: pyo.atan(a) * pyo.tanh(b),
    lambda a, b: pyo.floor(a) + pyo.ceil(b),
    lambda a, b: pyo.Expr_if(a <= 0, b, pyo.sqrt(abs(a))),
    lambda a, b: pyo.Expr_if(a <= b, pyo.tanh(b), pyo.floor(pyo.sinh(a))),
    lambda a, b: pyo.log(a * a + 0.1) - 2**b,
]
numbers = st.integers(-50, 50).map(lambda n: n / 10)
rooms = st.sampled_from([0, 0.3, 1e6, math.inf])
rules = st.tuples(st.sampled_from(FORMS), st.permutations(range(3)), rooms, rooms)


@settings(max_examples=150)
@given(
    st.lists(st.tuples(numbers, rooms, rooms), min_size=3, max_size=3), st.lists(rules, max_size=3)
)
def test_bound_tightening_cuts_off_no_point_that_the_model_allows(variables, rules):
    m = pyo.ConcreteModel()
    m.x, m.rules = pyo.Var(range(3)), pyo.ConstraintList()
    for x, (value, below, above) in zip(m.x.values(), variables):
        x.bounds, x.value = (value - below, value + above), value
    for form, order, below, above in rules:
        value = pyo.value(body := form(m.x[order[0]], m.x[order[1]]))
        m.rules.add((value - below, body, value + above))
    m.unit = BlackBox(sum, m.x, ["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    tightened = {variable.name: variable for variable in bounds.tightened(read_model(m), None)}
    for x in m.x.values():
        assert tightened[x.name].lower - 1e-7 <= x.value <= tightened[x.name].upper + 1e-7
