"""Where simulations run: in this process, in worker processes, on an executor, or by hand."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

import cloudpickle

from pysurrogate import _numbers
from pysurrogate._declaration import gate
from pysurrogate._declaration.simulator import Inputs
from pysurrogate._declaration.unit import Unit
from pysurrogate._simulation import worker
from pysurrogate._simulation.worker import Attempt, attempt, attempt_pickled, end_tree
from pysurrogate.errors import ModelError, SimulationError

# By reference, each worker would first have to import this package, and Pyomo with it.
cloudpickle.register_pickle_by_value(gate)
cloudpickle.register_pickle_by_value(_numbers)


class Runner:
    """Makes up to `capacity` attempts at a time. This base makes each at once, in this process."""

    capacity = 1

    def submit(self, unit: Unit, inputs: Inputs) -> Future[Attempt]:
        future: Future[Attempt] = Future()
        future.set_result(attempt(*_job(unit, inputs)))
        return future

    def close(self) -> None:
        """End whatever is still running."""


class ByHand(Runner):
    """Starts nothing. Whoever makes the experiment sets the result of its future."""

    def submit(self, unit: Unit, inputs: Inputs) -> Future[Attempt]:
        return Future()


def make_runner(units: Sequence[Unit], workers: int | None, executor: Executor | None) -> Runner:
    """Return the runner for the options, after checking that it can run each unit."""
    for unit in units:
        if unit.simulator.function is None:
            raise ModelError(
                f"Unit '{unit.name}' has no function to simulate. Give it one, use Study to "
                f"supply its results by hand, or call {unit.name}.fit() and an ordinary solver."
            )
    apart = (workers or 1) > 1 if executor is None else not isinstance(executor, ThreadPoolExecutor)
    for unit in units:
        if apart or unit.simulator.timeout:
            try:
                cloudpickle.dumps(unit.simulator.function)
            except Exception as error:
                raise ModelError(
                    f"The function of unit '{unit.name}' cannot be sent to another process "
                    f"({error}). Open locks, files and connections inside the function, or use "
                    "executor=ThreadPoolExecutor() and no timeout."
                ) from error
    if executor is not None:
        return _OnExecutor(executor, workers or _size(executor))
    if apart or any(unit.simulator.timeout for unit in units):
        return _InProcesses(workers or 1)
    return Runner()


def _job(unit: Unit, inputs: Inputs) -> tuple[Callable[[], Any], gate.Gate]:
    return unit.simulator.bind(inputs), unit.simulator.gate(unit.name)


class _Worker:
    """A process in a group of its own, which ends when its stdin closes."""

    def __init__(self) -> None:
        pipe = subprocess.PIPE
        command = [sys.executable, "-P", worker.__file__]
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)
        self._send([entry or os.getcwd() for entry in sys.path])  # noqa: PTH109

    def attempt(self, payload: bytes, timeout: float | None) -> Attempt:
        assert self.process.stdout is not None
        timer = threading.Timer(timeout or threading.TIMEOUT_MAX, self.kill)
        began = time.perf_counter()
        try:
            self._send(payload)
            pickle.load(self.process.stdout)  # the clock starts once the imports are done
            began = time.perf_counter()
            timer.start()
            return pickle.load(self.process.stdout)
        except Exception:  # a broken pipe, or half a reply
            seconds = time.perf_counter() - began
            self.close()
            if timeout and seconds >= timeout:
                return None, f"Timeout: the simulation was ended after {timeout:g} s", "", seconds
            return (
                None,
                f"The worker process died with exit code {self.process.returncode}",
                "",
                seconds,
            )
        finally:
            timer.cancel()

    def kill(self) -> None:
        if self.process.returncode is None:
            end_tree(self.process.pid)

    def close(self) -> None:
        self.kill()
        with contextlib.suppress(OSError, ValueError):
            self.process.__exit__(None, None, None)
        self.process.wait()

    def _send(self, message: object) -> None:
        assert self.process.stdin is not None
        pickle.dump(message, self.process.stdin)
        self.process.stdin.flush()


class _InProcesses(Runner):
    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._threads = ThreadPoolExecutor(capacity)
        self._workers: dict[int, _Worker] = {}  # by thread
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, unit: Unit, inputs: Inputs) -> Future[Attempt]:
        payload = cloudpickle.dumps(_job(unit, inputs))
        return self._threads.submit(self._attempt, payload, unit.simulator.timeout)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._workers.values():
                process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._workers.values():
            process.close()

    def _attempt(self, payload: bytes, timeout: float | None) -> Attempt:
        with self._lock:
            if self._closed:
                raise InterruptedError
            process = self._workers.get(threading.get_ident())
            if process is None or process.process.poll() is not None:
                process = self._workers[threading.get_ident()] = _Worker()
        result = process.attempt(payload, timeout)
        if self._closed and result[1]:
            raise InterruptedError  # we killed it, so it says nothing about its inputs
        return result


class _OnExecutor(Runner):
    def __init__(self, executor: Executor, capacity: int) -> None:
        self.capacity, self._executor = capacity, executor
        self._futures: set[Future[Attempt]] = set()

    def submit(self, unit: Unit, inputs: Inputs) -> Future[Attempt]:
        job, timeout = _job(unit, inputs), unit.simulator.timeout
        try:
            if isinstance(self._executor, ThreadPoolExecutor) and not timeout:
                future = self._executor.submit(attempt, *job)
            else:
                future = self._executor.submit(
                    _remotely, cloudpickle.dumps(job), timeout, uuid.uuid4().hex
                )
        except Exception as error:
            raise SimulationError(f"The executor takes no more work: {error}") from error
        self._futures.add(future)
        future.add_done_callback(self._futures.discard)
        return future

    def close(self) -> None:
        for future in list(self._futures):
            future.cancel()


def _remotely(payload: bytes, timeout: float | None, token: str) -> Attempt:
    """Make an attempt on an executor. `token` keeps Dask from merging a noisy unit's repeats."""
    if not timeout:
        return attempt_pickled(payload)
    with contextlib.closing(_Worker()) as process:
        return process.attempt(payload, timeout)


def _size(executor: Executor) -> int:
    if client := getattr(executor, "_client", None):  # Dask's
        return max(1, sum(client.nthreads().values()))
    return getattr(executor, "_max_workers", None) or os.cpu_count() or 1
