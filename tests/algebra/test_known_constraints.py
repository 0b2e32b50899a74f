import numpy as np
import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox
from tests.helpers import Counted, Ending, box_model, solve

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        (lambda x: sum(x) == 1, lambda x: abs(sum(x) - 1) < 1e-9),
        (lambda x: sum(v**2 for v in x) == 0.5, lambda x: abs(x @ x - 0.5) < 1e-8),
        (
            lambda x: sum((v - 0.7) ** 2 for v in x) <= 1e-4,
            lambda x: np.sum((x - 0.7) ** 2) <= 1e-4 + 1e-9,
        ),
    ],
)
@pytest.mark.parametrize("method", ["auto", "so-m-c"])
def test_known_constraints_hold_at_every_simulation(rule, holds, method):
    m = box_model(function := Counted(), 4)
    m.known = pyo.Constraint(expr=rule(list(m.x.values())))
    assert solve(m, max_evals=16, method=method).run.best.feasible
    assert len(function.calls) == 16
    assert all(holds(np.array(call)) for call in function.calls)


def test_a_known_constraint_holds_on_an_input_that_another_unit_computes():
    m = box_model(size=1, bounds=(-2, 2))
    m.unit.outputs["y"].bounds = (0, 6)
    m.z = pyo.Var(bounds=(0, 2))
    m.second = BlackBox(
        second := Counted(lambda x: -x[0] - 2 * x[1]), [m.unit.outputs["y"], m.z], ["w"]
    )
    m.known = pyo.Constraint(expr=m.unit.outputs["y"] ** 2 + m.z**2 <= 1)
    m.cost.set_value(m.second.outputs["w"])
    solve(m, max_evals=30)
    assert max(np.hypot(*call) for call in second.calls) <= 1 + 1e-8
    assert pyo.value(m.cost) == pytest.approx(-(5**0.5), abs=1e-4)


@pytest.mark.parametrize(
    "rules",
    [
        lambda x, y: [x[0] + x[1] >= 3],
        lambda x, y: [x[0] ** 2 + x[1] ** 2 <= 1, x[0] * x[1] >= 0.6],
        lambda x, y: [y + x[0] >= 1, 2 * y + 2 * x[0] <= 1],
    ],
)
def test_infeasible_algebra_costs_no_simulation(rules):
    m = box_model(function := Counted())
    m.rules = pyo.ConstraintList()
    for rule in rules(m.x, m.unit.outputs["y"]):
        m.rules.add(rule)
    assert solve(m).solver.termination_condition == Ending.infeasible
    assert not function.calls
