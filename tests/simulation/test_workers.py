import importlib
import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest

from pysurrogate import ExternalCommand
from pysurrogate.errors import ModelError
from pysurrogate.solvers._front_end import driver
from tests.helpers import Counted, box_model, eventually, is_gone, solve

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("start_method")]


def test_lambdas_run_in_workers_that_end_with_the_run():
    before = set(psutil.Process().children())
    m = box_model(lambda x: (x[0] - 0.3) ** 2 + (x[1] - 0.3) ** 2)
    history = solve(m, max_evals=30, workers=3).run.history
    assert len(history.drop_duplicates(["x[0]", "x[1]"])) == 30
    assert pyo.value(m.cost) < 1e-4
    assert set(psutil.Process().children()) <= before


def test_simulations_really_overlap():
    barrier = threading.Barrier(3, timeout=60)
    with ThreadPoolExecutor(3) as pool:
        run = solve(box_model(lambda x: barrier.wait() + x[0]), max_evals=9, executor=pool).run
    assert run.history["failed"].tolist() == [False] * 9


@pytest.fixture(params=["workers", "executor"])
def apart(request, start_method):
    """The options for two processes."""
    if request.param == "workers":
        yield {"workers": 2}
        return
    with ProcessPoolExecutor(2, multiprocessing.get_context(start_method)) as pool:
        yield {"executor": pool}


def test_a_timeout_ends_the_simulation_and_its_children(apart, tmp_path):
    def hang(x):
        if x[0] == 1:
            child = subprocess.Popen(
                [sys.executable, "-c", "import time; time.sleep(600)"], start_new_session=True
            )
            (tmp_path / "pid").write_text(str(child.pid))
            time.sleep(600)
        return x[0]

    m = box_model(hang, 1, timeout=2)
    m.x[0].value = 1
    history = solve(m, max_evals=2, **apart).run.history
    assert sorted(error[:7] for error in history["error"]) == ["", "Timeout"]
    assert eventually(lambda: is_gone(int((tmp_path / "pid").read_text())))


def test_a_simulation_that_kills_its_worker_is_one_failure(apart, tmp_path):
    def simulate(x):
        with (tmp_path / "calls").open("a") as log:
            log.write("call\n")
        return os._exit(7) if x[0] == 1 else x[0]

    m = box_model(simulate, 1)
    m.x[0].value = 1
    errors = solve(m, max_evals=6, **apart).run.history["error"]
    assert (tmp_path / "calls").read_text() == "call\n" * 6
    assert sorted(errors) == [""] * 5 + ["The worker process died with exit code 7"]


def test_a_function_that_cannot_be_sent_is_refused_at_once():
    function = Counted()
    function.lock = threading.Lock()
    with pytest.raises(ModelError, match="cannot be sent"):
        solve(box_model(function), workers=2)


def test_each_worker_draws_its_own_noise(apart):
    np.random.seed(0)  # noqa: NPY002 - as a user's simulator may
    m = box_model(lambda x: time.sleep(0.1) or np.random.rand())  # noqa: NPY002
    assert solve(m, max_evals=6, **apart).run.history["y"].nunique() == 6


def test_what_an_executors_initializer_has_set_up_reaches_the_function(start_method):
    context = multiprocessing.get_context(start_method)
    with ProcessPoolExecutor(1, context, sys.setrecursionlimit, (1234,)) as pool:
        run = solve(box_model(lambda x: sys.getrecursionlimit()), max_evals=1, executor=pool).run
    assert run.best.objective == 1234


def test_workers_have_loaded_the_function_before_the_model_is_read(tmp_path, monkeypatch):
    (tmp_path / "eager.py").write_text(
        "import os, pathlib\n"
        "pathlib.Path(__file__).with_name(f'{os.getpid()}.pid').touch()\n"
        "def simulate(x): return x[0]"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "eager", raising=False)
    analyse = driver.analyse

    def late(*arguments):
        assert eventually(lambda: len(list(tmp_path.glob("*.pid"))) >= 3)
        return analyse(*arguments)

    monkeypatch.setattr(driver, "analyse", late)
    solve(box_model(importlib.import_module("eager").simulate), max_evals=4, workers=2)
    assert len(list(tmp_path.glob("*.pid"))) == 3  # ours, and each worker imports it for itself


def test_a_worker_imports_neither_pyomo_nor_scipy(apart, tmp_path):
    if "executor" in apart and apart["executor"]._mp_context.get_start_method() == "fork":
        pytest.skip("such a pool has all that we have")
    program = ExternalCommand([sys.executable, "-c", "print(0)"])

    def simulate(x):
        return program(x)[0] + len({"pyomo", "scipy", "pandas"} & set(sys.modules))

    assert solve(box_model(simulate), max_evals=2, **apart).run.history["y"].tolist() == [0, 0]
