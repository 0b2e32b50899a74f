"""Which variables follow the draws, and the models that have no meaning under uncertainty."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib import pyros
from pyomo.contrib.parmest import parmest
from pyomo.contrib.parmest.experiment import Experiment
from pyomo.contrib.sensitivity_toolbox.sens import sensitivity_calculation
from pyomo.gdp import Disjunction
from scipy import stats

from pysurrogate import BlackBox, Study, Uncertain, risk, validate
from pysurrogate._problem.problem import Problem
from pysurrogate.errors import ModelError, OptionError, SurrogateWarning
from pysurrogate.solvers._front_end.options import METHODS
from tests.helpers import solve
from tests.uncertainty.helpers import beam, loop


def following(m):
    problem = Problem(m, loosen=True)
    sources = (problem.working.sources[number] for number in problem.roles.moving)
    return {source.local_name for source in sources if source is not None}


def fed(equation):
    m, left = loop()
    m.fresh = pyo.Var(bounds=(0.5, 2))
    m.mixer.set_value(equation(m, left))
    return m, left


@pytest.mark.parametrize(
    "equation",
    [lambda m, left: m.feed == m.fresh + left / 2, lambda m, left: m.fresh + left / 2 == m.feed],
)
def test_the_variable_that_stands_alone_follows(equation):
    m, left = fed(equation)
    m.cost = pyo.Objective(expr=risk.mean(left - m.fresh))
    assert following(m) == {"feed", "outputs[left]"}
    m.mixer.set_value(m.fresh == m.feed - left / 2)  # now a controller holds the feed
    assert following(m) == {"fresh", "outputs[left]"}


def test_where_none_stands_alone_bounds_or_its_use_tell_a_decision():
    m, left = fed(lambda m, left: m.fresh + left / 2 - m.feed == 0)
    m.cost = pyo.Objective(expr=risk.mean(left - m.fresh))
    with pytest.raises(ModelError, match=r"leave open which of '(fresh|feed)', '(fresh|feed)'"):
        following(m)
    m.cost.set_value(risk.mean(left) - m.fresh)
    assert following(m) == {"feed", "outputs[left]"}
    m.cost.set_value(risk.mean(left - m.fresh))
    m.fresh.setub(None)
    assert following(m) == {"fresh", "outputs[left]"}


def through_equation(m, y):
    m.z = pyo.Var()
    m.defined = pyo.Constraint(expr=m.z == 2 * y)
    return m.z <= 1


def with_variable_bound(m, y):
    m.z = pyo.Var(bounds=(0, m.k))
    return risk.mean(y) <= m.z


def into_unit(m, y):
    m.other = BlackBox(abs, [risk.mean(y)], ["z"])
    return risk.mean(m.other.outputs["z"]) <= 1


def in_disjunct(m, y):
    m.either = Disjunction(expr=[[m.x <= 2], [m.x >= 3]])
    return risk.mean(y) <= 1


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        (lambda m, y: y <= 1, r"'limit' depends on the uncertain 'k', through .*risk\.probability"),
        (lambda m, y: m.x >= m.k, "'limit' depends on the uncertain 'k' outside any statistic"),
        (lambda m, y: (m.k, m.x, 4), "'limit' depends on the uncertain 'k'"),
        (lambda m, y: risk.mean(y) <= m.k, "'limit' depends on the uncertain 'k'"),
        (lambda m, y: m.k == 2, "No variable is left to follow"),
        (through_equation, "uncertain 'k', through 'z'"),
        (with_variable_bound, "bound of variable 'z' depends on the uncertain 'k'"),
        (lambda m, y: risk.worst(y) <= 1, r"worst\(.*'k' has no bounds. Use risk\.quantile"),
        (lambda m, y: risk.mean((y - risk.mean(y)) ** 2) <= 1, "holds another statistic"),
        (
            lambda m, y: risk.probability(y <= 1) >= 95,
            "between 0 and 1, such as 0.95, and not at 95",
        ),
        (lambda m, y: risk.probability(y >= 1) <= 5, "between 0 and 1"),
        (lambda m, y: risk.probability(y <= 1) >= 1, r"use risk\.worst"),
        (into_unit, "input of unit 'other' depends on a statistic"),
        (in_disjunct, "belongs to a disjunction"),
    ],
)
def test_a_limit_without_meaning_is_refused_before_any_simulation(limit, cause):
    m, y, function = beam()
    m.limit = pyo.Constraint(expr=limit(m, y))
    with pytest.raises(ModelError, match=cause):
        solve(m)
    assert not function.calls


def test_an_objective_outside_any_statistic_is_refused():
    m, y, _ = beam()
    for objective in (y, m.k * m.x, risk.mean(y) + y):
        m.cost.set_value(objective)
        with pytest.raises(ModelError, match=r"Objective 'cost' depends on .*'k'.*risk\.mean"):
            solve(m)


@pytest.mark.parametrize(
    "statistic",
    [risk.mean, risk.std, lambda y: risk.cvar(y, 0.9), lambda y: risk.probability(y >= 1)],
)
def test_bare_bounds_have_no_chances(statistic):
    m, y, _ = beam((1, 2))
    m.cost.set_value(statistic(y))
    with pytest.raises(ModelError, match="needs chances, but 'k' has only bounds"):
        solve(m)


def test_each_law_matters_only_to_the_statistics_that_it_reaches():
    m, y, _ = beam((1, 2))
    m.price = Uncertain(stats.norm(1, 0.1))
    m.limit = pyo.Constraint(expr=risk.worst(y) <= 1)
    m.cost.set_value(risk.mean(m.price * m.x))
    assert following(m) == {"outputs[y]"}


@pytest.mark.parametrize("method", [name for name in METHODS if name != "auto"])
def test_other_methods_are_refused(method):
    m, y, function = beam()
    m.cost.set_value(risk.mean(y))
    for start in (solve, Study):
        with pytest.raises(ModelError, match=f"'{method}' cannot take uncertain .*These can: auto"):
            start(m, method=method)
    assert not function.calls


def test_noise_a_subsolver_and_an_estimated_target_are_refused():
    m, y, _ = beam(noisy=True)
    m.cost.set_value(risk.mean(y))
    with pytest.raises(ModelError, match="'unit' is noisy"):
        solve(m)
    m, y, _ = beam()
    m.cost.set_value(risk.mean(y))
    with pytest.raises(OptionError, match="give no subsolver"):
        solve(m, subsolver="pounce")
    with pytest.raises(OptionError, match="no target can be estimated"):
        solve(m, target="estimate")


def test_a_statistic_needs_something_uncertain_and_validate_a_statistic():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1), initialize=0.5)
    m.unit = BlackBox(lambda x: x, {"x": m.x}, ["y"])
    m.cost = pyo.Objective(expr=risk.mean(m.unit.outputs["y"]))
    with pytest.raises(ModelError, match="nothing in it is uncertain"):
        solve(m)
    m.cost.set_value(m.unit.outputs["y"])
    with pytest.raises(ModelError, match="nothing to validate"):
        validate(m)


def test_an_uncertain_value_that_was_only_copied_is_named():
    m, y, _ = beam()
    m.price, m.copy = Uncertain(stats.norm(1, 0.1)), pyo.Var()
    m.copy.fix(m.price)
    m.limit = pyo.Constraint(expr=risk.mean(m.copy * y) <= 1)
    with pytest.warns(SurrogateWarning, match="Nothing that is active holds the uncertain 'price'"):
        solve(m, max_evals=1)


def test_a_joint_event_is_computed_and_not_solved_for():
    m, y, _ = beam()
    m.limit = pyo.Constraint(expr=risk.probability([y < 1, y >= 0]) >= 0.9)
    assert Problem(m).tears == []


def test_a_base_case_without_statistics_is_solved_at_the_nominal_values():
    m, left = loop()
    m.V.fix(2)
    solve(m)
    assert left.value == pytest.approx(1 / 2.5, rel=1e-5)


def certain():
    m = pyo.ConcreteModel()
    m.k = pyo.Param(initialize=1.5, mutable=True)
    m.t, m.x = pyo.Var(bounds=(0.1, 6), initialize=1), pyo.Var(initialize=0.5)
    m.unit = BlackBox(lambda k, t: k * t, {"k": m.k, "t": m.t}, {"x": m.x})
    m.spec = pyo.Constraint(expr=m.x >= 0.6)
    m.time = pyo.Objective(expr=m.t)
    return m


def test_pyros_is_named_with_the_way_to_do_its_job():
    m, ours = certain(), pyo.SolverFactory("surrogate")
    with pytest.raises(
        ModelError, match=r"'unit' .* PyROS cannot .*Uncertain\(bounds.*risk\.worst"
    ):
        pyo.SolverFactory("pyros").solve(m, [m.t], [], [m.k], pyros.BoxSet([(1, 2)]), ours, ours)


def test_sipopt_is_named_with_the_way_to_do_its_job():
    m = certain()
    with pytest.raises(ModelError, match=r"sIPOPT or k_aug cannot .*'dual' suffix"):
        sensitivity_calculation("sipopt", m, [m.k], [1.6])


def test_parmest_is_named_with_the_way_to_do_its_job(monkeypatch):
    class Trial(Experiment):
        def get_labeled_model(self):
            m = pyo.ConcreteModel()
            m.k, m.x = pyo.Var(initialize=1), pyo.Var(initialize=0.5)
            m.unit = BlackBox(abs, [m.k], {"x": m.x})
            m.experiment_outputs, m.unknown_parameters = pyo.Suffix(), pyo.Suffix()
            m.experiment_outputs[m.x], m.unknown_parameters[m.k] = 0.6, pyo.ComponentUID(m.k)
            return m

    monkeypatch.setattr(parmest, "SolverFactory", lambda name: pyo.SolverFactory("pounce"))
    with pytest.raises(ModelError, match=r"parmest cannot .*pysurrogate\.misfit"):
        parmest.Estimator([Trial(), Trial()], obj_function="SSE").theta_est()


def test_too_many_uncertain_values_are_refused():
    m, y, function = beam()
    m.prices = Uncertain(range(1001), bounds=(0, 1))
    m.cost.set_value(risk.mean(y) + risk.worst(sum(m.prices.values())))
    with pytest.raises(ModelError, match="1002 uncertain values, but at most 1,000"):
        solve(m)
    assert not function.calls
