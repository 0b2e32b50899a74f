"""Answers under uncertainty, against closed forms."""

import math
import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import optimize, stats

from pysurrogate import BlackBox, Uncertain, risk
from pysurrogate.errors import SurrogateWarning
from tests.helpers import solve
from tests.uncertainty.helpers import Z95, Counted, beam, is_covered, loop, mean_left

pytestmark = pytest.mark.slow

TAIL = stats.norm.pdf(Z95) / 0.05  # the mean of a standard normal's top twentieth


@pytest.mark.parametrize(
    ("limit", "least"),
    [
        (lambda y: risk.mean(y) + 3 * risk.std(y) <= 1, 2.6),
        (lambda y: risk.quantile(y, 0.95) <= 1, 2 + 0.2 * Z95),
        (lambda y: risk.quantile(-y, 0.05) >= -1, 2 + 0.2 * Z95),
        (lambda y: risk.cvar(y, 0.95) <= 1, 2 + 0.2 * TAIL),
        (lambda y: risk.probability(y <= 1) >= 0.95, 2 + 0.2 * Z95),
        (lambda y: risk.probability(y >= 1) <= 1e-7, 2 + 0.2 * stats.norm.isf(1e-7)),
        (lambda y: risk.probability(y >= 1) ** 2 <= 0.05**2, 2 + 0.2 * Z95),
        (lambda y: risk.probability([y <= 1, y >= 0]) >= 0.95, 2 + 0.2 * Z95),
    ],
    ids=["moments", "quantile", "low", "cvar", "chance", "rare", "curved", "joint"],
)
def test_each_statistic_limits_the_design_on_the_safe_side(limit, least):
    m, y, function = beam()
    m.limit = pyo.Constraint(expr=limit(y))
    run = solve(m).run
    assert least <= m.x.value <= 1.005 * least
    assert (run.stop_reason, run.best.active) == ("converged", ["limit"])
    assert len(function.calls) <= 20


def test_the_answer_is_simulated_and_its_statistic_is_called_an_estimate(tmp_path):
    m, y, function = beam(function=lambda x, k: math.exp(k / 2) / x)
    m.limit = pyo.Constraint(expr=risk.quantile(y, 0.95) <= 1)
    run = solve(m).run
    at_answer = [call["k"] for call in function.calls if call["x"] == m.x.value]
    assert 2 in at_answer
    assert min(abs(k - 2 - 0.2 * Z95) for k in at_answer) < 0.05
    assert y.value == math.e / m.x.value
    assert pyo.value(m.k) == 2
    (row,) = run.statistics.to_dict("records")
    assert is_covered(row, math.exp(1 + 0.1 * Z95) / m.x.value)
    assert row["estimate"] + 2 * row["standard_error"] <= 1
    assert pyo.value(m.limit.body) == row["estimate"]
    run.report(page := tmp_path / "report.html")
    for text in (run.summary(), page.read_text("utf-8")):
        assert "Estimated on the surrogates, with standard errors" in text
        assert "Simulated with this design: at the nominal values, and at" in text
        assert "Decided once: x. Following each draw" in text


def test_the_worst_case_of_the_design_that_pyros_would_find():
    m, x, _ = beam((1, 2), lambda x, k: 1 - math.exp(-k * x / 2))
    m.spec = pyo.Constraint(expr=-risk.worst(-x) >= 0.6)
    run = solve(m).run
    assert 1 <= m.x.value / (-2 * math.log(0.4)) <= 1.005
    assert 1 in set(run.history["k"][run.history["x"] == m.x.value])


def test_a_worst_case_inside_the_bounds_and_a_tolerance_on_the_design():
    m = pyo.ConcreteModel()
    m.x, m.off, m.k = (
        pyo.Var(bounds=(-2, 3)),
        Uncertain(bounds=(-0.5, 0.5)),
        Uncertain(bounds=(0, 3)),
    )
    inputs = {"x": m.x + m.off, "k": m.k}
    m.unit = BlackBox(lambda x, k: (x - 1) ** 2 + math.sin(k), inputs, ["y"])
    m.cost = pyo.Objective(expr=risk.worst(m.unit.outputs["y"]))
    run = solve(m).run
    assert m.x.value == pytest.approx(1, abs=0.01)
    assert pyo.value(m.cost) == run.best.objective == pytest.approx(1.25, rel=0.005)


