import random
import time

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.core.base.var import VarData

from pysurrogate import BlackBox
from pysurrogate.errors import OptionError, SurrogateWarning
from tests.helpers import Counted, Ending, bowl, box_model, python, solve


def test_options_come_by_three_routes_and_only_one_lasts():
    solver = pyo.SolverFactory("surrogate")
    solver.options["max_evals"] = 3
    spent = [
        len(solver.solve(box_model(), **given).run.history)
        for given in (
            {"max_evals": 5},
            {"options": {"max_evals": 4}},
            {"options_string": "max_evals=2"},
            {},
        )
    ]
    assert spent == [5, 4, 2, 3]


def test_a_maximum_is_loaded_later_and_was_simulated(capsys):
    m = box_model(lambda x: 5 - bowl(x), sense=pyo.maximize)
    results = solve(m, max_evals=15, load_solutions=False, tee=True)
    assert m.x[0].value is None
    assert results.solver.termination_condition == Ending.maxEvaluations
    assert results.solver.status == pyo.SolverStatus.ok
    m.solutions.load_from(results)
    history = results.run.history
    assert (
        pyo.value(m.cost) == history["y"].max() == results.problem.lower_bound == pytest.approx(5)
    )
    assert [m.x[0].value, m.x[1].value] == list(
        history.loc[history["y"].idxmax(), ["x[0]", "x[1]"]]
    )
    assert "15/15" in capsys.readouterr().out


def test_the_start_comes_first_and_global_random_state_is_untouched():
    function = Counted()
    m = box_model(function)
    m.x.set_values({0: 0.1, 1: -0.7})
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    assert solve(m, max_evals=1).run.best.objective == bowl([0.1, -0.7])
    solve(m, max_evals=12)
    assert function.calls[0] == (0.1, -0.7)
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002


@pytest.mark.slow
def test_nothing_feasible_loads_nothing_and_shows_the_least_violated():
    m = box_model()
    m.impossible = pyo.Constraint(expr=m.unit.outputs["y"] <= -1)
    results = solve(m, max_evals=15)
    assert results.solver.termination_condition == Ending.noSolution
    assert m.x[0].value is None
    assert results.run.best.violated == {"impossible": pytest.approx(1, abs=1e-2)}


def test_a_finite_space_ends_as_optimal():
    function = Counted()
    m = box_model(function, domain=pyo.Integers)
    m.known = pyo.Constraint(expr=m.x[0] + m.x[1] >= 1)
    assert solve(m, max_evals=50).solver.termination_condition == Ending.optimal
    assert sorted(function.calls) == [(0, 1), (1, 0), (1, 1)]


@pytest.mark.parametrize(
    ("options", "reason", "ending"),
    [
        ({"target": 1e-3}, "target", Ending.minFunctionValue),
        ({"stall": 4}, "stall", Ending.feasible),
        (
            {"callback": lambda progress: progress.evaluations == 6},
            "callback",
            Ending.userInterrupt,
        ),
        ({"timelimit": 0.3}, "time", Ending.maxTimeLimit),
    ],
)
def test_each_stopping_rule_has_its_reason_and_loads_the_best(options, reason, ending):
    m = box_model(lambda x: time.sleep(0.01) or bowl(x))
    results = solve(m, max_evals=500, **options)
    assert (results.run.stop_reason, results.solver.termination_condition) == (reason, ending)
    assert pyo.value(m.cost) == results.run.history["y"].min()


def test_ctrl_c_loads_the_best_so_far():
    def interrupted(x):
        if len(function.calls) == 7:
            raise KeyboardInterrupt
        return bowl(x)

    m = box_model(function := Counted(interrupted))
    assert solve(m, max_evals=30).solver.termination_condition == Ending.userInterrupt
    assert pyo.value(m.cost) == min(map(bowl, function.calls[:6]))


def test_an_error_in_the_callback_loses_nothing(bugs):
    with pytest.warns(SurrogateWarning, match="ZeroDivisionError"):
        results = pyo.SolverFactory("surrogate").solve(
            box_model(), callback=lambda p: not 1 / (4 - p.evaluations)
        )
    assert (results.run.stop_reason, len(results.run.history)) == ("error", 4)
    assert "ZeroDivisionError" in bugs.pop()


@pytest.mark.slow
@pytest.mark.parametrize("failure", [lambda: 1 / 0, lambda: np.nan, lambda: np.inf, lambda: None])
def test_failures_are_recorded_and_the_optimum_beside_them_is_found(failure):
    m = box_model(lambda x: failure() if x[0] > 0.31 else bowl(x))
    history = solve(m, max_evals=30).run.history
    assert list(history["failed"]) == list(history["x[0]"] > 0.31) == list(history["error"] != "")
    assert history["failed"].any() and pyo.value(m.cost) < 1e-4


