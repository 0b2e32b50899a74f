"""`solve` and `Study` with an approximation."""

import json
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest

from benchmarks import pairs
from pysurrogate import BlackBox, Choice, Run, Study
from pysurrogate._simulation import approximation
from pysurrogate.errors import ModelError, SurrogateWarning
from tests.approximations.helpers import (
    LEAST,
    forrester,
    low_forrester,
    rippled,
    ripples,
    tilted_ripples,
)
from tests.helpers import ROOT, Counted, bowl, box_model, least_of_periods, periods, solve, tilted


def records(path, kind):
    return [r for r in map(json.loads, path.read_text().splitlines()) if r.get("kind") == kind]


@pytest.mark.slow
@pytest.mark.parametrize("cost", [0, 0.1])
def test_the_answer_is_the_simulators_though_the_approximation_prefers_another_valley(cost):
    function = Counted(forrester)
    m = box_model(function, 1, (0, 1), approximation=low_forrester, approximation_cost=cost)
    run = solve(m, max_evals=10).run
    assert run.best.objective == forrester([m.x[0].value]) == pytest.approx(LEAST, abs=1e-4)
    assert len(function.calls) == len(run.history) == run.evaluations["unit"] == 10


@pytest.mark.slow
def test_a_free_one_finds_the_deepest_of_many_valleys_at_once():
    run = solve(rippled(size=3), max_evals=9).run
    assert run.history["y"][0] < 0.01 and run.best.objective < 1e-6
    assert solve(box_model(ripples, 3), max_evals=18).run.best.objective > 0.01


def test_the_runner_up_valley_is_simulated_too():
    def wells(x, depth=1.1):
        return -np.exp(-8 * np.sum((x - 0.5) ** 2)) - depth * np.exp(-8 * np.sum((x + 0.5) ** 2))

    run = solve(box_model(wells, 3, approximation=lambda x: wells(x, 0.9)), max_evals=2).run
    assert run.history["y"].tolist() == pytest.approx([-1, -1.1], abs=0.01)


def test_one_that_costs_and_misleads_is_soon_no_longer_called():
    cheap, counts = Counted(lambda x: np.sin(9 * x[0] + 5 * x[1])), []
    m = rippled(cheap, 0.1, bowl)
    run = solve(m, max_evals=20, callback=lambda _: counts.append(len(cheap.calls))).run
    assert run.best.objective < 1e-8 and counts[9] == counts[-1] < 30
    assert "not trusted" in run.summary()


@pytest.mark.slow
@pytest.mark.parametrize(
    "cheap",
    [
        lambda x: round(bowl(x + 0.02), 2),
        lambda x: bowl(x + 0.02) if x[0] < 0.2 else 1 / 0,
        lambda x: bowl(x) if x[1] > 0.5 else -1e30,
        lambda x: 7.0,
        lambda x: -1e6 * bowl(x),
    ],
    ids=["rounds", "raises at the optimum", "marks failures", "constant", "upside down"],
)
@pytest.mark.parametrize("cost", [0, 0.1])
def test_a_flawed_one_neither_fails_a_simulation_nor_spoils_the_answer(cheap, cost):
    run = solve(rippled(cheap, cost, bowl), max_evals=22, target=1e-7).run
    assert run.stop_reason == "target" and not run.history["failed"].any()


def test_one_that_always_fails_is_given_up_with_its_error():
    cheap = Counted(lambda x: {}["licence"])
    with pytest.warns(
        SurrogateWarning, match=r"approximation of unit 'unit' has failed(.|\n)*licence"
    ):
        run = solve(rippled(cheap, 0.1, bowl), max_evals=12).run
    assert run.best.objective < 1e-4 and len(cheap.calls) == 12


@pytest.mark.parametrize("cost", [0, 0.1])
@pytest.mark.parametrize("returned", [{"z": 1}, (1, 2)])
def test_other_outputs_are_refused_before_any_simulation(cost, returned):
    m = box_model(first := Counted())
    m.later = BlackBox(
        bowl,
        [m.unit.outputs["y"]],
        ["y"],
        approximation=lambda x: returned,
        approximation_cost=cost,
    )
    with pytest.raises(ModelError, match="The approximation of unit 'later'"):
        solve(m, max_evals=10)
    assert not first.calls


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"approximation": 3}, "approximation of unit 'unit' is not callable"),
        ({"approximation": lambda a, b: 0}, r"approximation of unit 'unit' takes \(a, b\)"),
        ({"approximation_cost": 0.1}, "needs an approximation"),
        *(
            ({"approximation": bowl, "approximation_cost": x}, "below 1")
            for x in (-1, 1, "0", np.nan)
        ),
    ],
)
def test_a_bad_declaration_is_refused(options, message):
    with pytest.raises(ModelError, match=message):
        box_model(**options)


@pytest.mark.slow
def test_paid_calls_are_journalled_and_never_repeated(tmp_path):
    cheap, path = Counted(tilted_ripples), tmp_path / "run.jsonl"
    first = solve(rippled(cheap, 0.05), max_evals=8, journal=path).run
    before = len(cheap.calls)
    run = solve(rippled(cheap, 0.05), max_evals=10, journal=path, seed=1).run
    stored = [tuple(r["inputs"].values()) for r in records(path, "approximation")]
    assert stored == cheap.calls and len(set(stored)) == len(stored) < 1.3 * before
    assert len(records(path, "simulation")) == 10 and run.best.objective <= first.best.objective
    assert Run.load(path).summary() == run.summary()
    assert (
        f"{len(stored)} calls, at the cost of {len(stored) * 0.05:.1f} simulations" in run.summary()
    )


