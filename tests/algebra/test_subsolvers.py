"""Subsolvers that are missing, broken, slow or misled."""

import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401
import pytest

from benchmarks import pairs
from pysurrogate import Study, __version__
from pysurrogate._algebra.subsolvers import choice, scip, team
from pysurrogate._algebra.subsolvers.outcome import Outcome
from pysurrogate._cli import main
from pysurrogate.errors import ModelError, SurrogateError, SurrogateWarning
from tests.algebra.test_choices import schedule
from tests.helpers import ROOT, Counted, Ending, box_model, solve

POUNCE = pyo.SolverFactory("pounce").executable()


def implicit(function=None):
    """Its optimum is 2 to the power of a third, where the output is zero."""
    m = box_model(function or Counted())
    m.z, m.w = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 5))
    m.balance = pyo.Constraint(expr=m.z**2 / 9 + m.w**3 == 2 + m.unit.outputs["y"])
    m.cost.set_value(m.unit.outputs["y"] + m.z + m.w)
    return m


def program(folder, body):
    """Put a shell script called `ipopt` into the folder."""
    (path := Path(folder, "ipopt")).write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


@pytest.fixture
def without_pounce(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pyomo_pounce", None)
    monkeypatch.setenv("PATH", f"{tmp_path}:{Path(shutil.which('sleep')).parent}")


@pytest.fixture
def without_scip(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)


class Failing:
    """pounce, but for the calls at which it raises."""

    name = "flaky"

    def __init__(self, fails):
        self.fails, self.calls = fails, 0

    def solve(self, model, **options):
        self.calls += 1
        if self.fails(self.calls):
            raise RuntimeError("the licence server is down")
        return pyo.SolverFactory("pounce").solve(model, **options)


def test_an_options_file_in_the_folder_is_ignored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ipopt.opt").write_text("linear_solver mumps\n")
    assert solve(implicit(), max_evals=15).run.best.objective == pytest.approx(2 ** (1 / 3))


def test_an_options_file_that_reaches_the_users_own_solver_is_announced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ipopt.opt").write_text("linear_solver mumps\n")
    with (
        pytest.warns(SurrogateWarning, match="ipopt.opt"),
        pytest.raises(SurrogateError, match=r"(?s)'pounce' does not work.*mumps"),
    ):
        solve(implicit(unit := Counted()), subsolver=pyo.SolverFactory("pounce"))
    assert not unit.calls


def test_a_program_that_crashes_is_named_with_its_log(without_pounce, tmp_path):
    program(tmp_path, "echo libmumps.so is missing; exit 127")
    with pytest.raises(SurrogateError, match=r"(?s)'ipopt'.*libmumps.so is missing.*code 127"):
        solve(implicit(unit := Counted()))
    assert not unit.calls


@pytest.mark.parametrize("simulations", [1, 4])
def test_a_subsolver_that_breaks_down_ends_the_run_and_loses_nothing(simulations):
    unit = Counted()
    solver = Failing(lambda _: len(unit.calls) >= simulations)
    with pytest.warns(SurrogateWarning, match="(?s)'flaky'.*licence server"):
        results = solve(implicit(unit), subsolver=solver)
    assert results.solver.termination_condition == Ending.error
    assert results.run.evaluations == {"unit": simulations} and len(unit.calls) == simulations


def test_a_study_does_not_take_a_broken_subsolver_for_convergence():
    broken = []
    with Study(implicit(), subsolver=Failing(lambda _: broken)) as study:
        study.ask()
        broken.append(True)
        with pytest.raises(SurrogateError, match="flaky"):
            study.ask()
        assert study.ask() == [] and study.run.stop_reason == "error"


def test_a_crash_that_leaves_no_log_is_told():
    history = team._History()
    history.add(Outcome("crashed", " \n"))
    assert history.remark("ipopt", True).endswith("Its last words were: (nothing)")


def test_one_crash_is_survived_and_told():
    run = solve(implicit(), subsolver=Failing(lambda call: call == 5), max_evals=15).run
    assert run.best.objective == pytest.approx(2 ** (1 / 3), rel=1e-5)
    assert "'flaky' crashed" in run.message and "licence server" in run.message


def test_failures_on_the_model_alone_are_not_passed_off_as_infeasibility(without_pounce, tmp_path):
    program(
        tmp_path, f'[ $(wc -l < $1) -lt 30 ] && exec {POUNCE} "$@"\nexec {POUNCE} "$@" max_iter=0'
    )
    run = solve(implicit(), max_evals=3, logfile=(log := tmp_path / "run.log")).run
    assert not run.best.feasible and "'ipopt' failed in" in run.message
    assert "Maximum" in log.read_text() and "Maximum" not in run.message and "\n" not in run.message


def test_a_fault_of_scip_is_reported_with_its_log(monkeypatch):
    monkeypatch.setitem(scip._PARAMETERS, "no/such/parameter", 1)
    with pytest.raises(SurrogateError, match=r"(?s)'SCIP' does not work.*parameter"):
        solve(schedule(4)[0])


@pytest.mark.slow
def test_a_program_that_hangs_ends_with_the_time_limit(without_pounce, tmp_path):
    mark = tmp_path / "simulated"
    program(tmp_path, f'[ -e {mark} ] && exec sleep 1000\nexec {POUNCE} "$@"')
    run = solve(implicit(lambda x: mark.touch() or 1.0), timelimit=1).run
    assert run.stop_reason == "time" and "'ipopt' failed" in run.message


@pytest.mark.slow
def test_scip_takes_the_current_choices_as_its_start(monkeypatch):
    logs, real = [], scip.through_file
    monkeypatch.setattr(scip, "through_file", lambda *a: logs.append(real(*a)) or logs[-1])
    solve(schedule(4)[0], max_evals=4)
    assert "1/1 feasible solution given" in logs[-1].log


def test_a_resumed_run_with_no_time_left_still_loads_its_best_point(tmp_path):
    first = solve(implicit(), max_evals=8, journal=tmp_path / "run.jsonl").run
    again = solve(m := implicit(), journal=tmp_path / "run.jsonl", timelimit=1e-6).run
    assert again.stop_reason == "time" and again.evaluations == {"unit": 8}
    assert pyo.value(m.cost) == pytest.approx(first.best.objective)


@pytest.mark.slow
@pytest.mark.parametrize("subsolver", [None, "scip_direct"])
def test_a_long_log_does_not_block_scip(subsolver, monkeypatch):
    monkeypatch.setitem(scip._PARAMETERS, "display/freq", 1)
    logs, real = [], scip.through_file
    monkeypatch.setattr(scip, "through_file", lambda *a: logs.append(real(*a)) or logs[-1])
    m, optimum = schedule(7)
    monkeypatch.setitem(scip._PARAMETERS, "display/headerfreq", 1)
    solve(m, max_evals=1, subsolver=subsolver)
    assert max(len(outcome.log) for outcome in logs) > 65536
    assert optimum <= pyo.value(m.cost) <= optimum + 2.5


_ENDLESS = """
import pyomo.environ as pyo
from pysurrogate._algebra.subsolvers import scip
from tests.algebra.test_choices import schedule
scip._PARAMETERS.update({"limits/stallnodes": -1, "limits/time": 1000})
m, real = schedule(14)[0], scip.Scip._run
def run(self, folder, parameters):
    if m.unit._simulator.function.calls:
        print("inside", flush=True)
    return real(self, folder, parameters)
scip.Scip._run = run
results = pyo.SolverFactory("surrogate").solve(m)
print(results.run.stop_reason, results.run.best.feasible, m.flow.value is not None)
"""


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_ends_scip_and_the_simulated_point_is_loaded(number):
    with subprocess.Popen(
        [sys.executable, "-c", _ENDLESS], cwd=ROOT, stdout=-1, text=True
    ) as child:
        assert child.stdout.readline() == "inside\n"
        time.sleep(0.5)
        workers = psutil.Process(child.pid).children()
        child.send_signal(number)
        output = child.communicate(timeout=60)[0]
    assert number == signal.SIGKILL or output.endswith("interrupt True True\n")
    alive = psutil.wait_procs(workers, timeout=3)[1]
    assert workers and all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)


