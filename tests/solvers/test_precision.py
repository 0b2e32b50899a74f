"""`precision=`, and the default budget of a model that has changed."""

import math
import re

import numpy as np
import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox, Run
from pysurrogate.errors import OptionError
from tests.helpers import Counted, bowl, box_model, least_of_periods, periods, solve


def skewed(x):
    """Its least value is 3, at 0.3 in each input."""
    shifted = np.asarray(x) - 0.3
    return float(np.sum(np.exp(2 * shifted) - 2 * shifted) + np.sum(shifted) ** 4)


def priced(price, function=lambda x: 1 - math.exp(-x), **options):
    """The best x is log(price)."""
    m = pyo.ConcreteModel()
    m.price = pyo.Param(initialize=price, mutable=True)
    m.x = pyo.Var(bounds=(0, 5))
    m.unit = BlackBox(function, {"x": m.x}, ["y"], **options)
    m.profit = pyo.Objective(expr=m.price * m.unit.outputs["y"] - m.x, sense=pyo.maximize)
    return m


@pytest.mark.slow
def test_a_precision_saves_simulations_and_its_estimate_covers_the_gap(tmp_path):
    exact = solve(box_model(skewed, size=3)).run
    run = solve(box_model(skewed, size=3), precision=1e-2, journal=tmp_path / "j").run
    assert run.stop_reason == "converged" and len(run.history) < len(exact.history) - 5
    left = float(re.search(r"Left to gain .* about (\S+),", run.summary())[1])
    assert run.best.objective - 3 <= left <= 1e-2 * 3.05
    assert "beyond the precision" in run.advice and "Left to gain" not in exact.summary()
    assert Run.load(tmp_path / "j").summary() == run.summary()


def test_with_a_precision_max_evals_is_only_a_cap_and_units_change_nothing():
    plain, scaled = (
        solve(box_model(lambda x, f=f: f * (1 + bowl(x))), precision=1e-3, **options).run
        for f, options in ((1, {}), (2.0**-40, {"max_evals": 500}))
    )
    assert plain.evaluations == scaled.evaluations and scaled.stop_reason == "converged"
    assert scaled.best.objective * 2**40 == pytest.approx(1, rel=1e-3)


@pytest.mark.slow
def test_a_narrow_valley_is_not_left_for_its_faint_promises():
    m = box_model(lambda x: 1 + (x[0] - 0.3) ** 2 + 1e3 * (x[1] - x[0] ** 2) ** 2)
    assert solve(m, precision=1e-3, max_evals=150).run.best.objective < 1.002


def test_a_precision_may_ask_for_more_than_a_steep_function_usually_gets():
    m = box_model(lambda x: 1 + 1e5 * (np.cosh(x[0] - 0.3) - 1 + (x[0] - 0.3) ** 3 / 9), size=1)
    assert solve(m, precision=1e-11).run.best.objective <= 1 + 1e-11


def test_an_objective_that_tends_to_zero_is_resolved_as_without_a_precision():
    run = solve(box_model(size=1), precision=0.1).run
    assert run.stop_reason == "converged" and run.best.objective < 1e-8


@pytest.mark.slow
def test_a_shared_simulator_ends_within_the_precision():
    run = solve(periods(), precision=1e-2).run
    assert run.best.objective == pytest.approx(least_of_periods(), rel=1e-2)
    assert "Left to gain" in run.summary()


def test_a_finer_precision_continues_a_finished_journal(tmp_path):
    simulator, options = Counted(lambda x: skewed(x) + 50), {"journal": tmp_path / "j"}
    solve(box_model(simulator), precision=0.1, **options)
    rough = len(simulator.calls)
    solve(box_model(simulator), precision=0.1, **options)
    assert len(simulator.calls) == rough
    assert solve(box_model(simulator), **options).run.best.objective == pytest.approx(52, abs=1e-6)
    assert len(simulator.calls) > rough


@pytest.mark.parametrize("precision", [0, 1, -1e-3, 5, math.nan, True, "0.1%"])
def test_a_precision_must_lie_between_0_and_1(precision):
    with pytest.raises(OptionError, match="precision must be a number between 0 and 1"):
        solve(box_model(), precision=precision)


@pytest.mark.parametrize("cause", ["method 'ego'", "several objectives", "noise of unit 'unit'"])
def test_a_precision_that_could_not_be_kept_is_refused(cause):
    m = box_model(simulator := Counted(), noisy="noise" in cause)
    if "objectives" in cause:
        m.other = pyo.Objective(expr=m.x[0])
    with pytest.raises(OptionError, match=f"precision cannot be used, as .*{cause}"):
        solve(m, precision=1e-3, method="ego" if "ego" in cause else "auto")
    assert not simulator.calls


def test_a_new_price_gets_simulations_however_long_the_journal_is(tmp_path):
    solve(priced(2), journal=tmp_path / "j", max_evals=40, method="dds")
    m = priced(30)
    assert len(solve(m, journal=tmp_path / "j", max_evals=40).run.history) == 40
    assert len(solve(m, journal=tmp_path / "j").run.history) > 40
    assert m.x.value == pytest.approx(math.log(30), abs=1e-3)


def test_the_default_budget_keeps_each_model_s_own_count(tmp_path):
    def total(price, **options):
        run = solve(priced(price), journal=tmp_path / "j", method="dds", **options).run
        return len(run.history)

    assert total(2, max_evals=15) == 15
    assert total(3, max_evals=25) == 25
    assert total(2) == 25 + (40 - 15)
    assert total(2) == 50
    assert total(3) == 50 + (40 - 10)


def test_the_samples_of_a_fit_do_not_use_up_the_default_budget(tmp_path):
    priced(2).unit.fit(samples=6, journal=tmp_path / "j", model="rbf")
    assert len(solve(priced(2), journal=tmp_path / "j", method="dds").run.history) == 6 + 40
