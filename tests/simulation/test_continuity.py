"""What a journal recorded is checked against today's model, data and options."""

import gc
import shutil

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox, Run
from pysurrogate.errors import JournalError, SurrogateWarning
from tests.helpers import ROOT, Counted, bowl, box_model, solve

DATA = pd.DataFrame({"a": [-1.5, 1.0, 0.0], "b": [1.0, 0.0, 2.0], "y": [7.25, 0.0, None]})


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "run.jsonl"


def valley(a, b):
    return (a - 1) ** 2 + b**2


def model(function=valley, inputs="ab", units=pyo.units.bar, output_units=None, **options):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(-2, 2), units=units), pyo.Var(bounds=(-2, 2))
    m.y = pyo.Var(units=output_units)
    m.u = BlackBox(function, {name: m.component(name) for name in inputs}, {"y": m.y}, **options)
    m.cost = pyo.Objective(expr=m.y)
    return m


def test_other_units_of_measure_are_refused_even_after_a_run_without_any(journal):
    solve(model(), max_evals=3, journal=journal)
    with pytest.warns(SurrogateWarning, match="'a' in bar, but in the model it is in none"):
        solve(model(units=None), max_evals=3, journal=journal)
    before, function = journal.read_bytes(), Counted(valley)
    with pytest.raises(JournalError, match=r"Line 2.*'a' in the units bar.*it is in Pa"):
        solve(model(function, units=pyo.units.Pa), journal=journal)
    assert journal.read_bytes() == before and not function.calls


def test_another_spelling_of_the_units_or_order_of_keywords_changes_nothing(journal, recwarn):
    solve(model(output_units=pyo.units.W), max_evals=3, journal=journal)
    same = model(function := Counted(valley), "ba", output_units=pyo.units.J / pyo.units.s)
    solve(same, max_evals=3, journal=journal)
    assert not function.calls and not recwarn


def test_another_order_of_an_arrays_inputs_is_refused(journal):
    m = box_model()
    solve(m, max_evals=3, journal=journal)
    m.del_component("unit")
    m.unit = BlackBox(bowl, [m.x[1], m.x[0]], ["y"])
    m.cost.expr = m.unit.outputs["y"]
    with pytest.raises(JournalError, match="in the order"):
        solve(m, journal=journal)


def test_a_unit_that_has_become_noisy_is_pointed_out(journal):
    solve(model(), max_evals=3, journal=journal)
    with pytest.warns(SurrogateWarning, match="noisy=False, unlike the model"):
        solve(model(noisy=True), max_evals=3, journal=journal)


@pytest.mark.filterwarnings("ignore:1 of 3 rows")
@pytest.mark.parametrize("today", [DATA.assign(y=[7.25, 5, None]), None])
def test_a_target_that_only_wrong_data_met_is_not_claimed_again(today, journal):
    options = {"journal": journal, "max_evals": 4, "target": -1}
    assert solve(model(data=DATA.assign(y=[7.25, -5, None])), **options).run.stop_reason == "target"
    run = solve(model(data=today), **options).run
    assert (run.stop_reason, run.evaluations) == ("budget", {"u": 4})
    assert Run.load(journal).best.objective == run.best.objective >= 0


def test_a_stall_holds_only_for_the_options_that_led_to_it(journal):
    options = {"journal": journal, "max_evals": 30, "method": "dds"}
    spent = solve(model(), stall=2, **options).run.evaluations
    again = solve(model(), stall=2, **options).run
    assert (again.stop_reason, again.evaluations) == ("stall", spent)
    assert solve(model(), **options).run.stop_reason == "budget"


@pytest.mark.slow
def test_the_users_data_reach_a_loaded_run_and_its_report(journal):
    with pytest.warns(SurrogateWarning, match="1 of 3 rows"):
        live = solve(model(data=DATA), max_evals=4, journal=journal).run
    loaded = Run.load(journal)
    assert loaded.summary() == live.summary()
    assert "Results from your data: 3 of u (1 failed)" in loaded.summary()
    assert len(loaded.surrogates["u"].samples) == 4 + 2
    loaded.report(page := journal.with_suffix(".html"))
    assert "3 of u (1 failed)" in page.read_text("utf-8")


def test_a_stored_journal_with_data_opens_whole():
    run = Run.load(ROOT / "tests/data/journal-v1-data.jsonl")
    assert run.best.inputs == {"u": {"a": 1, "b": 0}}
    assert (len(run.history), len(run.surrogates["u"].samples)) == (4, 6)


def test_what_release_0_1_0_stored_as_results_passes_the_gate(tmp_path):
    journal = shutil.copy(ROOT / "tests/data/journal-v1-unchecked.jsonl", tmp_path)
    assert Run.load(journal).history["y"].tolist()[:2] == [0.5, -1e20]
    run = solve(model(function := Counted(valley)), max_evals=3, journal=journal).run
    assert run.best.objective == 0.5 and not function.calls


@pytest.mark.slow
def test_a_long_journal_is_judged_as_its_run_was(journal):
    def limited(least):
        m = box_model(lambda x: None if x[0] < -0.8 else bowl(x))
        m.limit = pyo.Constraint(expr=m.unit.outputs["y"] + m.x[0] >= least)
        return m

    options = {"method": "dds", "max_evals": 200, "journal": journal}
    first = solve(limited(0.5), **options).run
    pd.testing.assert_frame_equal(solve(limited(0.5), **options).run.history, first.history)
    run, rows = solve(limited(0.7), **options).run, first.history
    allowed = rows["y"] + rows["x[0]"] >= 0.7
    assert np.array_equal(run.history["feasible"], allowed) and 0 < allowed.sum() < 200
    assert run.best.objective == rows["y"][allowed].min()
    assert gc.isenabled()
