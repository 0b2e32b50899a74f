"""The keeper, which ends a run's workers and programs if the run is killed before it can.

Programs are found by a mark in their environment, which they keep when their parents are gone.
"""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import uuid
from pathlib import Path

import psutil

from pysurrogate._helpers import start_helper
from pysurrogate._platform import POLL, end_tree

MARK = "PYSURROGATE_RUN_"

_ROUNDS = 5  # a program may start another while we look
_SAME_BIRTH = 2  # seconds, by which two readings of the boot's time may differ


class Keeper:
    """Ends the processes that it has adopted, and those with the environment variable `mark`.

    It is a process, since a thread dies with the run, and gets no turn while Fortran holds the GIL.
    """

    def __init__(self) -> None:
        self.mark = MARK + uuid.uuid4().hex.upper()  # Windows keeps such names in capitals
        self._process: subprocess.Popen[bytes] | None = None
        # Inside another application, `sys.executable` is that, or nothing.
        if not Path(sys.executable or "").name.lower().startswith("python"):
            return
        with contextlib.suppress(OSError):  # the run itself can do without
            self._process = start_helper(__name__, self.mark, bufsize=0)

    def adopt(self, pid: int) -> None:
        if self._process and self._process.stdin:
            with contextlib.suppress(OSError, ValueError, psutil.Error):  # either has ended
                self._process.stdin.write(f"{pid} {birth(pid)}\n".encode())

    def close(self) -> None:
        """Dismiss it, without its ending anything."""
        if self._process:
            with self._process:
                end_tree(self._process.pid)
                self._process.wait()
        self._process = None


def main(mark: str) -> None:
    """Wait for the parent's death. Each line from it has the number and the birth of a worker."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a cluster sends it to every process of a job
    parent, lines = os.getppid(), list[str]()
    reader = threading.Thread(target=lambda: lines.extend(sys.stdin), daemon=True)
    reader.start()
    while reader.is_alive() and os.getppid() == parent:  # a fork of it may hold the pipe open
        reader.join(POLL)
    for pid, born in map(str.split, list(lines)):
        if is_alive(int(pid), float(born)):
            end_tree(int(pid))
    end_marked(mark)
    os._exit(0)


def end_marked(name: str, value: str | None = None) -> None:
    """Kill the other processes that have this variable, or this value of it."""
    ended = {os.getpid()}
    for _ in range(_ROUNDS):
        if not (found := [pid for pid in set(psutil.pids()) - ended if _has(pid, name, value)]):
            return
        for pid in found:
            end_tree(pid)
        ended.update(found)


def is_alive(pid: int, born: float) -> bool:
    """Return whether the process lives, and is not a later one with the same number."""
    with contextlib.suppress(psutil.Error):
        is_same = abs(birth(pid) - born) < _SAME_BIRTH
        return is_same and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def birth(pid: int) -> float:
    """Return when a process began, counted from the boot, as the clock may be set meanwhile."""
    return float(psutil.Process(pid).create_time() - psutil.boot_time())


def _has(pid: int, name: str, value: str | None) -> bool:
    with contextlib.suppress(psutil.Error, OSError):  # it has ended, or is another user's
        found = psutil.Process(pid).environ().get(name)
        return found is not None and value in (None, found)
    return False
