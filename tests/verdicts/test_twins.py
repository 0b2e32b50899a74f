import pytest

from benchmarks.twins import runs
from benchmarks.twins.runs import run_model
from pysurrogate._certificate import Certificate
from pysurrogate._problem import reader


@pytest.mark.parametrize("seed", range(4))
def test_a_random_model_ends_as_scip_says_of_its_twin(seed):
    assert run_model(seed)["outcome"] in runs.RIGHT


def test_the_twin_shows_up_a_solver_that_drops_constraints(monkeypatch):
    monkeypatch.setattr(reader._Reader, "read_constraint", lambda self, constraint: None)
    monkeypatch.setattr(Certificate, "objection", lambda self, claim: None)
    assert run_model(0)["outcome"] == "infeasible point"
