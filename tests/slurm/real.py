"""Runs on a real SLURM, whose wall time of a minute is shorter than they are. See `cluster`."""

import os
import re
import subprocess
import sys
import time

import pyomo.environ as pyo
import pytest

from pysurrogate import Run
from pysurrogate.errors import SurrogateWarning
from tests.helpers import ROOT, box_model, eventually

IN_A_JOB = """
import pyomo.environ as pyo
from pysurrogate import ExternalCommand
from tests.helpers import box_model

model = box_model(ExternalCommand(["sh", "-c", "sleep 7; echo $0"], send="arguments"), 1)
pyo.SolverFactory("surrogate").solve(model, max_evals=500, journal="run.jsonl", workers=%d)
"""


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def follow_the_manual(calls, budget, change=("", "")):
    def simulate(x):
        with calls.open("a", buffering=1) as log:
            log.write(f"began {os.environ['SLURM_JOB_ID']}\n")
            time.sleep(8)
            log.write("ended\n")
        return (x[0] - 0.3) ** 2 + (x[1] - x[0] ** 2) ** 2

    snippet = re.search(r"```text\n(.*?)```", (ROOT / "docs/workers.md").read_text(), re.DOTALL)[1]
    solver = pyo.SolverFactory("surrogate", max_evals=budget, tee=True)
    names = {"solver": solver, "model": box_model(simulate)}
    exec(snippet.replace(*change).replace("08:00:00", "00:01:00").replace("32", "4"), names)
    return names["results"].run


def test_the_manuals_run_outlasts_its_jobs(tmp_path):
    run = follow_the_manual(tmp_path / "calls", budget=80)
    calls = (tmp_path / "calls").read_text()
    jobs = set(re.findall(r"began (\d+)", calls))
    print(len(jobs), "jobs;", calls.count("began"), "began;", calls.count("ended"), "ended")
    assert (run.stop_reason, run.history["failed"].tolist()) == ("budget", [False] * 80)
    assert run.best.objective < 1e-6
    assert len(jobs) > 4
    assert 80 < calls.count("began") <= 80 + len(jobs)


def test_jobs_that_are_not_replaced_end_the_run(tmp_path):
    scale = "adapt(minimum_jobs=32, maximum_jobs=32)", "scale(jobs=32)"
    with pytest.warns(SurrogateWarning, match="No worker.*cluster.adapt"):
        run = follow_the_manual(tmp_path / "calls", budget=500, change=scale)
    assert run.best and not run.history["failed"].any()


@pytest.mark.parametrize("workers", [1, 3])
def test_a_run_inside_a_job_is_interrupted_by_its_wall_time(workers, tmp_path):
    (tmp_path / "run.py").write_text(IN_A_JOB % workers)
    command = ["sbatch", "--wait", "--time=1", "--wrap", f"{sys.executable} run.py"]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": str(ROOT)}, check=False)
    assert eventually(lambda: Run.load("run.jsonl").stop_reason == "interrupt")
    assert set(Run.load("run.jsonl").history["failed"]) == {False}
