import math

import pyomo.environ as pyo
import pyomo.kernel
import pytest
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.dae import ContinuousSet
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

from pysurrogate import BlackBox
from pysurrogate.errors import ModelError
from tests.helpers import recycle, solve, valley


@pytest.mark.slow
@pytest.mark.parametrize("is_nested", [False, True])
def test_logic_in_a_disjunct_holds_where_that_is_chosen(is_nested):
    m, y = valley()
    m.a, m.b = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1))
    m.first = Disjunction(expr=[[m.a == 0], [m.a == 1]])
    m.second = Disjunction(expr=[[m.b == 0], [m.b == 1]])
    place = m.first.disjuncts[0]
    place.inner = pyo.Block()
    place = place.inner if is_nested else place
    place.needs = pyo.LogicalConstraint(expr=m.second.disjuncts[1].indicator_var)
    m.price = pyo.Param(initialize=2, mutable=True)
    m.cost = pyo.Objective(expr=y + m.price * m.a + m.b)
    for m.price.value, best in [(2, (0, 1)), (0.5, (1, 0))]:
        solve(m, max_evals=4)
        assert (m.a.value, m.b.value) == pytest.approx(best, abs=1e-6)


@pytest.mark.slow
def test_a_disjunction_enforces_disjuncts_on_a_deactivated_block():
    m, y = valley()
    m.store = pyo.Block()
    m.store.low, m.store.high = Disjunct(), Disjunct()
    m.store.low.rule = pyo.Constraint(expr=m.x <= 1)
    m.store.high.rule = pyo.Constraint(expr=m.x >= 3.5)
    m.either = Disjunction(expr=[m.store.low, m.store.high])
    m.store.deactivate()
    m.cost = pyo.Objective(expr=y)
    solve(m, max_evals=12)
    assert m.x.value == pytest.approx(3.5)


def test_a_reference_is_another_name_for_a_component():
    m, y = valley()
    m.stage = pyo.Block([1])
    m.stage[1].limit = pyo.Constraint(expr=m.x <= 1.5)
    m.stage[1].unit = BlackBox(lambda x: x, {"x": m.x}, ["y"])
    m.limits, m.units = pyo.Reference(m.stage[:].limit), pyo.Reference(m.stage[:].unit)
    m.cost = pyo.Objective(expr=y)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert set(solve(m, max_evals=10).run.evaluations) == {"unit", "stage[1].unit"}
    assert m.dual[m.stage[1].limit] == pytest.approx(-3, abs=0.05)


@pytest.mark.slow
def test_a_reference_takes_no_constraint_out_of_its_disjunct():
    m, y = valley()
    m.either = Disjunction(expr=[[m.x <= 1], [m.x >= 2]])
    m.alias = pyo.Reference(m.either.disjuncts[0].constraint)
    m.cost = pyo.Objective(expr=y)
    solve(m, max_evals=10)
    assert m.x.value == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize(
    ("bounds", "sense", "best"), [((0, 0.3 / 0.1), -1, 3), ((0.1 * 3 / 0.1, 5), 1, 3)]
)
def test_rounding_in_an_integers_bound_loses_no_value(bounds, sense, best):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=bounds)
    m.unit = BlackBox(lambda n: sense * n, {"n": m.n}, ["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    solve(m)
    assert m.n.value == best


@pytest.mark.slow
@pytest.mark.parametrize(
    ("other", "least"),
    [
        (lambda m: pyo.SOSConstraint(var=m.w, sos=1), -2),
        (lambda m: Complementarity(expr=complements(m.w[0] >= 0, m.w[1] >= 0)), -2),
        (lambda m: ContinuousSet(bounds=(0, 1)), -3),
    ],
)
def test_a_piecewise_linear_function_beside_other_components(other, least):
    m, y = valley()
    m.z, m.w = pyo.Var(bounds=(0, 2)), pyo.Var([0, 1], bounds=(0, 1))
    m.curve = PiecewiseLinearFunction(points=[0, 1, 2], function=lambda z: (z - 1) ** 2)
    m.cost = pyo.Objective(expr=y + m.curve(m.z) - m.w[0] - 2 * m.w[1])
    m.other = other(m)
    assert solve(m, max_evals=3).run.best.objective - y.value == pytest.approx(least, abs=1e-5)


def test_a_variable_that_only_the_objective_holds_hides_no_recycle():
    m = recycle()
    m.purge.fix(0.2)
    m.spare = pyo.Var(bounds=(0, 2))
    m.cost.expr += (m.spare - 1) ** 2
    with pytest.raises(ModelError, match=r"'ego' cannot take.*mixer"):
        solve(m, method="ego")


def test_a_kernel_model_is_refused():
    with pytest.raises(ModelError, match=r"ConcreteModel.*kernel"):
        solve(pyomo.kernel.block())


@pytest.mark.parametrize("number", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m, c: m.cost.set_value(m.cost.expr + (m.x - c) ** 2), "objective 'cost'"),
        (lambda m, c: m.limit.set_value(c * m.x <= 3), "constraint 'limit'"),
        (lambda m, c: m.limit.set_value(m.x == c), "'limit'"),
        (lambda m, c: m.price.set_value(c), "'price' in objective 'cost'"),
        (lambda m, c: m.held.fix(c, skip_validation=True), "'held' in constraint 'limit'"),
    ],
)
def test_a_constant_that_is_not_finite_is_refused_by_name(spoil, message, number):
    m = pyo.ConcreteModel()
    m.x, m.held = pyo.Var(bounds=(0, 4)), pyo.Var(initialize=1)
    m.held.fix()
    m.unit = BlackBox(lambda x: pytest.fail("simulated"), {"x": m.x}, ["y"])
    m.price = pyo.Param(initialize=1, mutable=True, within=pyo.Any)
    m.limit = pyo.Constraint(expr=m.held * m.x <= 3)
    m.cost = pyo.Objective(expr=m.price * m.unit.outputs["y"])
    spoil(m, number)
    with pytest.raises(ModelError, match=message):
        solve(m)


def test_a_constraint_without_finite_bounds_is_none():
    m, y = valley()
    m.cost, m.free = pyo.Objective(expr=y), pyo.Constraint(expr=(-math.inf, m.x + y, math.inf))
    assert solve(m, max_evals=8).run.best.objective < 1e-6
