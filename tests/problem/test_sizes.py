"""Sizes against closed forms, and what a few values say of an output."""

import numpy as np
import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox
from pysurrogate._problem.narrowing import Latest
from pysurrogate._problem.problem import Problem
from pysurrogate._problem.samples import honest_range, last_place, objective_size
from pysurrogate._problem.walks import terms
from pysurrogate.errors import ModelError
from tests.helpers import Counted, box_model, solve


def size_of(model, name):
    problem = Problem(model)
    return problem.sizes.variables[[v.name for v in problem.working.variables].index(name)]


def rule_size(rule, at=0.5):
    m = box_model(bounds=(0, 4))
    m.rule = pyo.Constraint(expr=rule(*m.x.values()))
    problem = Problem(m)
    return problem.sizes.at(np.full(len(problem.sizes.variables), at)).size(
        problem.working.rules[-1]
    )


def test_a_sum_is_opened_through_factors_and_names():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=2), pyo.Var(initialize=3)
    m.gap = pyo.Expression(expr=m.x * m.y - 7)
    found = terms(-(4 * (m.gap + m.x)) / 2 + pyo.exp(m.y))
    assert sorted(factor * pyo.value(part) for factor, part in found) == pytest.approx(
        [-12, -4, 14, np.exp(3)]
    )


@pytest.mark.parametrize(
    ("rule", "at", "size"),
    [
        (lambda a, b: 3 * a <= 100, 0.5, 12),  # its variation
        (lambda a, b: 3 * a + 1e6 <= 1e6 + 100, 0.5, 12),
        (lambda a, b: a + b <= 1e-9, 1e-10, 1e-9),  # its largest term
        (lambda a, b: 2 * a <= b, 0.5, 1),
        (lambda a, b: 5 * pyo.log(a) <= 0, 1.0, 20),  # a lone term says nothing
    ],
)
def test_a_constraint_is_as_large_as_its_variation_or_its_largest_term(rule, at, size):
    assert rule_size(rule, at) == pytest.approx(size, rel=0.02)


def test_a_size_does_not_fade_along_a_chain_of_equations():
    m = box_model(bounds=(0, 4))
    m.state = pyo.Var(range(100))
    before = [m.x[0], *m.state.values()]
    m.chain = pyo.Constraint(
        range(100), rule=lambda m, i: m.state[i] + 1e-9 * pyo.sin(m.state[i]) == before[i]
    )
    assert size_of(m, "state[99]") == pytest.approx(size_of(m, "state[0]"), rel=0.01)


@pytest.mark.parametrize("factor", [1e-9, 1, 1e9])
@pytest.mark.parametrize("bounds", [(None, None), (-1e20, 1e20)])
def test_a_hidden_variable_is_sized_by_its_equation_and_not_by_loose_bounds(factor, bounds):
    m = box_model(bounds=(0, 4))
    m.h = pyo.Var(bounds=bounds)
    m.rule = pyo.Constraint(expr=m.h / factor + pyo.tanh(m.h / factor) / 100 == 3 * abs(m.x[0] + 1))
    assert size_of(m, "h") == pytest.approx(12 * factor, rel=0.1)


