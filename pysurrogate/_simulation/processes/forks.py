"""Workers as forks: of this process, whose state they keep, or of a server that has done imports."""

import contextlib
import importlib
import io
import os
import pickle
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Sequence
from types import FunctionType, ModuleType
from typing import IO, Any

import cloudpickle

from pysurrogate._helpers import own_pipes, start_helper
from pysurrogate._platform import end_tree
from pysurrogate._simulation.processes import worker

_SAFE_TO_FORK = ("numpy", "pandas", "pyomo", "pysurrogate", "scipy", "sklearn")


class Fork:
    """A fork of the `server`, or else of this process, with as much of `Popen` as a crew needs."""

    def __init__(self, server: "ForkServer | None" = None) -> None:
        (incoming, requests), (replies, outgoing) = os.pipe(), os.pipe()
        self.stdin: IO[bytes] | None = os.fdopen(requests, "wb")
        self.stdout: IO[bytes] | None = os.fdopen(replies, "rb")
        self._exit_code = server.exit_code if server else _exit_code
        self._code: int | None = None
        try:
            if server:
                self.pid = server.fork(incoming, outgoing)
            else:
                self.pid = _fork(incoming, outgoing, unwanted=(self.stdin, self.stdout))
        finally:
            os.close(incoming)
            os.close(outgoing)

    def poll(self) -> int | None:
        if self._code is None:
            self._code = self._exit_code(self.pid)
        return self._code


class ForkServer:
    """A process that imports the `libraries`, and then forks itself on request."""

    def __init__(self, libraries: Sequence[str], environment: dict[str, str]) -> None:
        self._lock = threading.Lock()
        self._socket, far = socket.socketpair()  # only a socket can carry a pipe's ends
        with far:
            passed = [far.fileno()]
            self._process = start_helper(
                __name__, *passed, *libraries, pass_fds=passed, env=environment
            )

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def fork(self, incoming: int, outgoing: int) -> int:
        return self._ask(0, incoming, outgoing)

    def kill(self) -> None:
        end_tree(self._process.pid)

    def close(self) -> None:
        self.kill()
        with self._lock, self._process:
            self._socket.close()

    def exit_code(self, pid: int) -> int | None:
        try:
            return self._ask(pid)
        except OSError:  # with the server's end, its forks count as hung up on
            return -signal.SIGHUP

    def _ask(self, pid: int, *pipes: int) -> int:
        """Return the exit code of a fork or, for no `pid`, the number of a new one."""
        assert self._process.stdout is not None
        with self._lock:
            try:
                socket.send_fds(self._socket, [str(pid).encode()], pipes)
                return pickle.load(self._process.stdout)
            except (EOFError, ValueError, pickle.UnpicklingError) as error:
                raise OSError("the fork server has ended") from error


def main(descriptor: str, *libraries: str) -> None:
    """Be the fork server."""
    channel, answers = socket.socket(fileno=int(descriptor)), os.fdopen(own_pipes()[1], "wb", 0)
    for name in libraries:
        with contextlib.suppress(Exception):  # the worker that needs it will report that
            importlib.import_module(name)
    while (request := socket.recv_fds(channel, 32, 2))[0]:
        pid, pipes = int(request[0]), request[1]
        answer = _exit_code(pid) if pid else _fork(pipes[0], pipes[1], (channel, answers))
        answers.write(pickle.dumps(answer))
        for pipe in pipes:
            os.close(pipe)


def _fork(incoming: int, outgoing: int, unwanted: Sequence[socket.socket | IO[bytes]]) -> int:
    worker.flush_output()  # or both would print it
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of other threads
        if pid := os.fork():
            return pid
    try:
        os.setsid()
        for file in unwanted:
            file.close()
        for pipe in (incoming, outgoing):
            os.set_inheritable(pipe, False)
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if generator := sys.modules.get("numpy.random"):  # or all forks would draw the same noise
            generator.seed()
        worker.serve(incoming, outgoing)
    finally:
        os._exit(1)


def _exit_code(pid: int) -> int | None:
    try:
        ended, status = os.waitpid(pid, os.WNOHANG)
    except ChildProcessError:  # the user's program collects all children
        return 1
    return os.waitstatus_to_exitcode(status) if ended else None


def libraries_of(functions: object) -> list[str]:
    """Return the modules of large libraries that the functions' modules name, however indirectly.

    Users' own modules are left to each worker: one may open a licence, make a scratch folder or seed a
    generator, and forks would share those.
    """
    pickler = _Noting()
    pickler.dump(functions)
    found, seen, waiting = [], set(), pickler.modules
    while waiting:
        name = waiting.pop()
        package = name.partition(".")[0]
        if name in seen or name not in sys.modules or package in sys.stdlib_module_names:
            continue
        seen.add(name)
        if package in _SAFE_TO_FORK:
            found.append("pyomo.environ" if name == "pyomo" else name)
        else:  # a package also lists the parts that only others have imported
            named = map(_home, list(getattr(sys.modules[name], "__dict__", {}).values()))
            waiting += [other for other in named if not other.startswith(f"{name}.")]
    return sorted(found)


class _Noting(cloudpickle.Pickler):
    """Notes the modules that unpickling will import."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.modules: list[str] = []

    def reducer_override(self, value: Any) -> Any:
        by_value = super().reducer_override(value)
        if by_value is NotImplemented and isinstance(value, ModuleType | FunctionType | type):
            self.modules.append(_home(value))
        return by_value


def _home(value: Any) -> str:
    kind = type(value)  # `isinstance` would wake a proxy
    if issubclass(kind, ModuleType):
        return str(vars(value).get("__name__"))
    return str((value if issubclass(kind, FunctionType | type) else kind).__module__)
