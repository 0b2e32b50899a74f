"""Units that share a simulator share its results."""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox, Run, Study
from pysurrogate._problem.problem import Problem
from pysurrogate.errors import ModelError, SurrogateWarning
from tests.helpers import ROOT, Counted, least_of_periods, periods, solve, tilted


def started(m, value=1.0):
    for x in m.x.values():
        x.value = value
    return m


def test_the_same_inputs_are_simulated_once_whichever_member_asks():
    simulator = Counted(tilted)
    run = solve(started(periods(simulator, (2, 3, 2, 2))), max_evals=1).run
    assert sorted(simulator.calls) == [(1, 2), (1, 3)]
    assert run.best.objective == pytest.approx(4 * np.e - 9)


@pytest.mark.parametrize("option", [{"share": False}, {"noisy": True}])
def test_members_that_opt_out_or_are_noisy_make_their_own_calls(option):
    simulator = Counted(tilted)
    solve(started(periods(simulator, (2, 2, 2), **option)), max_evals=1)
    assert simulator.calls == [(1, 2)] * 3


def test_share_must_be_a_flag():
    with pytest.raises(ModelError, match=r"`share` of 'unit\[0\]' must be True or False"):
        periods(share="no")


class Plant:
    def run(self, a, b):
        return a - 2 * b


def two_units(first, second, names=("b", "a"), outputs=("y",)):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a", "b"], bounds=(0, 4), initialize={"a": 1, "b": 3})
    m.one = BlackBox(first, {"a": m.x["a"], "b": m.x["b"]}, ["y"])
    m.two = BlackBox(second, {name: m.x[name] for name in names}, outputs)
    m.cost = pyo.Objective(expr=m.one.outputs["y"] + m.two.outputs[outputs[0]])
    return m


def test_only_the_same_function_with_the_same_names_is_shared():
    plant = Plant()

    def pools(m):
        return {unit.pool for unit in Problem(m).units}

    assert pools(two_units(plant.run, plant.run)) == {"one + two"}
    assert pools(two_units(plant.run, Plant().run)) == {"one", "two"}
    assert pools(two_units(plant.run, plant.run, outputs=("z",))) == {"one", "two"}


def test_the_order_of_the_keywords_does_not_mix_up_results_or_samples():
    simulator = Counted(Plant().run)
    m = two_units(simulator, simulator)
    m.two.verify()
    m.one.deactivate()  # whose order the pool had taken
    m.cost.expr = m.two.outputs["y"]
    m.x.set_values({"a": 3, "b": 1})
    assert m.two.verify().loc["y", "simulated"] == 1
    m.x.set_values({"a": 1, "b": 3})
    assert m.two.verify().loc["y", "simulated"] == -5 and len(simulator.calls) == 2


def test_members_run_side_by_side():
    together = threading.Barrier(4, timeout=20)

    def simulate(x, c):
        together.wait()
        return tilted(x, c)

    with ThreadPoolExecutor(4) as executor:
        run = solve(started(periods(simulate)), max_evals=1, executor=executor, workers=4).run
    assert run.best.objective == pytest.approx(4 * np.e - 14)


def test_a_failure_loses_no_other_members_result():
    with Study(started(periods(None, (2, 3, 4))), max_evals=1) as study:
        first, second, third = study.ask(3)
        study.fail(second)
        study.tell(first, 5.0)
        study.tell(third, 6.0)
        assert study.run.best is None and study.run.history["failed"].tolist() == [
            True,
            False,
            False,
        ]


def test_a_failure_holds_for_all_members(tmp_path):
    simulator = Counted(lambda x, c: None if c == 3 else tilted(x, c))
    for slopes in ((3, 2), (2, 3)):
        solve(started(periods(simulator, slopes)), max_evals=1, journal=tmp_path / "run.jsonl")
    assert simulator.calls.count((1, 3)) == 1


@pytest.mark.slow
def test_a_journal_with_a_history_for_each_member_is_pooled(tmp_path):
    journal = shutil.copy(ROOT / "tests/data/journal-v1-members.jsonl", tmp_path)
    before, simulator = Run.load(journal).history, Counted(tilted)
    run = solve(periods(simulator, (2, 3, 4)), journal=journal).run
    pd.testing.assert_frame_equal(run.history.iloc[:12, :10], before.iloc[:, :10])
    assert len(run.surrogates["unit"].samples) == 12 + len(simulator.calls) <= 26
    assert run.best.objective == pytest.approx(least_of_periods((2, 3, 4)), abs=1e-5)


def test_members_that_contradict_each_other_are_named(tmp_path):
    results = iter(range(9))
    options = {"journal": tmp_path / "run.jsonl", "max_evals": 1}

    def drifting(x, c):
        return next(results)

    solve(started(periods(drifting, (2, 2), share=False)), **options)
    with pytest.warns(
        SurrogateWarning, match=r"'unit\[0\]' and 'unit\[1\]'.*share=False.*noisy=True"
    ):
        solve(started(periods(drifting, (2, 2))), **options)


def test_data_of_one_member_serve_all():
    rows = pd.DataFrame({"x": [1.0, 1.0], "c": [2, 3], "y": [10.0, 20.0]})
    simulator = Counted(tilted)
    run = solve(started(periods(simulator, (2, 3), data={0: rows})), max_evals=1, target=30).run
    assert run.best.objective == 30 and not simulator.calls


def test_a_member_that_only_fails_is_named():
    with pytest.warns(SurrogateWarning, match=r"All 12 simulations of unit 'unit\[1\]' failed"):
        run = solve(periods(lambda x, c: None if c == 3 else x, (2, 3))).run
    assert run.stop_reason == "failures"
