"""Arrays in studies, data, journals, approximations, fits and programs."""

import json
import sys

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401 - registers the solver
import pytest

from pysurrogate import BlackBox, ExternalCommand, Fit, Run, Study, misfit
from pysurrogate.errors import DataError, JournalError, ModelError, SurrogateWarning
from tests.helpers import ROOT, solve


def store(k, rain):
    flow = k[0] * np.asarray(rain) + k[1] ** 2
    return {"flow": np.r_[np.nan, flow[1:]], "peak": flow.max()}


def river(function=store, days=5, order=(0, 1), **options):
    """The observations are those at k = (1.5, 0.5). The first day has no flow."""
    m = pyo.ConcreteModel()
    m.k = pyo.Var(order, bounds=(0, 2), initialize=1)
    m.rain = pyo.Param(range(days), initialize=lambda m, day: day % 7 + 0.5)
    m.flow, m.peak = pyo.Var(range(days)), pyo.Var()
    m.unit = BlackBox(
        function, {"k": m.k, "rain": m.rain}, {"flow": m.flow, "peak": m.peak}, **options
    )
    m.error = pyo.Objective(
        expr=misfit(m.flow, store([1.5, 0.5], np.arange(days) % 7 + 0.5)["flow"])
    )
    return m


def is_calibrated(m):
    return [m.k[0].value, m.k[1].value] == pytest.approx([1.5, 0.5], abs=1e-3)


def test_a_study_hands_out_arrays_and_takes_them(tmp_path):
    with Study(m := river(None), journal=tmp_path / "run.jsonl") as study:
        (trial,) = study.ask()
    with Study(m, journal=tmp_path / "run.jsonl", max_evals=12) as study:
        assert study.pending == [trial]
        study.tell(trial, store([1, 0.9], trial.inputs["rain"]) | {"k": [1, 0.9]})
        while trials := study.ask():
            study.tell(trials[0], store(**trials[0].inputs))
        study.load()
        assert is_calibrated(m) and study.run.history.loc[0, "k[1]"] == 0.9


@pytest.mark.parametrize("days", [5, 120])
@pytest.mark.parametrize("as_file", [False, True])
def test_a_history_is_data_for_another_run(days, as_file, tmp_path):
    run, calls = solve(river(days=days), max_evals=12).run, []
    run.to_csv(tmp_path / "runs.csv")
    data = tmp_path / "runs.csv" if as_file else run.history
    m = river(lambda k, rain: calls.append(k) or store(k, rain), days, data=data)
    assert solve(m, target=1.01 * run.best.objective).run.best.outputs["unit"][
        "peak"
    ] == pytest.approx(run.best.outputs["unit"]["peak"])
    assert is_calibrated(m) and not calls


def test_an_array_of_the_wrong_length_in_the_data_is_refused():
    data = pd.DataFrame({"k": [[1, 1]], "rain": [np.arange(5) + 0.5], "flow": [[1, 2]], "peak": 1})
    with pytest.raises(DataError, match=r"Row 0 .* has 2 values for 'flow', which has 5"):
        solve(river(data=data))


@pytest.mark.parametrize("days", [5, pytest.param(120, marks=pytest.mark.slow)])
def test_an_approximation_returns_arrays_too(days):
    m = river(days=days, approximation=lambda k, rain: store(1.05 * k, rain))
    assert "Approximation of unit" in solve(m, max_evals=10).run.summary() and is_calibrated(m)


def test_a_journal_holds_each_number_of_an_array_once(tmp_path):
    path, calls = tmp_path / "run.jsonl", []
    run = solve(river(days=500), max_evals=6, journal=path).run
    header, *records = map(json.loads, path.read_text().splitlines())
    assert header["version"] == 2
    assert (
        sum(len(json.dumps(r)) for r in records if r["kind"] in ("simulation", "point"))
        < 6 * 500 * 24
    )
    loaded = Run.load(path)
    np.testing.assert_equal(np.stack(loaded.history["flow"]), np.stack(run.history["flow"]))
    np.testing.assert_equal(dict(loaded.best.outputs["unit"]), dict(run.best.outputs["unit"]))
    m = river(lambda k, rain: calls.append(k) or store(k, rain), 500)
    assert solve(m, max_evals=12, journal=path).run.evaluations == {"unit": 12}
    assert is_calibrated(m) and len(calls) == 6


def test_a_stored_gap_is_a_failure_once_the_model_uses_that_element(tmp_path):
    solve(river(), max_evals=3, journal=tmp_path / "run.jsonl")
    m = river()
    m.limit = pyo.Constraint(expr=m.flow[0] <= 1)
    assert solve(m, max_evals=3, journal=tmp_path / "run.jsonl").run.best is None


def test_a_journal_whose_array_had_another_order_is_refused(tmp_path):
    solve(river(), max_evals=1, journal=tmp_path / "run.jsonl")
    with pytest.raises(JournalError, match="array 'k' in another order"):
        solve(river(order=(1, 0)), journal=tmp_path / "run.jsonl")


def test_the_sample_of_version_2_opens_and_resumes(tmp_path):
    path = tmp_path / "run.jsonl"
    path.write_bytes((ROOT / "tests" / "data" / "journal-v2.jsonl").read_bytes())
    run = Run.load(path)
    first = run.history.iloc[0]
    assert np.isnan(first["flow[0]"]) and (first["flow[1]"], first["rain[4]"]) == (2.5, 4.5)
    assert list(run.estimates().index) == ["k[0]", "k[1]"]
    solve(m := river(lambda k, rain: 1 / 0), max_evals=len(run.history), journal=path)
    assert is_calibrated(m)


