import pyomo.environ as pyo
import pytest

from pysurrogate import Run, Study
from pysurrogate.errors import ModelError, OptionError, SurrogateWarning
from tests.helpers import bowl, box_model


def test_a_study_takes_results_in_any_order_across_restarts(tmp_path):
    journal = tmp_path / "run.jsonl"
    with Study(box_model(None), journal=journal, max_evals=24) as study:
        first, second, third = study.ask(3)
        study.tell(third, bowl(list(third.inputs.values())))
        study.fail(second, "spilled")
    with Study(m := box_model(None), journal=journal, max_evals=24) as study:
        assert study.pending == [first]
        with pytest.raises(OptionError, match="already been told"):
            study.tell(third.id, 1.0)
        with pytest.raises(OptionError, match="never asked"):
            study.tell(99, 1.0)
        with pytest.raises(ModelError, match="should return 1 number"):
            study.tell(first, [1, 2])
        while trials := study.pending + study.ask(3):
            for trial in reversed(trials):
                study.tell(trial, {"y": bowl(list(trial.inputs.values()))})
        study.load()
    assert pyo.value(m.cost) < 1e-4
    history = Run.load(journal).history
    assert len(history.drop_duplicates(["x[0]", "x[1]"])) == len(history) == 24
    assert history["error"].tolist().count("spilled") == 1


def test_an_experiment_is_recorded_at_the_inputs_that_it_really_had(tmp_path):
    journal = tmp_path / "run.jsonl"
    with Study(box_model(None), journal=journal, max_evals=8) as study:
        (trial,) = study.ask()
        with pytest.raises(ModelError, match=r"x\[0\] = 'hot'"):
            study.tell(trial, {"x[0]": "hot", "y": 2.0})
        study.tell(trial, {"x[0]": 0.25, "x[1]": trial.inputs["x[1]"], "y": 2.0})
    with Study(m := box_model(None), journal=journal, max_evals=8) as study:
        assert not study.pending and study.run.history["x[0]"].tolist() == [0.25]
        study.load()
    assert (m.x[0].value, m.x[1].value, pyo.value(m.cost)) == (0.25, trial.inputs["x[1]"], 2)


def test_an_experiment_outside_the_bounds_is_kept_but_is_not_the_answer():
    with Study(box_model(None), max_evals=8) as study:
        first, second = study.ask(2)
        with pytest.warns(SurrogateWarning, match="cannot be the answer"):
            study.tell(first, {"x[0]": 1.5, "y": 0.0})
        study.tell(second, {"y": 2.0})
        assert study.run.history["x[0]"][0] == 1.5 and study.run.best.objective == 2
