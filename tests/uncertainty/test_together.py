"""Uncertainty together with the rest of the product."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import stats

from pysurrogate import BlackBox, Choice, Run, Study, Uncertain, misfit, risk
from pysurrogate.errors import DataError, SurrogateWarning
from tests.helpers import box_model, solve
from tests.uncertainty.helpers import Z95, Counted, beam, is_covered, load

pytestmark = pytest.mark.slow

LEAST = 2 + 0.2 * Z95


def limited(**options):
    m, y, function = beam(**options)
    m.limit = pyo.Constraint(expr=risk.quantile(y, 0.95) <= 1)
    return m, function


def test_integers_and_choices_are_decided_once():
    strengths, prices = (
        {"wood": 1.0, "steel": 2.2, "carbon": 3.0},
        {"wood": 1, "steel": 1.7, "carbon": 3},
    )
    m = pyo.ConcreteModel()
    m.count, m.size = pyo.Var(domain=pyo.Integers, bounds=(1, 6)), pyo.Var(bounds=(0.2, 0.5))
    m.kind, m.k = Choice(list(strengths)), Uncertain(stats.norm(2, 0.2))
    inputs = {"count": m.count, "size": m.size, "kind": m.kind, "k": m.k}
    m.unit = BlackBox(
        lambda count, size, kind, k: k / (count * size * strengths[kind]), inputs, ["y"]
    )
    m.limit = pyo.Constraint(expr=risk.probability(m.unit.outputs["y"] <= 1) >= 0.95)
    price = sum(prices[kind] * m.kind.chosen[kind] for kind in prices)
    m.cost = pyo.Objective(expr=m.count * (price * m.size + 0.1))
    solve(m)
    assert (m.kind.value, m.count.value) == ("steel", 3)
    assert 1 <= m.size.value / (LEAST / 6.6) <= 1.01


def test_an_external_function_is_a_unit_as_usual():
    m = pyo.ConcreteModel()
    m.x, m.k, m.strain = (
        pyo.Var(bounds=(1, 5)),
        Uncertain(stats.norm(2, 0.2)),
        pyo.ExternalFunction(load),
    )
    m.limit = pyo.Constraint(expr=risk.quantile(m.strain(m.x, m.k), 0.95) <= 1)
    m.cost = pyo.Objective(expr=m.x)
    assert list(solve(m).run.statistics.index) == ["quantile(strain(x, k), 0.95)"]
    assert 1 <= m.x.value / LEAST <= 1.005


def test_a_part_from_a_catalogue():
    m = pyo.ConcreteModel()
    table = pd.DataFrame({"x": [1.5, 2.2, 2.4, 3, 4], "price": [1, 2, 5, 4, 6]}, list("abcde"))
    m.part, m.k = Choice(catalogue=table), Uncertain(stats.norm(2, 0.2))
    m.unit = BlackBox(load, {"x": m.part.column("x"), "k": m.k}, ["y"])
    m.limit = pyo.Constraint(expr=risk.quantile(m.unit.outputs["y"], 0.95) <= 1)
    m.cost = pyo.Objective(expr=m.part.column("price"))
    solve(m)
    assert m.part.value == "d"


def test_arrays_go_in_and_a_long_one_comes_out():
    times = np.linspace(0, 1, 120)
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(1, 5)), pyo.Var(range(120), domain=pyo.NonNegativeReals)
    m.k = Uncertain(stats.multivariate_normal([1, 1], [[0.01, 0.005], [0.005, 0.01]]))
    m.unit = BlackBox(lambda x, k: (k[0] + k[1] * times) / x, {"x": m.x, "k": m.k}, {"y": m.y})
    m.limit = pyo.Constraint(range(0, 120, 7), rule=lambda m, t: risk.quantile(m.y[t], 0.95) <= 1)
    m.total = pyo.Expression(expr=risk.mean(sum(m.y.values())))
    m.cost = pyo.Objective(expr=m.x)
    run = solve(m).run
    assert 1 <= m.x.value / (2 + Z95 * 0.03**0.5) <= 1.005
    assert is_covered(run.statistics.iloc[-1], 180 / m.x.value)


def test_members_that_share_a_simulator():
    m = pyo.ConcreteModel()
    m.x, m.k = pyo.Var(range(3), bounds=(0, 2)), Uncertain(stats.norm(1, 0.2))
    m.unit = BlackBox(
        range(3),
        lambda x, c: math.exp(x) - c * x,
        lambda m, t: {"x": m.x[t], "c": m.k * (t + 2)},
        ["y"],
    )
    m.cost = pyo.Objective(expr=risk.mean(sum(unit.outputs["y"] for unit in m.unit.values())))
    solve(m)
    assert [x.value for x in m.x.values()] == pytest.approx(np.log([2, 3, 4]), abs=0.03)


def test_a_jacobian_saves_simulations():
    def function(x, k):
        return float(k @ x**-1), [[*(-k / x**2), *(1 / x)]]

    counts = []
    for options in ({"jacobian": True}, {}):
        m = pyo.ConcreteModel()
        m.x, m.k = pyo.Var(range(3), bounds=(1, 6)), Uncertain(range(3), stats.norm(1, 0.1))
        own = Counted(function if options else lambda x, k: function(x, k)[0])
        m.unit = BlackBox(own, {"x": m.x, "k": m.k}, ["y"], **options)
        m.limit = pyo.Constraint(expr=risk.quantile(m.unit.outputs["y"], 0.95) <= 1)
        m.cost = pyo.Objective(expr=sum(m.x.values()))
        assert 1 <= solve(m).run.best.objective / (9 + 0.3 * 3**0.5 * Z95) <= 1.01
        counts.append(len(own.calls))
    assert 2 * counts[0] <= counts[1]


def test_workers_on_an_executor():
    m, function = limited()
    with ThreadPoolExecutor(3) as executor:
        solve(m, executor=executor, workers=3)
    assert 1 <= m.x.value / LEAST <= 1.005
    assert len({tuple(call.values()) for call in function.calls}) == len(function.calls) <= 30


def test_a_finished_journal_gives_the_same_answer_without_a_simulation(tmp_path):
    journal = tmp_path / "run.jsonl"
    for budget in (9, None):
        first = solve(limited()[0], journal=journal, max_evals=budget).run
        m, function = limited()
        again = solve(m, journal=journal, max_evals=budget).run
        assert not function.calls
        assert again.best == first.best == Run.load(journal).best
        assert again.statistics.equals(Run.load(journal).statistics)
        assert pyo.value(m.limit.body) == first.statistics["estimate"].iloc[0]


def test_another_law_reuses_the_simulations_but_not_the_answer(tmp_path):
    first = solve(limited()[0], journal=tmp_path / "run.jsonl").run
    m, function = limited(law=stats.norm(2, 0.25))
    solve(m, journal=tmp_path / "run.jsonl")
    assert 1 <= m.x.value / (2 + 0.25 * Z95) <= 1.005
    assert len(function.calls) < first.evaluations["unit"]


def test_any_design_of_the_journal_may_be_the_answer_under_another_law(tmp_path):
    m, function = limited()
    m.x.value = 4
    solve(m, journal=tmp_path / "run.jsonl")
    m, again = limited(law=stats.norm(2, 0.4))
    run = solve(m, journal=tmp_path / "run.jsonl", max_evals=len(function.calls)).run
    assert (m.x.value, again.calls) == (4, [])
    assert "has not been simulated at a draw that decides" in run.message


def test_a_study_that_is_opened_anew_for_each_batch_comes_to_an_end(tmp_path):
    m, trials = limited()[0], []
    for _ in range(20):
        with Study(m, journal=tmp_path / "study.jsonl") as study:
            for trial in trials:
                study.tell(trial, load(**trial.inputs))
            if not (trials := study.ask(2)):
                study.load()
                break
    assert 1 <= m.x.value / LEAST <= 1.005
    assert "Stopped (converged)" in Run.load(tmp_path / "study.jsonl").summary()


def test_results_at_other_draws_save_the_first_design_but_nominal_ones_do_not():
    counts = {}
    for name, k in (("draws", np.linspace(1.5, 2.5, 8)), ("nominal", 2.0)):
        table = pd.DataFrame({"x": [1, 3, 2, 5, 4, 1.5, 2.5, 3.5], "k": k})
        m, function = limited(data=table.assign(y=table["k"] / table["x"]))
        solve(m)
        assert 1 <= m.x.value / LEAST <= 1.005
        counts[name] = len(function.calls)
    assert counts["draws"] <= 4 < counts["nominal"]


def test_a_front_of_mean_against_spread():
    m, y, _ = beam(function=lambda x, k: x + (k - 2) * 20 / x)
    m.cost.set_value(risk.mean(y))
    m.spread = pyo.Objective(expr=risk.std(y))
    run = solve(m).run
    front = run.front
    assert len(front) >= 10
    assert front["cost"].to_numpy() == pytest.approx(front["x"], abs=0.01)
    assert front["spread"].to_numpy() == pytest.approx(4 / front["x"], rel=0.01)
    assert (front["x"].min(), front["x"].max()) == pytest.approx((1, 5), abs=0.05)
    run.select(m, 0)
    assert pyo.value(m.spread) == front["spread"][0]


def test_the_covariance_of_a_calibration_is_the_uncertainty():
    times = np.arange(8.0)
    observed = 1 + 0.5 * times + np.random.default_rng(0).normal(0, 0.1, 8)
    fit = pyo.ConcreteModel()
    fit.a, fit.b, fit.y = pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(0, 3)), pyo.Var(range(8))
    fit.unit = BlackBox(lambda a, b: a + b * times, {"a": fit.a, "b": fit.b}, {"y": fit.y})
    fit.error = pyo.Objective(expr=misfit(fit.y, observed, sigma=0.1))
    m = pyo.ConcreteModel()
    m.p, m.t = Uncertain(solve(fit).run.covariance), pyo.Var(bounds=(5, 20))
    inputs = {"a": m.p["a"], "b": m.p["b"], "t": m.t}
    m.unit = BlackBox(lambda a, b, t: a + b * t, inputs, ["y"])
    m.limit = pyo.Constraint(expr=risk.probability(m.unit.outputs["y"] <= 8) >= 0.95)
    m.time = pyo.Objective(expr=m.t, sense=pyo.maximize)
    solve(m)
    basis, at = np.vander(times, 2), np.array([m.t.value, 1])
    mean = at @ np.linalg.lstsq(basis, observed)[0]
    error = 0.1 * math.sqrt(at @ np.linalg.solve(basis.T @ basis, at))
    assert 7.96 <= mean + Z95 * error <= 8


def test_a_fit_spans_the_uncertain_input_and_other_solvers_see_its_nominal_value():
    m, y, function = beam()
    m.unit.fit(samples=20)
    assert np.ptp([call["k"] for call in function.calls]) > 1
    m.limit = pyo.Constraint(expr=y <= 1)
    pyo.SolverFactory("pounce").solve(m)
    assert m.x.value == pytest.approx(2, rel=0.01)


def test_what_is_not_used_under_uncertainty_is_said():
    m, _ = limited(approximation=load)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pytest.warns(SurrogateWarning) as caught:
        solve(m)
    assert ["is not used" in str(each.message) for each in caught] == [True, False]
    assert "'dual' suffix stays empty" in str(caught[1].message)
    with pytest.raises(DataError, match="no statistics"):
        _ = solve(box_model(), max_evals=4).run.statistics
