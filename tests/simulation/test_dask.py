import _thread
import asyncio
import importlib
import os
import threading
import time

import pytest
from distributed import Client, get_worker

from benchmarks.workers import killed
from pysurrogate._platform import can_fork
from pysurrogate._simulation.runners import dask
from pysurrogate.errors import SimulationError, SurrogateWarning
from tests.helpers import box_model, eventually, is_gone, solve

pytestmark = pytest.mark.slow


def local_client(**options):
    quiet = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    return Client(n_workers=1, threads_per_worker=1, protocol="tcp://", **quiet, **options)


@pytest.fixture(scope="module")
def processes():
    with local_client(set_as_default=False) as client:
        yield client


@pytest.fixture
def threads():
    with local_client(processes=False) as client:
        yield client


def test_a_simulation_that_kills_its_worker_is_called_once(processes, tmp_path):
    def crash(x):
        with (tmp_path / "calls").open("a") as log:
            log.write("x")
        os._exit(1)

    run = solve(box_model(crash), max_evals=2, executor=processes.get_executor()).run
    assert (run.history["failed"].tolist(), (tmp_path / "calls").read_text()) == ([True] * 2, "xx")


def test_a_client_serves_as_its_executor(processes):
    run = solve(box_model(lambda x: x[0]), max_evals=3, executor=processes).run
    assert (run.stop_reason, run.history["failed"].tolist()) == ("budget", [False] * 3)


def test_a_module_missing_on_the_workers_costs_nothing(processes, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def simulate(x): return x[0]")
    monkeypatch.syspath_prepend(tmp_path)
    m = box_model(importlib.import_module("only_here").simulate)
    with pytest.warns(SurrogateWarning, match="No module named 'only_here'.*PYTHONPATH"):
        assert solve(m, executor=processes.get_executor()).run.evaluations == {"unit": 0}


@pytest.mark.skipif(not can_fork(), reason="only Linux forks")
def test_the_function_sees_what_was_set_up_on_its_worker(processes):
    processes.run(lambda dask_worker: setattr(dask_worker, "licence", 7))
    m = box_model(lambda x: get_worker().licence)
    assert solve(m, max_evals=1, executor=processes.get_executor()).run.best.objective == 7


def test_an_interrupt_ends_the_simulation_on_its_worker(processes, tmp_path):
    def simulate(x):
        (tmp_path / f"{os.getpid()}.pid").touch()
        time.sleep(600)

    def interrupt():
        eventually(lambda: list(tmp_path.glob("*.pid")))
        _thread.interrupt_main()

    threading.Thread(target=interrupt).start()
    run = solve(box_model(simulate), executor=processes.get_executor()).run
    assert (run.stop_reason, run.evaluations) == ("interrupt", {"unit": 0})
    assert eventually(lambda: is_gone(int(next(tmp_path.glob("*.pid")).stem)))


def test_killed_workers_lose_only_what_was_under_way(tmp_path):
    outcome = killed.kill_repeatedly(tmp_path, workers=2, kills=2, budget=14)
    assert (outcome.kills, outcome.recorded, outcome.failed) == (2, 14, 0)
    assert outcome.finished + outcome.cut_off <= 14 + 2 * 2


def test_without_workers_the_time_limit_ends_the_run(threads, capsys):
    def expire(progress):
        threads.cluster.scale(0)
        assert eventually(lambda: not threads.nthreads())

    options = {"timelimit": 4, "callback": expire, "tee": True}
    run = solve(box_model(), executor=threads.get_executor(), **options).run
    assert (run.stop_reason, run.evaluations) == ("time", {"unit": 1})
    assert "waiting for workers" in capsys.readouterr().out


def test_the_time_limit_keeps_what_runs_and_withdraws_what_waits(threads):
    m = box_model(lambda x: time.sleep(2.5) or x[0])
    run = solve(m, executor=threads.get_executor(), workers=3, timelimit=1).run
    assert (run.stop_reason, run.evaluations) == ("time", {"unit": 1})


def test_a_cluster_that_replaces_no_worker_ends_a_run_without_limits(threads, monkeypatch):
    monkeypatch.setattr(dask, "_ABANDONED", 1)
    m = box_model(lambda x: time.sleep(0.3) or x[0])
    threading.Timer(1, threads.cluster.scale, [0]).start()
    with pytest.warns(SurrogateWarning, match="No worker.*cluster.adapt"):
        run = solve(m, executor=threads.get_executor(), max_evals=500).run
    assert not run.history["failed"].any()


def test_a_closed_client_is_no_interrupt(threads):
    threading.Timer(0.5, threads.close).start()
    with pytest.raises(SimulationError, match="takes no more work"):
        box_model(lambda x: time.sleep(0.2) or x[0]).unit.fit(
            samples=500, executor=threads.get_executor()
        )


def test_workers_that_come_later_are_used(threads, tmp_path):
    def simulate(x):
        (tmp_path / str(x[0])).touch()
        return eventually(lambda: len(list(tmp_path.iterdir())) == 2)

    threading.Timer(0.5, threads.cluster.scale, [2]).start()
    history = solve(box_model(simulate), max_evals=2, executor=threads.get_executor()).run.history
    assert history["y"].tolist() == [1, 1]


def test_a_result_is_kept_if_its_worker_dies_before_it_is_fetched(tmp_path):
    def simulate(x):
        with (tmp_path / "calls").open("a") as log:
            log.write("x")
        return 5

    def die_when_asked(dask_worker):
        dask_worker.handlers["get_data"] = lambda *_, **__: os._exit(1)

    with local_client() as client:
        client.run(die_when_asked)
        client.cluster.workers[0].instantiate = lambda: asyncio.sleep(0)  # and it stays dead
        run = solve(
            box_model(simulate), max_evals=1, executor=client.get_executor(), timelimit=20
        ).run
    assert (run.history["y"].tolist(), (tmp_path / "calls").read_text()) == ([5], "x")
