"""Hundreds of outputs: the answers, and how they are shown."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401 - registers the solver
import pytest

from pysurrogate import BlackBox
from pysurrogate._emulators.contract import Centre, Observations
from pysurrogate._emulators.joint import Joint
from pysurrogate._emulators.smooth import Smooth
from pysurrogate.errors import DataError, OptionError
from tests.arrays.test_calibration import SEEN, T, calibration, decay, reference
from tests.helpers import box_model, solve

WEIGHTS = np.random.default_rng(0).uniform(0.2, 1, (300, 3))


def stresses(area):
    return [sum(w * a**-1.5 for w, a in zip(row, area)) for row in WEIGHTS.tolist()]


def frame(way, is_twin=False):
    m = pyo.ConcreteModel()
    m.area = pyo.Var(range(3), bounds=(0.5, 2), initialize=1)
    m.stress = pyo.Var(range(300), bounds=(None, 2 if way == "bounds" else None))
    m.allowed = pyo.Var(bounds=(1, 2)) if way == "hidden" else 2
    if way != "bounds":
        m.limit = pyo.Constraint(range(300), rule=lambda m, i: m.stress[i] <= m.allowed)
    if is_twin:
        formulas = stresses(list(m.area.values()))
        m.law = pyo.Constraint(range(300), rule=lambda m, i: m.stress[i] == formulas[i])
    else:
        m.unit = BlackBox(stresses, {"area": m.area}, {"stress": m.stress})
    m.mass = pyo.Objective(expr=sum(m.area.values()) + 1.6 * m.allowed)
    return m


@pytest.mark.slow
@pytest.mark.parametrize("way", ["bounds", "constraints", "hidden"])
def test_many_limits_give_the_optimum_of_the_twin(way):
    pyo.SolverFactory("pounce").solve(twin := frame(way, is_twin=True))
    solve(m := frame(way), max_evals=24)
    assert m.mass() == pytest.approx(twin.mass(), rel=1e-4)
    assert [s.value for s in m.stress.values()] == pytest.approx(
        stresses([a.value for a in m.area.values()])
    )
    assert max(s.value for s in m.stress.values()) <= pyo.value(m.allowed) + 1e-6


def test_limits_that_contradict_each_other_cost_no_simulation():
    m = frame("bounds")
    m.least = pyo.Constraint(expr=m.stress[7] >= 3)
    run = solve(m).run
    assert run.stop_reason == "infeasible" and "stress[7]" in run.message and run.history.empty


@pytest.mark.slow
def test_an_element_may_feed_another_unit():
    m = frame("bounds")
    m.next = BlackBox(lambda s: (s - 1) ** 2, {"s": m.stress[5]}, ["y"])
    m.mass.set_value(m.next.outputs["y"])
    solve(m, max_evals=20)
    assert m.stress[5].value == pytest.approx(1, abs=1e-3)


def test_the_elements_of_an_array_are_each_interpolated_and_err_together():
    x, levels = np.random.default_rng(1).random((6, 2)), np.linspace(1, 2, 200)
    y = np.sin(3 * x[:, :1] + x[:, 1:]) * levels
    posterior = Joint(Smooth(2)).fit(Observations(x[1:], y[1:]), Centre(x[0], y[0], np.ones(200)))
    assert posterior.mean(x) == pytest.approx(y, abs=1e-6)
    draws = posterior.errors(np.array([[1.0, 0.0]]), np.random.default_rng(0))[0]
    assert draws / draws[0] == pytest.approx(levels)


def plateau(index):
    m = pyo.ConcreteModel()
    m.heat = pyo.Var(bounds=(0, 2), initialize=1)
    shape = np.where((np.arange(len(index)) >= 11) & (np.arange(len(index)) <= 18), 100, 50)
    m.T = pyo.Var(index, bounds=(None, 150))
    m.unit = BlackBox(lambda heat: heat * shape, {"heat": m.heat}, {"T": m.T})
    m.gain = pyo.Objective(expr=m.heat, sense=pyo.maximize)
    return m


@pytest.mark.parametrize(
    ("index", "stretch"),
    [
        (range(30), "T[11..18]"),
        (range(1000), "T[11..18]"),
        (list(pd.date_range("2020-01-01", periods=200)), "T[2020-01-12..2020-01-19]"),
    ],
)
def test_the_summary_the_progress_and_the_history_stay_short(index, stretch, capsys):
    run = solve(plateau(index), max_evals=8, tee=True).run
    assert f"Active constraints: {stretch} at their limit\n" in run.summary()
    assert len(capsys.readouterr().out) < 2000 and len(run.history.columns) < 40


def test_a_series_is_drawn_with_its_limits():
    run = solve(plateau(range(200, 0, -1)), max_evals=8).run
    simulated, limit = run.plot_series("T").lines
    assert simulated.get_xydata()[[0, 184]] == pytest.approx(np.array([[1, 75], [185, 150]]))
    assert set(limit.get_ydata()) == {150}
    with pytest.raises(OptionError, match="Unknown array 't'"):
        run.plot_series("t")
    with pytest.raises(DataError, match="no series"):
        solve(box_model(), max_evals=1).run.plot_series()
    plt.close("all")


def test_a_calibration_is_drawn_with_its_observations_and_its_band():
    ax = solve(calibration(), max_evals=20).run.plot_series("y")
    (a, k), covariance = reference()
    slopes = np.array([decay(1, k), -T * decay(a, k)])
    reach = 2.048407 * np.sqrt(np.sum(slopes * (covariance @ slopes), axis=0))
    edge = ax.collections[0].get_paths()[0].vertices
    tops = [edge[edge[:, 0] == i, 1].max() for i in range(len(T))]
    assert tops - decay(a, k) == pytest.approx(reach, rel=0.02)
    assert ax.lines[1].get_ydata() == pytest.approx(SEEN)
    plt.close("all")


@pytest.mark.slow
def test_the_report_shows_the_fit_its_residuals_and_the_correlations(tmp_path):
    solve(calibration(), max_evals=20).run.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert all(f'alt="{caption}"' in page for caption in ("y of unit", "Residuals", "Correlations"))
    assert f"<td>{reference()[1][0, 0] ** 0.5:.3g}</td>" in page
