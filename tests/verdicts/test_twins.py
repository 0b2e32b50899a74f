import pytest

from benchmarks.twins import runs
from benchmarks.twins.recipe import built
from benchmarks.twins.runs import run_model
from benchmarks.twins.user import User
from pysurrogate.solvers._auto import restarts
from pysurrogate.solvers._auto.descent.descent import Descent
from tests.helpers import solve

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", range(4))
def test_a_random_model_ends_as_scip_says_of_its_twin(seed):
    assert run_model(seed)["outcome"] in runs.RIGHT


def test_a_bound_is_not_taken_for_active_on_the_slope_of_far_points():
    assert run_model(1177)["outcome"] == "optimum"


def test_an_input_that_holds_a_step_does_not_keep_a_descent_on_its_worse_side():
    assert run_model(2019)["outcome"] in runs.RIGHT


def test_an_idle_unit_is_not_fitted_round_a_wild_probe():
    run = solve(built(User, 3094, 3094).model, max_evals=14).run
    assert 1e6 * run.best.objective == pytest.approx(0.559454, rel=1e-2)  # of its twin


def test_a_probe_that_the_algebra_undoes_enlarges_no_size():
    assert run_model(3161)["outcome"] in runs.RIGHT


def test_the_twin_shows_up_a_dropped_constraint(monkeypatch):
    monkeypatch.setattr(User, "equal", lambda self, body, value: self._factor())
    assert run_model(84)["outcome"] == "infeasible point"


def test_the_twin_shows_up_a_run_that_ends_too_soon(monkeypatch):
    monkeypatch.setattr(Descent, "_least_gain", lambda self: 1e3)
    monkeypatch.setattr(restarts, "OTHER_GAIN", 1e3)
    assert run_model(2)["outcome"] == "false optimum"
