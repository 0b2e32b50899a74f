"""One contract for every method, and what each paper says of its own."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox
from pysurrogate.casestudies import problems
from pysurrogate.errors import ModelError
from pysurrogate.solvers._front_end.options import METHODS
from tests.helpers import Counted, Ending, box_model, solve


def hill(x):
    if x[0] > 15:
        raise RuntimeError("diverged")
    return 500 - (x[0] - 7) ** 2 - (x[1] - 12) ** 2, x[0] + x[1]


def hill_model(method, function):
    m = pyo.ConcreteModel()
    whole = {"continuous": [], "integer": [0, 1], "any": [0]}[METHODS[method].variables]
    m.x = pyo.Var(
        [0, 1], bounds=(0, 20), domain=lambda _, i: pyo.Integers if i in whole else pyo.Reals
    )
    m.unit = BlackBox(function, m.x, ["height", "load"])
    m.limit = pyo.Constraint(expr=m.unit.outputs["load"] <= 17)
    m.known = pyo.Constraint(expr=m.x[0] + m.x[1] >= 3)
    m.height = pyo.Objective(expr=m.unit.outputs["height"], sense=pyo.maximize)
    return m, whole


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_the_contract(method, tmp_path):
    first, second = Counted(hill), Counted(hill)
    m, whole = hill_model(method, first)
    options = {"method": method, "max_evals": 24, "seed": 3}
    run = solve(m, journal=tmp_path / "run.jsonl", **options).run
    calls = np.array(first.calls)
    assert len(calls) == len(set(first.calls)) == len(run.history) <= 24
    assert len(calls) == 24 or run.stop_reason == "converged"
    assert (calls[:, whole] % 1 == 0).all() and calls.min() >= 0 and calls.max() <= 20
    assert calls.sum(axis=1).min() >= 3 - 1e-8
    assert list(run.history["failed"]) == list(calls[:, 0] > 15)
    assert (
        pyo.value(m.height)
        == max(hill(c)[0] for c in calls if c[0] <= 15 and c.sum() <= 17 + 1e-6)
        > 470
    )

    solve(hill_model(method, second)[0], **options)
    assert second.calls == first.calls
    solve(hill_model(method, second)[0], journal=tmp_path / "run.jsonl", **options)
    assert second.calls == first.calls  # a finished run makes no call
    with ThreadPoolExecutor(3) as pool:
        solve(
            hill_model(method, first)[0],
            journal=tmp_path / "run.jsonl",
            executor=pool,
            **options | {"max_evals": 30},
        )
    assert len(calls) < len(first.calls) == len(set(first.calls)) <= 30


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [1, 3])
def test_a_tiny_budget_returns_its_best_point(method, budget):
    m = box_model(
        size=3,
        bounds=(-4, 4),
        domain=pyo.Integers if METHODS[method].variables == "integer" else pyo.Reals,
    )
    history = solve(m, method=method, max_evals=budget).run.history
    assert (len(history), pyo.value(m.cost)) == (budget, history["y"].min())


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", [m.name for m in METHODS.values() if any(o.name == "constraints" for o in m.options)]
)
def test_either_handling_of_constraints_can_be_chosen(method):
    runs = [
        solve(hill_model(method, hill)[0], method=method, max_evals=20, constraints=handling).run
        for handling in ("penalty", "response-surface")
    ]
    assert all(run.best.feasible for run in runs)
    assert not runs[0].history[["x[0]", "x[1]"]].equals(runs[1].history[["x[0]", "x[1]"]])


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"method": "so-m", "version": v, "rule": r, "strategy": "B"}
        for v, r in ((2, "dempster"), (3, "yager"), (1, "proportional"))
    ]
    + [{"method": m, "surrogate": s} for m, s in (("so-m-c", "RKM"), ("so-m-s", "KP"))],
)
def test_versions_rules_and_mixtures(options):
    assert solve(box_model(), max_evals=22, **options).run.best.objective < 0.01


def test_a_method_that_cannot_take_the_model_names_those_that_can():
    m = box_model(function := Counted(), domain=pyo.Integers)
    with pytest.raises(
        ModelError, match=r"integer variable 'x\[0\]'.*auto, so-mi, so-i, so-ic, dds"
    ):
        solve(m, method="ego")
    m = box_model(function)
    m.loop = pyo.Constraint(expr=m.x[0] == m.unit.outputs["y"])
    with pytest.raises(ModelError, match=r"recycle.*These can: auto\."):
        solve(m, method="so-mi")
    assert not function.calls


@pytest.mark.parametrize(("method", "error"), [("ego", 0.02), ("kriging-gradient", 1e-3)])
def test_kriging_methods_stop_by_their_own_rule_on_branin(method, error):
    results = solve(problems.create_model("branin"), method=method, max_evals=100)
    assert results.solver.termination_condition == Ending.locallyOptimal
    assert results.run.best.objective == pytest.approx(0.397887, abs=error)


def test_sskm_finds_both_minima_of_the_camel():
    history = solve(problems.create_model("camel"), method="sskm", max_evals=100).run.history
    assert (history.groupby(history["x[2]"] > 0)["f"].min() < -1.02).all()
