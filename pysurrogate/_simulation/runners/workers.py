"""`workers=N`: our own processes, because a timeout must kill one and leave the others running."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import cloudpickle

from pysurrogate._simulation.attempt import Fault
from pysurrogate._simulation.processes.crew import Crew
from pysurrogate._simulation.processes.forks import libraries_of
from pysurrogate._simulation.runners.base import call_of
from pysurrogate._simulation.runners.generators import dumps_reseeded
from pysurrogate._simulation.runners.jobs import Job, Jobs


class Workers(Jobs):
    def __init__(self, capacity: int, functions: Sequence[Any]) -> None:
        super().__init__(capacity)
        self._functions = functions
        self._crew = Crew(libraries_of(functions) if capacity > 1 else None)
        self._threads = ThreadPoolExecutor(capacity)

    def warm_up(self, count: int, timeout: float | None) -> None:
        """Start so many workers, which load the functions and call none."""
        payload = cloudpickle.dumps((partial(len, self._functions), str))
        for _ in range(min(count, self.capacity)):
            self._threads.submit(self._crew.attempt, payload, timeout)

    def close(self) -> None:
        super().close()
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._crew.close()
        self._threads.shutdown()

    def _start(self, job: Job) -> Future[Any]:
        return self._threads.submit(self._crew.attempt, pickled(job), job.unit.simulator.timeout)

    def _is_running(self, job: Job, sent: Future[Any]) -> bool:
        return True  # or it will be, once its worker has loaded the function


def pickled(job: Job) -> bytes:
    simulator, call = job.unit.simulator, call_of(job.unit, job.inputs)
    try:
        if simulator.noisy:
            return dumps_reseeded(call, simulator.function)
        return cloudpickle.dumps(call)
    except Exception as error:  # an object's own methods may raise anything
        raise Fault(f"Its function {unsendable(error)}") from error


def unsendable(error: Exception) -> str:
    return (
        f"cannot be sent to another process ({error}). Open locks, files and connections inside the"
        " function, or use executor=ThreadPoolExecutor() and no timeout."
    )
