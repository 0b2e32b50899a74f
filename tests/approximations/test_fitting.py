"""`unit.fit` with an approximation."""

import numpy as np
import pyomo.environ as pyo
import pytest

from pysurrogate import Fit
from pysurrogate.errors import ModelError, SurrogateWarning
from pysurrogate.models import Polynomial
from tests.approximations.helpers import forrester, low_forrester, rippled
from tests.helpers import Counted, bowl, box_model, periods, tilted

GRID = np.linspace(0, 1, 101)


def line(function=forrester, cheap=low_forrester, cost=0):
    return box_model(function, 1, (0, 1), approximation=cheap, approximation_cost=cost)


@pytest.mark.parametrize(("cost", "error"), [(0, 0.01), (0.1, 0.1)])
def test_six_samples_give_forresters_function_and_its_scale(cost, error, tmp_path):
    m = line(function := Counted(forrester), cost=cost)
    m.unit.fit(samples=6).save(tmp_path / "fit.json")
    fit = Fit.load(tmp_path / "fit.json")
    predicted = fit.predict({"x[0]": GRID})["y"].to_numpy()
    assert predicted == pytest.approx(forrester([GRID]), abs=error) and len(function.calls) == 6
    assert fit.models["y"].scale == pytest.approx(2, abs=1e-3)
    m.x[0].value = GRID[37]
    assert pyo.value(m.unit.surrogate.equations["y"].expr.args[1]) == pytest.approx(predicted[37])


def test_a_useless_one_is_left_out():
    fit = rippled(lambda x: np.sin(9 * x[0] + 5 * x[1]), function=bowl).unit.fit(samples=12)
    assert fit.errors["model"]["y"] == "Polynomial()"


def test_paid_calls_are_few_and_kept_for_the_next_fit(tmp_path):
    m = line(cheap=(cheap := Counted(low_forrester)), cost=0.1)
    m.unit.fit(samples=6, journal=tmp_path / "fit.jsonl")
    made = len(cheap.calls)
    m.unit.fit(samples=6)
    line(cheap=cheap, cost=0.1).unit.fit(samples=6, journal=tmp_path / "fit.jsonl")
    assert len(cheap.calls) == made <= 30


def test_failures_of_it_are_left_out():
    fit = line(cheap=lambda x: None if 0.3 < x[0] < 0.35 else low_forrester(x)).unit.fit(samples=7)
    assert fit.predict({"x[0]": GRID})["y"].tolist() == pytest.approx(forrester([GRID]), abs=0.05)


@pytest.mark.parametrize("cost", [0, 0.1, 0.25])
def test_other_outputs_are_refused_before_any_sample(cost):
    with pytest.raises(ModelError, match="The approximation of unit 'unit' returned no 'y'"):
        line(function := Counted(forrester), lambda x: {"z": 1}, cost).unit.fit()
    assert not function.calls


@pytest.mark.parametrize(
    ("cost", "samples", "reason"), [(0.3, 6, "costs more than 0.25"), (0, 151, "151 samples")]
)
def test_one_that_cannot_pay_is_left_out_with_a_warning(cost, samples, reason):
    m = line(cheap=(cheap := Counted(low_forrester)), cost=cost)
    with pytest.warns(SurrogateWarning, match=f"without its approximation.*{reason}"):
        m.unit.fit(samples=samples, model=Polynomial())
    assert not cheap.calls


def test_an_indexed_unit_is_fitted_once_with_it():
    fit = periods(approximation=lambda x, c: 2 * tilted(x, c) + x).unit.fit(samples=7)
    assert fit.predict({"x": 1.3, "c": 4})["y"][0] == pytest.approx(tilted(1.3, 4), abs=1e-3)
