"""Finding programs by a mark in their environment, which they keep when their parents are gone."""

import contextlib
import os

import psutil

from pysurrogate._platform import end_tree

_ROUNDS = 5  # a program may start another while we look
_SAME_BIRTH = 2  # seconds, by which two readings of the boot's time may differ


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
