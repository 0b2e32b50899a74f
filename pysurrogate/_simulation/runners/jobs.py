"""Seeing attempts through on workers that may be lost, late or never there."""

import math
import threading
import time
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from pysurrogate._declaration.simulator import Inputs
from pysurrogate._declaration.unit import Unit
from pysurrogate._simulation.attempt import Attempt, Fault, Lost, Terminated, Unprepared, explained
from pysurrogate._simulation.processes.handle import LOADING
from pysurrogate._simulation.runners.base import Runner
from pysurrogate.errors import _warn

# All in seconds.
_TAKING = 1.0  # within which an idle worker takes a task, and says so
_ARRIVAL = 10  # beyond the `timeout`, for which a run without `timelimit` waits for a worker
_REMINDER = 60  # between two notices that it waits
_PAUSE = 0.1  # before a simulation is sent again, for each time that it has been

LOST_ADVICE = (
    "Check the workers' logs, and that their wall time and memory suffice for one simulation."
)


@dataclass(eq=False)
class Job:
    """One simulation, through all its tries. `sent` is the executor's future for the present one."""

    unit: Unit
    inputs: Inputs
    outcome: Future[Attempt] = field(default_factory=Future)
    sent: Future[Any] | None = None
    faults: list[Fault] = field(default_factory=list)
    due: float = 0.0  # when it is to be sent, or was
    seen_idle: float = 0.0  # when it was last known not to run
    is_withdrawn: bool = False


class Jobs(Runner):
    """Sends a simulation again after a fault. Only `tend` sends, so no executor's thread does."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._jobs: dict[Job, None] = {}
        self._lock = threading.RLock()
        self._news: list[str] = []
        self._active = time.monotonic()  # when a worker was last known to exist
        self._reminders = 0
        self._is_blind = False  # whether the executor's futures fail to say that they run

    def submit(self, unit: Unit, inputs: Inputs) -> Future[Attempt]:
        with self._lock:
            if not self._jobs:
                self._note_activity()
            self._jobs[job := Job(unit, inputs)] = None
        self._send(job)
        return job.outcome

    def tend(self, is_ending: bool = False) -> list[str]:
        with self._lock:
            jobs, now = list(self._jobs), time.monotonic()
        for job in jobs:
            sent = job.sent
            if sent is None and is_ending:
                self._end(job)
            elif sent is None and now >= job.due:
                self._send(job)
            elif sent is not None and not sent.done():
                self._check(job, sent, is_ending)
        self._note_wait()
        with self._lock:
            news, self._news = self._news, []
        return news

    def close(self) -> None:
        with self._lock:
            jobs, self._jobs = self._jobs, {}
        for job in jobs:
            if job.sent:
                job.sent.cancel()

    def _start(self, job: Job) -> Future[Any]:
        """Hand the job to a worker. Its future gives an attempt or a fault."""
        raise NotImplementedError

    def _is_running(self, job: Job, sent: Future[Any]) -> bool:
        """Return whether a worker has the job, or raise a `Fault` if it will never end."""
        return self._is_blind or sent.running()

    def _patience(self, job: Job, timeout: float) -> float:
        """Return the seconds for which to wait while no worker runs anything of ours."""
        return timeout + _ARRIVAL

    def _send(self, job: Job) -> None:
        job.due = job.seen_idle = time.monotonic()
        try:
            job.sent = sent = self._start(job)
        except Fault as fault:
            self._end(job, explained(fault, job.unit.name))
        else:
            sent.add_done_callback(partial(self._take, job))

    def _check(self, job: Job, sent: Future[Any], is_ending: bool) -> None:
        now, timeout = time.monotonic(), job.unit.simulator.timeout or math.inf
        try:
            if self._is_running(job, sent):
                self._note_activity()
                if now > job.seen_idle + 2 * (timeout + LOADING):
                    raise Lost(f"Its worker did not answer after the timeout. {LOST_ADVICE}")
                return
        except Fault as fault:
            self._retry(job, sent, fault)
            sent.cancel()
            return
        job.seen_idle, waited = now, now - self._active
        if is_ending and now > job.due + _TAKING:
            self._withdraw(job, sent)
        elif waited > self._patience(job, timeout) and not self.has_deadline:
            absence = Fault(
                f"No worker has taken it in {waited:.0f} s. Have lost workers replaced (on Dask, with"
                " cluster.adapt), or give a timelimit to wait until then."
            )
            self._withdraw(job, sent, explained(absence, job.unit.name))

    def _withdraw(self, job: Job, sent: Future[Any], fault: Fault | None = None) -> None:
        job.is_withdrawn = True  # without the lock, as cancelling may wait for one that wants it
        if sent.cancel():
            self._end(job, fault)
        else:
            job.is_withdrawn = False

    def _take(self, job: Job, sent: Future[Any]) -> None:
        """Take what a try has come to, in the thread in which it has ended."""
        if job.is_withdrawn and sent.cancelled():
            return
        outcome = _outcome(sent)
        if isinstance(outcome, Terminated) and any(isinstance(f, Terminated) for f in job.faults):
            outcome = Attempt(error=str(outcome), seconds=time.monotonic() - job.seen_idle)
        if isinstance(outcome, Fault):
            self._retry(job, sent, outcome)
            return
        if isinstance(outcome, Attempt):
            self._note_activity()
            self._is_blind |= outcome.seconds > time.monotonic() - job.seen_idle + _TAKING
        self._end(job, outcome)

    def _retry(self, job: Job, sent: Future[Any], fault: Fault) -> None:
        with self._lock:
            if job.sent is not sent:
                return
            job.faults.append(fault)
            tries = len(job.faults)
            job.sent, job.due = None, time.monotonic() + _PAUSE * tries
            if sum(isinstance(each, type(fault)) for each in job.faults) >= fault.tries:
                self._end(job, explained(fault, job.unit.name, tries))
            else:
                self._news.append(f"a simulation of {job.unit.name} is sent again: {fault}")

    def _end(self, job: Job, outcome: Attempt | BaseException | None = None) -> None:
        with self._lock:
            if job not in self._jobs:
                return
            del self._jobs[job]
        if outcome is None:
            job.outcome.cancel()
        elif isinstance(outcome, BaseException):
            job.outcome.set_exception(outcome)
        else:
            job.outcome.set_result(outcome)

    def _note_activity(self) -> None:
        self._active, self._reminders = time.monotonic(), 0

    def _note_wait(self) -> None:
        waited = time.monotonic() - self._active
        if self._jobs and waited > _TAKING + _REMINDER * self._reminders:
            self._news.append(f"waiting for workers ({waited:.0f} s)")
            self._reminders += 1
            if self._reminders == 2:
                _warn("The run is waiting for workers: none has taken a simulation for a minute.")


def _outcome(sent: Future[Any]) -> Attempt | BaseException:
    """Return what a finished future holds. Only the user's own Ctrl-C is an interrupt."""
    if sent.cancelled():
        return Lost(f"The executor cancelled it. {LOST_ADVICE}")
    if (error := sent.exception()) is None:
        return sent.result()
    if isinstance(error, Fault | KeyboardInterrupt):
        return error
    if isinstance(error, ImportError):
        return Unprepared(f"A worker failed with {error!r}. Install pysurrogate on every worker.")
    return Lost(f"Its worker was lost: {error!r}. {LOST_ADVICE}")