def test_a_stored_journal_with_such_calls_opens(tmp_path):
    shutil.copy(ROOT / "tests/data/journal-v1-approximation.jsonl", path := tmp_path / "run.jsonl")
    assert "Approximation of unit: 10 calls" in Run.load(path).summary()
    m = box_model(forrester, 1, (0, 1), approximation=(cheap := Counted()), approximation_cost=0.1)
    assert len(solve(m, max_evals=4, journal=path).run.history) == 4 and not cheap.calls


@pytest.mark.slow
def test_the_summary_and_the_report_give_the_agreement(tmp_path):
    run = solve(rippled(), max_evals=6, journal=tmp_path / "run.jsonl").run
    simulated = run.history["y"]
    cheap = np.apply_along_axis(tilted_ripples, 1, run.history[["x[0]", "x[1]"]])
    line = (
        f"y: off by {np.sqrt(np.mean((simulated - cheap) ** 2)):.2g} (root mean square),"
        f" correlation {np.corrcoef(simulated, cheap)[0, 1]:.4f}, trusted"
    )
    run.report(tmp_path / "run.html")
    assert line in run.summary() and line in (tmp_path / "run.html").read_text()
    assert not records(tmp_path / "run.jsonl", "approximation")  # what is free is not kept


@pytest.mark.slow
@pytest.mark.parametrize("cost", [0, 0.05])
def test_a_study_asks_for_experiments_alone_and_runs_as_the_solver_does(cost):
    with Study(rippled(cost=cost, function=None), max_evals=6) as study:
        while trials := study.ask():
            study.tell(trials[0], ripples(np.array(list(trials[0].inputs.values()))))
            assert study.run.best  # and looking changes nothing
        told = study.run.history["y"].tolist()
    assert told == solve(rippled(cost=cost), max_evals=6).run.history["y"].tolist()


def test_paid_calls_go_to_the_workers():
    with ThreadPoolExecutor(3) as executor:
        sent, submit = [], executor.submit
        executor.submit = lambda *job, **options: sent.append(1) or submit(*job, **options)
        cheap = Counted(lambda x: bowl(x) + 0.1 * x[0])
        run = solve(rippled(cheap, 0.1, bowl), max_evals=14, executor=executor, workers=3).run
    assert run.best.objective < 1e-3 and len(sent) >= len(cheap.calls) + 14 > 30


@pytest.mark.slow
def test_a_recycle_closes_on_the_simulator_in_few_simulations():
    def declare(block, function, inputs, outputs):
        cheap = {"approximation": lambda x: 1.1 * function(*x)[0]}
        unit = BlackBox(lambda x: function(*x), inputs, ["y0"], **cheap)
        block.add_component(f"unit{len(block.component_map())}", unit)
        return [unit.outputs["y0"]]

    run = solve(m := pairs.recycle(declare), max_evals=60, target=-5.3274).run
    assert len(run.history) <= 7 and pairs.residual(pairs.recycle, m) < 1e-6


@pytest.mark.slow
def test_a_slow_free_one_keeps_a_time_limit_and_leaves_most_of_it_to_the_simulator(monkeypatch):
    def slow(x):
        delays.append(10)
        return tilted_ripples(x)

    delays, clock = [], time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: clock() + sum(delays))
    run = solve(rippled(slow), max_evals=2, timelimit=10_000).run
    assert run.stop_reason == "budget" and sum(delays) < 5000
    delays.clear()
    run = solve(rippled(slow), max_evals=100, timelimit=5000).run
    assert run.stop_reason == "time" and run.best and sum(delays) < 5500


def test_it_gets_whole_numbers_and_labels():
    def loss(oil, stages, x, error=0):
        assert type(stages) is int and 0 <= x <= 1
        return {"a": 1, "b": 0, "c": 2}[oil] + (stages - 13) ** 2 / 50 + (x - 0.4) ** 2 + error * x

    m = pyo.ConcreteModel()
    m.oil, m.x = Choice(["a", "b", "c"]), pyo.Var(bounds=(0, 1))
    m.stages = pyo.Var(domain=pyo.Integers, bounds=(1, 30))
    inputs = {"oil": m.oil, "stages": m.stages, "x": m.x}
    m.unit = BlackBox(loss, inputs, ["y"], approximation=lambda **x: loss(**x, error=0.05))
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    run = solve(m, max_evals=3).run
    assert (m.oil.value, m.stages.value) == ("b", 13) and "failed" not in run.summary()


@pytest.mark.slow
def test_members_share_the_approximation():
    m = periods(approximation=lambda x, c: 0.9 * tilted(x, c) + 0.02 * x)
    run = solve(m, max_evals=5, target=least_of_periods() + 1e-4).run
    assert run.stop_reason == "target" and run.summary().count("Approximation of") == 1


@pytest.mark.slow
def test_the_units_of_the_model_change_nothing():
    plain = solve(rippled(), max_evals=6).run.history["y"]
    scaled = rippled(
        lambda x: 1e6 * tilted_ripples(x / 1e3),
        function=lambda x: 1e6 * ripples(x / 1e3),
        bounds=(-1e3, 1e3),
    )
    assert (solve(scaled, max_evals=6).run.history["y"] / 1e6).tolist() == pytest.approx(
        plain.tolist(), abs=1e-4
    )


def test_a_method_of_the_papers_says_that_it_leaves_it_out():
    with pytest.warns(SurrogateWarning, match="does not use the approximation of unit 'unit'"):
        solve(rippled(cheap := Counted()), method="ego", max_evals=6)
    assert not cheap.calls


def test_one_that_is_said_to_be_free_but_is_slow_gets_a_warning(monkeypatch):
    monkeypatch.setattr(approximation, "_LONG", 1e-9)
    with pytest.warns(SurrogateWarning, match="give its approximation_cost"):
        solve(rippled(), max_evals=1)
