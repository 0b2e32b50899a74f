"""Programs and files of every release keep working. Nothing in tests/data may be changed."""

import json
import shutil

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import pysurrogate
from pysurrogate import Fit, Run, Study, models
from tests.choices.helpers import extraction, loss
from tests.helpers import ROOT, Counted, bowl, box_model, solve
from tests.release import programs
from tests.release.interface import interface, keeps, parameters


@pytest.fixture(params=sorted((ROOT / "tests/data/releases").iterdir()), ids=lambda path: path.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text())


def test_every_released_name_and_signature_holds(release):
    today = interface()
    released = stored(release, "interface")
    assert [name for name in released if name not in today] == []
    assert {
        name: today[name] for name, old in released.items() if not keeps(old, today[name])
    } == {}


@pytest.mark.parametrize(
    ("today", "kept"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a=0, b=1, c=2, d=3, **more: 0, True),
        (lambda a, b=1: 0, False),
        (lambda x, b=1, *, c=2: 0, False),
        (lambda a, b=5, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, d=3, b=1, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_a_signature_may_only_grow(today, kept):
    assert keeps(parameters(lambda a, b=1, *, c=2: 0), parameters(today)) == kept


def test_answers_and_trials_have_public_classes():
    with Study(box_model(None)) as study:
        study.tell(trial := study.ask()[0], 1.0)
        assert (type(trial), type(study.run.best)) == (pysurrogate.Trial, pysurrogate.Answer)


@pytest.mark.parametrize("name", ["flowsheet", "noisy", "study", "fit"])
def test_a_released_journal_opens_whole(release, name):
    released = stored(release, "journals")[f"{name}.jsonl"]
    today = programs.seen_in(Run.load(release / f"{name}.jsonl"))
    for key in ("best", "history"):  # these may gain fields
        today[key] = today[key] and {field: today[key][field] for field in released[key]}
    assert today == released


def test_a_released_run_resumes_and_repeats_nothing(release):
    released = stored(release, "journals")["flowsheet.jsonl"]
    m = programs.flowsheet(react := Counted(programs.react))
    solve(m, max_evals=10, journal=release / "flowsheet.jsonl")
    assert not react.calls
    assert pyo.value(m.profit) == pytest.approx(released["best"]["objective"])
    solve(m, max_evals=12, journal=release / "flowsheet.jsonl")
    earlier = zip(*(released["history"][f"reactor.{name}"] for name in ("heat", "tubes", "feed")))
    assert len(set(react.calls) - set(earlier)) == len(react.calls) == 2


def test_a_released_noisy_run_keeps_its_replicates(release):
    released = stored(release, "journals")["noisy.jsonl"]["best"]
    m = box_model(function := Counted(), noisy=True)
    best = solve(m, max_evals=12, journal=release / "noisy.jsonl").run.best
    assert not function.calls
    assert best.replicates == released["replicates"] > 1
    assert best.objective == pytest.approx(released["objective"])


def test_a_released_study_keeps_its_open_trial(release):
    with Study(box_model(None), max_evals=8, journal=release / "study.jsonl") as study:
        (trial,) = study.pending
        study.tell(trial, -1.0)
        assert (trial.id, study.run.best.inputs["unit"]) == (1, trial.inputs)
        assert study.ask()[0].id == 4


def test_a_released_fit_resumes_without_simulating(release):
    unit = box_model(function := Counted()).unit
    fit = unit.fit("quadratic", samples=9, journal=release / "fit.jsonl")
    assert not function.calls
    assert fit.predict({"x[0]": 0.1, "x[1]": 0.7})["y"][0] == pytest.approx(bowl([0.1, 0.7]))


@pytest.mark.parametrize("name", programs.SURROGATES)
def test_a_released_surrogate_opens_whole(release, name):
    released, model = (
        stored(release, "surrogates")[name],
        models.load(release / f"{name}.surrogate.json"),
    )
    assert repr(model) == released["settings"]
    assert model.predict(programs.PROBES) == pytest.approx(released["predictions"])
    assert model.cross_validate() == pytest.approx(released["cross_validated"], rel=1e-5)
    assert model.expression(programs.PROBES.iloc[0].to_dict()) == pytest.approx(
        released["predictions"][0]
    )


def test_a_released_fit_opens_whole_and_can_be_inserted(release):
    released, fit = stored(release, "surrogates")["unit"], Fit.load(release / "unit.fit.json")
    assert (fit.constants, fit.samples.to_dict("list")) == (
        released["constants"],
        released["samples"],
    )
    m = programs.flowsheet(None)
    m.heat.setub(2.5)
    m.reactor.insert(fit)
    m.heat.value, m.tubes.value = 1.5, 3
    m.reactor.outputs.set_values(released["outputs"])
    gaps = [pyo.value(c.body) - c.ub for c in m.reactor.surrogate.equations.values()]
    assert gaps == pytest.approx(np.zeros(2), abs=1e-6)


def test_a_journal_of_version_1_opens_whole_and_resumes(tmp_path):
    journal = shutil.copy(ROOT / "tests/data/journal-v1.jsonl", tmp_path)
    old = Run.load(journal)
    assert (len(old.history), old.history["failed"].sum(), old.stop_reason) == (8, 1, "budget")
    assert old.best.objective == old.history["y"].min()
    solve(box_model(function := Counted()), max_evals=10, journal=journal)
    assert len(function.calls) == 2


def test_a_surrogate_file_of_version_1_opens_whole():
    fit = Fit.load(ROOT / "tests/data/surrogate-v1.json")
    expected = pd.read_csv(ROOT / "tests/data/surrogate-v1.csv")
    assert fit.predict(expected).to_numpy() == pytest.approx(
        expected[list(fit.models)].to_numpy(), abs=1e-7
    )
    assert len(fit.errors) == 7


def test_a_journal_of_version_1_with_a_front_and_labels_opens_whole_and_resumes(tmp_path):
    journal = shutil.copy(ROOT / "tests/data/front-v1.jsonl", tmp_path)
    old, m = Run.load(journal), extraction(function := Counted(loss))
    m.risk = pyo.Objective(expr=m.x)
    old.select(m, 0)
    assert m.unit.outputs["y"].value == loss(m.solvent.value, m.x.value) and len(old.front) > 1
    pd.testing.assert_frame_equal(solve(m, max_evals=8, journal=journal).run.front, old.front)
    assert not function.calls


def test_a_surrogate_file_of_version_1_with_labels_opens_whole():
    fit = Fit.load(ROOT / "tests/data/labels-v1.json")
    predicted = fit.predict({"solvent": ["water", "ethanol"], "x": 0.4})["y"]
    assert predicted.tolist() == pytest.approx([loss("water", 0.4), loss("ethanol", 0.4)])
