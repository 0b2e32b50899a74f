"""A run stops spending when it is done, says so, and has something to show before that."""

import re

import numpy as np
import pyomo.environ as pyo
import pytest

from benchmarks import pairs
from pysurrogate import Study
from pysurrogate.casestudies import styrene_plant
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._search.method import Mark
from tests.helpers import Counted, Ending, box_model, recycle, solve


def test_without_max_evals_a_solved_bowl_ends_as_locally_optimal():
    results = solve(box_model())
    run = results.run
    assert results.solver.termination_condition == Ending.locallyOptimal
    assert pyo.check_optimal_termination(results)
    assert run.best.objective < 1e-9 and run.evaluations["unit"] <= 25
    assert "unlikely to refine" in run.advice and "converged" in run.advice


def test_with_max_evals_it_goes_on_and_says_why(capsys):
    run = solve(box_model(), max_evals=30, tee=True).run
    lines = capsys.readouterr().out.splitlines()
    assert (run.stop_reason, run.evaluations["unit"]) == ("budget", 30)
    assert "converged" not in lines[8]
    place = re.search(
        r"at x\[0] = (\S+), x\[1] = (\S+)  converged; searching elsewhere$", lines[29]
    )
    assert list(map(float, place.groups())) == pytest.approx([0.3, 0.3], abs=1e-3)


def test_many_inputs_are_left_out_of_the_progress(capsys):
    solve(box_model(size=5), max_evals=2, tee=True)
    assert "x[0]" not in capsys.readouterr().out.splitlines()[1]


def test_long_names_are_left_out_of_the_progress(capsys):
    m = box_model()
    m.del_component(x := m.x)
    m.add_component("the_mole_fraction_in_the_feed_of_the_second_column", x)
    solve(m, max_evals=2, tee=True)
    line = capsys.readouterr().out.splitlines()[1]
    assert "best" in line and "mole_fraction" not in line


def test_a_target_that_is_not_met_keeps_the_run_going():
    assert solve(box_model(size=1), target=-1).run.stop_reason == "budget"


@pytest.mark.slow
def test_a_finished_journal_goes_on_only_when_given_max_evals(tmp_path):
    simulator, journal = Counted(), tmp_path / "run.jsonl"
    spent = len(solve(box_model(simulator, size=1), journal=journal).run.history)
    assert solve(box_model(simulator, size=1), journal=journal).run.stop_reason == "converged"
    assert len(simulator.calls) == spent < 40
    solve(box_model(simulator, size=1), journal=journal, max_evals=40)  # the default budget
    assert len(simulator.calls) == 40


@pytest.mark.slow
def test_a_promise_elsewhere_keeps_the_run_going():
    def ripples(x):  # the least is -2, at 0.55 in each input
        return np.sum((x - 0.55) ** 2 / 2 - np.cos(12 * (x - 0.55)))

    def gain_after_first_descent(seed):
        points = []
        run = solve(box_model(ripples), callback=points.append, seed=seed).run
        return next(p.best_objective for p in points if p.converged) - run.best.objective

    assert any(gain_after_first_descent(seed) > 0.05 for seed in range(1, 9))


@pytest.mark.slow
def test_a_model_with_a_recycle_ends_too():
    run = solve(pairs.loop_of_two(pairs.black_box)).run
    assert run.stop_reason == "converged" and max(run.evaluations.values()) <= 25
    assert run.best.objective == pytest.approx(pairs.truth(pairs.loop_of_two), rel=1e-5)


@pytest.mark.slow
def test_the_plant_has_a_feasible_point_within_twelve_simulations():
    run = solve(styrene_plant.create_model(), max_evals=60, callback=lambda at: at.feasible).run
    assert run.best.feasible and run.evaluations["reactor"] <= 12


def test_restoration_leaves_the_scales_of_the_design():
    with Study(pairs.loop_of_two(pairs.black_box)) as study:
        search, units = study._loop.search, {unit.name: unit for unit in study._loop.problem.units}
        while not search.history.marked[Mark.RESTORING]:
            (trial,) = study.ask()
            study.tell(trial, units[trial.unit].simulator.bind(list(trial.inputs.values()))())
    design = [point.assessment.excess for point in search.usable if point.origin != "search"]
    equalities = slice(len(search.algebra.rules.inequalities), None)
    usual = np.median(design, axis=0)[equalities]
    assert Scales(search).constraints[equalities][usual > 0] == pytest.approx(usual[usual > 0])


@pytest.mark.slow
def test_a_bound_binds_also_where_a_subsolver_chooses_the_variable():
    assert solve(recycle(), precision=1e-2).run.best.active == ["lower bound of purge"]
