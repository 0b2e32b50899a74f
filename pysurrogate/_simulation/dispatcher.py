"""The one path to the simulators, which `solve`, `Study`, `fit` and `verify` all take."""

import contextlib
import queue
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from pysurrogate._declaration.simulator import Inputs, Simulation
from pysurrogate._declaration.unit import Unit
from pysurrogate._platform import POLL
from pysurrogate._simulation.attempt import Attempt
from pysurrogate._simulation.ledger import Ledger
from pysurrogate._simulation.runners.base import Runner

Receiver = Callable[[Simulation], None]
Outcome = Simulation | BaseException | None  # none if the request was withdrawn


@dataclass(eq=False)
class Request:
    """A simulation to be made, and those who wait for it."""

    unit: Unit
    inputs: Inputs
    receivers: list[Receiver] = field(default_factory=list)


class Dispatcher:
    """Sends requests to a runner, enters their results in the ledger, and hands them on.

    A result is entered by the thread in which it ends, so a slow proposal never delays the journal.
    Receivers are called only by `receive`, in its caller's thread.
    """

    def __init__(self, ledger: Ledger, runner: Runner) -> None:
        self.ledger, self.runner = ledger, runner
        self.unsent: deque[Request] = deque()
        self._open: dict[tuple[str, Inputs], Request] = {}  # those that a repeat may join
        self._under_way = 0
        self._ended: queue.SimpleQueue[tuple[Request, Outcome]] = queue.SimpleQueue()

    def request(self, unit: Unit, inputs: Inputs, receiver: Receiver) -> bool:
        """Queue a request, or join an equal one that is open. Return whether it is new."""
        if request := self._open.get((unit.pool, inputs)):
            request.receivers.append(receiver)
            return False
        self.unsent.append(request := Request(unit, inputs, [receiver]))
        if not unit.simulator.noisy:  # a noisy unit's repeats are wanted
            self._open[unit.pool, inputs] = request
        return True

    def claim(self, unit: Unit, inputs: Inputs) -> Request:
        """Take the request for these inputs out of the queue, or make one if none is there."""
        for request in self.unsent:
            if request.unit.pool == unit.pool and request.inputs == inputs:
                self.unsent.remove(request)
                request.unit = unit
                return request
        request = Request(unit, inputs)
        if not unit.simulator.noisy:
            self._open.setdefault((unit.pool, inputs), request)
        return request

    def amend(self, request: Request, inputs: Inputs) -> None:
        """Take note that a request under way was carried out at other inputs."""
        self._close(request)
        request.inputs = inputs

    def withdraw(self, receiver: Receiver) -> bool:
        """Take a receiver off a request that is not yet sent, and return whether there was one."""
        for request in self.unsent:
            if receiver in request.receivers:
                request.receivers.remove(receiver)
                if not request.receivers:
                    self.unsent.remove(request)
                    self._open.pop((request.unit.pool, request.inputs), None)
                return True
        return False

    def send(self, request: Request, **notes: Any) -> Future[Attempt]:
        """Start the simulation, and return the runner's future. `notes` go into its record."""
        attempt = self.runner.submit(request.unit, request.inputs)
        self._under_way += 1
        attempt.add_done_callback(partial(self._enter, request, notes))
        return attempt

    def receive(self, is_over: Callable[[], bool] = lambda: False) -> None:
        """Wait for the next simulation to end, and give it to its receivers.

        `is_over` is asked at intervals, and may end the wait.
        """
        while True:
            if is_over():
                return
            with contextlib.suppress(queue.Empty):
                request, outcome = self._ended.get(timeout=POLL)
                break
        self._under_way -= 1
        self._close(request)
        if isinstance(outcome, BaseException):
            raise outcome
        if outcome:
            for receiver in request.receivers:
                receiver(outcome)
        self.ledger.warn_of_doubts()

    def run(
        self,
        ask: Callable[[], Request | None],
        is_ending: Callable[[], bool] = lambda: False,
        say: Callable[[str], None] = lambda line: None,
    ) -> None:
        """Keep the runner full with what `ask` returns, until it has none and none is under way.

        After an error, or once `is_ending`, what has not begun is withdrawn. An error is raised when
        the rest has ended. `say` gets the runner's news.
        """
        error: Exception | None = None

        def tend(capacity: int) -> bool:
            """Look after the runner, and return whether it has gained workers."""
            for line in self.runner.tend(bool(error) or is_ending()):
                say(line)
            return self.runner.capacity > capacity

        while True:
            try:
                capacity = self.runner.capacity
                while not error and self._may_send() and (request := ask()):
                    self.send(request)
                if not self._under_way:
                    break
                self.receive(partial(tend, capacity))
            except Exception as raised:
                error = error or raised
        if error:
            raise error

    def _close(self, request: Request) -> None:
        if self._open.get(key := (request.unit.pool, request.inputs)) is request:
            del self._open[key]

    def _may_send(self) -> bool:
        """Return whether a worker is free, and no result waits that could change the next point."""
        return self._under_way < self.runner.capacity and self._ended.empty()

    def _enter(self, request: Request, notes: dict[str, Any], future: Future[Attempt]) -> None:
        outcome: Outcome = None
        try:
            if not future.cancelled():
                outcome = self.ledger.record(request.unit, request.inputs, future.result(), **notes)
        except BaseException as error:  # a future would swallow it, so `receive` raises it
            outcome = error
        self._ended.put((request, outcome))