@pytest.fixture
def unloadable(monkeypatch, tmp_path):
    def break_(module):
        (tmp_path / f"{module}.py").write_text("raise ImportError('cannot import name Thing')")
        monkeypatch.delitem(sys.modules, module, raising=False)
        monkeypatch.syspath_prepend(tmp_path)

    monkeypatch.setenv("PATH", str(tmp_path))
    return break_


def test_a_pounce_that_does_not_load_is_reported_with_the_cause(unloadable):
    unloadable("pyomo_pounce")
    with pytest.warns(SurrogateWarning, match="'pounce' is installed.*name Thing.*SCIP stands in"):
        assert "SCIP stood in" in solve(implicit(), max_evals=3).run.message
    with pytest.raises(SurrogateError, match=r"'pounce' is installed.*name Thing"):
        solve(implicit(), subsolver="pounce")


def test_the_version_names_the_subsolvers(unloadable, capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    version, continuous, discrete = capsys.readouterr().out.splitlines()
    assert version == __version__
    assert "continuous subsolver: pounce 0." in continuous and "SCIP 1" in discrete
    unloadable("pyscipopt")
    with pytest.raises(SystemExit):
        main(["--version"])
    assert "'SCIP' is installed, but does not load (ImportError" in capsys.readouterr().out


def test_ipopt_stands_in_for_pounce(without_pounce, tmp_path):
    program(tmp_path, f'echo >> {tmp_path}/calls\nexec {POUNCE} "$@"')
    assert solve(implicit(), max_evals=15).run.best.objective == pytest.approx(2 ** (1 / 3))
    assert len((tmp_path / "calls").read_text()) > 15


@pytest.mark.slow
@pytest.mark.parametrize("name", ["recycle", "implicit_states", "hidden_integers"])
def test_scip_stands_in_for_pounce(name, request):
    optimum = pairs.truth(builder := pairs.PAIRS[name])
    request.getfixturevalue("without_pounce")
    assert choice.default_solver().name == "SCIP"
    best = solve(builder(pairs.black_box), target=optimum + 5e-5 * abs(optimum)).run.best
    assert best.feasible and best.objective == pytest.approx(optimum, rel=1e-4)


def test_scipy_stands_in_for_both(without_pounce, without_scip):
    assert choice.default_solver().name == "SciPy"
    best = solve(implicit(), max_evals=15).run.best
    assert best.feasible and best.objective == pytest.approx(2 ** (1 / 3), rel=1e-5)


def test_without_scip_only_hidden_choices_are_refused(without_scip):
    with pytest.raises(ModelError, match=r"'trains' takes SCIP"):
        solve(pairs.hidden_integers(pairs.black_box))
    m = box_model(domain=pyo.Integers, bounds=(-3, 3))
    m.rule = pyo.Constraint(expr=m.x[0] + 2 * m.x[1] == 3)
    assert solve(m).run.best.objective == pytest.approx(0.98)