@pytest.mark.slow
@pytest.mark.parametrize("days", [5, 120])
def test_a_saved_fit_predicts_arrays_and_stands_in_for_the_unit(days, tmp_path):
    river(days=days).unit.fit(samples=14).save(tmp_path / "fit.json")
    fit, m = Fit.load(tmp_path / "fit.json"), river(days=days)
    assert "flow[0]" not in fit.models and len(repr(fit).splitlines()) < 50
    assert fit.predict({"k": [1, 2]})["flow[3]"].tolist() == pytest.approx([7.5])
    assert fit.predict({"k": [[1, 2], [0, 1]]})["flow[3]"].tolist() == pytest.approx([7.5, 1])
    assert pyo.value(fit.expressions({"k": m.k})["flow[3]"]) == pytest.approx(4.5)
    m.unit.insert(fit)
    pyo.SolverFactory("pounce").solve(m)
    assert is_calibrated(m) and m.unit.verify()["gap"].abs().max() < 1e-6
    m.limit = pyo.Constraint(expr=m.flow[0] <= 1)
    with pytest.raises(ModelError, match=r"'flow\[0\]' of unit 'unit' has no surrogate"):
        m.unit.insert(fit)


def test_a_model_may_be_chosen_for_a_whole_array():
    fit = river().unit.fit({"flow": "quadratic", "peak": "rbf"}, samples=12)
    assert [name[:3] for name in fit.errors["model"]] == ["Pol"] * 4 + ["RBF"]


def run_program(lines, index=range(3), **options):
    m = pyo.ConcreteModel()
    m.k = pyo.Var(range(2), bounds=(0, 2), initialize={0: 1, 1: 0.25})
    m.flow, m.peak = pyo.Var(index), pyo.Var()
    words = options.pop("words", ["{{k}}"])
    command = ExternalCommand([sys.executable, "-c", lines, *words], **options)
    m.unit = BlackBox(command, {"k": m.k}, {"flow": m.flow, "peak": m.peak})
    m.cost = pyo.Objective(expr=sum(m.flow.values()) + m.peak)
    solve(m, max_evals=1)
    return [variable.value for variable in (*m.flow.values(), m.peak)]


DAYS = list(pd.date_range("2020-01-01", periods=3))


@pytest.mark.parametrize(
    ("printed", "read", "index"),
    [
        ("step,flow,peak\n1,4,4\n2,5,5\n3,6,7", "csv", range(3)),
        ("t;flow;peak\n2;6,0;7\n0;4,0;\n1;5,0;", "csv", range(3)),
        ("day,flow,peak\n2020-01-03,6,7\n2020-01-01,4,7\n2020-01-02,5,7", "csv", DAYS),
        ("flow[0],flow[1],flow[2],peak\n4,5,6,7", "csv", range(3)),
        ('{"peak": 7, "flow": [4, 5, 6]}', "json", range(3)),
        ('{"peak": 7, "flow": {"b": 5, "c": 6, "a": 4}}', "json", list("abc")),
        ("4 5 6 7", "numbers", range(3)),
        ("q 4\nq 5\nq 6\ntop 7", {"flow": r"q (\S+)", "peak": r"top (\S+)"}, range(3)),
    ],
)
def test_a_program_gives_a_series(printed, read, index):
    found = run_program(f"print({printed!r})", index, read=read, send="file", words=[])
    assert found == [4, 5, 6, 7]


def test_dates_in_another_form_are_told():
    printed = "day,flow,peak\n03/01/2020,6,7\n02/01/2020,5,7\n01/01/2020,4,7"
    with pytest.warns(
        SurrogateWarning, match="from 03/01/2020 to 01/01/2020, but .* read in order"
    ):
        run_program(f"print({printed!r})", DAYS, read="csv")


def test_years_that_are_shifted_against_the_index_are_told():
    printed = "year,flow,peak\n2002,4,7\n2003,5,7\n2004,6,7"
    with pytest.warns(SurrogateWarning, match="from 2002 to 2004, but .* from 2001 to 2003"):
        run_program(f"print({printed!r})", range(2001, 2004), read="csv")


@pytest.mark.parametrize(
    ("printed", "message"),
    [
        ("flow,peak\n4,7\n5,7", "2 values for 'flow'"),
        ("day,flow,peak\n2020-01-02,4,7\n2020-01-03,5,7\n2020-01-04,6,7", "indices 2020-01-01"),
    ],
)
def test_a_column_that_does_not_fit_is_refused(printed, message):
    with pytest.raises(ModelError, match=message):
        run_program(f"print({printed!r})", DAYS, read="csv")


def test_a_program_gets_an_array_as_a_list_in_one_place_or_by_element():
    echo = "import sys; print(*sys.argv[1:], 0, 0)"
    assert run_program(echo) == run_program(echo, words=["{{k[0]}}", "{{k[1]}}"]) == [1, 0.25, 0, 0]
    load = "import json, sys; print(*json.load(open(sys.argv[1]))['k'], 0, 0)"
    assert run_program(load, words=[], send="json") == [1, 0.25, 0, 0]
