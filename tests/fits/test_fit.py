import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401
import pytest
from pyomo.util.check_units import assert_units_consistent

from pysurrogate import Fit
from pysurrogate._fits.record import total_indices
from pysurrogate.casestudies import styrene
from pysurrogate.errors import ModelError, OptionError, SurrogateWarning
from pysurrogate.models import MARS, Polynomial
from tests.helpers import Counted, bowl, box_model, solve


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pounce", "scip_direct"])
def test_an_ordinary_solver_finds_the_styrene_optimum_from_15_samples(name):
    m = styrene.create_model()
    assert "styrene" in str(m.reactor.fit(samples=15))
    assert_units_consistent(m)
    pyo.SolverFactory(name).solve(m, **({"timelimit": 3} if name == "scip_direct" else {}))
    gaps = m.reactor.verify()
    assert gaps.loc["styrene", "simulated"] == pytest.approx(40.425, rel=1e-3)
    assert abs(gaps.loc["styrene", "relative_gap"]) < 0.01


def test_refitting_replaces_constraints_and_repeats_no_simulation():
    m = box_model(function := Counted())
    m.unit.fit(Polynomial(2), samples=8)
    pyo.SolverFactory("pounce").solve(m)
    assert m.unit.verify().loc["y", "gap"] == pytest.approx(0, abs=1e-8)
    assert len(m.unit.fit(Polynomial(2), samples=12).samples) == len(function.calls) == 12
    assert len(list(m.component_data_objects(pyo.Constraint, active=True))) == 1


def test_the_surrogate_solver_ignores_an_inserted_fit():
    m = box_model()
    with pytest.warns(SurrogateWarning, match="poor"):
        m.unit.fit(Polynomial(1), samples=8)
    solve(m, max_evals=12)
    assert pyo.value(m.cost) == pytest.approx(0, abs=1e-5)


def test_the_transform_is_chosen_by_cross_validation():
    fit = box_model(lambda x: np.exp(8 * x[0] - 3 * x[1])).unit.fit(samples=12)
    assert fit.errors.loc["y", "transform"] == "log"
    assert fit.predict({"x[0]": 0.5, "x[1]": 0})["y"][0] == pytest.approx(np.exp(4))


@pytest.mark.filterwarnings("ignore::pysurrogate.errors.SurrogateWarning")
@pytest.mark.parametrize("sampling", ["maximin", "sobol", "smart"])
def test_samples_obey_known_constraints_and_tied_inputs_fit(sampling):
    m = box_model(function := Counted(), 3, (0, 1))
    m.mixture = pyo.Constraint(expr=sum(m.x.values()) == 1)
    fit = m.unit.fit(samples=14, sampling=sampling)
    assert np.sum(function.calls, axis=1) == pytest.approx(np.ones(14), abs=1e-8)
    assert fit.errors.loc["y", "r2"] > 0.99


def test_a_data_only_unit_as_a_milp_and_a_warning_outside_the_data():
    x = np.linspace(0, 0.5, 26)
    m = box_model(None, 1, (0, 1), data=pd.DataFrame({"x[0]": x, "y": np.abs(x - 0.2)}))
    with pytest.warns(SurrogateWarning, match="outside the data"):
        m.unit.fit(MARS(), mixed_integer=True)
    pyo.SolverFactory("highs").solve(m)
    assert m.x[0].value == pytest.approx(0.2, abs=1e-6)


@pytest.mark.filterwarnings("ignore::pysurrogate.errors.SurrogateWarning")
def test_a_runs_surrogate_is_saved_and_embedded_without_the_simulator(tmp_path):
    solve(box_model(), max_evals=14).run.surrogates["unit"].save(tmp_path / "unit.json")
    m = box_model(None)
    m.unit.insert(Fit.load(tmp_path / "unit.json"))
    pyo.SolverFactory("pounce").solve(m)
    assert m.x[1].value == pytest.approx(0.3, abs=1e-4)
    with pytest.raises(ModelError, match=r"x\[2\].*not varied"):
        box_model(size=3).unit.insert(Fit.load(tmp_path / "unit.json"))


def test_too_few_samples_are_refused_before_simulating():
    with pytest.raises(OptionError, match="needs 10 samples"):
        box_model(function := Counted()).unit.fit(Polynomial(3), samples=9)
    assert not function.calls


def test_a_fit_resumes_from_its_journal_and_reports_failures(tmp_path):
    function = Counted(lambda x: np.nan if x[0] > 0.8 else bowl(x))
    with pytest.warns(SurrogateWarning, match="failed|outside"):
        box_model(function).unit.fit(samples=20, journal=tmp_path / "fit.jsonl")
        fit = box_model(function).unit.fit(samples=20, journal=tmp_path / "fit.jsonl")
    assert len(function.calls) == 20 > len(fit.samples)


def test_importance_is_the_total_sobol_index():
    fit = box_model(lambda x: x[0] + 2 * x[1], 3).unit.fit(samples=27, sampling="uniform")
    assert total_indices(fit._record, "y") == pytest.approx([0.2, 0.8, 0], abs=0.08)


def test_a_table_too_long_for_kriging_says_that_only_polynomials_are_compared():
    x = np.linspace(0, 1, 5001)
    with pytest.warns(SurrogateWarning, match="5001 samples.*only polynomials"):
        fit = Fit.from_table({"x": x, "y": 1 + x**2}, "y")
    assert fit.predict({"x": 0.5})["y"][0] == pytest.approx(1.25)


def test_a_model_still_pickles_after_a_fit():
    m = box_model()
    m.unit.fit(samples=8)
    assert pickle.loads(pickle.dumps(m)).nconstraints() == m.nconstraints() > 0
