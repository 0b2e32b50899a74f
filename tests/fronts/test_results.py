"""A front in a `Run`: selecting, plots, the report, and the journal of a run that was killed."""

import json

import matplotlib.pyplot as plt
import moocore
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox, Choice, Run, plot_runs
from pysurrogate.errors import DataError, ModelError, OptionError
from tests.browser import opened
from tests.helpers import box_model, solve

MARKUP, FORMULA, DOLLARS = "</script><img src=x onerror=alert(1)>", "=1+1", r"$\nosuch$"
PIECES = {MARKUP: (0, 1), FORMULA: (1, 0), DOLLARS: (2, 2)}


def simulate(kind, x):
    return PIECES[kind][0] + x, PIECES[kind][1] + (1 - x) ** 2


def model(**options):
    m = pyo.ConcreteModel()
    m.kind, m.x = Choice(list(PIECES)), pyo.Var(bounds=(0, 1))
    m.unit = BlackBox(simulate, {"kind": m.kind, "x": m.x}, ["a", "b"], **options)
    m.cost = pyo.Objective(expr=m.unit.outputs["a"])
    m.safety = pyo.Objective(expr=-m.unit.outputs["b"], sense=pyo.maximize)
    return m


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    return tmp_path_factory.mktemp("front") / "run.jsonl"


@pytest.fixture(scope="module")
def run(journal):
    return solve(model(), max_evals=16, journal=journal).run


@pytest.mark.slow
def test_each_row_can_be_loaded_into_a_new_model(run):
    m = model()
    for row, design in run.front.iterrows():
        run.select(m, row)
        assert (m.kind.value, m.cost(), m.safety()) == tuple(design[["kind", "cost", "safety"]])
    assert set(run.front["kind"]) == {MARKUP, FORMULA}


def test_a_selection_that_cannot_be_made_changes_nothing(run):
    m = model()
    for row in (len(run.front), 1.5, "0"):
        with pytest.raises(OptionError, match=f"rows 0 to {len(run.front) - 1}"):
            run.select(m, row)
    with pytest.raises(ModelError, match="no variable"):
        run.select(box_model(), 0)
    m.x.fix(0.123)
    with pytest.raises(ModelError, match="'x' is fixed"):
        run.select(m, 0)
    assert m.kind.value is None


def test_a_journal_has_the_front_even_if_its_run_was_killed(run, journal, tmp_path):
    *lines, last = journal.read_text().splitlines(keepends=True)
    assert json.loads(last)["kind"] == "end"
    (tmp_path / "killed.jsonl").write_text("".join(lines))
    for loaded in map(Run.load, (journal, tmp_path / "killed.jsonl")):
        pd.testing.assert_frame_equal(loaded.front, run.front)
        assert loaded.best.objectives == run.best.objectives


def test_the_plots_show_the_front_and_its_hypervolume(run):
    values = run.front[["cost", "safety"]].to_numpy()
    assert np.array_equal(run.plot_front().collections[0].get_offsets(), values)
    history = run.history[["cost", "safety"]].to_numpy() * [1, -1]
    once = history[[moocore.is_nondominated(history[: n + 1])[n] for n in range(len(history))]]
    volume = moocore.hypervolume(history, ref=once.max(axis=0) + np.ptp(once, axis=0) / 10)
    assert run.plot_progress().lines[0].get_ydata()[-1] == pytest.approx(volume)
    single = solve(box_model(), max_evals=2).run
    with pytest.raises(OptionError, match="same"):
        plot_runs([run, single])
    with pytest.raises(DataError, match="one objective"):
        single.plot_front()
    with pytest.raises(OptionError, match="cost, safety"):
        run.plot_front("price")
    plt.close("all")


def test_labels_stay_text_in_a_spreadsheet_and_come_back(run, tmp_path):
    run.to_csv(path := tmp_path / "history.csv")
    assert set(pd.read_csv(path)["kind"]) == {MARKUP, f"'{FORMULA}", DOLLARS}
    again = solve(model(data=path), max_evals=1).run
    assert len(again.front.merge(run.front, on=["kind", "x"])) >= len(run.front) - 1


@pytest.mark.slow
def test_the_report_shows_the_design_behind_each_point(run, tmp_path):
    run.report(path := tmp_path / "run.html")
    with opened(path) as (page, events):
        assert page.locator("#front-plot circle").count() == len(run.front)
        assert "the knee" in page.inner_text("#front-design")
        page.locator("#front-plot circle").first.click()
        assert MARKUP in page.inner_text("#front-design") and page.inner_text("#front-row") == "0"
        page.locator("#front-table tbody tr").last.click()
        assert FORMULA in page.inner_text("#front-design")
        assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
    assert events == []