@pytest.mark.parametrize(
    ("options", "factor", "size"),
    [
        ({"initialize": 2e-9}, None, 2e-9),
        ({"initialize": 1e6 + 3, "bounds": (1e6, None)}, None, 3),
        ({"initialize": 2e-9}, 1e3, 1e-3),
        ({"initialize": 0}, None, 1),
    ],
)
def test_an_unbounded_input_is_sized_by_its_factor_or_start(options, factor, size):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(**options)
    m.unit = BlackBox(lambda x: x, {"x": m.x}, ["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    m.scaling_factor = pyo.Suffix()
    m.scaling_factor[m.x] = factor
    assert size_of(m, "x") == pytest.approx(size)


def test_bounds_that_stand_for_none_give_way_to_derived_ones():
    m = box_model(bounds=(0, 1e20))
    m.rule = pyo.Constraint(expr=m.x[0] + 2 * m.x[1] <= 1e-6)
    assert Problem(m).space.upper == pytest.approx([1e-6, 5e-7])


@pytest.mark.parametrize("factor", [0, -2.0, np.inf, np.nan, "big"])
@pytest.mark.parametrize("name", ["x[1]", "x", "limit", "cost", "unit.outputs[y]"])
def test_a_bad_scaling_factor_is_refused_by_name(factor, name):
    m = box_model(function := Counted())
    m.limit = pyo.Constraint(expr=m.x[0] <= m.x[1])
    m.scaling_factor = pyo.Suffix(datatype=None)
    m.scaling_factor.set_value(m.find_component(name), factor, expand=False)
    for call in (lambda: solve(m), m.unit.fit):
        with pytest.raises(ModelError, match="scaling_factor") as error:
            call()
        assert f"'{name}'" in str(error.value)
    assert not function.calls


def transformed(name, rename, function):
    m = box_model(function)
    m.spare = pyo.Var(bounds=(0, 1))
    m.cost.expr += (m.spare - 0.5) ** 2
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.find_component(name)] = 10
    return pyo.TransformationFactory("core.scale_model").create_using(m, rename=rename)


@pytest.mark.parametrize(
    ("name", "rename"), [("x[0]", False), ("unit.outputs[y]", False), ("spare", True)]
)
def test_a_unit_that_scale_model_has_changed_is_refused_by_name(name, rename):
    m = transformed(name, rename, function := Counted())
    fit = box_model().unit.fit("quadratic")
    for call in (lambda: solve(m), m.unit.fit, m.unit.verify, lambda: m.unit.insert(fit)):
        with pytest.raises(ModelError, match=r"core\.scale_model .* unit 'unit'"):
            call()
    assert not function.calls


@pytest.mark.slow
def test_a_unit_that_scale_model_has_left_alone_is_solved():
    solve(m := transformed("spare", False, Counted()), max_evals=15)
    assert [m.x[0].value, m.x[1].value, m.spare.value] == pytest.approx([0.3, 0.3, 5], abs=1e-3)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1.1, 2.3, 4.1, 1e10], 3),
        ([-9999e3, 1.1, 2.3, 4.1], 3),
        ([1.1, 2.3, 4.1, 3.71234e25, 8.12345e26], 3),
        ([1e-15, 2e-15, 4e-15, 2.334512], 2.334512),  # a rate that is zero nearly everywhere
        ([1, 1 + 2e-16, 5], 4),
        ([-0.43, 1e-9, 2e-9, 3e-9, 4e-9, 0.29, 0.71], 1.14),  # few digits, and a limit of zero
    ],
)
def test_markers_do_not_count_towards_a_range(values, expected):
    assert honest_range(np.array(values)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("printer", "place"),
    [
        (lambda y: float(f"{y:.5g}"), 1e-3),
        (lambda y: round(y, 2), 1e-2),
        (lambda y: float(f"{3.6 * y:.5g}") / 3.6 + 273.15, 1e-2 / 3.6),
        (lambda y: y, 0),
        (round, 0),  # a count
    ],
)
def test_the_last_printed_place_is_found(printer, place):
    for seed in range(20):
        values = np.array([printer(y) for y in np.random.default_rng(seed).uniform(30, 90, 12)])
        found = last_place(values, values[0], size=60)
        assert found == pytest.approx(place) or found == pytest.approx(2 * place)


def test_the_size_of_an_objective_ignores_its_level_and_its_worst_values():
    values = np.array([9, 1, 1e9, 3, 5, 4, 1e6, 8, 7, 6])
    assert objective_size(list(values)) == objective_size(list(values + 1e6)) == 4


@pytest.mark.parametrize(
    ("values", "size"),
    [
        ((-4, 1, 3, 1e6, 1e9), 3 * 5),  # three times the steepest slope among the nearest three
        ((-1, -0.99, 1e9, 0, 1e-9, 2e-9), 1),  # the way to a plateau, at either side
        ((1, 0.99, -1e9, 0, 1e-9, 2e-9), 1),
        ((1, 0.99, np.nan, -1e9, 0, 1e-9, 2e-9), 1),  # where its unit was idle
        ((-1, -0.5, 1e9, 0, 1e-9, 2e-9), 3e-9),
    ],
)
def test_the_size_of_an_output_near_zero(values, size):
    latest = Latest(searched=[0])
    for place, value in enumerate(values):
        latest.add(np.array([10.0 * place, value]))
    assert latest.size_near(1, 0.0, sizes=np.array([10.0, 1.0])) == pytest.approx(size)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_objective_may_divide_by_an_output_that_is_not_yet_known():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.5, 4))
    m.unit = BlackBox(lambda x: x / (1 + x**2), {"x": m.x}, ["made"])
    m.cost = pyo.Objective(expr=3 / m.unit.outputs["made"])
    solve(m, max_evals=20)
    assert pyo.value(m.cost) == pytest.approx(6, rel=1e-4)
