import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.mpec import Complementarity, complements

from pysurrogate import BlackBox
from pysurrogate.errors import ModelError
from tests.helpers import Counted, bowl, box_model, solve


def _claimed_twice(m):
    m.second = BlackBox(bowl, m.x, {"y": m.unit.outputs["y"]})


def _foreign(m):
    other = pyo.ConcreteModel()
    other.stray = pyo.Var()
    m.rule = pyo.Constraint(expr=m.x[0] <= other.stray)
    return other


def _derivative(m):
    m.t = ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.t)
    m.rise = DerivativeVar(m.level)


def _integral(m):
    m.t = ContinuousSet(bounds=(0, 1))
    m.total = Integral(m.t, wrt=m.t, rule=lambda m, t: t * m.x[0])


def _half_discretised(m):
    m.t, m.z = ContinuousSet(bounds=(0, 1)), ContinuousSet(bounds=(0, 1))
    m.heat = pyo.Var(m.t, m.z)
    m.warming, m.gradient = DerivativeVar(m.heat, wrt=m.t), DerivativeVar(m.heat, wrt=m.z)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=2, wrt=m.t)


def _one_sided_complementarity(m):
    m.condition = Complementarity(expr=complements(m.x[0] >= 0, m.x[1]))


def _prepared_for_path(m):
    m.condition = Complementarity(expr=complements(m.x[0] >= 0, m.x[1] >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(m)


def _counted(m):
    m.on = pyo.BooleanVar(range(3))
    m.two = pyo.LogicalConstraint(expr=pyo.count_if(*m.on.values()) >= 2)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: m.x[0].setlb(2), r"x\[0\].*crossed"),
        (lambda m: m.x[0].setlb(float("nan")), r"x\[0\].*(NaN|nan)"),
        (lambda m: m.cost.deactivate(), "no active objective"),
        (lambda m: m.unit.deactivate(), "no active BlackBox"),
        (_claimed_twice, "output of both 'unit' and 'second'"),
        (_foreign, "'stray'.*another model"),
        (_derivative, "'rise' is not discretised.*dae.collocation"),
        (_integral, "'total' is not discretised"),
        (_half_discretised, "'(warming|gradient)' is not discretised"),
        (_one_sided_complementarity, "condition must have exactly two finite bounds"),
        (_prepared_for_path, "'condition.*mpec.nl"),
        (_counted, "LogicalConstraint 'two'"),
    ],
)
def test_a_bad_model_is_refused_before_simulating(spoil, message):
    function = Counted()
    m = box_model(function)
    _alive = spoil(m)
    with pytest.raises(ModelError, match=message):
        solve(m)
    assert not function.calls