def test_a_recycle_follows_each_draw():
    m, left = loop()
    m.cost = pyo.Objective(expr=risk.mean(left) + 0.1 * m.V)
    run = solve(m).run
    best = optimize.minimize_scalar(lambda V: mean_left(V) + 0.1 * V, bounds=(0.5, 6))
    assert mean_left(m.V.value) + 0.1 * m.V.value == pytest.approx(best.fun, rel=0.002)
    assert is_covered(run.statistics.iloc[0], mean_left(m.V.value))
    assert run.best.standard_error == run.statistics["standard_error"].iloc[0]
    assert m.feed.value == pytest.approx(1 + 0.5 / (0.5 + m.V.value), rel=1e-6)


def test_an_input_follows_the_draws_to_meet_a_specification():
    m, y, _ = beam(stats.uniform(1.5, 1))
    m.spec = pyo.Constraint(expr=y == 1)
    m.size = pyo.Var(bounds=(0, 10))
    m.limit = pyo.Constraint(expr=risk.probability(m.x <= m.size) >= 0.9)
    m.cost.set_value(m.size)
    solve(m)
    assert 2.4 <= m.size.value <= 2.41
    assert m.x.value == pytest.approx(2, rel=1e-5)


def test_uncertainty_in_the_algebra_alone_with_an_implicit_equation():
    m = pyo.ConcreteModel()
    m.x, m.root, m.cap = pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(0, 9)), pyo.Var()
    m.demand = Uncertain(stats.uniform(0, 4))
    m.unit = BlackBox(lambda x: math.exp(x), {"x": m.x}, ["y"])
    m.square = pyo.Constraint(expr=m.root**2 == 1 + m.demand * m.unit.outputs["y"])
    m.defined = pyo.Constraint(expr=m.cap == risk.quantile(m.root, 0.75))
    m.limit = pyo.Constraint(expr=m.cap <= 4)
    m.gain = pyo.Objective(expr=m.x, sense=pyo.maximize)
    solve(m)
    assert 0.995 <= m.x.value / math.log(5) <= 1
    assert m.root.value == pytest.approx(math.sqrt(1 + 2 * math.exp(m.x.value)), rel=1e-6)


def test_the_least_spread_with_the_mean_on_target():
    m, y, _ = beam(function=lambda x, k: 1 + (x - 3) * (k - 2) + x * 0.1 + (k - 2) ** 2)
    m.gain = pyo.Var(bounds=(0.5, 10))
    m.target = pyo.Constraint(expr=risk.mean(m.gain * y) == 5)
    m.cost.set_value(risk.std(m.gain * y))
    run = solve(m).run
    assert run.best.feasible
    assert m.x.value == pytest.approx(3.006, abs=0.02)
    assert m.gain.value * (1.04 + 0.1 * m.x.value) == pytest.approx(5, rel=0.002)


def test_a_table_of_samples_is_counted_row_by_row():
    samples = np.random.default_rng(0).lognormal(0.7, 0.2, 100)
    m, y, function = beam(samples)
    m.limit = pyo.Constraint(expr=risk.probability(y > 1) <= 0.05)
    m.spread = pyo.Expression(expr=risk.std(m.k))
    run = solve(m).run
    assert 1 <= m.x.value / np.sort(samples)[-6] <= 1.005
    assert run.statistics["estimate"].tolist() == pytest.approx([0.05, samples.std()])
    assert pyo.value(m.spread) == pytest.approx(samples.std())
    assert {call["k"] for call in function.calls} <= {*samples, np.median(samples)}


def test_each_part_of_a_joint_event_is_as_strict_as_it_is_written():
    m, y, _ = beam()
    m.limit = pyo.Constraint(expr=risk.mean(y) <= 1)
    m.n = Uncertain([1, 2, 3, 4])
    events = [
        m.n < 3,
        [m.n < 3, m.n >= 1],
        pyo.lor(m.n < 2, m.n >= 4),
        pyo.inequality(1, m.n, 4, strict=True),
        pyo.land(m.n > 1, m.n <= 3),
    ]
    m.chances = pyo.Expression(range(5), rule=lambda m, k: risk.probability(events[k]))
    run = solve(m).run
    assert run.statistics["estimate"].tolist()[1:] == pytest.approx([0.5] * 5, abs=0.01)
    assert "e-300" not in run.summary()


