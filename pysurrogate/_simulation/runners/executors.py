"""`executor=`: any `concurrent.futures.Executor`."""

import os
import socket
import tempfile
import uuid
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from pysurrogate._simulation.attempt import Fault
from pysurrogate._simulation.processes import remote
from pysurrogate._simulation.processes.crew import InProcess
from pysurrogate._simulation.processes.keeper import birth
from pysurrogate._simulation.runners.base import call_of
from pysurrogate._simulation.runners.jobs import Job, Jobs
from pysurrogate._simulation.runners.workers import pickled


class OnExecutor(Jobs):
    def __init__(self, executor: Executor, workers: int | None) -> None:
        super().__init__(workers or getattr(executor, "_max_workers", None) or os.cpu_count() or 1)
        self._executor = executor
        self._threads: InProcess | None = None
        descriptor, beacon = tempfile.mkstemp(prefix="pysurrogate-run-")
        os.close(descriptor)
        is_initialised = getattr(executor, "_initializer", None) is not None
        pid = os.getpid()
        self._origin = remote.Origin(socket.gethostname(), pid, birth(pid), beacon, is_initialised)

    def close(self) -> None:
        super().close()
        Path(self._origin.beacon).unlink(missing_ok=True)
        remote.leave(self._origin)
        if self._threads:
            self._threads.close()

    def _start(self, job: Job) -> Future[Any]:
        timeout = job.unit.simulator.timeout
        if isinstance(self._executor, ThreadPoolExecutor) and not timeout:  # nothing is pickled
            self._threads = self._threads or InProcess()
            return self._hand_over(self._threads.attempt, call_of(job.unit, job.inputs))
        return self._hand_over(remote.simulate, self._origin, pickled(job), timeout, new_ticket())

    def _hand_over(self, task: Callable[..., Any], *arguments: Any, **options: Any) -> Future[Any]:
        try:
            return self._executor.submit(task, *arguments, **options)
        except Exception as error:  # each kind of executor has its own
            raise Fault(
                f"The executor takes no more work ({type(error).__name__}: {error}). Make a new"
                " one, and call again."
            ) from error


def new_ticket() -> str:
    """Return a name for one try, so that no executor merges a noisy unit's repeats."""
    return f"simulation-{uuid.uuid4().hex}"
