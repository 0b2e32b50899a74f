import math

import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox
from tests.helpers import RECYCLE_OPTIMUM, Counted, Ending, recycle, solve


@pytest.mark.slow
@pytest.mark.parametrize("start", [4, None])
def test_a_bound_that_never_binds_changes_neither_the_answer_nor_its_cost(start):
    free = solve(recycle((1, None), start)).run.evaluations["reactor"]
    for top in (1e6, 1e9):
        results = solve(recycle((1, top), start))
        assert results.solver.termination_condition == Ending.locallyOptimal
        assert results.run.best.objective == pytest.approx(RECYCLE_OPTIMUM, rel=1e-5)
        assert results.run.evaluations["reactor"] <= 1.25 * free


@pytest.mark.slow
def test_a_wide_range_that_looks_meant_is_left_for_the_scale_of_the_answer():
    assert solve(recycle((1, 3e5)), max_evals=60).run.best.objective == pytest.approx(
        RECYCLE_OPTIMUM, rel=1e-5
    )


def pressure(function, bounds=(0, 1e6), start=None):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=bounds, initialize=start)
    m.unit = BlackBox(function, {"p": m.p}, ["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    return m


def test_a_round_bound_that_is_meant_is_searched_up_to():
    def two_valleys(p):
        return min((p / 1e5 - 1) ** 2 + 1, (p / 1e5 - 8) ** 2)

    solve(m := pressure(two_valleys), max_evals=25)
    assert m.p.value == pytest.approx(8e5, rel=1e-3)


@pytest.mark.slow
def test_round_bounds_are_searched_where_nothing_near_zero_comes_closer_to_a_limit():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, 1e9))
    m.unit = BlackBox(lambda x: x[0] * x[1] / 1e18, m.x, ["y"])
    m.enough = pyo.Constraint(expr=m.unit.outputs["y"] >= 0.25)
    m.cost = pyo.Objective(expr=(m.x[0] + m.x[1]) / 1e9)
    assert solve(m).run.best.objective == pytest.approx(1, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("top", "optimum"), [(None, 7), (1e6, 7), (1e6, 300_000)])
def test_an_integer_without_a_start_or_a_near_bound_is_searched(top, optimum):
    m = pressure(lambda p: 1 + (p / optimum - 1) ** 2, bounds=(0, top))
    m.p.domain = pyo.Integers
    solve(m)
    assert m.p.value == optimum


def test_a_loose_bound_still_holds():
    solve(m := pressure(function := Counted(lambda p: -p), start=2), max_evals=25)
    assert m.p.value == max(function.calls)[0] == 1e6


def test_a_method_that_searches_only_the_box_claims_no_optimum_far_below_its_scale():
    m = pressure(lambda p: (p - 3) ** 2, bounds=(0, 1e9))
    results = solve(m, method="ego", max_evals=40)
    assert results.solver.termination_condition == Ending.feasible
    assert "has not searched 'p' at the scale" in results.run.message


@pytest.mark.parametrize("level", [0, 5])
def test_a_simulator_that_saturates_over_nearly_all_of_a_wide_range_is_searched_near_zero(level):
    solve(m := pressure(lambda p: level - p * math.exp(-p / 2), bounds=(0, 3e5)))
    assert m.p.value == pytest.approx(2, rel=1e-2)


def test_simulations_from_all_over_a_wide_range_do_not_flatten_the_slope_near_zero():
    solve(m := pressure(lambda p: -p * math.exp(-p / 2), bounds=(0, 1e4)), seed=3)
    assert m.p.value == pytest.approx(2, rel=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize(("top", "seed"), [(5000, 0), (5000, 2), (3e5, 0), (3e5, 2)])
def test_a_variable_is_not_left_at_zero_on_the_word_of_points_far_beyond_the_answer(top, seed):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, top))
    m.unit = BlackBox(lambda x: 1 - math.exp(-x[0] * (1 + x[1]) / 10), m.x, ["conversion"])
    m.enough = pyo.Constraint(expr=m.unit.outputs["conversion"] >= 0.6)
    m.cost = pyo.Objective(expr=m.x[0] + 2 * m.x[1])
    optimum = 2 * math.sqrt(-20 * math.log(0.4)) - 2
    assert solve(m, seed=seed).run.best.objective == pytest.approx(optimum, rel=1e-5)
