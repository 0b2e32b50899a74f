"""What any Pyomo solver offers: duals, a log file and a solution file."""

import json

import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401
import pytest
import yaml
from pyomo.gdp import Disjunction

from benchmarks import pairs
from pysurrogate import BlackBox, Run, Study
from pysurrogate.errors import JournalError, OptionError, SurrogateWarning
from tests.helpers import Counted, box_model, solve


def with_duals(m):
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def limited(sense=pyo.minimize, form=lambda m: m.x[0] >= 0.5):
    """The bowl rises by 0.4 with the limit, and by 0.6 as the cap falls."""
    m = box_model()
    m.cost.set_value(sense * m.unit.outputs["y"])
    m.cost.set_sense(sense)
    m.limit, m.cap = pyo.Constraint(expr=form(m)), pyo.Constraint(expr=(-0.5, m.x[1], 0))
    m.idle = pyo.Constraint(expr=m.x[0] + m.x[1] <= 0.9)
    return with_duals(m)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "ego"])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_dual_is_the_change_of_the_objective_with_a_bound(sense, method):
    m = limited(sense)
    m.x.set_values({0: 0.5, 1: 0})
    solve(m, max_evals=20, method=method)
    prices = [m.dual[rule] for rule in (m.limit, m.cap, m.idle)]
    assert prices == pytest.approx([0.4 * sense, -0.6 * sense, 0], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["recycle", "loop_of_two", "implicit_states", "williams_otto"])
def test_duals_agree_with_those_of_the_twin(name):
    ours, twin = (with_duals(pairs.PAIRS[name](unit)) for unit in (pairs.black_box, pairs.algebra))
    solve(ours, max_evals=45)
    for variable in twin.component_data_objects(pyo.Var):
        variable.set_value(ours.find_component(variable.name).value, skip_validation=True)
    pyo.assert_optimal_termination(pyo.SolverFactory("pounce").solve(twin))
    true = [twin.dual[rule] for rule in twin.rules.values()]
    found = [ours.dual[rule] for rule in ours.rules.values()]
    assert found == pytest.approx(true, rel=0.02, abs=1e-4 * max(map(abs, true)))


@pytest.mark.slow
def test_duals_hold_the_discrete_choices_fixed_and_can_be_loaded_later():
    m = limited()
    m.bill = pyo.Var(bounds=(0, 9))
    m.tariff = Disjunction(expr=[[m.bill >= 1], [m.bill >= 2]])
    m.logic = pyo.LogicalConstraint(expr=pyo.lor(d.indicator_var for d in m.tariff.disjuncts))
    m.cost.set_value(m.unit.outputs["y"] + 3 * m.bill)
    results = solve(m, max_evals=15, load_solutions=False)
    assert not m.dual
    m.solutions.load_from(results)
    tariffs = [m.dual[disjunct.constraint[1]] for disjunct in m.tariff.disjuncts]
    assert [m.dual[m.limit], *tariffs] == pytest.approx([0.4, 3, 0], rel=0.02)


def test_a_study_loads_duals():
    with Study(m := limited(), max_evals=15) as study:
        while trials := study.ask():
            study.tell(trials[0], Counted()(list(trials[0].inputs.values())))
        study.load()
    assert m.dual[m.limit] == pytest.approx(0.4, rel=0.02)


def test_a_dual_that_no_simulation_could_show_is_called_a_guess():
    m = limited(form=lambda m: m.x[0] == 0.5 - m.x[1])
    with pytest.warns(SurrogateWarning, match="duals of 'limit'"):
        solve(m, max_evals=10)


def test_one_simulation_gives_no_duals():
    with pytest.warns(SurrogateWarning, match="'dual' suffix stays empty"):
        solve(m := limited(), max_evals=1)
    assert not m.dual


def test_the_log_holds_what_tee_prints(tmp_path, capsys):
    (log := tmp_path / "run.log").write_text("an earlier run")
    solve(box_model(), max_evals=3, tee=True, logfile=log, solnfile=None)
    assert log.read_text() == capsys.readouterr().out and "3/3" in log.read_text()
    solve(box_model(), max_evals=4, logfile=str(log))
    assert "4/4" in log.read_text() and not capsys.readouterr().out


def test_the_solution_file_holds_the_answer(tmp_path):
    for name in ("answer.json", "answer.soln"):
        solve(m := limited(), max_evals=12, solnfile=tmp_path / name)
    solution = json.loads((tmp_path / "answer.json").read_text())["Solution"][1]
    assert solution["Variable"]["x[0]"]["Value"] == m.x[0].value
    assert solution["Constraint"]["limit"]["Dual"] == m.dual[m.limit]
    assert f"x[0]:\n      Value: {str(m.x[0].value)[:8]}" in (tmp_path / "answer.soln").read_text()


def test_a_solution_file_in_yaml_keeps_any_name(tmp_path):
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(["stage 1: feed", "pump #2", "{ü}"], bounds=(1, 3))
    m.unit = BlackBox(sum, m.flow, ["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    solve(m, max_evals=3, solnfile=(path := tmp_path / "answer.yml"))
    found = yaml.safe_load(path.read_bytes())["Solution"][1]["Variable"]
    assert [found[x.name]["Value"] for x in m.flow.values()] == [x.value for x in m.flow.values()]


def test_a_tilde_is_the_home_folder_in_every_path(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    solve(box_model(), max_evals=2, journal="~/j", logfile="~/log", solnfile="~/answer.json")
    assert {"j", "log", "answer.json"} <= {path.name for path in tmp_path.iterdir()}
    assert len(Run.load("~/j").history) == 2


def test_a_second_run_that_is_refused_leaves_the_first_ones_log(tmp_path):
    files = {"journal": tmp_path / "run.jsonl", "logfile": tmp_path / "run.log"}
    with Study(box_model(None), journal=files["journal"]):
        files["logfile"].write_text("so far")
        with pytest.raises(JournalError):
            solve(box_model(), **files)
    assert files["logfile"].read_text() == "so far"


@pytest.mark.parametrize("option", ["logfile", "solnfile"])
def test_a_file_that_cannot_be_had_is_refused_before_simulating(option, tmp_path):
    solve(box_model(), max_evals=2, journal=(journal := tmp_path / "run.jsonl"))
    kept, unit = journal.read_text(), Counted()
    for path, message in ((journal, "is also the journal"), (tmp_path / "no" / "f", "cannot be")):
        with pytest.raises(OptionError, match=f"{option} .* {message}"):
            solve(box_model(unit), journal=journal, **{option: path})
    assert not unit.calls and journal.read_text() == kept