def spokes(count):
    """Return a model with a limit in each of so many directions, which no one draw decides."""
    angles = 2 * np.pi * np.arange(count) / count
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    m, function = pyo.ConcreteModel(), Counted(lambda x, k: directions @ k - x)
    m.x, m.y = pyo.Var(bounds=(1, 5), initialize=4), pyo.Var(range(count))
    m.k = Uncertain([0, 1], stats.norm())
    m.unit = BlackBox(function, {"x": m.x, "k": m.k}, {"y": m.y})
    m.limit = pyo.Constraint(range(count), rule=lambda m, j: risk.quantile(m.y[j], 0.95) <= 0)
    m.cost = pyo.Objective(expr=m.x)
    return m, directions, function


def test_each_of_many_limits_is_simulated_at_a_draw_that_decides_it():
    m, directions, function = spokes(9)
    m.x.setub(100)
    m.cost.set_value(m.x + 100)
    run = solve(m).run
    draws = np.array([call["k"] for call in function.calls if call["x"] == m.x.value])
    assert np.abs(draws @ directions.T - Z95).min(axis=0).max() < 0.35
    assert m.x.value >= Z95
    assert "decide" not in run.message


def test_more_draws_are_taken_where_their_error_would_cost_part_of_the_objective(tmp_path):
    m, _, _ = spokes(3)
    first = solve(m, journal=tmp_path / "run.jsonl").run
    assert 1 <= m.x.value / Z95 <= 1.004
    m, _, function = spokes(3)
    again = solve(m, journal=tmp_path / "run.jsonl").run
    assert again.statistics.equals(first.statistics) and not function.calls


def test_a_step_in_the_algebra_steers_the_search_and_has_an_error():
    m, y, _ = beam()
    m.cost.set_value(m.x + 3 * risk.mean(pyo.Expr_if(y >= 1, 1, 0)))
    run = solve(m).run
    least = optimize.minimize_scalar(lambda x: x + 3 * stats.norm.sf(x, 2, 0.2), bounds=(2, 5)).fun
    chance = stats.norm.sf(m.x.value, 2, 0.2)
    assert m.x.value + 3 * chance <= 1.003 * least
    assert is_covered(run.statistics.iloc[0], chance)


def test_a_step_does_not_hide_the_error_of_a_rough_surrogate():
    def wavy(x, k):
        return k / x + 0.1 * np.sin(9 * k)

    m, y, _ = beam(function=wavy)
    m.x.fix(2)
    m.cost.set_value(risk.mean(pyo.Expr_if(y >= 1, 1, 0)))
    run = solve(m, max_evals=5).run
    truth = np.mean(wavy(2, stats.norm.ppf(np.linspace(0, 1, 100_001)[1:-1], 2, 0.2)) >= 1)
    assert is_covered(run.statistics.iloc[0], truth)


@pytest.mark.parametrize("has_design", [False, True])
def test_a_statistic_that_is_only_reported_is_learnt_too(has_design):
    m, y, _ = beam(function=lambda x, k: math.sin(9 * k) / x)
    m.x.value = 1
    if not has_design:
        m.x.fix()
        m.cost.deactivate()
    m.middle, m.spread = pyo.Expression(expr=risk.mean(y)), pyo.Expression(expr=risk.std(y))
    run = solve(m).run
    mean = math.sin(18) * math.exp(-(1.8**2) / 2)
    deviation = math.sqrt((1 - math.cos(36) * math.exp(-2 * 1.8**2)) / 2 - mean**2)
    for row, truth in zip(run.statistics.to_dict("records"), (mean, deviation)):
        assert is_covered(row, truth)
        assert row["standard_error"] < 0.03 * deviation


def test_a_rare_but_costly_event_moves_the_optimum_of_a_mean():
    m, y, _ = beam()
    m.trip = Uncertain(stats.bernoulli(0.001))
    m.cost.set_value(m.x + risk.mean(y * (1 + 1000 * m.trip)))
    run = solve(m).run
    assert m.x.value + 4 / m.x.value <= 1.005 * 4
    assert is_covered(run.statistics.iloc[0], 4 / m.x.value)


