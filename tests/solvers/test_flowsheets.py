import io

import pyomo.environ as pyo
import pytest
from pyomo.contrib.trustregion.examples import example1, example2
from pyomo.gdp import Disjunct, Disjunction

from benchmarks import pairs
from pysurrogate import BlackBox
from tests.helpers import Counted, Ending, bowl, box_model, solve

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", pairs.PAIRS)
def test_a_flowsheet_reaches_the_optimum_of_its_algebraic_twin(name):
    builder = pairs.PAIRS[name]
    truth, model = pairs.truth(builder), builder(pairs.black_box)
    objective = next(model.component_data_objects(pyo.Objective))
    solve(model, target=truth + objective.sense * 5e-5 * abs(truth))
    assert pyo.value(objective) == pytest.approx(truth, rel=1e-4)
    assert pairs.residual(builder, model) <= 1e-6


@pytest.mark.parametrize(("example", "optimum"), [(example1, 0.2770448), (example2, 48.383116)])
def test_trustregion_models_run_unchanged(example, optimum):
    model = example.create_model()
    results = solve(model, max_evals=25)
    assert pyo.value(model.obj) == pytest.approx(optimum, abs=1e-5)
    assert "searched locally" in results.solver.message
    assert results.solver.termination_condition in (Ending.locallyOptimal, Ending.maxEvaluations)


def test_a_unit_whose_inputs_stay_is_not_simulated_again():
    m = box_model()
    m.on = pyo.Var(domain=pyo.Binary)
    m.switch = BlackBox(switch := Counted(lambda on: 1 - on), {"on": m.on}, ["y"])
    m.cost.set_value(m.unit.outputs["y"] + m.switch.outputs["y"])
    assert solve(m, max_evals=20).run.evaluations == {"unit": 20, "switch": 2}
    assert sorted(switch.calls) == [(0,), (1,)]


def test_a_unit_in_a_branch_that_logic_forbids_is_never_simulated():
    m = box_model(size=1)
    m.bonus = pyo.Var(bounds=(-5, 0))
    m.left, m.right = Disjunct(), Disjunct()
    m.left.unit = BlackBox(forbidden := Counted(), m.x, {"y": m.bonus})
    m.right.rule = pyo.Constraint(expr=m.bonus == -1)
    m.choice = Disjunction(expr=[m.left, m.right])
    m.logic = pyo.LogicalConstraint(expr=~m.left.indicator_var)
    m.cost.set_value(m.unit.outputs["y"] + m.bonus)
    solve(m, max_evals=8)
    assert not forbidden.calls
    assert m.right.indicator_var.value is True
    assert pyo.value(m.cost) == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize("subsolver", ["pounce", "scip_direct"])
def test_any_subsolver_and_the_model_is_left_as_it_was(subsolver):
    def structure():
        m.x.set_values({0: None, 1: None})
        m.unit.outputs["y"].value = None
        m.pprint(text := io.StringIO())
        return [
            line.replace("True", "").replace("False", "").split()
            for line in text.getvalue().splitlines()
        ]

    m = box_model()
    m.limit = pyo.Constraint(expr=m.x[0] + m.unit.outputs["y"] <= 0.2)
    m.ignored = pyo.Constraint(expr=m.x[1] >= 0.9)
    m.ignored.deactivate()
    before = structure()
    solve(m, max_evals=14, subsolver=subsolver)
    assert pyo.value(m.cost) == pytest.approx(((1 - 0.6**0.5) / 2) ** 2, abs=1e-3)
    assert structure() == before


def test_a_recycle_that_cannot_close_names_its_equation():
    m = box_model(lambda x: x[0] + 0.5 + bowl(x))
    m.loop = pyo.Constraint(expr=m.x[0] == m.unit.outputs["y"])
    results = solve(m, max_evals=15)
    assert results.solver.termination_condition == Ending.noSolution
    assert "'loop'" in results.solver.message
    assert len(results.run.history) == 15
