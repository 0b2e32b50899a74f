"""Dask's executor, whose futures never say that they run, and whose workers come and go."""

import contextlib
import math
import pickle
import threading
from collections import Counter
from concurrent.futures import Future
from functools import partial
from typing import Any

from pysurrogate._simulation.attempt import Attempt, Fault, Lost
from pysurrogate._simulation.processes import remote
from pysurrogate._simulation.runners.executors import OnExecutor, new_ticket
from pysurrogate._simulation.runners.jobs import LOST_ADVICE, Job
from pysurrogate._simulation.runners.workers import pickled

_CENSUS = 0.5  # seconds between two counts of the workers
_ABANDONED = 30  # seconds without the workers that there were, if no others are on their way


class OnDask(OnExecutor):
    """Each task announces where it begins, and counts as running while that worker exists."""

    _executor: Any

    def __init__(self, executor: Any, workers: int | None) -> None:
        super().__init__(executor, workers or 1)
        self._client, self._is_sized = executor._client, workers is not None
        self._tickets: dict[Job, str] = {}
        self._places: dict[str, str] = {}  # the worker of each ticket that runs
        self._starts: Counter[str] = Counter()  # Dask itself reruns a task whose worker has gone
        self._results: dict[str, tuple[str, Attempt]] = {}  # as told, each with its worker
        self._has_workers = self._had_workers = False
        self._closed = threading.Event()
        with contextlib.suppress(Exception):  # `submit` will say what is wrong with the client
            self._client.subscribe_topic(self._origin.beacon, self._hear)
        threading.Thread(target=self._count_workers, daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        with contextlib.suppress(Exception):  # the client may have been closed first
            self._client.unsubscribe_topic(self._origin.beacon)
        super().close()

    def _start(self, job: Job) -> Future[Any]:
        ticket = self._tickets[job] = new_ticket()
        arguments = self._origin, pickled(job), job.unit.simulator.timeout, ticket
        sent = self._hand_over(remote.simulate, *arguments, key=ticket)
        # While the client holds a result, Dask computes it again whenever its worker is lost.
        for own in [each for each in self._executor._futures if each.key == ticket]:
            sent.add_done_callback(partial(_release, own))
        return sent

    def _check(self, job: Job, sent: Future[Any], is_ending: bool) -> None:
        ticket = self._tickets[job]
        worker, result = self._results.get(ticket, ("", None))
        if result is None or self._places.get(ticket) == worker:
            super()._check(job, sent, is_ending)
        else:  # its worker was lost before the result was fetched
            job.sent = None
            self._end(job, result)
            sent.cancel()

    def _is_running(self, job: Job, sent: Future[Any]) -> bool:
        ticket = self._tickets[job]
        # A future is left open if the client closes, or drops the task while it fetches the result.
        status = getattr(self._client.futures.get(ticket), "status", "cancelled")
        is_dropped = self._client.status == "closed" or status == "cancelled"
        if is_dropped and not sent.done():
            raise Lost(f"Dask's client has dropped it. {LOST_ADVICE}")
        if self._starts[ticket] > Lost.tries:
            raise Fault(f"Its worker went away {Lost.tries} times. {LOST_ADVICE}")
        return ticket in self._places

    def _patience(self, job: Job, timeout: float) -> float:
        if self._has_workers:  # they are busy with other work
            return math.inf
        cluster: Any = getattr(self._client, "cluster", None)
        if hasattr(cluster, "requested"):
            adaptive = getattr(cluster, "_adaptive", None)
            is_coming = bool(cluster.requested or getattr(adaptive, "periodic_callback", None))
        else:  # nobody can tell, but a restart of the scheduler bodes ill
            is_coming = not job.faults
        is_abandoned = self._had_workers and not is_coming
        return min(super()._patience(job, timeout), _ABANDONED if is_abandoned else math.inf)

    def _hear(self, event: tuple[float, Any]) -> None:
        ticket, worker, result = event[1]
        if result:
            self._results.setdefault(ticket, (worker, pickle.loads(result)))
        else:
            self._places[ticket] = worker
            self._starts[ticket] += 1

    def _count_workers(self) -> None:
        """This has a thread, since a call to a scheduler that has gone may block for long."""
        while not self._closed.is_set():
            places, threads = dict(self._places), {}
            with contextlib.suppress(Exception):  # of many kinds; the simulations may yet go on
                threads = self._client.nthreads()
                for ticket, worker in places.items():
                    if worker not in threads and self._places.get(ticket) == worker:
                        del self._places[ticket]
                if not self._is_sized:
                    self.capacity = max(1, sum(threads.values()))
            self._has_workers = bool(threads)
            self._had_workers |= bool(threads or places)
            self._closed.wait(_CENSUS)


def _release(future: Any, _: Future[Any]) -> None:
    future.release()