def test_a_wild_extrapolation_into_a_heavy_tail_shows_in_the_error():
    m, y, _ = beam(stats.cauchy(2, 0.1))  # whose draws are cut off alike at both sides
    m.cost.set_value(m.x + 2 * risk.mean(y))
    run = solve(m, max_evals=27).run
    assert is_covered(run.statistics.iloc[0], 2 / m.x.value)


def test_a_cloned_block_has_draws_of_its_own():
    m, y, _ = beam()
    m.limit = pyo.Constraint(expr=risk.mean(y) <= 1)
    m.first = pyo.Block()
    m.first.e = Uncertain(stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]]))
    m.second = m.first.clone()
    m.apart = pyo.Expression(expr=risk.std(m.first.e[0] + m.second.e[0]))
    m.together = pyo.Expression(expr=risk.std(m.second.e[0] + m.second.e[1]))
    solve(m)
    assert [m.apart(), m.together()] == pytest.approx([2**0.5, 3**0.5], rel=0.005)


def test_an_answer_that_lacks_deciding_draws_for_want_of_budget_says_so():
    m, _, function = spokes(24)
    run = solve(m, max_evals=12).run
    assert run.best.feasible and len(function.calls) <= 12
    assert "has not been simulated at a draw that decides quantile(y[" in run.message


def test_four_branches_have_their_published_chance_of_failure():
    m = pyo.ConcreteModel()
    m.u = Uncertain([0, 1], stats.norm())
    m.unit = BlackBox(lambda u: [u[0] + u[1], u[0] - u[1]], {"u": m.u}, ["sum", "gap"])
    total, gap = m.unit.outputs.values()
    branches = [abs(total) / 2**0.5 >= 3 + 0.1 * gap**2, abs(gap) >= 7 / 2**0.5]
    m.failure = pyo.Objective(expr=risk.probability(pyo.lor(*branches)))
    (row,) = solve(m).run.statistics.to_dict("records")
    assert is_covered(row, 2.222795e-3)
    assert row["standard_error"] < 5e-5


def test_a_fixed_design_with_two_draws_is_simulated_at_each():
    m, y, function = beam([1.0, 3.0])
    m.x.fix(2)
    m.cost.set_value(risk.mean(y**2))
    assert solve(m).run.best.objective == pytest.approx((0.5**2 + 1.5**2) / 2)
    assert sorted(call["k"] for call in function.calls) == [1, 2, 3]


def test_an_output_that_was_zero_at_every_first_point_is_still_looked_at():
    m, y, _ = beam(function=lambda x, k: max(k - 1.2 - x, 0))
    m.limit = pyo.Constraint(expr=risk.quantile(y, 0.99) <= 0.1)
    solve(m)
    assert 0.99 <= m.x.value / (0.7 + 0.2 * stats.norm.ppf(0.99)) <= 1.05


def test_a_level_may_be_a_parameter_that_changes():
    m, y, _ = beam()
    m.level = pyo.Param(initialize=0.5, mutable=True)
    m.limit = pyo.Constraint(expr=risk.quantile(y, m.level) <= 1)
    m.level = 0.95
    solve(m)
    assert 1 <= m.x.value / (2 + 0.2 * Z95) <= 1.005


def test_a_chance_of_which_no_draw_shows_a_failure_is_not_called_certain():
    m, y, _ = beam()
    m.limit = pyo.Constraint(expr=risk.probability(y <= 4) >= 0.99)
    (row,) = solve(m).run.statistics.to_dict("records")
    assert row["estimate"] == pytest.approx(1)
    assert 1e-7 < row["standard_error"] < 1e-4


def test_limits_that_no_design_meets_give_no_answer():
    m, y, function = beam()
    m.limit = pyo.Constraint(expr=risk.quantile(y, 0.95) <= 0.4)
    results = solve(m)
    assert str(results.solver.termination_condition) == "noSolution"
    assert results.run.best.violated["limit"] == pytest.approx((2 + 0.2 * Z95) / 5 - 0.4, rel=0.05)
    assert m.x.value is None
    assert len(function.calls) <= 20


@pytest.mark.parametrize("budget", [2, 10, 20])
def test_a_budget_is_kept_and_too_small_a_one_gives_no_answer(budget):
    m, y, function = beam()
    m.limit = pyo.Constraint(expr=risk.quantile(y, 0.95) <= 1)
    run = solve(m, max_evals=budget).run
    assert len(function.calls) <= budget
    if budget == 2:
        assert (run.best, run.stop_reason) == (None, "budget")
    else:
        assert 1 <= m.x.value / (2 + 0.2 * Z95) <= {10: 1.5, 20: 1.001}[budget]


