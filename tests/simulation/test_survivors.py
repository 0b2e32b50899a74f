"""No program outlives its run, however that ends."""

import signal
import subprocess
import sys

import psutil
import pytest

from tests.helpers import box_model, eventually, is_gone, posix_only, solve

pytestmark = pytest.mark.slow

SCRIPT = """
import ctypes, os, subprocess, sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
import pyomo.environ as pyo
from pysurrogate import BlackBox, ExternalCommand

SLEEP = [sys.executable, "-c", "import os, sys, time; open(sys.argv[1] % os.getpid(), 'w');"
         " time.sleep(600)", os.path.abspath("%d.pid")]
command = ExternalCommand(SLEEP)

def own_program(x):
    subprocess.run(SLEEP, start_new_session=True)

def fortran(x):  # it holds the GIL
    open(f"{{os.getpid()}}.pid", "w")
    ctypes.PyDLL(None).sleep(600)

if __name__ == "__main__":
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0], bounds=(0, 1))
    m.unit = BlackBox({unit}, inputs=m.x, outputs=["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    pyo.SolverFactory("surrogate").solve(m, max_evals=1, {options})
"""


@pytest.mark.parametrize(
    ("unit", "options", "how"),
    [
        ("command", "", None),
        ("own_program", "", None),
        ("own_program, timeout=600", "", None),
        ("command", "executor=ProcessPoolExecutor(1)", None),
        pytest.param("fortran", "workers=2", None, marks=posix_only),
        pytest.param("command", "executor=ThreadPoolExecutor(1)", signal.SIGTERM, marks=posix_only),
        pytest.param(
            "command", "executor=ProcessPoolExecutor(1)", signal.SIGTERM, marks=posix_only
        ),
    ],
)
def test_a_killed_run_leaves_no_program(unit, options, how, tmp_path):
    (tmp_path / "run.py").write_text(SCRIPT.format(unit=unit, options=options))
    run = psutil.Popen([sys.executable, "run.py"], cwd=tmp_path)
    family = []
    try:
        assert eventually(lambda: list(tmp_path.glob("*.pid")), 100)
        family = run.children(recursive=True)
        run.send_signal(how) if how else run.kill()
        assert eventually(lambda: is_gone(int(next(tmp_path.glob("*.pid")).stem)))
        assert eventually(lambda: is_gone(run.pid))
    finally:
        for process in [*family, run]:  # a pool's own workers are not ours to end
            if not is_gone(process.pid):
                process.kill()
        run.wait()


def test_a_server_that_a_serial_simulator_keeps_is_left_to_it():
    servers = []

    def simulate(x):
        servers.append(subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE))
        return 0

    solve(box_model(simulate), max_evals=1)
    servers[0].communicate(b"\n")
    assert servers[0].returncode == 0


def test_a_program_is_ended_when_its_worker_crashes(tmp_path):
    def simulate(x):
        sleep = [sys.executable, "-c", "import time; time.sleep(600)"]
        (tmp_path / "pid").write_text(str(subprocess.Popen(sleep, start_new_session=True).pid))
        psutil.Process().kill()

    def check(progress):
        assert eventually(lambda: is_gone(int((tmp_path / "pid").read_text())))

    run = solve(box_model(simulate, timeout=600), max_evals=1, callback=check).run
    assert (run.stop_reason, run.history["failed"].tolist()) == ("budget", [True])