def test_an_optimum_on_the_edge_of_failure_is_approached():
    m = box_model(lambda x: np.nan if x[0] + x[1] > 0.2 else bowl(x))
    solve(m, max_evals=50)
    assert pyo.value(m.cost) == pytest.approx(0.08, abs=2e-3)


def test_huge_stand_in_values_do_not_wreck_the_fit():
    m = box_model(lambda x: 1e20 if x[0] < -0.2 else bowl(x))
    solve(m, max_evals=35)
    assert pyo.value(m.cost) < 1e-4


def test_a_simulator_that_always_fails_stops_early_with_its_traceback():
    def broken(x):
        raise OSError("no licence")

    with pytest.warns(SurrogateWarning, match="(?s)in broken.*no licence"):
        results = solve(box_model(broken), max_evals=100)
    assert results.solver.termination_condition == Ending.noSolution
    assert len(results.run.history) == 12


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "so-m-c"])
def test_a_noisy_answer_is_a_mean_and_not_the_luckiest_draw(method):
    rng = np.random.default_rng(0)
    m = box_model(lambda x: bowl(x) + 0.05 * rng.normal(), noisy=True)
    run = solve(m, max_evals=60, method=method).run
    repeats = run.history[
        (run.history["x[0]"] == m.x[0].value) & (run.history["x[1]"] == m.x[1].value)
    ]
    assert len(repeats) == run.best.replicates > 1
    assert pyo.value(m.cost) == pytest.approx(repeats["y"].mean())
    assert pyo.value(m.cost) > run.history["y"].min()
    assert 0.005 < run.best.standard_error < 0.1
    assert bowl([m.x[0].value, m.x[1].value]) < 0.04


def test_data_cost_nothing_and_answer_only_if_allowed_today():
    data = pd.DataFrame({"x[0]": [0.3, 0.0, 5], "x[1]": [0.3, 0.3, 5], "y": [0, 0.09, -1]})
    m = box_model(function := Counted(), data=data)
    assert solve(m, max_evals=2).run.best.objective == 0
    assert len(function.calls) == 2
    m.limit = pyo.Constraint(expr=m.x[0] <= 0)
    assert solve(m, max_evals=2).run.best.objective == pytest.approx(0.09)


def test_the_estimate_as_a_target_stops_the_run():
    run = solve(
        box_model(lambda x: 1 - np.exp(-4 * bowl(x)) + x[0] / 9),
        max_evals=80,
        target="estimate",
        seed=1,
    ).run
    assert run.stop_reason == ("budget" if "rough guide" in run.advice else "target")


@pytest.mark.slow
def test_pyomo_solve_on_the_command_line(tmp_path):
    (tmp_path / "unit.py").write_text(
        "import pyomo.environ as pyo\nfrom pysurrogate import BlackBox\n"
        "model = pyo.ConcreteModel()\nmodel.x = pyo.Var(bounds=(0, 3))\n"
        "model.u = BlackBox(lambda x: (x - 1) ** 2 + 2, {'x': model.x}, ['y'])\n"
        "model.o = pyo.Objective(expr=model.u.outputs['y'])\n"
    )
    main = "import sys, pyomo.scripting.pyomo_main as p; sys.exit(p.main_console_script())"
    done = python(
        "-c",
        main,
        "solve",
        "--solver=surrogate",
        "--solver-options=max_evals=9",
        "unit.py",
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Function Value: 2.0" in done.stdout
    assert "maxEvaluations" in next(tmp_path.glob("results.*")).read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_eval": 3}, "Did you mean 'max_evals'"),
        ({"method": "egg"}, "Did you mean 'ego'"),
        ({"max_evals": 0}, "at least 1"),
        ({"method": "dds", "prob_min": 0.1}, "belongs to sskm.*radius"),
        ({"subsolver": "no-such-solver"}, "not installed"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(OptionError, match=message):
        solve(box_model(), **options)


@pytest.mark.parametrize("kind", [pyo.ConcreteModel, lambda: pyo.Block(concrete=True)])
def test_the_answer_is_loaded_once(kind, monkeypatch):
    m, loaded, set_value = kind(), [], VarData.set_value
    m.x = pyo.Var([0], bounds=(0, 1))
    m.unit = BlackBox(bowl, m.x, ["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])

    def watched(variable, value, *arguments, **options):
        loaded.extend([value] * (variable is m.x[0]))
        set_value(variable, value, *arguments, **options)

    monkeypatch.setattr(VarData, "set_value", watched)
    best = solve(m, max_evals=4).run.best
    assert loaded == [best.variables["x[0]"]] == [m.x[0].value]