def failing(is_bad):
    def function(x, k):
        if is_bad(x, k):
            raise RuntimeError("no convergence")
        return k / x

    return function


def test_draws_that_fail_count_against_a_limit_and_are_reported():
    m, y, _ = beam(function=failing(lambda x, k: k < 2 - 0.2 * stats.norm.isf(0.04)))
    m.limit = pyo.Constraint(expr=risk.probability(y <= 1) >= 0.9)
    with pytest.warns(SurrogateWarning, match=r"An estimated [345][.\d]*% .* draws fail"):
        run = solve(m).run
    assert 1 <= m.x.value / (2 + 0.2 * stats.norm.isf(0.06)) <= 1.01
    assert run.statistics.attrs["failing"] == pytest.approx(0.04, abs=0.005)


def test_failures_alone_may_be_what_limits_the_design():
    m, y, _ = beam(function=failing(lambda x, k: k > x - 0.5))
    m.limit = pyo.Constraint(expr=risk.quantile(y, 0.95) <= 10)
    with pytest.warns(SurrogateWarning, match="draws fail"):
        solve(m)
    assert 1 <= m.x.value / (2.5 + 0.2 * Z95) <= 1.02


def test_a_stray_failure_among_the_successes_is_outweighed_by_more_of_those():
    m, y, function = beam(function=lambda x, k: None if len(function.calls) == 1 else k / x)
    m.limit = pyo.Constraint(expr=risk.quantile(y, 0.9) <= 1)
    with pytest.warns(SurrogateWarning, match="draws fail"):
        run = solve(m).run
    failing = run.statistics.attrs["failing"]
    assert failing == pytest.approx(1 / len(function.calls))
    assert 1 <= m.x.value / (2 + 0.2 * stats.norm.ppf(0.9 / (1 - failing))) <= 1.01


def test_a_bound_holds_at_the_nominal_values_and_the_draws_beyond_it_are_reported():
    m, y, _ = beam()
    y.setub(1)
    m.cost.set_value(m.x + 0.01 * risk.mean(y))
    with pytest.warns(SurrogateWarning, match=r"break the bounds of unit.outputs\[y\] at (49|50)%"):
        solve(m)
    assert 2 <= m.x.value <= 2.01


def test_other_units_of_measure_and_an_idle_bound_change_nothing():
    found = []
    for factor in (1, 1e6):
        m, y, function = beam(stats.norm(2 * factor, 0.2 * factor))
        y.bounds = (None, None) if factor == 1 else (0, 1e3 * factor)
        m.limit = pyo.Constraint(expr=risk.quantile(y, 0.95) <= factor)
        with warnings.catch_warnings(action="error"):
            solve(m)
        found.append((m.x.value, len(function.calls)))
    assert found[1][0] == pytest.approx(found[0][0], rel=1e-3)
    assert abs(found[1][1] - found[0][1]) <= 1


def test_a_design_without_bounds_is_searched_from_its_start():
    m, y, _ = beam(function=lambda x, k: (x - 3 * k) ** 2)
    m.x.bounds, m.x.value = (None, None), 1
    m.cost.set_value(risk.mean(y))
    solve(m)
    assert m.x.value == pytest.approx(6, abs=0.05)


def test_no_simulation_breaks_a_constraint_on_the_decisions():
    m, function = pyo.ConcreteModel(), Counted(lambda a, b, k: k / (a * b))
    m.a, m.b = pyo.Var(bounds=(0.5, 4)), pyo.Var(bounds=(0.5, 4))
    m.k = Uncertain(pd.Series([1.0, 2, 3]))
    m.unit = BlackBox(function, {"a": m.a, "b": m.b, "k": m.k}, ["y"])
    m.room = pyo.Constraint(expr=m.a + 2 * m.b <= 4)
    m.cost = pyo.Objective(expr=risk.mean(m.unit.outputs["y"]))
    assert solve(m).run.best.objective == pytest.approx(1, rel=0.005)
    assert max(call["a"] + 2 * call["b"] for call in function.calls) <= 4 + 1e-12
