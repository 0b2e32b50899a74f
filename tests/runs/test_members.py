"""A run with many members stays readable, and each member can still be asked for."""

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox, Run
from pysurrogate.errors import OptionError
from tests.helpers import Counted, periods, solve, tilted

SLOPES = tuple(np.linspace(1.5, 6, 20).tolist())


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder, simulator = tmp_path_factory.mktemp("members"), Counted(tilted)
    solve(m := periods(simulator, SLOPES), journal=folder / "run.jsonl", logfile=folder / "log")
    yield m, Run.load(folder / "run.jsonl"), simulator.calls, (folder / "log").read_text()
    plt.close("all")


@pytest.mark.slow
def test_the_history_has_one_set_of_columns(solved):
    _, run, calls, _ = solved
    assert list(run.history.columns[:5]) == ["unit", "unit.x", "unit.c", "unit.y", "objective"]
    assert list(zip(run.history["unit.x"], run.history["unit.c"])) == calls
    assert run.history["unit[3].x"].dropna().tolist() == [x for x, c in calls if c == SLOPES[3]]


def test_summary_and_progress_give_the_simulators_total(solved):
    _, run, calls, log = solved
    assert f"Simulations: {len(calls)} of unit in all (at most" in run.summary()
    assert "  x: 20 values from 0.40" in run.summary() and len(run.summary().splitlines()) < 10
    assert (
        "learning at unit[" in log.splitlines()[0] and "(1 of unit in all)" in log.splitlines()[0]
    )


def test_a_round_or_two_of_the_members_verifies_the_answer(solved):
    assert len(solved[2]) < 3 * len(SLOPES)


def test_a_profile_shows_the_answer_over_the_index(solved):
    m, run, *_ = solved
    (line,) = run.plot_profile("x").lines
    assert line.get_xydata().tolist() == [[t, x.value] for t, x in m.x.items()]
    assert run.plot_progress().lines[0].get_xdata()[0] > 20  # counts the calls of all members
    assert len(run.plot_parallel().lines) == 20
    with pytest.raises(OptionError, match="input or output"):
        run.plot_profile("z")


@pytest.mark.slow
def test_the_report_has_one_panel_for_the_simulator(solved, tmp_path):
    solved[1].report(tmp_path / "run.html")
    page = (tmp_path / "run.html").read_text()
    assert page.count("How far to trust") == page.count("<figcaption>Inputs of") == 1
    assert "<figcaption>x over unit" in page


def test_a_members_surrogate_is_the_common_one_at_its_constants(solved):
    m, run, calls, _ = solved
    fit, x = run.surrogates["unit[7]"], m.x[7].value
    assert len(run.surrogates) == 20 and len(fit.samples) == len(calls)
    assert fit.predict({"x": x})["y"][0] == pytest.approx(tilted(x, SLOPES[7]), abs=1e-3)
    for variables in ({"x": m.x[7]}, [m.x[7]]):
        assert fit.expressions(variables)["y"]() == pytest.approx(tilted(x, SLOPES[7]), abs=1e-3)


def test_a_member_that_takes_an_array_keeps_its_own_names():
    m = pyo.ConcreteModel()
    m.a = pyo.Var(["east", "west"], bounds=(0, 2))
    m.unit = BlackBox(["east", "west"], lambda v: (v[0] - 1) ** 2, lambda m, k: [m.a[k]], ["y"])
    m.cost = pyo.Objective(expr=sum(unit.outputs["y"] for unit in m.unit.values()))
    run = solve(m, max_evals=6).run
    fit = run.surrogates["unit[west]"]
    assert fit.predict({"a[west]": 0.5})["y"][0] == pytest.approx(0.25, abs=1e-3)
    assert "unit[west].a[west]" in run.history.columns
    assert [label.get_text() for label in run.plot_profile().get_xticklabels()] == ["east", "west"]
    plt.close("all")
