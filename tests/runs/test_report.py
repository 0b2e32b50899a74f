import csv

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox, Run, plot_runs
from pysurrogate.casestudies import truss, watershed
from tests.browser import opened
from tests.helpers import box_model, solve

pytestmark = pytest.mark.slow


MARKUP = "</script><img src=x onerror=alert(1)>"
FORMULA, DOLLARS = "=1+1", r"$\nosuch$"


@pytest.fixture(scope="module")
def run():
    def simulate(**inputs):
        a, b = inputs.values()
        if a > 0.8:
            raise ValueError(MARKUP)
        return (a - 0.3) ** 2 + b, a * b

    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, 1), initialize=0.9)
    m.unit = BlackBox(simulate, {FORMULA: m.x[0], DOLLARS: m.x[1]}, [MARKUP, "objective"])
    m.limit = pyo.Constraint(expr=m.unit.outputs["objective"] >= 0.1)
    m.cost = pyo.Objective(expr=m.unit.outputs[MARKUP])
    return solve(m, max_evals=18).run


def test_the_report_in_a_browser(run, tmp_path):
    run.report(path := tmp_path / "run.html")
    with opened(path) as (page, events):
        assert f"ValueError: {MARKUP}" in page.inner_text("summary")
        assert "limit\tactive" in page.inner_text("body")
        assert page.evaluate("document.documentElement.scrollWidth") <= 380
        for descending in (False, True):
            page.get_by_role("button", name=FORMULA).click()
            shown = [
                float(cell) for cell in page.locator("#history td:nth-child(2)").all_inner_texts()
            ]
            assert shown == pytest.approx(
                sorted(run.history[FORMULA], reverse=descending), abs=1e-6
            )
    assert events == []


def test_names_stay_text_in_the_csv_and_the_notebook(run, tmp_path):
    run.to_csv(tmp_path / "run.csv")
    header = next(csv.reader((tmp_path / "run.csv").read_text().splitlines()))
    assert header[:5] == [f"'{FORMULA}", DOLLARS, MARKUP, "objective", "objective_"]
    assert MARKUP not in run._repr_html_()


def test_each_plot_draws_with_labels(run):
    drawn = [
        getattr(run, f"plot_{name}")()
        for name in ("progress", "parallel", "slice", "contour", "parity", "importance")
    ]
    drawn += [
        plot_runs({DOLLARS: run}),
        truss.plot(truss.create_model()),
        truss.plot(truss.create_model("dome")),
    ]
    basin = watershed.create_model()
    basin.first_retired.set_values(dict.fromkeys(basin.first_retired, 6))
    for ax in (*drawn, bars := watershed.plot(basin)):
        ax.figure.canvas.draw()
        assert ax.get_xlabel() or ax.get_ylabel()
    assert {line.get_label() for line in drawn[0].lines} == {
        "feasible",
        "infeasible",
        "failed",
        "best so far",
    }
    assert {bar.get_height() for bar in bars.patches} == {50}
    plt.close("all")


@pytest.mark.parametrize(
    ("function", "limit", "text"),
    [
        (None, None, "No simulation has been recorded"),
        (lambda x: np.nan, None, "Every simulation failed"),
        (sum, -9, "No feasible point"),
        (sum, None, "The answer"),
    ],
)
def test_odd_runs_give_a_useful_report(function, limit, text, tmp_path):
    (journal := tmp_path / "run.jsonl").touch()
    if function:
        m = box_model(function, 1)
        m.unit.outputs["y"].setub(limit)
        solve(m, max_evals=5, journal=journal)
    Run.load(journal).report(tmp_path / "run.html")
    assert text in (tmp_path / "run.html").read_text()


def test_a_journal_shows_its_answer_while_the_run_is_going(tmp_path):
    seen = []
    solve(
        box_model(),
        max_evals=5,
        journal=tmp_path / "j",
        callback=lambda p: seen.append((p.best_objective, Run.load(tmp_path / "j"))),
    )
    assert [(run.stop_reason, run.best.objective) for _, run in seen] == [
        ("running", best) for best, _ in seen
    ]
