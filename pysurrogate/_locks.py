"""A lock that keeps out a live process and dies with a killed one, on any file system.

It is `flock`, or Windows' like, where there is one. Elsewhere it is a lease: a file that a helper
process keeps touching, and removes when its parent ends. A thread could do neither in time while a
simulator holds the GIL.
"""

import contextlib
import errno
import os
import select
import signal
import subprocess
import time
from pathlib import Path
from typing import Self

import filelock

from pysurrogate._helpers import own_pipes, start_helper

LEASE = 15  # seconds untouched, after which the holder's whole machine is taken to have gone

_BEAT = 0.5  # seconds between two touches
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL, 524)  # Linux's ENOTSUPP
_HELD, _BUSY = "held", "busy"


class Busy(Exception):
    """Another process holds the lock, whose file is the argument."""


class Lock:
    """The lock for a file, kept beside it."""

    def __init__(self, guarded: Path) -> None:
        self._lease = Path(f"{guarded}.lease.lock")
        self._native = filelock.FileLock(
            f"{guarded}.lock", thread_local=False, fallback_to_soft=False
        )
        self._holder: subprocess.Popen[bytes] | None = None

    @property
    def is_lost(self) -> bool:
        """Whether the lease has gone, so that another process may have it."""
        return self._holder is not None and self._holder.poll() is not None

    def acquire(self) -> None:
        """Take the lock, or raise `Busy`."""
        try:
            self._native.acquire(timeout=0)
        except filelock.Timeout:
            raise Busy(self._native.lock_file) from None
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
        if not self._native.is_locked or self._lease.exists():  # another machine may have no flock
            try:
                self._take_lease()
            except BaseException:
                self.release()
                raise

    def release(self) -> None:
        if holder := self._holder:
            self._holder = None
            with contextlib.suppress(OSError):  # a word, as a fork of ours may hold the pipe open
                holder.communicate(b"release")
        self._native.release()

    def __enter__(self) -> Self:
        """Wait for the lock."""
        while True:
            with contextlib.suppress(Busy):
                self.acquire()
                return self
            time.sleep(_BEAT / 10)

    def __exit__(self, *error: object) -> None:
        self.release()

    def _take_lease(self) -> None:
        self._holder = start_helper(__name__, self._lease, LEASE)
        assert self._holder.stdout is not None
        if (answer := self._holder.stdout.readline().decode().strip()) == _BUSY:
            raise Busy(self._lease)
        if answer != _HELD:
            raise OSError(errno.ENOLCK, f"it cannot be locked ({answer or 'no answer'})")


def main(path: str, seconds: str) -> None:
    """Hold the lease until the parent says so or ends, or the lease is lost."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the run has yet to write its end
    (incoming, outgoing), parent = own_pipes(), os.getppid()
    lease = filelock.SoftFileLease(path, lease_duration=float(seconds), heartbeat_interval=_BEAT)
    try:
        answer = _contend(lease, incoming)
    except (OSError, ValueError) as error:
        answer = str(error)
    try:
        os.write(outgoing, f"{answer}\n".encode())
        while lease.is_locked and not lease.compromise and os.getppid() == parent:
            if select.select([incoming], [], [], _BEAT / 5)[0]:
                break
    finally:
        lease.release()


def _contend(lease: filelock.SoftFileLease, incoming: int) -> str:
    """Wait until the lease is free or has run out, or is seen to be renewed."""
    touches: set[int] = set()
    while len(touches) <= 2 and not select.select([incoming], [], [], 0)[0]:
        with contextlib.suppress(filelock.Timeout):
            lease.acquire(timeout=_BEAT)
            return _HELD
        # Opening it makes NFS look again.
        with contextlib.suppress(FileNotFoundError), Path(lease.lock_file).open("rb") as file:
            touches.add(os.fstat(file.fileno()).st_mtime_ns)
    return _BUSY
