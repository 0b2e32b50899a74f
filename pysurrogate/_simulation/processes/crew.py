"""Where attempts are made: by a crew of workers or in this process. Neither leaves a program behind."""

import os
import socket
import subprocess
import threading
from collections.abc import Callable, Sequence

from pysurrogate import _platform
from pysurrogate._helpers import start_helper
from pysurrogate._simulation.attempt import Attempt, Call, Fault, Lost, Unprepared, attempt
from pysurrogate._simulation.processes import worker
from pysurrogate._simulation.processes.forks import Fork, ForkServer
from pysurrogate._simulation.processes.handle import Handle
from pysurrogate._simulation.processes.keeper import MARK, Keeper, end_marked


class Crew:
    """Makes attempts in workers, of which it starts one whenever none is idle.

    Given `libraries`, they come from a fork server. With `inherit` they are forks of this process.
    Otherwise, and where there are no forks, each is a new Python.
    """

    def __init__(self, libraries: Sequence[str] | None = None, inherit: bool = False) -> None:
        self._libraries, self._inherit = libraries, inherit
        self._keeper, self._lock = Keeper(), threading.Lock()
        self._server: ForkServer | None = None
        self._idle: list[Handle] = []
        self._users = 0
        self._is_closed, self._left = False, threading.Condition(self._lock)

    def attempt(
        self, payload: bytes, timeout: float | None, is_wanted: Callable[[], bool] = lambda: True
    ) -> Attempt:
        """Make the attempt for a pickled call, and end it once it is no longer wanted."""
        with self._lock:
            if self._is_closed:
                raise Lost("The run has ended.")
            self._users += 1
            chosen = self._idle.pop() if self._idle else None
        try:
            if chosen and chosen.has_died:
                chosen.end()
                chosen = None
            chosen = chosen or self._hire()
            return chosen.attempt(payload, timeout, lambda: not self._is_closed and is_wanted())
        finally:
            with self._lock:
                self._idle += [chosen] if chosen and not chosen.is_ended else []
                self._users -= 1
                self._left.notify_all()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            if self._server:  # it may be in the midst of its imports
                self._server.kill()
            self._left.wait_for(lambda: not self._users)
            idle, self._idle = self._idle, []
        for each in idle:
            each.end()
        if self._server:
            self._server.close()
        self._server = None
        end_marked(self._keeper.mark)
        self._keeper.close()

    def _hire(self) -> Handle:
        try:
            process = self._start()
        except OSError as error:
            raise Unprepared(f"No worker starts on {socket.gethostname()}: {error}.") from error
        self._keeper.adopt(process.pid)
        return Handle(process, self._keeper.mark)

    def _start(self) -> "Fork | subprocess.Popen[bytes]":
        environment = os.environ | {self._keeper.mark: ""}
        if self._inherit and _platform.can_fork():
            return Fork()
        if self._libraries is None or not _platform.can_fork():
            return start_helper(worker.__name__, env=environment)
        with self._lock:
            if self._server and not self._server.is_alive:
                self._server.close()
                self._server = None
            if self._is_closed:
                raise Lost("The run has ended.")
            server = self._server = self._server or ForkServer(self._libraries, environment)
        return Fork(server)


class InProcess:
    """Makes attempts in its callers' threads. The programs that they start carry the keeper's mark."""

    def __init__(self) -> None:
        self._keeper = Keeper()
        self._unfinished: set[object] = set()
        os.environ[self._keeper.mark] = str(os.getpid())

    def attempt(self, call: Call) -> Attempt:
        self._unfinished.add(token := object())  # an interrupt leaves it there
        try:
            result = attempt(*call)
        except Fault:
            self._unfinished.remove(token)
            raise
        self._unfinished.remove(token)
        return result

    def close(self) -> None:
        """End the programs if an attempt is cut off. Else a simulator may keep its server running."""
        own = os.environ.pop(self._keeper.mark, None)
        is_alone = not any(n.startswith(MARK) and v == own for n, v in dict(os.environ).items())
        if self._unfinished and is_alone:  # the programs of a run beside ours have our mark too
            end_marked(self._keeper.mark)
        self._keeper.close()
