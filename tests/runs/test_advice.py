"""The advice on simulating more, for runs that are cut short."""

import numpy as np
import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox, Run, estimate_minimum
from tests.helpers import box_model, solve


def cuts(run):
    """Yield the run as its journal would show it after each point."""
    records = run._record.records
    for place, record in enumerate(records, start=1):
        if record["kind"] == "point":
            yield Run(records[:place])


def of_points(*points):
    """Return a run with these objectives and violations, of which the first nine are its design."""
    opening = {"kind": "run", "signature": "", "method": "dds"}
    records = [
        {"kind": "point", "simulations": [], "origin": "design" if place < 9 else "search"}
        | {"objective": objective, "violation": violation, "feasible": not violation}
        for place, (objective, violation) in enumerate(points)
    ]
    return Run([opening, *records])


@pytest.mark.slow
def test_stopping_is_advised_only_near_the_optimum_and_there_it_is(tmp_path):
    m = box_model(lambda x: 1 + (1 - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2, bounds=(-2, 2))
    run = solve(m, max_evals=80, journal=tmp_path / "j").run
    gaps = [cut.best.objective - 1 for cut in cuts(run) if "unlikely" in cut.advice]
    assert gaps and max(gaps) < 1e-3


@pytest.mark.slow
def test_a_large_design_is_not_called_finished_during_a_sweep_of_its_slopes():
    m, loads = pyo.ConcreteModel(), np.linspace(1, 3, 20)
    m.t = pyo.Var(range(20), bounds=(0.1, 10), initialize=8)
    m.stress = pyo.Var(range(20), bounds=(None, 1))
    m.unit = BlackBox(lambda t: loads / (0.7 * t + 0.3 * np.roll(t, 1)), m.t, m.stress)
    m.mass = pyo.Objective(expr=sum(m.t.values()))  # at least the sum of the loads, which is 40
    run = solve(m, callback=lambda at: at.evaluations >= 20).run
    assert run.best.objective > 100 and "look worthwhile" in run.advice


def test_infeasible_points_that_close_in_make_more_worthwhile():
    stalled = [(9, 0), (8, 0), *[(8.5, 0)] * 6]
    closing = of_points(*stalled, (5, 2.0), (5.5, 0.5), (5.9, 0.01))
    assert "worthwhile: infeasible points are closing in on an objective near 5.9" in closing.advice
    assert "unlikely" in of_points((5.9, 0.01), *stalled, (5, 2.0), (5.5, 0.5)).advice
    assert "unlikely" in of_points(*stalled, (9, 2.0), (9, 0.5), (9, 0.01)).advice


def test_an_estimate_is_shown_only_until_the_run_has_beaten_it():
    design = [(value, 0) for value in np.linspace(3, 5, 9)]
    least = estimate_minimum([value for value, _ in design]).value
    assert f"best possible value near {least:.4g}" in of_points(*design, (2.99, 0)).advice
    assert "best possible value" not in of_points(*design, (1, 0)).advice
