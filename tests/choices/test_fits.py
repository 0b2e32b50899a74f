import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox, Choice, Fit
from pysurrogate.errors import ModelError, OptionError, SurrogateWarning
from tests.choices.helpers import SOLVENTS, extraction, loss
from tests.helpers import Counted

PROBES = pd.DataFrame({"solvent": list(SOLVENTS), "x": [0.15, 0.4, 0.6, 0.85]})
TRUTH = [loss(*row) for row in PROBES.itertuples(index=False)]


@pytest.fixture(scope="module")
def fit():
    return extraction().unit.fit("quadratic", samples=24)


def minimise(m):
    pyo.SolverFactory("scip_direct").solve(m)
    return m.solvent.value, m.cost()


@pytest.mark.parametrize("model", [None, "rbf", "kriging", "mars"])
def test_each_model_learns_the_labels_and_its_algebra_is_its_prediction(model):
    m = extraction()
    fit = m.unit.fit(model, samples=40)
    predicted = fit.predict(PROBES)["y"]
    assert predicted.tolist() == pytest.approx(TRUTH, abs=0.3 if model == "mars" else 0.1)
    for (m.solvent.value, m.x.value), y in zip(PROBES.itertuples(index=False), predicted):
        assert pyo.value(fit.expressions([m.solvent, m.x])["y"]) == pytest.approx(y, abs=1e-6)


def test_a_saved_fit_goes_into_a_model_with_other_labels(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    loaded = Fit.load(tmp_path / "fit.json")
    assert loaded.inputs == ["solvent", "x"] and set(loaded.samples["solvent"]) == set(SOLVENTS)
    m = extraction(labels=["ethanol", "benzene", "acetone"])
    with pytest.warns(SurrogateWarning, match=r"no sample of \['benzene'\]"):
        m.unit.insert(loaded)
    assert minimise(m) == ("acetone", pytest.approx(0.7, abs=1e-5))
    assert abs(m.unit.verify()["gap"]["y"]) < 1e-5


def test_a_fit_holds_only_for_the_labels_that_it_has_seen(fit):
    with pytest.raises(OptionError, match=r"'benzene'.*Choose from: water, ethanol"):
        fit.predict({"solvent": "benzene", "x": 0.5})
    m = extraction(labels=["benzene", "toluene"])
    with pytest.raises(ModelError, match="gives it benzene, toluene"):
        m.unit.insert(fit)
    m = extraction(function := Counted(loss))
    with pytest.raises(OptionError, match="4 labels"):
        m.unit.fit("linear", samples=3)
    assert not function.calls
    m.solvent.fix("water")
    fixed = m.unit.fit("quadratic", samples=5)
    m.solvent.unfix()
    with pytest.raises(ModelError, match="only at water"):
        m.unit.insert(fixed)


def test_an_indexed_unit_is_fitted_once_over_all_labels():
    own = {1: ["water", "acetone"], 2: ["ethanol", "water"]}
    m = pyo.ConcreteModel()
    m.solvent, m.x = Choice([1, 2], own), pyo.Var([1, 2], bounds=(0, 1))
    m.unit = BlackBox([1, 2], loss, lambda m, t: {"solvent": m.solvent[t], "x": m.x[t]}, ["y"])
    fit = m.unit.fit("quadratic", samples=21)
    assert fit.predict(PROBES[:3])["y"].tolist() == pytest.approx(TRUTH[:3])


def test_a_named_column_of_words_has_labels(fit):
    other = Fit.from_table(fit.samples, ["y"], ["solvent", "x"], model="quadratic")
    assert other.predict(PROBES)["y"].tolist() == pytest.approx(TRUTH)


def test_plots_have_the_labels_on_their_axes(fit):
    ax = fit.plot_slice(x="solvent", at={"x": 0.5})
    assert [tick.get_text() for tick in ax.get_xticklabels()] == list(SOLVENTS)
    assert ax.lines[0].get_ydata() == pytest.approx([loss(label, 0.5) for label in SOLVENTS])
    x, y = fit.plot_slice(x="x", at={"solvent": "ethanol"}).lines[0].get_data()
    assert y == pytest.approx(loss("ethanol", np.array(x)))
    ticks = fit.plot_contour(x="x", y="solvent").get_yticklabels()
    assert [tick.get_text() for tick in ticks] == list(SOLVENTS)
    assert fit.plot_importance().get_yticklabels()[-1].get_text() == "solvent"
    plt.close("all")
